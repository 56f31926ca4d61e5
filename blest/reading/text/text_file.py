"""A delimited text file: find its dialect, then parse it chunk by chunk."""

from collections.abc import Iterator
from functools import partial
from itertools import chain

from blest.errors import InputError
from blest.options import ReadOptions
from blest.reading.cells import Layout
from blest.reading.convert import convert
from blest.reading.faults import judge
from blest.reading.files.byte_stream import Stream
from blest.reading.roles import Column
from blest.reading.text import arrow_parser
from blest.reading.text.chunks import LONGEST_LINE, Chunk, chunks, decode
from blest.reading.text.dialect import Dialect, find_dialect, is_content
from blest.reading.text.line_parser import LineParser
from blest.records.rows import Batch, Piece
from blest.warning_table import Finding, pool_findings

# The dialect is found from this many lines that are no comments, or fewer if they are very long.
_SAMPLE_LINES, _FEWEST_SAMPLE_LINES, _SAMPLE_BYTES = 200, 4, 2**20
_MOST_HEAD_LINES = 200_000
_BY_LINE_BYTES = 2**18  # an odd line slows down only this much around it


class TextFile:
    metadata = None

    def __init__(self, stream: Stream, name: str, options: ReadOptions, piece: int) -> None:
        self.name, self._options = name, options
        self._chunks = chunks(stream, piece // 8, options.encoding, name)
        self._head: list[Chunk] = []
        lines, guessed = self._first_lines()
        self._dialect = find_dialect(lines, options, name)
        self.columns: list[Column] = self._dialect.columns if self._dialect else []
        self.has_rows = bool(self._dialect and self._dialect.has_rows)
        self.findings: list[Finding] = []
        if self._dialect and (number := self._dialect.first_line - 1) in guessed:
            self.findings.append(Finding("encoding-guessed", f"{name}, line {number}"))

    def _first_lines(self) -> tuple[list[str], set[int]]:
        """Enough lines to find the dialect in, and the numbers of those not in UTF-8."""
        lines: list[str] = []
        guessed, content, size = set(), 0, 0
        for chunk in self._chunks:
            self._head.append(chunk)
            start = 0
            while end := chunk.data.find(b"\n", start) + 1:
                line, was_guessed = decode(chunk.data[start : end - 1])
                lines.append(line)
                if was_guessed:
                    guessed.add(len(lines))
                content += is_content(line, self._options)
                size, start = size + end - start, end
                spent = size > 2 * LONGEST_LINE or len(lines) > _MOST_HEAD_LINES
                if spent and content < 2:
                    raise InputError(
                        f"{self.name} has no rows in its first {len(lines):,} lines.\n"
                        "If its states start with #, pass --no-comments."
                    )
                enough = _FEWEST_SAMPLE_LINES if size > _SAMPLE_BYTES else _SAMPLE_LINES
                if spent or content >= enough:
                    return lines, guessed
        return lines, guessed

    def pieces(self, layout: Layout) -> Iterator[Piece]:
        assert self._dialect is not None
        parser = _Parser(self._dialect, layout, self._options, self.name)
        head = (self._head.pop(0) for _ in range(len(self._head)))
        for chunk in chain(head, self._chunks):
            chunk = chunk.from_line(self._dialect.first_line)
            if chunk.data:
                yield partial(parser.batches, chunk)


class _Parser:
    def __init__(self, dialect: Dialect, layout: Layout, options: ReadOptions, name: str) -> None:
        self._dialect, self._layout, self._name = dialect, layout, name
        self._line_parser = LineParser(dialect, layout, options, name)

    def batches(self, chunk: Chunk) -> Iterator[Batch]:
        if batch := self._by_arrow(chunk):
            yield self._ended(batch, chunk, chunk.last_line if chunk.unterminated else 0)
        elif len(parts := list(chunk.split(_BY_LINE_BYTES))) > 1:
            for part in parts:
                yield from self.batches(part)
        else:
            yield self._by_line(chunk)

    def _by_arrow(self, chunk: Chunk) -> Batch | None:
        if len(self._dialect.columns) > arrow_parser.WIDEST:
            return None
        if (data := arrow_parser.plain_text(chunk.data, self._dialect)) is None:
            return None
        for typed in (True, False):
            if cells := arrow_parser.split(data, self._dialect, self._layout, typed):
                converted = convert(cells, self._layout)
                return None if converted.faults else converted.batch
        return None

    def _by_line(self, chunk: Chunk) -> Batch:
        split = self._line_parser.split(chunk)
        batch, faults, bad_rows = convert(self._line_parser.cells(split.rows), self._layout)
        faults = split.faults + [f._replace(position=split.lines[f.position]) for f in faults]
        bad_rows += len(split.faults)
        skipped = judge(faults, bad_rows, f"{self._name}, line", self._layout.skip_bad_rows)
        batch = batch._replace(findings=pool_findings([*batch.findings, *split.findings, *skipped]))
        last = split.lines[-1] if split.lines else 0
        return self._ended(batch, chunk, 0 if any(f.position == last for f in faults) else last)

    def _ended(self, batch: Batch, chunk: Chunk, last_row: int) -> Batch:
        """A number on a last line without its line feed may have lost digits."""
        if not chunk.unterminated or last_row != chunk.last_line:
            return batch
        finding = Finding("unterminated-line", f"{self._name}, line {last_row}")
        return batch._replace(findings=(*batch.findings, finding))

"""Read a delimited text file: find its dialect, then parse it chunk by chunk."""

from bisect import bisect
from collections.abc import Iterator, Sequence
from functools import partial
from itertools import chain, islice
from typing import NamedTuple

from blest.errors import InputError
from blest.messages.parts import switch
from blest.messages.warning_table import Finding, pool_findings
from blest.options.stages import ReadOptions
from blest.reading.cells import Cells, Layout
from blest.reading.convert import convert
from blest.reading.faults import judge
from blest.reading.files.byte_stream import Stream
from blest.reading.files.shards import Shard
from blest.reading.roles import Column
from blest.reading.text import arrow_parser, line_filter
from blest.reading.text.chunks import LONGEST_LINE, Chunk, chunks
from blest.reading.text.dialect import Dialect, content_of, find_dialect
from blest.reading.text.line_parser import LineParser
from blest.reading.text.unused_counters import find_counters
from blest.reading.text.warm_up import WarmUp
from blest.records.rows import Batch, Piece

# The dialect is found from this many lines that are no comments, or fewer if they are very long.
_SAMPLE_LINES, _FEWEST_SAMPLE_LINES, _SAMPLE_BYTES = 200, 4, 2**20
_MOST_HEAD_LINES = 200_000
_SHARD_BYTES = 2**20
_HEAD_STEP = 2**14  # bytes
_BY_LINE_BYTES = 2**18  # an odd line slows down only this much around it


class _Head(NamedTuple):
    """The first lines of a file, in which its dialect is found."""

    lines: list[str]
    content: list[int]  # the positions of those that are neither blank nor comments
    guessed: set[int]  # the numbers of those not in UTF-8


class TextFile:
    """An opened text file, as a `schema.Table`."""

    metadata = None

    def __init__(self, stream: Stream, name: str, options: ReadOptions, piece: int) -> None:
        """Read the first lines and find the dialect. `piece` is a thread's share of memory, in
        bytes.
        """
        self.name, self._options = name, options
        self._chunks = chunks(stream, piece // 8, options.encoding, name)
        self._head: list[Chunk] = []
        lines, content, guessed = self._first_lines()
        self._dialect = find_dialect(lines, content, options, name)
        self.columns: list[Column] = self._dialect.columns if self._dialect else []
        self.has_rows = bool(self._dialect and self._dialect.has_rows)
        self.findings: list[Finding] = []
        if self._dialect and (number := self._dialect.first_line - 1) in guessed:
            self.findings.append(Finding("encoding-guessed", f"{name}, line {number}"))

    def _first_lines(self) -> _Head:
        """Read enough lines to find the dialect in, and keep their chunks for `pieces`."""
        lines, content, guessed = head = _Head([], [], set())
        rows = size = 0
        for chunk in self._chunks:
            self._head.append(chunk)
            for part in chunk.split(_HEAD_STEP):
                new_lines, legacy = part.lines()
                new_content = content_of(new_lines, self._options, start=len(lines))
                lines += new_lines
                content += new_content
                guessed.update(part.line + i for i in legacy)
                if b"@" in part.data:  # GROMACS has a line of @ for each column
                    new_content = [i for i in new_content if lines[i][:2] != "@ "]
                if len(new_content) >= _SAMPLE_LINES - rows:
                    last = new_content[_SAMPLE_LINES - rows - 1]
                    return _Head(lines[: last + 1], content[: bisect(content, last)], guessed)
                rows, size = rows + len(new_content), size + len(part.data)
                read_enough = size > 2 * LONGEST_LINE or len(lines) > _MOST_HEAD_LINES
                if read_enough and rows < 2:
                    raise InputError(
                        f"{self.name} has no rows in its first {len(lines):,} lines.\n"
                        f"If its states start with #, pass {switch('no_comments')}."
                    )
                if read_enough or (size > _SAMPLE_BYTES and rows >= _FEWEST_SAMPLE_LINES):
                    return head
        return head

    def shard(self, layout: Layout) -> Shard | None:
        """Return all the file's rows as a shard, if it is small and has no comments among them."""
        assert self._dialect is not None
        if len(self._head[0].data) > _SHARD_BYTES:
            return None
        self._head += islice(self._chunks, 1)
        chunk = self._head[0].from_line(self._dialect.first_line)
        if len(self._head) > 1 or chunk.unterminated or b"#" in chunk.data:
            return None
        dialect, lines = self._dialect, chunk.last_line - chunk.line + 1
        form = dialect.delimiter, dialect.notation, dialect.comments
        return Shard(chunk, lines, len(chunk.data), layout, form, partial(self._joined, layout))

    def _joined(self, layout: Layout, parts: Sequence[Chunk]) -> Batch | None:
        """Parse the rows of several shards as one batch, or return None if any is doubtful."""
        assert self._dialect is not None
        lines = sum(part.last_line - part.line + 1 for part in parts)
        whole = Chunk(b"".join(part.data for part in parts), 1, lines)
        return ChunkParser(self._dialect, layout, self._options, self.name).by_arrow(whole)

    def pieces(self, layout: Layout) -> Iterator[Piece]:
        """Yield a piece for each chunk below the header. This reads the file, so call it once."""
        assert self._dialect is not None
        parser = ChunkParser(self._dialect, layout, self._options, self.name)
        head = (self._head.pop(0) for _ in range(len(self._head)))
        warm_up = WarmUp(self.name)
        for chunk in chain(head, self._chunks):
            chunk = chunk.from_line(self._dialect.first_line)
            if chunk.data:
                yield partial(parser.batches, chunk, warm_up.findings(chunk))


class ChunkParser:
    """Turns the chunks of one file into batches, on any thread."""

    def __init__(self, dialect: Dialect, layout: Layout, options: ReadOptions, name: str) -> None:
        self._dialect, self._layout, self._name = dialect, layout, name
        self._line_parser = LineParser(dialect, layout, options, name)
        self._counters = find_counters(dialect, layout)

    def batches(self, chunk: Chunk, findings: tuple[Finding, ...]) -> Iterator[Batch]:
        """Yield a chunk's rows. The first batch also carries the given findings."""
        for batch in self._batches(chunk):
            yield batch._replace(findings=batch.findings + findings)
            findings = ()

    def _batches(self, chunk: Chunk) -> Iterator[Batch]:
        """Yield a chunk's rows by Arrow where it can, and narrow down the part where it cannot."""
        # A chunk without its line feed is hardly more than that line, which may be no row.
        if not chunk.unterminated and (batch := self.by_arrow(chunk)):
            yield batch
        elif len(parts := list(chunk.split(_BY_LINE_BYTES))) > 1:
            for part in parts:
                yield from self._batches(part)
        else:
            yield self._by_line(chunk)

    def by_arrow(self, chunk: Chunk) -> Batch | None:
        """Return a chunk's rows by way of Arrow's parser, or None unless all of them are good."""
        if len(self._dialect.columns) > arrow_parser.WIDEST:
            return None
        lines = line_filter.once_each(chunk.data, self._counters)
        plain = not line_filter.has_comments(lines.data, self._dialect.comments)
        cells = self._cells(lines) if plain else None
        if cells is None:
            rows = line_filter.rows(lines, self._dialect, self._line_parser)
            if rows is None or (plain and rows is lines):
                return None
            cells = self._cells(rows) if rows.data else self._line_parser.cells([])
            if cells is None:
                return None
        converted = convert(cells, self._layout)
        return None if converted.faults else converted.batch

    def _cells(self, lines: line_filter.Lines) -> Cells | None:
        """Split lines that are all rows. Numbers that Arrow cannot parse are left as text."""
        if (text := arrow_parser.plain_text(lines.data, self._dialect)) is None:
            return None
        split = partial(arrow_parser.split, text, lines.order, self._dialect, self._layout)
        return split(typed=True) or split(typed=False)

    def _by_line(self, chunk: Chunk) -> Batch:
        """Return a chunk's rows by way of the line parser, which names the line of each fault."""
        split = self._line_parser.split(chunk)
        batch, faults, bad_rows = convert(self._line_parser.cells(split.rows), self._layout)
        faults = split.faults + [f._replace(position=split.lines[f.position]) for f in faults]
        bad_rows += len(split.faults)
        skipped = judge(faults, bad_rows, f"{self._name}, line", self._layout.skip_bad_rows)
        findings = [*batch.findings, *split.findings, *skipped]
        last = chunk.last_line
        is_row = split.lines[-1:] == [last] and all(f.position != last for f in faults)
        if chunk.unterminated and is_row:  # its last number may have lost digits
            findings.append(Finding("unterminated-line", f"{self._name}, line {last}"))
        return batch._replace(findings=pool_findings(findings))

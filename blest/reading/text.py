"""A delimited text file: find its dialect, then parse it passage by passage."""

from collections.abc import Iterator
from functools import partial
from itertools import chain

from blest.errors import InputError
from blest.options import Options
from blest.reading import fast
from blest.reading.batch import Batch, Piece, Remark, pool_remarks
from blest.reading.careful import Splitter
from blest.reading.cells import Layout
from blest.reading.columns import Column
from blest.reading.convert import convert
from blest.reading.dialect import Dialect, find_dialect, is_content
from blest.reading.faults import judge
from blest.reading.lines import LONGEST_LINE, Passage, decode, passages
from blest.reading.streams import Stream

# The dialect is found from this many lines that are no comments, or fewer if they are very long.
_SAMPLE_LINES, _FEWEST_SAMPLE_LINES, _SAMPLE_BYTES = 200, 4, 2**20
_MOST_HEAD_LINES = 200_000
_CAREFUL_BYTES = 2**18  # an odd line slows down only this much around it


class TextFile:
    stamp = None

    def __init__(self, stream: Stream, name: str, options: Options, piece: int) -> None:
        self.name, self._options = name, options
        self._passages = passages(stream, piece // 8, options.encoding, name)
        self._head: list[Passage] = []
        lines, guessed = self._first_lines()
        self._dialect = find_dialect(lines, options, name)
        self.columns: list[Column] = self._dialect.columns if self._dialect else []
        self.has_rows = bool(self._dialect and self._dialect.has_rows)
        self.remarks: list[Remark] = []
        if self._dialect and (number := self._dialect.first_line - 1) in guessed:
            self.remarks.append(Remark("encoding-guessed", f"{name}, line {number}"))

    def _first_lines(self) -> tuple[list[str], set[int]]:
        """Enough lines to find the dialect in, and the numbers of those not in UTF-8."""
        lines: list[str] = []
        guessed, content, size = set(), 0, 0
        for passage in self._passages:
            self._head.append(passage)
            start = 0
            while end := passage.data.find(b"\n", start) + 1:
                line, was_guessed = decode(passage.data[start : end - 1])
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
        for passage in chain(head, self._passages):
            passage = passage.from_line(self._dialect.first_line)
            if passage.data:
                yield partial(parser.batches, passage)


class _Parser:
    def __init__(self, dialect: Dialect, layout: Layout, options: Options, name: str) -> None:
        self._dialect, self._layout, self._name = dialect, layout, name
        self._splitter = Splitter(dialect, layout, options, name)

    def batches(self, passage: Passage) -> Iterator[Batch]:
        if batch := self._fast(passage):
            yield self._ended(batch, passage, passage.last_line if passage.unterminated else 0)
        elif len(parts := list(passage.split(_CAREFUL_BYTES))) > 1:
            for part in parts:
                yield from self.batches(part)
        else:
            yield self._careful(passage)

    def _fast(self, passage: Passage) -> Batch | None:
        if len(self._dialect.columns) > fast.WIDEST:
            return None
        if (data := fast.plain_text(passage.data, self._dialect)) is None:
            return None
        for typed in (True, False):
            if cells := fast.split(data, self._dialect, self._layout, typed):
                converted = convert(cells, self._layout)
                return None if converted.faults else converted.batch
        return None

    def _careful(self, passage: Passage) -> Batch:
        split = self._splitter.split(passage)
        (rows, remarks), faults, bad_rows = convert(self._splitter.cells(split.rows), self._layout)
        faults = split.faults + [f._replace(position=split.lines[f.position]) for f in faults]
        bad_rows += len(split.faults)
        skipped = judge(faults, bad_rows, f"{self._name}, line", self._layout.skip_bad_rows)
        batch = Batch(rows, pool_remarks([*remarks, *split.remarks, *skipped]))
        last = split.lines[-1] if split.lines else 0
        return self._ended(batch, passage, 0 if any(f.position == last for f in faults) else last)

    def _ended(self, batch: Batch, passage: Passage, last_row: int) -> Batch:
        """A number on a last line without its line feed may have lost digits."""
        if not passage.unterminated or last_row != passage.last_line:
            return batch
        remark = Remark("unterminated-line", f"{self._name}, line {last_row}")
        return batch._replace(remarks=(*batch.remarks, remark))

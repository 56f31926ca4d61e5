"""Split a chunk into cells line by line. This is slow, but it can say what is wrong with a line."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa

from blest.arrays.arrow import from_bytes, to_lists
from blest.messages.parts import option
from blest.messages.warning_table import Finding
from blest.messages.wording import counted, listing, quote
from blest.options.stages import ReadOptions
from blest.reading.cells import Cells, Layout, cells_of
from blest.reading.columns.known_names import MASS_NAMES
from blest.reading.faults import Fault
from blest.reading.numbers import is_number, stands_for_number
from blest.reading.text import grammar
from blest.reading.text.chunks import MOST_CELL_LINES, Chunk
from blest.reading.text.dialect import Dialect
from blest.reading.text.header import as_header
from blest.records.columns import folded_name

_IF_CUT = "If a job was killed while writing it, remove the line."


class Split(NamedTuple):
    """The rows of a chunk, and what was wrong or remarkable in its other lines."""

    rows: list[list[str]]
    lines: list[int]  # each row's line number
    faults: list[Fault]  # the lines that are neither rows nor harmless
    findings: list[Finding]


def _words(text: str) -> list[str]:
    return re.findall(r'[^\s,;|"]+', text.casefold())


class LineParser:
    """Tells the rows of one file from its comments, repeated headers and damaged lines."""

    def __init__(self, dialect: Dialect, layout: Layout, options: ReadOptions, source: str) -> None:
        self._dialect, self._layout, self._options, self._source = dialect, layout, options, source
        self._width = len(dialect.columns)
        self._names = [folded_name(column.name) for column in dialect.columns if column.name]
        self._header_words = set(_words(" ".join([*self._names, *MASS_NAMES])))
        self._ending = self._names[-1]

    def split(self, chunk: Chunk) -> Split:
        """Sort a chunk's lines into rows, faults, and harmless lines, which are dropped."""
        lines, guessed = chunk.lines()
        outcome = Split([], [], [], [])
        end, harmless = 0, set()
        while end < len(lines):
            start = end
            line, number, end = lines[start], chunk.line + start, start + 1
            if line in harmless:
                continue
            cells = grammar.row_cells(line, self._dialect.delimiter, self._width)
            if grammar.is_comment(line, self._dialect.comments):
                if self._is_row(cells) and not line.lstrip()[1:2].isspace():
                    outcome.findings.append(self._finding("commented-rows", number))
                outcome.faults.extend(self._other_header(line, number))
                continue
            if self._runs_into_header(line):
                problem = f"{quote(line)} was cut, and runs into the next header."
                outcome.faults.append(Fault(number, None, problem, _IF_CUT))
                continue
            if cells is None:
                cells, end = self._quoted_across(lines, start)
            if "\0" in line or not self._is_row(cells):
                faults = self._other_header(line, number)
                if faults:
                    outcome.faults.extend(faults)
                    continue
                if self._is_harmless(line):
                    if '"' not in line:  # else it may start a row elsewhere
                        harmless.add(line)
                    continue
                if fault := self._misshapen(line, cells, number):
                    outcome.faults.append(fault)
                    continue
            assert cells is not None
            outcome.rows.append(cells)
            outcome.lines.append(number)
            if start in guessed and not all(cells[i].isascii() for i in self._layout.roles.state):
                outcome.findings.append(self._finding("encoding-guessed", number))
        return outcome

    def is_prose(self, comment: str) -> bool:
        """Return whether a comment resembles neither a row nor a header."""
        cells = grammar.row_cells(comment, self._dialect.delimiter, self._width)
        row = self._is_row(cells) and not comment[1:2].isspace()
        return not (row or self._header(comment) or self._runs_into_header(f"0 {comment}"))

    def cells(self, rows: list[list[str]]) -> Cells:
        """Return the used cells of some rows. Many columns become one array of lists, which is
        quicker.
        """

        def text(columns: Sequence[int]) -> pa.Array:
            flat = from_bytes([row[i].encode() for row in rows for i in columns])
            return flat.view(pa.large_string())

        def lists(columns: Sequence[int]) -> pa.Array:
            return to_lists(text(columns), len(rows), len(columns))

        return cells_of(lambda i: text([i]), self._layout, self._dialect.notation, lists)

    def _finding(self, code: str, number: int) -> Finding:
        return Finding(code, f"{self._source}, line {number}")

    def _is_row(self, cells: list[str] | None) -> bool:
        """Return whether there are as many cells as columns, with a number for the mass."""
        if cells is None or len(cells) != self._width:
            return False
        mass = cells[self._layout.roles.mass]
        return mass[-1:].isdigit() or is_number(mass)

    def _runs_into_header(self, line: str) -> bool:
        """Return whether a cut row is followed by the header on the same line.

        A job leaves such a line when it is killed, and then restarted on the same file.
        """
        if self._ending not in line[-len(self._ending) - 8 :].casefold():
            return False
        words, header = _words(line), _words(" ".join(self._names))
        before, first = words[: -len(header)], "".join(words[-len(header) :][:1])
        if words[1 - len(header) :] != header[1:] or not first.endswith(header[0]):
            return False
        rest = " ".join([*before, first.removesuffix(header[0])])
        return any(map(str.isdigit, rest)) or (any(map(str.isalpha, rest)) and "#" in rest)

    def _quoted_across(self, lines: Sequence[str], start: int) -> tuple[list[str] | None, int]:
        """Return the cells of a row with line breaks inside quotes, and the position of the next
        line.

        It never takes in two lines that could each be a row. The cells are None if no such row
        starts here.
        """
        delimiter, row_like = self._dialect.delimiter, 0
        for end in range(start + 1, min(start + MOST_CELL_LINES, len(lines)) + 1):
            row_like += self._is_row(grammar.split(lines[end - 1].replace('"', "'"), delimiter))
            if row_like > 1:
                break
            if '"' in lines[end - 1]:
                cells = grammar.row_cells("\n".join(lines[start:end]), delimiter, self._width)
                if self._is_row(cells):
                    return cells, end
        return None, start + 1

    def _header(self, line: str) -> list[str] | None:
        """Return the names in a line if it is a header, and not one of the file's titles."""
        text = grammar.uncomment(line) or line
        if grammar.outline(line) in self._dialect.titles or self._header_words.isdisjoint(
            _words(text)
        ):
            return None
        reading = as_header(text, self._options)
        names = reading[0] if reading else grammar.header_names(text, self._dialect.delimiter)
        names = [name for name in names if name]
        known = len({*map(folded_name, names)} & {*self._names, *MASS_NAMES})
        if reading and (text is line or 2 * known > len(names)):
            return names
        wordy = len(names) == len(self._names) and not any(map(stands_for_number, names))
        return names if wordy and known and text is line else None

    def _other_header(self, line: str, number: int) -> list[Fault]:
        """Return a fatal fault if the line is a header that differs from the file's."""
        names = self._header(line)
        if names is None or list(map(folded_name, names)) == self._names:
            return []
        problem = f"a different header starts here: {listing(names)}."
        remedy = "Files with different columns cannot be concatenated. Name each as its own input."
        return [Fault(number, None, problem, remedy, fatal=True)]

    def _is_harmless(self, line: str) -> bool:
        """Return whether a line is blank, another style of comment, a title or the header."""
        return "\0" not in line and (
            grammar.is_blank(line)
            or (not self._options.no_comments and grammar.uncomment(line) is not None)
            or grammar.outline(line) in self._dialect.titles
            or self._header(line) is not None
        )

    def _misshapen(self, line: str, cells: list[str] | None, number: int) -> Fault | None:
        """Return the fault of a line with NUL bytes, an open quote or the wrong number of cells."""
        if "\0" in line:
            return Fault(number, None, "the line holds NUL bytes, as a crash leaves them.", _IF_CUT)
        if cells is None:
            remedy = 'Close it, and write a quote inside quotes as "".'
            return Fault(number, None, f"a quote is not closed in {quote(line)}.", remedy)
        if len(cells) == self._width:
            return None
        how_many = (
            counted(len(cells), "cell") if len(cells) <= grammar.MOST_COLUMNS else "too many cells"
        )
        problem = f"{quote(line)} has {how_many}, and the header {self._width:,}."
        remedy = f"{_IF_CUT} If all rows are like it, mend the header or give {option('names')}."
        return Fault(number, None, problem, remedy)

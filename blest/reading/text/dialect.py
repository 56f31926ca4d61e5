"""Find a text file's dialect from its first lines: the header, the delimiter, the decimal mark."""

import re
from bisect import bisect, bisect_left
from collections.abc import Sequence
from functools import partial
from itertools import chain, pairwise
from typing import NamedTuple

from blest.errors import InputError
from blest.messages.parts import option
from blest.options.stages import ReadOptions
from blest.reading.numbers import Notation, decimal_marks, is_number, stands_for_number
from blest.reading.roles import Column, Kind, kind_of
from blest.reading.text import grammar
from blest.reading.text.header import Header, headers, no_header, too_wide

_LINES_TRIED = 8  # lines below a header, to see whether they fit it
_PLAIN_NUMBERS = re.compile(r"(?: *+-?[0-9]++(?:\.[0-9]*+)?+(?:[eE][-+]?[0-9]{1,3})?+\n)++")


class Dialect(NamedTuple):
    """How one text file is written."""

    delimiter: str
    notation: Notation
    columns: list[Column]
    first_line: int  # the number of the line after the header
    titles: frozenset[str]  # the lines above the header, as `grammar.outline` gives them
    comments: tuple[str, ...]  # the marks that start a comment
    has_rows: bool


class _Fit(NamedTuple):
    """How well the lines below a header fit it, with the weightiest sign first."""

    first_row: bool  # the very next line is a row
    some_row: bool
    delimited: bool  # the delimiter splits some line


class _Candidate(NamedTuple):
    header: Header
    delimiter: str
    names: list[str]  # the header's, and "" first if a column of row names has no entry there
    fit: _Fit


def content_of(lines: list[str], options: ReadOptions, start: int) -> list[int]:
    """Return the positions of the lines that are neither blank nor comments, from `start`."""
    marks = () if options.no_comments else ("#",)
    return [
        i
        for i, line in enumerate(lines, start)
        if line[:1].isalnum() or not (grammar.is_blank(line) or grammar.is_comment(line, marks))
    ]


def find_dialect(
    lines: list[str], content: list[int], options: ReadOptions, source: str
) -> Dialect | None:
    """Return the dialect that fits a file's first lines, or None if all are comments or blank.

    Args:
        lines: the first lines of the file.
        content: the positions of those that are neither blank nor comments, from `content_of`.
        options: what the user said of the file, such as its delimiter or its columns' names.
        source: the file's name in messages.
    """
    best = _best_header(lines, content, options, source)
    if best is None:
        if not content:
            return None
        raise no_header([lines[i] for i in content], lines[: content[0]], options, source)
    header, delimiter, names, _ = best
    if len(names) > grammar.MOST_COLUMNS:
        raise too_wide(source)
    below = [lines[i] for i in content[bisect(content, header.position) :]]
    rows = [row for row in grammar.whole_rows(below, delimiter, len(names)) if row != names]
    mass = header.roles.mass + len(names) - len(header.names)
    earlier = content[: bisect_left(content, header.position)]
    above = [i for i in earlier if grammar.uncomment(lines[i]) is None]
    _refuse_rows_above(lines, above, delimiter, len(names), mass, source)

    cells = list(zip(*rows, strict=True)) if rows else [()] * len(names)
    state = {i + len(names) - len(header.names) for i in header.roles.state}
    kinds: list[Kind] = [
        "text" if i in state else "number" if _are_plain(column) else kind_of(column)
        for i, column in enumerate(cells)
    ]
    columns = [
        Column(name, kind, first_cells=partial(tuple, column))
        for name, kind, column in zip(names, kinds, cells, strict=True)
    ]
    numeric = [column for kind, column in zip(kinds, cells, strict=True) if kind == "number"]
    preamble = lines[: header.position + 1]
    titles = frozenset(map(grammar.outline, preamble if header.is_title else preamble[:-1]))
    comments = () if options.no_comments else grammar.comment_marks(preamble)
    notation = _notation(numeric, delimiter, options)
    return Dialect(delimiter, notation, columns, header.position + 2, titles, comments, bool(below))


def _best_header(
    lines: list[str], content: list[int], options: ReadOptions, source: str
) -> _Candidate | None:
    """Return the header and the delimiter that the lines below them fit best."""
    best: _Candidate | None = None
    for header in headers(lines, content, options, source):
        below = [lines[i] for i in content[bisect(content, header.position) :][:_LINES_TRIED]]
        for delimiter in header.delimiters:
            names = header.names
            if not options.names:
                names = _row_names(below, names, delimiter) + names
            mass = header.roles.mass + len(names) - len(header.names)
            rows = [grammar.row_cells(line, delimiter, len(names)) or [] for line in below]
            fits = [len(row) == len(names) and stands_for_number(row[mass]) for row in rows]
            fit = _Fit(any(fits[:1]), any(fits), any(len(row) > 1 for row in rows))
            if best is None or fit > best.fit:
                best = _Candidate(header, delimiter, names, fit)
            if all(fit):
                break
        if best and best.fit.some_row and (best.fit.first_row or header.position in content):
            break
    return best


def _row_names(below: list[str], names: list[str], delimiter: str) -> list[str]:
    """Return the header's missing entry, if R or pandas left it out above a column of row names."""
    width = len(names) + 1
    rows = []
    for line in below:
        row = grammar.row_cells(line, delimiter, len(names)) or []
        if len(row) == width:
            rows.append(row)
        elif row != names:
            return []
    if not rows:
        return []
    numbered = all(row[0].strip().isdecimal() and len(row[0]) < 20 for row in rows)
    steps = {int(b[0]) - int(a[0]) for a, b in pairwise(rows)} if numbered else set()
    quoted = numbered and below[0].lstrip().startswith('"')
    return [""] if quoted or (numbered and int(rows[0][0]) <= 1 and steps == {1}) else []


def _are_plain(cells: Sequence[str]) -> bool:
    """Return whether all cells are ordinary numbers: a shortcut that speeds up many shards."""
    return bool(_PLAIN_NUMBERS.fullmatch("\n".join(cells) + "\n"))


def _notation(numeric: list[tuple[str, ...]], delimiter: str, options: ReadOptions) -> Notation:
    """Return the decimal mark that the user gave, or else the one that the numeric columns use."""
    if options.decimal:
        return Notation(options.decimal, given=True)
    commas = [cell for column in numeric if "," in "".join(column) for cell in column]
    if not any("," in cell and "(" not in cell for cell in commas):  # (1,2) is complex
        return Notation()
    marks = decimal_marks(chain(*numeric))
    return Notation("," if marks == {","} or (not marks and delimiter == ";") else ".")


def _refuse_rows_above(
    lines: list[str], above: list[int], delimiter: str, width: int, mass: int, source: str
) -> None:
    """Raise an error if a line above the header looks like a row, as `sort` leaves them."""
    for i in above:
        row = grammar.row_cells(lines[i], delimiter, width) or []
        if len(row) == width and is_number(row[mass]) and 2 * sum(map(is_number, row)) >= width:
            raise InputError(
                f"{source}, line {i + 1}: this looks like a row, but stands above the header.\n"
                f"Move the header to the top, or name the columns with {option('names')}. If the "
                "line is a title, start it with #."
            )

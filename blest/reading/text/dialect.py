"""Find a text file's dialect from its first lines: the header, the delimiter, the decimal mark."""

import re
from bisect import bisect, bisect_left
from collections.abc import Sequence
from functools import partial
from itertools import chain, pairwise
from typing import NamedTuple

from blest.errors import InputError
from blest.options.stages import ReadOptions
from blest.reading.numbers import Notation, decimal_marks, is_number, stands_for_number
from blest.reading.roles import Column, Kind, kind_of
from blest.reading.text import grammar
from blest.reading.text.header import Header, headers, no_header, too_wide

_TRIED = 8  # lines below a header, to see whether they fit it
_PLAIN_NUMBERS = re.compile(r"(?: *+-?[0-9]++(?:\.[0-9]*+)?+(?:[eE][-+]?[0-9]{1,3})?+\n)++")


class Dialect(NamedTuple):
    delimiter: str
    notation: Notation
    columns: list[Column]
    first_line: int  # the number of the line after the header
    titles: frozenset[str]  # the outlines of the lines above the header
    comments: tuple[str, ...]  # the marks that start one
    has_rows: bool


def content_of(lines: list[str], options: ReadOptions, start: int) -> list[int]:
    """The positions of the lines that are neither blank nor comments, from `start`."""
    marks = () if options.no_comments else ("#",)
    return [
        i
        for i, line in enumerate(lines, start)
        if line[:1].isalnum() or not (grammar.is_blank(line) or grammar.is_comment(line, marks))
    ]


def find_dialect(
    lines: list[str], content: list[int], options: ReadOptions, source: str
) -> Dialect | None:
    """`content` is `content_of` the lines. None if they are all comments or blank."""
    best: tuple[tuple[bool, ...], Header, str, list[str]] | None = None
    for header in headers(lines, content, options, source):
        below = [lines[i] for i in content[bisect(content, header.position) :][:_TRIED]]
        for delimiter in header.delimiters:
            names = header.names
            if not options.names:
                names = _row_names(below, names, delimiter) + names
            mass = header.roles.mass + len(names) - len(header.names)
            rows = [grammar.row_cells(line, delimiter, len(names)) or [] for line in below]
            fits = [len(row) == len(names) and stands_for_number(row[mass]) for row in rows]
            # A header is best followed at once by a row, and else at least soon.
            rank = any(fits[:1]), any(fits), any(len(row) > 1 for row in rows)
            if best is None or rank > best[0]:
                best = rank, header, delimiter, names
            if all(rank):
                break
        if best and best[0][1] and (best[0][0] or header.position in content):
            break
    if best is None:
        if not content:
            return None
        raise no_header([lines[i] for i in content], lines[: content[0]], options, source)
    _, header, delimiter, names = best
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


def _row_names(below: list[str], names: list[str], delimiter: str) -> list[str]:
    """The header entry that R and pandas leave out above a column of row names, if they did."""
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
    """Whether all are ordinary numbers, as is usual: a thousand shards feel a cell's cost."""
    return bool(_PLAIN_NUMBERS.fullmatch("\n".join(cells) + "\n"))


def _notation(numeric: list[tuple[str, ...]], delimiter: str, options: ReadOptions) -> Notation:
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
    """Rows above the header, as `sort` leaves them, must not pass for a title."""
    for i in above:
        row = grammar.row_cells(lines[i], delimiter, width) or []
        if len(row) == width and is_number(row[mass]) and 2 * sum(map(is_number, row)) >= width:
            raise InputError(
                f"{source}, line {i + 1}: this looks like a row, but stands above the header.\n"
                "Move the header to the top, or name the columns with --names. If the line is a "
                "title, start it with #."
            )

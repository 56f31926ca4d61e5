"""Find a text file's dialect from its first lines: the header, the delimiter, the decimal mark."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

from blest.errors import InputError
from blest.options import ReadOptions
from blest.reading.numbers import Notation, decimal_marks, is_number, stands_for_number
from blest.reading.roles import Column, Kind, Roles, find_roles, kind_of
from blest.reading.text import grammar
from blest.wording import quote


class Dialect(NamedTuple):
    delimiter: str
    notation: Notation
    columns: list[Column]
    first_line: int  # the number of the line after the header
    titles: frozenset[str]  # the outlines of the lines above the header
    comments: tuple[str, ...]  # the marks that start one
    has_rows: bool


class _Header(NamedTuple):
    position: int  # among the lines; -1 if there is none
    names: list[str]
    roles: Roles
    delimiters: Sequence[str]  # that the rows may have


def as_header(line: str, options: ReadOptions) -> tuple[list[str], Roles, str] | None:
    """The names, roles and delimiter under which a line is a sample's header, if it is one."""
    for delimiter in _delimiters(options):
        if delimiter in line or (delimiter == " " and "\t" in line):
            names = grammar.header_names(line, delimiter)
            try:
                return names, find_roles(names, options, ""), delimiter
            except InputError:
                continue
    return None


def _delimiters(options: ReadOptions) -> Sequence[str]:
    return options.delimiter or grammar.DELIMITERS


def is_content(line: str, options: ReadOptions) -> bool:
    if line[:1].isalnum():
        return True
    return not grammar.is_blank(line) and (options.no_comments or not grammar.is_comment(line))


def find_dialect(lines: list[str], options: ReadOptions, source: str) -> Dialect | None:
    """None if there is nothing but comments and blank lines."""
    content = [i for i, line in enumerate(lines) if is_content(line, options)]
    best: tuple[tuple[bool, ...], _Header, str, list[str]] | None = None
    for header in _headers(lines, content, options, source):
        below = [lines[i] for i in content if i > header.position]
        for delimiter in header.delimiters:
            names = header.names
            if not options.names:
                names = _row_names(below, names, delimiter) + names
            mass = header.roles.mass + len(names) - len(header.names)
            rows = [grammar.row_cells(line, delimiter, len(names)) or [] for line in below[:8]]
            fits = [len(row) == len(names) and stands_for_number(row[mass]) for row in rows]
            # A header is best followed at once by a row, and else at least soon.
            rank = any(fits[:1]), any(fits), any(len(row) > 1 for row in rows)
            if best is None or rank > best[0]:
                best = rank, header, delimiter, names
        if best and best[0][1] and (best[0][0] or header.position in content):
            break
    if best is None:
        if not content:
            return None
        raise _no_header([lines[i] for i in content], lines[: content[0]], options, source)
    _, header, delimiter, names = best
    if len(names) > grammar.MOST_COLUMNS:
        raise _too_wide(source)
    below = [lines[i] for i in content if i > header.position]
    rows = [grammar.row_cells(line, delimiter, len(names)) or [] for line in below]
    rows = [row for row in rows if len(row) == len(names) and row != names]
    mass = header.roles.mass + len(names) - len(header.names)
    above = [i for i in content if i < header.position and grammar.uncomment(lines[i]) is None]
    _refuse_rows_above(lines, above, delimiter, len(names), mass, source)

    cells = list(zip(*rows, strict=True)) if rows else [()] * len(names)
    state = {i + len(names) - len(header.names) for i in header.roles.state}
    kinds: list[Kind] = [
        "text" if i in state else kind_of(column) for i, column in enumerate(cells)
    ]
    columns = [
        Column(name, kind, first_cells=partial(tuple, column))
        for name, kind, column in zip(names, kinds, cells, strict=True)
    ]
    numeric = [
        cell
        for c, column in zip(columns, cells, strict=True)
        if c.kind == "number"
        for cell in column
    ]
    preamble = lines[: header.position + 1]
    titles = frozenset(map(grammar.outline, preamble if options.names else preamble[:-1]))
    comments = () if options.no_comments else grammar.comment_marks(preamble)
    notation = _notation(numeric, delimiter, options)
    return Dialect(delimiter, notation, columns, header.position + 2, titles, comments, bool(below))


def _headers(
    lines: list[str], content: list[int], options: ReadOptions, source: str
) -> Iterator[_Header]:
    """Lines that name a state and a mass. Of a run of comments, the last comes first."""
    if options.names:
        names = list(options.names)
        roles = find_roles(names, options, source)
        yield _Header(-1, names, roles, _delimiters(options))
        for i in content[:1]:  # a header of the file's own, which the names replace
            cells = (grammar.header_names(lines[i], mark) for mark in _delimiters(options))
            if any(len(c) == len(names) and not any(map(stands_for_number, c)) for c in cells):
                yield _Header(i, names, roles, _delimiters(options))
        return
    for previous, end in pairwise([-1, *content, len(lines)]):
        for i in range(min(end, len(lines) - 1), previous, -1):
            text = grammar.uncomment(lines[i])
            if found := as_header(text or lines[i], options) or as_header(lines[i], options):
                names, roles, own = found
                # numpy.savetxt writes whatever header it is given, with any delimiter below it.
                others = _delimiters(options) if own == " " or text else " "
                yield _Header(i, names, roles, [own, *others] if not options.delimiter else [own])


def _row_names(below: list[str], names: list[str], delimiter: str) -> list[str]:
    """The header entry that R and pandas leave out above a column of row names, if they did."""
    width = len(names) + 1
    lines = below[:8]
    rows = [grammar.without_trailing_blanks(grammar.split(line, delimiter) or []) for line in lines]
    rows = [row for row in rows if row != names]
    if not rows or any(len(row) != width for row in rows):
        return []
    numbered = all(row[0].strip().isdecimal() and len(row[0]) < 20 for row in rows)
    steps = {int(b[0]) - int(a[0]) for a, b in pairwise(rows)} if numbered else set()
    quoted = numbered and lines[0].lstrip().startswith('"')
    return [""] if quoted or (numbered and int(rows[0][0]) <= 1 and steps == {1}) else []


def _notation(cells: list[str], delimiter: str, options: ReadOptions) -> Notation:
    if options.decimal:
        return Notation(options.decimal, given=True)
    if not any("," in cell for cell in cells):
        return Notation()
    marks = decimal_marks(cells)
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


def _too_wide(source: str) -> InputError:
    return InputError(
        f"{source} has more columns than the limit of {grammar.MOST_COLUMNS:,}.\n"
        "Write the state as one column, or use a list column in Parquet."
    )


def _no_header(
    content: list[str], comments: list[str], options: ReadOptions, source: str
) -> InputError:
    """Say what is missing from the line most likely meant as the header."""
    if any("\0" in line for line in content[:8]):
        return InputError(f"{source} is binary, neither text nor Parquet. Check the file.")
    typical = content[min(len(content) - 1, 4)]
    delimiter = max(_delimiters(options), key=lambda mark: len(grammar.header_names(typical, mark)))
    width = len(grammar.header_names(typical, delimiter))
    if width > grammar.MOST_COLUMNS:
        return _too_wide(source)
    for line in [*content[:8], *(grammar.uncomment(line) or "" for line in reversed(comments))]:
        names = grammar.header_names(line, delimiter)
        if names and len(names) >= width and not stands_for_number(names[-1]):
            try:
                find_roles(names, options, source)
            except InputError as error:
                return error
    return InputError(
        f"{source} has no header that names a state and a mass. It starts {quote(content[0])}.\n"
        "Name its columns with --names, such as --names state,count,p,f."
    )

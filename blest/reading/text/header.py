"""Find the lines that may be a text file's header, and say what is missing if there is none."""

import re
from collections.abc import Iterator, Sequence
from functools import lru_cache, partial
from itertools import pairwise, takewhile
from typing import NamedTuple

from blest.errors import InputError
from blest.messages.parts import option
from blest.messages.wording import quote
from blest.options.stages import ReadOptions
from blest.reading.numbers import is_number, stands_for_number
from blest.reading.roles import Roles, find_roles
from blest.reading.text import grammar
from blest.reading.text.chunks import MOST_CELL_LINES

_OPEN_CELL = re.compile(r'(?<![^\s,;|])"[^"]*\Z')


class Header(NamedTuple):
    """A line that may be the header, or the user's names in its place."""

    position: int  # of its last line among the lines; -1 if there is none
    names: list[str]
    roles: Roles
    delimiters: Sequence[str]  # those that the rows may have
    is_title: bool = False  # its last line does not hold the names


@lru_cache(maxsize=4)  # the files of a job array all have the same
def as_header(line: str, options: ReadOptions) -> tuple[list[str], Roles, str] | None:
    """Return the names, roles and delimiter under which a line is a sample's header, or None."""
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


def headers(
    lines: list[str], content: list[int], options: ReadOptions, source: str
) -> Iterator[Header]:
    """Yield the lines that name a state and a mass. Of a run of comments, the last comes first.

    The arguments are those of `dialect.find_dialect`.
    """
    if options.names:
        yield from _given(lines, content, options, source)
        return
    for previous, end in pairwise([-1, *content, len(lines)]):
        for i in range(min(end, len(lines) - 1), previous, -1):
            last, line = _unbroken(lines, i) if i == end else (i, lines[i])
            text = grammar.uncomment(line)
            if reading := (text and as_header(text, options)) or as_header(line, options):
                names, roles, delimiter = reading
                # numpy.savetxt writes whatever header it is given, with any delimiter below it.
                others = _delimiters(options) if delimiter == " " or text else " "
                delimiters = [delimiter] if options.delimiter else [delimiter, *others]
                yield Header(last, names, roles, delimiters, is_title=last > i)


def _unbroken(lines: list[str], first: int) -> tuple[int, str]:
    """Return the last line and the text of a header, with a space for each break inside quotes."""
    line = lines[first]
    if '"' not in line or line.count('"') % 2 == 0 or not _OPEN_CELL.search(line):
        return first, line
    for last in range(first + 1, min(first + MOST_CELL_LINES, len(lines))):
        if lines[last].count('"') % 2:
            return last, " ".join(filter(None, lines[first : last + 1]))
    return first, line


def _given(
    lines: list[str], content: list[int], options: ReadOptions, source: str
) -> Iterator[Header]:
    """Yield the user's names as a header, in place of whatever stands above the first row."""
    names = list(options.names)
    roles, width = find_roles(names, options, source), len(names)

    def is_title(i: int, delimiter: str) -> bool:
        """Return whether a line is a title. A damaged row is not, since it must be refused."""
        line = _unbroken(lines, i)[1]
        cells = grammar.row_cells(line, delimiter, width) or line.split(delimiter)
        numbers = sum(map(is_number, cells))
        if grammar.uncomment(line) is not None:
            return len(cells) != width or numbers < width - 1 or cells[0].strip() == "@"
        if len(cells) != width:
            most_numbers = len(cells) // 2 if delimiter == " " else (len(cells) - 1) // 2
            return numbers <= most_numbers or not numbers
        numbered_columns = width if cells[0] else width - 1  # the index has no number
        if [cell for cell in cells if cell] == list(map(str, range(numbered_columns))):
            # pandas numbers the columns that have no names. Below them, masses are not whole.
            below = [grammar.row_cells(row, delimiter, width) or [] for row in lines[i + 1 :]]
            return all(set(row[roles.mass]) & {*".eE"} for row in below if len(row) == width)
        return 2 * numbers < width and not stands_for_number(cells[roles.mass])

    any_delimiter_fits = False
    for delimiter in _delimiters(options):
        titles = list(takewhile(partial(is_title, delimiter=delimiter), content))
        # Under a wrong delimiter, all rows pass for titles. An empty shard ends in its header.
        wide = (i for i in titles if len(grammar.header_names(lines[i], delimiter)) == width)
        if len(titles) < len(content) or list(wide) == titles[-1:]:
            any_delimiter_fits = True
            first_row = content[len(titles)] if len(titles) < len(content) else len(lines)
            last = _last_header_above(lines, max(titles, default=-1), first_row, options)
            yield Header(last, names, roles, [delimiter], is_title=True)
    if not any_delimiter_fits:
        yield Header(-1, names, roles, _delimiters(options))


def _last_header_above(
    lines: list[str], last_title: int, first_row: int, options: ReadOptions
) -> int:
    """Return the position of the last line that the user's names replace.

    That is the last title, unless a header behind # stands between it and the first row.
    """
    for position in range(first_row - 1, last_title, -1):
        text = grammar.uncomment(lines[position])
        if text and as_header(text, options):
            return position
    return last_title


def too_wide(source: str) -> InputError:
    """Return the error for a file with more columns than the limit."""
    return InputError(
        f"{source} has more columns than the limit of {grammar.MOST_COLUMNS:,}.\n"
        "Write the state as one column, or use a list column in Parquet."
    )


def no_header(
    content: list[str], comments: list[str], options: ReadOptions, source: str
) -> InputError:
    """Return an error that says what the line most likely meant as the header lacks.

    Args:
        content: the first lines that are neither blank nor comments.
        comments: the lines above them.
        options: how the file is read.
        source: the file's name in messages.
    """
    if any("\0" in line for line in content[:8]):
        return InputError(
            f"{source} is binary, in no format that blest reads.\n"
            "Write it as text, Parquet, Arrow, NumPy, HDF5 or JSON Lines."
        )
    content = [line for line in content if line[:1] != "@"] or content  # GROMACS's legends
    typical = content[min(len(content) - 1, 4)]
    delimiter = max(_delimiters(options), key=lambda mark: len(grammar.header_names(typical, mark)))
    width = len(grammar.header_names(typical, delimiter))
    if width > grammar.MOST_COLUMNS:
        return too_wide(source)
    for line in [*content[:8], *(grammar.uncomment(line) or "" for line in reversed(comments))]:
        names = grammar.header_names(line, delimiter)
        if names and len(names) >= width and not stands_for_number(names[-1]):
            try:
                find_roles(names, options, source)
            except InputError as error:
                return error
    return InputError(
        f"{source} has no header that names a state and a mass. It starts {quote(content[0])}.\n"
        f"Name its columns, as in {option('names', 'state,count,p,f')}."
    )

"""Classify a single line of text, and split it into cells."""

import re
from collections.abc import Iterable
from functools import cache

from blest.records.columns import PADDING

DELIMITERS = (",", ";", "\t", "|", " ")  # the last stands for runs of spaces and tabs
MOST_COLUMNS = 250_000

_BLANK = re.compile(r'[\s,;|\x1a]*|(\s*+""\s*+[,;]?)++\s*+|[\s,;|+]*[-=]{3}[-=\s,;|+]*')
_COMMENT = re.compile(r'\s*("?)(#+!?|%+|!+|@+|//+)\s*(?:FIELDS\s+|(?i:columns|fields):\s*)?')
_NOTE = re.compile(r"\s#")
# Numbers in brackets: a complex number, or a vector as Colvars writes it.
_TUPLE = re.compile(r"\( *+([-+.\d][-+.\w]*+(?: *+, *+[-+.\d][-+.\w]*+)++) *+\)")


def is_blank(line: str) -> bool:
    """Return whether a line is empty, an empty row of a spreadsheet, or a rule of dashes."""
    return bool(_BLANK.fullmatch(line))


def is_comment(line: str, marks: tuple[str, ...] = ("#",)) -> bool:
    """Return whether a line starts with one of the marks, after any indentation."""
    return line.lstrip().startswith(marks)


def comment_marks(preamble: Iterable[str]) -> tuple[str, ...]:
    """Return # and whichever other comment mark the header, or a line above it, starts with."""
    used = {line.lstrip()[:1] for line in preamble}
    return "#", *sorted(used & {"%", "!", "@"})


def uncomment(line: str) -> str | None:
    """Return what follows a leading #, %, !, @ or //, or None if the line has no such mark.

    The line need not be a comment: unless the lines above the header use it, any mark but # may
    also start a row.
    """
    match = _COMMENT.match(line)
    return match and match[1] + line[match.end() :]


@cache
def _cell(delimiter: str, escaped: bool) -> re.Pattern[str]:
    """Return a cell's pattern, with groups for a quoted cell, a bare one and the delimiter."""
    quoted = r'"((?:[^"]++|(?<=\\)")*)"' if escaped else r'"((?:[^"]++|"")*+)"'
    if delimiter == " ":
        return re.compile(rf'(?:{quoted}|([^ \t"][^ \t]*+))([ \t]+|\Z)')
    mark = re.escape(delimiter)
    return re.compile(rf'(?: *+{quoted} *+|(?! *")([^{mark}]*+))({mark}|\Z)')


def split(line: str, delimiter: str, escaped: bool = False) -> list[str] | None:
    """Return a line's cells, or None if a quote is left open. It stops past the limit on columns.

    If `escaped`, a quote inside quotes follows a backslash, as Spark and R write it. Other
    backslashes stay, so that a cell without a quote reads the same either way.
    """
    if delimiter == " ":
        line = line.strip(" \t")
    if '"' not in line:
        if delimiter != " ":
            return line.split(delimiter, MOST_COLUMNS)
        return re.split(r"[ \t]+", line, maxsplit=MOST_COLUMNS)
    cells: list[str] = []
    position, pattern = 0, _cell(delimiter, escaped)
    inner = '\\"' if escaped else '""'
    while match := pattern.match(line, position):
        cells.append(match[2] if match[1] is None else match[1].replace(inner, '"'))
        if not match[3] or len(cells) > MOST_COLUMNS:
            return cells
        position = match.end()
    return None


def without_trailing_blanks(cells: list[str], keep: int = 0) -> list[str]:
    """Return the cells less the blank ones at their end, but at least the first `keep`."""
    end = len(cells)
    while end > keep and not cells[end - 1].strip(PADDING):
        end -= 1
    return cells[:end]


def header_names(line: str, delimiter: str) -> list[str]:
    """Return the names that a line would give if it were a header."""
    cells = without_trailing_blanks(split(line, delimiter) or split(line, delimiter, True) or [])
    return [cell.strip(PADDING) for cell in cells]


def row_cells(line: str, delimiter: str, width: int) -> list[str] | None:
    """Return a row's cells, or None if a quote is left open.

    The line is read as standard CSV. Only if that does not give `width` cells are other readings
    tried: quotes escaped by a backslash, and numbers in brackets.
    """
    cells = _bare_cells(line, delimiter, width, escaped=False)
    if cells is not None and len(cells) == width:
        return cells
    alternative = None
    if '\\"' in line:
        alternative = _bare_cells(line, delimiter, width, escaped=True)
    elif "(" in line:
        alternative = _bare_cells(_TUPLE.sub(r'"\g<0>"', line), delimiter, width, escaped=False)
        if " , " in line and (alternative is None or len(alternative) != width):
            # Each component of a vector that Colvars wrote may have been given a name.
            spread = _TUPLE.sub(lambda vector: vector[1].replace(",", delimiter), line)
            alternative = _bare_cells(spread, delimiter, width, escaped=False)
    return alternative if cells is None or (alternative and len(alternative) == width) else cells


def whole_rows(lines: list[str], delimiter: str, width: int) -> list[list[str]]:
    """Return the cells of those lines that have `width` of them. Most need only a plain split."""
    text = "".join(lines)
    if '"' not in text and "#" not in text and text.isascii():
        mark = None if delimiter == " " else delimiter
        rows = [line.split(mark, width) for line in lines]
        if set(map(len, rows)) == {width}:
            return rows
    split_lines = (row_cells(line, delimiter, width) for line in lines)
    return [row for row in split_lines if row and len(row) == width]


def _bare_cells(line: str, delimiter: str, width: int, escaped: bool) -> list[str] | None:
    """Return a line's cells, less any comment after them and any delimiters that trail them."""
    cells = split(line, delimiter, escaped)
    # The first # may be inside quotes. One that follows them all is not.
    for start in (line.rfind('"') + 1, 0) if "#" in line else ():
        note = _NOTE.search(line, start)
        before = note and split(line[: note.start()], delimiter, escaped)
        if before and len(before) >= width and before[width - 1].strip(PADDING):
            cells = before
    if cells is not None and len(cells) > width:
        return without_trailing_blanks(cells, keep=width)
    return cells


def outline(line: str) -> str:
    """Return a title with each number replaced by 0, so that a later run's title equals it."""
    return re.sub(r"\d+", "0", line.strip())

"""Split text into cells with Arrow's CSV parser: the quick way, for chunks of nothing but rows.

It never reports a fault. It declines the chunk, and the line parser then finds the fault. Whatever
it accepts, the line parser would split in the same way.
"""

from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from blest.arrays.arrow import to_numpy
from blest.arrays.numeric import Ints
from blest.reading.cells import Cells, Layout, cells_of
from blest.reading.text.chunks import count
from blest.reading.text.dialect import Dialect

WIDEST = 2000  # with more columns than this, Arrow's cost per column makes it the slow way

_NEWLINE, _QUOTE, _SPACE, _TAB = b'\n" \t'


class Plain(NamedTuple):
    """Lines that Arrow can read, and whether any cell among them is in quotes."""

    data: bytes
    quoted: bool


def plain_text(data: bytes, dialect: Dialect) -> Plain | None:
    """Rewrite lines without comments so that Arrow can read them.

    Return None if they are damaged, are not UTF-8, or are quoted in an odd way.
    """
    # One pass finds both NUL and what is not ASCII.
    lowest = np.frombuffer(data, np.int8).min(initial=1)
    if lowest <= 0 and (b"\0" in data or not _is_plain_utf8(data)):
        return None
    if b'"' not in data:
        return Plain(_single_spaces(data) if dialect.delimiter == " " else data, quoted=False)
    if dialect.delimiter == " ":
        return None
    if not _quotes_enclose_cells(data, dialect.delimiter):
        data = data.replace(b'\\"', b'""')
        if not _quotes_enclose_cells(data, dialect.delimiter):
            return None
    return Plain(data, quoted=True)


def _is_plain_utf8(data: bytes) -> bool:
    """Return whether the bytes are valid UTF-8 with no byte order mark among them."""
    try:
        return "\ufeff" not in data.decode()
    except UnicodeDecodeError:
        return False


def _quotes_enclose_cells(data: bytes, delimiter: str) -> bool:
    """Return whether every pair of quotes starts and ends at the edge of a cell."""
    view = np.frombuffer(data, np.uint8)
    quotes = np.flatnonzero(view == _QUOTE)
    outside = np.concatenate([view[quotes[::2] - 1], view[quotes[1::2] + 1]])
    return not len(quotes) % 2 and bool(np.isin(outside, [ord(delimiter), _NEWLINE, _QUOTE]).all())


def _single_spaces(data: bytes) -> bytes:
    """Replace each run of spaces and tabs by one space, or by nothing at either end of a line."""
    view = np.frombuffer(data.replace(b"\t", b" "), np.uint8)
    blank = view == _SPACE
    # A run of spaces keeps its last, unless that ends the line or the run began it.
    text: bytes = view[~(blank & np.roll(blank | (view == _NEWLINE), -1))].tobytes()
    return text.removeprefix(b" ").replace(b"\n ", b"\n")


def split(
    text: Plain, order: Ints | None, dialect: Dialect, layout: Layout, typed: bool
) -> Cells | None:
    """Return the cells of plain text, or None if Arrow declines it.

    Args:
        text: the lines.
        order: if recurring lines are given once, which of them each row is.
        dialect: the file's delimiter, columns and decimal mark.
        layout: which columns are needed, and for what.
        typed: whether Arrow parses the numbers too, in its strict way. Otherwise they stay text.
    """
    (data, quoted), roles = text, layout.roles
    number = pa.float64() if typed else pa.large_string()
    types = {str(i): number for i in layout.used}
    # A state that is also read as a number must be text. Any other is only bytes.
    if not set(roles.state).isdisjoint((*layout.f, roles.mass, roles.count_column)):
        types.update(dict.fromkeys(map(str, roles.state), pa.large_string()))
    else:
        types.update(dict.fromkeys(map(str, roles.state), pa.large_binary()))
    types.update(dict.fromkeys(map(str, layout.verbatim), pa.large_string()))
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(
                use_threads=False,
                block_size=len(data) + 1,
                column_names=[str(i) for i in range(len(dialect.columns))],
            ),
            pyarrow.csv.ParseOptions(delimiter=dialect.delimiter, quote_char=quoted and '"'),
            pyarrow.csv.ConvertOptions(
                check_utf8=False,
                column_types=types,
                include_columns=list(types),
                null_values=[],
                decimal_point=dialect.notation.decimal,
            ),
        )
    except pa.ArrowInvalid:
        return None
    # Arrow skips empty lines and joins those inside quotes, which would put rows out of place.
    line_by_line = order is not None or quoted
    if not table.num_rows or (line_by_line and table.num_rows != count(data, b"\n")):
        return None
    cells = cells_of(lambda i: table[str(i)].chunk(0), layout, dialect.notation)
    return None if typed and _lost_digits(cells, layout) else cells._replace(order=order)


def _lost_digits(cells: Cells, layout: Layout) -> bool:
    """Return whether a double may have been too coarse for a tiny p or a huge count."""
    p, counts = cells.mass if layout.roles.mass_kind == "p" else None, cells.counts
    if p is not None and p.type == pa.float64() and not to_numpy(p).min() > 1e-300:
        return True
    return counts is not None and counts.type == pa.float64() and not to_numpy(counts).max() < 2**53

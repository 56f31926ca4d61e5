"""Judge from a Parquet footer what a row group holds, before it is read."""

from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa

from blest.reading.typed.arrow_types import is_any_list, longest_cell
from blest.reading.typed.parquet.footer import Footer, open_reader


class GroupSize(NamedTuple):
    """The size of one row group or several, once decoded."""

    rows: int
    size: int  # in bytes
    even: bool  # all rows are equally large


def group_size(
    file: pa.NativeFile, footer: Footer, group: int, leaves: Sequence[int], piece: int
) -> GroupSize:
    """Return about how much memory some columns of a row group take once they are decoded.

    Args:
        file: the open file, from which a dictionary of texts may have to be read.
        footer: its footer.
        group: the position of the row group.
        leaves: the leaf columns that will be read.
        piece: a size in bytes, below which a rough upper bound will do.
    """
    row_group = footer.metadata.row_group(group)
    rows, size, even = row_group.num_rows, 0, True
    for leaf in leaves:
        chunk = row_group.column(leaf)
        values, kind = chunk.num_values, chunk.physical_type
        size += 8 * values
        even &= values == rows and kind != "BYTE_ARRAY"
        if kind == "FIXED_LEN_BYTE_ARRAY":
            size += values * footer.metadata.schema.column(leaf).length
        elif kind == "BYTE_ARRAY":
            stored = chunk.total_uncompressed_size
            # No cell is longer than all that is stored, but one may stand for many.
            shared = any("DICT" in name or "DELTA_BYTE" in name for name in chunk.encodings)
            if not shared:
                size += stored
            elif values * stored <= piece // len(leaves):
                size += values * stored
            else:
                size += max(stored, values * _longest_shared(file, footer, group, leaf))
    return GroupSize(rows, size, even)


def _longest_shared(file: pa.NativeFile, footer: Footer, group: int, leaf: int) -> int:
    """Return the length of the longest text that several rows of a column chunk may share.

    Read as a dictionary, one row brings all the entries of the chunk's dictionary with it.
    """
    reader = open_reader(file, footer.metadata, read_dictionary=[leaf])
    try:
        first = next(reader.iter_batches(1, [group], [leaf], use_threads=False), None)
    except (pa.ArrowNotImplementedError, OSError):  # not every encoding can be read that way
        reader = open_reader(file, footer.metadata)
        first = next(reader.iter_batches(16, [group], [leaf], use_threads=False), None)
    if first is None:
        return 0
    array = first.column(0)
    while is_any_list(array.type) or pa.types.is_struct(array.type):
        array = array.values if is_any_list(array.type) else array.field(0)
    return longest_cell(array.dictionary if pa.types.is_dictionary(array.type) else array)


def constant(footer: Footer, groups: range, column: int) -> int | None:
    """Return the value of a column of integers, if the statistics show that it has only one."""
    if not pa.types.is_signed_integer(footer.schema.field(column).type):
        return None
    values = set()
    for group in groups:
        statistics = footer.metadata.row_group(group).column(footer.leaves[column][0]).statistics
        if (
            statistics is None
            or not (statistics.has_min_max and statistics.has_null_count)
            or statistics.null_count
        ):
            return None
        values |= {statistics.min_raw, statistics.max_raw}
    return values.pop() if len(values) == 1 else None

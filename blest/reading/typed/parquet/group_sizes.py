"""How much memory a row group takes once it is read, judged before it is."""

from collections.abc import Sequence
from typing import NamedTuple

import pyarrow as pa

from blest.reading.typed.arrow_types import is_any_list, longest_cell
from blest.reading.typed.parquet.footer import Footer, open_reader


class GroupSize(NamedTuple):
    rows: int
    size: int  # in bytes
    even: bool  # all rows are equally large


def group_size(
    file: pa.NativeFile, footer: Footer, group: int, leaves: Sequence[int], piece: int
) -> GroupSize:
    found = footer.metadata.row_group(group)
    rows, size, even = found.num_rows, 0, True
    for leaf in leaves:
        chunk = found.column(leaf)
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
    """Read as a dictionary, one row brings all the entries of its chunk's dictionary with it."""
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
    """The value of a column of integers that has but one, such as counts of 1."""
    if not pa.types.is_signed_integer(footer.schema.field(column).type):
        return None
    values = set()
    for group in groups:
        known = footer.metadata.row_group(group).column(footer.leaves[column][0]).statistics
        if known is None or not (known.has_min_max and known.has_null_count) or known.null_count:
            return None
        values |= {known.min_raw, known.max_raw}
    return values.pop() if len(values) == 1 else None

"""Columns that come with types, from Parquet or from memory."""

import math
from collections.abc import Iterable, Iterator

import pyarrow as pa

from blest.errors import InputError
from blest.reading.cells import Layout, cells_of
from blest.reading.convert import convert
from blest.reading.faults import judge
from blest.reading.numbers import is_text
from blest.reading.roles import Column, Kind, kind_of
from blest.reading.state_keys import is_list
from blest.records.rows import Batch
from blest.wording import quote

SAMPLE_ROWS = 200
BATCH_ROWS = 2**18  # few enough to stay in cache while they are checked and reduced

_NUMBER_ARRAYS = (pa.IntegerArray, pa.FloatingPointArray)


def decoded(array: pa.Array) -> pa.Array:
    """An array less its encodings: no dictionary, no extension, and lists of lists flattened."""
    if isinstance(array, pa.ExtensionArray):
        return decoded(array.storage)
    if pa.types.is_dictionary(array.type):
        return decoded(array.dictionary_decode())
    if is_list(array.type) and (
        is_list(array.type.value_type) or pa.types.is_dictionary(array.type.value_type)
    ):
        lists = array.cast(pa.large_list(array.type.value_type))
        values, offsets = decoded(lists.values), lists.offsets
        if is_list(values.type):
            values = values.cast(pa.large_list(values.type.value_type))
            values, offsets = values.values, values.offsets.take(offsets)
        offsets = pa.concat_arrays([offsets])  # a mask cannot go with sliced offsets
        return pa.LargeListArray.from_arrays(offsets, values, mask=array.is_null())
    return array


def _is_numeric(kind: pa.DataType) -> bool:
    types = pa.types
    tests = types.is_integer, types.is_floating, types.is_boolean, types.is_decimal
    return any(test(kind) for test in tests)


def needs_sample(kind: pa.DataType) -> bool:
    """Whether a type alone leaves open what a column holds, or how large its cells are."""
    return not _is_numeric(kind)


def describe(name: str, sample: pa.Array) -> Column:
    """What a column holds, judging by its type and its first cells."""
    name, sample = name.strip(), decoded(sample)
    kind: Kind = "other"
    if _is_numeric(sample.type):
        kind = "number"
    elif is_text(sample.type):
        kind = kind_of(cell or "" for cell in sample.to_pylist())
    elif is_list(sample.type) and _is_numeric(sample.type.value_type):
        widths = [len(cell) for cell in sample if cell.is_valid]
        return Column(name, "number", widths[0]) if any(widths[:1]) else Column(name, kind)
    return Column(name, kind, first_cells=sample.to_pylist)


def row_bytes(sample: Iterable[pa.Array]) -> int:
    """About what one row takes once it is read, with numbers as doubles."""
    size = 0
    for array in map(decoded, sample):
        if is_list(array.type):
            size += math.ceil(8 * len(array.flatten()) / max(len(array), 1))
        size += max(8, math.ceil(array.nbytes / max(len(array), 1)) * (not is_list(array.type)))
    return size


def _check_type(array: pa.Array, name: str, is_state: bool, source: str) -> None:
    kind, types = array.type, pa.types
    if is_list(kind):
        kind = kind.value_type
    binary = types.is_binary(kind) or types.is_large_binary(kind) or kind == pa.binary_view()
    binary = binary or types.is_fixed_size_binary(kind)
    if not (_is_numeric(kind) or is_text(kind) or types.is_null(kind) or (is_state and binary)):
        wanted = "integers, text, bytes or lists" if is_state else "numbers"
        raise InputError(
            f"{source}, column {quote(name)}: its type is {quote(str(array.type))}.\n"
            f"Write it as {wanted}."
        )


def batches(
    tables: Iterable[pa.RecordBatch], layout: Layout, source: str, first_row: int
) -> Iterator[Batch]:
    """Check record batches that hold the layout's used columns, in their order."""
    used, state = layout.used, set(layout.roles.state)
    vectors = {i for i in (*layout.f, *layout.spreads) if layout.columns[i].width is not None}
    for table in tables:
        arrays = dict(zip(used, table.columns, strict=True))
        for i in [i for i, array in arrays.items() if not isinstance(array, _NUMBER_ARRAYS)]:
            name, array = layout.columns[i].name, decoded(arrays[i])
            arrays[i] = array
            _check_type(array, name, i in state, source)
            if is_list(array.type) and i not in state and i not in vectors:
                raise InputError(
                    f"{source}, column {quote(name)}: it holds lists.\nWrite one number in a row."
                )
        batch, faults, bad = convert(cells_of(arrays.__getitem__, layout, None), layout)
        faults = [fault._replace(position=first_row + fault.position) for fault in faults]
        skipped = judge(faults, bad, f"{source}, row", layout.skip_bad_rows)
        yield batch._replace(findings=batch.findings + skipped)
        first_row += table.num_rows

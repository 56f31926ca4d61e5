"""Describe the columns of a typed input, and turn its arrays into checked rows."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import pyarrow as pa

from blest.arrays.arrow import NUMBER_ARRAYS
from blest.arrays.numeric import Ints
from blest.errors import InputError
from blest.messages.warning_table import Finding
from blest.messages.wording import quote
from blest.reading.cells import Layout, cells_of
from blest.reading.convert import convert
from blest.reading.faults import Fault, judge
from blest.reading.numbers import is_text
from blest.reading.roles import Column, Kind, kind_of
from blest.reading.state_keys import is_list
from blest.reading.typed.arrow_types import field_names, is_numeric, state_parts
from blest.reading.typed.recurring_rows import once_each
from blest.records.rows import Batch

SAMPLE_ROWS = 200
BATCH_ROWS = 2**20  # each batch takes some milliseconds, however few its rows


class RecordBatch(NamedTuple):
    """Some rows as a reader decoded them, before their values are checked."""

    arrays: Sequence[pa.Array]  # one for each column that was asked for
    positions: Sequence[int]  # of each row, as a message gives it
    faults: Sequence[Fault] = ()  # one for each row that could not be read at all
    findings: tuple[Finding, ...] = ()
    order: Ints | None = None  # if `arrays` has recurring rows only once: which of them each row is


def describe(name: str, sample: pa.Array) -> Column:
    """Return what a column holds, judging by its type and by `sample`, its first cells, decoded."""
    name = name.strip()
    kind: Kind = "other"
    if is_numeric(sample.type):
        kind = "number"
    elif is_text(sample.type):
        kind = kind_of(cell or "" for cell in sample.to_pylist())
    elif is_list(sample.type) and is_numeric(sample.type.value_type):
        width = next((len(cell) for cell in sample if cell.is_valid), 0)
        return Column(name, "number", width) if width else Column(name, kind)
    return Column(name, kind, first_cells=sample.to_pylist)


def checked(
    record_batch: RecordBatch,
    arrays: Mapping[int, pa.Array],
    layout: Layout,
    source: str,
    unit: str,
) -> Batch:
    """Return a batch's good rows. A bad row raises an error, unless bad rows are to be skipped.

    Args:
        record_batch: the rows' positions, and what their reader had to say of them.
        arrays: the layout's used columns, decoded, by their positions in the input.
        layout: how those columns become rows of the sample.
        source: the input's name in messages.
        unit: what the positions count, such as "row" or "line".
    """
    for i, array in arrays.items():
        if not isinstance(array, NUMBER_ARRAYS) or layout.columns[i].width:
            _check_type(array, i, layout, source)
    order = record_batch.order
    if order is None:
        arrays, order = once_each(arrays, layout.roles.state)
    cells = cells_of(arrays.__getitem__, layout, None)._replace(order=order)
    cells = cells._replace(state=[part for array in cells.state for part in state_parts(array)])
    batch, faults, bad = convert(cells, layout)
    faults = [
        *record_batch.faults,
        *(fault._replace(position=record_batch.positions[fault.position]) for fault in faults),
    ]
    skipped = judge(
        faults, bad + len(record_batch.faults), f"{source}, {unit}", layout.skip_bad_rows
    )
    return batch._replace(findings=batch.findings + record_batch.findings + skipped)


def _check_type(array: pa.Array, i: int, layout: Layout, source: str) -> None:
    """Raise an error if the type of column `i` does not suit its part in the layout."""
    is_state, column = i in layout.roles.state, layout.columns[i]
    is_vector = column.width is not None and (i in layout.f or i in layout.spreads)
    if not _is_readable(array.type, is_state):
        wanted = "integers, text, bytes or lists" if is_state else "numbers"
        problem = f"its type is {quote(str(array.type))}.\nWrite it as {wanted}."
    elif is_list(array.type) and not (is_state or is_vector):
        problem = "it holds lists.\nWrite one number in a row."
    elif is_vector and not is_list(array.type):
        problem = f"not all rows hold lists of numbers.\nWrite {column.width} in each."
    else:
        return
    raise InputError(f"{source}, column {quote(column.name)}: {problem}")


def _is_readable(kind: pa.DataType, is_state: bool) -> bool:
    """Return whether cells of this type can be read as a state, or else as numbers."""
    types = pa.types
    if hasattr(kind, "value_type"):  # lists, and what is still encoded within a struct
        return _is_readable(kind.value_type, is_state)
    if is_state and types.is_struct(kind):
        return bool(field_names(kind)) and all(_is_readable(f.type, True) for f in kind)
    binary = types.is_binary, types.is_large_binary, types.is_fixed_size_binary
    plain = is_numeric(kind) or is_text(kind) or types.is_null(kind)
    return plain or (is_state and any(test(kind) for test in (*binary, types.is_binary_view)))

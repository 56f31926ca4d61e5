"""Columns of arrays as the contents of a table, read a slice of their first axes at a time."""

import math
from collections.abc import Iterator, Sequence
from itertools import product

import pyarrow as pa

from blest.options.stages import ReadOptions
from blest.reading.typed.arrow_streams import runs_of
from blest.reading.typed.arrow_types import decoded_bytes
from blest.reading.typed.ndarrays.array_columns import ArrayColumns, as_columns
from blest.reading.typed.ndarrays.named_array import Arrays, Index, Shape, completed
from blest.reading.typed.python_values import as_array
from blest.reading.typed.record_batches import BATCH_ROWS, SAMPLE_ROWS
from blest.reading.typed.typed_table import Contents, Run


def array_contents(
    arrays: Arrays, options: ReadOptions, piece: int, source: str, strict: bool = False
) -> Contents:
    """Make a table of named arrays. See `as_columns` for `strict`.

    `piece` is the number of bytes to read at a time, and `source` names the input in messages.
    """
    return stacked_contents([as_columns(arrays, options, source, strict)], piece)


def stacked_contents(parts: Sequence[ArrayColumns], piece: int) -> Contents:
    """Make one table of several, one below the other. It has the columns that all of them have."""
    findings = [finding for part in parts for finding in part.findings]
    parts = [part for part in parts if math.prod(part.rows)] or parts[:1]
    first, all_rows = parts[0], sum(math.prod(part.rows) for part in parts)
    names = [name for name in first.arrays if all(name in part.arrays for part in parts)]

    sample_rows = min(SAMPLE_ROWS, piece // _least_row_bytes(first))
    no_rows = (slice(0, 0),) * len(first.rows)
    sample_index = next(_indices(first.rows, sample_rows), no_rows)
    sample = [_cells(first, name, sample_index) for name in names]
    # All arrays count, used or not: the fields of a structured array are read together.
    sample_row_bytes = sum(decoded_bytes(cells) // max(len(cells), 1) for cells in sample)

    def runs(columns: Sequence[int]) -> Iterator[Run]:
        for part, column in product(parts, columns):
            part.arrays[names[column]].check()
        row = 1
        for part in parts:
            row_bytes = max(sample_row_bytes, _least_row_bytes(part))
            for index in _indices(part.rows, min(BATCH_ROWS, piece // row_bytes)):
                batch = [_cells(part, names[column], index) for column in columns]
                yield from runs_of([batch], piece, row, all_rows)
                row += len(batch[0])

    return Contents(
        names,
        sample,
        bool(all_rows),
        runs,
        shape=first.rows if len(parts) == 1 else (all_rows,),
        auxiliary={i for i, name in enumerate(names) if first.arrays[name].auxiliary},
        findings=findings,
        labels={i: first.labels[name] for i, name in enumerate(names) if name in first.labels},
    )


def _least_row_bytes(part: ArrayColumns) -> int:
    cells = sum(math.prod(array.shape[len(part.rows) :]) for array in part.arrays.values())
    return max(1, 8 * cells)


def _cells(part: ArrayColumns, name: str, index: Index) -> pa.Array:
    """Read some rows of one column."""
    values = part.arrays[name].read(index)
    if len(index) > 1:
        values = values.reshape(math.prod(values.shape[: len(index)]), *values.shape[len(index) :])
    return as_array(values, name)


def _indices(rows: Shape, most_rows: int) -> Iterator[Index]:
    """Cut an array of shape `rows` into successive slices of at most so many rows each.

    A slice holds several whole chains or ensembles if they are small, and else a part of one.
    """
    if 0 in rows:
        return
    most_rows = max(most_rows, 1)
    cut = next(axis for axis in range(len(rows)) if math.prod(rows[axis + 1 :]) <= most_rows)
    step = most_rows // math.prod(rows[cut + 1 :])
    for place in product(*map(range, rows[:cut])):
        for start in range(0, rows[cut], step):
            outer = (slice(position, position + 1) for position in place)
            yield completed((*outer, slice(start, min(start + step, rows[cut]))), rows)

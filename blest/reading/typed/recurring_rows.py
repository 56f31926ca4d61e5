"""Find the rows of numbers that recur, so that each is checked, computed and tallied only once."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from blest.arrays.arrow import NUMBER_ARRAYS, to_arrow, to_numpy
from blest.arrays.numeric import Ints, gather
from blest.machine.resources import Resources
from blest.records.hashing import group_recurring


def once_each(
    arrays: Mapping[int, pa.Array], state: Sequence[int]
) -> tuple[Mapping[int, pa.Array], Ints | None]:
    """Return fewer rows, and for each original row the one among them that it equals bit for bit.

    If few rows recur, or some cell is no plain number, return `arrays` and None.

    Args:
        arrays: the columns that are used, by their positions in the input.
        state: the positions of the state's columns.
    """
    if not (state and all(map(_is_plain, arrays.values()))):
        return arrays, None
    key = [place for place, i in enumerate(arrays) if i in state]
    groups = group_recurring([_bits(array) for array in arrays.values()], key)
    if groups is None:
        return arrays, None
    chosen, order = groups
    return {i: _taken(array, chosen) for i, array in arrays.items()}, order


def once_each_by_column(
    read: Callable[[int], Iterable[pa.Array]],
    columns: Sequence[int],
    state: Sequence[int],
    resources: Resources,
) -> tuple[list[pa.Array], Ints] | None:
    """Return a row for each state and each original row's state, reading a column at a time.

    This serves a table too wide to be held. Return None if few states recur, if their rows would
    not fit in a piece, or if any column is not a function of the state, bit for bit.

    Args:
        read: yields one column in parts. Several threads call it at once.
        columns: the columns that are wanted, the state's among them.
        state: the columns of the state.
        resources: the threads to use, and the size of a piece.
    """
    state_arrays = [pa.concat_arrays(list(read(i))) for i in state]
    if not all(map(_is_plain, state_arrays)):
        return None
    groups = group_recurring([*map(_bits, state_arrays)], key=range(len(state)))
    if groups is None or 8 * len(groups[0]) * len(columns) > resources.piece // 2:
        return None
    first_rows, order = groups
    np.minimum.at(first_rows, order, np.arange(len(order)))
    arrays = []
    for array in resources.map(lambda i: _of_states(read(i), first_rows, order), columns):
        if array is None:
            return None
        arrays.append(array)
    return arrays, order


def _of_states(parts: Iterable[pa.Array], first_rows: Ints, order: Ints) -> pa.Array | None:
    """Return a column's value in each state's first row, or None if a later row has another."""
    of_states, start = None, 0
    for part in parts:
        if not _is_plain(part):
            return None
        bits, stop = _bits(part), start + len(part)
        if of_states is None:
            of_states = np.empty(len(first_rows), bits.dtype)
        new_states = np.flatnonzero((start <= first_rows) & (first_rows < stop))
        of_states[new_states] = bits.take(first_rows.take(new_states) - start)
        if not np.array_equal(bits, gather(of_states, order[start:stop])):
            return None
        start = stop
    return None if of_states is None or start < len(order) else to_arrow(of_states).view(part.type)


def among(arrays: Sequence[pa.Array], order: Ints) -> tuple[list[pa.Array], Ints]:
    """Return only the distinct rows that a stretch of `order` refers to, and that stretch anew."""
    is_present = np.bincount(order) > 0
    present = np.flatnonzero(is_present)
    return [_taken(array, present) for array in arrays], (np.cumsum(is_present) - 1).take(order)


def _is_plain(array: pa.Array) -> bool:
    return isinstance(array, NUMBER_ARRAYS) and not array.null_count


def _bits(array: pa.Array) -> NDArray[np.unsignedinteger[Any]]:
    return to_numpy(array).view(f"u{array.type.byte_width}")


def _taken(array: pa.Array, rows: Ints) -> pa.Array:
    return to_arrow(to_numpy(array).take(rows))

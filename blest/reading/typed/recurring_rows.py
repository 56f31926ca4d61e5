"""Rows of numbers that recur, so that each is checked, computed and tallied only once."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from blest.arrays.arrow import NUMBER_ARRAYS, to_arrow, to_numpy
from blest.arrays.numeric import Ints, differs, gather
from blest.records.hashing import MANY_ROWS, combined, group, group_around, scattered

Bits = NDArray[np.unsignedinteger[Any]]

_SPARSER = 64  # the other columns are probed at one in so many of the places


def once_each(
    arrays: Mapping[int, pa.Array], state: Sequence[int]
) -> tuple[Mapping[int, pa.Array], Ints | None]:
    """Fewer rows, and which of them each row is, bit for bit. Where few recur, all and None."""
    size = len(next(iter(arrays.values())))
    numeric = all(isinstance(a, NUMBER_ARRAYS) and not a.null_count for a in arrays.values())
    if size < MANY_ROWS or not numeric or not state:
        return arrays, None
    bits = {i: to_numpy(a).view(f"u{a.type.byte_width}") for i, a in arrays.items()}
    probe = scattered(size)
    common, index = group(to_arrow(combined([gather(bits[i], probe) for i in state])))
    if 2 * len(common) > len(probe):
        return arrays, None
    # States recur, but a column such as `step` may still set every row apart.
    common = probe.take(common)
    rows, leaders = probe[::_SPARSER], common.take(index[::_SPARSER])
    differ = np.logical_or.reduce([column[rows] != column[leaders] for column in bits.values()])
    if differ.mean() + len(common) / len(probe) > 0.5:
        return arrays, None
    chosen, order = _distinct(bits, state, common)
    return {i: to_arrow(gather(to_numpy(a), chosen)) for i, a in arrays.items()}, order


def _distinct(bits: Mapping[int, Bits], state: Sequence[int], common: Ints) -> tuple[Ints, Ints]:
    """As `group`, by the state. A row that differs from its group's in any cell stands alone."""
    chosen, order = group_around(combined([bits[i] for i in state]), common)
    odd = np.zeros(len(order), np.bool_)
    for i, column in bits.items():
        if [i] != list(state):
            known = gather(column, chosen)
            odd |= differs(column, known, order) if np.ptp(known) else column != known[0]
    alone = np.flatnonzero(odd)
    order[alone] = len(chosen) + np.arange(len(alone))
    return np.append(chosen, alone), order

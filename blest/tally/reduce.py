"""Reduce rows to one for each state. The result does not depend on how they were batched."""

import numpy as np

from blest.arrays.arrow import to_arrow
from blest.arrays.numeric import Floats, Ints, differs
from blest.records.hashing import group
from blest.records.keys import take_keys
from blest.records.rows import Rows, counts_of, highs_of, sigma_of
from blest.stats.frame import unit_of

_MANY_ROWS = 2**12  # enough to repay a loop over the values, which needs no large temporaries


def group_rows(rows: Rows) -> tuple[Ints, Ints]:
    """Group rows as `hashing.group` does. In a scan, a state has a group for each ensemble."""
    chosen, index = group(rows.keys)
    if rows.ensemble is None or len(chosen) == rows.size:
        return chosen, index
    ensembles, ensemble_index = group(to_arrow(rows.ensemble))
    return group(to_arrow(index * len(ensembles) + ensemble_index))


def reduce(rows: Rows, varying: bool) -> Rows:
    """Return a row for each state, or in a scan for each state in each ensemble."""
    return reduce_groups(rows, *group_rows(rows), varying)


def reduce_groups(rows: Rows, chosen: Ints, index: Ints, varying: bool) -> Rows:
    """Return a row for each group, with its counts added and the range of its values kept.

    A state's values should agree. If they do not, the least and the greatest are kept, and the
    conflict is judged once all rows are in.

    Args:
        rows: the rows to reduce.
        chosen: one row of each group.
        index: each row's group, as a position in `chosen`.
        varying: whether to average the observables, and keep the range of log p alone.
    """
    if rows.counts is None:
        counts = np.bincount(index, minlength=len(chosen))
    else:
        counts = np.zeros(len(chosen), np.int64)
        np.add.at(counts, index, rows.counts)
    values, highs, sigma = rows.values.take(chosen, axis=1), None, None
    fixed = slice(1 if varying else None)  # the values that should agree within a state
    if varying:
        sigma = _average(rows, index, counts, values[1:])
    differing = set(_differing(values[fixed], index, rows.values[fixed]).tolist())
    if rows.highs is not None:
        differing.update(np.flatnonzero((rows.highs != rows.values)[fixed].any(axis=1)).tolist())
    if differing or rows.highs is not None:
        highs = values.copy()
        for i in differing:
            np.minimum.at(values[i], index, rows.values[i])
            np.maximum.at(highs[i], index, highs_of(rows)[i])
    visits = None
    if rows.visits is not None:
        visits = rows.visits.take(chosen, axis=1)
        np.minimum.at(visits[0], index, rows.visits[0])
        np.maximum.at(visits[1], index, rows.visits[1])
    ensemble = None if rows.ensemble is None else rows.ensemble.take(chosen)
    keys = take_keys(rows.keys, chosen)
    return Rows(keys, counts, values, highs, sigma, visits, ensemble=ensemble)


def _differing(of_states: Floats, index: Ints, of_rows: Floats) -> Ints:
    """Return the positions of the values in which some row differs from its state."""
    if len(index) < _MANY_ROWS:
        return np.flatnonzero((of_states.take(index, axis=1) != of_rows).any(axis=1))
    pairs = zip(of_rows, of_states, strict=True)
    return np.flatnonzero([differs(values, known, index).any() for values, known in pairs])


def _cells(index: Ints, table: Floats) -> Ints:
    """Return each value's place in the flattened table, which has a column for each state."""
    return np.ravel(index + table.shape[1] * np.arange(len(table))[:, None])


def _average(rows: Rows, index: Ints, counts: Ints, f: Floats) -> Floats:
    """Turn `f`, one value seen for each state, into the state's mean. Return the RMS deviation."""
    cells, share = _cells(index, f), counts_of(rows) / counts.take(index)

    def mean(values: Floats) -> Floats:
        sums = np.bincount(cells, (values * share).reshape(-1), f.size)
        return np.asarray(sums, np.float64).reshape(f.shape)

    f += mean(rows.values[1:] - f.take(index, axis=1))
    deviation = np.hypot(rows.values[1:] - f.take(index, axis=1), sigma_of(rows))
    unit = unit_of(deviation.max(axis=1, initial=0))[:, None]
    return np.asarray(np.sqrt(mean((deviation / unit) ** 2)) * unit)

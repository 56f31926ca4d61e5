"""Reducing rows to one for each state. The result does not depend on how they were grouped."""

import numpy as np

from blest.arrays.arrow import to_arrow
from blest.arrays.numeric import Floats, Ints, differs
from blest.records.hashing import group
from blest.records.keys import take_keys
from blest.records.rows import Rows, counts_of, highs_of, sigma_of
from blest.stats.frame import unit_of


def group_rows(rows: Rows) -> tuple[Ints, Ints]:
    """As `group`. In a scan, a state has a group for each ensemble in which it was seen."""
    chosen, index = group(rows.keys)
    if rows.ensemble is None or len(chosen) == rows.size:
        return chosen, index
    ensembles, ensemble_index = group(to_arrow(rows.ensemble))
    return group(to_arrow(index * len(ensembles) + ensemble_index))


def reduce(rows: Rows, varying: bool) -> Rows:
    return reduce_groups(rows, *group_rows(rows), varying)


def reduce_groups(rows: Rows, chosen: Ints, index: Ints, varying: bool) -> Rows:
    """Add the counts, and keep the range of values that should agree. `varying` averages f."""
    if rows.counts is None:
        counts = np.bincount(index, minlength=len(chosen))
    else:
        counts = np.zeros(len(chosen), np.int64)
        np.add.at(counts, index, rows.counts)
    values, highs, sigma = rows.values.take(chosen, axis=1), None, None
    fixed = slice(1 if varying else None)
    if varying:
        sigma = _average(rows, index, counts, values[1:])
    if rows.highs is not None or _differ(values[fixed], index, rows.values[fixed]):
        highs = values.copy()
        cells = _cells(index, values[fixed])
        np.minimum.at(values[fixed].reshape(-1), cells, rows.values[fixed].reshape(-1))
        np.maximum.at(highs[fixed].reshape(-1), cells, highs_of(rows)[fixed].reshape(-1))
    visits = None
    if rows.visits is not None:
        visits = rows.visits.take(chosen, axis=1)
        np.minimum.at(visits[0], index, rows.visits[0])
        np.maximum.at(visits[1], index, rows.visits[1])
    ensemble = None if rows.ensemble is None else rows.ensemble.take(chosen)
    keys = take_keys(rows.keys, chosen)
    return Rows(keys, counts, values, highs, sigma, visits, ensemble=ensemble)


def _differ(of_states: Floats, index: Ints, of_rows: Floats) -> bool:
    if len(index) < 2**12:
        return not np.array_equal(of_states.take(index, axis=1), of_rows)
    # A value at a time is faster, where there are rows enough to repay the loop.
    return any(differs(b, a, index).any() for a, b in zip(of_states, of_rows, strict=True))


def _cells(index: Ints, table: Floats) -> Ints:
    """Each value's place in the flattened table of states."""
    return np.ravel(index + table.shape[1] * np.arange(len(table))[:, None])


def _average(rows: Rows, index: Ints, counts: Ints, f: Floats) -> Floats:
    """Turn f, one value seen for each state, into the state's mean. Return the RMS deviation."""
    cells, share = _cells(index, f), counts_of(rows) / counts.take(index)

    def mean(values: Floats) -> Floats:
        sums = np.bincount(cells, (values * share).reshape(-1), f.size)
        return np.asarray(sums, np.float64).reshape(f.shape)

    f += mean(rows.values[1:] - f.take(index, axis=1))
    deviation = np.hypot(rows.values[1:] - f.take(index, axis=1), sigma_of(rows))
    unit = unit_of(deviation.max(axis=1, initial=0))[:, None]
    return np.asarray(np.sqrt(mean((deviation / unit) ** 2)) * unit)

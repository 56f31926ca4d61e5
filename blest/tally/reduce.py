"""Reducing rows to one for each state. The result does not depend on how they were grouped."""

from collections.abc import Sequence

import numpy as np

from blest.arrays import Floats, Ints
from blest.reading.batch import Rows, take_keys
from blest.stats.frame import unit_of
from blest.tally.keys import concat_keys, group


def counts_of(rows: Rows) -> Ints:
    return np.ones(rows.size, np.int64) if rows.counts is None else rows.counts


def highs_of(rows: Rows) -> Floats:
    return rows.values if rows.highs is None else rows.highs


def sigma_of(rows: Rows) -> Floats:
    return np.zeros_like(rows.values[1:]) if rows.sigma is None else rows.sigma


def concat(parts: Sequence[Rows]) -> Rows:
    if len(parts) == 1:
        return parts[0]
    keys, counts, values, highs, sigma = zip(*parts, strict=True)
    optional = (
        np.concatenate(list(map(filled, parts)), axis=-1)
        if any(array is not None for array in arrays)
        else None
        for arrays, filled in ((counts, counts_of), (highs, highs_of), (sigma, sigma_of))
    )
    all_counts, all_highs, all_sigma = optional
    return Rows(concat_keys(keys), all_counts, np.concatenate(values, axis=1), all_highs, all_sigma)


def reduce(rows: Rows, varying: bool) -> Rows:
    return reduce_groups(rows, *group(rows.keys), varying)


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
    return Rows(take_keys(rows.keys, chosen), counts, values, highs, sigma)


def _differ(of_states: Floats, index: Ints, of_rows: Floats) -> bool:
    if len(index) < 2**12:
        return not np.array_equal(of_states.take(index, axis=1), of_rows)
    # A value at a time is faster, where there are rows enough to repay the loop.
    return any((a.take(index) != b).any() for a, b in zip(of_states, of_rows, strict=True))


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

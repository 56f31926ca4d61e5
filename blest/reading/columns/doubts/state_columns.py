"""Columns that were taken for the state or the mass, and are something else."""

import re
from collections.abc import Sequence

import numpy as np

from blest.arrays.numeric import Floats, count_distinct
from blest.reading.columns.counters import step_of
from blest.reading.columns.doubts.count_columns import FEWEST_REPEATS, defies_p
from blest.reading.columns.doubts.first_masses import FirstMasses
from blest.reading.columns.first_rows import MOST_LOOKED_AT, FirstRows, is_function_of, repeats

_PADDED_BITS = re.compile(r"0[01]{3,}")
_MOST_DECIMALS = 12
_FEWEST_LEVELS = 1e6  # in the range of an energy, for two states to seldom share one by rounding


def state_is_a_counter(first: FirstRows, others: Sequence[int], chain: bool) -> bool:
    """Say whether a single state column counts the steps. `others` are the columns without a role.

    States that are merely numbered 0, 1, 2, … in a table are fine.
    """
    step = step_of(first.roles.state[0], first)
    if not step or (first.roles.count_column is not None and not chain):
        return False
    others = others[:MOST_LOOKED_AT]
    if step != 1 or chain or _rows_stay_the_same(first, others):
        return True
    return any(_could_be_the_state(column, first) for column in others)


def _rows_stay_the_same(first: FirstRows, others: Sequence[int]) -> bool:
    """Say whether rows often equal the one before, but for their state, as a chain's do."""
    rows = first.groups([first.roles.mass, *others])
    if not len(rows):
        return False
    by_chance = np.sum(np.bincount(rows) ** 2) / len(rows) - 1
    stays = np.count_nonzero(np.diff(rows) == 0)
    returns = len(rows) - stays > count_distinct(rows)  # unlike a table in sorted order
    return bool(returns and stays > 3 * by_chance + 10)


def _could_be_the_state(column: int, first: FirstRows) -> bool:
    """Say whether a column holds labels of which the mass is a function."""
    is_spelt = first.columns[column].kind != "number" or any(
        isinstance(cell, str) and _PADDED_BITS.fullmatch(cell) for cell in first.cells(column)
    )
    mass, labels = first.numbers(first.roles.mass), first.groups([column])
    is_telling = is_spelt and repeats(labels) >= FEWEST_REPEATS and count_distinct(mass) > 2
    return is_telling and bool(is_function_of(mass, labels))


def states_share_energies(first: FirstRows, masses: FirstMasses, chain: bool) -> bool:
    """Say whether an energy that was given as the state stands for several states.

    It may stand for one each, as the levels of an oscillator do, or random energies with all their
    digits. The counts of the levels then follow p.
    """
    energies, ensembles = first.numbers(first.roles.state[0]), masses.ensembles
    if masses.log_p is None or ensembles is None or not len(energies) == len(ensembles) >= 20:
        return False
    count_column = first.roles.count_column
    draws = np.ones(len(energies)) if count_column is None else first.numbers(count_column)
    if len(draws) != len(energies) or not np.isfinite(energies + draws).all():
        return False
    rows = (ensembles == ensembles[0]) & (draws > 0)
    if not rows.any():
        return False
    _, firsts, levels = np.unique(energies[rows], return_index=True, return_inverse=True)
    counts = np.bincount(levels, draws[rows]).astype(np.float64)
    if len(counts) < 0.9 * counts.sum():
        return len(counts) > 1 and defies_p(counts, masses.log_p[rows][firsts], chain)
    # With so few repeats the counts tell nothing, and the digits must.
    return bool(rows.sum() >= 20 and np.ptp(energies) < _FEWEST_LEVELS * _last_place(energies))


def contradicts_the_energy(values: Floats, is_log: bool, masses: FirstMasses) -> bool:
    """Say whether a column of log p or of p differs from −βE by more than a constant.

    The constant may be another in each ensemble. The column and β may both have been rounded.
    """
    log_p, ensembles = masses.log_p, masses.ensembles
    if log_p is None or ensembles is None or not len(values) == len(log_p) == len(ensembles):
        return False
    if not is_log and (values < 0).any():
        return False  # a momentum or a pressure, and no probability
    usable = np.isfinite(values) & (is_log | (values > 0))
    values, log_p, ensembles = values[usable], log_p[usable], ensembles[usable]
    place = _last_place(values)
    rounding = np.full(len(values), min(place, 0.1)) if is_log else place / values
    offsets = (values if is_log else np.log(values)) - log_p
    for ensemble in np.unique(ensembles):
        rows = ensembles == ensemble
        spread = (offsets - rounding)[rows].max() - (offsets + rounding)[rows].min()
        if spread > 0.02 + 0.01 * np.ptp(log_p[rows]) + 1e-5 * np.abs(log_p[rows]).max():
            return True
    return False


def _last_place(values: Floats) -> float:
    """Return the power of ten, at most 1, to which all values were rounded. Else return 0."""
    for decimals in range(_MOST_DECIMALS + 1):
        with np.errstate(all="ignore"):
            if np.allclose(values.round(decimals), values, rtol=1e-13, atol=0):
                return float(10.0**-decimals)
    return 0.0

"""Counts that were taken for an observable, and an observable that was taken for the counts."""

from collections.abc import Sequence

import numpy as np

from blest.arrays.numeric import Floats, count_distinct
from blest.options.stages import ReadOptions
from blest.reading.columns.counters import step_of
from blest.reading.columns.first_rows import MOST_LOOKED_AT, FirstRows, is_function_of, repeats
from blest.reading.columns.known_names import Named, is_named
from blest.records.columns import folded_name

FEWEST_REPEATS = 3  # for a function of the state to be more than chance
_FEWEST_ROWS = 20  # for a fit to p to mean anything
_LIKE_COUNTS = (Named.COUNT, Named.MULTIPLICITY, Named.SIZE)


def possible_counts(
    first: FirstRows, columns: Sequence[int], log_p: Floats | None, options: ReadOptions
) -> dict[int, bool]:
    """Return the columns that may hold counts, each with whether the first rows are sure of it.

    If they are not, it depends on whether any state repeats in the whole sample.
    """
    named = [i for i in columns if is_named(first.columns[i].name, *_LIKE_COUNTS)]
    verdicts = {}
    for column in dict.fromkeys([*named, *columns[:MOST_LOOKED_AT]]):
        counts = _as_counts(first.numbers(column), may_be_shares=column in named)
        if counts is None or step_of(column, first):
            continue
        name = folded_name(first.columns[column].name)
        follows_state = is_function_of(counts, first.states)
        if follows_state is False and not options.varying_f:
            if _counts_runs_or_tables(counts, name, first):
                verdicts[column] = True
        elif follows_state is None:
            known_log_p = log_p if log_p is not None and len(log_p) == len(counts) else None
            if known_log_p is not None and _follows_p(counts, known_log_p):
                is_degeneracy = name.startswith("mult")
                verdicts[column] = (
                    first.states is not None and column in named and not is_degeneracy
                )
            elif _might_count_distinct_states(counts, name, known_log_p):
                verdicts[column] = False
    return verdicts


def _counts_runs_or_tables(counts: Floats, name: str, first: FirstRows) -> bool:
    """Judge whole numbers that differ within a state: they may count a chain's runs of repeats."""
    if is_named(name, Named.COUNT, Named.MULTIPLICITY):
        return True
    assert first.states is not None
    seldom_adjacent = 10 * np.count_nonzero(np.diff(first.states) == 0) < repeats(first.states)
    mostly_ones = np.bincount(counts.clip(0, 99).astype(np.int64)).argmax() == counts.min() == 1
    return bool(is_named(name, Named.SIZE) and seldom_adjacent and mostly_ones)


def _might_count_distinct_states(counts: Floats, name: str, log_p: Floats | None) -> bool:
    """Judge whole numbers that do not clearly follow p, which may just be nearly flat."""
    is_multiplicity = is_named(name, Named.MULTIPLICITY)
    if is_named(name, Named.COUNT) or (is_multiplicity and counts.min() == 1):
        return True
    if log_p is None:
        return False
    if is_multiplicity or (name in ("n", "len") and len(counts) >= _FEWEST_ROWS):
        flat = _misfit(counts, np.zeros_like(log_p))
        if _misfit(counts, log_p) < min(1.5 * len(counts) + 5, flat + 2):
            return True
    rises_with_p = _correlation(counts, log_p) * np.sqrt(len(counts)) > 3
    return bool(rises_with_p and counts.min() == 1 and np.mean(counts == 1) >= 0.5)


def is_an_observable(first: FirstRows, column: int, log_p: Floats | None, chain: bool) -> bool:
    """Say whether the column that was taken for the counts behaves like an observable."""
    values, states = first.numbers(column), first.states
    if not len(values) or not (values >= 0).all() or (values == 1).all():
        return False
    follows_state = first.follows_state(column)
    if states is not None and follows_state:
        is_one_table_copied = count_distinct(np.bincount(states)) == 1
        if repeats(states[values != 1]) >= FEWEST_REPEATS and not is_one_table_copied:
            return True
    if values.max() == 1:  # where so many states were drawn once, some would be drawn twice
        return bool(values.sum() * -np.log1p(-values.mean()) / 2 > 10)
    if log_p is None or chain or follows_state is not None or len(log_p) != len(values):
        return False
    return len(values) >= _FEWEST_ROWS and defies_p(values, log_p, overdispersed=True)


def defies_p(counts: Floats, log_p: Floats, overdispersed: bool) -> bool:
    """Say whether counts are far from p. If `overdispersed`, they need only rise with it."""
    if overdispersed and _correlation(counts, log_p) >= 0.5:
        return False
    return _misfit(counts, log_p) > 3 * len(counts) + 30


def _as_counts(values: Floats, may_be_shares: bool) -> Floats | None:
    """Return whole numbers that are not all 0 or 1, or the numbers of which these are shares."""
    if len(values) < 2 or not (np.isfinite(values) & (values >= 0)).all() or not values.any():
        return None
    if may_be_shares and values.max() < 1:
        with np.errstate(over="ignore"):
            values = values / values[values > 0].min()
        if not (values.max() < 1e6 and np.allclose(values, values.round(), rtol=1e-4)):
            return None
        values = values.round()
    return values if 1 < values.max() < 2**63 and (values == np.floor(values)).all() else None


def _follows_p(counts: Floats, log_p: Floats) -> bool:
    """Say whether counts vary more than chance allows, and p accounts for most of that."""
    flat = _misfit(counts, np.zeros_like(log_p))
    return flat > len(counts) + 2 and _misfit(counts, log_p) < flat / 4


def _misfit(counts: Floats, log_p: Floats) -> float:
    """Return Pearson's χ² against Poisson counts in proportion to p.

    If no count is 0, such rows are taken to be left out, and the scale is found by bisection.
    """
    p = np.exp(np.maximum(log_p - log_p.max(), -200))
    expected = counts.sum() * p / p.sum()
    if counts.min() > 0:
        low, high = -30.0, float(np.log(counts.sum()))
        for _ in range(40):
            middle = (low + high) / 2
            mean = np.exp(middle) * p
            expected = mean / -np.expm1(-mean)
            low, high = (middle, high) if expected.sum() < counts.sum() else (low, middle)
    return float(np.sum((counts - expected) ** 2 / np.maximum(expected, 0.1)))


def _correlation(counts: Floats, log_p: Floats) -> float:
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(np.corrcoef(counts, log_p)[0, 1]))

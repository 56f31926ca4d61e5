"""Columns that count the steps of a run, and say nothing of its state."""

from collections.abc import Mapping

import numpy as np

from blest.arrays.numeric import Ints
from blest.options.stages import ReadOptions
from blest.reading.columns.first_rows import MOST_LOOKED_AT, FirstRows, is_function_of
from blest.reading.columns.known_names import Named, is_counter_name, is_named, is_surely_a_counter
from blest.records.columns import folded_name

_FEWEST_STEPS = 8  # an observable may rise evenly for a few


def find_counters(
    first: FirstRows, options: ReadOptions, settled: Mapping[str, bool] | None
) -> list[int]:
    """Return all counters of a chain. Of other samples, return those that a glob took for state.

    `settled` says by folded name whether each column of the sample's first input was a counter.
    """
    columns, roles = first.columns, first.roles

    def is_counter(column: int, look_at_steps: bool) -> bool:
        name = folded_name(columns[column].name)
        if settled and name in settled:
            return settled[name]
        if options.chain and is_counter_name(name):
            return is_surely_a_counter(name) or not _wanders(column, first)
        return look_at_steps and settled is None and step_of(column, first) is not None

    named = set(map(folded_name, options.state))
    globbed = [i for i in roles.state if folded_name(columns[i].name) not in named]
    counters = []
    if len(roles.state) > 1:
        suspects = (Named.STEP, Named.CLOCK, Named.ROW_NUMBER)
        counters += [i for i in globbed if is_counter(i, is_named(columns[i].name, *suspects))]
    if options.chain:
        for place, column in enumerate(sorted({*range(len(columns))} - roles.taken - {roles.mass})):
            if is_counter(column, place < MOST_LOOKED_AT and columns[column].kind == "number"):
                counters.append(column)
    return counters


def samplers_clock(first: FirstRows, counters: list[int]) -> int | None:
    """Choose the counter that the sampler wrote. A nameless one may merely number the rows."""
    for meaning in (Named.STEP, Named.CLOCK):
        for column in counters:
            is_fit = column < first.in_file and is_named(first.columns[column].name, meaning)
            if is_fit and np.isfinite(first.numbers(column)).any():
                return column
    return None


def step_of(column: int, first: FirstRows) -> float | None:
    """Return by how much a column rises for each draw of a chain, if it rises evenly."""
    values = first.numbers(column)
    before, after = _successive(first, len(values))
    if len(before) < _FEWEST_STEPS or not np.isfinite(values).all():
        return None
    draws_between = [np.ones(len(before))]
    if first.roles.count_column is not None:
        counts = first.numbers(first.roles.count_column)
        if len(counts) == len(values) and (counts > 0).all():
            # A run of repeats may bear the number of its first step, or of its last.
            draws_between += [counts[before], counts[after]]
    for draws in draws_between:
        steps = (values[after] - values[before]) / draws
        if steps.min() > 0 and np.ptp(steps) <= 0.01 * steps.min():
            return float(steps[0])
    return None


def rises_within_a_state(column: int, first: FirstRows) -> bool:
    """Say whether a column never falls, and its whole part differs within a state."""
    values, counts = first.numbers(column), first.roles.count_column
    if counts is not None and not (first.numbers(counts) > 0).all():
        return False  # a row with a count of 0 is dropped, whatever it holds
    never_falls = np.isfinite(values).all() and (np.diff(values) >= 0).all()
    return bool(never_falls and is_function_of(np.floor(values), first.states) is False)


def _wanders(column: int, first: FirstRows) -> bool:
    """Say whether a column often falls. A counter falls only where a run starts."""
    values = first.numbers(column)
    before, after = (values[rows] for rows in _successive(first, len(values)))
    return bool(2 * np.sum(after < before) > np.sum(after > before) + _FEWEST_STEPS)


def _successive(first: FirstRows, size: int) -> tuple[Ints, Ints]:
    """Of the first `size` rows, return those that have a next one in their chain, and those."""
    labels = first.roles.chain
    chains = first.groups(labels)[:size] if labels else np.zeros(size, np.int64)
    order = np.argsort(chains, kind="stable")
    within = np.diff(chains[order]) == 0
    return order[:-1][within], order[1:][within]

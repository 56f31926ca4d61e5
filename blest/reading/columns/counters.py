"""Columns that count the steps of a run, and say nothing of its state."""

import re

import numpy as np

from blest.arrays.numeric import Ints
from blest.reading.columns.first_rows import FirstRows
from blest.reading.roles import Roles
from blest.records.columns import folded_name

_NAME = re.compile(
    r"\.?(mc[ _]?)?(step|draw|iter|iteration|sweep|time|timestep|gen|generation|sample|mcs|cycle"
    r"|epoch|frame)([ _]?(id|idx|index|no|num|number))?(__)?"
)
_FEWEST_STEPS = 8  # an observable may rise evenly for a few


def is_counter_name(name: str) -> bool:
    return bool(_NAME.fullmatch(folded_name(name)))


def is_surely_a_counter(name: str) -> bool:
    """A time or a cycle may as well be a parameter of the model."""
    return is_counter_name(name) and bool(re.search("step|draw|iter|sweep|mcs", folded_name(name)))


def _successive(first: FirstRows, roles: Roles, size: int) -> tuple[Ints, Ints]:
    """Of the first `size` rows, those that have a next one in their chain, and the next ones."""
    chains = first.groups(roles.chain)[:size] if roles.chain else np.zeros(size, np.int64)
    order = np.argsort(chains, kind="stable")
    within = np.diff(chains[order]) == 0
    return order[:-1][within], order[1:][within]


def wanders(column: int, first: FirstRows, roles: Roles) -> bool:
    """As an observable does. A counter falls only where a run starts."""
    values = first.numbers(column)
    before, after = (values[rows] for rows in _successive(first, roles, len(values)))
    return bool(2 * np.sum(after < before) > np.sum(after > before) + _FEWEST_STEPS)


def step_of(column: int, first: FirstRows, roles: Roles) -> float | None:
    """By how much a column rises for each draw of a chain, if it does so evenly."""
    values = first.numbers(column)
    before, after = _successive(first, roles, len(values))
    if len(before) < _FEWEST_STEPS or not np.isfinite(values).all():
        return None
    draws = [np.ones(len(before))]
    if roles.count_column is not None:
        counts = first.numbers(roles.count_column)
        if len(counts) == len(values) and (counts > 0).all():
            # A run of repeats may bear the number of its first step, or of its last.
            draws += [counts[before], counts[after]]
    for steps in ((values[after] - values[before]) / each for each in draws):
        if steps.min() > 0 and np.ptp(steps) <= 0.01 * steps.min():
            return float(steps[0])
    return None

"""Columns that count the steps of a run, and say nothing of its state."""

import re

import numpy as np

from blest.arrays import Floats, Ints
from blest.reading.columns.first_rows import FirstRows
from blest.reading.roles import Roles
from blest.records.columns import fold

_NAME = re.compile(
    r"\.?(mc[ _]?)?(step|draw|iter|iteration|sweep|time|timestep|gen|generation|sample|mcs|cycle"
    r"|epoch|frame)([ _]?(id|idx|index|no|num|number))?(__)?"
)
_FEWEST_STEPS = 8  # an observable may rise evenly for a few


def is_counter_name(name: str) -> bool:
    return bool(_NAME.fullmatch(fold(name)))


def even_step(values: Floats, chains: Ints, counts: Floats | None = None) -> float | None:
    """By how much the values rise for each draw of a chain, if they do so evenly."""
    if len(values) != len(chains) or not np.isfinite(values).all():
        return None
    order = np.argsort(chains, kind="stable")
    within = np.diff(chains[order]) == 0
    rises = np.diff(values[order])[within]
    if len(rises) < _FEWEST_STEPS:
        return None
    draws = [np.ones(len(rises))]
    if counts is not None and len(counts) == len(values) and (counts > 0).all():
        # A run of repeats may bear the number of its first step, or of its last.
        draws += [counts[order][:-1][within], counts[order][1:][within]]
    for steps in (rises / each for each in draws):
        if steps.min() > 0 and np.ptp(steps) <= 0.01 * steps.min():
            return float(steps[0])
    return None


def step_of(column: int, first: FirstRows, roles: Roles) -> float | None:
    values = first.numbers(column)
    chains = first.groups(roles.chain) if roles.chain else np.zeros(len(values), np.int64)
    counts = None if roles.count_column is None else first.numbers(roles.count_column)
    return even_step(values, chains, counts)

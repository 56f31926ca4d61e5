"""What the order of the rows says of draws that claim to be independent."""

import math
from typing import NamedTuple

import numpy as np

from blest.analysis.advice.evidence import Evidence
from blest.analysis.measuring.estimates import finest_share
from blest.arrays.numeric import Floats, Ints
from blest.messages.wording import counted, quote
from blest.stats.independent.serial import find_start, likeness, wanders

_ALIKE, _ALTERNATING = 0.1, -0.2  # correlations of successive rows that would matter
_IN_ORDER = 0.99  # that of a few sorted rows
_RARE = 0.01  # the chance of a repeat, below which rows that were passed over bias no pairs
_MATTERS = 0.5  # a shift of a mean by this many of its standard errors


class _Series(NamedTuple):
    names: list[str]
    first: Floats
    second: Floats
    place: Ints


def _series(evidence: Evidence) -> _Series | None:
    """log p, and the observables that are no counters, in pairs of successive rows."""
    sample = evidence.sample
    if not sample.summary.neighbours.rows:
        return None
    marks = sample.summary.neighbours.marks()
    first, second = marks.data.T[::2], marks.data.T[1::2]
    moving: list[int] = np.flatnonzero(wanders(first, second)).tolist()
    used = [0, *(i for i in moving if i - 1 in sample.kept)]
    names = ["log p", *(quote(sample.columns.observables[i - 1]) for i in used[1:])]
    return _Series(names, first[used], second[used], marks.place)


def correlated(evidence: Evidence) -> str | None:
    return _repeating(evidence) or _alike(evidence)


def _repeating(evidence: Evidence) -> str | None:
    if not evidence.fails(evidence.result.checks.adjacency, two_sided=False):
        return None
    order = evidence.sample.summary.order
    expected = order.neighbours * evidence.weighing.census.collision
    return (
        f"{order.repeats:,} draws repeat the one before, where independent draws would give "
        f"{expected:,.0f}. The estimate and both error bars are then wrong. If the rows are a "
        "Markov chain in time order, use --chain."
    )


def _likeness(evidence: Evidence) -> str | None:
    """How successive rows are correlated, if they are."""
    if (series := _series(evidence)) is None:
        return None
    found, is_sorted = likeness(series.first, series.second), _is_sorted(evidence)
    for i, (name, r, score) in enumerate(zip(series.names, *found, strict=True)):
        alternates = not i and r < _ALTERNATING and evidence.weighing.census.collision < _RARE
        certain = evidence.fails(score, len(series.names)) or (is_sorted and r > _IN_ORDER)
        if (r > _ALIKE or alternates) and certain:
            return f"successive rows are correlated in {name}, by {r:.2f}"
    return None


def _is_sorted(evidence: Evidence) -> bool:
    order = evidence.sample.summary.order
    return 10 * order.in_sorted > order.neighbours


def _alike(evidence: Evidence) -> str | None:
    if _is_sorted(evidence) or not (seen := _likeness(evidence)):
        return None
    return (
        f"These are no independent draws from one p: {seen}. If they are a Markov chain in time "
        "order, use --chain. If they come from several temperatures, give each its β in blest scan."
    )


def sorted_table(evidence: Evidence) -> str | None:
    """With no repeats the counts test nothing, and a list of states would pass for a sample."""
    result, census = evidence.result, evidence.weighing.census
    if result.chain or result.columns.count or census.M < census.N:
        return None
    flat = census.mass > census.M * (1 - 1e-9)  # all such states together have the right mean
    if _is_sorted(evidence) and (alike := _likeness(evidence)):
        seen = f"the rows are sorted, and {alike}"
    elif census.N >= 10 and abs(census.log_p_max + math.log(census.mass)) < 1e-5 and not flat:
        seen = "and their p add up to 1"
    else:
        return None
    return (
        f"No state repeats, {seen}. This looks like a table of states, whose mean is Σ p f / Σ p, "
        "and not like draws. If the state only counts the steps of a chain, give --chain and the "
        "true --state. If the rows are independent draws, add a column 'count' of ones."
    )


def warm_up(evidence: Evidence) -> str | None:
    if _is_sorted(evidence) or (series := _series(evidence)) is None:
        return None
    start, sketch = find_start(series.first, series.place), evidence.sample.summary.neighbours
    shift = start.shift * min(1.0, start.rows * sketch.inputs / sketch.rows)
    if not evidence.fails(start.score, start.tests):
        return None
    if shift < _MATTERS * finest_share(evidence.result):
        return None
    return (
        f"{series.names[start.series]} is not the same in about the first "
        f"{counted(start.rows, 'row')}{' of each input' * (sketch.inputs > 1)} as later (score "
        f"{start.score:.1f}). If they are warm-up, remove them, or give --chain and --burn-in "
        f"{2 * start.rows}. If the rows come from several temperatures, use blest scan."
    )

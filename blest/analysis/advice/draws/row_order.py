"""Classify the order of a sample's rows, and give the warnings that each class calls for.

`tally/inspection/order.py` has set aside the batches that were counted, sorted or grouped. What is
left claims to be independent draws in the order in which they were made.
"""

import math
from collections.abc import Iterator
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from blest.analysis.advice.draws.evidence import Evidence
from blest.analysis.measuring.estimates import finest_share
from blest.arrays.numeric import Floats, Ints
from blest.messages.parts import command, option, switch
from blest.messages.warning_table import Finding
from blest.messages.wording import counted, quote
from blest.stats.independent.serial import find_start, likeness, wanders
from blest.tally.inspection.twins import are_shards

DISTINCT_BY_DESIGN = (
    "If the rows are distinct by design, as from stochastic beam search, give Z and "
    f"{switch('without_replacement')}."
)
COPIES_BY_DESIGN = (
    "If they are copies of particles, from SMC or population annealing, pass "
    f"{switch('resampled')}."
)
_IF_A_CHAIN = f"If the rows are a Markov chain in time order, use {switch('chain')}."

_ALIKE, _ALTERNATING = 0.1, -0.2  # correlations of successive rows that would matter
_IN_ORDER = 0.99  # the correlation of a few sorted rows, which needs no score
_RARE = 0.01  # the chance of a repeat, below which rows that were passed over bias no pairs
_MATTERS = 0.5  # a shift of a mean by this many of its standard errors
_UNEVEN_SHARDS = 3  # Shards may have this many times the repeats that equal ones would.


class SampleOrder(Enum):
    """How the rows of one ensemble are ordered."""

    CHAIN = auto()  # They were declared to be Markov chains, which have checks of their own.
    DESIGNED = auto()  # They were declared to be resampled, or drawn without replacement.
    SHARDED = auto()  # They were divided among the inputs by their state.
    REPEATING = auto()  # Too many repeat the row before, as in a chain that was not declared.
    SORTED = auto()  # Many are sorted, with no counts and no repeats.
    PLAIN = auto()


def classify_sample(evidence: Evidence) -> SampleOrder:
    """Tell how the rows of one ensemble are ordered."""
    summary = evidence.sample.summary
    if evidence.result.chain:
        return SampleOrder.CHAIN
    if evidence.options.without_replacement or evidence.options.resampled:
        return SampleOrder.DESIGNED
    # Each of K shards has a K-th of the states, so its draws repeat K times as often.
    most_repeats = _UNEVEN_SHARDS * summary.neighbours.inputs * _chance_repeats(evidence)
    if summary.order.repeats < most_repeats and are_shards(summary):
        return SampleOrder.SHARDED
    if evidence.fails(evidence.result.checks.adjacency, two_sided=False):
        return SampleOrder.REPEATING
    if 10 * summary.order.in_sorted > summary.order.neighbours:
        return SampleOrder.SORTED
    return SampleOrder.PLAIN


def order_findings(evidence: Evidence, order: SampleOrder) -> Iterator[Finding]:
    """Yield `correlated`, `table-of-states` and `not-equilibrated`, as the class allows."""
    if order is SampleOrder.REPEATING:
        yield Finding(
            "correlated",
            f"{evidence.sample.summary.order.repeats:,} draws repeat the one before, where "
            f"independent draws would give {_chance_repeats(evidence):,.0f}. The estimate and both "
            f"error bars are then wrong. {_IF_A_CHAIN} {COPIES_BY_DESIGN}",
        )
    if order not in (SampleOrder.SORTED, SampleOrder.PLAIN):
        return
    pairs, is_sorted = _pairs(evidence), order is SampleOrder.SORTED
    correlation = _correlation(evidence, pairs, is_sorted) if pairs else None
    if table := _table_of_states(evidence, correlation if is_sorted else None):
        yield Finding("table-of-states", table)
    if is_sorted or pairs is None:
        return
    if correlation:
        yield Finding(
            "correlated",
            f"These are no independent draws from one p: {correlation}. {_IF_A_CHAIN} If they come "
            f"from several temperatures, give each its β in {command('scan')}.",
        )
    if warm_up := _warm_up(evidence, pairs):
        yield Finding("not-equilibrated", warm_up)


def _chance_repeats(evidence: Evidence) -> float:
    """Return how many draws would repeat the one before if the rows were shuffled."""
    neighbours = evidence.sample.summary.order.neighbours
    return neighbours * evidence.weighing.census.collision if neighbours else 0.0


class _Pairs(NamedTuple):
    """A sample of successive rows, with log p and the observables that are no counters."""

    names: list[str]  # of those series
    first: Floats  # (series, pairs)
    second: Floats
    place: Ints  # each first row's position in its input


def _pairs(evidence: Evidence) -> _Pairs | None:
    sample = evidence.sample
    if not sample.summary.neighbours.rows:
        return None
    marks = sample.summary.neighbours.marks()
    first, second = marks.data.T[::2], marks.data.T[1::2]
    moving: list[int] = np.flatnonzero(wanders(first, second)).tolist()
    used = [0, *(i for i in moving if i - 1 in sample.kept)]
    names = ["log p", *(quote(sample.columns.observables[i - 1]) for i in used[1:])]
    return _Pairs(names, first[used], second[used], marks.place)


def _correlation(evidence: Evidence, pairs: _Pairs, is_sorted: bool) -> str | None:
    """Say in which series successive rows are correlated, if they are."""
    correlations, scores = likeness(pairs.first, pairs.second)
    for i, (name, r, score) in enumerate(zip(pairs.names, correlations, scores, strict=True)):
        # Log p alternates where temperatures take turns.
        alternates = i == 0 and r < _ALTERNATING and evidence.weighing.census.collision < _RARE
        is_certain = evidence.fails(score, len(pairs.names)) or (is_sorted and r > _IN_ORDER)
        if (r > _ALIKE or alternates) and is_certain:
            return f"successive rows are correlated in {name}, by {r:.2f}"
    return None


def _table_of_states(evidence: Evidence, sorted_correlation: str | None) -> str | None:
    """Recognize a list of states. With no repeats the counts test nothing, so it would pass."""
    census = evidence.weighing.census
    if evidence.result.columns.count or census.M < census.N:
        return None
    is_flat = census.mass > census.M * (1 - 1e-9)  # Then the plain mean of the list is right.
    if sorted_correlation:
        sign = f"the rows are sorted, and {sorted_correlation}"
    elif census.N >= 10 and abs(census.log_p_max + math.log(census.mass)) < 1e-5 and not is_flat:
        sign = "and their p add up to 1"
    else:
        return None
    text = (
        f"No state repeats, {sign}. This looks like a table of states, whose mean is Σ p f / Σ p, "
        f"and not like draws. If the state only counts the steps of a chain, give "
        f"{switch('chain')} and the true {option('state')}. If the rows are independent draws, add "
        "a column 'count' of ones."
    )
    return f"{text} {DISTINCT_BY_DESIGN}" if evidence.options.given_log_z is None else text


def _warm_up(evidence: Evidence, pairs: _Pairs) -> str | None:
    """Say how the first rows differ from the rest, if that is beyond chance and moves the mean."""
    start, sketch = find_start(pairs.first, pairs.place), evidence.sample.summary.neighbours
    if not evidence.fails(start.score, start.tests):
        return None
    shift = start.shift * min(1.0, start.rows * sketch.inputs / sketch.rows)
    if shift < _MATTERS * finest_share(evidence.result):
        return None
    rows = counted(start.rows, "row") + (" of each input" if sketch.inputs > 1 else "")
    return (
        f"{pairs.names[start.series]} is not the same in about the first {rows} as later (score "
        f"{start.score:.1f}). If they are warm-up, remove them, or give {switch('chain')} and "
        f"{option('burn_in', 2 * start.rows)}. If the rows come from several temperatures, use "
        f"{command('scan')}."
    )

"""The time that the chains of several ensembles have in common.

In tempering, a state that is handed to another ensemble must not look like a return. So a return
must be far away in the sampler's own time. docs/scan.md says which clock serves which layout.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats, Ints
from blest.stats.chains.recurrence import SPANS
from blest.stats.chains.timeline import Timeline
from blest.stats.chains.visits import chain_of, times

# The order of the rows is the clock if they change ensemble at least this often for each chain.
_LEAST_ARRIVALS = 4
_LEAST_COVERED = 0.25  # of a counter's range by every ensemble, if the ensembles share it
# A visit counts as a return after 1/SPANS of the run. Clocks that differ by far less are as one.
_IN_STEP = 1 / (8 * SPANS)
_GRID = 16 * SPANS  # the stretches of time in which each ensemble's draws are counted
_LAGS = 512  # the bins of the lag between two ensembles' visits to a state


class Clock(NamedTuple):
    """A map from one ensemble's own time to the common time, which is linear between its knots."""

    own: Floats  # as a share of the ensemble's run, with its chains laid end to end
    common: Floats  # from 0 to 1
    source: str  # what the common time is read from, in words

    @property
    def is_fraction(self) -> bool:
        """Whether the common time is simply the fraction of the ensemble's own run."""
        return np.array_equal(self.own, self.common)

    def common_times(self, own_times: Ints, draws: int, length: int) -> Ints:
        """Turn times from 0 to draws − 1 into common times from 0 to length − 1."""
        if self.is_fraction:
            return ((own_times + 0.5) * (length / draws)).astype(np.int64)
        common = np.interp((own_times + 0.5) / draws, self.own, self.common)
        return np.minimum(common * length, length - 1).astype(np.int64)


FRACTION = Clock(np.array([0.0, 1.0]), np.array([0.0, 1.0]), "the fraction of each run")


def sampler_clocks(
    timelines: Sequence[Timeline | None], lengths: Sequence[Ints]
) -> list[Clock] | None:
    """Return each ensemble's clock by the sampler's own time, or None if the rows do not show it.

    Args:
        timelines: When each ensemble's draws were made. Merged files have none.
        lengths: The draws in each chain, for each ensemble.
    """
    known = [timeline for timeline in timelines if timeline]
    if len(known) < len(timelines):
        return None
    # Where every ensemble has the same chains, only a counter can show that their sweeps differ.
    are_alike = len(lengths[0]) > 1 and all(np.array_equal(lengths[0], other) for other in lengths)
    arrivals = sum(timeline.arrivals for timeline in known)
    if not are_alike and arrivals >= _LEAST_ARRIVALS * sum(map(len, lengths)):
        return _clocks(
            known, lengths, [timeline.places for timeline in known], "the order of the rows"
        )
    counters = _counters_end_to_end(known, lengths)
    clocks = _clocks(known, lengths, counters, "the counter of steps") if counters else None
    if clocks and all(np.ptp(clock.common) >= _LEAST_COVERED for clock in clocks):
        return clocks
    return [FRACTION] * len(lengths) if are_alike else None


def from_the_start(draws: Sequence[int]) -> list[Clock]:
    """Return the clocks by which runs of so many draws start together, and keep the same pace."""
    return [FRACTION._replace(common=FRACTION.own * (size / max(draws))) for size in draws]


def _counters_end_to_end(timelines: Sequence[Timeline], lengths: Sequence[Ints]) -> list[Floats]:
    """Return each ensemble's counter of steps, at the draws where its timeline recorded it.

    The j-th chains of all ensembles are taken as one run, and the runs are laid end to end. The
    list is empty unless every ensemble has as many chains.
    """
    runs = len(lengths[0])
    is_counted = all(np.isfinite(timeline.counters).all() for timeline in timelines)
    if not is_counted or any(len(other) != runs for other in lengths):
        return []
    first, last = np.full(runs, np.inf), np.full(runs, -np.inf)
    for timeline in timelines:
        np.minimum.at(first, chain_of(timeline.visits), timeline.counters)
        np.maximum.at(last, chain_of(timeline.visits), timeline.counters)
    spans = np.maximum(last - first, 0)
    origins = np.cumsum(spans) - spans - first
    return [timeline.counters + origins[chain_of(timeline.visits)] for timeline in timelines]


def _clocks(
    timelines: Sequence[Timeline], lengths: Sequence[Ints], readings: Sequence[Floats], source: str
) -> list[Clock] | None:
    """Make clocks from a reading at each knot. It is None if the readings ever run backward."""
    start, end = min(map(min, readings)), max(map(max, readings))
    if end == start or any((np.diff(reading) < 0).any() for reading in readings):
        return None
    clocks = [
        Clock(
            (times(timeline.visits, draws) + 0.5) / draws.sum(),
            (reading - start) / (end - start),
            source,
        )
        for timeline, draws, reading in zip(timelines, lengths, readings, strict=True)
    ]
    slack = _IN_STEP + 1 / min(draws.sum() for draws in lengths)
    in_step = all(np.abs(clock.common - clock.own).max() <= slack for clock in clocks)
    return [FRACTION] * len(clocks) if in_step else clocks


def progress_of(clocks: Sequence[Clock]) -> Floats | None:
    """Return each ensemble's cumulative share of its draws, at evenly spaced times.

    The shape is (ensembles, times). It is None if all ensembles are spread evenly over time.
    """
    if all(clock.is_fraction for clock in clocks):
        return None
    grid = np.linspace(0, 1, _GRID + 1)
    progress = np.array([np.interp(grid, clock.common, clock.own, 0, 1) for clock in clocks])
    progress[:, 0], progress[:, -1] = 0, 1
    return progress


def count_lags(visits: Ints, length: int, ensembles: int) -> Ints:
    """Count the states that two neighbouring ensembles share, by the lag between their visits.

    Args:
        visits: Each state's first and last time, (2, n), where ensemble k starts at k · `length`.
        length: The draws in the longest run.
        ensembles: Their number. The result has the shape (ensembles, bins of the lag).
    """
    (first_run, last_run), (first, last) = np.divmod(visits, length)
    bins = first_run * _LAGS + ((last - first + length) * (_LAGS / 2 / length)).astype(np.int64)
    counts = np.bincount(bins[last_run == first_run + 1], minlength=ensembles * _LAGS)
    return counts.reshape(ensembles, _LAGS)


def are_handed_over(lags: Ints, harmless: float) -> bool:
    """Tell whether ensembles hand states on, which then all have the same lag.

    Args:
        lags: The result of `count_lags`.
        harmless: The lag, as a share of the run, below which such a state is no return.
    """
    # By chance the lags have a triangular law, whose top is twice its mean, or more if runs differ.
    by_chance = 3 * lags.sum(axis=1) / _LAGS
    counted = lags[:, np.abs((np.arange(_LAGS) + 0.5) * (2 / _LAGS) - 1) >= harmless]
    return bool((counted.max(axis=1, initial=0) > by_chance + 4 * np.sqrt(by_chance) + 4).any())

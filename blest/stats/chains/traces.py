"""The means of the series along the chains, for the eye."""

from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats, Ints
from blest.stats.chains.time_bins import STEP_EDGES, BinSums, TimeSums
from blest.stats.chains.visits import chain_of, step_of


class Trace(NamedTuple):
    steps: Floats  # the middle of each bin, counted from 1
    means: Floats  # a row for each bin, and a column for each series


def traces_of_chains(sums: TimeSums, most_bins: int) -> list[Trace]:
    bins = sums.by_time.by_time(((int(sums.lengths.max()) - 1) // most_bins).bit_length())
    return [_trace(sums, own, own.starts + own.sums[0]) for own in _apart(bins)]


def traces_of_groups(sums: TimeSums) -> list[Trace]:
    """For many chains, in bins that widen with the step."""
    return [_trace(sums, own, _ends(sums, own.starts)) for own in _apart(sums.by_step)]


def mean_trace(sums: TimeSums) -> Trace:
    """Over all chains, in the same bins."""
    bins = sums.by_step.pooled(step_of(sums.by_step.starts))
    return _trace(sums, bins, _ends(sums, bins.starts))


def _apart(bins: BinSums) -> list[BinSums]:
    """Each chain's or group's own, which start at steps."""
    owners = chain_of(bins.starts)
    masks = (owners == owner for owner in np.unique(owners))
    return [BinSums(step_of(bins.starts[own]), bins.sums[:, own]) for own in masks]


def _ends(sums: TimeSums, starts: Ints) -> Floats:
    ends = STEP_EDGES.take(np.searchsorted(STEP_EDGES, starts, "right"))
    return np.asarray(np.minimum(ends, sums.lengths.max()), np.float64)


def _trace(sums: TimeSums, bins: BinSums, ends: Floats) -> Trace:
    means = sums.frame.f((bins.sums[1 : 1 + sums.series] / bins.sums[0]).T)
    return Trace((bins.starts + 1 + ends) / 2, means)

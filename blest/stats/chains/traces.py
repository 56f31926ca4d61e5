"""The running means of log p and the observables along the chains, for trace plots."""

from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats, Ints
from blest.stats.chains.time_bins import STEP_EDGES, BinSums, TimeSums
from blest.stats.chains.visits import chain_of, step_of


class Trace(NamedTuple):
    """One curve for each series, in the series' units."""

    steps: Floats  # the middle of each bin, counted from 1
    means: Floats  # a row for each bin, and a column for each series


def traces_of_chains(sums: TimeSums, most_bins: int) -> list[Trace]:
    """Return a trace for each chain, in bins of equal width.

    Args:
        sums: The chains' sums over time.
        most_bins: The most bins that the longest chain may have.
    """
    bins = sums.by_time.by_time(((int(sums.lengths.max()) - 1) // most_bins).bit_length())
    return [_trace(sums, chain, chain.starts + chain.sums[0]) for chain in _apart(bins)]


def traces_of_groups(sums: TimeSums) -> list[Trace]:
    """Return a trace for each group of chains, in bins that widen with the step.

    Args:
        sums: The sums over time of chains that are too many to draw singly.
    """
    return [_trace(sums, group, _ends(sums, group.starts)) for group in _apart(sums.by_step)]


def mean_trace(sums: TimeSums) -> Trace:
    """Return the trace of the mean over all chains, in bins that widen with the step.

    Args:
        sums: The chains' sums over time.
    """
    bins = sums.by_step.pooled(step_of(sums.by_step.starts))
    return _trace(sums, bins, _ends(sums, bins.starts))


def _apart(bins: BinSums) -> list[BinSums]:
    """Split the bins by chain or group. The starts become steps in place of visits."""
    owners = chain_of(bins.starts)
    masks = (owners == owner for owner in np.unique(owners))
    return [BinSums(step_of(bins.starts[mask]), bins.sums[:, mask]) for mask in masks]


def _ends(sums: TimeSums, starts: Ints) -> Floats:
    """Return the steps at which the widening bins that have these starts end."""
    ends = STEP_EDGES.take(np.searchsorted(STEP_EDGES, starts, "right"))
    return np.asarray(np.minimum(ends, sums.lengths.max()), np.float64)


def _trace(sums: TimeSums, bins: BinSums, ends: Floats) -> Trace:
    means = sums.frame.f((bins.sums[1 : 1 + sums.series] / bins.sums[0]).T)
    return Trace((bins.starts + 1 + ends) / 2, means)

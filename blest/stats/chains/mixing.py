"""How fast the chains mix: τ, and the error bar of their sample mean.

The *series* are log p and then the observables, as the blocks here have them for their f.
"""

from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats, Ints
from blest.stats.blocks import Block, Blocks, dot, products
from blest.stats.chains.autocorrelation import variance_of_total
from blest.stats.chains.time_bins import MOST_SQUARED, BinSums, TimeSums
from blest.stats.frame import Frame, find_extent
from blest.stats.variance import neighbour_factor, span_deviations

FEWEST_TAUS = 80  # in a whole run, so that the gap is several times τ


class Mixing(NamedTuple):
    """For each series, in `frame`. NaN for one whose sums over time were not kept."""

    sums: TimeSums  # centred on each series' mean
    frame: Frame
    variance: Floats  # of one draw
    tau: Floats
    spans: Floats  # the sample mean's deviation in each span of time, a column for each series

    @property
    def N(self) -> int:
        return int(self.sums.lengths.sum())

    @property
    def state_tau(self) -> float:
        """That of the states themselves, as far as it shows: log p's, if that varies."""
        return float(self.tau[0]) if self.variance[0] and self.tau[0] >= 1 else self.longest_tau

    @property
    def is_long_enough(self) -> bool:
        return FEWEST_TAUS * self.state_tau <= self.N

    @property
    def longest_tau(self) -> float:
        return float(np.nan_to_num(self.tau).max(initial=1))

    def mean_variance(self, spans: Floats, tau: Floats) -> Floats:
        neighbours = neighbour_factor(tau, self.N / len(spans))
        return np.asarray((span_deviations(spans) ** 2).sum(axis=0) * neighbours)


def take_mixing(series: Blocks, sums: TimeSums, spans: int) -> Mixing:
    frame, N = find_extent(series).frame, float(sums.lengths.sum())
    variance = series.fold(lambda block: dot(frame.x(block.f) ** 2, block.c / N))
    means = sums.frame.f(sums.by_time.sums[1 : 1 + sums.series].sum(axis=1) / N)
    sums = sums.in_frame(Frame(means, frame.unit))
    bins = sums.compacted().by_time
    deviations = centred(bins)[: sums.series]
    with np.errstate(divide="ignore", invalid="ignore"):
        tau = np.where(variance > 0, variance_of_total(deviations) / (N * variance), 1.0)
    return Mixing(
        sums, frame, variance, np.maximum(tau, 1), over_spans(bins, spans)[:, : sums.series]
    )


def centred(bins: BinSums) -> Floats:
    """The sums of each series and square, less what its mean would give."""
    n, x = bins.sums[0], bins.sums[1:]
    return np.asarray(x - n * (x.sum(axis=1, keepdims=True) / n.sum()))


def over_spans(bins: BinSums, spans: int) -> Floats:
    """Centred sums over equal spans of time, divided by N. A bin on an edge is shared."""
    ends = np.append(0, np.cumsum(bins.sums[0]))
    edges = np.linspace(0, ends[-1], spans + 1)
    running = [np.interp(edges, ends, np.append(0, np.cumsum(row))) for row in centred(bins)]
    return np.asarray(np.diff(running, axis=1).T / ends[-1])


class Projection(NamedTuple):
    """The sample mean's error bar for a function of the state that has no sums over time.

    The function is regressed on the *features* that have: the first series and their squares.
    That is exact for a variance of one of them, and close for any smooth function.
    """

    mixing: Mixing
    usable: Ints  # among the features
    covariance: Floats  # between those

    def features(self, series: Floats) -> Floats:
        return _features(self.mixing, series)[self.usable]

    def variance(self, along: Floats, independent: Floats) -> Floats:
        """From each function's covariances with the features, and its s²/N."""
        mixing, size = self.mixing, np.sqrt(np.diag(self.covariance))[:, None]
        correlations = self.covariance / size / size.T
        slopes = np.linalg.pinv(correlations, 1e-10, hermitian=True) @ (along / size) / size
        explained = np.maximum((slopes * along).sum(axis=0) / mixing.N, 0)
        spans = _feature_spans(mixing)[:, self.usable] @ slopes
        plain = (span_deviations(spans) ** 2).sum(axis=0)
        tau = np.minimum(plain / np.maximum(explained, 1e-300), mixing.N)
        # What is left is rougher, and so decays faster: no slower than the square of a series does.
        rest_tau = np.maximum(np.where(explained > 0, tau, mixing.state_tau) / 2, 1)
        rest: Floats = np.maximum(independent - explained, 0) * rest_tau
        return mixing.mean_variance(spans, tau) + rest


def take_projection(series: Blocks, mixing: Mixing) -> Projection:
    def of(block: Block) -> Floats:
        features = _features(mixing, block.f)
        return products(features * (block.c / mixing.N), features)

    covariance = series.fold(of)
    variance = np.tile(mixing.variance[:MOST_SQUARED], (2, 1))
    rounding = 1e-20 * (variance ** np.array([[1], [2]])).ravel()
    usable = np.flatnonzero(
        (np.diag(covariance) > rounding) & np.isfinite(_feature_spans(mixing)[0])
    )
    return Projection(mixing, usable, covariance[np.ix_(usable, usable)])


def _features(mixing: Mixing, series: Floats) -> Floats:
    x = Frame(*(part[:MOST_SQUARED] for part in mixing.frame)).x(series[:MOST_SQUARED])
    return np.vstack([x, x * x - mixing.variance[:MOST_SQUARED, None]])


def _feature_spans(mixing: Mixing) -> Floats:
    spans, series = (
        over_spans(mixing.sums.compacted().by_time, len(mixing.spans)),
        mixing.sums.series,
    )
    return np.hstack([spans[:, : min(series, MOST_SQUARED)], spans[:, series:]])

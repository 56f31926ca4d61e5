"""Measure how fast the chains mix: their autocorrelation times τ, and the sample mean's error bar.

The *series* are log p and then the observables. The blocks here have all the series for their f.
τ is 1 + 2 Σ ρ, in draws, so N draws are worth N/τ independent ones.
"""

from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Bools, Floats, Ints
from blest.stats.blocks import Block, Blocks, dot, products
from blest.stats.chains.autocorrelation import variance_of_total
from blest.stats.chains.time_bins import MOST_SQUARED, BinSums, TimeSums
from blest.stats.frame import Frame, find_extent
from blest.stats.variance import neighbour_factor, span_deviations

FEWEST_TAUS = 80  # in a whole run, so that the gap is several times τ

_RARE = 10  # the kurtosis of an indicator that is 1 in about one draw of twelve


class Mixing(NamedTuple):
    """The noise of each series, in the units of `frame`.

    A series whose sums over time were not kept, as by a merged file, has NaN for τ and its spans.
    """

    sums: TimeSums  # centred on each series' mean
    frame: Frame
    variance: Floats  # of one draw
    tau: Floats
    spans: Floats  # each span of time's part in the sample mean, centred, as (spans, series)
    is_rare: Bools  # whether the variance comes from a few large excursions

    @property
    def N(self) -> int:
        """The number of draws in all chains."""
        return int(self.sums.lengths.sum())

    @property
    def state_tau(self) -> float:
        """The τ of the states themselves, as far as it shows: that of log p, if log p varies."""
        return float(self.tau[0]) if self.variance[0] and self.tau[0] >= 1 else self.longest_tau

    @property
    def least_tau(self) -> Floats:
        """A floor for each series' τ.

        A rare observable that made only a few brief excursions seems to have a short τ. Those that
        it did not make may last as long as the states do.
        """
        return np.where(self.is_rare, self.state_tau, 1.0)

    @property
    def is_long_enough(self) -> bool:
        """Whether the run is long enough for its τ to be known."""
        return FEWEST_TAUS * self.state_tau <= self.N

    @property
    def longest_tau(self) -> float:
        """The longest τ of any series."""
        return float(np.nan_to_num(self.tau).max(initial=1))

    def mean_variance(self, spans: Floats, tau: Floats) -> Floats:
        """Return the variance of some sample means, by the method of batch means.

        Args:
            spans: Each span of time's part in each mean, with the shape (spans, means).
            tau: The τ of each mean's series, in draws.
        """
        neighbours = neighbour_factor(tau, self.N / len(spans))
        return np.asarray((span_deviations(spans) ** 2).sum(axis=0) * neighbours)

    def square_spans(self) -> Floats:
        """Return `spans` for the squares of the first MOST_SQUARED series."""
        starts, sums = self.sums.compacted().by_time
        squares = np.vstack([sums[:1], sums[1 + self.sums.series :]])
        return over_spans(BinSums(starts, squares), len(self.spans))


def take_mixing(series: Blocks, sums: TimeSums, spans: int) -> Mixing:
    """Measure the variance and the τ of each series.

    Args:
        series: The distinct states, with log p and then the observables for their f.
        sums: The sums of the same series over bins of time.
        spans: The number of equal spans of time that the error bars rest on.
    """
    frame, N = find_extent(series).frame, float(sums.lengths.sum())

    def even_moments(block: Block) -> Floats:
        squares = frame.x(block.f) ** 2
        return np.array([dot(squares, block.c / N), dot(squares * squares, block.c / N)])

    variance, fourth_moment = series.fold(even_moments)
    is_rare = fourth_moment > _RARE * variance**2
    is_rare[0] = False  # The τ of log p is the floor for the others.
    means = sums.frame.f(sums.by_time.sums[1 : 1 + sums.series].sum(axis=1) / N)
    sums = sums.in_frame(Frame(means, frame.unit))
    starts, table = sums.compacted().by_time
    bins = BinSums(starts, table[: 1 + sums.series])
    with np.errstate(divide="ignore", invalid="ignore"):
        tau = np.where(variance > 0, variance_of_total(centred(bins)) / (N * variance), 1.0)
    return Mixing(sums, frame, variance, np.maximum(tau, 1), over_spans(bins, spans), is_rare)


def centred(bins: BinSums) -> Floats:
    """Return each bin's sums less what the overall means would give it, as (sums, bins).

    Args:
        bins: Sums over bins of time. Their first row, the draws, has no row in the result.
    """
    draws, sums = bins.sums[0], bins.sums[1:]
    deviations: Floats = draws * (sums.sum(axis=1, keepdims=True) / draws.sum())
    return np.subtract(sums, deviations, out=deviations)


def over_spans(bins: BinSums, spans: int) -> Floats:
    """Return the centred sums over equal spans of time, divided by N, as (spans, sums).

    Args:
        bins: Sums over bins of time, in order. A bin that straddles two spans is shared by them.
        spans: The number of spans.
    """
    ends = np.append(0, np.cumsum(bins.sums[0]))
    edges = np.linspace(0, ends[-1], spans + 1)
    running = [np.interp(edges, ends, np.append(0, np.cumsum(row))) for row in centred(bins)]
    return np.asarray(np.diff(running, axis=1).T / ends[-1])


class Projection(NamedTuple):
    """The sample mean's error bar for a function of the state that has no sums over time.

    The function is regressed on the *features*, which have such sums: the first series and their
    squares. That is exact for the variance of one of them, and close for any smooth function.
    """

    mixing: Mixing
    usable: Ints  # the positions of the features that vary and have sums over time
    covariance: Floats  # between those features

    def features(self, series: Floats) -> Floats:
        """Return the usable features of some states, as (features, states).

        Args:
            series: Log p and then the observables, in their own units, as (series, states).
        """
        return _features(self.mixing, series)[self.usable]

    def variance(self, along: Floats, independent: Floats) -> Floats:
        """Return the variance of the sample mean of each of some functions.

        Args:
            along: The covariance of each usable feature with each function, over the draws, with
                the shape (features, functions).
            independent: The variance that each mean would have for independent draws, s²/N.
        """
        mixing, size = self.mixing, np.sqrt(np.diag(self.covariance))[:, None]
        correlations = self.covariance / size / size.T
        slopes = np.linalg.pinv(correlations, 1e-10, hermitian=True) @ (along / size) / size
        explained = np.maximum((slopes * along).sum(axis=0) / mixing.N, 0)
        spans = _feature_spans(mixing)[:, self.usable] @ slopes
        between_spans = (span_deviations(spans) ** 2).sum(axis=0)
        tau = np.minimum(between_spans / np.maximum(explained, 1e-300), mixing.N)
        # What is left is rougher, and so decays faster: no slower than the square of a series does.
        rest_tau = np.maximum(np.where(explained > 0, tau, mixing.state_tau) / 2, 1)
        rest: Floats = np.maximum(independent - explained, 0) * rest_tau
        return mixing.mean_variance(spans, tau) + rest


def take_projection(series: Blocks, mixing: Mixing) -> Projection:
    """Measure the covariances between the features, over the draws.

    Args:
        series: The distinct states, with log p and then the observables for their f.
        mixing: The noise of those series.
    """

    def products_of(block: Block) -> Floats:
        features = _features(mixing, block.f)
        return products(features * (block.c / mixing.N), features)

    covariance = series.fold(products_of)
    variance = mixing.variance[:MOST_SQUARED]
    varies = np.diag(covariance) > 1e-20 * np.append(variance, variance**2)  # beyond rounding
    usable = np.flatnonzero(varies & np.isfinite(_feature_spans(mixing)[0]))
    return Projection(mixing, usable, covariance[np.ix_(usable, usable)])


def centred_squares(mixing: Mixing, series: Floats) -> Floats:
    """Return the squares of the first MOST_SQUARED series, less their sample means.

    Args:
        mixing: The frame and the variance of each series.
        series: Log p and then the observables, in their own units, as (series, states).
    """
    features = _features(mixing, series)
    return features[len(features) // 2 :]


def _features(mixing: Mixing, series: Floats) -> Floats:
    x = Frame(*(part[:MOST_SQUARED] for part in mixing.frame)).x(series[:MOST_SQUARED])
    return np.vstack([x, x * x - mixing.variance[:MOST_SQUARED, None]])


def _feature_spans(mixing: Mixing) -> Floats:
    return np.hstack([mixing.spans[:, :MOST_SQUARED], mixing.square_spans()])

"""The estimates themselves: Σ w f, the paper's equation 1, and its kin."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Bools, Floats, Ints
from blest.stats.blocks import Block, Blocks, dot
from blest.stats.frame import Frame
from blest.stats.reach import Reach

_WIDE, _SURE = 2.0, 1.5  # a range of log T, and the log T of a state that is seldom missed


class Means(NamedTuple):
    """Under one set of weights, divided by their total. The variables are in their frame."""

    total: float
    x: Floats
    covariances: Floats  # of the pairs that were asked for
    histograms: tuple[Floats, ...]


def take_means(
    blocks: Blocks,
    weights: Callable[[Block], Iterable[Floats]],
    frame: Frame,
    pairs: Ints,
    histogram_sizes: Sequence[int],
) -> list[Means]:
    """One pass, for all the sets of weights. `pairs` has two rows, of positions among the f."""

    def of(block: Block) -> list[Means]:
        x = frame.x(block.f)
        labels = [*zip(() if block.labels is None else block.labels, histogram_sizes, strict=True)]

        def under(w: Floats) -> Means:
            total = float(w.sum())
            scale = total or 1.0
            mean = dot(x, w) / scale
            first, second = (x[rows] - mean[rows, None] for rows in pairs)
            histograms = tuple(np.bincount(row, w, size) / scale for row, size in labels)
            return Means(total, mean, dot(first * second, w) / scale, histograms)

        return list(map(under, weights(block)))

    def pooled(a: Means, b: Means) -> Means:
        """Each covariance is about its own means, so that no large squares cancel."""
        total = a.total + b.total
        of_a, of_b, shift = a.total / (total or 1.0), b.total / (total or 1.0), b.x - a.x
        between = of_a * of_b * shift[pairs[0]] * shift[pairs[1]]
        return Means(
            total,
            of_a * a.x + of_b * b.x,
            of_a * a.covariances + of_b * b.covariances + between,
            tuple(of_a * p + of_b * q for p, q in zip(a.histograms, b.histograms, strict=True)),
        )

    return blocks.fold(of, lambda a, b: list(map(pooled, a, b)))


class LabelCensus(NamedTuple):
    """For each label of a histogram."""

    log_size: Floats  # log Σ r: how many states of the whole domain have it
    lightest: Floats  # the greatest −log T among its sampled states
    heaviest: Floats  # the greatest log T

    @property
    def open_ended(self) -> Bools:
        """Its states fade out of the sample, so there may be any number of still lighter ones."""
        return np.asarray((self.lightest + self.heaviest > _WIDE) & (self.lightest > -_SURE))


def take_label_census(
    blocks: Blocks, reach: Callable[[Block], Reach], histogram_sizes: Sequence[int]
) -> list[LabelCensus]:
    def of(block: Block) -> list[LabelCensus]:
        assert block.labels is not None
        at, found = reach(block), []
        for row, size in zip(block.labels, histogram_sizes, strict=True):
            lightest, heaviest = np.full((2, size), -np.inf)
            np.maximum.at(lightest, row, -at.log_t)
            np.maximum.at(heaviest, row, at.log_t)
            total = np.bincount(row, at.m * np.exp(-at.log_t - lightest[row]), size)
            with np.errstate(divide="ignore"):
                found.append(LabelCensus(lightest + np.log(total), lightest, heaviest))
        return found

    def pooled(a: LabelCensus, b: LabelCensus) -> LabelCensus:
        return LabelCensus(np.logaddexp(a.log_size, b.log_size), *np.maximum(a[1:], b[1:]))

    return blocks.fold(of, lambda a, b: list(map(pooled, a, b)))

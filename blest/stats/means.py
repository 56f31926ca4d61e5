"""The estimates themselves: Σ w f (the paper's equation 1), covariances and histograms."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Bools, Floats, Ints
from blest.stats.blocks import Block, Blocks, dot
from blest.stats.frame import Frame
from blest.stats.reach import Reach

_WIDE = 2.0  # a range of log T over which a label's states fade from seen to unseen
_SELDOM_MISSED = 1.5  # the log T from which a state is nearly always in the sample


@dataclass(frozen=True, eq=False)
class Variables:
    """The functions of the state whose means are wanted. Several distributions may share them.

    Attributes:
        compute: Adds the formulas' values to a block's f, and gives the block its labels.
        frame: The coordinates in which the variables are summed.
        pairs: The positions of the variables whose covariances are wanted, (2, pairs).
        histogram_sizes: The number of labels in each histogram.
    """

    compute: Callable[[Block], Block]
    frame: Frame
    pairs: Ints
    histogram_sizes: Sequence[int]


class Values(NamedTuple):
    """The variables of the n states of one block."""

    x: Floats  # in their frame, (variables, n)
    labels: Ints  # the place in each histogram, (histograms, n)


def values_in(block: Block) -> Callable[[Variables], Values]:
    """Return a function that computes variables for this block, and remembers the last ones."""

    @lru_cache(maxsize=1)
    def values_of(variables: Variables) -> Values:
        computed = variables.compute(block)
        no_labels = np.zeros((0, len(block.c)), np.int64)
        labels = no_labels if computed.labels is None else computed.labels
        return Values(variables.frame.x(computed.f), labels)

    return values_of


class Means(NamedTuple):
    """Means under one set of weights, which are divided by their total."""

    total: float  # Σ w
    x: Floats  # of each variable, in its frame
    covariances: Floats  # of each pair that was asked for, in the frame
    histograms: tuple[Floats, ...]  # the probability of each label


def take_means(
    blocks: Blocks, weights: Callable[[Block], Iterable[Floats]], variables: Sequence[Variables]
) -> list[Means]:
    """Take the means under several sets of weights, in one pass.

    Args:
        blocks: The states.
        weights: Gives each set of weights for a block, as an array with one for each state.
        variables: For each set of weights, what to take the means of.
    """

    def of(block: Block) -> list[Means]:
        values_of = values_in(block)
        sets = zip(weights(block), variables, strict=True)
        return [_means(w, wanted, values_of(wanted)) for w, wanted in sets]

    def combine(first: list[Means], second: list[Means]) -> list[Means]:
        return list(map(_pooled, first, second, variables))

    return blocks.fold(of, combine)


def _means(w: Floats, variables: Variables, values: Values) -> Means:
    total = float(w.sum())
    scale = total or 1.0
    mean = dot(values.x, w) / scale
    first, second = (values.x[rows] - mean[rows, None] for rows in variables.pairs)
    labelled = zip(values.labels, variables.histogram_sizes, strict=True)
    histograms = tuple(np.bincount(labels, w, size) / scale for labels, size in labelled)
    return Means(total, mean, dot(first * second, w) / scale, histograms)


def _pooled(a: Means, b: Means, variables: Variables) -> Means:
    """Join two sets of states. Each covariance is about its own means, so no squares cancel."""
    total = a.total + b.total
    share_a, share_b = a.total / (total or 1.0), b.total / (total or 1.0)
    first_shift, second_shift = (b.x - a.x)[variables.pairs]
    between = share_a * share_b * first_shift * second_shift
    return Means(
        total,
        share_a * a.x + share_b * b.x,
        share_a * a.covariances + share_b * b.covariances + between,
        tuple(share_a * p + share_b * q for p, q in zip(a.histograms, b.histograms, strict=True)),
    )


class LabelCensus(NamedTuple):
    """The states that have each label of a histogram. Each array has an element for each label."""

    log_size: Floats  # log Σ r: how many states of the whole domain have the label
    lightest: Floats  # the greatest −log T among its sampled states
    heaviest: Floats  # the greatest log T

    @property
    def open_ended(self) -> Bools:
        """Whether the label's states fade out of the sample, so that lighter ones may be many."""
        is_wide = self.lightest + self.heaviest > _WIDE
        return np.asarray(is_wide & (self.lightest > -_SELDOM_MISSED))


def take_label_census(
    blocks: Blocks, reach_of: Callable[[Block], Reach], variables: Variables
) -> list[LabelCensus]:
    """Estimate the density of states: how many have each label, in each histogram of `variables`.

    Z must be finite, since the reach is otherwise known only up to a factor.
    """

    def of(block: Block) -> list[LabelCensus]:
        reach, censuses = reach_of(block), []
        labelled = zip(values_in(block)(variables).labels, variables.histogram_sizes, strict=True)
        for labels, size in labelled:
            lightest, heaviest = np.full((2, size), -np.inf)
            np.maximum.at(lightest, labels, -reach.log_t)
            np.maximum.at(heaviest, labels, reach.log_t)
            scaled = reach.effective_count * np.exp(-reach.log_t - lightest[labels])
            with np.errstate(divide="ignore"):
                log_size = lightest + np.log(np.bincount(labels, scaled, size))
            censuses.append(LabelCensus(log_size, lightest, heaviest))
        return censuses

    def pooled(a: LabelCensus, b: LabelCensus) -> LabelCensus:
        return LabelCensus(np.logaddexp(a.log_size, b.log_size), *np.maximum(a[1:], b[1:]))

    return blocks.fold(of, lambda first, second: list(map(pooled, first, second)))

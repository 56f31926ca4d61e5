"""Test whether rows are in the order of independent draws, from a sample of successive pairs.

A *series* is log p or an observable. Each is judged by its ranks, so its units do not matter.
"""

import math
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Bools, Floats, Ints
from blest.stats.tails import jump_score

_FEWEST = 16  # pairs
_CUTS = 4 << np.arange(40)  # rows at the start


class Likeness(NamedTuple):
    """How alike successive rows are, with an entry for each series."""

    correlation: Floats  # Spearman's, at lag 1
    score: Floats


class Start(NamedTuple):
    """How the first rows differ from the later ones."""

    score: float = math.nan  # the largest over all series and cuts
    tests: int = 1  # how many tests that is the largest of
    series: int = 0  # the position of the series that has it
    rows: int = 0  # how many rows of each input come before its cut
    shift: float = 0.0  # of their mean, in standard deviations


def wanders(first: Floats, second: Floats) -> Bools:
    """Tell which series move up about as often as down, unlike a counter, a clock or a label.

    Args:
        first: The values in the first row of each pair, with the shape (series, pairs).
        second: The values in the row after it, in the same shape.
    """
    up, down = (second > first).sum(axis=1), (second < first).sum(axis=1)
    return np.asarray(np.minimum(up, down) > np.maximum(0.3 * (up + down), 0.02 * first.shape[1]))


def likeness(first: Floats, second: Floats) -> Likeness:
    """Measure and score the rank correlation of successive rows.

    Args:
        first: The values in the first row of each pair, with the shape (series, pairs).
        second: The values in the row after it, in the same shape.
    """
    pairs = first.shape[1]
    both = _standard(_quantiles(np.concatenate([first, second])))
    series, kurtosis = len(first), _kurtosis(both)
    total = (both[:series] * both[series:]).sum(axis=1)
    jump = np.sqrt(kurtosis[:series] * kurtosis[series:])
    score = jump_score(total, pairs, jump) if pairs >= _FEWEST else np.full_like(total, math.nan)
    return Likeness(total / pairs, score)


def find_start(values: Floats, place: Ints) -> Start:
    """Compare the first 4, 8, 16, … rows of the inputs with the rest, and return the worst case.

    Args:
        values: The values of some rows, with the shape (series, rows).
        place: Each row's position in its input, from 0.
    """
    order = np.argsort(place, kind="stable")
    early = place.take(order).searchsorted(_CUTS)
    fits = (early > 0) & (early <= 0.75 * len(place))
    fits[1:] &= early[1:] > early[:-1]
    if len(place) < _FEWEST or not fits.any():
        return Start()
    early, lengths, values = early[fits], _CUTS[fits], values[:, order]
    quantiles = _quantiles(values)
    x = _standard(np.log(quantiles / (1 - quantiles)))  # a warm-up lies in the tails
    jump = np.sqrt(_kurtosis(x))[:, None]
    totals, variance = x.cumsum(axis=1)[:, early - 1], early * (1 - early / len(place))
    scores = np.abs(jump_score(totals, variance, jump))
    series, cut = np.unravel_index(scores.argmax(), scores.shape)
    worst = _standard(values[series, None] / (np.abs(values[series]).max() or 1.0))[0]
    shift = abs(worst[: early[cut]].mean() - worst[early[cut] :].mean())
    return Start(float(scores.max()), scores.size, int(series), int(lengths[cut]), float(shift))


def _quantiles(values: Floats) -> Floats:
    """Replace each row's values by their mid-ranks between 0 and 1, which ties share."""
    twice_the_ranks = np.empty(values.shape)
    for ranks, row in zip(twice_the_ranks, values, strict=True):
        order = row.argsort()
        ordered = row.take(order)
        ranks[order] = ordered.searchsorted(ordered) + ordered.searchsorted(ordered, "right")
    return np.asarray(twice_the_ranks / (2 * values.shape[1]))


def _kurtosis(standard: Floats) -> Floats:
    """Return the mean fourth power of each row."""
    return np.asarray(np.square(np.square(standard)).sum(axis=1) / standard.shape[1])


def _standard(values: Floats) -> Floats:
    """Scale each row to mean 0 and variance 1. A constant row becomes 0."""
    centred = values - values[:, :1]  # which makes a constant row exactly 0
    centred -= centred.sum(axis=1, keepdims=True) / values.shape[1]
    spread = np.sqrt(np.square(centred).sum(axis=1, keepdims=True) / values.shape[1])
    return np.asarray(centred / (spread + 1e-300))

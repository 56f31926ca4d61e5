"""Are rows in the order of independent draws? Each series is judged by its ranks.

The input is a sample of pairs of successive rows: `first` and `second` have a row for each series.
"""

import math
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Bools, Floats, Ints
from blest.stats.tails import jump_score

_FEWEST = 16  # pairs
_SHORTEST = 4  # rows at the start


class Likeness(NamedTuple):
    """Of successive rows, for each series."""

    correlation: Floats
    score: Floats


class Start(NamedTuple):
    """How the first rows differ from the later ones."""

    score: float = math.nan
    tests: int = 1
    series: int = 0
    rows: int = 0  # the first so many of each input
    shift: float = 0.0  # of their mean, in standard deviations


def wanders(first: Floats, second: Floats) -> Bools:
    """Whether each series moves up about as often as down, unlike a counter, a clock or a label."""
    up, down = (second > first).sum(axis=1), (second < first).sum(axis=1)
    return np.asarray(np.minimum(up, down) > np.maximum(0.3 * (up + down), 0.02 * first.shape[1]))


def likeness(first: Floats, second: Floats) -> Likeness:
    pairs = first.shape[1]
    a, b = (_standard(_quantiles(x)) for x in (first, second))
    total = (a * b).sum(axis=1)
    jump = np.sqrt((a**4).mean(axis=1) * (b**4).mean(axis=1))
    return Likeness(
        total / pairs, jump_score(total, pairs, jump) if pairs >= _FEWEST else total * math.nan
    )


def find_start(values: Floats, place: Ints) -> Start:
    """`place` is each column's row in its input."""
    order = np.argsort(place, kind="stable")
    lengths = _SHORTEST << np.arange(40)
    early, unique = np.unique(np.searchsorted(place[order], lengths), return_index=True)
    fits = (early > 0) & (early <= 0.75 * len(place))
    if len(place) < _FEWEST or not fits.any():
        return Start()
    early, lengths, values = early[fits], lengths[unique][fits], values[:, order]
    quantiles = _quantiles(values)
    x = _standard(np.log(quantiles / (1 - quantiles)))  # a warm-up lies in the tails
    jump = np.sqrt((x**4).mean(axis=1))[:, None]
    totals, variance = x.cumsum(axis=1)[:, early - 1], early * (1 - early / len(place))
    scores = np.abs(jump_score(totals, variance, jump))
    series, cut = np.unravel_index(scores.argmax(), scores.shape)
    own = _standard(values[series, None] / (np.abs(values[series]).max() or 1.0))[0]
    shift = abs(own[: early[cut]].mean() - own[early[cut] :].mean())
    return Start(float(scores.max()), scores.size, int(series), int(lengths[cut]), float(shift))


def _quantiles(values: Floats) -> Floats:
    """Equal values share one."""

    def of(x: Floats) -> Floats:
        _, index, times = np.unique(x, return_inverse=True, return_counts=True)
        return np.asarray((times.cumsum() - times / 2).take(index) / len(x))

    return np.array([*map(of, values)])


def _standard(values: Floats) -> Floats:
    centred = values - values.mean(axis=1, keepdims=True)
    varies = np.ptp(values, axis=1, keepdims=True) > 0
    return np.asarray(varies * centred / (centred.std(axis=1, keepdims=True) + 1e-300))

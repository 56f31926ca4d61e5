"""Are the chains in equilibrium: from their first step on, and with one another?"""

import math
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats
from blest.stats.chains.autocorrelation import variance_of_total
from blest.stats.chains.mixing import Mixing, centred
from blest.stats.chains.recurrence import SPANS
from blest.stats.chains.time_bins import GROUPS, STEP_EDGES, BinSums
from blest.stats.chains.visits import STEP_BITS, chain_of, step_of
from blest.stats.scores import exceeds, threshold
from blest.stats.tails import chi_square_score, jump_score, student_score

_MANY_GROUPS = 8  # from which the spread between groups of chains gives an error bar
_CUTS = 4  # as how many independent tests the cuts between early and late count
_LEAST_LATE = 0.4  # the share of the draws that a burn-in must leave
_MATTERS = 1.0  # a shift of the sample mean by this many of its standard errors
_SETTLED = 2.5  # a score below which no drift shows
_OWN_TAUS = 100  # the length from which a chain has a τ of its own
_TAU_DOUBT = 1.5  # how much longer than it seems that τ may be


class Drift(NamedTuple):
    """How far the first steps of the chains differ from their later ones."""

    score: float = math.nan
    tests: int = 1
    series: int = 0
    steps: int = 0  # the first so many
    burn_in: int = 0  # that would do
    too_short: bool = False  # for that burn-in


def find_drift(mixing: Mixing) -> Drift:
    """Set the steps before each edge against those after it, and find where they stop differing."""
    sums, table = mixing.sums, _sums_by_edge(mixing)
    later = np.cumsum(table[:, ::-1], axis=1)[:, ::-1]  # from each edge on
    last = int(np.count_nonzero(later[0].sum(axis=1) >= _LEAST_LATE * mixing.N))
    late = _late_noise(mixing)

    def scores(start: int) -> Floats:
        """A row for each later edge, with the draws before the edge `start` left out."""
        found = [
            _score(later[:, start] - later[:, cut], later[:, cut], mixing, late)
            for cut in range(start + 1, max(last, min(start + 3, table.shape[1])))
        ]
        return np.nan_to_num(np.abs(found)).reshape(len(found), sums.series)

    if not (found := scores(0)).size:
        return Drift()
    cut, series = np.unravel_index(found.argmax(), found.shape)
    drift = Drift(float(found.max()), _CUTS * sums.series, int(series), int(STEP_EDGES[cut + 1]))
    if not exceeds(drift.score, drift.tests):
        return drift
    calm = max(_SETTLED, threshold(sums.series) - threshold() + _SETTLED)
    settled = next((i for i in range(1, last) if scores(i).max(initial=0) < calm), last)
    # A drift that just fails to show still biases. So take twice the steps, or thrice if they fit.
    safe = min(settled + (3 if settled + 3 < last else 2), len(STEP_EDGES) - 1)
    return drift._replace(burn_in=int(STEP_EDGES[safe]), too_short=safe > last)


def _sums_by_edge(mixing: Mixing) -> Floats:
    """The axes are: the draws and each series, the edge, and the group of chains."""
    sums = mixing.sums
    table = np.zeros((1 + sums.series, len(STEP_EDGES), GROUPS))
    edge = np.searchsorted(STEP_EDGES, step_of(sums.by_step.starts))
    table[:, edge, chain_of(sums.by_step.starts)] = sums.by_step.sums[: 1 + sums.series]
    return table[:, : edge.max() + 1, table[0].any(axis=0)]


class _Noise(NamedTuple):
    """For each series, in equilibrium."""

    per_draw: Floats  # σ² τ
    jump: Floats  # the size of the excursions that make it up


def _late_noise(mixing: Mixing) -> _Noise | None:
    """Without each chain's first quarter, so that a bad start cannot hide in its own noise."""
    starts, sums = mixing.sums.by_time
    late = 4 * step_of(starts) >= mixing.sums.lengths.take(chain_of(starts))
    if np.count_nonzero(late) < 16 * len(mixing.sums.lengths):
        return None
    deviations = centred(BinSums(starts[late], sums[:, late]))[: mixing.sums.series]
    total, squares = variance_of_total(deviations), (deviations**2).sum(axis=1) + 1e-300
    jump = np.sqrt((deviations**4).sum(axis=1) / squares) * np.maximum(total / squares, 1)
    return _Noise(np.maximum(total / sums[0, late].sum(), mixing.variance), jump)


def _score(early: Floats, late: Floats, mixing: Mixing, noise: _Noise | None) -> Floats:
    """The larger of two tests: by the spread between groups, and by the late steps' noise.

    Each part has a row for the draws and for each series' sum, and a column for each group.
    """
    n, m = early[0].sum(), late[0].sum()
    # As many as both parts have, where one long chain among short ones counts as about one.
    groups = round(min(n * n / (early[0] ** 2).sum(), m * m / (late[0] ** 2).sum()))
    means = [part[1:].sum(axis=1) / part[0].sum() for part in (early, late)]
    difference, score = means[0] - means[1], np.zeros(mixing.sums.series)
    varies = mixing.variance > 0
    if groups >= _MANY_GROUPS:
        first, second = (
            (part[1:] - mean[:, None] * part[0]) / part[0].sum()
            for part, mean in zip((early, late), means, strict=True)
        )
        variance = ((first - second) ** 2).sum(axis=1) * groups / (groups - 1)
        # Rare events may be missing from every group, but are no quieter than independent draws.
        variance = np.where(varies, np.maximum(variance, mixing.variance * (1 / n + 1 / m)), 1.0)
        score = np.abs(student_score(difference / np.sqrt(variance), groups - 1))
    if noise is not None:
        steps = n / len(mixing.sums.lengths)
        early_noise = np.minimum(noise.per_draw, mixing.variance * steps)
        variance = np.where(varies, early_noise / n + noise.per_draw / m, 1.0)
        jump = np.minimum(noise.jump, 3 * np.sqrt(mixing.variance) * steps) / n
        matters = (difference * n / (n + m)) ** 2 > _MATTERS**2 * noise.per_draw / (n + m)
        score = np.maximum(score, np.abs(jump_score(difference, variance, jump)) * matters)
    return np.asarray(score * varies)


def disagreement(mixing: Mixing) -> float:
    """The largest score of the chains' means against one another. NaN where none can be judged.

    It is a one-way analysis of variance. Very many chains are judged along log p alone. Each may
    well stay with one sign of the magnetization, and their spread is then part of the error bar.
    """
    sums, (starts, table) = mixing.sums, mixing.sums.by_time
    series = sums.series if len(sums.lengths) < SPANS else 1
    chains = BinSums(starts, table[: 1 + series]).by_time(STEP_BITS)
    freedom = len(chains.starts) - 1
    if not freedom or len(starts) < 16 * len(chains.starts):
        return math.nan
    own = np.searchsorted(chains.starts, starts, "right") - 1
    within = table[1 : 1 + series] - table[0] * (chains.sums[1:] / chains.sums[0])[:, own]
    variance = mixing.variance[:series]
    between = (centred(chains) ** 2 / chains.sums[0]).sum(axis=1)
    per_draw = np.maximum(variance_of_total(within) / mixing.N, variance - between / mixing.N)
    own_variance = np.maximum(variance - between / mixing.N, 0)
    judged = (variance > 0) & (_OWN_TAUS * per_draw <= own_variance * mixing.N / len(chains.starts))
    ratios = between[judged] / (_TAU_DOUBT * per_draw[judged] + 1e-12 * variance[judged])
    return max((chi_square_score(r, freedom, 2 * freedom) for r in ratios), default=math.nan)

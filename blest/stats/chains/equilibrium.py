"""Test whether the chains are in equilibrium, from their first step on and with one another.

The *series* are log p and then the observables. All sums are in the frame of `Mixing`.
"""

import math
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats
from blest.stats.chains.autocorrelation import variance_of_total
from blest.stats.chains.mixing import Mixing, centred
from blest.stats.chains.recurrence import SPANS
from blest.stats.chains.time_bins import STEP_EDGES, BinSums
from blest.stats.chains.visits import STEP_BITS, chain_of, step_of
from blest.stats.checks.scores import exceeds, threshold
from blest.stats.tails import chi_square_score, jump_score, student_score

_MANY_GROUPS = 8  # from which the spread between groups of chains gives an error bar
_CUTS = 4  # The cuts between early and late steps count as this many independent tests.
_LEAST_LATE = 0.4  # the share of the draws that a burn-in must leave
_MATTERS = 1.0  # a shift of the sample mean by this many of its standard errors
_SETTLED = 2.5  # a score below which no drift shows
_FEWEST_BINS = 16  # of time in each chain, from which its noise can be measured
_FEWEST_TAUS = 100  # the length from which a single chain's τ can be measured
_TAU_DOUBT = 1.5  # That τ may be this many times as long as it seems.


class Drift(NamedTuple):
    """How far the first steps of the chains differ from their later ones."""

    score: float = math.nan  # the largest over all series and cuts
    tests: int = 1  # how many independent tests that is the largest of
    series: int = 0  # the position of the series that has it
    steps: int = 0  # how many steps of each chain come before its cut
    burn_in: int = 0  # the steps to drop, if the score is beyond chance
    too_short: bool = False  # That burn-in would leave too little of the chains.


def find_drift(mixing: Mixing) -> Drift:
    """Compare the steps before each of STEP_EDGES with those after it, as Geweke's test does.

    If they differ, also find the edge from which they no longer do.

    Args:
        mixing: The chains' sums over time and their autocorrelation times.
    """
    series = mixing.sums.series
    from_edge = _sums_from_each_edge(mixing)
    usable_edges = int(np.count_nonzero(from_edge[0].sum(axis=1) >= _LEAST_LATE * mixing.N))
    noise = _late_noise(mixing)

    def scores_from(start: int) -> Floats:
        """Score each later cut and each series, with the draws before the edge `start` left out."""
        cuts = range(start + 1, max(usable_edges, min(start + 3, from_edge.shape[1])))
        scores = [
            _cut_score(from_edge[:, start] - from_edge[:, cut], from_edge[:, cut], mixing, noise)
            for cut in cuts
        ]
        return np.nan_to_num(np.abs(scores)).reshape(len(cuts), series)

    scores = scores_from(0)
    if not scores.size:
        return Drift()
    cut, worst = np.unravel_index(scores.argmax(), scores.shape)
    drift = Drift(float(scores.max()), _CUTS * series, int(worst), int(STEP_EDGES[cut + 1]))
    if not exceeds(drift.score, drift.tests):
        return drift

    calm = _SETTLED + threshold(series) - threshold()
    calm_edges = (i for i in range(1, usable_edges) if scores_from(i).max(initial=0) < calm)
    settled = next(calm_edges, usable_edges)
    # A drift that just fails to show still biases. So take twice the steps, or thrice if they fit.
    safe = min(settled + (3 if settled + 3 < usable_edges else 2), len(STEP_EDGES) - 1)
    return drift._replace(burn_in=int(STEP_EDGES[safe]), too_short=safe > usable_edges)


def _sums_from_each_edge(mixing: Mixing) -> Floats:
    """Sum the draws and each series from each of STEP_EDGES to the chains' ends.

    The shape is (1 + series, edges, groups of chains).
    """
    starts, sums = mixing.sums.by_step
    edge = np.searchsorted(STEP_EDGES, step_of(starts))
    groups, group = np.unique(chain_of(starts), return_inverse=True)
    table = np.zeros((1 + mixing.sums.series, edge.max() + 1, len(groups)))
    table[:, edge, group] = sums[: len(table)]
    for earlier in reversed(range(edge.max())):
        table[:, earlier] += table[:, earlier + 1]
    return table


class _Noise(NamedTuple):
    """The noise of each series in equilibrium."""

    per_draw: Floats  # σ² τ, which is N times the variance of the mean
    jump: Floats  # the typical sum over one of the excursions that make up the noise
    excursions: Floats  # about how many of them were seen


def _late_noise(mixing: Mixing) -> _Noise | None:
    """Measure the noise without each chain's first quarter, so that a bad start cannot hide in it.

    Return None if the chains are too short for that.
    """
    starts, sums = mixing.sums.by_time
    late = 4 * step_of(starts) >= mixing.sums.lengths.take(chain_of(starts))
    if np.count_nonzero(late) < _FEWEST_BINS * len(mixing.sums.lengths):
        return None
    deviations = centred(BinSums(starts[late], sums[: 1 + mixing.sums.series, late]))
    total = variance_of_total(deviations)
    squares = np.square(deviations, out=deviations)
    independent = squares.sum(axis=1) + 1e-300
    jump = np.sqrt(np.einsum("ij,ij->i", squares, squares) / independent)
    jump *= np.maximum(total / independent, 1)
    per_draw = np.maximum(total / sums[0, late].sum(), mixing.variance)
    # Rounding alone can look like many small excursions, in a series that has had none.
    has_moved = independent > 1e-12 * mixing.variance
    return _Noise(per_draw, jump, np.maximum(has_moved * total / (jump**2 + 1e-300), 1))


def _cut_score(early: Floats, late: Floats, mixing: Mixing, noise: _Noise | None) -> Floats:
    """Score each series' early mean against its late one, by the stronger of two tests.

    Args:
        early: The draws and each series' sum before the cut, with the shape (1 + series, groups).
        late: The same after the cut.
        mixing: The variance and τ of each series.
        noise: The noise of the late steps, if it is known.
    """
    score = _score_by_groups(early, late, mixing)
    if noise is not None:
        score = np.maximum(score, _score_by_noise(early, late, mixing, noise))
    return np.asarray(score * (mixing.variance > 0))


def _mean(sums: Floats) -> Floats:
    return np.asarray(sums[1:].sum(axis=1) / sums[0].sum())


def _score_by_groups(early: Floats, late: Floats, mixing: Mixing) -> Floats:
    """Take the error bar from the spread between groups of chains, if there are enough of them."""
    early_draws, late_draws = early[0].sum(), late[0].sum()
    # One long chain among short ones counts as about one group.
    groups = round(min(part[0].sum() ** 2 / (part[0] ** 2).sum() for part in (early, late)))
    if groups < _MANY_GROUPS:
        return np.zeros(mixing.sums.series)
    early_residuals, late_residuals = (
        (part[1:] - _mean(part)[:, None] * part[0]) / part[0].sum() for part in (early, late)
    )
    variance = ((early_residuals - late_residuals) ** 2).sum(axis=1) * groups / (groups - 1)
    # A rare event may be missing from every group, which then look quieter than they are.
    chains = len(mixing.sums.lengths)
    least = sum(
        np.minimum(mixing.least_tau, max(draws / chains, 1)) / draws
        for draws in (early_draws, late_draws)
    )
    variance = np.where(mixing.variance > 0, np.maximum(variance, mixing.variance * least), 1.0)
    return np.abs(student_score((_mean(early) - _mean(late)) / np.sqrt(variance), groups - 1))


def _score_by_noise(early: Floats, late: Floats, mixing: Mixing, noise: _Noise) -> Floats:
    """Take the error bar from the late steps' noise. A drift too small to matter scores 0."""
    early_draws, late_draws = early[0].sum(), late[0].sum()
    draws, steps = early_draws + late_draws, early_draws / len(mixing.sums.lengths)
    difference = _mean(early) - _mean(late)
    early_noise = np.minimum(noise.per_draw, mixing.variance * steps)
    variance = early_noise / early_draws + noise.per_draw / late_draws
    variance = np.where(mixing.variance > 0, variance, 1.0)
    jump = np.minimum(noise.jump, 3 * np.sqrt(mixing.variance) * steps) / early_draws
    score = np.abs(jump_score(difference, variance, jump))

    # The noise of a rare observable is known only from the few excursions in the late steps, and
    # one early excursion may be far longer than those. So it has few degrees of freedom. Log p is
    # not excused: a cold chain that falls into its ground state has no late excursion either.
    freedom = noise.excursions
    student = np.sqrt(freedom * np.log1p(difference**2 / variance / freedom))
    score[1:] = np.minimum(score, student)[1:]
    matters = (difference * early_draws / draws) ** 2 > _MATTERS**2 * noise.per_draw / draws
    return np.asarray(score * matters)


def disagreement(mixing: Mixing) -> float:
    """Return the largest score of the chains' means against one another, or NaN if none is known.

    Args:
        mixing: The chains' sums over time and their autocorrelation times.
    """
    scores = disagreements(mixing)
    return math.nan if np.isnan(scores).all() else float(np.nanmax(scores))


def disagreements(mixing: Mixing) -> Floats:
    """Score the chains' means of each series against one another, by an analysis of variance.

    Very many chains are judged along log p alone. Each of them may well stay with one sign of the
    magnetization, and their spread is then a part of the error bar.

    Args:
        mixing: The chains' sums over time and their autocorrelation times.

    Returns:
        A score for each series. It is NaN where the chains are too short to tell.
    """
    starts, sums = mixing.sums.by_time
    scores = np.full(mixing.sums.series, math.nan)
    series = mixing.sums.series if len(mixing.sums.lengths) < SPANS else 1
    chains = BinSums(starts, sums[: 1 + series]).by_time(STEP_BITS)
    count = len(chains.starts)
    if count == 1 or len(starts) < _FEWEST_BINS * count:
        return scores

    chain_of_bin = np.searchsorted(chains.starts, starts, "right") - 1
    means = chains.sums[1:] / chains.sums[0]
    residuals = sums[1 : 1 + series] - sums[0] * means[:, chain_of_bin]
    variance = mixing.variance[:series]
    between = (centred(chains) ** 2 / chains.sums[0]).sum(axis=1)
    within = np.maximum(variance - between / mixing.N, 0)  # the variance of a draw in its chain
    per_draw = np.maximum(variance_of_total(residuals) / mixing.N, within)
    is_long_enough = _FEWEST_TAUS * per_draw <= within * mixing.N / count
    for i in np.flatnonzero((variance > 0) & is_long_enough):
        chi_square = between[i] / (_TAU_DOUBT * per_draw[i] + 1e-12 * variance[i])
        scores[i] = chi_square_score(chi_square, count - 1, 2 * (count - 1))
    return scores

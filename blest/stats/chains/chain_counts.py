"""Test whether the chains' counts follow p.

If they do, the sample mean and the estimate agree along every function of the state. The symbols
A and s, and the words *recurring* and *passing*, are those of `recurrence.py`.
"""

import math
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats
from blest.stats.blocks import Block, Blocks, dot, power_sums, recentred, sums_by
from blest.stats.chains.mixing import Mixing, centred_squares
from blest.stats.chains.recurrence import Run, reach_at
from blest.stats.checks.power import Power, falling_root, floored_log_p
from blest.stats.checks.scores import Scores, threshold
from blest.stats.independent.weights import DrawLaw
from blest.stats.tails import jump_score, student_score
from blest.stats.variance import neighbour_factor, span_deviations

# A run that stays in one of a few symmetric phases sees its states a few times too often, and the
# estimate is right all the same. A state counts as an outlier only beyond this factor.
_GROSS = 10


class _Sums(NamedTuple):
    """Sums over the states, for each function x that is tested."""

    known: Floats  # Σ π A xⁿ, with a row for each n ≤ 4
    passing: Floats  # Σ s x, with a row for each span, and a last column for x = 1
    noise: Floats  # the same with the amplitude √(s (s + π)) in place of s


def chain_count_scores(series: Blocks, mixing: Mixing, run: Run, solved: DrawLaw) -> Scores:
    """Score the counts against p: along log p, along each observable, and by their scatter.

    The score `pearson` is for a mismatch that leaves those means alone, such as one that is
    symmetric in log p. It tests the squares of the first series, and the most visited states.

    Args:
        series: The distinct states, with log p and then the observables for their f.
        mixing: The noise of those series.
        run: The length of the run and its gap. Some state must recur.
        solved: The law of the draws, with the Z that was solved for.
    """
    N, frame, count = solved.N, mixing.frame, mixing.sums.series

    def sums_of(block: Block) -> _Sums:
        reach = reach_at(run, solved, block)
        assert reach.amplitude is not None
        assert reach.span is not None
        x = np.vstack([frame.x(block.f), centred_squares(mixing, block.f), np.ones(len(block.c))])
        return _Sums(
            known=power_sums(x[:-1], (reach.effective_count - reach.scatter) / N, 4),
            passing=sums_by(x * (reach.scatter / N), reach.span, run.spans),
            noise=sums_by(x * (reach.amplitude / N), reach.span, run.spans),
        )

    spans = np.hstack([mixing.spans, mixing.square_spans()])
    squared = spans.shape[1] - count
    # A square is taken to be as slow as its series, and as rare as a rare one.
    tau = np.append(mixing.tau, mixing.tau[:squared])
    least_tau = np.append(mixing.least_tau, np.full(squared, mixing.state_tau))
    gaps = _gaps_from_sample_mean(series.fold(sums_of), spans, tau, least_tau, N)

    slope = float(gaps.spread[0] * frame.unit[0])  # of the estimate of log p, by the power γ
    power = Power(1 + float(gaps.difference[0]) / slope, math.sqrt(gaps.variance[0]) / slope)
    scatter = [_as_one_test(gaps.scores[count:]), _outlier_score(series, mixing, run, solved)]
    pearson = max((score for score in scatter if not math.isnan(score)), default=math.nan)
    return Scores(float(gaps.scores[0]), gaps.scores[1:count], pearson=pearson, power=power)


class _Gaps(NamedTuple):
    """The sample mean less the estimate, for each function that is tested."""

    difference: Floats
    variance: Floats  # of that difference
    spread: Floats  # the function's variance under π A, or NaN if it is constant
    scores: Floats


def _gaps_from_sample_mean(
    sums: _Sums, spans: Floats, tau: Floats, least_tau: Floats, N: int
) -> _Gaps:
    """Compare the sample mean with the estimate, for functions whose sample mean is 0.

    Args:
        sums: The sums of the functions over the states.
        spans: Each span of time's part in their sample means, as (spans, functions).
        tau: Each function's τ, in draws.
        least_tau: A floor for that τ.
        N: The number of draws.
    """
    difference = -(sums.known[1] + sums.passing.sum(axis=0)[:-1])
    # With Z solved, a function enters the noise less its mean under π A.
    centre = sums.known[1] / sums.known[0]
    passing, noise = (
        span_deviations(part[:, :-1] - centre * part[:, -1:]) for part in (sums.passing, sums.noise)
    )
    variance = ((span_deviations(spans) - passing) ** 2).sum(axis=0)
    variance += np.maximum((noise**2 - passing**2).sum(axis=0), 0)
    variance *= neighbour_factor(tau, N / len(spans))

    # A rare event that the run has seen too little of leaves the spans too quiet. So the variance
    # has a floor, and the score allows for its coming in jumps.
    _, _, second, _, fourth = recentred(sums.known, centre)
    varies = (second > 1e-9 * sums.known[2]) & np.isfinite(variance)
    second = np.where(varies, second, 1.0)
    variance = np.where(varies, np.maximum(variance, second * least_tau / N), 1.0)
    jump = np.sqrt(np.abs(fourth) / second) * np.fmax(tau, least_tau) / N
    scores = student_score(jump_score(difference, variance, jump), max(len(spans) - 1, 1))
    return _Gaps(difference, variance, *np.where(varies, [second, scores], math.nan))


def _as_one_test(scores: Floats) -> float:
    """Return the largest of some scores in size, lowered to allow for their number."""
    sizes = np.abs(scores[~np.isnan(scores)])
    if not len(sizes):
        return math.nan
    allowance = threshold(len(sizes)) ** 2 - threshold() ** 2
    return math.sqrt(max(float(sizes.max()) ** 2 - allowance, 0))


def _outlier_score(series: Blocks, mixing: Mixing, run: Run, solved: DrawLaw) -> float:
    """Score the state that the whole run keeps coming back to most, beyond what its p allows.

    A chain's visits to a state come in clusters. If their sizes are exponential with the mean L, a
    count c with the expectation t has Chernoff's score √(2/L) (√c − √t). L is taken to be as large
    as any cluster that was seen, which makes up for the number of states that are tried.
    """

    def extremes(block: Block) -> Floats:
        assert block.times is not None
        is_spread_out = 2 * (block.times[1] - block.times[0]) >= run.length
        expected = solved.N * np.exp(solved.log_pi(block.log_p))
        is_outlier = is_spread_out & (block.c > _GROSS * expected)
        excess = np.sqrt(block.c[is_outlier]) - np.sqrt(expected[is_outlier])
        return np.array([excess.max(initial=0), block.c[~is_spread_out].max(initial=1)])

    excess, largest_cluster = series.fold(extremes, lambda a, b: np.maximum(a, b), f=False)
    cluster = max(largest_cluster, mixing.longest_tau)
    return float(excess * math.sqrt(2 / cluster)) if excess else math.nan


def fit_chain_counts(blocks: Blocks, run: Run, log_p_max: float, first_order: Power) -> Power:
    """Fit the power γ at which p^γ A has the same mean log p as the recurring states' draws.

    Args:
        blocks: The distinct states.
        run: The length of the run and its gap.
        log_p_max: The greatest log p of any of them.
        first_order: The fit to first order about γ = 1, whose error bar is rescaled.
    """

    def score(power: float) -> tuple[float, float]:
        """Return the draws' mean log p less the model's, and the model's variance of log p."""

        def sums_of(block: Block) -> Floats:
            (known, passing), x = run.visits(block), floored_log_p(block, log_p_max)[0]
            shift = float((power * x).max())  # which keeps the exponentials finite
            sums = power_sums(x[None], known * np.exp(power * x - shift), 2)[:, 0]
            return np.array([shift, *sums, (block.c - passing).sum(), dot(x, block.c - passing)])

        def combine(a: Floats, b: Floats) -> Floats:
            shift = max(a[0], b[0])
            sums = a[1:4] * math.exp(a[0] - shift) + b[1:4] * math.exp(b[0] - shift)
            return np.array([shift, *sums, *(a[4:] + b[4:])])

        _, total, first, second, draws, drawn = map(float, blocks.fold(sums_of, combine, f=False))
        mean = first / max(total, 1e-300)
        return drawn / draws - mean, second / max(total, 1e-300) - mean**2

    power, error = falling_root(score)
    # The error of that mean is the same at any γ, and is divided by the slope there.
    return Power(power, first_order.stderr * score(1.0)[1] * error**2)


def chain_z_score(blocks: Blocks, run: Run, given: DrawLaw, tau: float, slack: float) -> float:
    """Score how far the weights are from adding up to 1. It is positive if the Z is too large.

    Args:
        blocks: The distinct states.
        run: The length of the run and its gap.
        given: The law of the draws, with the Z that is tested.
        tau: The τ of the states, in draws.
        slack: The relative error that rounding may have left in p.
    """

    def sums_of(block: Block) -> Floats:
        reach = reach_at(run, given, block)
        assert reach.amplitude is not None
        assert reach.span is not None
        return sums_by(
            np.array([reach.effective_count - reach.scatter, reach.scatter, reach.amplitude]),
            reach.span,
            run.spans,
        )

    known, passing, noise = (blocks.fold(sums_of, f=False) / given.N).T
    lacking = 1 - float(known.sum() + passing.sum())
    lacking = math.copysign(max(abs(lacking) - slack * float(known.sum()), 0.0), lacking)
    variance = float((span_deviations(noise) ** 2).sum()) + (tau / given.N) ** 2
    t = jump_score(lacking, variance, tau / given.N)
    return float(student_score(t, max(run.spans - 1, 1)))

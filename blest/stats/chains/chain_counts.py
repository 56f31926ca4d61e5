"""Do the chains' counts follow p? Along each series, BLUE must agree with the estimate."""

import math
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats
from blest.stats.blocks import Block, Blocks, dot, power_sums, recentred, sums_by
from blest.stats.chains.mixing import Mixing
from blest.stats.chains.recurrence import Run, reach_at
from blest.stats.independent.weights import DrawLaw
from blest.stats.power import Power, falling_root, floored_log_p
from blest.stats.scores import Scores
from blest.stats.tails import jump_score, student_score
from blest.stats.variance import neighbour_factor, span_deviations


class _Sums(NamedTuple):
    known: Floats  # Σ π A xⁿ for n ≤ 4
    passing: Floats  # Σ s x in each span, with a last column for x = 1
    noise: Floats  # the same with the amplitude √(s (s + π)) in place of s


def chain_count_scores(series: Blocks, mixing: Mixing, run: Run, solved: DrawLaw) -> Scores:
    """`series` has log p for its first f. Some state must recur."""
    N, frame = solved.N, mixing.frame

    def of(block: Block) -> _Sums:
        reach, x = reach_at(run, solved, block), frame.x(block.f)
        assert reach.amplitude is not None
        assert reach.span is not None
        rows = np.vstack([x, np.ones(len(block.c))])
        by_span = (
            sums_by(rows * (w / N), reach.span, run.spans) for w in (reach.scatter, reach.amplitude)
        )
        return _Sums(power_sums(x, (reach.m - reach.scatter) / N, 4), *by_span)

    known, passing, noise = series.fold(of)
    # With Z solved, h = x − centre, where the centre is the mean under π A.
    centre = known[1] / known[0]
    difference = -(known[1] + passing.sum(axis=0)[:-1])  # the frame is centred on the sample mean
    y, r = (span_deviations(sums[:, :-1] - centre * sums[:, -1:]) for sums in (passing, noise))
    b = span_deviations(mixing.spans)
    variance = ((b - y) ** 2).sum(axis=0) + np.maximum((r * r - y * y).sum(axis=0), 0)
    variance *= neighbour_factor(mixing.tau, N / run.spans)

    # A rare event that the run has seen too little of leaves the spans too quiet. It cannot be
    # quieter than independent draws, and it comes in jumps.
    _, _, second, _, fourth = recentred(known, centre)
    varies = (second > 1e-9 * known[2]) & np.isfinite(variance)
    second = np.where(varies, second, 1.0)
    variance = np.where(varies, np.maximum(variance, second / N), 1.0)
    jump = np.sqrt(np.abs(fourth) / second) * np.nan_to_num(mixing.tau) / N
    t = jump_score(difference, variance, jump)
    scores = np.where(varies, student_score(t, max(run.spans - 1, 1)), math.nan)
    slope = float(second[0] * frame.unit[0]) if varies[0] else math.nan  # of the estimate, by γ
    power = Power(1 + float(difference[0]) / slope, math.sqrt(variance[0]) / slope)
    return Scores(float(scores[0]), scores[1:], power=power)


def fit_chain_counts(blocks: Blocks, run: Run, top: float, first_order: Power) -> Power:
    """The γ for which p^γ A has the same mean log p as the draws of the recurring states."""

    def score(power: float) -> tuple[float, float]:
        def of(block: Block) -> Floats:
            (known, passing), x = run.visits(block), floored_log_p(block, top)[0]
            shift = float((power * x).max())
            sums = power_sums(x[None], known * np.exp(power * x - shift), 2)[:, 0]
            return np.array([shift, *sums, (block.c - passing).sum(), dot(x, block.c - passing)])

        def combine(a: Floats, b: Floats) -> Floats:
            shift = max(a[0], b[0])
            sums = a[1:4] * math.exp(a[0] - shift) + b[1:4] * math.exp(b[0] - shift)
            return np.array([shift, *sums, *(a[4:] + b[4:])])

        _, total, first, second, draws, drawn = map(float, blocks.fold(of, combine, f=False))
        mean = first / max(total, 1e-300)
        return drawn / draws - mean, second / max(total, 1e-300) - mean**2

    power, error = falling_root(score)
    # The error of that mean is the same at any γ, and is divided by the slope there.
    return Power(power, first_order.stderr * score(1.0)[1] * error**2)


def chain_z_score(blocks: Blocks, run: Run, given: DrawLaw, tau: float, slack: float) -> float:
    """Do the weights add up to 1 with a given Z? Positive if that Z is too large.

    `slack` is the relative error that rounding may have left in p.
    """

    def of(block: Block) -> Floats:
        reach = reach_at(run, given, block)
        assert reach.amplitude is not None
        assert reach.span is not None
        return sums_by(
            np.array([reach.m - reach.scatter, reach.scatter, reach.amplitude]),
            reach.span,
            run.spans,
        )

    known, passing, noise = (blocks.fold(of, f=False) / given.N).T
    lacking = 1 - float(known.sum() + passing.sum())
    lacking = math.copysign(max(abs(lacking) - slack * float(known.sum()), 0.0), lacking)
    variance = float((span_deviations(noise) ** 2).sum()) + (tau / given.N) ** 2
    t = jump_score(lacking, variance, tau / given.N)
    return float(student_score(t, max(run.spans - 1, 1)))

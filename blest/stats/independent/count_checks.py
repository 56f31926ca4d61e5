"""Do the counts look like independent draws from p/Z? None of this is in the paper.

Each statistic is a score, in the sense of blest.stats.checks.scores.
"""

import math
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats
from blest.stats.blocks import Block, Blocks, dot, power_sums, recentred
from blest.stats.census import Census
from blest.stats.checks.power import Power, floored_log_p
from blest.stats.checks.scores import Scores
from blest.stats.frame import Frame
from blest.stats.independent.solver import evaluate
from blest.stats.independent.weights import DrawLaw
from blest.stats.tails import chi_square_score, jump_score

_HEAVY = 5.0  # the expected count from which a state enters Pearson's sum


class Along(NamedTuple):
    """The sums for a score test along each row of x."""

    r: Floats  # Σ r xⁿ, n ≤ 1, with r = c − m
    v: Floats  # Σ v xⁿ, n ≤ 4

    def centred(self) -> tuple[Floats, Floats]:
        """Return Σ r x and the power sums under v, with x centred under v.

        The fit of Z has already taken up whatever lies along a constant.
        """
        centre = self.v[1] / self.v[0]
        return recentred(self.r, centre)[1], recentred(self.v, centre)

    def scores(self) -> Floats:
        """Return the score along each row of x. It is NaN for a row that is constant."""
        total, v = self.centred()
        varies = v[2] > 1e-9 * self.v[2]
        variance = np.where(varies, v[2], 1.0)
        jump = np.sqrt(np.abs(v[4]) / variance)
        return np.where(varies, jump_score(total, variance, jump), math.nan)


def along(x: Floats, r: Floats, v: Floats) -> Along:
    """Sum over n states, from directions x, (m, n), residual counts r and their variances v."""
    return Along(power_sums(x, r, 1), power_sums(x, v, 4))


class _Sums(NamedTuple):
    mass: Along
    observables: Along
    singletons: Floats  # their expected number, its variance, and its covariance with N
    pearson: Floats  # χ², its mean and its variance


def count_scores(blocks: Blocks, census: Census, frame: Frame, law: DrawLaw) -> Scores:
    """Compare the counts with the zero-truncated law that the solved Z implies.

    Args:
        blocks: The states.
        census: Their sizes and their mass.
        frame: The coordinates of the blocks' observables.
        law: The draws' law, with Z solved.
    """

    def of(block: Block) -> _Sums:
        terms = law.terms(block.log_p)
        r, v, m = block.c - 1 - terms.excess, terms.v, terms.m
        once = m * terms.rest  # the chance that a sampled state was seen once
        heavy = np.flatnonzero(m >= _HEAVY)
        return _Sums(
            along(floored_log_p(block, census.log_p_max), r, v),
            along(frame.x(block.f), r, v),
            np.array([once.sum(), dot(once, 1 - once), dot(once, terms.excess)]),
            np.array([(r[heavy] ** 2 / v[heavy]).sum(), len(heavy), (2 + 1 / v[heavy]).sum()]),
        )

    sums = blocks.fold(of)
    expected, variance, with_total = sums.singletons
    variance = max(variance - with_total**2 / sums.mass.v[0, 0], 0.0)
    # A count is whole, and the fit of Z is only linearised: allow one singleton for both.
    singletons = jump_score(census.M_prime - expected, variance + 1, 1.0)
    mass, (total, v) = float(sums.mass.scores()[0]), sums.mass.centred()
    information = math.nan if math.isnan(mass) else float(v[2, 0])
    return Scores(
        mass=mass,
        power=Power(1 + float(total[0]) / information, information**-0.5),
        observables=sums.observables.scores(),
        singletons=float(singletons),
        pearson=chi_square_score(*sums.pearson) if sums.pearson[1] >= 2 else math.nan,
    )


def z_score(blocks: Blocks, census: Census, given: DrawLaw, slack: float) -> float:
    """Score the number of repeats against a given Z. The score is positive if that Z is too large.

    Args:
        blocks: The states.
        census: Their sizes and their mass.
        given: The draws' law, with the given Z.
        slack: The relative error that rounding may have left in p.
    """

    def of(block: Block) -> Floats:
        terms = given.terms(block.log_p)
        u = terms.u
        return np.array([u.sum(), dot(u, terms.m)])

    N, at = census.N, evaluate(blocks, census, given.log_z_scaled)
    u, um = blocks.fold(of, f=False)
    surplus = math.copysign(max(abs(at.residual) - slack * at.slope, 0.0), -at.residual) * N
    repeats = N * at.slope
    variance = N * u * repeats + min(1.0, repeats) + 1e-300
    return float(jump_score(surplus, variance, um / u if u else 1.0))


def adjacency_score(census: Census, neighbours: int, repeats: int) -> float:
    """Score how much more often adjacent draws agree than they would in a shuffled sample.

    Args:
        census: The sizes of the sample.
        neighbours: The pairs of adjacent draws whose order is known.
        repeats: Those pairs that are of one state.
    """
    N = census.N
    if N < 3 or not neighbours or not census.pairs:
        return math.nan
    r2 = census.collision
    r3 = census.triples / (N * (N - 1) * (N - 2))
    # The variance of the number of runs given the counts, and more if only a part was in order.
    spread = r2 + r2**2 - 2 * r3 + 4 * max(r3 - r2**2, 0.0) * max(1 - neighbours / N, 0.0)
    variance = neighbours * max(spread, 0.0) + 1
    return float(jump_score(repeats - neighbours * r2, variance, 1.0))

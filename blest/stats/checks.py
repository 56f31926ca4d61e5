"""Do the counts look like independent draws from p/Z? None of this is in the paper.

Each statistic is a score: about standard normal, or smaller, when the assumptions hold, and NaN
when the sample cannot tell.
"""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

import numpy as np

from blest.arrays import Floats
from blest.stats.blocks import Block, Blocks, add, dot, power_sums, recentred
from blest.stats.census import Census, Frame, take_census
from blest.stats.solver import evaluate, solve
from blest.stats.tails import chi_square_score, jump_score
from blest.stats.weights import Model

T = TypeVar("T")

_HEAVY = 5.0  # the expected count from which a state enters Pearson's sum
_LIGHTEST = -200.0  # the floor on log p − top as a test direction, so that its powers stay finite


class Scores(NamedTuple):
    mass: float  # are heavy states seen more often than p says, or less?
    observables: Floats  # does BLUE differ from the estimate by more than chance?
    singletons: float = math.nan
    pearson: float = math.nan


def threshold(tests: int = 1) -> float:
    """The score that chance exceeds in any of `tests` tests as rarely as it exceeds 4 in one."""
    return math.sqrt(16 + 2 * math.log(max(tests, 1)))


class _Along(NamedTuple):
    r: Floats  # Σ r xⁿ, n ≤ 1, with r = c − m
    v: Floats  # Σ v xⁿ, n ≤ 4

    def centred(self) -> tuple[Floats, Floats]:
        """Σ r x and the power sums under v, with x centred under v: the fit of Z took the rest."""
        centre = self.v[1] / self.v[0]
        return recentred(self.r, centre)[1], recentred(self.v, centre)

    def scores(self) -> Floats:
        total, v = self.centred()
        varies = v[2] > 1e-9 * self.v[2]
        variance = np.where(varies, v[2], 1.0)
        jump = np.sqrt(np.abs(v[4]) / variance)
        return np.where(varies, jump_score(total, variance, jump), math.nan)


def _along(x: Floats, r: Floats, v: Floats) -> _Along:
    return _Along(power_sums(x, r, 1), power_sums(x, v, 4))


def _log_mass(block: Block, top: float) -> Floats:
    return np.maximum(block.log_p - top, _LIGHTEST)[None]


class _Sums(NamedTuple):
    mass: _Along
    observables: _Along
    singletons: Floats
    pearson: Floats


def count_scores(blocks: Blocks, census: Census, frame: Frame, model: Model) -> Scores:
    """Compare the counts with the zero-truncated law that the solved Z implies."""

    def of(block: Block) -> _Sums:
        terms = model.terms(block.log_p)
        r, v, m = block.c - 1 - terms.excess, terms.v, terms.m
        once = m * terms.rest  # the chance that a sampled state was seen once
        heavy = np.flatnonzero(m >= _HEAVY)
        return _Sums(
            _along(_log_mass(block, census.top), r, v),
            _along(frame.x(block.f), r, v),
            np.array([once.sum(), dot(once, 1 - once), dot(once, terms.excess)]),
            np.array([(r[heavy] ** 2 / v[heavy]).sum(), len(heavy), (2 + 1 / v[heavy]).sum()]),
        )

    sums = blocks.fold(of)
    expected, variance, with_total = sums.singletons
    variance = max(variance - with_total**2 / sums.mass.v[0, 0], 0.0)
    # A count is whole, and the fit of Z is only linearised: allow one singleton for both.
    singletons = jump_score(census.M_prime - expected, variance + 1, 1.0)
    return Scores(
        mass=float(sums.mass.scores()[0]),
        observables=sums.observables.scores(),
        singletons=float(singletons),
        pearson=chi_square_score(*sums.pearson) if sums.pearson[1] >= 2 else math.nan,
    )


def z_score(blocks: Blocks, census: Census, given: Model, slack: float) -> float:
    """Are there as many repeats as a given Z implies? Positive if that Z is too large.

    `slack` is the relative error that rounding may have left in p.
    """

    def of(block: Block) -> Floats:
        terms = given.terms(block.log_p)
        u = terms.u
        return np.array([u.sum(), dot(u, terms.m)])

    N, at = census.N, evaluate(blocks, census, given.y)
    u, um = blocks.fold(of, f=False)
    surplus = math.copysign(max(abs(at.residual) - slack * at.slope, 0.0), -at.residual) * N
    repeats = N * at.slope
    variance = N * u * repeats + min(1.0, repeats) + 1e-300
    return float(jump_score(surplus, variance, um / u if u else 1.0))


def adjacency_score(census: Census, neighbours: int, repeats: int) -> float:
    """Do adjacent draws agree more often than in a shuffled sample?"""
    N = census.N
    if N < 3 or not neighbours or not census.pairs:
        return math.nan
    r2 = census.collision
    r3 = census.triples / (N * (N - 1) * (N - 2))
    # The variance of the number of runs given the counts, and more if only a part was in order.
    spread = r2 + r2**2 - 2 * r3 + 4 * max(r3 - r2**2, 0.0) * max(1 - neighbours / N, 0.0)
    variance = neighbours * max(spread, 0.0) + 1
    return float(jump_score(repeats - neighbours * r2, variance, 1.0))


class _Tempered(NamedTuple):
    """The same sample with (p/e^top)^power in place of p."""

    blocks: Blocks
    top: float
    power: float

    def fold(
        self, of: Callable[[Block], T], combine: Callable[[T, T], T] = add, *, f: bool = True
    ) -> T:
        top, power = self.top, self.power
        return self.blocks.fold(
            lambda block: of(block._replace(log_p=power * (block.log_p - top))), combine, f=f
        )


def fitted_power(blocks: Blocks, census: Census) -> float:
    """The γ in (0, 100) for which the counts best follow p^γ, or NaN if there is none."""
    low, power, high = 0.0, 1.0, 100.0
    for _ in range(30):
        tempered = _Tempered(blocks, census.top, power)
        model = solve(tempered, take_census(tempered), tol=1e-9).model

        def of(block: Block, model: Model = model) -> _Along:
            terms = model.terms(block.log_p)
            return _along(_log_mass(block, 0.0), block.c - terms.m, terms.v)

        total, v = tempered.fold(of, f=False).centred()
        step = power * float(total[0]) / max(float(v[2, 0]), 1e-300)
        if abs(step) < 1e-4 * power:
            return power + step
        low, high = (power, high) if step > 0 else (low, power)
        power = power + step if low < power + step < high else (low + high) / 2
        if high < 1e-3 or low > 99:
            break
    return math.nan


class Profile(NamedTuple):
    """Counts against what p predicts, in bins of the expected count t."""

    t: Floats
    seen: Floats  # the mean count of the sampled states in the bin
    predicted: Floats  # their mean m
    stderr: Floats


def count_profile(blocks: Blocks, model: Model) -> Profile:
    lowest, bins = -6, 4 * 26  # four bins a decade, from t = 1e-6 to beyond any N

    def of(block: Block) -> Floats:
        terms = model.terms(block.log_p)
        t = np.maximum(terms.t, 10.0**lowest)
        index = (4 * (np.log10(t) - lowest)).astype(np.int64)
        columns = np.ones_like(t), t, block.c, terms.m, terms.v
        return np.array([np.bincount(index, column, bins) for column in columns])

    sums = blocks.fold(of, f=False)
    n, t, c, m, v = sums[:, sums[0] > 0]
    return Profile(t / n, c / n, m / n, np.sqrt(v) / n)

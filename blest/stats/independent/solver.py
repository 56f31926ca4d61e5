"""Solve Z = φ(Z), the paper's equation 2, by Newton, secant or Picard iteration.

The equation is taken as Σ (m − 1) = N − M, which keeps its digits when M is near N. Its left
side is increasing and convex in 1/Z, so Newton and secant steps are made in 1/Z.
"""

import math
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats
from blest.stats.blocks import Block, Blocks
from blest.stats.census import Census
from blest.stats.independent.weights import DrawLaw
from blest.stats.reach import Form


class Iterate(NamedTuple):
    """The equation at one guess of Z."""

    law: DrawLaw
    residual: float  # Σ w − 1, which is φ(Z)/Z − 1
    slope: float  # −d(residual)/d(log Z)
    one_minus_kappa: float  # 1 − N Σ u, from a sum that keeps its digits when M is near N

    @property
    def contraction(self) -> float:
        """The rate φ′(Z) at which Picard's iteration converges."""
        return max(0.0, 1 + self.residual - self.slope)


class Solution(NamedTuple):
    law: DrawLaw
    converged: bool = True
    path: tuple[Iterate, ...] = ()  # from the start to the end; empty in a boundary case


def regime(census: Census) -> str:
    """Name the one of the paper's cases that a sample is in."""
    if census.N < 2:
        return "single-draw" if census.N else "no-draws"
    if census.M == 1:
        return "single-state"
    return "no-repeats" if census.M == census.N else "regular"


def evaluate(blocks: Blocks, census: Census, log_z_scaled: float) -> Iterate:
    """Evaluate the equation in one pass, at a Z that is given as in `DrawLaw`."""
    law = DrawLaw(census.N, census.log_p_max, log_z_scaled)

    def of(block: Block) -> Floats:
        terms = law.terms(block.log_p)
        return np.array([terms.excess.sum(), terms.slope.sum(), terms.v.sum()])

    excess, slope, v = map(float, blocks.fold(of, f=False))
    surplus, N = excess - (census.N - census.M), census.N
    return Iterate(law, surplus / N, slope / N, max(v - surplus, 0.0) / N)


def _picard(path: list[Iterate]) -> float:
    return math.log1p(path[-1].residual)


def _newton(path: list[Iterate]) -> float:
    return _step_in_inverse(path[-1].residual, path[-1].slope)


def _secant(path: list[Iterate]) -> float:
    if len(path) < 2 or path[-1].residual == path[-2].residual:
        return _picard(path)
    before, last = path[-2:]
    chord = (before.residual - last.residual) / math.expm1(
        last.law.log_z_scaled - before.law.log_z_scaled
    )
    return _step_in_inverse(last.residual, chord)


def _step_in_inverse(residual: float, slope: float) -> float:
    """Return the change of log Z that takes 1/Z to the root of a line."""
    return -math.log1p(-residual / slope) if residual < slope and slope > 0 else math.inf


_STEPS = {"newton": _newton, "secant": _secant, "picard": _picard}


def solve(
    blocks: Blocks,
    census: Census,
    solver: str = "newton",
    start: str = "good-turing",
    tol: float = 1e-12,
    max_iter: int = 1000,
) -> Solution:
    """Find log Z. It is infinite if no state repeats.

    Args:
        blocks: The states.
        census: Their sizes and their mass.
        solver: "newton", "secant" or "picard".
        start: The first Z is "good-turing"'s, or else the "sampled-mass".
        tol: It stops once Newton's step in log Z would be below this, or at the rounding floor.
        max_iter: It gives up after so many steps.
    """
    N, M = census.N, census.M
    if M == N:
        return Solution(DrawLaw(N, census.log_p_max, math.inf))
    lowest = math.log(census.mass)
    if M == 1:
        return Solution(DrawLaw(N, census.log_p_max, lowest))
    highest = lowest + math.log(N / (N - M))  # since m − 1 ≤ t
    guess = lowest + math.log(N / (N - census.M_prime)) if start == "good-turing" else lowest
    path: list[Iterate] = []
    while True:
        path.append(last := evaluate(blocks, census, guess))
        # Picard's step can be tiny far from the root, so all three are judged by Newton's.
        distance = abs(last.residual) / last.slope
        floor = 16 * math.ulp(max(1.0, guess))
        following = min(max(guess + _STEPS[solver](path), lowest), highest)
        stalled = following == guess
        converged = distance <= max(tol, floor) or (stalled and distance <= 1e-9)
        # One step is always taken: with a huge N, even an error below `tol` can matter.
        if (converged and len(path) > 1) or stalled or len(path) > max_iter:
            return Solution(last.law, converged, tuple(path))
        guess = following


def response_of(form: Form, N: float, one_minus_kappa: float) -> Floats:
    """Return H⁻¹ as (1, 1), for N draws in one ensemble with 1 − κ as in `Iterate`.

    With Z known, all that ties the states together is their fixed number of draws.
    """
    if form is not Form.SOLVED:
        return np.array([[-float(N)]])
    return np.array([[N / one_minus_kappa if one_minus_kappa else 0.0]])

"""Weights that add up to 1 when Z is known. This is not in the paper.

The paper's equation 2 is solved for the number of draws, and not for Z:

    n solves Σ π/(1 − e^(−nπ)) = 1,    w = π/(1 − e^(−nπ))

The heavy states keep exactly π, and the light ones share exactly what is left. For a sample without
replacement, as from stochastic beam search, n is the sampler's own threshold.
"""

import math
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats
from blest.stats.blocks import Block, Blocks, dot
from blest.stats.census import Census
from blest.stats.independent.weights import DrawLaw
from blest.stats.reach import Reach

_MOST_ITERATIONS = 200
_ALL_SEEN = 1e-14  # A share of Z that is left over below this is rounding.


class Calibration(NamedTuple):
    """The solved number of draws, for a sample and its given Z."""

    law: DrawLaw
    n: float  # It is infinite if the sample holds all of Z.

    def reach(self, block: Block) -> Reach:
        """Return r = 1/(1 − e^(−nπ)) and σ = e^(−nπ) r², in proportion to T = N π."""
        weight, miss = self.weights(block.log_p)
        count = self.law.N * weight
        shares = self.law.shares(len(count))
        return Reach(count, count * count * miss, shares, self.law.log_t(block))

    def weights(self, log_p: Floats) -> tuple[Floats, Floats]:
        """Return each state's weight w, and its chance e^(−nπ) to be missed."""
        pi = np.exp(self.law.log_pi(log_p))
        if math.isinf(self.n):
            return pi, np.zeros_like(pi)
        t = np.maximum(self.n * pi, 1e-100)  # This keeps t/q at 1 where π underflows.
        return t / -np.expm1(-t) / self.n, np.exp(-t)


def calibrate(blocks: Blocks, census: Census, law: DrawLaw) -> tuple[Calibration, float]:
    """Solve for n, and return the calibration with U = Σ w² e^(−nπ), which its variance needs.

    The equation is taken as Σ w e^(−nπ) = 1 − P(S)/Z: the light states stand in for the mass that
    was not seen. The log of its left side is convex in n, and falls. So Newton's method converges
    from a start below the root.
    """
    sampled = law.share(census.mass)
    missing = 1 - sampled
    if missing <= _ALL_SEEN:
        return Calibration(law, math.inf), 0.0
    n = census.M / (missing + sampled / 2)  # Since t/(e^t − 1) > 1 − t/2, the root is above this.
    for _ in range(_MOST_ITERATIONS):
        calibration = Calibration(law, n)
        stand_in, slope = _sums(blocks, calibration)
        step = math.log(stand_in / missing) * stand_in / slope
        if step <= 1e-14 * n:
            break
        n += step
    return calibration, slope


def calibrated_response(u: float) -> Floats:
    """Return the response, as (1, 1), that takes out all noise along π, given U = Σ σ π².

    The variance of Σ r a is then Σ σ (a − b π)², with b = Σ σ π a/U.
    """
    return np.array([[-1 / u if u > 1e-300 else 0.0]])


def _sums(blocks: Blocks, calibration: Calibration) -> tuple[float, float]:
    """Return Σ w e^(−nπ), and U, which is minus its derivative by n."""

    def of(block: Block) -> Floats:
        weight, miss = calibration.weights(block.log_p)
        return np.array([dot(weight, miss), dot(weight * weight, miss)])

    stand_in, slope = blocks.fold(of, f=False).tolist()
    return stand_in, slope

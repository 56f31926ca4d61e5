"""The paper's weights w = π/q, and what derives from them, without cancellation."""

import math
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats
from blest.stats.blocks import Block
from blest.stats.reach import Reach

BELOW_ONE = 1 - 2.0**-53
_SMALL_PI = 2.0**-18  # below it, three terms give log(1 − π) to the last bit
_SMALL_T, _SERIES_TERMS = 0.1, 8  # on either side of this t, m − 1 is good to 1e-13


class Terms(NamedTuple):
    """For each state of mass π = p/Z, what N independent draws imply."""

    N: float
    pi: Floats
    q: Floats  # 1 − (1 − π)^N, the chance to be sampled
    rest: Floats  # (1 − π)^(N − 1)
    m: Floats  # N w, the expected count given that the state was sampled
    excess: Floats  # m − 1, with its own digits
    miss: Floats  # 1 − q, with its own digits

    @property
    def t(self) -> Floats:
        """The expected count."""
        return self.N * self.pi

    @property
    def w(self) -> Floats:
        """π/q, the weights of the paper's equation 1."""
        return self.m / self.N

    @property
    def u(self) -> Floats:
        """w²(1 − q), the state's share in the variance."""
        return self.w**2 * self.miss

    @property
    def v(self) -> Floats:
        """The variance of the count, m(1 + t − m), in a form that holds at small and large t."""
        return self.m * (self.q - self.excess * self.miss)

    @property
    def slope(self) -> Floats:
        """dm/d(log π) = m(1 − m(1 − π)^(N − 1))."""
        return self.m * (self.q - (self.pi + self.excess) * self.rest)


def terms(log_pi: Floats, N: float) -> Terms:
    pi = np.minimum(np.exp(log_pi), BELOW_ONE)
    rest = np.exp((N - 1) * _log_complement(pi))
    t, miss = N * pi, rest * (1 - pi)
    # t/q − 1 cancels at small t, and is 0/0 where π underflows.
    excess = t / np.maximum(1 - miss, _SMALL_T / 2) - 1
    small = np.flatnonzero(t < _SMALL_T)
    shortfall = _shortfall(t.take(small), N)
    excess[small] = shortfall / (1 - shortfall)
    m = 1 + excess
    return Terms(N, pi, t / m, rest, m, excess, miss)


def _log_complement(pi: Floats) -> Floats:
    """log(1 − π). Where states are many, nearly all are light, and a series is much faster."""
    logs = ((pi * (-1 / 3) - 1 / 2) * pi - 1) * pi
    heavy = np.flatnonzero(pi > _SMALL_PI)
    logs[heavy] = np.log1p(-pi.take(heavy))
    return logs


def _shortfall(t: Floats, N: float) -> Floats:
    """1 − q/t, from the binomial series of (1 − t/N)^N."""
    coefficients = [-1.0]
    for k in range(1, _SERIES_TERMS + 1):
        coefficients.append(-coefficients[-1] * (1 - k / N) / (k + 1))
    total = np.zeros_like(t)
    for coefficient in reversed(coefficients[1:]):
        total += coefficient
        total *= t
    return total


class DrawLaw(NamedTuple):
    """N draws from p/Z. Z is kept as e^top · e^y, since top + y would round y away."""

    N: int
    top: float
    y: float

    @property
    def log_z(self) -> float:
        return self.top + self.y

    def share(self, mass: float) -> float:
        """A mass that is measured against e^top, over Z."""
        return mass * math.exp(-self.y)

    def log_pi(self, log_p: Floats) -> Floats:
        log_pi = log_p - self.top
        log_pi -= self.y
        return log_pi

    def terms(self, log_p: Floats) -> Terms:
        return terms(self.log_pi(log_p), float(self.N))

    def shares(self, states: int) -> Floats:
        """π/T, which with one ensemble is 1/N for every state."""
        return np.full((1, states), 1 / self.N)

    def reach(self, block: Block) -> Reach:
        """r = 1/q, and σ = (1 − q)/q²."""
        log_pi = self.log_pi(block.log_p)
        state = terms(log_pi, float(self.N))
        log_t = log_pi + math.log(self.N)
        return Reach(state.m, state.m**2 * state.miss, self.shares(len(log_t)), log_t)

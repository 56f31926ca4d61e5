"""The paper's weights w = π/q, and what derives from them, without cancellation."""

import math
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats
from blest.stats.blocks import Block
from blest.stats.reach import Reach, reach_of_draws

BELOW_ONE = 1 - 2.0**-53
_SMALL_PI = 2.0**-18  # below it, three terms give log(1 − π) to the last bit
_SMALL_T, _SERIES_TERMS = 0.1, 8  # on either side of this t, m − 1 is good to 1e-13


class Terms(NamedTuple):
    """What N independent draws imply for states of probability π. Each array is (states,)."""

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
        """The weights π/q of the paper's equation 1."""
        return self.m / self.N

    @property
    def u(self) -> Floats:
        """The state's part in the variance, w²(1 − q)."""
        return self.w**2 * self.miss

    @property
    def v(self) -> Floats:
        """The variance of the count, m(1 + t − m), in a form that holds at small and large t."""
        return self.m * (self.q - self.excess * self.miss)

    @property
    def slope(self) -> Floats:
        """The derivative dm/d(log π) = m(1 − m(1 − π)^(N − 1))."""
        return self.m * (self.q - (self.pi + self.excess) * self.rest)


def terms(log_pi: Floats, N: float) -> Terms:
    """Compute the terms for N draws, from each state's log π = log p − log Z."""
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
    """Return log(1 − π). Where states are many, most are light, and a series is much faster."""
    logs = ((pi * (-1 / 3) - 1 / 2) * pi - 1) * pi
    heavy = np.flatnonzero(pi > _SMALL_PI)
    logs[heavy] = np.log1p(-pi.take(heavy))
    return logs


def _shortfall(t: Floats, N: float) -> Floats:
    """Return 1 − q/t for small t, from the binomial series of (1 − t/N)^N."""
    coefficients = [-1.0]
    for k in range(1, _SERIES_TERMS + 1):
        coefficients.append(-coefficients[-1] * (1 - k / N) / (k + 1))
    total = np.zeros_like(t)
    for coefficient in reversed(coefficients[1:]):
        total += coefficient
        total *= t
    return total


class DrawLaw(NamedTuple):
    """The law of N independent draws from p/Z.

    Z is kept as two factors, since adding their logs would round the smaller one away.
    """

    N: int
    log_p_max: float
    log_z_scaled: float  # the log of Z over the greatest p. It is infinite if no state repeats.

    @property
    def log_z(self) -> float:
        return self.log_p_max + self.log_z_scaled

    @property
    def is_finite(self) -> bool:
        return math.isfinite(self.log_z_scaled)

    def share(self, mass: float) -> float:
        """Return the share of Z in a mass that is measured against the greatest p."""
        return mass * math.exp(-self.log_z_scaled)

    def log_pi(self, log_p: Floats) -> Floats:
        """Return log p/Z for each state."""
        log_pi = log_p - self.log_p_max
        log_pi -= self.log_z_scaled
        return log_pi

    def log_t(self, block: Block) -> Floats:
        """Return the log of each state's expected count. If Z is infinite, the greatest p is Z."""
        law = self if self.is_finite else self._replace(log_z_scaled=0.0)
        return law.log_pi(block.log_p) + math.log(self.N)

    def terms(self, log_p: Floats) -> Terms:
        return terms(self.log_pi(log_p), float(self.N))

    def shares(self, states: int) -> Floats:
        """Return π/T as (1, states). With one ensemble it is 1/N for every state."""
        return np.full((1, states), 1 / self.N)

    def reach(self, block: Block) -> Reach:
        """Return r = 1/q and σ = (1 − q)/q². If Z is infinite, every draw counts as itself."""
        shares, log_t = self.shares(len(block.c)), self.log_t(block)
        if not self.is_finite:
            return reach_of_draws(block, shares, log_t)
        state = self.terms(block.log_p)
        return Reach(state.m, state.m**2 * state.miss, shares, log_t)

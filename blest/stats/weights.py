"""The paper's weights w = π/q, and what derives from them, without cancellation."""

from typing import NamedTuple

import numpy as np

from blest.arrays import Floats

_BELOW_ONE = 1 - 2.0**-53
_SMALL_T = 2e-3  # below it, the series for m − 1 is good to 1e-13; above it, the quotient is


class Terms(NamedTuple):
    """For each state of mass π = p/Z, what N independent draws imply."""

    N: float
    pi: Floats
    q: Floats  # 1 − (1 − π)^N, the chance to be sampled
    rest: Floats  # (1 − π)^(N − 1)
    excess: Floats  # m − 1, the number of repeats expected of a sampled state

    @property
    def t(self) -> Floats:
        """The expected count."""
        return self.N * self.pi

    @property
    def m(self) -> Floats:
        """The expected count, given that the state was sampled: N w."""
        return 1 + self.excess

    @property
    def w(self) -> Floats:
        return self.m / self.N

    @property
    def miss(self) -> Floats:
        """1 − q."""
        return self.rest * (1 - self.pi)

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
    pi = np.minimum(np.exp(log_pi), _BELOW_ONE)
    log_rest = (N - 1) * np.log1p(-pi)
    rest = np.exp(log_rest)
    q = pi * rest - np.expm1(log_rest)
    t = N * pi
    # t/q − 1 cancels at small t, and is 0/0 where π underflows.
    excess = t / np.maximum(q, 1e-300) - 1
    small = t < _SMALL_T
    if small.any():
        a = (N * N - 1) / 12
        series = pi * ((N - 1) / 2 + pi * (a + pi * (a / 2 - pi * (a * (N * N - 19) / 60))))
        excess = np.where(small, series, excess)
    return Terms(N, pi, q, rest, excess)


class Model(NamedTuple):
    """N draws from p/Z. Z is kept as e^top · e^y, since top + y would round y away."""

    N: int
    top: float
    y: float

    @property
    def log_z(self) -> float:
        return self.top + self.y

    def terms(self, log_p: Floats) -> Terms:
        log_pi = log_p - self.top
        log_pi -= self.y
        return terms(log_pi, float(self.N))

    def weights(self, log_p: Floats) -> Floats:
        """The weights of the paper's equation 1."""
        return self.terms(log_p).w

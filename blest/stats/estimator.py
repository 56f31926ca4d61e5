"""From the moments to the estimates and their variances.

The estimate is the paper's equation 1. The variances go beyond the paper: docs/method.md has them
in the same symbols.
"""

import math
from enum import Enum
from typing import NamedTuple

import numpy as np

from blest.arrays import Floats
from blest.stats.blocks import recentred
from blest.stats.census import Census
from blest.stats.frame import Frame
from blest.stats.independent.weights import Model
from blest.stats.moments import Moments, Products

_BEYOND_CHANCE = 4  # standard deviations


class Form(Enum):
    SOLVED = "Σ w f, with Z solved"
    KNOWN = "Σ w f, with Z known"
    RATIO = "Σ w f / Σ w, with Z known"


class Errors(NamedTuple):
    """Variances, in the frame's units, and the degrees of freedom that each rests on."""

    variance: Floats
    blue_variance: Floats
    nu: Floats
    log_z_variance: float
    log_z_nu: float


class Fit(NamedTuple):
    """A sample, weighed."""

    census: Census
    frame: Frame
    model: Model
    moments: Moments
    form: Form

    @property
    def total_weight(self) -> float:
        return self.moments.totals.w

    @property
    def value(self) -> Floats:
        mean = self.frame.f(self.shift)
        return mean * self.total_weight if self.form is Form.KNOWN else mean

    @property
    def shift(self) -> Floats:
        """Σ w x / Σ w."""
        return np.asarray(self.moments.w[1] / self.total_weight)

    @property
    def blue(self) -> Floats:
        return self.frame.f(self.moments.c[1] / self.census.N)

    @property
    def renormalized(self) -> Floats:
        return self.frame.f(self.moments.p[1] / self.census.mass)

    @property
    def sampled_mass(self) -> float:
        """P(S)/Z."""
        return min(1.0, self.model.share(self.census.mass))

    @property
    def free(self) -> float:
        """1 − κ, as a sum that keeps its digits when M is near N."""
        N, M = self.census.N, self.census.M
        return max(0.0, (N - M + self.moments.totals.surplus) / N)

    @property
    def origin(self) -> Floats:
        """The x about which a missed state matters: the estimate, or for equation 1, f = 0."""
        return -self.frame.centre / self.frame.unit if self.form is Form.KNOWN else self.shift

    @property
    def lever(self) -> Floats:
        """N Σ u g/(1 − κ): the shift of the estimate per unit of weight that Z must make up."""
        if self.form is not Form.SOLVED or self.census.M == self.census.N:
            return np.zeros_like(self.shift)
        ug = self.moments.u[1] - self.shift * self.moments.u[0]
        return np.asarray(self.census.N * ug / self.free)


def _covariances(fit: Fit, cxx: Floats, uxx: Floats) -> tuple[Floats, Floats, Floats]:
    """s², the sum over states, and the allowance for mass never seen.

    With vectors of second moments these are variances, and with matrices covariances.
    """
    times = np.multiply if cxx.ndim == 1 else np.multiply.outer
    N, (_, cx, _), (u, ux, _) = float(fit.census.N), fit.moments.c, fit.moments.u
    s2 = (cxx - times(cx, cx) / N) / (N - 1)
    shift = fit.shift
    ug = ux - shift * u
    states = uxx - times(shift, ux) - times(ug, shift)
    if fit.form is Form.SOLVED:
        return s2, states + times(ug, fit.lever), s2 / N**2
    states = states - N * times(ug, ug)
    if fit.form is Form.RATIO:
        states = states / fit.total_weight**2
    else:  # Σ u f² − N (Σ u f)², with f = g + mean, so that a large mean does not cancel
        mean = shift - fit.origin
        states = states + fit.free * (times(mean, ug) + times(ug + mean * u, mean))
    unseen = s2 * min(1 / N, 1 - fit.sampled_mass) ** 2
    # If Σ w is further from 1 than chance allows, Z or p is rounded, and equation 1 is off by that.
    off = (fit.total_weight - 1) ** 2
    if fit.form is Form.KNOWN and off > _BEYOND_CHANCE**2 * fit.moments.totals.u * fit.free:
        states = states + off * times(shift - fit.origin, shift - fit.origin)
    return s2, states, unseen


def errors(fit: Fit) -> Errors:
    """The variances for independent draws. Needs N ≥ 2."""
    N, M, moments, noise = float(fit.census.N), fit.census.M, fit.moments, fit.moments.noise
    s2, states, unseen = _covariances(fit, moments.c[2] + noise.within, moments.u[2])
    repeats = fit.census.N - M
    pool_weight = noise.pool_weight or 1.0
    pooled = noise.singletons * noise.pool / pool_weight
    scale = fit.total_weight**2 if fit.form is Form.RATIO else 1.0
    variance = np.maximum(states, 0) + unseen + (noise.own + pooled) / scale

    # Satterthwaite: (Σ terms)²/Σ terms², each term counted for the data it has behind it.
    total = recentred(moments.u, fit.origin)[2] + unseen + noise.own + pooled
    squares = np.maximum(recentred(moments.uu, fit.origin)[4], 0) + unseen**2
    squares += noise.own_squares + pooled**2 * noise.pool_squares / pool_weight**2
    nu = np.divide(total**2, squares, out=np.zeros_like(total), where=squares != 0)

    u, uu = moments.totals.u, moments.totals.uu
    log_z_variance = u / fit.free + 1 / N**2 if repeats and fit.form is Form.SOLVED else math.nan
    log_z_nu = min((u + N**-2) ** 2 / (uu + N**-4), repeats)
    return Errors(variance, np.maximum(s2, 0) / N, nu, log_z_variance, log_z_nu)


def covariance(fit: Fit, products: Products) -> Floats:
    """The covariance of the estimates, in the frame's units."""
    _, states, unseen = _covariances(fit, *products)
    matrix = states + unseen
    return np.asarray((matrix + matrix.T) / 2)

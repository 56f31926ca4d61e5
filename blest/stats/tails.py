"""Tail probabilities: how wide an interval is, and how surprising a statistic."""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from blest.arrays.numeric import Floats


def two_sided(x: float, freedom: int | None = None) -> float:
    """Return P(|T| > x) for Student's t with so many degrees of freedom, or for the normal law."""
    if freedom is None:
        return math.erfc(x / math.sqrt(2))
    # For whole degrees of freedom the distribution function is a finite series in cos θ.
    theta = math.atan(x / math.sqrt(freedom))
    odd = freedom % 2
    term, series = math.cos(theta) ** odd, 0.0
    for n in range(odd, freedom - 1, 2):
        series += term
        term *= math.cos(theta) ** 2 * (n + 1) / (n + 2)
    inside = math.sin(theta) * series
    return 1 - (2 / math.pi * (theta + inside) if odd else inside)


@lru_cache(maxsize=256)
def quantile(outside: float, freedom: int | None = None) -> float:
    """Return the x at which `two_sided` equals `outside`, by bisection on its logarithm."""
    low, high = -50.0, 50.0
    for _ in range(64):
        middle = (low + high) / 2
        if two_sided(math.exp(middle), freedom) > outside:
            low = middle
        else:
            high = middle
    return math.exp(low)


def student_score(t: Floats, freedom: int) -> Floats:
    """Return the normal scores that are as rare as values of Student's t (Wallace's formula)."""
    size = np.sqrt(freedom * np.log1p(t * t / freedom)) * (8 * freedom + 1) / (8 * freedom + 3)
    return np.asarray(np.copysign(size, t))


def jump_score(total: ArrayLike, variance: ArrayLike, jump: ArrayLike) -> Floats:
    """Return the normal score of a centred sum of rare jumps, by Bennett's bound.

    It is total/√variance where many jumps add up, and smaller where a few could explain the sum.

    Args:
        total: The sum, less its expectation. All three arguments broadcast together.
        variance: The variance of the sum.
        jump: The size of one jump, in the units of the sum.
    """
    scale = np.abs(total) * np.asarray(jump)
    variance = np.maximum(variance, 1e-100 * scale)  # Otherwise the next ratio would overflow.
    a = np.maximum(scale / variance, 1e-4)
    shrink = np.sqrt(2 * ((1 + a) * np.log1p(a) - a)) / a
    return np.asarray(total / np.sqrt(variance) * shrink)


def chi_square_score(total: float, mean: float, variance: float) -> float:
    """Return the normal score of a χ²-like sum with that mean and variance (Wilson–Hilferty)."""
    spread = variance / (9 * mean**2)
    return (math.cbrt(total / mean) - 1 + spread) / math.sqrt(spread)

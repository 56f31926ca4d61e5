"""The paper's two covariance matrices of the weights, over a whole domain with Z known."""

import numpy as np
from numpy.typing import ArrayLike

from blest.arrays.numeric import Floats
from blest.errors import UsageError
from blest.stats.independent.weights import terms


def _normalized(p: ArrayLike, N: int) -> Floats:
    mass = np.asarray(p, np.float64)
    if mass.ndim != 1 or not len(mass) or not np.all(np.isfinite(mass) & (mass > 0)):
        raise UsageError("p must hold one finite, positive mass for each state of the domain.")
    if N < 1:
        raise UsageError(f"N is {N}. It must be at least 1.")
    mass = mass / mass.max()
    return np.asarray(mass / mass.sum())


def blue_covariance(p: ArrayLike, N: int) -> Floats:
    """Return the covariance matrix of BLUE's weights c/N, which is the paper's equation 5.

    Args:
        p: The mass of every state of the domain, which need not be normalized.
        N: The number of independent draws.
    """
    pi = _normalized(p, N)
    return np.asarray((np.diag(pi) - np.outer(pi, pi)) / N)


def paper_covariance(p: ArrayLike, N: int) -> Floats:
    """Return the covariance matrix of the weights π/q, which is the paper's equation 7.

    Args:
        p: The mass of every state of the domain, which need not be normalized.
        N: The number of independent draws.
    """
    state = terms(np.log(_normalized(p, N)), float(N))
    odds = state.pi / (1 - state.pi)
    # The paper's bracket is a difference of two nearly equal powers; this is their ratio.
    with np.errstate(divide="ignore"):
        bracket = -np.expm1(N * np.log1p(-np.minimum(np.outer(odds, odds), 1.0)))
    unseen = state.w * state.miss
    matrix = -np.outer(unseen, unseen) * bracket
    np.fill_diagonal(matrix, state.pi * unseen)
    return np.asarray(matrix)

"""What every statistic works on: blocks of distinct states.

A statistic is a function of one block plus a way to combine two results. Where the blocks are
(memory, disk or a cluster) is the business of whoever implements `Blocks`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from blest.arrays import Floats, Ints

T = TypeVar("T")


class Block(NamedTuple):
    """Some distinct states. No state is in two blocks, and no block is empty."""

    c: Ints
    log_p: Floats
    f: Floats  # a row per observable
    sigma: Floats | None = None  # where f varies within a state: its RMS deviation there


def add(first: Any, second: Any) -> Any:
    """Add numbers, arrays, or records of them field by field."""
    if isinstance(first, tuple):
        return type(first)(*map(add, first, second))
    return first + second


class Blocks(Protocol):
    """A whole sample."""

    def fold(
        self, of: Callable[[Block], T], combine: Callable[[T, T], T] = add, *, f: bool = True
    ) -> T:
        """Combine `of(block)` over all blocks, in a fixed order. With f=False, f may be absent."""


class OneBlock(NamedTuple):
    """A sample that is a single block in memory."""

    block: Block

    def fold(
        self, of: Callable[[Block], T], combine: Callable[[T, T], T] = add, *, f: bool = True
    ) -> T:
        return of(self.block)


def dot(x: Floats, weight: Floats) -> Floats:
    """Σ weight · x for each row of x. Not BLAS, whose bits depend on its thread count."""
    return np.asarray(np.einsum("...i,i->...", x, weight))


def power_sums(x: Floats, weight: Floats, order: int) -> Floats:
    """Σ weight · xⁿ for n = 0 … order, a column per row of x."""
    sums = np.empty((order + 1, len(x)))
    sums[0], sums[1] = weight.sum(), dot(x, weight)
    power = x
    for n in range(2, order + 1):
        power = power * x
        sums[n] = dot(power, weight)
    return sums


def recentred(sums: Floats, centre: Floats) -> Floats:
    """From the power sums of x, those of x − centre."""
    sums = sums.copy()
    for lowest in range(1, len(sums)):
        sums[lowest:] -= centre * sums[lowest - 1 : -1]
    return sums

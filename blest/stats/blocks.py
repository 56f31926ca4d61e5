"""What every statistic works on: blocks of distinct states.

A statistic is a function of one block plus a way to combine two results. Where the blocks are
(memory, disk or a cluster) is the business of whoever implements `Blocks`.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from blest.arrays.numeric import Floats, Ints

T = TypeVar("T")


class Block(NamedTuple):
    """Some distinct states. No state is in two blocks, and no block is empty."""

    c: Ints
    log_p: Floats
    f: Floats  # a row per observable
    sigma: Floats | None = None  # where f varies within a state: its RMS deviation there
    times: Ints | None = None  # of chains: the first and the last visit, from 0 to N − 1
    labels: Ints | None = None  # a row per histogram: the state's place in it


def add(first: Any, second: Any) -> Any:
    """Add numbers, arrays, or records and dicts of them field by field."""
    if isinstance(first, dict):
        return {key: add(first[key], second[key]) for key in first}
    if isinstance(first, tuple):
        return type(first)(*map(add, first, second))
    return first + second


class Blocks(Protocol):
    """A whole sample."""

    def fold(
        self, of: Callable[[Block], T], combine: Callable[[T, T], T] = add, *, f: bool = True
    ) -> T:
        """Combine `of(block)` over all blocks, in a fixed order. With f=False, f may be absent."""


class Mapped(NamedTuple):
    """The same states, each block of them changed by a function."""

    blocks: Blocks
    change: Callable[[Block], Block]
    changes_log_p: bool = False  # or else only f and the labels, which not every statistic needs

    def fold(
        self, of: Callable[[Block], T], combine: Callable[[T, T], T] = add, *, f: bool = True
    ) -> T:
        change = self.change if f or self.changes_log_p else None
        return self.blocks.fold(lambda block: of(change(block) if change else block), combine, f=f)


def dot(x: Floats, weight: Floats) -> Floats:
    """Σ weight · x for each row of x. Not BLAS, whose bits depend on its thread count."""
    return np.asarray(np.einsum("...i,i->...", x, weight))


def products(weights: Floats, x: Floats) -> Floats:
    """The same with a row for each row of weights. With several, BLAS is too fast to do without."""
    return dot(x, weights[0])[None] if len(weights) == 1 else np.asarray(weights @ x.T)


def sums_by(x: Floats, group: Ints, groups: int) -> Floats:
    """A row for each group of states, with the sum of each row of x over it."""
    sums = [np.bincount(group, row, groups) for row in x]
    return np.array(sums, np.float64).reshape(len(x), groups).T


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

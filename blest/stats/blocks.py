"""Blocks of distinct states, on which every statistic works.

A statistic is a function of one block, plus a way to combine two of its results. Whoever implements
`Blocks` decides where the states are: in memory, on disk or on a cluster.
"""

from collections.abc import Callable
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from blest.arrays.numeric import Floats, Ints

T = TypeVar("T")


class Block(NamedTuple):
    """Some distinct states, n of them. No state is in two blocks, and no block is empty.

    Attributes:
        c: Each state's count, (n,). It is 0 for a state that a chain only evaluated.
        log_p: The log of its unnormalized mass, (n,).
        f: Its observables, (observables, n).
        sigma: Where f varies within a state, its RMS deviation there, (observables, n).
        times: Of chains, the first and the last visit, from 0 to N − 1, (2, n).
        labels: The state's place in each histogram, (histograms, n).
        ensemble: Where a state stands once for each ensemble that drew it, that ensemble's
            position in its pool, (n,).
    """

    c: Ints
    log_p: Floats
    f: Floats
    sigma: Floats | None = None
    times: Ints | None = None
    labels: Ints | None = None
    ensemble: Ints | None = None


def add(first: Any, second: Any) -> Any:
    """Add two numbers or arrays, or two records or dicts of them field by field."""
    if isinstance(first, dict):
        return {key: add(first[key], second[key]) for key in first}
    if isinstance(first, tuple):
        return type(first)(*map(add, first, second))
    return first + second


class Blocks(Protocol):
    """All the states of a sample."""

    def fold(
        self, of: Callable[[Block], T], combine: Callable[[T, T], T] = add, *, f: bool = True
    ) -> T:
        """Compute a statistic of all states, by combining the blocks' results in a fixed order.

        Args:
            of: The statistic of one block. It may be sent to a worker, so it must not hold on to
                these `Blocks`.
            combine: Joins the results for two sets of states.
            f: Whether the statistic reads the observables. If not, they may be left on disk.
        """


class Mapped(NamedTuple):
    """The same states, with each block changed by a function before a statistic sees it."""

    blocks: Blocks
    change: Callable[[Block], Block]
    changes_log_p: bool = False  # If it does not, a statistic that reads no f skips the change.

    def fold(
        self, of: Callable[[Block], T], combine: Callable[[T, T], T] = add, *, f: bool = True
    ) -> T:
        change = self.change if f or self.changes_log_p else None
        return self.blocks.fold(lambda block: of(change(block) if change else block), combine, f=f)


def dot(x: Floats, weight: Floats) -> Floats:
    """Return Σ weight · x over the last axis of x, which has the length of `weight`.

    It avoids BLAS, whose last bits depend on the number of threads.
    """
    return np.asarray(np.einsum("...i,i->...", x, weight))


def products(weights: Floats, x: Floats) -> Floats:
    """Return the (k, m) sums Σ weight · x, for `weights` of shape (k, n) and x of shape (m, n).

    For one row of weights it avoids BLAS, as `dot` does. For several, BLAS is too fast to forgo.
    """
    return dot(x, weights[0])[None] if len(weights) == 1 else np.asarray(weights @ x.T)


def sums_by(x: Floats, group: Ints, groups: int) -> Floats:
    """Return the (groups, m) sums of x, of shape (m, n), over the states of each group.

    `group` has the shape (n,), and gives each state's group as a number below `groups`.
    """
    sums = [np.bincount(group, row, groups) for row in x]
    return np.array(sums, np.float64).reshape(len(x), groups).T


def power_sums(x: Floats, weight: Floats, order: int) -> Floats:
    """Return the (order + 1, m) sums Σ weight · xᵏ for k = 0 … order, for x of shape (m, n)."""
    sums = np.empty((order + 1, len(x)))
    sums[0], sums[1] = weight.sum(), dot(x, weight)
    power = x
    for k in range(2, order + 1):
        power = power * x
        sums[k] = dot(power, weight)
    return sums


def recentred(sums: Floats, centre: Floats) -> Floats:
    """Turn the `power_sums` of x into those of x − centre, with a centre for each row of x."""
    sums = sums.copy()
    for lowest in range(1, len(sums)):
        sums[lowest:] -= centre * sums[lowest - 1 : -1]
    return sums

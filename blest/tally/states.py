"""The distinct states of a sample, wherever they are, and how the statistics get at them."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from blest.arrays import Ints
from blest.records.rows import Rows, counts_of
from blest.resources import Resources
from blest.stats.blocks import Block, add
from blest.tally.spill import Spilled
from blest.tally.state_table import load

T = TypeVar("T")

_BLOCK_VALUES = 2**18  # so that the temporaries of a statistic stay small
_FEWEST_STATES = 16


class States(Protocol):
    def map(self, of: Callable[[Rows], T], whole: bool = True) -> Iterator[T]:
        """`of` each stretch of states, in a fixed order. Unless `whole`, it needs only c and p."""


class LocalStates(NamedTuple):
    parts: Sequence[Rows | Spilled]
    resources: Resources

    def map(self, of: Callable[[Rows], T], whole: bool = True) -> Iterator[T]:
        return self.resources.map(lambda part: of(load(part, whole)), self.parts)


def block_of(rows: Rows, kept: Ints) -> Block:
    """`kept` holds the positions of the observables to estimate."""
    picks = slice(None) if len(kept) == len(rows.values) - 1 else kept
    sigma = None if rows.sigma is None else rows.sigma[picks]
    return Block(counts_of(rows), rows.values[0], rows.values[1:][picks], sigma)


class StateBlocks(NamedTuple):
    """`States` as the statistics see them."""

    states: States
    kept: Ints

    def fold(
        self, of: Callable[[Block], T], combine: Callable[[T, T], T] = add, *, f: bool = True
    ) -> T:
        kept = self.kept if f else np.zeros(0, np.int64)
        step = max(_FEWEST_STATES, _BLOCK_VALUES // max(2, 1 + len(kept)))

        def of_rows(rows: Rows) -> T:
            stretches = (rows.slice(i, i + step) for i in range(0, rows.size, step))
            return functools.reduce(combine, (of(block_of(part, kept)) for part in stretches))

        return functools.reduce(combine, self.states.map(of_rows, whole=f))

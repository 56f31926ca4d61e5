"""The distinct states of a sample, wherever they are, and how the statistics get at them."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple, Protocol, TypeVar

import numpy as np

from blest.arrays.numeric import Ints
from blest.machine.resources import Resources
from blest.records.rows import Rows, counts_of
from blest.stats.blocks import Block, add
from blest.stats.chains.visits import times
from blest.tally.spill import Spilled, SpillFile
from blest.tally.state_table import load

T = TypeVar("T")

_BLOCK_VALUES = 2**19  # so that the temporaries of a statistic stay small
_FEWEST_STATES = 16


class States(Protocol):
    def map(self, of: Callable[[Rows], T], whole: bool = True) -> Iterator[T]:
        """`of` each stretch of states, in a fixed order. Unless `whole`, it needs only c and p."""


class LocalStates(NamedTuple):
    parts: Sequence[Rows | Spilled]
    resources: Resources

    def map(self, of: Callable[[Rows], T], whole: bool = True) -> Iterator[T]:
        return self.resources.map(lambda part: of(load(part, whole)), self.parts)

    def keeper(self) -> Callable[[Rows], Rows | Spilled]:
        """Keeps rows that were made from these states where these are: in memory, or on disk."""
        spilled = any(isinstance(part, Spilled) for part in self.parts)
        return SpillFile(self.resources.scratch).store if spilled else lambda rows: rows


class StateBlocks(NamedTuple):
    """`States` as the statistics see them."""

    states: States
    kept: Ints  # the positions of the observables, in the order wanted
    chain_lengths: Ints | None = None
    width: int = 0  # how many further numbers a statistic holds for each state

    def reader(self, f: bool = True) -> Callable[[Rows], Block]:
        """It holds no states, so that it can be sent to where they are."""
        return partial(_block_of, self.kept if f else self.kept[:0], self.chain_lengths)

    def fold(
        self, of: Callable[[Block], T], combine: Callable[[T, T], T] = add, *, f: bool = True
    ) -> T:
        read = self.reader(f)
        step = max(_FEWEST_STATES, _BLOCK_VALUES // max(2, 1 + f * len(self.kept) + self.width))

        def of_rows(rows: Rows) -> list[T]:
            stretches = [rows.slice(i, i + step) for i in range(0, rows.size, step)]
            return [functools.reduce(combine, map(of, map(read, stretches)))] if stretches else []

        found = itertools.chain.from_iterable(self.states.map(of_rows, whole=f))
        return functools.reduce(combine, found)


def _block_of(kept: Ints, chain_lengths: Ints | None, rows: Rows) -> Block:
    whole = np.array_equal(kept, np.arange(len(rows.values) - 1))
    picks = slice(None) if whole else kept
    return Block(
        counts_of(rows),
        rows.values[0],
        rows.values[1:][picks],
        None if rows.sigma is None else rows.sigma[picks],
        None if rows.visits is None or chain_lengths is None else times(rows.visits, chain_lengths),
    )

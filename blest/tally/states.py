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

_BLOCK_VALUES = 2**19  # in one block, so that the temporaries of a statistic stay small
_FEWEST_STATES = 16


class States(Protocol):
    def map(self, of: Callable[[Rows], T], whole: bool = True) -> Iterator[T]:
        """Apply a function to each stretch of the states, in a fixed order.

        If `whole` is false, the function reads neither the keys nor the observables.
        """


class LocalStates(NamedTuple):
    """States in this process's memory or scratch file."""

    parts: Sequence[Rows | Spilled]
    resources: Resources

    def map(self, of: Callable[[Rows], T], whole: bool = True) -> Iterator[T]:
        if len(self.parts) == 1:  # Many small samples would feel the cost of the general way.
            return iter([of(load(self.parts[0], whole))])
        return self.resources.map(lambda part: of(load(part, whole)), self.parts)

    def keeper(self) -> Callable[[Rows], Rows | Spilled]:
        """Return a function that keeps further rows where these are: in memory, or on disk."""
        spilled = any(isinstance(part, Spilled) for part in self.parts)
        return SpillFile(self.resources.scratch).store if spilled else lambda rows: rows


class StateBlocks(NamedTuple):
    """`States` as the statistics see them, which is as `Blocks`.

    Attributes:
        states: The states.
        kept: The positions of the observables, in the order that is wanted.
        chain_lengths: The draws in each chain, by which visits become times.
        width: How many further numbers a statistic holds for each state. Blocks shrink to fit.
        needs_f: The states' mass is a formula of their observables, so every statistic reads those.
    """

    states: States
    kept: Ints
    chain_lengths: Ints | None = None
    width: int = 0
    needs_f: bool = False

    def reader(self, f: bool = True) -> Callable[[Rows], Block]:
        """Return the function from rows to a block, which can be sent to where the states are."""
        return partial(_block_of, self.kept if f else self.kept[:0], self.chain_lengths)

    def fold(
        self, of: Callable[[Block], T], combine: Callable[[T, T], T] = add, *, f: bool = True
    ) -> T:
        f = f or self.needs_f
        read = self.reader(f)
        step = max(_FEWEST_STATES, _BLOCK_VALUES // max(2, 1 + f * len(self.kept) + self.width))

        def of_rows(rows: Rows) -> list[T]:
            stretches = [rows.slice(i, i + step) for i in range(0, rows.size, step)]
            return [functools.reduce(combine, map(of, map(read, stretches)))] if stretches else []

        results = itertools.chain.from_iterable(self.states.map(of_rows, whole=f))
        return functools.reduce(combine, results)


def _block_of(kept: Ints, chain_lengths: Ints | None, rows: Rows) -> Block:
    keeps_all = len(kept) == len(rows.values) - 1 and (kept == np.arange(len(kept))).all()
    picks = slice(None) if keeps_all else kept
    visits = rows.visits
    return Block(
        c=counts_of(rows),
        log_p=rows.values[0],
        f=rows.values[1:][picks],
        sigma=None if rows.sigma is None else rows.sigma[picks],
        times=None if visits is None or chain_lengths is None else times(visits, chain_lengths),
        ensemble=rows.ensemble,
    )

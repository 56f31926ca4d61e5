"""Markov chains: the draws in order, where a tally would keep only their counts."""

from typing import NamedTuple

import numpy as np

from blest.arrays import Ints
from blest.records.hashing import group
from blest.records.rows import Rows, concat, counts_of
from blest.records.summary import check_total
from blest.tally.reduce import reduce_groups

# The analysis of a chain takes this much for each draw, and a few copies of its row.
_DRAW_BYTES, _ROW_COPIES = 128, 4
# Runs of repeats are spelt out to this many draws, or this many for each row if that is more.
_MOST_DRAWS, _MOST_PER_ROW = 2**23, 16


class Walk(NamedTuple):
    """Chains laid end to end."""

    states: Ints  # each draw's position among the distinct states
    lengths: Ints
    thinning: int  # only one draw in this many is here


def _thinned(rows: Rows, first: int, step: int) -> Rows:
    """The draws at times 0, step, 2·step, …, of rows that start at time `first`."""
    if first >= 0 and step == 1:
        return rows
    ends = np.maximum(np.append(first, first + np.cumsum(counts_of(rows))), 0)
    counts = np.diff(-(-ends // step))
    return rows._replace(counts=counts).take(np.flatnonzero(counts))


class Timeline:
    """A chain too long for the memory is thinned, by powers of two."""

    def __init__(self, burn_in: int, memory: int) -> None:
        self._burn_in, self._memory = burn_in, memory
        self._chains: list[list[Rows]] = []
        self._sources: list[int] = []
        self._time = self._kept = self._rows = 0
        self._step = 1
        self.draws = 0  # also those burnt in

    def add(self, source: int, rows: Rows) -> None:
        if not rows.size:
            return
        self.draws = check_total(self.draws + rows.draws)
        if [source] != self._sources[-1:]:
            self._time = -self._burn_in
            self._sources.append(source)
            self._chains.append([])
        kept = _thinned(rows, self._time, self._step)
        self._time += rows.draws
        self._rows += rows.size
        if kept.size:
            self._chains[-1].append(kept)
            self._kept += kept.draws
        fits = self._memory // (_DRAW_BYTES + _ROW_COPIES * rows.nbytes // rows.size)
        most = max(min(fits, max(_MOST_DRAWS, _MOST_PER_ROW * self._rows)), 2 * len(self._chains))
        while self._kept > most:
            self._chains = [[_thinned(concat(c), 0, 2)] if c else [] for c in self._chains]
            self._kept = sum(part.draws for chain in self._chains for part in chain)
            self._step *= 2

    @property
    def burnt_out(self) -> list[int]:
        """The sources of which the burn-in left nothing."""
        return [i for i, chain in zip(self._sources, self._chains, strict=True) if not chain]

    def settle(self) -> tuple[list[Rows], Walk | None]:
        """The distinct states, as one block if there are any, and the way through them."""
        chains = [chain for chain in self._chains if chain]
        if not chains:
            return [], None
        lengths = np.array([sum(part.draws for part in chain) for chain in chains])
        rows = concat([part for chain in chains for part in chain])
        chosen, index = group(rows.keys)
        walk = Walk(np.repeat(index, counts_of(rows)), lengths, self._step)
        return [reduce_groups(rows, chosen, index, varying=False)], walk

"""Sorting more rows than the memory holds into numbered buckets, keeping their order.

It is a radix sort from the top: each pass splits every run of buckets into 16. So the rows are
copied once for up to 16 buckets, twice for up to 256, and so on, however they are interleaved.
"""

from collections.abc import Callable, Iterable, Iterator
from itertools import groupby, pairwise

import numpy as np
import pyarrow as pa

from blest.arrays.numeric import Ints
from blest.machine.resources import Resources
from blest.records.rows import Rows, bundled, concat
from blest.tally.spill import Spilled, SpillFile
from blest.tally.state_table import load

Pile = list[Rows | Spilled]  # rows in their order, in memory or on disk

_FAN_OUT = 16


def joined(parts: Iterable[Rows], least_bytes: int) -> Iterator[Rows]:
    """Yield the rows in their order, with neighbours that are alike joined up to a given size."""
    for _, alike in groupby(parts, _form):
        yield from map(concat, bundled(alike, least_bytes))


def _form(rows: Rows) -> object:
    """Return what rows must share to be joined without loss. Inputs can differ in it."""
    present = [field is not None for field in rows._replace(counts=None)]
    return rows.keys.type, len(rows.values), present


def split(rows: Rows, number: Ints) -> Iterator[tuple[int, Rows]]:
    """Yield each distinct `number` in ascending order, with the rows that have it in theirs.

    Args:
        rows: At least one row.
        number: One for each row, from 0 up.
    """
    if (number[1:] < number[:-1]).any():
        # NumPy sorts integers of up to 16 bits in linear time.
        order = np.argsort(number.astype(np.min_scalar_type(number.max())), kind="stable")
        rows, number = rows.take(order), number.take(order)
    starts = np.flatnonzero(np.diff(number, prepend=-1)).tolist()
    for start, stop in pairwise([*starts, rows.size]):
        yield int(number[start]), rows.slice(start, stop)


def detached(rows: Rows) -> Rows:
    """Return rows that are fit to be pickled: a slice of keys would take its whole buffer along."""
    return rows._replace(keys=pa.concat_arrays([rows.keys]))


class Spool:
    """Collects rows in their order: in memory up to the budget, and all on disk beyond it."""

    def __init__(self, resources: Resources) -> None:
        self._resources = resources
        self._stored: Pile = []
        self._waiting: list[Rows] = []
        self._bytes = self._waiting_bytes = 0
        self._file: SpillFile | None = None

    def add(self, rows: Rows) -> None:
        self._waiting.append(rows)
        self._waiting_bytes += rows.nbytes
        self._bytes += rows.nbytes
        if self._waiting_bytes > self._resources.piece // 2:
            self._store_waiting()

    def _store_waiting(self) -> None:
        parts: Iterable[Rows] = joined(self._waiting, self._resources.piece // 2)
        if self._file is None and self._bytes > self._resources.held:
            self._file = SpillFile(self._resources.scratch)
            self._stored = [self._file.store(load(part)) for part in self._stored]
        self._stored.extend(map(self._file.store, parts) if self._file else parts)
        self._waiting, self._waiting_bytes = [], 0

    def into_buckets(self, bucket_of: Callable[[Rows], Ints], buckets: int) -> list[Pile]:
        """Hand over all rows, as a pile for each bucket.

        Args:
            bucket_of: Gives the bucket of each of some rows, from 0 up.
            buckets: How many there are.
        """
        self._store_waiting()
        piles, on_disk = [self._stored], self._file is not None
        self._stored, self._file = [], None
        width = 1  # how many buckets each pile holds
        while width < buckets:
            width *= _FAN_OUT
        while width > 1:
            width //= _FAN_OUT
            # A file for each pass, so that the last one's space is given back.
            file = SpillFile(self._resources.scratch) if on_disk else None
            narrower: list[Pile] = [[] for _ in range(-(-buckets // width))]
            for pile in piles:
                for rows in joined(_drained(pile), self._resources.piece // 2):
                    for number, part in split(rows, bucket_of(rows) // width):
                        narrower[number].append(file.store(part) if file else part)
            piles = narrower
        return piles[:buckets]


def _drained(pile: Pile) -> Iterator[Rows]:
    """Yield a pile's rows in their order, and let go of each."""
    pile.reverse()
    while pile:
        yield load(pile.pop())

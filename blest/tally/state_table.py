"""Accumulate rows by state. Memory follows the distinct states, and past the budget, disk does.

Few states are kept as one table. Many are partitioned by hash, and each partition is reduced by
itself, in the cache. What is done when depends on sizes alone, so that threads never change a bit.
"""

import os
from collections.abc import Iterable, Iterator
from itertools import chain

from blest.machine.limits import MIB
from blest.machine.resources import Resources
from blest.records.rows import Rows, bundled, concat
from blest.tally.partition import LEVELS, PARTITIONS, Partitioned, partition
from blest.tally.reduce import reduce
from blest.tally.spill import Spilled, SpillFile

_LOOSE = 4 * MIB  # the most that is kept as one table
_PATIENCE = 4  # new rows wait until they are this many times the distinct ones
_LEAST_WAITING = 64 * MIB
_LEAST_BLOCK = 2 * MIB  # smaller partitions are handed out together


class StateTable:
    """The paper's dictionary of states, for any number of them.

    Rows pass through up to four stages. They are *loose* while they are few, and in no partition.
    Then they are *waiting* in their partitions, until reducing them pays. Each partition then has
    one block of *reduced* rows. When those outgrow the budget they are *spilled* to a scratch file.
    """

    def __init__(self, resources: Resources, varying: bool, level: int = 0) -> None:
        """Start an empty table.

        Args:
            resources: the budget, the threads and the scratch folder.
            varying: whether f may vary within a state, and so is averaged.
            level: the hash that partitions the rows. A table for one partition uses the next.
        """
        self._resources, self._varying, self._level = resources, varying, level
        self._loose: list[Rows] = []
        self._waiting: list[list[Rows]] = [[] for _ in range(PARTITIONS)]
        self._reduced: list[list[Rows]] = [[] for _ in range(PARTITIONS)]  # at most one in each
        self._spilled: list[list[Spilled]] = [[] for _ in range(PARTITIONS)]
        self._patience: float = _PATIENCE
        self._file: SpillFile | None = None
        # The bytes in each stage. The distinct ones are those on disk after its last reduction.
        self._loose_bytes = self._waiting_bytes = self._reduced_bytes = self._distinct_bytes = 0
        self._next_look: float = _LEAST_WAITING  # waiting bytes, at which to judge again

    def add(self, rows: Rows | Partitioned) -> None:
        """Take in rows, and reduce or spill what is held if its size calls for that."""
        held = self._resources.held
        if isinstance(rows, Partitioned):
            self._queue(rows)
        else:
            self._loose.append(rows)
            self._loose_bytes += rows.nbytes
            if self._loose_bytes > min(2 * _LOOSE, held // 2):
                self._reduce_loose(keep=min(_LOOSE, held // 4))
        if self._waiting_bytes > held - self._reduced_bytes or self._reducing_pays():
            self._reduce_waiting()
            if self._reduced_bytes > held // 2:
                self._spill()
                if self._spilled_bytes() > _PATIENCE * max(self._distinct_bytes, 8 * held):
                    self._reduce_spilled()

    def settle(self) -> list[Rows | Spilled]:
        """Return blocks in which each state stands once. More rows can be added afterwards."""
        partitioned = self._waiting_bytes or self._reduced_bytes or self._file
        self._reduce_loose(keep=0 if partitioned else 2 * _LOOSE)
        if self._loose:
            return [*self._loose]
        self._reduce_waiting()
        if self._file is None:
            return [*self._joined(chain.from_iterable(self._reduced))]
        self._spill()
        self._reduce_spilled()
        return [*chain.from_iterable(self._spilled)]

    def _queue(self, partitioned: Partitioned) -> None:
        # A chain's rows have shrunk manyfold on their way here, so reducing often costs little.
        self._patience = _PATIENCE if partitioned.parts[0].visits is None else 0.5
        partitioned.add_to(self._waiting)
        self._waiting_bytes += partitioned.nbytes

    def _reducing_pays(self) -> bool:
        """Return whether the waiting rows far outnumber the states, judging by one partition."""
        if self._waiting_bytes > self._next_look:
            distinct = PARTITIONS * sum(rows.nbytes for rows in self._all_of(0))
            self._next_look = max(_LEAST_WAITING, self._patience * distinct)
        return self._waiting_bytes > self._next_look

    def _reduce_loose(self, keep: int) -> None:
        """Reduce the loose rows, and partition them if more than `keep` bytes remain."""
        if self._loose:
            rows = reduce(concat(self._loose), self._varying)
            self._loose, self._loose_bytes = [rows], rows.nbytes
            if rows.nbytes > keep:
                self._loose, self._loose_bytes = [], 0
                self._queue(partition(rows, self._level))

    def _all_of(self, partition: int) -> list[Rows]:
        """Return a partition's reduced and waiting rows, reduced together: one block, or none."""
        old, new = self._reduced[partition], self._waiting[partition]
        return [reduce(concat(old + new), self._varying)] if new else old

    def _reduce_waiting(self) -> None:
        if self._waiting_bytes:
            for i, reduced in enumerate(self._resources.map(self._all_of, range(PARTITIONS))):
                self._reduced[i], self._waiting[i] = reduced, []
            self._waiting_bytes = 0
            self._reduced_bytes = sum(rows.nbytes for part in self._reduced for rows in part)

    def _spill(self) -> None:
        """Move the reduced rows to disk."""
        if self._file is None or self._file.owner != os.getpid():
            self._file = SpillFile(self._resources.scratch)
        for reduced, spilled in zip(self._reduced, self._spilled, strict=True):
            spilled += map(self._file.store, reduced)
            reduced.clear()
        self._reduced_bytes = 0

    def _spilled_bytes(self) -> int:
        return sum(part.nbytes for partition in self._spilled for part in partition)

    def _reduce_spilled(self) -> None:
        """Reduce each partition's blocks on disk together, into a new file."""
        if self._spilled_bytes() == self._distinct_bytes:
            return
        largest = max(sum(part.nbytes for part in partition) for partition in self._spilled)
        blocks: Iterator[Iterator[Rows]]
        if largest > self._resources.piece and self._level + 1 < LEVELS:
            blocks = map(self._split, self._spilled)
        else:
            blocks = self._resources.map(self._gather, self._spilled)
        file = SpillFile(self._resources.scratch)
        self._spilled = [list(map(file.store, partition)) for partition in blocks]
        self._file, self._distinct_bytes = file, self._spilled_bytes()

    def _gather(self, partition: list[Spilled]) -> Iterator[Rows]:
        """Load and reduce a partition that fits in memory."""
        parts = [part.load() for part in partition]
        return iter([reduce(concat(parts), self._varying)] if parts else [])

    def _split(self, partition: list[Spilled]) -> Iterator[Rows]:
        """Reduce a partition that is too large for memory, by giving it a table of its own."""
        inner = StateTable(self._resources, self._varying, self._level + 1)
        for part in partition:
            inner.add(part.load())
        return self._joined(map(load, inner.settle()))

    def _joined(self, blocks: Iterable[Rows]) -> Iterator[Rows]:
        """Join small blocks, since each costs every statistic some time however small it is."""
        least = min(_LEAST_BLOCK, self._resources.piece // 4)
        return map(concat, bundled(blocks, least))


def load(block: Rows | Spilled, whole: bool = True) -> Rows:
    """Return a block's rows, from disk if they are there. For `whole`, see `Spilled.load`."""
    return block.load(whole) if isinstance(block, Spilled) else block

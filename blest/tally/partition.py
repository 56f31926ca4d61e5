"""Prepare new rows on any thread: reduce them if that pays, and partition them by hash."""

from collections.abc import Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from blest.records.hashing import group, hashes
from blest.records.rows import Batch, Rows, concat
from blest.records.summary import RowSummary
from blest.tally.inspection.summarising import Origin, summarise
from blest.tally.reduce import group_rows, reduce_groups

PARTITIONS = 64  # with more, threads wait for the interpreter's lock between short operations
LEVELS = 5  # how often a partition can be split again, each time by another hash

_STORED_TOGETHER = 16  # partitions in one allocation, which is reused once they are reduced
_WORTH_REDUCING = 0.4  # the share of distinct states below which a batch is reduced at once
_PROBE, _HOPELESS = 2**12, 0.975  # a batch is not tried if this share of its first rows is distinct
_WORTH_PARTITIONING = 2**20  # bytes


class Partitioned(NamedTuple):
    """Rows that are split by the hash of their state, so that no state is in two parts."""

    parts: list[Rows]  # one for each partition, which may be empty
    nbytes: int

    def add_to(self, piles: list[list[Rows]]) -> None:
        """Append each part that has rows to the pile of its partition."""
        for pile, rows in zip(piles, self.parts, strict=True):
            if rows.size:
                pile.append(rows)


def partition(rows: Rows, level: int = 0, partitions: int = PARTITIONS) -> Partitioned:
    """Split rows by the hash of their state, keeping their order within each part.

    Args:
        rows: any rows.
        level: which hash to use. A partition is split again with the next level's.
        partitions: how many parts to make, a power of two.
    """
    labels = np.arange(partitions, dtype=np.min_scalar_type(partitions - 1))
    shift = np.uint64(65 - partitions.bit_length())
    label = (hashes(rows.keys, level) >> shift).astype(labels.dtype)
    order = np.argsort(label, kind="stable")
    edges = [*np.searchsorted(label, labels, sorter=order).tolist(), rows.size]
    parts: list[Rows] = []
    for first in range(0, partitions, _STORED_TOGETHER):
        start, *stops = edges[first : first + _STORED_TOGETHER + 1]
        stored = rows.take(order[start : stops[-1]])
        parts += (stored.slice(a - start, b - start) for a, b in pairwise([start, *stops]))
    return Partitioned(parts, rows.nbytes)


class Prepared(NamedTuple):
    """The rows of one piece, ready for the `StateTable`, and what their order showed."""

    parts: list[Rows | Partitioned]
    summary: RowSummary


def prepare(batches: Iterable[Batch], varying: bool, origin: Origin) -> Prepared:
    """Summarise the batches of one piece, and reduce or partition their rows.

    Args:
        batches: the piece's rows, in their order.
        varying: whether f may vary within a state, and so is averaged.
        origin: the input that they come from.
    """
    reduced: list[Rows] = []
    ready: list[Rows | Partitioned] = []
    summary = RowSummary()
    for batch in batches:
        rows, summary = batch.unordered(), summary.plus(summarise(batch, origin))
        if not rows.size:
            continue
        if batch.order is not None:
            reduced.append(rows)
        elif not ready and (fewer := _reduced(rows, varying)):
            reduced.append(fewer)
        else:
            ready.append(_partitioned(rows))
    if reduced:
        rows = concat(reduced)
        if len(reduced) > 1:
            rows = _reduced(rows, varying) or rows
        ready.append(_partitioned(rows))
    return Prepared(ready, summary)


def _partitioned(rows: Rows) -> Rows | Partitioned:
    """Partition rows if they are many. A few are left for the table to join with others."""
    return partition(rows) if rows.nbytes > _WORTH_PARTITIONING else rows


def _reduced(rows: Rows, varying: bool) -> Rows | None:
    """Return a row for each state, or None if so few states recur that it does not pay."""
    if rows.size > 4 * _PROBE and len(group(rows.keys[:_PROBE])[0]) > _HOPELESS * _PROBE:
        return None
    chosen, index = group_rows(rows)
    if len(chosen) > _WORTH_REDUCING * rows.size:
        return None
    return reduce_groups(rows, chosen, index, varying)

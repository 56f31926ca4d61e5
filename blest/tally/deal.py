"""The work on new rows that any thread can do: reduce them if that pays, and deal them by hash."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from blest.arrays import Bytes
from blest.reading.batch import Batch, Remark, Rows, check_total, pool_remarks
from blest.stats.blocks import add
from blest.tally.keys import group, hashes
from blest.tally.order import Order, survey
from blest.tally.reduce import concat, reduce_groups

PARTITIONS = 256
LEVELS = 4  # how often a partition can be split again, each time on the hash's next byte

_WORTH_REDUCING = 0.4  # the share of distinct states below which a batch is reduced at once
_WORTH_DEALING = 2**20  # bytes


class Dealt(NamedTuple):
    """Rows in the order of their partitions. Partition i runs from edges[i] to edges[i + 1]."""

    rows: Rows
    edges: list[int]

    def partition(self, i: int) -> list[Rows]:
        start, stop = self.edges[i : i + 2]
        return [self.rows.slice(start, stop)] if stop > start else []


def partition_of(rows: Rows, level: int = 0) -> Bytes:
    return (hashes(rows.keys) >> np.uint64(56 - 8 * level)).astype(np.uint8)


def deal(rows: Rows, level: int = 0) -> Dealt:
    partition = partition_of(rows, level)
    order = np.argsort(partition, kind="stable")
    edges = np.searchsorted(partition.take(order), np.arange(PARTITIONS, dtype=np.uint8))
    return Dealt(rows.take(order), [*edges.tolist(), rows.size])


class Receipt(NamedTuple):
    """What is known of some rows besides their states."""

    draws: int = 0
    order: Order = Order()
    remarks: tuple[Remark, ...] = ()

    def plus(self, other: "Receipt") -> "Receipt":
        remarks = pool_remarks(self.remarks + other.remarks)
        return Receipt(check_total(self.draws + other.draws), add(self.order, other.order), remarks)


def prepare(
    batches: Iterable[Batch], varying: bool, in_order: bool
) -> tuple[Rows | Dealt | None, Receipt]:
    """`in_order` is false for rows whose order cannot be that of the draws."""
    parts: list[Rows] = []
    receipt, pays = Receipt(), True
    for rows, remarks in batches:
        receipt = receipt.plus(Receipt(rows.draws, survey(rows) if in_order else Order(), remarks))
        if rows.size:
            if pays:
                rows, pays = _reduced(rows, varying)
            parts.append(rows)
    if not parts:
        return None, receipt
    rows = concat(parts)
    if pays and len(parts) > 1:
        rows, _ = _reduced(rows, varying)
    del parts
    return deal(rows) if rows.nbytes > _WORTH_DEALING else rows, receipt


def _reduced(rows: Rows, varying: bool) -> tuple[Rows, bool]:
    chosen, index = group(rows.keys)
    if len(chosen) > _WORTH_REDUCING * rows.size:
        return rows, False
    return reduce_groups(rows, chosen, index, varying), True

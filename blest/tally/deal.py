"""The work on new rows that any thread can do: reduce them if that pays, and deal them by hash."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from blest.reading.batch import Batch, Rows
from blest.tally.keys import group, hashes
from blest.tally.order import Order, survey
from blest.tally.receipt import Receipt
from blest.tally.reduce import concat, reduce_groups

PARTITIONS = 64  # with more, threads wait for the interpreter's lock between short operations
LEVELS = 5  # how often a partition can be split again, each time by another hash

_WORTH_REDUCING = 0.4  # the share of distinct states below which a batch is reduced at once
_PROBE, _HOPELESS = 2**12, 0.975  # with this share among its first rows, a batch is not even tried
_WORTH_DEALING = 2**20  # bytes


class Dealt(NamedTuple):
    """Rows in the order of their partitions. Partition i runs from edges[i] to edges[i + 1]."""

    rows: Rows
    edges: list[int]

    def partition(self, i: int) -> list[Rows]:
        start, stop = self.edges[i : i + 2]
        return [self.rows.slice(start, stop)] if stop > start else []


def deal(rows: Rows, level: int = 0, partitions: int = PARTITIONS) -> Dealt:
    """`partitions` is a power of two."""
    labels = np.arange(partitions, dtype=np.min_scalar_type(partitions - 1))
    shift = np.uint64(65 - partitions.bit_length())
    partition = (hashes(rows.keys, level) >> shift).astype(labels.dtype)
    order = np.argsort(partition, kind="stable")
    edges = np.searchsorted(partition, labels, sorter=order)
    return Dealt(rows.take(order), [*edges.tolist(), rows.size])


def prepare(
    batches: Iterable[Batch], varying: bool, in_order: bool
) -> tuple[list[Rows | Dealt], Receipt]:
    """`in_order` is false for rows whose order cannot be that of the draws."""
    reduced: list[Rows] = []
    ready: list[Rows | Dealt] = []
    receipt = Receipt()
    for rows, remarks in batches:
        receipt = receipt.plus(Receipt(rows.draws, survey(rows) if in_order else Order(), remarks))
        if not rows.size:
            continue
        if not ready and (fewer := _reduced(rows, varying)):
            reduced.append(fewer)
        else:
            ready.append(_dealt(rows))
    if reduced:
        rows = concat(reduced)
        ready.append(_dealt((len(reduced) > 1 and _reduced(rows, varying)) or rows))
    return ready, receipt


def _dealt(rows: Rows) -> Rows | Dealt:
    return deal(rows) if rows.nbytes > _WORTH_DEALING else rows


def _reduced(rows: Rows, varying: bool) -> Rows | None:
    """None if it does not pay."""
    if rows.size > 4 * _PROBE and len(group(rows.keys[:_PROBE])[0]) > _HOPELESS * _PROBE:
        return None
    chosen, index = group(rows.keys)
    if len(chosen) > _WORTH_REDUCING * rows.size:
        return None
    return reduce_groups(rows, chosen, index, varying)

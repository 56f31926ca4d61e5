"""What is noted of each batch while its rows are still in their order."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from blest.arrays.arrow import to_arrow
from blest.arrays.numeric import Bools
from blest.records.ensembles import by_ensemble
from blest.records.hashing import group
from blest.records.keys import same_as_next
from blest.records.rows import Batch, RowSource, counts_of
from blest.records.summary import RowOrder, RowSummary
from blest.tally.inspection.order import neighbours_of, order_of
from blest.tally.inspection.windows import windows_of


class Origin(NamedTuple):
    """Where some rows come from."""

    name: str
    tallied: bool  # before, so that their order is lost

    @staticmethod
    def of(source: RowSource) -> "Origin":
        return Origin(source.name, source.earlier is not None)


def summarise(batch: Batch, origin: Origin) -> RowSummary:
    summary = RowSummary(
        findings=batch.findings,
        labels=batch.labels,
        unhashed=batch.unhashed,
        parameters=batch.parameters,
    )
    for key, part in _by_ensemble(_drawn(batch)):
        own = RowSummary(part.draws) if origin.tallied else _in_order(part, origin.name)
        summary = summary.plus(own.in_ensemble(key))
    return summary


def _drawn(batch: Batch) -> Batch:
    """Leave out the rows with a count of 0, whose states were evaluated but not drawn."""
    if batch.stored.counts is None or batch.stored.counts.all():
        return batch
    rows = batch.rows
    return batch.with_rows(rows.take(np.flatnonzero(counts_of(rows))).without_ones())


def _by_ensemble(batch: Batch) -> Iterator[tuple[int | None, Batch]]:
    for key, rows in by_ensemble(batch.stored if batch.stored.ensemble is None else batch.rows):
        yield key, batch if key is None else batch.with_rows(rows)


def _in_order(batch: Batch, name: str) -> RowSummary:
    same = _same_as_next(batch)
    order = order_of(batch, same) if batch.stored.visits is None else RowOrder()
    windows, neighbours = windows_of(batch, same, name), neighbours_of(batch, order, name)
    return RowSummary(batch.draws, order, windows=windows, neighbours=neighbours)


def _same_as_next(batch: Batch) -> Bools:
    """Which rows have the state of the next."""
    if batch.order is None:
        return same_as_next(batch.stored.keys)
    distinct, state = group(batch.stored.keys)
    states = batch.order if len(distinct) == batch.stored.size else batch.for_each_row(state)
    return same_as_next(to_arrow(states))

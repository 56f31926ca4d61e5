"""Summarise each batch while its rows are still in their order, which the tally then loses."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from blest.arrays.arrow import to_arrow
from blest.arrays.numeric import Bools
from blest.records.ensembles import by_ensemble
from blest.records.hashing import group
from blest.records.keys import same_as_next
from blest.records.rows import Batch, RowSource, counts_of
from blest.records.summary import RowSummary
from blest.tally.inspection.order import Order, classify_order, neighbours_of, order_totals
from blest.tally.inspection.twins import input_states_of, unhashed_states_of
from blest.tally.inspection.unwritten import zero_stays_of
from blest.tally.inspection.windows import windows_of


class Origin(NamedTuple):
    """The input that some rows come from."""

    name: str
    tallied: bool  # The rows were tallied before, as in a merged file, so their order is lost.

    @staticmethod
    def of(source: RowSource) -> "Origin":
        """Describe a source of rows."""
        return Origin(source.name, source.earlier is not None)


def summarise(batch: Batch, origin: Origin) -> RowSummary:
    """Return what the checks need to know of a batch, for each of its ensembles."""
    summary = RowSummary(
        findings=batch.findings,
        labels=batch.labels,
        unhashed=batch.unhashed,
        parameters=batch.parameters,
        inputs=unhashed_states_of(batch, origin.name),
    )
    for key, part in _by_ensemble(_drawn(batch)):
        summary = summary.plus(_of_one_ensemble(part, origin).in_ensemble(key))
    return summary


def _drawn(batch: Batch) -> Batch:
    """Leave out the rows with a count of 0, whose states were evaluated but not drawn."""
    if batch.stored.counts is None or batch.stored.counts.all():
        return batch
    rows = batch.rows
    return batch.with_rows(rows.take(np.flatnonzero(counts_of(rows))).without_ones())


def _by_ensemble(batch: Batch) -> Iterator[tuple[int | None, Batch]]:
    """Split a batch by ensemble. Outside a scan it stays whole, with the key None."""
    for key, rows in by_ensemble(batch.stored if batch.stored.ensemble is None else batch.rows):
        yield key, batch if key is None else batch.with_rows(rows)


def _of_one_ensemble(batch: Batch, origin: Origin) -> RowSummary:
    name = origin.name
    if origin.tallied:
        return RowSummary(batch.draws, inputs=input_states_of(batch, None, Order.COUNTED, name))
    same = _same_as_next(batch)
    order = classify_order(batch, same)
    totals = order_totals(batch, same, order)
    return RowSummary(
        draws=batch.draws,
        order=totals,
        windows=windows_of(batch, same, name),
        neighbours=neighbours_of(batch, totals, name),
        zero_stays=zero_stays_of(batch, same, order, name),
        inputs=input_states_of(batch, same, order, name),
    )


def _same_as_next(batch: Batch) -> Bools:
    """Tell for each row but the last whether the next row has the same state."""
    if batch.order is None:
        return same_as_next(batch.stored.keys)
    distinct, state = group(batch.stored.keys)
    states = batch.order if len(distinct) == batch.stored.size else batch.for_each_row(state)
    return same_as_next(to_arrow(states))

"""What is noted of each batch while its rows are still in their order."""

from typing import NamedTuple

from blest.records.keys import same_as_next
from blest.records.rows import Batch, Rows, RowSource
from blest.records.summary import RowOrder, RowSummary
from blest.tally.inspection.order import neighbours_of, order_of
from blest.tally.inspection.windows import windows_of
from blest.tally.temperatures import by_temperature


class Origin(NamedTuple):
    """Where some rows come from."""

    name: str
    tallied: bool  # before, so that their order is lost

    @staticmethod
    def of(source: RowSource) -> "Origin":
        return Origin(source.name, source.earlier is not None)


def summarise(batch: Batch, origin: Origin) -> RowSummary:
    summary = RowSummary(findings=batch.findings, labels=batch.labels, unhashed=batch.unhashed)
    for beta, rows in by_temperature(batch.rows):
        if origin.tallied:
            own = RowSummary(rows.draws)
        else:
            own = _in_order(rows, origin.name, batch.counted)
        summary = summary.plus(own.at(beta))
    return summary


def _in_order(rows: Rows, name: str, counted: bool) -> RowSummary:
    same = same_as_next(rows.keys)
    order = order_of(rows, same, counted) if rows.visits is None else RowOrder()
    windows, neighbours = windows_of(rows, same, name), neighbours_of(rows, order, name)
    return RowSummary(rows.draws, order, windows=windows, neighbours=neighbours)

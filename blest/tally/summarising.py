"""What is noted of each batch while its rows are still in their order."""

from typing import NamedTuple

from blest.records.rows import Batch, RowSource
from blest.records.summary import RowOrder, RowSummary
from blest.tally.order import order_of
from blest.tally.temperatures import by_temperature


class Origin(NamedTuple):
    """Where some rows come from."""

    name: str
    tallied: bool  # before, so that their order is lost

    @staticmethod
    def of(source: RowSource) -> "Origin":
        return Origin(source.name, source.earlier is not None)


def summarise(batch: Batch, origin: Origin) -> RowSummary:
    summary = RowSummary(findings=batch.findings, labels=batch.labels)
    for beta, rows in by_temperature(batch.rows):
        independent = not origin.tallied and rows.visits is None
        order = order_of(rows) if independent else RowOrder()
        summary = summary.plus(RowSummary(rows.draws, order).at(beta))
    return summary

"""Sources of rows in, through threads, into one table of states and one summary."""

from collections.abc import Iterable, Iterator

from blest.records.rows import Piece, Rows, RowSource
from blest.records.summary import RowSummary
from blest.resources import Resources
from blest.tally.partition import Partitioned, prepare
from blest.tally.state_table import StateTable
from blest.tally.states import LocalStates


class Tally:
    def __init__(self, resources: Resources) -> None:
        self._resources = resources
        self._table: StateTable | None = None  # only the first source tells whether f may vary
        self.summary = RowSummary()

    def add(self, sources: Iterable[RowSource]) -> None:
        def pieces() -> Iterator[tuple[RowSource, Piece]]:
            for source in sources:
                if source.earlier:
                    self.summary = self.summary.plus(source.earlier._replace(draws=0))
                yield from ((source, piece) for piece in source.pieces)

        def work(
            job: tuple[RowSource, Piece],
        ) -> tuple[bool, tuple[list[Rows | Partitioned], RowSummary]]:
            source, piece = job
            return source.varying, prepare(piece(), source.varying, source.earlier is None)

        for varying, (parts, summary) in self._resources.map(work, pieces()):
            self.summary = self.summary.plus(summary)
            for rows in parts:
                self._table = self._table or StateTable(self._resources, varying)
                self._table.add(rows)

    def states(self) -> LocalStates:
        return LocalStates(self._table.settle() if self._table else [], self._resources)

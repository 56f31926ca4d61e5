"""Pieces of input, through threads, into one tally."""

from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

from blest.reading.batch import Batch, Piece, Rows
from blest.reading.cells import Layout
from blest.reading.inputs import Inputs
from blest.reading.roster import Roster
from blest.resources import Resources
from blest.tally.deal import prepare
from blest.tally.receipt import Receipt, receipt_of
from blest.tally.states import LocalStates
from blest.tally.tally import Tally


class Job(NamedTuple):
    piece: Piece
    varying: bool
    in_order: bool


def jobs_of(pieces: Iterable[Piece], layout: Layout) -> Iterator[Job]:
    """The rows of a merged file are not in the order of the draws."""
    return (Job(piece, layout.varying, in_order=not layout.vouched) for piece in pieces)


class Intake:
    def __init__(self, resources: Resources) -> None:
        self._resources = resources
        self._tally: Tally | None = None  # only the first input tells whether f may vary
        self.receipt = Receipt()

    def read(self, inputs: Inputs, roster: Roster) -> None:
        def jobs() -> Iterator[Job]:
            for opened in inputs.opened(roster, self._resources):
                self.receipt = self.receipt.plus(receipt_of(opened.table.stamp))
                yield from jobs_of(inputs.pieces(opened), opened.layout)

        self.take(jobs())

    def take(self, jobs: Iterable[Job]) -> None:
        for varying, (parts, receipt) in self._resources.map(
            lambda job: (job.varying, prepare(job.piece(), job.varying, job.in_order)), jobs
        ):
            self.receipt = self.receipt.plus(receipt)
            for rows in parts:
                self._tally = self._tally or Tally(self._resources, varying)
                self._tally.add(rows)

    def take_rows(self, parts: Iterable[Rows], varying: bool, in_order: bool = False) -> None:
        """Rows that are already checked: by default those of another tally."""
        self.take(Job(partial(iter, [Batch(rows)]), varying, in_order) for rows in parts)

    def states(self) -> LocalStates:
        return LocalStates(self._tally.settle() if self._tally else [], self._resources)

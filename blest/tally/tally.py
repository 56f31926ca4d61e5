"""Take sources of rows, on several threads, into one table of states and one summary."""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from blest.errors import InputError
from blest.machine.resources import Resources
from blest.messages.parts import switch
from blest.options.stages import TallyOptions
from blest.records.columns import SampleColumns
from blest.records.rows import Rows, RowSource
from blest.records.summary import RowSummary
from blest.tally.chains.chain_timing import ChainTiming, Job, Timed
from blest.tally.chains.step_counter import Progress, StepCounter
from blest.tally.inspection.summarising import Origin
from blest.tally.partition import Prepared, prepare
from blest.tally.state_table import StateTable
from blest.tally.states import LocalStates


class Tally:
    """The dictionary accumulator. More rows can be added after its states have been read."""

    def __init__(self, resources: Resources, options: TallyOptions) -> None:
        self._resources = resources
        self._table: StateTable | None = None  # only the first source tells whether f may vary
        self._timing = ChainTiming(options.burn_in) if options.chain else None
        self._summary = RowSummary()

    @property
    def summary(self) -> RowSummary:
        return self._summary.plus(self._timing.summary) if self._timing else self._summary

    @property
    def draws(self) -> int:
        return self._summary.draws

    @property
    def holds_chains(self) -> bool:
        return self._timing is not None

    def add(self, sources: Iterable[RowSource], columns: SampleColumns) -> None:
        """Tally the rows of some sources. `columns` need only be complete once one has come."""
        sources = iter(sources)
        if (first := next(sources, None)) is None:
            return
        if first.earlier and first.earlier.chains and not (self._timing or self.draws):
            self._timing = ChainTiming(None)  # merged chains need no flag
        jobs = self._jobs(itertools.chain([first], sources))
        if self._timing is None:
            for prepared in self._resources.map(_prepared, jobs):
                self._store(prepared, columns)
            return
        scheduled = self._timing.scheduled(jobs, columns.observables, self._resources)
        for prepared, progress in self._resources.map(_prepared_chains, scheduled):
            self._store(prepared, columns)
            for counter, passed in progress:
                counter.record(passed)

    def states(self) -> LocalStates:
        return LocalStates(self._table.settle() if self._table else [], self._resources)

    def saved(self) -> "SavedTally":
        """Return all that the tally holds, in memory, so that it can be pickled."""
        return SavedTally(self._summary, self._timing, list(self.states().map(lambda rows: rows)))

    def restore(self, saved: "SavedTally", columns: SampleColumns) -> None:
        for rows in saved.states:
            self._store(Prepared([rows], RowSummary()), columns)
        self._summary, self._timing = saved.summary, saved.timing

    def _jobs(self, sources: Iterable[RowSource]) -> Iterator[Job]:
        for source in sources:
            if earlier := source.earlier:
                if earlier.chains and not self._timing:
                    raise InputError(
                        f"{source.name} holds Markov chains, and what came before it was read as "
                        f"independent draws.\nPass {switch('chain')} if all of them are chains."
                    )
                self._summary = self._summary.plus(earlier._replace(draws=0, chains=None))
            yield from ((source, piece) for piece in source.pieces)

    def _store(self, prepared: Prepared, columns: SampleColumns) -> None:
        self._summary = self._summary.plus(prepared.summary)
        for rows in prepared.parts:
            self._table = self._table or StateTable(self._resources, columns.varying)
            self._table.add(rows)


class SavedTally(NamedTuple):
    summary: RowSummary
    timing: ChainTiming | None
    states: list[Rows]


def _prepared(job: Job) -> Prepared:
    source, piece = job
    return prepare(piece(), source.varying, Origin.of(source))


def _prepared_chains(
    job: tuple[RowSource, Callable[[], Timed]],
) -> tuple[Prepared, list[tuple[StepCounter, Progress]]]:
    source, work = job
    batches, progress = work()
    return prepare(batches, source.varying, Origin.of(source)), progress

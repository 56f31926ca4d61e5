"""A sample that grows while a simulation runs: the reading and tallying behind `Accumulator`."""

import itertools
from collections.abc import Hashable, Sequence
from copy import deepcopy
from dataclasses import replace
from functools import partial

import numpy as np
import pyarrow as pa

from blest.errors import InputError
from blest.jobs.job import start_job
from blest.jobs.merging import merged_tables
from blest.jobs.samples import read_sample
from blest.machine.resources import find_resources
from blest.messages.warning_table import pool_findings
from blest.options.stages import Options, Path
from blest.reading.cells import Layout
from blest.reading.inputs import Inputs
from blest.reading.schema import Schema
from blest.reading.typed import draws
from blest.reading.typed.in_memory import MemoryTable
from blest.records.columns import SampleColumns
from blest.records.rows import Batch, RowSource, concat, counts_of
from blest.records.summary import check_total, heaviest_written
from blest.tally.gridded import MIXTURE, Gridded
from blest.tally.sample import Sample, checked_sample
from blest.tally.tally import SavedTally, Tally

_WAITING_BYTES = 2**21
_WAITING_BATCHES = 1024

_Pickled = tuple[Options, Schema, Gridded | None, set[int], SavedTally]


class LiveSample:
    """The draws that an accumulator has been given. Draws that it refuses leave it as it was."""

    def __init__(self, options: Options, gridded: Gridded | None) -> None:
        self.options, self.gridded = options, gridded
        self._schema = Schema(options.reading, from_accumulator=True)
        self._begun: set[int] = set()  # under `evaluated`: the chains that have had a draw
        self._start()

    def _start(self) -> None:
        """Set up all that is not pickled."""
        self._resources = find_resources(self.options.resources)
        self._tally = Tally(self._resources, self.options.tally)
        self._layout: Layout | None = None  # of the last batch
        # Single draws wait in lists, with the numbers of their chains.
        self._singles: draws.Singles | None = None
        self._single_chains: list[int] = []
        self._chain_numbers: dict[object, int] = {}  # as the rows have them, by label
        # Small batches wait, until together they are worth a call to the tally.
        self._waiting: list[Batch] = []
        self._waiting_bytes = self._waiting_draws = 0

    @property
    def columns(self) -> SampleColumns:
        return self._schema.columns

    def add_draw(self, draw: draws.Draw, chain: Hashable) -> None:
        """Add one draw. The first of its shape or its chain is checked as a batch would be."""
        number = self._chain_numbers.get(chain)
        is_known = chain is None or number is not None
        if is_known and self._singles and self._singles.append(*draw):
            if number is not None:
                self._single_chains.append(number)
            if self._singles.nbytes > _WAITING_BYTES:
                self._flush()
            return
        batches = self.add_table(draws.single_table(*draw, chain))
        assert self._layout is not None
        self._singles = draws.Singles(
            draw[2], self._layout.picks.tolist(), self.columns.hashed, self._layout.evaluated
        )
        for rows in (batch.rows for batch in batches):
            if rows.size and rows.chain is not None:
                self._chain_numbers[chain] = int(rows.chain[0])

    def add_table(self, table: pa.Table) -> list[Batch]:
        """Add a table that `draws.batch_table` made, and return its checked rows."""
        source = MemoryTable(table, self._resources.piece, "the batch")
        schema, layout = self._schema, self._layout
        if layout is None or not _same_columns(layout, source):
            schema = deepcopy(schema)
            layout = schema.admit(source)
        batches = [batch for piece in source.pieces(layout) for batch in piece()]
        self._gather_singles()
        check_total(self._tally.draws + self._waiting_draws + sum(b.draws for b in batches))
        if layout.evaluated:
            self._begun |= _chains_begun(batches, self._begun)
        if source.has_rows:
            self._schema, self._layout = schema, layout
        for batch in batches:
            # The caller may write to its arrays again, and these rows can be views of them.
            self._wait(batch.with_rows(batch.stored.take(batch.stored_at(np.arange(batch.size)))))
        if self._waiting_bytes > _WAITING_BYTES or len(self._waiting) > _WAITING_BATCHES:
            self._flush()
        return batches

    def add_file(self, path: Path) -> None:
        """Add a merged file, whose chains have had their burn-in already."""
        options = self.options._replace(tally=replace(self.options.tally, burn_in=None))
        schema = Schema(replace(self._schema.options, chain_column=None), from_accumulator=True)
        with read_sample(start_job(Inputs(path), options, schema)) as sample:
            self.add_sample(sample)

    def add_sample(self, sample: Sample) -> None:
        """Add a tallied sample. It is read as a merged file, which matches observables by name."""
        self._flush()
        check_total(self._tally.draws + sample.draws)
        if not sample.draws:
            self._tally.add([RowSource(sample.name, [], False, sample.summary)], self.columns)
            return
        metadata, states = merged_tables(sample, self.options.tally.evaluated)
        encoded = metadata.to_arrow()
        tables = (
            MemoryTable(table.replace_schema_metadata(encoded), self._resources.piece, sample.name)
            for table in states
        )
        first, schema = next(tables), deepcopy(self._schema)
        schema.options = replace(schema.options, chain_column=None)
        layout = schema.admit(first)
        assert first.metadata is not None
        pieces = (p for table in itertools.chain([first], tables) for p in table.pieces(layout))
        earlier = first.metadata.summary._replace(findings=sample.summary.findings)
        self._tally.add([RowSource(sample.name, pieces, layout.varying, earlier)], schema.columns)
        # An empty accumulator becomes like the first one that is merged into it.
        chain = self._tally.holds_chains
        schema.options = replace(
            schema.options,
            hash=schema.columns.hashed,
            varying_f=schema.columns.varying,
            chain=chain,
            evaluated=self.options.reading.evaluated,
            chain_column=draws.CHAIN_COLUMN if chain else None,
        )
        self.options = self.options._replace(tally=replace(self.options.tally, chain=chain))
        self._schema, self._layout, self._singles = schema, None, None

    def sample(self, name: str = "the accumulator", can_vary: bool = True) -> Sample:
        """Return the draws so far as a sample. `can_vary` is as in `Sample`."""
        self._flush()
        tally, tolerance = self._tally, self.options.tally.tolerance
        columns = replace(self.columns, observables=[MIXTURE]) if self.gridded else self.columns
        sample = checked_sample(
            name, columns, tally.states(), tally.summary, tolerance, can_vary and not self.gridded
        )
        return (
            sample._replace(columns=self.columns, kept=sample.kept[:0]) if self.gridded else sample
        )

    def _wait(self, batch: Batch) -> None:
        self._waiting.append(batch)
        self._waiting_bytes += batch.rows.nbytes
        self._waiting_draws += batch.rows.draws

    def _gather_singles(self) -> None:
        """Turn the single draws that wait into a batch that waits."""
        if self._singles and self._singles.nbytes:
            chains, self._single_chains = self._single_chains, []
            rows = self._singles.drain()._replace(chain=np.array(chains) if chains else None)
            self._wait(Batch(rows))

    def _flush(self) -> None:
        """Hand all that waits to the tally, as one batch."""
        self._gather_singles()
        waiting = self._waiting
        self._waiting, self._waiting_bytes, self._waiting_draws = [], 0, 0
        if parts := [batch.rows for batch in waiting if batch.rows.size]:
            rows = self.gridded.absorb(concat(parts)) if self.gridded else concat(parts)
            findings = pool_findings(finding for batch in waiting for finding in batch.findings)
            labels = {code: text for batch in waiting for code, text in batch.labels.items()}
            unhashed = heaviest_written(*(batch.unhashed for batch in waiting))
            counted = any(batch.counted for batch in waiting)
            piece = partial(iter, [Batch(rows, findings, labels, None, unhashed, counted)])
            source = RowSource("the accumulator", [piece], self.columns.varying, continued=True)
            self._tally.add([source], self.columns)

    def __getstate__(self) -> _Pickled:
        self._flush()
        return self.options, self._schema, self.gridded, self._begun, self._tally.saved()

    def __setstate__(self, state: _Pickled) -> None:
        self.options, self._schema, self.gridded, self._begun, saved = state
        self._start()
        self._tally.restore(saved, self.columns)


def _chains_begun(batches: Sequence[Batch], begun: set[int]) -> set[int]:
    """Return the chains that begin in these batches, and refuse one that begins with no draw.

    The tally would refuse it too, but only later, when the rows could no longer be taken back.
    """
    new: set[int] = set()
    for rows in (batch.rows for batch in batches if batch.size):
        chain = np.zeros(rows.size, np.int64) if rows.chain is None else rows.chain
        numbers, firsts = np.unique(chain, return_index=True)
        for number, count in zip(numbers.tolist(), counts_of(rows)[firsts], strict=True):
            if number in begun or number in new:
                continue
            if not count:
                raise InputError(
                    "A state with a count of 0 comes before any draw of its chain.\nAdd each "
                    "evaluated state after the draw from which it was proposed."
                )
            new.add(number)
    return new


def _same_columns(layout: Layout, table: MemoryTable) -> bool:
    ours, theirs = ([(c.name, c.kind, c.width) for c in of.columns] for of in (layout, table))
    return ours == theirs

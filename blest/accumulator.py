"""blest from inside a simulation."""

import os
from copy import deepcopy
from dataclasses import replace
from typing import Any, Self, Unpack

import numpy as np
import pyarrow as pa

from blest.analysis.analyse import analyse
from blest.analysis.result import Result
from blest.api import enforced
from blest.errors import UsageError
from blest.jobs.exports import check_exports, export, merged_tables_of, write_merged
from blest.jobs.samples import read_sample
from blest.keywords import parse_options
from blest.options import Options, Path
from blest.reading.cells import Layout
from blest.reading.inputs import Inputs, row_source
from blest.reading.schema import Schema
from blest.reading.typed import draws
from blest.reading.typed.in_memory import MemoryTable
from blest.records.rows import Rows, RowSource, concat, pieces_of
from blest.records.summary import RowSummary, check_total
from blest.resources import find_resources
from blest.signatures import AnalysisKeywords, with_keywords
from blest.tally.gridded import MIXTURE, Gridded
from blest.tally.sample import Sample, checked_sample
from blest.tally.tally import Tally

_WAITING_BYTES = 2**21
_WAITING_BATCHES = 1024


class Accumulator:
    """Gathers independent draws, and gives an estimate at any time.

    It can be pickled, so worker processes can return theirs to be merged. It is not thread-safe.

    Args:
        hash: Keep a 128-bit digest in place of each state.
        varying_f: Let f vary within a state, as in a cell of a continuous domain or with noise.
        grid: Keep sums of f on a grid in log p, and no f for each state. For an f too large to
            keep. Such an accumulator cannot be merged or saved, and gives no covariance.
        tolerance, threads, memory, scratch: As the flags of the same names.
    """

    def __init__(
        self,
        *,
        hash: bool = False,
        varying_f: bool = False,
        grid: bool = False,
        tolerance: float | None = None,
        threads: int | None = None,
        memory: int | str | None = None,
        scratch: Path | None = None,
    ) -> None:
        if grid and varying_f:
            raise UsageError("Give grid or varying_f, not both: a grid sees each state's f once.")
        options = parse_options(
            hash=hash,
            varying_f=varying_f,
            tolerance=tolerance,
            threads=threads,
            memory=memory,
            scratch=scratch,
        )
        self._start(
            options, Schema(options.reading, from_accumulator=True), Gridded() if grid else None
        )

    def _start(self, options: Options, schema: Schema, gridded: Gridded | None) -> None:
        self._options, self._schema, self._gridded = options, schema, gridded
        self._resources = find_resources(options.resources)
        self._tally = Tally(self._resources)
        self._layout: Layout | None = None
        self._singles: draws.Singles | None = None
        self._waiting: list[Rows] = []
        self._waiting_bytes = self._waiting_draws = 0

    def add(
        self, states: Any, logp: Any = None, f: Any = None, count: Any = None, *, p: Any = None
    ) -> None:
        """Add a batch of draws or, if `logp` is a single number, one draw.

        A state is an integer, text, bytes, or a row of an array. `f` is one observable, or a dict
        of them, each a number or an array for each state. A batch that is refused adds nothing.
        """
        log_p = draws.log_mass(logp, p)
        named = draws.observables(f, single=isinstance(log_p, float))
        draw = draws.unwrapped(states, log_p, named, count)
        if draw is None:
            self._add_table(draws.batch_table(states, log_p, named, count))
        elif not (self._singles and self._singles.append(*draw)):
            layout = self._add_table(draws.single_table(*draw))
            self._singles = draws.Singles(
                draw[2], layout.picks.tolist(), self._schema.columns.hashed
            )
        elif self._singles.nbytes > _WAITING_BYTES:
            self._flush()

    def merge(self, other: "Accumulator | Path") -> Self:
        """Add the draws of another accumulator, or of a file that `save` wrote. Returns self."""
        if other is self:
            raise UsageError(
                "An accumulator cannot be merged into itself: draws would count twice."
            )
        self._refuse_grid("merged")
        self._flush()
        sample = self._sample_of(other)
        check_total(self._tally.summary.draws + sample.draws)
        schema = deepcopy(self._schema)  # which a refusal leaves as it was
        for table in merged_tables_of(sample) if sample.draws else ():
            source = MemoryTable(table, self._resources.piece, sample.name)
            layout = schema.admit(source)
            self._tally.add([row_source(source, layout)._replace(earlier=RowSummary())])
        # An empty accumulator becomes like the first one that is merged into it.
        schema.options = replace(
            schema.options, hash=schema.columns.hashed, varying_f=schema.columns.varying
        )
        self._schema, self._layout, self._singles = schema, None, None
        self._tally.summary = self._tally.summary.plus(sample.summary._replace(draws=0))
        return self

    def _sample_of(self, other: "Accumulator | Path") -> Sample:
        if isinstance(other, Accumulator):
            other._refuse_grid("merged")
            return other._sample()._replace(name="the other accumulator")
        if not isinstance(other, str | os.PathLike):
            raise UsageError(
                f"Cannot merge a {type(other).__name__}. Give one accumulator or path."
            )
        schema = Schema(self._schema.options, from_accumulator=True)
        with read_sample(Inputs(other), self._options, schema) as sample:
            return sample

    @with_keywords(AnalysisKeywords)
    def estimate(self, **options: Unpack[AnalysisKeywords]) -> Result:
        """The estimate from the draws so far. It takes the method's options of `blest.estimate`."""
        chosen = parse_options(
            varying_f=self._schema.columns.varying,
            tolerance=self._options.tally.tolerance,
            **options,
        )
        if chosen.analysis.covariance:
            self._refuse_grid("asked for a covariance")
        check_exports(chosen.output, None)
        sample = self._sample()
        grid = self._gridded.grid if self._gridded else None
        analysis = analyse(
            sample, chosen.analysis, (self._schema.columns.observables, grid) if grid else None
        )
        return enforced(export(sample, analysis, chosen.output), chosen.output)

    def save(self, path: Path) -> None:
        """Write, atomically, the file that `blest merge` would write."""
        self._refuse_grid("saved")
        write_merged(self._sample(), path)

    def _add_table(self, table: pa.Table) -> Layout:
        source = MemoryTable(table, self._resources.piece, "the batch")
        schema, layout = self._schema, self._layout
        if layout is None or layout.columns != source.columns:
            schema = deepcopy(schema)
            layout = schema.admit(source)
        batches = [batch for piece in source.pieces(layout) for batch in piece()]
        self._gather_singles()
        added = sum(batch.rows.draws for batch in batches)
        check_total(self._tally.summary.draws + self._waiting_draws + added)
        if source.has_rows:
            self._schema, self._layout = schema, layout
        for rows, findings, _ in batches:
            self._tally.summary = self._tally.summary.plus(RowSummary(findings=findings))
            # The caller may write to its arrays again, and these rows can be views of them.
            self._wait(rows.take(np.arange(rows.size)))
        if self._waiting_bytes > _WAITING_BYTES or len(self._waiting) > _WAITING_BATCHES:
            self._flush()
        return layout

    def _wait(self, rows: Rows) -> None:
        if rows.size:
            self._waiting.append(rows)
            self._waiting_bytes += rows.nbytes
            self._waiting_draws += rows.draws

    def _gather_singles(self) -> None:
        if self._singles and self._singles.nbytes:
            self._wait(self._singles.drain())

    def _flush(self) -> None:
        self._gather_singles()
        if self._waiting:
            rows = concat(self._waiting)
            self._waiting, self._waiting_bytes, self._waiting_draws = [], 0, 0
            if self._gridded:
                rows = self._gridded.absorb(rows)
            self._tally.add([RowSource("", pieces_of([rows]), self._schema.columns.varying)])

    def _sample(self) -> Sample:
        self._flush()
        columns = self._schema.columns
        columns = replace(columns, observables=[MIXTURE]) if self._gridded else columns
        sample = checked_sample(
            "the accumulator",
            columns,
            self._tally.states(),
            self._tally.summary,
            self._options.tally.tolerance,
        )
        if self._gridded:
            return sample._replace(columns=self._schema.columns, kept=sample.kept[:0])
        return sample

    def _refuse_grid(self, done: str) -> None:
        if self._gridded:
            raise UsageError(
                f"An accumulator with grid=True cannot be {done}: it keeps no f for each state.\n"
                "Without grid, `memory` bounds what is held, and the rest goes to `scratch`."
            )

    def __copy__(self) -> Self:
        return deepcopy(self)

    def __getstate__(self) -> tuple[Options, Schema, Gridded | None, RowSummary, list[Rows]]:
        self._flush()
        states = list(self._tally.states().map(lambda rows: rows))
        return self._options, self._schema, self._gridded, self._tally.summary, states

    def __setstate__(
        self, state: tuple[Options, Schema, Gridded | None, RowSummary, list[Rows]]
    ) -> None:
        options, schema, gridded, summary, states = state
        self._start(options, schema, gridded)
        self._tally.add([RowSource("", pieces_of(states), schema.columns.varying, RowSummary())])
        self._tally.summary = summary

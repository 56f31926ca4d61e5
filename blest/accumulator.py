"""blest from inside a simulation."""

import os
from copy import deepcopy
from dataclasses import replace
from typing import Any, Self

import numpy as np
import pyarrow as pa

from blest import api
from blest.analysis.analyse import analyse
from blest.analysis.result import Result
from blest.errors import UsageError
from blest.options import Options, Path
from blest.reading import draws
from blest.reading.batch import Rows, check_total
from blest.reading.cells import Layout
from blest.reading.inputs import Inputs
from blest.reading.memory import MemoryTable
from blest.reading.roster import Roster
from blest.report.files import written
from blest.report.merged import merged_tables, write_merged
from blest.resources import find_resources
from blest.tally.gridded import MIXTURE, Gridded
from blest.tally.intake import Intake, jobs_of
from blest.tally.receipt import Receipt
from blest.tally.reduce import concat
from blest.tally.sample import Sample, checked, read_sample

_WAITING_BYTES = 2**21
_WAITING_BATCHES = 1024
_ESTIMATE_OPTIONS = (
    *("z", "log_z", "method", "solver", "start", "tol", "max_iter", "level"),
    *("covariance", "trace", "strict", "weights", "plot"),
)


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
        options = Options(
            hash=hash,
            varying_f=varying_f,
            tolerance=tolerance,
            threads=threads,
            memory=memory,
            scratch=scratch,
        )
        self._start(Roster(options, named=True), Gridded() if grid else None)

    def _start(self, roster: Roster, gridded: Gridded | None) -> None:
        self._roster, self._gridded = roster, gridded
        self._resources = find_resources(roster.options)
        self._intake = Intake(self._resources)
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
            self._singles = draws.Singles(draw[2], layout.picks.tolist(), self._roster.hashed)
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
        check_total(self._intake.receipt.draws + sample.draws)
        roster = deepcopy(self._roster)  # which a refusal leaves as it was
        for table in merged_tables(sample) if sample.draws else ():
            source = MemoryTable(table, self._resources.piece, sample.name)
            layout = roster.admit(source)
            self._intake.take(jobs_of(source.pieces(layout), layout))
        # An empty accumulator becomes like the first one that is merged into it.
        roster.options = replace(roster.options, hash=roster.hashed, varying_f=roster.varying)
        self._roster, self._layout, self._singles = roster, None, None
        self._intake.receipt = self._intake.receipt.plus(sample.receipt._replace(draws=0))
        return self

    def _sample_of(self, other: "Accumulator | Path") -> Sample:
        if isinstance(other, Accumulator):
            other._refuse_grid("merged")
            return other._sample()._replace(name="the other accumulator")
        if not isinstance(other, str | os.PathLike):
            raise UsageError(
                f"Cannot merge a {type(other).__name__}. Give one accumulator or path."
            )
        roster = Roster(self._roster.options, named=True)
        with read_sample(Inputs(other), roster, self._resources) as sample:
            return sample

    def estimate(self, **options: Any) -> Result:
        """The estimate from the draws so far. It takes the method's options of `blest.estimate`."""
        api.check_keywords(options, _ESTIMATE_OPTIONS)
        chosen = replace(self._roster.options, **options)
        if chosen.covariance:
            self._refuse_grid("asked for a covariance")
        api.check_exports(chosen, None)
        sample = self._sample()
        grid = self._gridded.grid if self._gridded else None
        analysis = analyse(sample, chosen, (self._roster.observables, grid) if grid else None)
        return api.enforced(api.export(sample, analysis, chosen), chosen)

    def save(self, path: Path) -> None:
        """Write, atomically, the file that `blest merge` would write."""
        self._refuse_grid("saved")
        sample = self._sample()
        with written(path) as file:
            write_merged(sample, file)

    def _add_table(self, table: pa.Table) -> Layout:
        source = MemoryTable(table, self._resources.piece, "the batch")
        roster, layout = self._roster, self._layout
        if layout is None or layout.columns != source.columns:
            roster = deepcopy(roster)
            layout = roster.admit(source)
        batches = [batch for piece in source.pieces(layout) for batch in piece()]
        self._gather_singles()
        added = sum(batch.rows.draws for batch in batches)
        check_total(self._intake.receipt.draws + self._waiting_draws + added)
        if source.has_rows:
            self._roster, self._layout = roster, layout
        for rows, remarks in batches:
            self._intake.receipt = self._intake.receipt.plus(Receipt(remarks=remarks))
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
            self._intake.take_rows([rows], self._roster.varying, in_order=True)

    def _sample(self) -> Sample:
        self._flush()
        roster = replace(self._roster, observables=[MIXTURE]) if self._gridded else self._roster
        sample = checked("the accumulator", roster, self._intake.states(), self._intake.receipt)
        if self._gridded:
            return sample._replace(roster=self._roster, kept=sample.kept[:0])
        return sample

    def _refuse_grid(self, done: str) -> None:
        if self._gridded:
            raise UsageError(
                f"An accumulator with grid=True cannot be {done}: it keeps no f for each state.\n"
                "Without grid, `memory` bounds what is held, and the rest goes to `scratch`."
            )

    def __copy__(self) -> Self:
        return deepcopy(self)

    def __getstate__(self) -> tuple[Roster, Gridded | None, Receipt, list[Rows]]:
        self._flush()
        states = list(self._intake.states().map(lambda rows: rows))
        return self._roster, self._gridded, self._intake.receipt, states

    def __setstate__(self, state: tuple[Roster, Gridded | None, Receipt, list[Rows]]) -> None:
        roster, gridded, receipt, states = state
        self._start(roster, gridded)
        self._intake.take_rows(states, roster.varying)
        self._intake.receipt = receipt

"""A whole sample, tallied and checked. The analysis and `blest merge` start from it."""

from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from blest.arrays.numeric import Floats, Ints
from blest.records.columns import SampleColumns
from blest.records.keys import plainest_type, types_holding
from blest.records.rows import Rows
from blest.records.summary import RowSummary
from blest.tally.inspection.across_batches import findings_of
from blest.tally.inspection.agreement import check_agreement
from blest.tally.inspection.conflicts import ConflictContext
from blest.tally.inspection.spelling import spelt_twice, spelt_twice_among
from blest.tally.reduce import reduce
from blest.tally.states import StateBlocks, States
from blest.tally.views import stored_view


class Sample(NamedTuple):
    """The distinct states of a sample, and what else is known of its rows.

    Attributes:
        name: What messages call the inputs.
        columns: The names and the roles of the columns.
        states: Each state once. In a scan they have no one log p: see `ensemble_samples.py`.
        kept: The positions, among the columns' observables, of the functions of the state.
        summary: What the rows showed before they were tallied.
        can_vary: Nothing that was asked for rules out --varying-f, so a message may advise it.
        entries: In a scan, each state once for each ensemble that drew it, with its log p there.
    """

    name: str
    columns: SampleColumns
    states: States
    kept: Ints
    summary: RowSummary
    can_vary: bool = False
    entries: States | None = None

    @property
    def draws(self) -> int:
        return self.summary.draws

    @property
    def is_scan(self) -> bool:
        return self.columns.mass_formula is not None

    @property
    def observables(self) -> list[str]:
        return [self.columns.observables[i] for i in self.kept]

    @property
    def blocks(self) -> StateBlocks:
        chains = self.summary.chains
        return StateBlocks(self.states, self.kept, chains.lengths if chains else None)

    def key_type(self) -> pa.DataType:
        """Find the type in which to write the states."""
        holding = self.states.map(lambda rows: types_holding(rows.keys))
        return plainest_type(holding, self.columns.hashed)


def checked_sample(
    name: str,
    columns: SampleColumns,
    states: States,
    summary: RowSummary,
    tolerance: float | None,
    can_vary: bool = False,
) -> Sample:
    """Make a sample of what a tally holds, and refuse it if the rows of one state conflict.

    `tolerance` is how far those rows may differ, relatively. The rest is as in `Sample`.
    """
    entries = None
    if columns.mass_formula is not None:
        needed = [i for i, name in enumerate(columns.observables) if name in columns.needed]
        entries, states = states, stored_view(states, partial(_across_ensembles, needed[:1]))
    can_vary = can_vary and not summary.chains
    summary = summary.plus(RowSummary(findings=findings_of(summary, columns.varying)))
    context = ConflictContext(columns, summary, entries, can_vary)
    kept, differences = check_agreement(states, context, tolerance)
    if columns.hashed:
        spellings = spelt_twice_among(summary.unhashed, columns.varying)
    else:
        spellings = spelt_twice(states, columns.varying)
    summary = summary.plus(differences).plus(RowSummary(findings=tuple(spellings)))
    return Sample(name, columns, states, kept, summary, can_vary, entries)


def _across_ensembles(energy: list[int], entries: Rows) -> Rows:
    """Add up each state's entries in a scan.

    Its log p differs between the ensembles. So minus its energy takes that place, for the checks
    that look at the heaviest states. `energy` has the position of that observable, or of another
    that the mass reads, if there is one.
    """

    def stand_in(values: Floats) -> Floats:
        return np.asarray(-values[[1 + i for i in energy]].sum(axis=0, keepdims=True))

    lows, highs = entries.values, entries.highs
    values = np.vstack([stand_in(lows if highs is None else highs), lows[1:]])
    highs = None if highs is None else np.vstack([stand_in(lows), highs[1:]])
    rows = entries._replace(values=values, highs=highs, visits=None, ensemble=None)
    return reduce(rows, varying=False) if rows.size else rows

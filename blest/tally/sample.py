"""A whole sample, tallied: what the analysis and `blest merge` start from."""

from typing import NamedTuple

import pyarrow as pa

from blest.arrays.numeric import Ints
from blest.records.columns import SampleColumns
from blest.records.keys import plainest_type, types_holding
from blest.records.summary import RowSummary
from blest.tally.inspection.agreement import check_agreement
from blest.tally.inspection.spelling import spelt_twice, spelt_twice_among
from blest.tally.states import StateBlocks, States


class Sample(NamedTuple):
    name: str
    columns: SampleColumns
    states: States
    kept: Ints  # the positions of the observables that are functions of the state
    summary: RowSummary
    can_vary: bool = False  # nothing that was asked for rules out --varying-f, so it may be advised

    @property
    def draws(self) -> int:
        return self.summary.draws

    @property
    def observables(self) -> list[str]:
        return [self.columns.observables[i] for i in self.kept]

    @property
    def blocks(self) -> StateBlocks:
        chains = self.summary.chains
        return StateBlocks(self.states, self.kept, chains.lengths if chains else None)

    def key_type(self) -> pa.DataType:
        """The type in which to write its states."""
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
    can_vary = can_vary and not summary.chains
    kept, seen = check_agreement(states, columns, summary, tolerance, can_vary)
    if columns.hashed:
        spelt = spelt_twice_among(summary.unhashed, columns.varying)
    else:
        spelt = spelt_twice(states, columns.varying)
    summary = summary.plus(seen).plus(RowSummary(findings=tuple(spelt)))
    return Sample(name, columns, states, kept, summary, can_vary)

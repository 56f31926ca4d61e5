"""A whole sample, tallied: what the analysis and `blest merge` start from."""

from typing import NamedTuple

import pyarrow as pa

from blest.arrays import Ints
from blest.records.columns import SampleColumns
from blest.records.keys import plainest_type, types_holding
from blest.records.summary import RowSummary
from blest.tally.agreement import check_agreement
from blest.tally.states import StateBlocks, States


class Sample(NamedTuple):
    name: str
    columns: SampleColumns
    states: States
    kept: Ints  # the positions of the observables that are functions of the state
    summary: RowSummary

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
    name: str, columns: SampleColumns, states: States, summary: RowSummary, tolerance: float | None
) -> Sample:
    kept, seen = check_agreement(states, columns, summary.draws, tolerance)
    return Sample(name, columns, states, kept, summary.plus(seen))

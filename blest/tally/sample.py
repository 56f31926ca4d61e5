"""A whole sample, tallied: what the analysis and `blest merge` start from."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

from blest.arrays import Ints
from blest.errors import InputError
from blest.reading.batch import Batch, Remark
from blest.reading.inputs import Inputs
from blest.reading.roster import Roster
from blest.resources import Resources
from blest.tally.agreement import check_agreement
from blest.tally.intake import Intake
from blest.tally.order import Order
from blest.tally.receipt import Receipt
from blest.tally.states import LocalStates, StateBlocks, States
from blest.tally.timeline import Timeline, Walk


class Sample(NamedTuple):
    name: str
    roster: Roster
    states: States
    kept: Ints  # the positions of the observables that are functions of the state
    receipt: Receipt
    walk: Walk | None = None  # of chains

    @property
    def draws(self) -> int:
        return self.receipt.draws

    @property
    def observables(self) -> list[str]:
        return [self.roster.observables[i] for i in self.kept]

    @property
    def blocks(self) -> StateBlocks:
        return StateBlocks(self.states, self.kept)


def checked(
    name: str, roster: Roster, states: States, receipt: Receipt, said: Iterable[Remark] = ()
) -> Sample:
    kept, seen = check_agreement(states, roster, receipt.draws)
    return Sample(name, roster, states, kept, Receipt(remarks=tuple(said)).plus(receipt).plus(seen))


@contextmanager
def read_sample(inputs: Inputs, roster: Roster, resources: Resources) -> Iterator[Sample]:
    """The sample's states last as long as the context: they may be on a cluster."""
    options = roster.options
    if options.chain:
        yield _read_chains(inputs, roster, resources)
    elif options.scheduler is not None:
        from blest.tally.cluster import read_on_cluster

        with read_on_cluster(inputs, roster, resources) as (states, receipt):
            yield checked(inputs.name, roster, states, receipt, inputs.remarks)
    else:
        intake = Intake(resources)
        intake.read(inputs, roster)
        yield checked(inputs.name, roster, intake.states(), intake.receipt, inputs.remarks)


def _read_chains(inputs: Inputs, roster: Roster, resources: Resources) -> Sample:
    names: dict[int, str] = {}

    def batches() -> Iterator[tuple[int, Iterator[Batch]]]:
        for opened in inputs.opened(roster, resources):
            if opened.table.stamp:
                raise InputError(
                    f"{opened.table.name} was merged, which loses the order of the draws.\n"
                    "Give --chain the original files."
                )
            names[opened.number] = opened.table.name
            yield from ((opened.number, piece()) for piece in inputs.pieces(opened))

    burn_in = roster.options.burn_in or 0
    timeline = Timeline(burn_in, resources.memory)
    remarks: list[Remark] = []
    for number, read in resources.map(lambda job: (job[0], list(job[1])), batches()):
        for batch in read:
            timeline.add(number, batch.rows)
            remarks += batch.remarks
    parts, walk = timeline.settle()
    if timeline.draws and walk is None:
        raise InputError(f"--burn-in {burn_in:,} leaves no draws in {inputs.name}. Lower it.")
    if dropped := timeline.burnt_out:
        remarks.append(Remark("chain-dropped", names[dropped[0]], len(dropped)))
    receipt = Receipt(sum(rows.draws for rows in parts), Order(), tuple(remarks))
    states = LocalStates(parts, resources)
    return checked(inputs.name, roster, states, receipt, inputs.remarks)._replace(walk=walk)

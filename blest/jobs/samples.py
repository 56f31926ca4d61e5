"""The first half of every job: read the inputs and tally them, here or on a cluster.

A sample's states last as long as its context, since they may be on a cluster.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from blest.machine.resources import find_resources
from blest.options.stages import Options
from blest.reading.inputs import Inputs
from blest.reading.schema import Schema
from blest.records.summary import RowSummary
from blest.tally.chains.chain_timing import ReplicaLabelsError
from blest.tally.sample import Sample, checked_sample
from blest.tally.states import States
from blest.tally.tally import Tally


@contextmanager
def read_sample(inputs: Inputs, options: Options, schema: Schema | None = None) -> Iterator[Sample]:
    schema = schema or Schema(options.reading)
    with ExitStack() as stack:
        try:
            tallied = stack.enter_context(_tallied(inputs, options, schema))
        except ReplicaLabelsError:  # It shows only at the end of an input.
            if options.reading.chain_column or any(s.is_stream for s in inputs.sources):
                raise
            options = options._replace(reading=replace(options.reading, chain_column=""))
            schema = Schema(options.reading)
            tallied = stack.enter_context(_tallied(inputs, options, schema))
        yield sample_of(inputs, options, schema, *tallied)


def sample_of(
    inputs: Inputs, options: Options, schema: Schema, states: States, summary: RowSummary
) -> Sample:
    summary, tolerance = _with_findings(summary, inputs), options.tally.tolerance
    return checked_sample(inputs.name, schema.columns, states, summary, tolerance, options.can_vary)


def _with_findings(summary: RowSummary, inputs: Inputs) -> RowSummary:
    return RowSummary(findings=tuple(inputs.findings)).plus(summary)


@contextmanager
def _tallied(
    inputs: Inputs, options: Options, schema: Schema
) -> Iterator[tuple[States, RowSummary]]:
    resources = find_resources(options.resources)
    with ExitStack() as stack:
        states: States
        if options.resources.scheduler is None:
            tally = Tally(resources, options.tally)
            tally.add(inputs.row_sources(schema, resources), schema.columns)
            states, summary = tally.states(), tally.summary
        else:
            from blest.jobs.cluster import read_on_cluster

            states, summary = stack.enter_context(
                read_on_cluster(inputs, schema, options, resources)
            )
        yield states, summary

"""The first half of every job: read the inputs and tally them, here or on a cluster."""

from collections.abc import Iterator
from contextlib import contextmanager

from blest.options import Options
from blest.reading.inputs import Inputs
from blest.reading.schema import Schema
from blest.records.summary import RowSummary
from blest.resources import find_resources
from blest.tally.sample import Sample, checked_sample
from blest.tally.states import States
from blest.tally.tally import Tally


@contextmanager
def read_sample(inputs: Inputs, options: Options, schema: Schema | None = None) -> Iterator[Sample]:
    """The sample's states last as long as the context: they may be on a cluster."""
    schema, resources = schema or Schema(options.reading), find_resources(options.resources)

    def checked(states: States, summary: RowSummary) -> Sample:
        summary = RowSummary(findings=tuple(inputs.findings)).plus(summary)
        return checked_sample(inputs.name, schema.columns, states, summary, options.tally.tolerance)

    if options.resources.scheduler is None:
        tally = Tally(resources, options.tally)
        tally.add(inputs.row_sources(schema, resources), schema.columns)
        yield checked(tally.states(), tally.summary)
    else:
        from blest.jobs.cluster import read_on_cluster

        with read_on_cluster(inputs, schema, options, resources) as (states, summary):
            yield checked(states, summary)

"""The start of every job: a look at the first input, which may settle some of the options."""

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from blest.machine.resources import Resources, find_resources
from blest.options.stages import Options
from blest.reading.inputs import Inputs
from blest.reading.schema import Schema
from blest.records.rows import RowSource

if TYPE_CHECKING:
    from blest.jobs.cluster_tasks import FileShare


class Job(NamedTuple):
    """Inputs that are about to be read, either here or on a cluster."""

    inputs: Inputs
    options: Options
    schema: Schema
    resources: Resources
    sources: Iterable[RowSource] = ()  # to be read here, once
    tasks: "Sequence[list[FileShare]] | None" = None  # or on a cluster

    @property
    def by(self) -> Sequence[str]:
        """The columns whose labels split the rows into groups, if there are any."""
        return self.options.reading.by


def start_job(inputs: Inputs, options: Options, schema: Schema | None = None) -> Job:
    """Open the first input that has rows, and take on the flags that it was merged with, if any.

    Args:
        inputs: What to read.
        options: Those that the user gave.
        schema: The one to hold the inputs to, if not a new one for these options.
    """
    schema, resources = schema or Schema(options.reading), find_resources(options.resources)
    if options.resources.scheduler is None:
        return job_of(inputs, options, schema, resources, inputs.row_sources(schema, resources))
    from blest.jobs.cluster_tasks import plan_tasks

    tasks = plan_tasks(inputs, schema)
    merged_chains = bool(tasks and tasks[0][0].layout.visits)
    return Job(inputs, _settled(options, schema, merged_chains), schema, resources, tasks=tasks)


def job_of(
    inputs: Inputs,
    options: Options,
    schema: Schema,
    resources: Resources,
    sources: Iterable[RowSource],
) -> Job:
    """Return the job that reads these sources here. The schema admits each as it is asked for."""
    sources = iter(sources)
    first = list(itertools.islice(sources, 1))
    merged_chains = any(source.earlier and source.earlier.chains for source in first)
    options = _settled(options, schema, merged_chains)
    return Job(inputs, options, schema, resources, itertools.chain(first, sources))


def _settled(options: Options, schema: Schema, merged_chains: bool) -> Options:
    """Return the options with what the schema has taken on from a merged file."""
    reading = schema.options
    chain = options.tally.chain or reading.chain or merged_chains
    tally = replace(options.tally, chain=chain, evaluated=reading.evaluated)
    return options._replace(reading=reading, tally=tally)

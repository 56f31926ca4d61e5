"""The first half of every job: read the inputs and tally them, here or on a cluster.

A sample's states last as long as its context, since they may be on a cluster.
"""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace

from blest.jobs.job import Job, start_job
from blest.options.stages import Options
from blest.records.columns import SampleColumns
from blest.records.summary import RowSummary
from blest.tally.chains.chain_timing import ReplicaLabelsError
from blest.tally.sample import Sample, checked_sample
from blest.tally.states import States
from blest.tally.tally import Tally


@contextmanager
def read_sample(job: Job) -> Iterator[Sample]:
    """Read all of a job's inputs as one sample."""
    with ExitStack() as stack:
        try:
            states, summary = stack.enter_context(_tallied(job))
        except ReplicaLabelsError:  # It shows only at the end of an input, so read them all again.
            inputs, options = job.inputs, job.options
            if options.reading.chain_column or any(source.is_stream for source in inputs.sources):
                raise
            unlabelled = replace(options.reading, chain_column="")
            job = start_job(inputs, options._replace(reading=unlabelled))
            states, summary = stack.enter_context(_tallied(job))
        yield sample_of(job.inputs.name, job.options, job.schema.columns, states, summary)


def sample_of(
    name: str, options: Options, columns: SampleColumns, states: States, summary: RowSummary
) -> Sample:
    """Check the states of a finished tally, and return them as the sample with this name."""
    return checked_sample(name, columns, states, summary, options.tally.tolerance, options.can_vary)


@contextmanager
def _tallied(job: Job) -> Iterator[tuple[States, RowSummary]]:
    with ExitStack() as stack:
        states: States
        if job.tasks is None:
            tally = Tally(job.resources, job.options.tally)
            tally.add(job.sources, job.schema.columns)
            states, summary = tally.states(), tally.summary
        else:
            from blest.jobs.cluster import read_on_cluster

            states, summary = stack.enter_context(read_on_cluster(job))
        yield states, RowSummary(findings=tuple(job.inputs.findings)).plus(summary)

"""The entry points that the command line and the library share, one for each command.

Each takes the inputs, the options, and `output`, which is where the caller will put the result, so
that it is checked before a long read. A job has groups if --by names any, or if its first input was
merged with --by. The code for groups is imported only then, which keeps a plain run quick.
"""

from blest.analysis.advice.draws.copies import with_copies
from blest.analysis.analyse import analyse, no_draws
from blest.analysis.groups.grouped_result import GroupsRecord
from blest.analysis.result import EstimateRecord, ZRecord, without_estimates
from blest.analysis.scan_result import ScanRecord
from blest.errors import UsageError
from blest.jobs.exports import check_exports, export
from blest.jobs.job import Job, start_job
from blest.jobs.samples import read_sample
from blest.messages.parts import option
from blest.messages.warning_table import WarningMessage, worded
from blest.options.stages import Options
from blest.reading.inputs import Inputs


def run_estimate(
    inputs: Inputs, options: Options, output: str | None = None
) -> EstimateRecord | GroupsRecord:
    """Estimate the means and Z, and write the weights and the plot if they were asked for."""
    job = _check_outputs_and_start(inputs, options, output)
    if job.by:
        return _on_groups(job)
    with read_sample(job) as sample:
        return export(sample, analyse(sample, options.analysis), options.output)


def run_solve_z(
    inputs: Inputs, options: Options, output: str | None = None
) -> ZRecord | GroupsRecord:
    """Estimate Z alone. A sample without draws is no error here: its Z is 0."""
    job = _check_outputs_and_start(inputs, options, output)
    if job.by:
        return _on_groups(job, only_z=True)
    with read_sample(job) as sample:
        if not sample.draws:
            return no_draws(sample, options.analysis)
        return without_estimates(analyse(sample, options.analysis).estimate)


def run_scan(
    inputs: Inputs, options: Options, output: str | None = None
) -> ScanRecord | GroupsRecord:
    """Pool the ensembles, estimate at each point, and draw the plot if it was asked for."""
    job = _check_outputs_and_start(inputs, options, output)
    if job.by:
        return _on_groups(job)
    if options.analysis.cross:
        raise UsageError(
            f"{option('cross')} finds where the curves of groups meet. Name the column or label "
            f"that tells the groups apart with {option('by')}."
        )
    with read_sample(job) as sample:
        result = analyse(sample, options.analysis).scan
    if options.output.plot is not None:
        from blest.report.plots import plot_scan

        plot_scan(result, options.output.plot)
    return result


def run_merge(inputs: Inputs, options: Options, output: str) -> tuple[WarningMessage, ...]:
    """Write the inputs as the merged file `output`, and return the warnings about their rows."""
    from blest.jobs.merging import write_merged

    job = _check_outputs_and_start(inputs, options, output)
    if job.by:
        from blest.jobs.groups.group_merging import merge_groups

        return merge_groups(job, output)
    with read_sample(job) as sample:
        write_merged(sample, output, job.options.tally.evaluated)
    return worded(with_copies(sample.summary))


def _check_outputs_and_start(inputs: Inputs, options: Options, output: str | None) -> Job:
    check_exports(options.output, inputs, output)
    return start_job(inputs, options)


def _on_groups(job: Job, only_z: bool = False) -> GroupsRecord:
    from blest.jobs.groups.group_jobs import run_on_groups

    return run_on_groups(job, only_z)

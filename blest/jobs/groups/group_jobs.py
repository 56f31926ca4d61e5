"""estimate, solve-z and scan under --by, with the files that they write."""

from collections.abc import Iterator
from functools import partial

import pyarrow as pa

from blest.analysis.analyse import Analysis
from blest.analysis.groups.grouped_result import GroupsRecord
from blest.jobs.groups.group_analysis import GroupAnalysis, analyse_groups
from blest.jobs.groups.group_reading import read_groups
from blest.jobs.groups.group_samples import Groups, GroupSample
from blest.jobs.groups.group_tables import common_shape, compacted, with_labels
from blest.jobs.job import Job
from blest.machine.resources import Resources
from blest.options.stages import Path
from blest.tally.groups.group_keys import KeyColumns


def run_on_groups(job: Job, only_z: bool = False) -> GroupsRecord:
    """Analyse every group, and write the weights and the plot if they were asked for.

    Args:
        job: One whose `by` is not empty.
        only_z: Give the results of solve-z.
    """
    output = job.options.output
    with read_groups(job) as groups:
        if output.weights is None:
            result = analyse_groups(groups, job.resources, only_z)
        else:
            result = _analysed_with_weights(groups, job.resources, output.weights)
    if output.plot is not None:
        from blest.report.plots import plot_groups

        plot_groups(result, output.plot)
    return result


def _analysed_with_weights(groups: Groups, resources: Resources, path: Path) -> GroupsRecord:
    """Analyse every group, and write its states' weights to `path` on the way."""
    from blest.report.table_files import write_tables

    setting, shape = groups.setting, common_shape(groups)
    if shape is None:  # no group has draws, which the analysis refuses
        return analyse_groups(groups, resources)
    analysing = GroupAnalysis(groups, resources)
    tables_of = partial(
        _weight_tables, setting.key_columns, shape.key_type(setting.columns.hashed), path
    )
    write_tables(compacted(analysing.run(tables_of)), path)
    return analysing.result()


def _weight_tables(
    key_columns: KeyColumns,
    key_type: pa.DataType,
    path: Path,
    group: GroupSample,
    analysis: Analysis,
) -> Iterator[pa.Table]:
    """Yield one group's part of the file of weights, with its key in the first columns."""
    from blest.report.formats import inert
    from blest.report.table_files import is_parquet
    from blest.report.weights_file import weight_tables

    cells = key_columns.cells(group.labels)
    if not is_parquet(path):
        cells = {
            name: inert(cell) if isinstance(cell, str) else cell for name, cell in cells.items()
        }
    for table in weight_tables(group.sample, analysis, key_type, path):
        yield with_labels(table, cells)

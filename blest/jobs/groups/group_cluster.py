"""Groups on Dask: workers read the files, exchange runs of groups, and work on each run in place.

Only the groups' labels and sizes, and then the results, pass through the client. As in
`jobs/cluster.py`, every task is a pure function of its inputs, and so can be run again.
"""

import os
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from operator import getitem
from typing import Any, NamedTuple, TypeVar

import numpy as np

from blest.arrays.numeric import Ints
from blest.errors import BlestError
from blest.jobs.cluster_tasks import (
    FileShare,
    Outcome,
    WorkerSetting,
    results_in_order,
    sources_of,
    value_of,
)
from blest.jobs.dask_client import connected
from blest.jobs.dask_workers import Workers
from blest.jobs.groups.group_samples import GroupSetting, Work
from blest.jobs.job import Job
from blest.machine.limits import MIB
from blest.messages.warning_table import pool_findings
from blest.records.rows import Batch, RowSource
from blest.records.summary import RowSummary, heaviest_written
from blest.tally.groups.distribution_sort import detached, split
from blest.tally.groups.group_keys import Labels, check_group_count
from blest.tally.groups.group_sorter import GroupSorter, bytes_by_group, runs_of_groups
from blest.tally.groups.stored_groups import with_summary_rows

T = TypeVar("T")

_GROUP_COST = 2**16  # the bytes of rows that take as long as the analysis of one small group
_RUNS, _LEAST_RUN, _MOST_RUN = 16, MIB // 4, 128 * MIB  # how the groups are shared out


class _ReadInput(NamedTuple):
    """All the rows of one input, in a worker's memory."""

    name: str
    varying: bool
    batches: list[Batch]


class _Census(NamedTuple):
    """What the client needs to know of one task's rows."""

    sizes: dict[Labels, float]  # the bytes of each group
    common: RowSummary  # what belongs to no group in particular


class _Read(NamedTuple):
    """The result of one reading task."""

    inputs: list[_ReadInput]
    census: _Census


def _read(shares: list[FileShare], setting: WorkerSetting) -> Outcome[_Read]:
    """Read one task's files into memory. Every batch carries all the findings of its input."""
    inputs, sizes, common = [], Counter[Labels](), RowSummary()
    try:
        for source in sources_of(shares, setting, setting.resources()):
            pieces = with_summary_rows(source, setting.options.reading.by).pieces
            batches = [batch for piece in pieces for batch in piece()]
            findings = pool_findings(finding for batch in batches for finding in batch.findings)
            unhashed = heaviest_written(*(batch.unhashed for batch in batches))
            batches = [batch._replace(findings=findings) for batch in batches if batch.size]
            common = common.plus(
                RowSummary(findings=() if batches else findings, unhashed=unhashed)
            )
            for batch in batches:
                of_groups = zip(batch.groups, bytes_by_group(batch.rows).tolist(), strict=False)
                sizes.update({labels: size for labels, size in of_groups if size})
                check_group_count(len(sizes))
            inputs.append(_ReadInput(source.name, source.varying, batches))
    except BlestError as error:
        return error
    return _Read(inputs, _Census(dict(sizes), common))


def _census_of(read: Outcome[_Read]) -> Outcome[_Census]:
    return read if isinstance(read, BlestError) else read.census


def _by_run(run_of_groups: Ints, read: _Read) -> dict[int, list[_ReadInput]]:
    """Split a task's rows by run. `run_of_groups` has the run of each group in its census."""
    run_of = dict(zip(read.census.sizes, run_of_groups.tolist(), strict=True))
    runs: dict[int, list[_ReadInput]] = {}
    for name, varying, batches in read.inputs:
        of_input: dict[int, list[Batch]] = {}
        for batch in batches:
            rows = batch.rows
            run_of_rows = np.array([run_of.get(labels, 0) for labels in batch.groups])[rows.group]
            for run, part in split(rows, run_of_rows):
                assert part.group is not None
                present, group = np.unique(part.group, return_inverse=True)
                part = detached(part)._replace(group=group)
                parts = of_input.setdefault(run, [])
                parts.append(
                    batch.with_rows(part)._replace(
                        groups=[batch.groups[i] for i in present.tolist()],
                        findings=() if parts else batch.findings,
                        kept=None,
                        unhashed={},
                    )
                )
        for run, parts in of_input.items():
            runs.setdefault(run, []).append(_ReadInput(name, varying, parts))
    return runs


def _work_on_run(
    worker: WorkerSetting, setting: GroupSetting, work: Work[T], *parts: list[_ReadInput]
) -> Outcome[list[T]]:
    """Sort the rows that each reading task has for one run of groups, and work on each group."""
    resources = worker.resources()
    sorter = GroupSorter(resources, setting.columns)
    try:
        sorter.add(
            RowSource(name, [partial(iter, batches)], varying)
            for inputs in parts
            for name, varying, batches in inputs
        )
        return list(setting.run(work, sorter.sorted(setting.key_columns), resources))
    except BlestError as error:
        return error


class ClusterGroups(NamedTuple):
    """Groups whose rows are on the workers."""

    setting: GroupSetting
    workers: Workers
    worker_setting: WorkerSetting
    runs: list[list[Any]]  # for each run of groups, futures of its rows in the order of the inputs

    def map(self, work: Work[T]) -> Iterator[T]:
        task = partial(_work_on_run, self.worker_setting, self.setting, work)
        return results_in_order(self.workers, task, self.runs)


@contextmanager
def read_groups_on_cluster(job: Job) -> Iterator[ClusterGroups]:
    """Have the workers read all rows and exchange them. They stay there until the context ends."""
    worker_setting = WorkerSetting.of(job.options, job.schema.columns, job.resources)
    with connected(os.fspath(job.options.resources.scheduler or "")) as workers:
        reads = [workers.submit(partial(_read, task, worker_setting)) for task in job.tasks or ()]
        numbers: dict[Labels, int] = {}  # in the order in which the groups appear
        sizes, common, numbers_in_tasks = Counter[Labels](), RowSummary(), []
        for future in [workers.submit(_census_of, read) for read in reads]:
            census = value_of(future.result())
            in_task = [numbers.setdefault(labels, len(numbers)) for labels in census.sizes]
            check_group_count(len(numbers))
            numbers_in_tasks.append(np.array(in_task, np.int32))
            sizes.update(census.sizes)
            common = common.plus(census.common)
        setting = GroupSetting.of(job, numbers, common)

        ascending = sorted(numbers, key=setting.key_columns.sort_key)
        run_of_groups = np.empty(len(numbers), np.int64)
        run_of_groups[[numbers[labels] for labels in ascending]] = _runs(
            [sizes[labels] for labels in ascending]
        )
        runs: list[list[Any]] = [[] for _ in range(run_of_groups.max(initial=-1) + 1)]
        for numbers_in_task in numbers_in_tasks:
            runs_in_task = run_of_groups.take(numbers_in_task)
            exchanged = workers.submit(partial(_by_run, runs_in_task), reads.pop(0))
            for run in np.unique(runs_in_task).tolist():
                runs[run].append(workers.submit(getitem, exchanged, run))
        yield ClusterGroups(setting, workers, worker_setting, runs)


def _runs(sizes: Sequence[float]) -> Ints:
    """Return the run of each of consecutive groups that have so many bytes."""
    costs = np.array(sizes, np.float64) + _GROUP_COST
    runs = runs_of_groups(costs, min(max(costs.sum() / _RUNS, _LEAST_RUN), _MOST_RUN))
    return np.repeat(np.arange(len(runs)), [len(run) for run in runs])

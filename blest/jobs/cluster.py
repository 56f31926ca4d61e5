"""The same tally on Dask workers: read files, exchange ranges of partitions, and sum in place.

Every task is a pure function of its inputs, so one that is run again after its worker died counts
nothing twice. Dask's own shuffle is avoided, since it starts over whenever a worker leaves.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import partial
from operator import getitem
from typing import Any, NamedTuple, TypeVar

from blest.errors import BlestError
from blest.jobs.cluster_tasks import (
    FileShare,
    Outcome,
    WorkerSetting,
    input_bytes,
    results_in_order,
    sources_of,
    value_of,
)
from blest.jobs.dask_client import connected
from blest.jobs.dask_workers import Workers
from blest.jobs.job import Job
from blest.machine.limits import MIB
from blest.records.ensembles import by_ensemble
from blest.records.rows import Rows, concat
from blest.records.summary import RowSummary
from blest.stats.chains.visits import STEP_BITS
from blest.tally.groups.distribution_sort import detached
from blest.tally.partition import LEVELS, partition
from blest.tally.state_table import StateTable, load
from blest.tally.tally import Tally

T = TypeVar("T")

_RANGE_BYTES, _FEWEST_RANGES, _MOST_RANGES = 128 * MIB, 4, 1024
_FAN_IN = 16  # how many tasks' states are pooled at once


def _read(shares: list[FileShare], setting: WorkerSetting, ranges: int) -> list[Any]:
    """Tally some files. Return their states in each range of the hash, and last their summary."""
    resources = setting.resources()
    tally = Tally(resources, setting.options.tally)
    by_range: list[list[Rows]] = [[] for _ in range(ranges)]
    try:
        tally.add(sources_of(shares, setting, resources), setting.columns)
        # By a hash that no tally uses, or each range would fill only one of its partitions.
        for partitioned in tally.states().map(partial(partition, level=LEVELS, partitions=ranges)):
            partitioned.add_to(by_range)
    except BlestError as error:
        return [error] * (ranges + 1)
    states = ([detached(concat(parts))] if parts else [] for parts in by_range)
    return [*states, tally.summary]


def _pool(setting: WorkerSetting, *parts: Outcome[list[Rows]]) -> Outcome[list[Rows]]:
    """Reduce several tasks' states in one range of the hash, so that each state stands once."""
    table = StateTable(setting.resources(), setting.columns.varying)
    for part in parts:
        if isinstance(part, BlestError):
            return part
        for rows in part:
            table.add(rows)
    return list(map(load, table.settle()))


def _range_of(
    i: int, before: Mapping[int | None, int], read: list[Outcome[list[Rows]]]
) -> Outcome[list[Rows]]:
    """Return a task's states in the ith range, with its chains numbered after earlier tasks'.

    Args:
        i: The range of the hash.
        before: How many chains the earlier tasks have, by ensemble.
        read: What the task's `_read` returned.
    """
    parts = read[i]
    if isinstance(parts, BlestError) or not before:
        return parts
    return [_renumbered(rows, before) for rows in parts]


def _renumbered(rows: Rows, before: Mapping[int | None, int]) -> Rows:
    parts = [
        part._replace(visits=part.visits + (before.get(key, 0) << STEP_BITS))
        for key, part in by_ensemble(rows)
        if part.visits is not None
    ]
    return concat(parts)


def _chains_in(summary: RowSummary) -> dict[int | None, int]:
    """Count the chains of each ensemble. Outside a scan the one key is None."""
    parts = [(None, summary), *summary.ensembles.items()]
    return {key: len(part.chains.lengths) for key, part in parts if part.chains}


def _apply(of: Callable[[Rows], T], parts: Outcome[list[Rows]]) -> list[T]:
    return list(map(of, value_of(parts)))


class ClusterStates(NamedTuple):
    """`States` that are held by the workers."""

    workers: Workers
    ranges: list[Any]  # a future of the states in each range of the hash

    def map(self, of: Callable[[Rows], T], whole: bool = True) -> Iterator[T]:
        return results_in_order(self.workers, partial(_apply, of), zip(self.ranges))


def _submit(
    workers: Workers, tasks: Sequence[list[FileShare]], setting: WorkerSetting, ranges: int
) -> tuple[list[Any], RowSummary]:
    """Start the tasks. Return a future of each range's distinct states, and the rows' summary."""
    submit = workers.submit
    reads = deque(submit(partial(_read, shares, setting, ranges)) for shares in tasks)
    summaries = deque(submit(getitem, read, ranges) for read in reads)
    summary, pool = RowSummary(), partial(_pool, setting)
    unpooled: list[list[Any]] = [[] for _ in range(ranges)]  # each range's futures
    while reads:
        read, before = reads.popleft(), _chains_in(summary)
        for i, futures in enumerate(unpooled):
            futures.append(submit(partial(_range_of, i, before), read))
        if setting.options.tally.chain:  # the next task's chains are numbered after these
            summary = summary.plus(value_of(summaries.popleft().result()))
    while len(unpooled[0]) > 1:
        unpooled = [
            [submit(pool, *futures[i : i + _FAN_IN]) for i in range(0, len(futures), _FAN_IN)]
            for futures in unpooled
        ]
    for future in summaries:
        summary = summary.plus(value_of(future.result()))
    return [future for futures in unpooled for future in futures], summary


@contextmanager
def read_on_cluster(job: Job) -> Iterator[tuple[ClusterStates, RowSummary]]:
    """Tally a job's files on its cluster. The states stay there until the context ends."""
    total = input_bytes(job.inputs)
    ranges = min(max(1 << (total // _RANGE_BYTES).bit_length(), _FEWEST_RANGES), _MOST_RANGES)
    setting = WorkerSetting.of(job.options, job.schema.columns, job.resources)
    with connected(os.fspath(job.options.resources.scheduler or "")) as workers:
        states, summary = _submit(workers, job.tasks or (), setting, ranges)
        yield ClusterStates(workers, states), summary

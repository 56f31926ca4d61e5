"""The same tally on Dask workers: read shards, exchange ranges of partitions, and sum in place.

Every task is a pure function of its inputs, so one that is run again after its worker died counts
nothing twice. Dask's own shuffle is avoided, since it starts over whenever a worker leaves.
"""

import os
from collections import deque
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from operator import getitem
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, TypeVar

import pyarrow as pa

from blest.errors import InputError, UsageError
from blest.jobs.dask_client import connected
from blest.jobs.dask_workers import Workers
from blest.machine.limits import MIB
from blest.machine.resources import Resources, allowed_memory
from blest.options.stages import Options
from blest.reading.cells import Layout
from blest.reading.files.opening import open_source
from blest.reading.files.sources import Source
from blest.reading.inputs import Inputs, row_source
from blest.reading.roles import in_folders
from blest.reading.schema import Schema
from blest.reading.typed.parquet import ParquetFile
from blest.records.columns import SampleColumns
from blest.records.ensembles import by_ensemble
from blest.records.rows import Rows, concat
from blest.records.summary import RowSummary
from blest.stats.chains.visits import STEP_BITS
from blest.tally.partition import LEVELS, partition
from blest.tally.state_table import StateTable, load
from blest.tally.tally import Tally

T = TypeVar("T")
# Bad input travels as a value, or each worker that met it would log a traceback.
Outcome: TypeAlias = T | InputError

_TASKS, _LEAST_TASK, _MOST_TASK = 64, 2**12, 128 * MIB  # how the bytes of input are shared out
_RANGE_BYTES, _FEWEST_RANGES, _MOST_RANGES = 128 * MIB, 4, 1024
_FAN_IN = 16


class _Shard(NamedTuple):
    source: Source
    share: tuple[int, int]
    layout: Layout


class _Setting(NamedTuple):
    options: Options
    columns: SampleColumns
    memory: int | None  # for each task; by default a share of its worker's
    scratch: str | None  # absolute, since a worker has another working folder

    def resources(self) -> Resources:
        from distributed import get_worker

        worker = get_worker()
        limit = worker.memory_manager.memory_limit or allowed_memory()
        scratch = self.scratch or worker.local_directory
        return Resources(1, self.memory or limit // (2 * worker.state.nthreads), os.fspath(scratch))


def _read(shards: list[_Shard], setting: _Setting, ranges: int) -> list[Any]:
    """The shards' states in each range of partitions, and last their summary."""
    resources = setting.resources()
    tally = Tally(resources, setting.options.tally)
    found: list[list[Rows]] = [[] for _ in range(ranges)]
    try:
        for source, share, layout in shards:
            reading = in_folders(setting.options.reading, source.folders)
            with open_source(source, reading, resources, share) as (table, _):
                read = row_source(table, layout)
                # What a merged file remembers counts once, however many tasks share the file.
                if read.earlier and share[0]:
                    read = read._replace(earlier=RowSummary())
                tally.add([read], setting.columns)
        # By a hash that no tally uses, or each range would fill only one of its partitions.
        for partitioned in tally.states().map(partial(partition, level=LEVELS, partitions=ranges)):
            partitioned.add_to(found)
    except InputError as error:
        return [error] * (ranges + 1)
    return [*([_own(concat(parts))] if parts else [] for parts in found), tally.summary]


def _own(rows: Rows) -> Rows:
    """A slice of keys would travel with the whole of its buffer."""
    return rows._replace(keys=pa.concat_arrays([rows.keys]))


def _pool(setting: _Setting, *parts: Outcome[list[Rows]]) -> Outcome[list[Rows]]:
    table = StateTable(setting.resources(), setting.columns.varying)
    for part in parts:
        if isinstance(part, InputError):
            return part
        for rows in part:
            table.add(rows)
    return list(map(load, table.settle()))


def _range_of(
    i: int, before: Mapping[int | None, int], read: list[Outcome[list[Rows]]]
) -> Outcome[list[Rows]]:
    """One range of a task's states. `before` has the number of earlier tasks' chains, by β."""
    parts = read[i]
    if isinstance(parts, InputError) or not before:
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
    parts = [(None, summary), *summary.ensembles.items()]
    return {key: len(part.chains.lengths) for key, part in parts if part.chains}


def _apply(of: Callable[[Rows], T], parts: Outcome[list[Rows]]) -> list[T]:
    return list(map(of, _value(parts)))


def _value(outcome: Outcome[T]) -> T:
    if isinstance(outcome, InputError):
        raise outcome
    return outcome


class ClusterStates(NamedTuple):
    workers: Workers
    ranges: list[Any]  # futures

    def map(self, of: Callable[[Rows], T], whole: bool = True) -> Iterator[T]:
        # Results are fetched one by one: `of` may return the states themselves.
        ahead = 2 * sum(self.workers.nthreads().values()) + 2
        running: deque[Any] = deque()
        for parts in self.ranges:
            running.append(self.workers.submit(partial(_apply, of), parts))
            if len(running) > ahead:
                yield from running.popleft().result()
        while running:
            yield from running.popleft().result()


def _plan(inputs: Inputs, schema: Schema, total: int) -> tuple[list[list[_Shard]], bool]:
    """Read only the headers here, and bundle or split the files into tasks of like size.

    Also, whether they are chains, as merged ones are without being said to be.
    """
    target = min(max(total // _TASKS, _LEAST_TASK), _MOST_TASK)
    tasks: list[list[_Shard]] = []
    room, chains = 0, schema.options.chain
    for table, layout, source in inputs.opened(schema, Resources(1, MIB, None)):
        assert source is not None
        size = source.size or 0
        chains = chains or bool(table.metadata and table.metadata.summary.chains)
        # A chain's steps can only be counted from its start.
        groups = table.row_groups if isinstance(table, ParquetFile) and not chains else 1
        shares = max(1, min(groups, size // target))
        for i in range(shares):
            if room <= 0:
                tasks.append([])
                room = target
            there = source._replace(path=str(Path(source.path).absolute()))
            tasks[-1].append(_Shard(there, (i, shares), layout))
            room -= size // shares
    return tasks, chains


def _submit(
    workers: Workers, tasks: Sequence[list[_Shard]], setting: _Setting, ranges: int
) -> tuple[list[Any], RowSummary]:
    """Futures for each range's distinct states, and the summary of all rows."""
    submit = workers.submit
    reads = deque(submit(partial(_read, shards, setting, ranges)) for shards in tasks)
    summaries = deque(submit(getitem, read, ranges) for read in reads)
    summary, pool = RowSummary(), partial(_pool, setting)
    columns: list[list[Any]] = [[] for _ in range(ranges)]
    while reads:
        read, before = reads.popleft(), _chains_in(summary)
        for i, column in enumerate(columns):
            column.append(submit(partial(_range_of, i, before), read))
        if setting.options.tally.chain:  # the next task's chains are numbered after these
            summary = summary.plus(_value(summaries.popleft().result()))
    while len(columns[0]) > 1:
        columns = [
            [submit(pool, *column[i : i + _FAN_IN]) for i in range(0, len(column), _FAN_IN)]
            for column in columns
        ]
    for future in summaries:
        summary = summary.plus(_value(future.result()))
    return [future for column in columns for future in column], summary


@contextmanager
def read_on_cluster(
    inputs: Inputs, schema: Schema, options: Options, resources: Resources
) -> Iterator[tuple[ClusterStates, RowSummary]]:
    if not inputs.sources or any(s.is_stream for s in inputs.sources):
        raise UsageError(
            "--scheduler needs files that every worker can open, not a pipe or data in memory."
        )
    total = sum(source.size or 0 for source in inputs.sources)
    tasks, chains = _plan(inputs, schema, total)
    ranges = min(max(1 << (total // _RANGE_BYTES).bit_length(), _FEWEST_RANGES), _MOST_RANGES)
    setting = _Setting(
        options._replace(tally=replace(options.tally, chain=chains)),
        schema.columns,
        None if options.resources.memory is None else resources.memory,
        resources.scratch and str(Path(resources.scratch).absolute()),
    )
    with connected(os.fspath(options.resources.scheduler or "")) as workers:
        states, summary = _submit(workers, tasks, setting, ranges)
        yield ClusterStates(workers, states), summary

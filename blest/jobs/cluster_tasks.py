"""How a job's files are shared out among the tasks of a Dask cluster, and read there."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias, TypeVar

from blest.errors import BlestError, UsageError
from blest.jobs.dask_workers import Workers
from blest.machine.limits import MIB
from blest.machine.resources import Resources, allowed_memory
from blest.messages.parts import option
from blest.options.stages import Options
from blest.reading.cells import Layout
from blest.reading.files.opening import open_source
from blest.reading.files.sources import Source
from blest.reading.inputs import Inputs, row_source
from blest.reading.roles import in_folders
from blest.reading.schema import Schema
from blest.reading.typed.parquet import ParquetFile
from blest.records.columns import SampleColumns
from blest.records.rows import RowSource
from blest.records.summary import RowSummary

T = TypeVar("T")
# A refusal travels as a value, or each worker that met it would log a traceback.
Outcome: TypeAlias = T | BlestError

_TASKS, _LEAST_TASK, _MOST_TASK = 64, 2**12, 128 * MIB  # how the bytes of input are shared out


class FileShare(NamedTuple):
    """A file, or a run of its row groups, for one task to read."""

    source: Source
    share: tuple[int, int]  # (i, n) for the ith of n runs of row groups
    layout: Layout


class WorkerSetting(NamedTuple):
    """What every task of a job must know."""

    options: Options
    columns: SampleColumns
    memory: int | None  # for each task; by default a share of its worker's
    scratch: str | None  # absolute, since a worker has another working folder

    @staticmethod
    def of(options: Options, columns: SampleColumns, resources: Resources) -> "WorkerSetting":
        memory = None if options.resources.memory is None else resources.memory
        scratch = resources.scratch and str(Path(resources.scratch).absolute())
        return WorkerSetting(options, columns, memory, scratch)

    def resources(self) -> Resources:
        """Return the budget of one task. Call it on the worker."""
        from distributed import get_worker

        worker = get_worker()
        limit = worker.memory_manager.memory_limit or allowed_memory()
        scratch = self.scratch or worker.local_directory
        return Resources(1, self.memory or limit // (2 * worker.state.nthreads), os.fspath(scratch))


def input_bytes(inputs: Inputs) -> int:
    """Return the size of all input files."""
    return sum(source.size or 0 for source in inputs.sources)


def plan_tasks(inputs: Inputs, schema: Schema) -> list[list[FileShare]]:
    """Read only the files' headers, and bundle or split the files into tasks of like size."""
    if not inputs.sources or any(source.is_stream for source in inputs.sources):
        raise UsageError(
            f"{option('scheduler')} needs files that every worker can open, not a pipe or data in "
            "memory."
        )
    target = min(max(input_bytes(inputs) // _TASKS, _LEAST_TASK), _MOST_TASK)
    tasks: list[list[FileShare]] = []
    room = 0
    for table, layout, source in inputs.opened(schema, Resources(1, MIB, None)):
        assert source is not None
        size = source.size or 0
        # A chain's steps can only be counted from its start, and a merged group needs its summary.
        whole = schema.options.chain or layout.visits or (layout.merged and schema.options.by)
        row_groups = table.row_groups if isinstance(table, ParquetFile) and not whole else 1
        shares = max(1, min(row_groups, size // target))
        for i in range(shares):
            if room <= 0:
                tasks.append([])
                room = target
            absolute = source._replace(path=str(Path(source.path).absolute()))
            tasks[-1].append(FileShare(absolute, (i, shares), layout))
            room -= size // shares
    return tasks


def sources_of(
    shares: Sequence[FileShare], setting: WorkerSetting, resources: Resources
) -> Iterator[RowSource]:
    """Open a task's files one after another, on its worker."""
    for source, share, layout in shares:
        reading = in_folders(setting.options.reading, source.folders)
        with open_source(source, reading, resources, share) as (table, _):
            rows = row_source(table, layout)
            # What a merged file remembers counts once, however many tasks share the file.
            yield rows._replace(earlier=RowSummary()) if rows.earlier and share[0] else rows


def value_of(outcome: Outcome[T]) -> T:
    """Return what a task gave, or raise its refusal."""
    if isinstance(outcome, BlestError):
        raise outcome
    return outcome


def results_in_order(
    workers: Workers, task: Callable[..., Outcome[list[T]]], arguments: Iterable[Sequence[Any]]
) -> Iterator[T]:
    """Run a task once for each list of futures, and yield the items of the lists that it returns.

    Only a few tasks run ahead of the caller, since their results may be large.
    """
    ahead = 2 * sum(workers.nthreads().values()) + 2
    running: deque[Any] = deque()
    for futures in arguments:
        running.append(workers.submit(task, *futures))
        if len(running) > ahead:
            yield from value_of(running.popleft().result())
    while running:
        yield from value_of(running.popleft().result())

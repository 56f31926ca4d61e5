"""All the inputs of one sample, opened in turn and held to one schema."""

import io
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple

from blest.errors import UsageError
from blest.reading.cells import Layout
from blest.reading.files.opening import open_source
from blest.reading.files.sources import Source, find_sources
from blest.reading.schema import Schema, Table
from blest.reading.typed.in_memory import MemoryTable
from blest.records.rows import Piece, RowSource
from blest.resources import Resources
from blest.warning_table import Finding
from blest.wording import shorten

# Told the bytes read so far, and their total unless there is a pipe among the inputs.
Progress = Callable[[int, int | None], None]


class Opened(NamedTuple):
    """An input that has rows."""

    table: Table
    layout: Layout
    source: Source | None  # None for data in memory


def row_source(table: Table, layout: Layout) -> RowSource:
    earlier = table.metadata.summary if table.metadata else None
    return RowSource(table.name, table.pieces(layout), layout.varying, earlier)


def _paths(data: object) -> list[str] | None:
    if isinstance(data, str | os.PathLike):
        data = [data]
    if isinstance(data, io.IOBase):
        raise UsageError("An open file is no sample. Give its path, or a DataFrame read from it.")
    if not isinstance(data, Sequence | Iterator | set | frozenset) or isinstance(data, bytes):
        return None
    paths = list(data)
    if not paths or not all(isinstance(path, str | os.PathLike) for path in paths):
        raise UsageError("A list must hold one path or more. Give rows as a dict of arrays.")
    names = [os.fsdecode(path) for path in paths]
    return sorted(names) if isinstance(data, set | frozenset) else names


class Inputs:
    def __init__(self, data: object, progress: Progress | None = None) -> None:
        self._data, self._progress = data, progress
        self.paths = _paths(data) or []
        self.sources, findings = find_sources(self.paths)
        self.findings: list[Finding] = findings
        self._report: Callable[[], None] = lambda: None

    @property
    def name(self) -> str:
        if not self.sources:
            return "the data"
        more = len(self.sources) - 1
        return shorten(self.sources[0].name, 200) + (f" and {more:,} more" if more else "")

    def opened(self, schema: Schema, resources: Resources) -> Iterator[Opened]:
        for table, source in self._tables(schema, resources):
            if table.columns:  # a job that wrote nothing leaves an empty shard
                layout = schema.admit(table)
                self.findings += table.findings
                if table.has_rows:
                    yield Opened(table, layout, source)

    def row_sources(self, schema: Schema, resources: Resources) -> Iterator[RowSource]:
        for opened in self.opened(schema, resources):
            source = row_source(opened.table, opened.layout)
            yield source._replace(pieces=self._reported(source.pieces))

    def _reported(self, pieces: Iterable[Piece]) -> Iterator[Piece]:
        for piece in pieces:
            yield piece
            self._report()

    def _tables(
        self, schema: Schema, resources: Resources
    ) -> Iterator[tuple[Table, Source | None]]:
        if not self.sources:
            yield MemoryTable(self._data, resources.piece, self.name), None
        sizes = [source.size for source in self.sources]
        total = None if None in sizes else sum(filter(None, sizes))
        done = 0
        for source in self.sources:
            with open_source(source, schema.options, resources) as (table, position):
                if progress := self._progress:
                    self._report = lambda: progress(done + position(), total)  # noqa: B023
                yield table, source
                done += source.size or position()

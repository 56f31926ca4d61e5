"""All the inputs of one sample, opened in turn and held to one roster."""

import io
import os
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from blest.errors import UsageError
from blest.reading.batch import Piece, Remark
from blest.reading.cells import Layout
from blest.reading.memory import MemoryTable
from blest.reading.opening import open_source
from blest.reading.roster import Roster, Table
from blest.reading.sources import Source, find_sources
from blest.resources import Resources
from blest.wording import shorten

# Told the bytes read so far, and their total unless there is a pipe among the inputs.
Progress = Callable[[int, int | None], None]


class Opened(NamedTuple):
    """An input that has rows."""

    number: int
    table: Table
    layout: Layout
    source: Source | None  # None for data in memory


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
        self.sources, remarks = find_sources(self.paths)
        self.remarks: list[Remark] = remarks
        self._report: Callable[[], None] = lambda: None

    @property
    def name(self) -> str:
        if not self.sources:
            return "the data"
        more = len(self.sources) - 1
        return shorten(self.sources[0].name, 200) + (f" and {more:,} more" if more else "")

    def opened(self, roster: Roster, resources: Resources) -> Iterator[Opened]:
        for number, (table, source) in enumerate(self._tables(roster, resources)):
            if table.columns:  # a job that wrote nothing leaves an empty shard
                layout = roster.admit(table)
                self.remarks += table.remarks
                if table.has_rows:
                    yield Opened(number, table, layout, source)

    def pieces(self, opened: Opened) -> Iterator[Piece]:
        for piece in opened.table.pieces(opened.layout):
            yield piece
            self._report()

    def _tables(
        self, roster: Roster, resources: Resources
    ) -> Iterator[tuple[Table, Source | None]]:
        if not self.sources:
            yield MemoryTable(self._data, resources.piece, self.name), None
        sizes = [source.size for source in self.sources]
        total = None if None in sizes else sum(filter(None, sizes))
        done = 0
        for source in self.sources:
            with open_source(source, roster.options, resources) as (table, position):
                if progress := self._progress:
                    self._report = lambda: progress(done + position(), total)  # noqa: B023
                yield table, source
                done += source.size or position()

"""All the inputs of one sample, opened in turn and held to one schema."""

import io
import os
from collections.abc import Callable, Iterable, Iterator, Sequence
from numbers import Number
from typing import NamedTuple

from blest.errors import UsageError
from blest.machine.resources import Resources
from blest.messages.parts import option
from blest.messages.warning_table import Finding
from blest.messages.wording import counted, shorten
from blest.options.stages import ReadOptions
from blest.reading.cells import Layout
from blest.reading.files.opening import open_source
from blest.reading.files.shards import Shard, joined
from blest.reading.files.sources import Source, find_sources, without_markers
from blest.reading.roles import in_folders
from blest.reading.schema import Schema, Table
from blest.reading.totals import warning_only_at_the_end
from blest.records.rows import Piece, RowSource

# It is called with the bytes read so far, and with their total unless an input is a pipe.
Progress = Callable[[int, int | None], None]


class Opened(NamedTuple):
    """An input that has rows."""

    table: Table
    layout: Layout
    source: Source | None  # None for data in memory


def row_source(table: Table, layout: Layout) -> RowSource:
    """Return an opened input as the tally sees it."""
    pieces, metadata = table.pieces(layout), table.metadata
    if metadata is None:
        return RowSource(table.name, warning_only_at_the_end(pieces), layout.varying)
    summary, groups = metadata.summary, metadata.group_summaries
    return RowSource(table.name, pieces, layout.varying, summary, earlier_groups=groups)


def _is_records(items: Sequence[object]) -> bool:
    # The readers of data in memory are imported late, since a run on files should start quickly.
    from blest.reading.typed.in_memory import is_records

    return is_records(items)


def _is_table(item: object) -> bool:
    if isinstance(item, list | tuple):
        return _is_records(item)
    return not isinstance(item, str | bytes | os.PathLike | Number | None)


def _paths_or_tables(data: object) -> tuple[list[str], list[object]]:
    """Sort what the user gave into paths and tables in memory. One of the lists is empty."""
    if isinstance(data, str | os.PathLike):
        data = [data]
    if isinstance(data, io.IOBase):
        raise UsageError("An open file is no sample. Give its path, or a DataFrame read from it.")
    is_one_table = isinstance(data, bytes) or hasattr(data, "__arrow_c_stream__")
    if is_one_table or not isinstance(data, Sequence | Iterator | set | frozenset):
        return [], [data]
    items = list(data)
    if items and all(isinstance(item, str | os.PathLike) for item in items):
        names = [os.fsdecode(path) for path in items]
        return without_markers(sorted(names) if isinstance(data, set | frozenset) else names), []
    if _is_records(items):
        return [], [items]
    if items and all(map(_is_table, items)):
        return [], items
    raise UsageError(
        "A list must hold one path or more, or else tables, or records.\n"
        "Give columns as a dict of arrays."
    )


class Inputs:
    """The files or the tables in memory that make up one sample."""

    def __init__(self, data: object, progress: Progress | None = None) -> None:
        self._progress = progress
        self.paths, self._data = _paths_or_tables(data)
        self.sources, findings = find_sources(self.paths)
        self.findings: list[Finding] = findings
        self._report: Callable[[], None] = lambda: None

    @property
    def name(self) -> str:
        """What messages call all the inputs together."""
        if not self.sources:
            return "the data"
        more = len(self.sources) - 1
        return shorten(self.sources[0].name, 200) + (f" and {more:,} more" if more else "")

    def opened(self, schema: Schema, resources: Resources) -> Iterator[Opened]:
        """Open each input in turn and admit it to the schema. Yield those that have rows."""
        betas = self._betas(schema.options)
        for table, source, named in self._tables(schema.options, resources):
            if table.columns:  # a job that wrote nothing leaves an empty shard
                layout = schema.admit(table, source.folders if source else (), betas[named])
                self.findings += table.findings
                if table.has_rows:
                    yield Opened(table, layout, source)

    def _betas(self, options: ReadOptions) -> Sequence[float | None]:
        """Return the β that the user gave for each path or table of a scan, or None for each."""
        named = len(self.paths or self._data)
        betas: list[float | None] = [*options.betas] or [options.beta]
        if len(betas) not in (1, named):
            raise UsageError(
                f"{option('beta')} has {len(betas):,} values, for {counted(named, 'input')}.\n"
                "Give one for all, or one for each, in their order. A folder is one input."
            )
        return betas * (named // len(betas))

    def row_sources(self, schema: Schema, resources: Resources) -> Iterator[RowSource]:
        """Yield the inputs as the tally sees them, with runs of small files joined into one."""

        def sources() -> Iterator[tuple[RowSource, Shard | None]]:
            for table, layout, _ in self.opened(schema, resources):
                # Chains end where their files do.
                alone = schema.options.chain or len(self.sources) < 2
                yield row_source(table, layout), None if alone else table.shard(layout)

        for source in joined(sources(), resources.piece // 8):
            yield source._replace(pieces=self._reported(source.pieces))

    def _reported(self, pieces: Iterable[Piece]) -> Iterator[Piece]:
        """Report the progress after each piece."""
        for piece in pieces:
            yield piece
            self._report()

    def _tables(
        self, options: ReadOptions, resources: Resources
    ) -> Iterator[tuple[Table, Source | None, int]]:
        """Yield each open table, its file, and its position among those that the user named."""
        for named, data in enumerate(self._data):
            from blest.reading.typed.in_memory import MemoryTable

            name = self.name if len(self._data) == 1 else f"table {named + 1} of the data"
            yield MemoryTable(data, resources.piece, name, options=options), None, named
        sizes = [source.size for source in self.sources]
        total = None if None in sizes else sum(filter(None, sizes))
        done = 0
        for source in self.sources:
            reading = in_folders(options, source.folders)
            with open_source(source, reading, resources) as (table, position):
                if progress := self._progress:
                    self._report = lambda: progress(done + position(), total)  # noqa: B023
                yield table, source, source.named
                done += source.size or position()

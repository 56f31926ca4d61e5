"""Read a Parquet file, a few row groups at a time."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import lru_cache, partial

import numpy as np
import pyarrow as pa

from blest.arrays.arrow import to_arrow
from blest.arrays.numeric import Ints, stretches
from blest.machine.resources import Resources
from blest.reading.cells import Layout
from blest.reading.typed.arrow_streams import ArrowColumns, numbered, runs_of
from blest.reading.typed.arrow_types import concatenated, decoded_bytes, is_numeric, wide_integers
from blest.reading.typed.parquet import wide_parquet
from blest.reading.typed.parquet.footer import open_reader, read_footer
from blest.reading.typed.parquet.group_sizes import GroupSize, constant, group_size
from blest.reading.typed.record_batches import BATCH_ROWS, SAMPLE_ROWS, RecordBatch
from blest.reading.typed.recurring_rows import among, once_each_by_column
from blest.reading.typed.typed_table import Contents, Run, TypedTable
from blest.records.rows import Piece

_MOST_RUN_ROWS = 2**20
_COLUMN_ROWS = 2**16  # of one column, which stay in the cache
_UNEVEN_ROWS = 2**12  # read at a time where the next rows may be far longer than the last
_MANY_ROWS = 2**14  # from here on, a look at the statistics costs less than it may save
_SAMPLE_COLUMNS = 16  # open at once, each with a page and a dictionary


def _explain(name: str, cause: str) -> str:
    """Return the message for an error of Arrow's, whose words are `cause`."""
    if "magic bytes" in cause or "file size is" in cause:
        return (
            f"{name} is a Parquet file without its footer: it was cut short, or is still "
            "being written.\nWrite it again, or leave it out."
        )
    return (
        f"{name} is a damaged Parquet file, or has a type that Arrow lacks ({cause:.200}).\n"
        "Copy it again, or write its states as text."
    )


def _recurring(arrays: Sequence[pa.Array], order: Ints, first_row: int) -> Iterator[RecordBatch]:
    """Yield the batch whose rows are those of `arrays`, in the given order."""
    present, order = among(arrays, order)
    yield RecordBatch(present, range(first_row, first_row + len(order)), order=order)


class ParquetFile(TypedTable):
    """An opened Parquet file, as a `schema.Table`."""

    def __init__(
        self,
        open_file: Callable[[], pa.NativeFile],
        name: str,
        resources: Resources,
        check: Callable[[], None],
        share: tuple[int, int] = (0, 1),
    ) -> None:
        """Read the footer and the first rows.

        Args:
            open_file: returns the file for Arrow to read.
            name: the file's name in messages.
            resources: the threads, the size of a piece and the scratch folder.
            check: raises an error if the file has changed. Threads call it, since they may read on
                after the source is closed.
            share: (i, n) reads only the ith of n runs of row groups.
        """
        self._resources, self._check, self._share = resources, check, share
        self._state_to_group_by: Sequence[int] = []
        self._repeated = lru_cache(maxsize=2)(lambda rows, value: to_arrow(np.full(rows, value)))
        super().__init__(name, partial(self._open, open_file), partial(_explain, name))

    def pieces(self, layout: Layout) -> Iterator[Piece]:
        self._state_to_group_by = self._stored(layout.roles.state)
        return super().pieces(layout)

    def _open(self, open_file: Callable[[], pa.NativeFile]) -> Contents:
        self._file = open_file()
        self._footer = footer = read_footer(self._file, self.name)
        self.row_groups: int = footer.metadata.num_row_groups
        self._rows = [footer.metadata.row_group(i).num_rows for i in range(self.row_groups)]
        rows, names, metadata = sum(self._rows), footer.schema.names, footer.metadata.metadata
        contents = Contents(names, self._sample(), bool(rows), self._runs, metadata, (rows,))
        return contents._replace(first_cells=self._head, at_once=self._at_once, file=self._file)

    def _sample(self) -> list[pa.Array]:
        """Return each column's first cells, as far as its type leaves open what it holds.

        Lists get few rows, as each may be huge. Text needs more, to tell numbers from labels.
        """
        kinds = self._footer.schema.types
        sample = [pa.nulls(0, kind) for kind in kinds]
        nested = [i for i, kind in enumerate(kinds) if kind.num_fields]
        flat = [i for i, kind in enumerate(kinds) if not (kind.num_fields or is_numeric(kind))]
        for wanted, rows in ((nested, 8), (flat, SAMPLE_ROWS)):
            for start in range(0, len(wanted), _SAMPLE_COLUMNS):
                columns = wanted[start : start + _SAMPLE_COLUMNS]
                for i, array in zip(columns, self._first(columns, rows), strict=False):
                    sample[i] = array
        return sample

    def _first(self, columns: Sequence[int], rows: int) -> ArrowColumns:
        return next(self._read(range(self.row_groups), columns, rows), [])

    def _head(self, column: int) -> pa.Array:
        return next(iter(self._first([column], SAMPLE_ROWS)), pa.nulls(0))

    def _leaves(self, columns: Sequence[int]) -> list[int]:
        return [leaf for column in columns for leaf in self._footer.leaves[column]]

    def _read(
        self, groups: range, columns: Sequence[int], step: int, room: int | None = None
    ) -> Iterator[ArrowColumns]:
        """Yield some columns of some row groups, `step` rows at a time.

        If `room` is given, batches get fewer rows once they have taken more bytes than that.
        """
        # A reader of its own each time: they cannot be shared between threads.
        reader, wide = open_reader(self._file, self._footer.metadata), self._footer.wide_integers
        for batch in reader.iter_batches(step, groups, self._leaves(columns), use_threads=False):
            arrays = batch.columns
            if room:
                size = sum(map(decoded_bytes, arrays))
                reader.set_batch_size(max(1, min(step, room * len(batch) // max(size, 1))))
            pairs = zip(columns, arrays, strict=True)
            yield [wide_integers(a, wide[i]) if i in wide else a for i, a in pairs]

    def _at_once(self, columns: Sequence[int]) -> ArrowColumns | None:
        """Return all rows of these columns, if the file is small enough to be a shard."""
        if not isinstance(self._file, pa.BufferReader) or sum(self._rows) > _MANY_ROWS:
            return None
        bundles = list(self._bundles(range(self.row_groups), self._leaves(columns)))
        if len(bundles) != 1 or bundles[0][1].size > self._resources.piece:
            return None
        return concatenated(list(self._read(bundles[0][0], columns, _MANY_ROWS)))

    def _runs(self, columns: Sequence[int]) -> Iterator[Run]:
        """Yield the file's rows in runs that each fit a piece."""
        piece, total = self._resources.piece, max(sum(self._rows), 1)
        start, end = (self.row_groups * (self._share[0] + i) // self._share[1] for i in (0, 1))
        row = 1 + sum(self._rows[:start])
        for groups, group in self._bundles(range(start, end), self._leaves(columns)):
            room = piece // (2 if group.even else 4)
            step = max(1, min(BATCH_ROWS, group.rows * room // max(group.size, 1)))
            if group.size <= piece:
                read = partial(self._whole, groups, columns, step, row, group.rows)
                yield Run(read, (row - 1 + group.rows) / total)
            elif distinct := self._by_column(groups, columns, group):
                # A fault or a chain makes a batch put all its rows back, so each must fit a piece.
                arrays, order = distinct
                for part in stretches(group.rows, 2 * step):
                    read = partial(_recurring, arrays, order[part], row + part.start)
                    yield Run(read, (row - 1 + min(part.stop, group.rows)) / total)
            else:  # too large for one piece, so it is decoded here and handed out in parts
                parts = self._in_parts(groups, columns, step, group)
                yield from runs_of(self._checked(parts), piece // 4, row, total)
            row += group.rows

    def _bundles(self, groups: range, leaves: Sequence[int]) -> Iterator[tuple[range, GroupSize]]:
        """Yield runs of row groups that fit in a piece together, and single ones that do not."""
        piece = self._resources.piece
        start, held = groups.start, GroupSize(0, 0, True)
        for group in groups:
            new = group_size(self._file, self._footer, group, leaves, piece)
            both = GroupSize(held.rows + new.rows, held.size + new.size, held.even and new.even)
            if held.rows and (both.size > piece or both.rows > _MOST_RUN_ROWS):
                yield range(start, group), held
                start, both = group, new
            held = both
        if held.rows:
            yield range(start, groups.stop), held

    def _whole(
        self, groups: range, columns: Sequence[int], step: int, row: int, rows: int
    ) -> Iterator[RecordBatch]:
        """Decode row groups that fit a piece. `row` is the number of the first of their `rows`."""
        parts = self._sparing if rows >= _MANY_ROWS else self._read
        return numbered(self._checked(parts(groups, columns, step)), row)

    def _sparing(self, groups: range, columns: Sequence[int], step: int) -> Iterator[ArrowColumns]:
        """Read as `_read` does, but do not decode a column that the footer shows to be constant."""
        values = {i: constant(self._footer, groups, i) for i in columns[1:]}
        constants = {i: self._repeated(step, v) for i, v in values.items() if v is not None}
        for arrays in self._read(groups, [i for i in columns if i not in constants], step):
            read, rows = iter(arrays), len(arrays[0])
            yield [constants[i][:rows] if i in constants else next(read) for i in columns]

    def _by_column(
        self, groups: range, columns: Sequence[int], size: GroupSize
    ) -> tuple[list[pa.Array], Ints] | None:
        """Return the distinct rows of a wide row group of numbers, and the order of all its rows.

        After one failure the rest of the file is not tried, since an attempt may decode it all.
        """
        state = self._state_to_group_by
        if not (state and size.even) or 8 * size.rows * (len(state) + 1) > self._resources.piece:
            return None

        def read(column: int) -> Iterator[pa.Array]:
            return (array for (array,) in self._checked(self._read(groups, [column], _COLUMN_ROWS)))

        distinct = once_each_by_column(read, columns, state, self._resources)
        if distinct is None:
            self._state_to_group_by = []
        return distinct

    def _in_parts(
        self, groups: range, columns: Sequence[int], step: int, group: GroupSize
    ) -> Iterator[ArrowColumns]:
        """Decode a row group that is too large for a piece, in batches that are not."""
        piece = self._resources.piece
        memory_for_pages = max(2 * piece, self._resources.memory // 8)
        width = wide_parquet.columns_at_once(group.rows, memory_for_pages)
        if len(columns) > width:
            starts = range(0, len(columns), width)
            parts = (self._read(groups, columns[i : i + width], step) for i in starts)
            return wide_parquet.rejoined(parts, self._resources.scratch)
        if group.even or group.size <= 2 * piece:  # or even all of it would do no harm
            return self._sparing(groups, columns, step)
        return self._read(groups, columns, min(step, _UNEVEN_ROWS), piece // 2)

    def _checked(self, batches: Iterable[ArrowColumns]) -> Iterator[ArrowColumns]:
        """Pass batches on, and check at their end or at an error that the file has not changed."""
        try:
            yield from batches
        except (pa.ArrowException, OSError):
            self._check()  # a file that changed would be the real cause
            raise
        self._check()

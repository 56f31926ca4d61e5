"""A Parquet file, a few row groups at a time."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial

import pyarrow as pa

from blest.errors import InputError
from blest.merged.metadata import read_metadata
from blest.reading.cells import Layout
from blest.reading.typed import record_batches, wide_parquet
from blest.records.rows import Batch, Piece
from blest.resources import Resources
from blest.warning_table import Finding
from blest.wording import printable, quote

MAGIC = rb"PAR1(.{0,15}[\x00-\x08\x0e-\x1f]|\Z)"  # text may start with a column named PAR1

_BUFFER = 2**16

Read = Callable[[], Iterator[pa.RecordBatch]]


@contextmanager
def _explained(name: str) -> Iterator[None]:
    try:
        yield
    except (pa.ArrowException, OSError, UnicodeError) as error:
        cause = printable(str(error).strip())
        if "magic bytes" in cause or "file size is" in cause:
            raise InputError(
                f"{name} is a Parquet file without its footer: it was cut short, or is still "
                "being written.\nWrite it again, or leave it out."
            ) from None
        raise InputError(
            f"{name} is a damaged Parquet file, or has a type that Arrow lacks ({cause:.200}).\n"
            "Copy it again, or write its states as text."
        ) from None


class ParquetFile:
    def __init__(
        self, file: pa.NativeFile, name: str, resources: Resources, share: tuple[int, int] = (0, 1)
    ) -> None:
        """`share` is (i, n), to read only the ith of n runs of row groups."""
        self.name, self._file, self._resources, self._share = name, file, resources, share
        self.findings: list[Finding] = []
        self.done = 0.0  # the share of the rows handed out
        self._metadata = None
        with _explained(name):
            reader = self._reader()
            self._metadata, self._schema = reader.metadata, reader.schema_arrow
            self._refuse_concatenation()
            self.has_rows = bool(self._metadata.num_rows)
            self.row_groups: int = self._metadata.num_row_groups
            self._sample = self._first_cells()
            self.columns = [
                column._replace(first_cells=partial(self._first_of, i))
                for i, column in enumerate(
                    map(record_batches.describe, self._schema.names, self._sample)
                )
            ]
        self.metadata = read_metadata(self._metadata.metadata, name)

    def _refuse_concatenation(self) -> None:
        """The last footer would then describe the bytes of the first file."""
        assert self._metadata is not None
        end = len(b"PAR1")
        if groups := self._metadata.num_row_groups:
            last = self._metadata.row_group(groups - 1)
            for chunk in map(last.column, range(last.num_columns)):
                start = chunk.dictionary_page_offset or chunk.data_page_offset
                end = max(end, start + chunk.total_compressed_size)
        # What the footer does not account for: indexes, or the earlier files, up to their seam.
        size = self._file.size()
        footer = int.from_bytes(self._file.read_at(4, size - 8), "little")
        if (unexplained := size - 8 - footer - end) > 0:
            start = max(0, unexplained - 2**20)
            if b"PAR1PAR1" in self._file.read_at(unexplained + 4 - start, start):
                raise InputError(
                    f"{self.name} holds several Parquet files in a row, which cannot be read as "
                    "one.\nName each as its own input, or join them with blest merge."
                )

    def _reader(self) -> "pa.parquet.ParquetFile":
        """A reader of its own for each piece: they cannot be shared between threads."""
        import pyarrow.parquet

        return pyarrow.parquet.ParquetFile(
            self._file,
            metadata=self._metadata,
            pre_buffer=False,  # or the whole file is held
            buffer_size=_BUFFER,
            page_checksum_verification=True,
        )

    def _first_cells(self) -> list[pa.Array]:
        sample = [pa.nulls(0, field.type) for field in self._schema]
        wanted = [
            i for i, field in enumerate(self._schema) if record_batches.needs_sample(field.type)
        ]
        if wanted and self.has_rows:
            # Few rows, as each may be huge. Text needs more, to tell numbers from labels.
            lists = any(pa.types.is_nested(self._schema.field(i).type) for i in wanted)
            first = next(self._read(None, wanted, 8 if lists else record_batches.SAMPLE_ROWS), None)
            for i, array in zip(wanted, first.columns if first else [], strict=False):
                sample[i] = array
        return sample

    def _first_of(self, column: int) -> list[object]:
        first = next(self._read(None, [column], record_batches.SAMPLE_ROWS), None)
        return first.column(0).to_pylist() if first else []

    def _read(
        self, groups: Sequence[int] | None, columns: Sequence[int], rows: int
    ) -> Iterator[pa.RecordBatch]:
        names = [self._schema.field(i).name for i in columns]
        with _explained(self.name):
            for batch in self._reader().iter_batches(rows, groups, names, use_threads=False):
                if batch.schema.names != names:
                    twice = next(name for name in names if batch.schema.names.count(name) != 1)
                    raise InputError(
                        f"{self.name} has two columns named {quote(twice)}. Rename one."
                    )
                yield batch

    def pieces(self, layout: Layout) -> Iterator[Piece]:
        assert self._metadata is not None
        used, total = layout.used, self.row_groups
        most = max(
            1, self._resources.piece // record_batches.row_bytes(self._sample[i] for i in used)
        )
        step = max(1, min(record_batches.BATCH_ROWS, most // 2))
        sizes = [self._metadata.row_group(group).num_rows for group in range(total)]
        start, end = (total * (self._share[0] + edge) // self._share[1] for edge in (0, 1))
        row, all_rows = 1 + sum(sizes[:start]), max(sum(sizes), 1)
        while start < end:
            stop, rows = start + 1, sizes[start]
            while stop < end and rows + sizes[stop] <= min(most, 2**20):
                stop, rows = stop + 1, rows + sizes[stop]
            read: Read = partial(self._read, range(start, stop), used, step)
            width = wide_parquet.columns_at_once(rows, 2 * self._resources.piece)
            if rows > most and len(used) > width:
                parts = (
                    self._read([start], used[i : i + width], step)
                    for i in range(0, len(used), width)
                )
                read = partial(wide_parquet.rejoined, parts, self._resources.scratch)
            if rows <= most:
                yield partial(self._batches, read, layout, row)
                row += rows
            else:  # too large for one piece, so it is decoded here and handed out in parts
                for batch in read():
                    yield partial(self._batches, partial(iter, [batch]), layout, row)
                    row += batch.num_rows
                    self.done = (row - 1) / all_rows
            self.done = (row - 1) / all_rows
            start = stop

    def _batches(self, read: Read, layout: Layout, row: int) -> Iterator[Batch]:
        with _explained(self.name):
            yield from record_batches.batches(read(), layout, self.name, row)

"""Open each source as what its content says it is."""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import IO

import pyarrow as pa

from blest.errors import InputError
from blest.machine.resources import Resources
from blest.options.stages import ReadOptions
from blest.reading.files.byte_stream import decompressed, raw_stream, refuse_foreign
from blest.reading.files.changes import Watch
from blest.reading.files.sources import STDIN, Source, cannot_read
from blest.reading.files.spooling import spooled
from blest.reading.schema import Table
from blest.reading.text.text_file import TextFile
from blest.reading.typed import arrow_ipc, json_records, parquet
from blest.reading.typed.hdf5 import hdf5_tree
from blest.reading.typed.hdf5.hdf5_file import find_superblock
from blest.reading.typed.ndarrays import numpy_files
from blest.reading.typed.typed_table import Contents, TypedTable, damage

_SMALL_FILE = 2**18  # so small that it is quicker to read whole


@contextmanager
def open_source(
    source: Source, options: ReadOptions, resources: Resources, share: tuple[int, int] = (0, 1)
) -> Iterator[tuple[Table, Callable[[], int]]]:
    """A table, and a way to ask how many of the source's bytes have been read.

    Its pieces stay usable afterwards. `share` applies to Parquet: see `ParquetFile`.
    """
    with ExitStack() as stack:
        try:
            piped = source.path == STDIN
            file = sys.stdin.buffer if piped else stack.enter_context(open(source.path, "rb"))  # noqa: PTH123
            watch = Watch(file, source)
        except OSError as error:
            raise cannot_read(source.name, error) from None
        try:
            content = _Content(file, source, resources, stack)
            table = content.table(options, watch, share)
            yield table, partial(content.position, table)
        except InputError:
            watch.check()  # which would be the real cause
            raise
        watch.check()


class _Content:
    """A source's decompressed bytes, in the form that each format needs."""

    def __init__(
        self, file: IO[bytes], source: Source, resources: Resources, stack: ExitStack
    ) -> None:
        self._file, self._source, self._resources, self._stack = file, source, resources, stack
        self._raw = raw_stream(file, source.name, regular=not source.is_stream)
        self._stream = decompressed(self._raw, source.name)
        self._in_place = self._stream is self._raw and not source.is_stream
        self._streamed = True

    def table(self, options: ReadOptions, watch: Watch, share: tuple[int, int]) -> Table:
        name, resources = self._source.name, self._resources
        if self._stream.starts(parquet.MAGIC):
            return parquet.ParquetFile(self._native, name, resources, watch.check, share)
        if superblock := find_superblock(self._stream.peek):
            if superblock.swmr_writing:
                watch.stop()  # such a writer changes its file in place, in a way that is safe
            return TypedTable(name, partial(self._hdf5, options), damage(name, "an HDF5 file"))
        if found := self._typed(options):
            what, read = found
            return TypedTable(name, read, damage(name, what))
        refuse_foreign(self._stream, name)
        return TextFile(self._stream, name, options, resources.piece)

    def _hdf5(self, options: ReadOptions) -> Contents:
        name, piece = self._source.name, self._resources.piece
        return hdf5_tree.hdf5_contents(self._seekable(), name, options, piece, self._stack)

    def _typed(self, options: ReadOptions) -> tuple[str, Callable[[], Contents]] | None:
        """What to call the format and how to read it, unless it is delimited text."""
        stream, name, stack = self._stream, self._source.name, self._stack
        resources, piece = self._resources, self._resources.piece
        formats: dict[bytes, tuple[str, Callable[[], Contents]]] = {
            numpy_files.NPY_MAGIC: (
                "a NumPy file",
                lambda: numpy_files.npy_contents(stream, name, options, resources, stack),
            ),
            numpy_files.NPZ_MAGIC: (
                "a NumPy archive",
                lambda: numpy_files.npz_contents(self._seekable(), name, options, resources, stack),
            ),
            arrow_ipc.FILE_MAGIC: (
                "an Arrow file",
                lambda: arrow_ipc.ipc_file(self._native(), name, piece),
            ),
            arrow_ipc.STREAM_MAGIC: (
                "an Arrow stream",
                lambda: arrow_ipc.ipc_stream(stream, name, piece),
            ),
            json_records.MAGIC: (
                "a JSON file",
                lambda: json_records.json_contents(stream, name, options, piece),
            ),
        }
        return next((found for magic, found in formats.items() if stream.starts(magic)), None)

    def _seekable(self) -> IO[bytes]:
        self._streamed = False
        if self._in_place:
            return self._file
        return self._stack.enter_context(spooled(self._stream, self._resources.scratch))

    def _native(self) -> pa.NativeFile:
        """A file for Arrow to seek in, which stays open for as long as it is used."""
        self._streamed = False
        if not self._in_place:
            return pa.PythonFile(spooled(self._stream, self._resources.scratch), mode="r")
        if (self._source.size or 0) <= _SMALL_FILE:
            size = os.fstat(self._file.fileno()).st_size
            return pa.BufferReader(self._stream.read(size))
        return pa.OSFile(os.fsencode(self._source.path))

    def position(self, table: Table) -> int:
        if self._streamed or not isinstance(table, TypedTable):
            return self._raw.position
        return int(table.done * (self._source.size or self._raw.position))

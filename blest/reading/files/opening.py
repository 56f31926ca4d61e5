"""Open each source with the reader that its content calls for.

A reader is imported only when a file needs it, since imports are most of a small run's time.
"""

import os
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import IO, TYPE_CHECKING

import pyarrow as pa

from blest.errors import InputError
from blest.machine.resources import Resources
from blest.options.stages import ReadOptions
from blest.reading.files import magic
from blest.reading.files.byte_stream import decompressed, raw_stream, refuse_foreign
from blest.reading.files.changes import Watch
from blest.reading.files.sources import STDIN, Source, cannot_read
from blest.reading.files.spooling import spooled
from blest.reading.schema import Table
from blest.reading.typed.hdf5.hdf5_file import find_superblock

if TYPE_CHECKING:
    from blest.reading.typed.typed_table import Contents

_SMALL_FILE = 2**18  # so small that it is quicker to read whole


@contextmanager
def open_source(
    source: Source, options: ReadOptions, resources: Resources, share: tuple[int, int] = (0, 1)
) -> Iterator[tuple[Table, Callable[[], int]]]:
    """Open a source, and yield its table with a function that tells how many bytes have been read.

    The table's pieces stay usable after the context ends.

    Args:
        source: the file or pipe.
        options: how to read it.
        resources: the size of a piece, and where scratch files go.
        share: (i, n) reads only the ith of n runs of a Parquet file's row groups.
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
            watch.check()  # a file that changed would be the real cause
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
        """Open the content with the reader of its format. Whatever is not recognised is text."""
        name, resources, stream = self._source.name, self._resources, self._stream
        if stream.starts(magic.PARQUET):
            from blest.reading.typed.parquet import ParquetFile

            return ParquetFile(self._native, name, resources, watch.check, share)
        if superblock := find_superblock(stream.peek):
            if superblock.swmr_writing:
                watch.stop()  # such a writer changes its file in place, in a way that is safe
            return self._typed("an HDF5 file", partial(self._hdf5, options))
        for signature, description, read in (
            (magic.NPY, "a NumPy file", self._npy),
            (magic.NPZ, "a NumPy archive", self._npz),
            (magic.ARROW_FILE, "an Arrow file", self._arrow_file),
            (magic.ARROW_STREAM, "an Arrow stream", self._arrow_stream),
            (magic.JSON, "a JSON file", self._json),
        ):
            if stream.starts(signature):
                return self._typed(description, partial(read, options))
        refuse_foreign(stream, name)
        from blest.reading.text.text_file import TextFile

        return TextFile(stream, name, options, resources.piece)

    def _typed(self, description: str, read: Callable[[], "Contents"]) -> Table:
        from blest.reading.typed.typed_table import TypedTable, damage

        return TypedTable(self._source.name, read, damage(self._source.name, description))

    def _hdf5(self, options: ReadOptions) -> "Contents":
        from blest.reading.typed.hdf5.hdf5_tree import hdf5_contents

        name, piece = self._source.name, self._resources.piece
        return hdf5_contents(self._seekable(), name, options, piece, self._stack)

    def _npy(self, options: ReadOptions) -> "Contents":
        from blest.reading.typed.ndarrays.numpy_files import npy_contents

        return npy_contents(self._stream, self._source.name, options, self._resources, self._stack)

    def _npz(self, options: ReadOptions) -> "Contents":
        from blest.reading.typed.ndarrays.numpy_files import npz_contents

        file = self._seekable()
        return npz_contents(file, self._source.name, options, self._resources, self._stack)

    def _arrow_file(self, _options: ReadOptions) -> "Contents":
        from blest.reading.typed.arrow_ipc import ipc_file

        return ipc_file(self._native(), self._source.name, self._resources.piece)

    def _arrow_stream(self, _options: ReadOptions) -> "Contents":
        from blest.reading.typed.arrow_ipc import ipc_stream

        return ipc_stream(self._stream, self._source.name, self._resources.piece)

    def _json(self, options: ReadOptions) -> "Contents":
        from blest.reading.typed.json_records import json_contents

        return json_contents(self._stream, self._source.name, options, self._resources.piece)

    def _seekable(self) -> IO[bytes]:
        """Return a Python file to seek in: the file itself, or else a copy in scratch space."""
        self._streamed = False
        if self._in_place:
            return self._file
        return self._stack.enter_context(spooled(self._stream, self._resources.scratch))

    def _native(self) -> pa.NativeFile:
        """Return a file for Arrow to seek in, which stays open for as long as it is used."""
        self._streamed = False
        if not self._in_place:
            return pa.PythonFile(spooled(self._stream, self._resources.scratch), mode="r")
        if (self._source.size or 0) <= _SMALL_FILE:
            size = os.fstat(self._file.fileno()).st_size
            return pa.BufferReader(self._stream.read(size))
        return pa.OSFile(os.fsencode(self._source.path))

    def position(self, table: Table) -> int:
        """Return how many of the source's bytes have been read, judging by its rows if need be."""
        if self._streamed:
            return self._raw.position
        return int(getattr(table, "done", 0) * (self._source.size or self._raw.position))

"""Open each source as what its content says it is."""

import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pyarrow as pa

from blest.options import ReadOptions
from blest.reading.files.byte_stream import Stream, raw_stream, unpack
from blest.reading.files.sources import STDIN, Source, cannot_read
from blest.reading.schema import Table
from blest.reading.text.text_file import TextFile
from blest.reading.typed import parquet
from blest.reading.typed.parquet import ParquetFile
from blest.resources import Resources
from blest.scratch import scratch_errors, scratch_file, write_all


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
            file = sys.stdin.buffer if piped else stack.enter_context(Path(source.path).open("rb"))
        except OSError as error:
            raise cannot_read(source.name, error) from None
        raw = raw_stream(file, source.name)
        stream = unpack(raw, source.name)
        if not stream.starts(parquet.MAGIC):
            yield TextFile(stream, source.name, options, resources.piece), lambda: raw.position
            return
        in_place = stream is raw and source.size is not None and not piped
        native = pa.OSFile(source.path) if in_place else _spooled(stream, resources)
        table = ParquetFile(native, source.name, resources, share)
        yield table, lambda: int(table.done * (source.size or raw.position))


def _spooled(stream: Stream, resources: Resources) -> pa.NativeFile:
    """Parquet is read from its end, so a pipe must be stored first."""
    file = scratch_file(resources.scratch)
    with scratch_errors(resources.scratch):
        while chunk := stream.read(2**20):
            write_all(file, chunk)
    return pa.PythonFile(file, mode="r")

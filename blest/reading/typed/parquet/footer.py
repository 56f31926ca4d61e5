"""Read a Parquet file's footer, and check that it describes the file."""

from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

import pyarrow as pa

from blest.errors import InputError
from blest.messages.parts import command

_BUFFER = 2**16
_SCHEMA_KEY, _IGNORED_KEY = b"ARROW:schema", b"ARROW:unused"


class Footer(NamedTuple):
    """What the footer says. `metadata` is Arrow's `FileMetaData`."""

    metadata: Any
    schema: pa.Schema
    leaves: list[range]  # for each column, the Parquet columns that it is stored in
    wide_integers: dict[int, bool]  # the columns of 128-bit integers, and whether each is signed


@cache
def _reader_class() -> Any:
    try:  # pyarrow.parquet would also load SSL and every cloud's file system
        from pyarrow._parquet import ParquetReader
    except ImportError:
        from pyarrow.parquet import ParquetReader
    return ParquetReader


def open_reader(file: pa.NativeFile, metadata: Any = None, **further_options: Any) -> Any:
    """Return a new reader of a file, which reads the footer unless its `metadata` is given.

    It picks columns by position, where `pyarrow.parquet.ParquetFile` would mistake a name such as
    `g.a` for a field of `g`.
    """
    reader = _reader_class()()
    buffer = 0 if isinstance(file, pa.BufferReader) else _BUFFER
    # With `pre_buffer` the whole file would be held.
    options = {"pre_buffer": False, "buffer_size": buffer, "page_checksum_verification": True}
    reader.open(file, metadata=metadata, **options, **further_options)
    return reader


def read_footer(file: pa.NativeFile, name: str) -> Footer:
    """Read and check the footer. `name` is the file's name in messages."""
    wide_integers = {}
    try:
        # Older merged files hold metadata beyond Thrift's default limit on a string.
        longest_string = min(max(file.size(), 10**8), 2**31 - 1)
        reader = open_reader(file, thrift_string_size_limit=longest_string)
    except pa.ArrowNotImplementedError:
        # Polars adds a schema with types that Arrow refuses. Parquet's own types do without it.
        from base64 import b64decode

        from blest.reading.typed.flatbuffer import wide_integer_columns

        size = _footer_size(file) + 8
        footer = file.read_at(size, file.size() - size).replace(_SCHEMA_KEY, _IGNORED_KEY)
        reader = open_reader(pa.BufferReader(b"PAR1" + footer))
        wide_integers = wide_integer_columns(b64decode(reader.metadata.metadata[_IGNORED_KEY]))
    metadata, schema = reader.metadata, reader.schema_arrow
    _check_chunks(metadata, file.size())
    _refuse_concatenation(file, metadata, name)
    return Footer(metadata, schema, list(_leaves(schema)), wide_integers)


def _check_chunks(metadata: Any, size: int) -> None:
    """Raise an error if the footer's entry for any column chunk is damaged.

    Asking for such an entry with `row_group(i).column(j)` aborts the process, whereas a reader
    raises. A reader with `pre_buffer` looks at all entries before it reads, and on a closed file it
    then stops, so this costs no reading.
    """
    nothing, reader = pa.BufferReader(pa.foreign_buffer(0, size)), _reader_class()()
    reader.open(nothing, metadata=metadata, pre_buffer=True)
    nothing.close()
    try:
        next(reader.iter_batches(1, range(metadata.num_row_groups), use_threads=False), None)
    except (pa.ArrowInvalid, OSError) as error:
        if "closed" not in str(error):
            raise


def _footer_size(file: pa.NativeFile) -> int:
    return int.from_bytes(file.read_at(4, file.size() - 8), "little")


def _leaves(schema: pa.Schema) -> Iterator[range]:
    """Yield for each column the range of Parquet's leaf columns that it is stored in."""
    start = 0
    for kind in schema.types:
        stop = start + _leaf_count(kind)
        yield range(start, stop)
        start = stop


def _leaf_count(kind: pa.DataType) -> int:
    kind = getattr(kind, "storage_type", kind)
    return sum(_leaf_count(kind.field(i).type) for i in range(kind.num_fields)) or 1


def _refuse_concatenation(file: pa.NativeFile, metadata: Any, name: str) -> None:
    """Raise an error if several files were joined with cat.

    The last footer would then describe the bytes of the first file.
    """
    end = len(b"PAR1")
    if groups := metadata.num_row_groups:
        last = metadata.row_group(groups - 1)
        for chunk in map(last.column, range(last.num_columns)):
            start = chunk.dictionary_page_offset or chunk.data_page_offset
            end = max(end, start + chunk.total_compressed_size)
    # What the footer does not account for: indexes, or the earlier files, up to their seam.
    if (unexplained := file.size() - 8 - _footer_size(file) - end) > 0:
        start = max(0, unexplained - 2**20)
        if b"PAR1PAR1" in file.read_at(unexplained + 4 - start, start):
            raise InputError(
                f"{name} holds several Parquet files in a row, which cannot be read as one.\n"
                f"Name each as its own input, or join them with {command('merge')}."
            )

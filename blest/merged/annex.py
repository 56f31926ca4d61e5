"""The annex: records that a merged file keeps between its last row group and its footer.

A Parquet reader loads the whole footer at once, and refuses a very large one. It never looks at
bytes that the footer does not point to, so a file with an annex is still plain Parquet.

    PAR1 | row groups | (size, record)… | start, end, magic | footer | its size | PAR1
"""

import struct
from collections.abc import Callable, Iterable, Iterator
from typing import BinaryIO

import pyarrow as pa

from blest.errors import InputError

_SIZE = struct.Struct("<Q")
_TRAILER = struct.Struct("<QQ8s")  # where the records start and end in the file, and the magic
_MAGIC = b"BLESTANX"
_PARQUET_END = 8  # bytes after the footer: its size, and PAR1


class AnnexWriter:
    """A file for a Parquet writer, which can hold back the footer to put an annex before it."""

    closed = False

    def __init__(self, file: BinaryIO) -> None:
        self._file, self._position = file, 0
        self._held: bytearray | None = None

    def write(self, data: bytes | memoryview) -> None:
        if self._held is None:
            self._position += self._file.write(data)
        else:
            self._held += data

    def holding_back_after(self, tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
        """Yield the tables to write. What comes after the last, with the footer, is held back."""
        yield from tables
        self._held = bytearray()

    def finish(self, records: Iterable[bytes]) -> None:
        """Write the rest of the file, once the Parquet writer has been closed."""
        assert self._held is not None
        held, self._held = memoryview(self._held), None
        footer_size = int.from_bytes(held[-_PARQUET_END:-4], "little")
        footer_start = len(held) - _PARQUET_END - footer_size
        self.write(held[:footer_start])
        start = self._position
        for record in records:
            self.write(_SIZE.pack(len(record)))
            self.write(record)
        self.write(_TRAILER.pack(start, self._position, _MAGIC))
        self.write(held[footer_start:])


def find_annex(file: pa.NativeFile | None, source: str) -> Callable[[], Iterator[bytes]]:
    """Return a function that yields the annex's records, for as long as the file is open.

    Args:
        file: The Parquet file, or None if the table came in another form.
        source: Its name, for messages.
    """
    if file is not None:
        footer_size = int.from_bytes(file.read_at(4, file.size() - _PARQUET_END), "little")
        place = file.size() - _PARQUET_END - footer_size - _TRAILER.size
        start, end, magic = _TRAILER.unpack(file.read_at(_TRAILER.size, max(place, 0)))
        if magic == _MAGIC and end == place:
            return lambda: _records(file, start, end)
    raise InputError(
        f"{source} lacks the summaries that blest wrote after its rows, so it was converted, "
        "rewritten or joined to another file.\nGive the path of the merged file as blest wrote it."
    )


def _records(file: pa.NativeFile, start: int, end: int) -> Iterator[bytes]:
    while start != end:
        size = int.from_bytes(file.read_at(_SIZE.size, min(start, end)), "little")
        start += _SIZE.size
        if start + size > end:
            raise ValueError("a record runs past the end of the annex")
        yield file.read_at(size, start)
        start += size

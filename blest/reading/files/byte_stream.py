"""Read a source's bytes, which may come from a pipe, and undo any compression."""

import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache, partial
from itertools import count, takewhile
from typing import IO, Protocol

import pyarrow as pa

from blest.errors import InputError
from blest.messages.parts import switch
from blest.reading.files import inflate
from blest.reading.files.sources import cannot_read, raise_if_out_of_memory

_HEAD_BYTES = 1024
_BLOCK_BYTES = 2**17
_LONGEST_USUAL_LINE = 2**13  # bytes
_MOST_LAYERS = 3  # of compression, as in a.csv.gz.zst
_FURTHEST_PEEK = 2**16 + 8  # bytes into a pipe

_CODECS = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P\x90|.{0,5}\Z)",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
}
_FOREIGN = {
    rb"PK\x03\x04": "a spreadsheet workbook or another zip archive. Save it as CSV, or unpack it.",
    rb"\xd0\xcf\x11\xe0": "a spreadsheet workbook. Save it as CSV.",
    rb"\xfd7zXZ\x00": "compressed with xz. Pipe it through xzcat.",
    rb"\x04\x22\x4d\x18": "compressed with lz4. Pipe it through lz4cat.",
    rb"CDF[\x01\x02\x05]": "a NetCDF-3 file. Write it as NetCDF-4, as nccopy -k nc4 does.",
    rb"FEA1.{0,200}\0": "a Feather 1 file. Write it as Feather 2, or as Parquet.",
    rb".{257}ustar[\x00 ][0 ]": "a tar archive. Unpack it, and name the folder.",
}


@cache
def _compiled(pattern: bytes) -> re.Pattern[bytes]:
    return re.compile(pattern, re.DOTALL)


class Readable(Protocol):
    """Anything with a `read` method, such as a file or a `Stream`."""

    def read(self, size: int, /) -> bytes: ...


class Stream:
    """A stream of bytes whose first kilobyte, `head`, can be examined before it is read.

    `position` counts the bytes that have been read.
    """

    closed = False  # pyarrow reads this attribute of any file
    _largest_read = sys.maxsize

    def __init__(self, inner: Readable, explain: Callable[[OSError], InputError]) -> None:
        """Wrap `inner`. `explain` turns an error in reading it into the message for the user."""
        self._inner, self._explain = inner, explain
        self._ahead = b""
        self.position = 0
        self.head = self._ahead = self.read(_HEAD_BYTES)
        self.position = 0

    def read(self, size: int) -> bytes:
        """Return the next `size` bytes, or fewer only at the end."""
        data, self._ahead = self._ahead[:size], self._ahead[size:]
        try:
            while len(data) < size:
                more = self._inner.read(min(size - len(data), self._largest_read))
                if not more:
                    break
                data += more
        except OSError as error:
            raise_if_out_of_memory(error)
            raise self._explain(error) from None
        self.position += len(data)
        return data

    def peek(self, offset: int, size: int) -> bytes:
        """Return bytes that lie ahead, without consuming them. Call it only before any read.

        The result is empty if they lie so far ahead that too much would have to be held.
        """
        end = offset + size
        if end > _FURTHEST_PEEK:
            return b""
        if end > len(self._ahead):
            self._ahead = self.read(end)
            self.position = 0
        return self._ahead[offset:end]

    def blocks(self, size: int) -> Iterator[bytes]:
        """Yield the remaining bytes in blocks of at most `size`."""
        return iter(partial(self.read, size), b"")

    def close(self) -> None:
        """Do nothing, since the file belongs to whoever opened it. Arrow calls this."""

    def starts(self, pattern: bytes) -> bool:
        """Return whether a regular expression matches at the start of the bytes."""
        return bool(_compiled(pattern).match(self.head))


class _FileStream(Stream):
    """A stream over a regular file. Its blocks end with a line, which spares the reader a copy."""

    def __init__(self, file: IO[bytes], explain: Callable[[OSError], InputError]) -> None:
        self._descriptor, self._start = file.fileno(), file.tell()
        # A read allocates all that it asks for, which thousands of small files would feel.
        self._largest_read = max(os.fstat(self._descriptor).st_size, _BLOCK_BYTES)
        super().__init__(file, explain)

    def peek(self, offset: int, size: int) -> bytes:
        try:
            return os.pread(self._descriptor, size, self._start + offset)
        except OSError as error:
            raise self._explain(error) from None

    def blocks(self, size: int) -> Iterator[bytes]:
        ends = map(self._line_end_before, count(self.position + size, size))
        return takewhile(bool, (self.read(end - self.position) for end in ends))

    def _line_end_before(self, end: int) -> int:
        """Return the offset after the last line feed before `end`, or `end` if none is near."""
        start = max(end - _LONGEST_USUAL_LINE, self.position)
        with suppress(OSError):  # which the read itself will report
            near = os.pread(self._descriptor, end - start, self._start + start)
            if after := near.rfind(b"\n") + 1:
                return start + after
        return end


def raw_stream(file: IO[bytes], name: str, regular: bool = False) -> Stream:
    """Return the bytes of an open file as they are stored.

    Args:
        file: open for reading bytes.
        name: the file's name in messages.
        regular: whether it is a regular file, in which one can look ahead.
    """
    return (_FileStream if regular else Stream)(file, partial(cannot_read, name))


def decompressed(stream: Stream, name: str) -> Stream:
    """Return the stream with any compression undone, or the same stream if it has none."""
    for _ in range(_MOST_LAYERS):
        codec = next((codec for codec, magic in _CODECS.items() if stream.starts(magic)), None)
        if codec is None:
            break
        stream = _one_layer(stream, codec, name)
    return stream


def refuse_foreign(stream: Stream, name: str) -> None:
    """Raise an error that names the format, if it is one that would be mistaken for text."""
    for magic, format_and_remedy in _FOREIGN.items():
        if stream.starts(magic):
            raise InputError(f"{name} is {format_and_remedy}")


def _one_layer(stream: Stream, codec: str, name: str) -> Stream:
    """Return the stream with one layer of compression by `codec` undone."""

    def explain(error: OSError) -> InputError:
        if "requires too much memory" in str(error):
            return InputError(
                f"{name} was compressed with zstd --long, which needs the zstd program.\n"
                "Pipe it through zstd -dc --long=31."
            )
        harm = (
            "cut short (truncated)" if "truncated" in str(error).lower() else f"damaged ({error})"
        )
        return InputError(
            f"{name} is a {codec} archive that is {harm}.\n"
            "Copy it again, or decompress what remains and read that with "
            f"{switch('skip_bad_rows')}."
        )

    blocks = iter(partial(stream.read, _BLOCK_BYTES), b"")
    if codec == "gzip":
        return Stream(_Blocks(inflate.gunzip(blocks)), explain)
    if codec == "zstd" and (program := inflate.program_for_long_zstd(stream.head)):
        return Stream(_Blocks(inflate.through_zstd(program, blocks)), explain)
    return Stream(pa.CompressedInputStream(pa.PythonFile(stream, mode="r"), codec), explain)


class _Blocks:
    """A `Readable` over blocks of any length, none of which may be empty."""

    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks, self._rest = blocks, memoryview(b"")

    def read(self, size: int) -> bytes:
        parts = []
        while size:
            rest = self._rest or memoryview(next(self._blocks, b""))
            if not rest:
                break
            parts.append(rest[:size])
            self._rest, size = rest[size:], size - len(parts[-1])
        return b"".join(parts)

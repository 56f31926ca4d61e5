"""Cut text into chunks of whole lines, in UTF-8, each line ended by a line feed."""

import codecs
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import stretches
from blest.errors import InputError
from blest.messages.parts import option
from blest.reading.files.byte_stream import Stream

LONGEST_LINE = 16 * 2**20
MOST_CELL_LINES = 200  # that a quoted cell may span

_MOST_LINES = 2**17  # about the most in a chunk
_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# UTF-16 without a mark shows by the zero bytes of its ASCII characters.
_UNMARKED = {rb"([^\0]\0){4}": "utf-16-le", rb"(\0[^\0]){4}": "utf-16-be"}
# Windows-1252, with Latin-1 for the five bytes that it leaves out: distinct bytes stay distinct.
_LEGACY = {i: bytes([i]).decode("cp1252", errors="ignore") or chr(i) for i in range(128, 160)}


class Chunk(NamedTuple):
    """Some whole lines of a file, with their numbers, which start from 1."""

    data: bytes
    line: int  # the number of its first line
    last_line: int
    unterminated: bool = False  # the file ended without the last line feed

    def lines(self) -> tuple[list[str], set[int]]:
        """Return the lines as text, and the positions of those whose encoding had to be guessed."""
        if self.data.isascii():
            return self.data[:-1].decode().split("\n"), set()
        decoded = list(map(decode, self.data[:-1].split(b"\n")))
        return [line for line, _ in decoded], {i for i, (_, guess) in enumerate(decoded) if guess}

    def from_line(self, line: int) -> "Chunk":
        """Return the part of the chunk that starts at the line with this number."""
        if line <= self.line:
            return self
        start = 0
        for _ in range(line - self.line):
            start = self.data.find(b"\n", start) + 1 or len(self.data)
        return self._replace(data=self.data[start:], line=line)

    def split(self, size: int) -> Iterator["Chunk"]:
        """Yield the same lines in shorter chunks, of about `size` bytes."""
        start, line = 0, self.line
        while start < len(self.data):
            end = self.data.find(b"\n", start + size) + 1 or len(self.data)
            if end < len(self.data):
                end = start + _last_break(self.data[start:end])
            data, start = self.data[start:end], end
            first, line = line, line + count(data, b"\n")
            yield Chunk(data, first, line - 1, self.unterminated and end == len(self.data))


def count(data: bytes, byte: bytes) -> int:
    """Count a byte, faster than `data.count` does and without holding the interpreter's lock."""
    view, parts = np.frombuffer(data, np.uint8), stretches(len(data), 2**18)
    return sum(int(np.count_nonzero(view[part] == byte[0])) for part in parts)


def decode(line: bytes) -> tuple[str, bool]:
    """Return a line's text, and whether its encoding had to be guessed."""
    try:
        return line.decode().lstrip("\ufeff"), False
    except UnicodeDecodeError:
        return line.decode("latin-1").translate(_LEGACY), True


def _last_break(data: bytes) -> int:
    """Return where the last whole row ends: after a line feed, and if possible outside quotes."""
    last = end = data.rfind(b"\n") + 1
    quotes = count(data, b'"') - data.count(b'"', last) if b'"' in data else 0
    for _ in range(MOST_CELL_LINES):
        if not end or not quotes % 2:
            break
        previous = data.rfind(b"\n", 0, end - 1) + 1
        quotes -= data.count(b'"', previous, end)
        end = previous
    return end if end and not quotes % 2 else last


def utf8_blocks(stream: Stream, size: int, encoding: str | None, name: str) -> Iterator[bytes]:
    """Yield a stream's bytes recoded as UTF-8, in blocks that may end anywhere.

    A byte order mark wins over the `encoding` that the user gave. A legacy code page that nobody
    declared is passed on as it is, for `decode` to guess.
    """
    marked = next(
        (codec for mark, codec in _BYTE_ORDER_MARKS.items() if stream.head.startswith(mark)), None
    )
    unmarked = next((codec for start, codec in _UNMARKED.items() if stream.starts(start)), None)
    encoding = marked or encoding or unmarked
    blocks = stream.blocks(size)
    if encoding is None:
        yield from blocks
        return
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for block in blocks:
            yield decoder.decode(block).encode()
        yield decoder.decode(b"", final=True).encode()
    except UnicodeError:
        raise InputError(
            f"{name} is not valid {encoding} text, or is cut in the middle of a character.\n"
            f"If it is in another encoding, name that with {option('encoding')}."
        ) from None


def chunks(stream: Stream, size: int, encoding: str | None, name: str) -> Iterator[Chunk]:
    """Yield a stream's lines in chunks.

    Args:
        stream: the decompressed bytes.
        size: about how many bytes a chunk should have.
        encoding: the encoding that the user gave, if any.
        name: the file's name in messages.
    """
    rest, line, after_return = b"", 1, False
    for block in utf8_blocks(stream, size, encoding, name):
        if after_return:
            block = block.removeprefix(b"\n")
        after_return = block.endswith(b"\r")
        if b"\r" in block:
            block = block.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        open_line = len(rest) - rest.rfind(b"\n") - 1
        closed_at = block.find(b"\n")
        if open_line + (len(block) if closed_at < 0 else closed_at) > LONGEST_LINE:
            number = line + rest.count(b"\n")
            raise InputError(
                f"{name}, line {number}: the line is longer than the limit of "
                f"{LONGEST_LINE >> 20} MiB.\n"
                "If this is a sample, write a hash of each state, or use Parquet."
            )
        if closed_at < 0:
            rest += block
            continue
        if quoted := b'"' in rest or b'"' in block:
            rest, block = b"", rest + block
        end = _last_break(block) if quoted else block.rfind(b"\n") + 1
        data = rest + memoryview(block)[:end] if rest else block[:end]  # no copy if that is all
        rest = block[end:]
        first, line = line, line + count(data, b"\n")
        yield from _bounded(Chunk(data, first, line - 1))
    if rest:
        unterminated = not rest.endswith(b"\n")
        data = rest + b"\n" if unterminated else rest
        yield Chunk(data, line, line + count(data, b"\n") - 1, unterminated)


def _bounded(chunk: Chunk) -> Iterator[Chunk]:
    """Yield a chunk in parts if it has very many lines.

    Lines cost time and memory however short they are, and a signal waits for a whole chunk.
    """
    lines = chunk.last_line - chunk.line + 1
    if lines <= _MOST_LINES:
        yield chunk
    else:
        yield from chunk.split(len(chunk.data) // (lines // _MOST_LINES + 1))

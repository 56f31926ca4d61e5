"""Leave Arrow's parser only the rows, each once: no comments, blank lines or repeated lines."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from blest.arrays.arrow import from_text_buffers, kernel, text_buffers, to_arrow, to_numpy
from blest.arrays.numeric import Ints, stretches
from blest.reading.text.chunks import Chunk, decode
from blest.reading.text.dialect import Dialect
from blest.reading.text.line_parser import LineParser
from blest.reading.text.unused_counters import Counters

_NEWLINE, _SPACE, _TAB = b"\n \t"
_BLIND = bytes.maketrans(b"123456789abcdef", b"0" * 15)
_PROBE_BYTES, _PROBE_LINES = 2**17, 2**10  # the larger of these shows whether lines recur
_SCAN_BYTES = 2**19


class Lines(NamedTuple):
    data: bytes
    order: Ints | None = None  # where each is given once: which of them each line was


def once_each(data: bytes, counters: Counters) -> Lines:
    """Return the distinct lines, if finding them costs less than parsing them all.

    Lines that differ only in the `counters` count as one.
    """
    if len(data) < 2 * _PROBE_BYTES:
        return Lines(data)
    line_bytes = _PROBE_BYTES // (data.count(b"\n", 0, _PROBE_BYTES) + 1)
    probe_end = data.rfind(b"\n", 0, max(_PROBE_BYTES, _PROBE_LINES * line_bytes)) + 1
    distinct, order = _distinct(_as_lines(data[:probe_end], counters))
    if 2 * len(distinct) >= len(order):
        return Lines(data)
    distinct, order = _distinct(_as_lines(data, counters))
    return Lines(_text_of(distinct), order.astype(np.int64))


def _as_lines(data: bytes, counters: Counters) -> pa.Array:
    edges = _edges(data)
    return from_text_buffers(edges, counters.zeroed(data, edges))


def _edges(data: bytes) -> Ints:
    """Return where each line starts, and then where the last one ends."""
    view = np.frombuffer(data, np.uint8)
    parts = stretches(len(view), _SCAN_BYTES)
    ends = (np.flatnonzero(view[part] == _NEWLINE) + (part.start + 1) for part in parts)
    return np.concatenate([[0], *ends])


def _text_of(lines: pa.Array) -> bytes:
    return text_buffers(lines)[1].tobytes()


def _distinct(lines: pa.Array) -> tuple[pa.Array, Ints]:
    """Each line once, in order of appearance, and which of those each line is."""
    encoded = kernel("dictionary_encode", lines)
    return encoded.dictionary, to_numpy(encoded.indices)


def has_comments(data: bytes, marks: tuple[str, ...]) -> bool:
    """False only if it surely has none. Without marks, one may still follow a row."""
    if not marks:
        return b"#" in data and (b" #" in data or b"\t#" in data)
    return any(mark.encode() in data for mark in marks)


def rows(lines: Lines, dialect: Dialect, parser: LineParser) -> Lines | None:
    """The lines less comments and blanks. None if a comment needs the line parser's verdict."""
    data, order = lines
    edges = _edges(data)
    starts, stops = edges[:-1], edges[1:].copy()
    kept = np.ones(len(starts), np.bool_)
    kept[_only_of(b" \t,;|\n", data, starts, stops)] = False
    if has_comments(data, dialect.comments):
        if b"\0" in data or (at := _marks(data, dialect.comments)) is None:
            return None
        noted = np.searchsorted(edges, at, side="right") - 1
        first = np.diff(noted, prepend=-1) > 0
        noted, at = noted[first], at[first]
        if not _are_harmless(data, starts[noted], at, stops[noted], parser):
            return None
        stops[noted] = at  # the space before the mark will be the line feed
        indent = b" " if dialect.delimiter == "\t" else b" \t"
        kept[noted[_only_of(indent, data, starts[noted], at)]] = False
    if kept.all() and np.array_equal(stops, edges[1:]):
        return lines
    offsets, text = text_buffers(_slices(data, starts[kept], stops[kept]))
    if (text[offsets[1:] - 1] != _NEWLINE).any():
        text = text.copy()
        text[offsets[1:] - 1] = _NEWLINE
    if order is not None:
        order = (np.cumsum(kept) - 1).take(order.compress(kept.take(order)))
    return Lines(text.tobytes(), order)


def _slices(data: bytes, starts: Ints, stops: Ints) -> pa.Array:
    """Copies of some stretches, which ascend and do not overlap."""
    offsets = np.append(np.stack([starts, stops], axis=1), len(data))
    return kernel("take", from_text_buffers(offsets, data), to_arrow(2 * np.arange(len(starts))))


def _marks(data: bytes, marks: tuple[str, ...]) -> Ints | None:
    """Where comments may start. Only # can follow a row, so another after a space is in doubt."""
    view, found = np.frombuffer(data, np.uint8), []
    for mark in marks:
        at = np.flatnonzero(view == ord(mark))
        before = view[at - 1]  # of the first byte, the last: a line feed
        spaced = (before == _SPACE) | (before == _TAB)
        if mark != "#" and spaced.any():
            return None
        found.append(at[spaced | (before == _NEWLINE)])
    return np.sort(np.concatenate(found), kind="stable") if found else None


def _only_of(characters: bytes, data: bytes, starts: Ints, stops: Ints) -> Ints:
    """Which stretches hold no other characters. Few need more than a look at their ends."""
    view, allowed = np.frombuffer(data, np.uint8), np.zeros(256, np.bool_)
    allowed[list(characters)] = True
    passes = (stops == starts) | allowed[view[starts]]
    long = np.flatnonzero(passes & (stops > starts + 1))
    passes[long] = allowed[view[stops[long] - 2]]
    if len(long := long[passes[long]]):
        offsets, text = text_buffers(_slices(data, starts[long], stops[long]))
        passes[long] = np.logical_and.reduceat(allowed[text], offsets[:-1])
    return np.flatnonzero(passes)


def _are_harmless(data: bytes, starts: Ints, marks: Ints, stops: Ints, parser: LineParser) -> bool:
    """Whether the line parser would pass in silence over the comments of those lines."""
    comments = _slices(data, marks, stops)
    # Comments that differ only in their numbers, hexadecimal or not, are looked at once.
    offsets, text = text_buffers(comments)
    outlines, index = _distinct(from_text_buffers(offsets, text.tobytes().translate(_BLIND)))
    first = np.flatnonzero(np.diff(np.maximum.accumulate(index), prepend=-1))
    examples = kernel("take", comments, to_arrow(first))
    prose = [
        all(parser.is_prose(decode(comment[:-1])[0]) for comment in both)
        for both in zip(outlines.to_pylist(), examples.to_pylist(), strict=True)
    ]
    if all(prose):
        return True
    doubtful = ~np.array(prose)[index]
    lines, _ = _distinct(_slices(data, starts[doubtful], stops[doubtful]))
    found = parser.split(Chunk(_text_of(lines), 1, len(lines)))
    return not (found.faults or found.findings)

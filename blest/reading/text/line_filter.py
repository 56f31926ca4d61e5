"""Remove comments, blank lines and repeated lines, so that Arrow's parser sees each row once."""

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
_DIGITS_TO_ZERO = bytes.maketrans(b"123456789abcdef", b"0" * 15)
_PROBE_BYTES, _PROBE_LINES = 2**17, 2**10  # the larger of these shows whether lines recur
_SCAN_BYTES = 2**19


class Lines(NamedTuple):
    """Whole lines of text, which may stand for more lines than they are."""

    data: bytes
    order: Ints | None = None  # if each is given once: which of them each original line was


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
    """Return an array with a cell for each line, in which the counters are zeroed."""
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
    """Return each line once, in order of appearance, and which of those each line is."""
    encoded = kernel("dictionary_encode", lines)
    return encoded.dictionary, to_numpy(encoded.indices)


def has_comments(data: bytes, marks: tuple[str, ...]) -> bool:
    """Return False only if the text surely has no comment. Even with no marks, one may follow a
    row.
    """
    if not marks:
        return b"#" in data and (b" #" in data or b"\t#" in data)
    return any(mark.encode() in data for mark in marks)


def rows(lines: Lines, dialect: Dialect, parser: LineParser) -> Lines | None:
    """Return the lines less comments and blanks, or None if a comment needs the line parser's
    verdict.
    """
    data, order = lines
    edges = _edges(data)
    starts, stops = edges[:-1], edges[1:].copy()
    kept = np.ones(len(starts), np.bool_)
    kept[_only_of(b" \t,;|\n", data, starts, stops)] = False
    if has_comments(data, dialect.comments):
        if b"\0" in data or (comment_starts := _marks(data, dialect.comments)) is None:
            return None
        commented = np.searchsorted(edges, comment_starts, side="right") - 1
        is_first_mark = np.diff(commented, prepend=-1) > 0
        commented, comment_starts = commented[is_first_mark], comment_starts[is_first_mark]
        if not _are_harmless(data, starts[commented], comment_starts, stops[commented], parser):
            return None
        stops[commented] = comment_starts  # the space before the mark will be the line feed
        indent = b" " if dialect.delimiter == "\t" else b" \t"
        kept[commented[_only_of(indent, data, starts[commented], comment_starts)]] = False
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
    """Return copies of some stretches of the bytes, which must ascend and not overlap."""
    offsets = np.append(np.stack([starts, stops], axis=1), len(data))
    return kernel("take", from_text_buffers(offsets, data), to_arrow(2 * np.arange(len(starts))))


def _marks(data: bytes, marks: tuple[str, ...]) -> Ints | None:
    """Return the positions at which comments may start, or None if that is in doubt.

    Only # can follow a row, so another mark after a space may be part of a cell.
    """
    view, positions = np.frombuffer(data, np.uint8), []
    for mark in marks:
        candidates = np.flatnonzero(view == ord(mark))
        before = view[candidates - 1]  # index −1 wraps to the final line feed
        spaced = (before == _SPACE) | (before == _TAB)
        if mark != "#" and spaced.any():
            return None
        positions.append(candidates[spaced | (before == _NEWLINE)])
    return np.sort(np.concatenate(positions), kind="stable") if positions else None


def _only_of(characters: bytes, data: bytes, starts: Ints, stops: Ints) -> Ints:
    """Return which stretches hold only those characters. For most, their ends settle it."""
    view, allowed = np.frombuffer(data, np.uint8), np.zeros(256, np.bool_)
    allowed[list(characters)] = True
    passes = (stops == starts) | allowed[view[starts]]
    long = np.flatnonzero(passes & (stops > starts + 1))
    passes[long] = allowed[view[stops[long] - 2]]
    long = long[passes[long]]
    if len(long):
        offsets, text = text_buffers(_slices(data, starts[long], stops[long]))
        passes[long] = np.logical_and.reduceat(allowed[text], offsets[:-1])
    return np.flatnonzero(passes)


def _are_harmless(data: bytes, starts: Ints, marks: Ints, stops: Ints, parser: LineParser) -> bool:
    """Return whether the line parser would pass in silence over the comments of some lines.

    Each line spans `starts` to `stops` in `data`, and its comment begins at `marks`.
    """
    comments = _slices(data, marks, stops)
    # Comments that differ only in their numbers, hexadecimal or not, are looked at once.
    offsets, text = text_buffers(comments)
    outlines, index = _distinct(
        from_text_buffers(offsets, text.tobytes().translate(_DIGITS_TO_ZERO))
    )
    first = np.flatnonzero(np.diff(np.maximum.accumulate(index), prepend=-1))
    examples = kernel("take", comments, to_arrow(first))
    prose = [
        all(parser.is_prose(decode(comment[:-1])[0]) for comment in outline_and_example)
        for outline_and_example in zip(outlines.to_pylist(), examples.to_pylist(), strict=True)
    ]
    if all(prose):
        return True
    doubtful = ~np.array(prose)[index]
    lines, _ = _distinct(_slices(data, starts[doubtful], stops[doubtful]))
    split = parser.split(Chunk(_text_of(lines), 1, len(lines)))
    return not (split.faults or split.findings)

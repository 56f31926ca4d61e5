"""Finding equal keys, and a hash that is the same for every spelling of a key, in every process.

The hash only picks a partition. Equality is always on the whole key.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any, Literal

import numpy as np
import pyarrow as pa
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from blest.arrays.arrow import fixed_width, kernel, text_buffers, to_numpy
from blest.arrays.numeric import Bytes, Ints, differs, gather, stretches
from blest.records.keys import same_as_next, take_keys

Words = NDArray[np.uint64]

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_STIR = np.uint64(0xD6E8FEB86659FD93)
_HALF = np.uint64(32)
_MOST_DIGITS = 20
MANY_ROWS = 2**16  # enough to repay a look at a sample of them
_FEWEST_SAMPLED, _MOST_SAMPLED = 2**12, 2**15
_PROBE, _IN_RUNS = 2**12, 0.5  # if more of the first keys repeat the last, each run is hashed once


def group(keys: pa.Array) -> tuple[Ints, Ints]:
    """One row for each distinct key, and every row's position among those."""
    if pa.types.is_integer(keys.type):
        return _group_words(to_numpy(keys).view(np.uint64))
    if len(keys) > _PROBE and same_as_next(keys[:_PROBE]).mean() > _IN_RUNS:
        starts = np.append(0, np.flatnonzero(~same_as_next(keys)) + 1)
        chosen, index = _group_text(take_keys(keys, starts))
        return starts.take(chosen), np.repeat(index, np.diff(starts, append=len(keys)))
    return _group_text(keys)


def _group_text(keys: pa.Array) -> tuple[Ints, Ints]:
    if (cells := fixed_width(keys)) is not None:
        chosen, index = _group_words(_multilinear(cells))
        wide = cells.view(np.uint64) if cells.shape[1] % 8 == 0 else cells
        leaders = gather(chosen, index)
        led = np.flatnonzero(leaders != np.arange(len(keys)))
        if np.array_equal(wide.take(gather(leaders, led), axis=0), wide.take(led, axis=0)):
            return chosen, index  # unless two keys share a hash
    encoded = kernel("dictionary_encode", keys)
    index = to_numpy(encoded.indices).astype(np.int64)
    chosen = np.empty(len(encoded.dictionary), np.int64)
    chosen[index] = np.arange(len(keys))
    return chosen, index


@lru_cache(maxsize=4)
def scattered(rows: int) -> Ints:
    """A sample at no fixed step: rows may be sorted, and chains' labels take turns."""
    size = min(max(rows // 32, _FEWEST_SAMPLED), _MOST_SAMPLED)
    turns = np.arange(size)
    return np.asarray(((turns << 17) + turns * 81_007 % 2**17) * rows // (size << 17))


def combined(columns: Sequence[NDArray[Any]]) -> Words:
    """A word for each row of unsigned integers. Of one column, equal words mean equal rows."""
    words = columns[0].astype(np.uint64, copy=False)
    for column in columns[1:]:
        words = words * _STIR
        words += column
    return words


def _slots(words: Words, bits: int) -> Ints:
    slots = words * _GOLDEN
    slots >>= np.uint64(64 - bits)
    return slots.view(np.int64)


def _group_words(words: Words) -> tuple[Ints, Ints]:
    if len(words) >= MANY_ROWS:
        sample = scattered(len(words))
        common, _ = _group_evenly(words.take(sample))
        if 2 * len(common) < len(sample):
            return group_around(words, sample.take(common))
    return _group_evenly(words)


def _group_evenly(words: Words) -> tuple[Ints, Ints]:
    """The groups stand in the order of their last rows, so the commonest tend to come last."""
    rows = np.arange(len(words))
    leader = _leaders(words, rows)
    chosen = np.flatnonzero(leader == rows)
    rows[chosen] = np.arange(len(chosen))
    return chosen, gather(rows, leader)


def group_around(words: Words, common: Ints) -> tuple[Ints, Ints]:
    """Where the keys of a few rows make up most, look those up in a table that fits the cache.

    Of common keys that share a slot, the last keeps it.
    """
    bits = len(common).bit_length() + 4
    slots, table = _slots(words.take(common), bits), np.zeros(1 << bits, np.int64)
    table[slots] = common
    keeps = table.take(slots) == common
    common, slots = common[keeps], slots[keeps]
    table[slots] = np.arange(len(common))
    index = np.empty(len(words), np.int64)
    for part in stretches(len(words)):
        table.take(_slots(words[part], bits), mode="clip", out=index[part])
    others = np.flatnonzero(differs(words, words.take(common), index))
    chosen, among_others = _group_evenly(_mixed(words.take(others)))
    index[others] = len(common) + among_others
    return np.append(common, others.take(chosen)), index


def _leaders(words: Words, rows: Ints) -> Ints:
    """For each row, the one row that stands for all those equal to it.

    A hash table, a round at a time: every row writes its number to its slot, and those equal to
    the slot's winner are done. With many distinct keys this is several times faster than Arrow's.
    """
    bits = len(words).bit_length() + 1
    slots = _slots(words, bits)
    table = np.empty(1 << bits, np.int32 if bits < 32 else np.int64)
    table[slots] = rows
    leader = gather(table, slots).astype(np.int64)
    losers = np.flatnonzero(gather(words, leader) != words)
    if len(losers):
        again = _leaders(_mixed(words.take(losers)), rows[: len(losers)])
        leader[losers] = losers.take(again)
    return leader


def _mixed(words: Words) -> Words:
    """A one-to-one scramble, whose top bits depend on all of a word."""
    mixed = words >> _HALF
    mixed ^= words
    mixed *= _STIR
    return mixed


def hashes(keys: pa.Array, level: int) -> Words:
    """Use the top bits. Each level has its own hash, the same for an integer and its digits."""
    words = _as_words(keys)
    for _ in range(level + 1):
        words = _mixed(words)
    return words


def _as_words(keys: pa.Array) -> Words:
    if pa.types.is_integer(keys.type):
        return to_numpy(keys).view(np.uint64)
    if (cells := fixed_width(keys)) is not None:
        return _words(cells)
    offsets, data = text_buffers(keys)
    lengths = np.diff(offsets)
    words = np.empty(len(keys), np.uint64)
    order = np.argsort(lengths.astype(np.min_scalar_type(lengths.max(initial=0))), kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(lengths[order])) + 1) if len(keys) else ():
        words[rows] = _words(sliding_window_view(data, lengths[rows[0]])[offsets[rows]])
    return words


def _multilinear(text: Bytes) -> Words:
    rows, length = text.shape
    padded = text
    if length % 4 or not length:
        padded = np.zeros((rows, length + 4 - length % 4), np.uint8)
        padded[:, :length] = text
    quads = np.ascontiguousarray(padded).view("<u4")
    order: Literal["F", "C"] = "F" if length <= 32 else "C"  # a short inner loop is slow
    return np.asarray(np.einsum("ij,j->i", quads, _multipliers(quads.shape[1]), order=order))


def _words(text: Bytes) -> Words:
    """For keys of one length: the integer that each spells, or else a multilinear hash of it."""
    words, length = _multilinear(text), text.shape[1]
    if 0 < length <= _MOST_DIGITS:
        digits, negative = text - ord("0"), text[:, 0] == ord("-")
        digits[negative, 0] = 0
        powers = 10 ** np.arange(length - 1, -1, -1, dtype=np.uint64)
        number = np.einsum("ij,j->i", digits, powers)
        # Text such as 007 then shares a partition with 7, which does no harm.
        spelt = np.einsum("ij->i", (digits > 9).view(np.uint8)) == 0
        words = np.where(spelt, np.where(negative, -number, number), words)
    return words


@lru_cache(maxsize=64)
def _multipliers(n: int) -> Words:
    return _mixed(_mixed(np.arange(1, n + 1, dtype=np.uint64) * _GOLDEN)) | np.uint64(1)

"""Group equal keys, and hash them alike in every process and for every spelling of a key.

A hash only picks a partition or a slot. Equality is always tested on the whole key.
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

Words = NDArray[np.uint64]
Columns = Sequence[NDArray[np.unsignedinteger[Any]]]  # equally long

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_STIR = np.uint64(0xD6E8FEB86659FD93)
_HALF = np.uint64(32)
_MOST_DIGITS = 20
_MANY_KEYS = 2**16  # enough to repay a look at a sample of them
_FEWEST_SAMPLED, _MOST_SAMPLED = 2**12, 2**15  # rows
_SPARSER = 64  # the other columns are compared at one in so many of the sampled rows


def group(keys: pa.Array) -> tuple[Ints, Ints]:
    """Find which keys are equal.

    Returns `(chosen, index)`. `chosen` has one row for each distinct key, and `index` has each
    row's position in `chosen`, so that `keys[chosen][index]` equals `keys`.
    """
    if pa.types.is_integer(keys.type):
        return _group_words(to_numpy(keys).view(np.uint64))
    return _group_text(keys)


def _group_text(keys: pa.Array) -> tuple[Ints, Ints]:
    """Group keys of one length by their hashes, if none collide. Leave all others to Arrow."""
    if (cells := fixed_width(keys)) is not None:
        chosen, index = _group_words(_multilinear(cells))
        leaders = gather(chosen, index)
        repeats = np.flatnonzero(leaders != np.arange(len(keys)))
        originals = gather(leaders, repeats)
        wide = cells.view(np.uint64) if cells.shape[1] % 8 == 0 else cells
        if np.array_equal(wide.take(originals, axis=0), wide.take(repeats, axis=0)):
            return chosen, index
    encoded = kernel("dictionary_encode", keys)
    index = to_numpy(encoded.indices).astype(np.int64)
    chosen = np.empty(len(encoded.dictionary), np.int64)
    chosen[index] = np.arange(len(keys))
    return chosen, index


def _group_words(words: Words) -> tuple[Ints, Ints]:
    groups = group_recurring([words], key=[0]) if len(words) >= _MANY_KEYS else None
    return groups or _group_evenly(words)


def group_recurring(columns: Columns, key: Sequence[int]) -> tuple[Ints, Ints] | None:
    """Group equal rows as `group` does, or return None if a sample shows that few of them recur.

    Rows are grouped by their `key`, the positions of some columns. A row that differs from its
    group in any column then stands alone. So equal rows may be left apart, unless the key is the
    only column, but unequal ones are never joined.
    """
    frequent = _frequent_rows(columns, key)
    if frequent is None:
        return None
    chosen, index = _group_around(_combined([columns[i] for i in key]), frequent)
    unverified = [column for i, column in enumerate(columns) if [i] != list(key)]
    if not unverified:
        return chosen, index
    is_odd = np.zeros(len(index), np.bool_)
    for column in unverified:
        of_groups = column.take(chosen)
        is_constant = of_groups.min() == of_groups.max()
        is_odd |= column != of_groups[0] if is_constant else differs(column, of_groups, index)
    alone = np.flatnonzero(is_odd)
    index[alone] = len(chosen) + np.arange(len(alone))
    return np.append(chosen, alone), index


def _frequent_rows(columns: Columns, key: Sequence[int]) -> Ints | None:
    """Return a row for each key in a sample, if most of the sample's rows repeat those."""
    size = len(columns[0])
    if size < 2 * _FEWEST_SAMPLED:
        return None
    sample = _scattered(size)
    distinct, index = _group_evenly(_combined([columns[i].take(sample) for i in key]))
    if 2 * len(distinct) >= len(sample):
        return None
    # Keys recur, but a column such as a time may still set every row apart.
    frequent = sample.take(distinct)
    rows, leaders = sample[::_SPARSER], frequent.take(index[::_SPARSER])
    is_odd = np.any([column.take(rows) != column.take(leaders) for column in columns], axis=0)
    return frequent if is_odd.mean() + len(frequent) / len(sample) <= 0.5 else None


def _group_around(words: Words, frequent: Ints) -> tuple[Ints, Ints]:
    """Group as `group` does, given some rows whose words make up most of all rows.

    Those words are looked up in a table that fits the cache. If two of them share a slot, the later
    keeps it, and the other is grouped with the rare words.
    """
    bits = len(frequent).bit_length() + 4
    slots, table = _slots(words.take(frequent), bits), np.zeros(1 << bits, np.int64)
    table[slots] = frequent
    keeps_slot = table.take(slots) == frequent
    frequent, slots = frequent[keeps_slot], slots[keeps_slot]
    table[slots] = np.arange(len(frequent))
    index = np.empty(len(words), np.int64)
    for part in stretches(len(words)):
        table.take(_slots(words[part], bits), mode="clip", out=index[part])
    rare = np.flatnonzero(differs(words, words.take(frequent), index))
    chosen, among_rare = _group_evenly(_mixed(words.take(rare)))
    index[rare] = len(frequent) + among_rare
    return np.append(frequent, rare.take(chosen)), index


@lru_cache(maxsize=4)
def _scattered(rows: int) -> Ints:
    """Return a sample of positions at no fixed step, since chains or ensembles may take turns."""
    size = min(max(rows // 32, _FEWEST_SAMPLED), _MOST_SAMPLED)
    turns = np.arange(size)
    return np.asarray(((turns << 17) + turns * 81_007 % 2**17) * rows // (size << 17))


def _combined(columns: Columns) -> Words:
    """Hash each row of some columns. One column is returned as it is."""
    words = columns[0].astype(np.uint64, copy=False)
    for column in columns[1:]:
        words = words * _STIR
        words += column
    return words


def _slots(words: Words, bits: int) -> Ints:
    """Return each word's slot in a hash table of 2**bits slots."""
    slots = words * _GOLDEN
    slots >>= np.uint64(64 - bits)
    return slots.view(np.int64)


def _group_evenly(words: Words) -> tuple[Ints, Ints]:
    """Group as `group` does, in the order of each group's last row: the frequent come late."""
    rows = np.arange(len(words))
    leader = _leaders(words, rows)
    chosen = np.flatnonzero(leader == rows)
    rows[chosen] = np.arange(len(chosen))
    return chosen, gather(rows, leader)


def _leaders(words: Words, rows: Ints) -> Ints:
    """Return for each row the one row that stands for all those with its word.

    This is a hash table filled a round at a time: every row writes its number to its slot, and the
    rows equal to the slot's winner are done. With many distinct keys it is several times faster
    than Arrow's.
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
    """Scramble words one to one, so that the top bits depend on all of a word."""
    mixed = words >> _HALF
    mixed ^= words
    mixed *= _STIR
    return mixed


def hashes(keys: pa.Array, level: int) -> Words:
    """Return a 64-bit hash of each key, the same for an integer as for its digits.

    Use its top bits. Each `level`, from 0, gives another hash. Merged files store fingerprints made
    of these, so they must never change.
    """
    words = _as_words(keys)
    for _ in range(level + 1):
        words = _mixed(words)
    return words


def _as_words(keys: pa.Array) -> Words:
    """Return a word for each key. Keys that differ in length are taken a length at a time."""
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
    """Hash each row of a matrix of bytes, as a weighted sum of its 32-bit parts."""
    rows, length = text.shape
    padded = text
    if length % 4 or not length:
        padded = np.zeros((rows, length + 4 - length % 4), np.uint8)
        padded[:, :length] = text
    quads = np.ascontiguousarray(padded).view("<u4")
    order: Literal["F", "C"] = "F" if length <= 32 else "C"  # a short inner loop is slow
    return np.asarray(np.einsum("ij,j->i", quads, _multipliers(quads.shape[1]), order=order))


def _words(text: Bytes) -> Words:
    """Return for keys of one length the integer that each spells, or else a hash of it."""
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
    """Return the fixed odd weights of `_multilinear`."""
    return _mixed(_mixed(np.arange(1, n + 1, dtype=np.uint64) * _GOLDEN)) | np.uint64(1)

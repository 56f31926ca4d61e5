"""Take fingerprints of some *windows*, or runs of successive draws, so that copied rows show.

Every row costs only a few steps on the bits of its log p, which pick the *anchors*: the rows at
which windows start. States are hashed there alone. Since the choice depends only on the rows'
content, as in the winnowing of documents, a copy has the same anchors wherever it stands.
"""

import numpy as np

from blest.arrays.numeric import Bools, Bytes, Floats, Ints, sorted_distinct
from blest.records.hashing import Words, hashes
from blest.records.keys import take_keys
from blest.records.rows import Batch, Rows
from blest.records.sketch import WINDOWS, Windows, least, priority

_ANCHORS = 96  # the most in a batch that are chosen by their rank
_RECURRING = 8  # the most contexts that are chosen for recurring in a batch, and anchors for each
_EDGE = 512  # rows at either end, all of which may be anchors
_CONTEXT = 8  # rows, whose hashes of one byte make a word
_SPARSE, _DENSE = 1 / 256, 1 / 4  # the share of rows among which a recurrence is looked for
_RARE_REPEATS = 1e-3
_STEP = 2**15  # rows, so that temporaries stay in the cache

_ODD = np.uint64(0x9E3779B97F4A7C15)
_MIXERS = np.cumprod(np.full(WINDOWS[-1], 0xD6E8FEB86659FD93, np.uint64))


def windows_of(batch: Batch, same: Bools, name: str) -> Windows:
    """Fingerprint the windows at a batch's anchors. A chain's stay in a state counts as one row.

    Args:
        batch: Rows of one ensemble, in their order.
        same: For each row but the last, whether the next row has the same state.
        name: The name of their input.
    """
    repeats = np.count_nonzero(same)
    if batch.stored.visits is not None and repeats:
        batch = Batch(_stays(batch.stored, same))
    rows, counts, size = batch.stored, batch.stored.counts, batch.size
    words = rows.values[0].view(np.uint64)
    first = rows.values[0].take(batch.stored_at(np.arange(min(size, _EDGE))))
    if (first == first[0]).all():  # Where p is uniform, only the states tell rows apart.
        words = hashes(rows.keys, 0)
    if counts is not None:
        words = words + (counts - 1).view(np.uint64) * _ODD
    # A few copies matter only where repeats are rare, and there the tally takes far longer anyway.
    share = _DENSE if repeats < _RARE_REPEATS * size else _SPARSE
    rank, anchors = _anchors(batch.for_each_row(_bytes_of(words)), share)

    index = anchors[:, None] + np.arange(WINDOWS[-1])
    inside = index < size
    index = np.minimum(index, size - 1)
    wanted = batch.stored_at(index)
    if rows.size <= index.size:
        states = hashes(rows.keys, 1).take(wanted)
    else:
        states = hashes(take_keys(rows.keys, wanted.ravel()), 1).reshape(index.shape)
    data = _fingerprints(states, None if counts is None else counts.take(index), inside)
    # A window that is cut short counts only if it is the whole batch: its copy then ends there too.
    data[:, len(WINDOWS) :] *= inside[:, np.subtract(WINDOWS, 1)] | (anchors == 0)[:, None]
    return Windows.of(name, size, rank, anchors, data)


def _stays(rows: Rows, same: Bools) -> Rows:
    """Return a counted row for each stay in a state, with only its log p."""
    starts = np.flatnonzero(np.append(True, ~same))
    if rows.counts is None:
        counts = np.diff(starts, append=rows.size)
    else:
        counts = np.add.reduceat(rows.counts, starts)
    return Rows(take_keys(rows.keys, starts), counts, rows.values[:1].take(starts, axis=1))


def _bytes_of(words: Words) -> Bytes:
    """Hash each word to one byte."""
    size = len(words)
    small, mixed = np.empty(size, np.uint8), np.empty(min(size, _STEP), np.uint64)
    for at in range(0, size, _STEP):
        part = np.multiply(words[at : at + _STEP], _ODD, out=mixed[: size - at])
        small[at : at + len(part)] = part.view(np.uint8)[7::8]
    return small


def _anchors(row_bytes: Bytes, share: float) -> tuple[Floats, Ints]:
    """Choose the anchors, and return the rank of each, between 0 and 1, and its row.

    Args:
        row_bytes: A hash of one byte for each row.
        share: The share of the rows that are candidates, besides those near the ends.
    """
    size = len(row_bytes)
    lead_byte = padded = np.append(row_bytes, np.zeros(2 * _CONTEXT, np.uint8))
    for shift, factor in ((1, 29), (2, 83), (4, 141)):  # This hashes the next eight rows to a byte.
        lead_byte = lead_byte[:-shift] * np.uint8(factor) + lead_byte[shift:]
    context: Words = np.ndarray(size + _CONTEXT, "<u8", padded, strides=(1,))
    context = context.copy() if share > _SPARSE else context  # aligned words are quicker to pick

    def hashed(at: Ints) -> Words:
        """Hash the sixteen rows from each of `at`, with the lead byte in the highest bits."""
        near = context[at] * _ODD
        rest = ((near ^ (near >> np.uint64(29))) + context[at + _CONTEXT]) * _ODD
        return np.asarray(lead_byte[at].astype(np.uint64) << np.uint64(56) | rest >> np.uint64(8))

    eligible = lead_byte[:size] < int(share * 2**8)
    eligible[:_EDGE] = eligible[-_EDGE:] = True
    candidates = np.flatnonzero(eligible)
    codes = hashed(candidates)
    ordered = np.sort(codes)
    twice = ordered[1:][ordered[1:] == ordered[:-1]]

    # Far from the ends, only the least ranks have a chance.
    likely = codes <= ordered[min(_ANCHORS, len(ordered) - 1)]
    likely[: 4 * _EDGE] = likely[-4 * _EDGE :] = True
    at, rank = candidates[likely], codes[likely] * 2.0**-64
    chosen = [candidates[:1], at.take(least(priority(rank, at, at, size), _ANCHORS))]
    for code in _rarest(twice):
        chosen.append(candidates[codes == code][:_RECURRING])
    anchors = sorted_distinct(np.concatenate(chosen))
    return hashed(anchors).astype(np.float64) * 2.0**-64, anchors


def _rarest(twice: Words) -> Words:
    """Pick a few of the hashes that recur, the rarest first: common ones are likely chance."""
    if not len(twice):
        return twice
    codes, times = np.unique(twice, return_counts=True)
    return codes.take(np.argsort(times, kind="stable")[:_RECURRING])


def _fingerprints(states: Words, counts: Ints | None, inside: Bools) -> Floats:
    """Return each anchor's fingerprints for the lengths in WINDOWS, and then their bits.

    The bits are −log₂ of a bound on the chance that other rows repeat the window by accident.
    Whatever p is, and even in sorted rows, a state has a given count c with a chance of at most
    about 1/√(2πc). Staying in a state, or stepping straight back to one, may be all but certain.

    Args:
        states: The hashes of the states, with the shape (anchors, rows of the longest window).
        counts: The rows' counts, in the same shape, or None for single draws.
        inside: Which of those rows come before the end of the batch.
    """
    is_new = inside.copy()
    is_new[:, 1:] &= states[:, 1:] != states[:, :-1]
    is_new[:, 2:] &= states[:, 2:] != states[:, :-2]
    bits_per_row = np.log2(2 * np.pi) / 2
    if counts is None:
        bits = is_new * bits_per_row
    else:
        bits = (is_new | (inside & (counts > 1))) * (bits_per_row + np.log2(counts) / 2)
        states = states + (counts - 1).view(np.uint64) * _ODD
    mixed = (states ^ (states >> np.uint64(31))) * _MIXERS * inside
    starts = [0, *WINDOWS[:-1]]
    prints = np.add.reduceat(mixed, starts, axis=1).cumsum(axis=1) + _MIXERS[: len(WINDOWS)]
    # One count follows from the others and their total.
    totals = np.add.reduceat(bits, starts, axis=1).cumsum(axis=1) - bits.max(axis=1)[:, None]
    return np.hstack([prints >> np.uint64(11), np.maximum(np.round(totals), 0)])

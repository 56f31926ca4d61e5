"""What the order of the rows says: how often a draw repeats the one before, or is like it."""

from itertools import pairwise

import numpy as np
import pyarrow as pa

from blest.arrays.arrow import text_buffers, to_numpy
from blest.arrays.numeric import Bools, Floats, Ints
from blest.records.hashing import group
from blest.records.keys import take_keys
from blest.records.rows import Batch
from blest.records.sketch import Neighbours
from blest.records.summary import RowOrder
from blest.stats.frame import unit_of

_PROBE = 128
_NEARLY_SINGLE = 1.1  # draws for each row
_FAR, _FEW_VALUES, _CLEARLY = 16, 16, 6.0  # runs; columns; standard errors
_SORTED = 0.2  # a chain moves up as often as down; sorted rows turn back more rarely than this
_FEWEST_TURNS = 9  # that chance takes in one direction less than once in a million times
_PAIRS, _GOLDEN = 1024, 0.6180339887498949
_EARLY = np.concatenate([np.arange(16), *(np.arange(16, 32) << i for i in range(32))])


def order_of(batch: Batch, same: Bools) -> RowOrder:
    """Counted rows tell nothing, and nor do rows that someone has sorted or grouped.

    `same` tells which rows have the state of the next.
    """
    if batch.size < 2 or batch.draws > _NEARLY_SINGLE * batch.size:
        return RowOrder()
    repeats = int(np.count_nonzero(same))
    if repeats and (_sorted(batch, same) or (_grouped(batch, same) and not _creeps(batch, same))):
        return RowOrder()
    if not repeats and _distinct_and_sorted(batch):
        return RowOrder(
            in_sorted=batch.size if batch.stored.counts is None and not batch.counted else 0
        )
    return RowOrder(batch.size - 1, repeats)


def neighbours_of(batch: Batch, order: RowOrder, name: str) -> Neighbours:
    """Pairs from all over the rows, and more from their start."""
    if not (order.neighbours or order.in_sorted) or batch.draws > batch.size:
        return Neighbours()
    size = batch.size - 1
    # Where repeats are common they tell of correlation, and more cheaply.
    wanted = _PAIRS // 4 if order.repeats > _PAIRS else _PAIRS
    stride = -(-size // wanted)
    # Uneven steps, or temperatures that take turns could all be met at the same turn.
    turns = np.arange(16, size // stride)
    later = turns * stride + (turns**2 * _GOLDEN % 1 * stride).astype(np.int64)
    at = np.append(_EARLY[: np.searchsorted(_EARLY, min(size, 16 * stride))], later)
    rank = (at + 1) * _GOLDEN % 1 / np.clip(at / 16, 1, stride)
    before, after = _around(batch, at, slice(_FEW_VALUES))
    data = np.stack([before.T, after.T], axis=2).reshape(len(at), -1)
    return Neighbours.of(name, batch.size, rank, at, data)


def _around(batch: Batch, at: Ints, which: int | slice = slice(None)) -> tuple[Floats, Floats]:
    """Some values of those rows, and of the rows after them."""
    values = batch.stored.values[which]
    return values[..., batch.stored_at(at)], values[..., batch.stored_at(at + 1)]


def _distinct_and_sorted(batch: Batch) -> bool:
    """By the state or by p. Without repeats, no other value can be told from a counter."""
    at = np.arange(0, batch.size - 1, max(1, batch.size // _PROBE))
    before, after = _around(batch, at, 0)
    turns = [(up, len(at) - up) for up in _rises(batch, at)]
    turns.append((int((after > before).sum()), int((after < before).sum())))
    return any(min(up, down) <= _SORTED * (up + down - _FEWEST_TURNS) for up, down in turns)


def _of_state(batch: Batch, same: Bools) -> Ints:
    """The values that tell of the state. One such as `step` changes while the state stays."""
    before, after = _around(batch, _spread(same))
    return np.flatnonzero((before == after).all(axis=1))


def _creeps(batch: Batch, same: Bools) -> bool:
    """Whether successive states are alike, as in a chain on a space too large to come back in."""
    runs = np.flatnonzero(~same)[-64 * _PROBE :]
    if len(runs) < 2 * _PROBE:
        return False
    x = batch.stored.values[np.ix_(_of_state(batch, same)[:_FEW_VALUES], batch.stored_at(runs))]
    x = x / unit_of(np.abs(x).max(axis=1))[:, None]
    start, near, far = x[:, :-_FAR], x[:, 1 : 1 - _FAR], x[:, _FAR:]
    further = np.abs(far - start) - np.abs(near - start)
    return bool((further.mean(axis=1) * np.sqrt(len(runs)) > _CLEARLY * further.std(axis=1)).any())


def _grouped(batch: Batch, same: Bools) -> bool:
    """Whether no state comes back once it is left. Most samples tell in their first rows."""
    for end in (2**10, 2**14, len(same)):
        runs = np.append(0, np.flatnonzero(~same[:end]) + 1)
        if len(group(take_keys(batch.stored.keys, batch.stored_at(runs)))[0]) < len(runs):
            return False
    return True


def _spread(mask: Bools) -> Ints:
    """A few of the places where `mask` holds, from all over it."""
    stride = max(1, int(np.count_nonzero(mask)) // _PROBE)
    return np.flatnonzero(mask[::stride]) * stride


def _sorted(batch: Batch, same: Bools) -> bool:
    """Whether the rows mostly run one way, in the state or a value: also shards, each sorted."""
    moves = _spread(~same)
    turns = [(up, len(moves) - up) for up in _rises(batch, moves)]
    of_state = _of_state(batch, same)
    before, after = (values[of_state] for values in _around(batch, moves))
    # A value that the probe does not see turn often, such as an energy with few levels, is
    # followed through all the rows.
    seen = np.minimum((after > before).sum(axis=1), (after < before).sum(axis=1))
    for i in of_state[seen <= _SORTED * len(moves)]:
        x = batch.for_each_row(batch.stored.values[i])
        turns.append((int(np.count_nonzero(x[1:] > x[:-1])), int(np.count_nonzero(x[1:] < x[:-1]))))
    return any(min(up, down) < _SORTED * (up + down - 1) for up, down in turns)


def _rises(batch: Batch, at: Ints) -> list[int]:
    """How many of those keys are followed by a greater one, in each order that people sort by."""
    keys = take_keys(batch.stored.keys, batch.stored_at(np.stack([at, at + 1], axis=1).ravel()))
    if pa.types.is_integer(keys.type):
        return [int(np.count_nonzero(to_numpy(keys)[1::2] > to_numpy(keys)[::2]))]
    offsets, data = text_buffers(keys)
    text = data.tobytes()
    pairs = list(pairwise(text[a:b] for a, b in pairwise(offsets.tolist())))[::2]
    return [
        sum(a < b for a, b in pairs),
        sum((len(a), a) < (len(b), b) for a, b in pairs),
        sum(a[::-1] < b[::-1] for a, b in pairs),  # bits, with the lowest first
    ]

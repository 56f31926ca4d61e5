"""Classify the order of a batch's rows, and sample pairs of successive draws.

Only rows that stand as they were drawn can show correlation. Rows that someone has counted, sorted
or grouped would look correlated although they are not, so they are set aside here, once.

In this module `same` tells, for each row but the last, whether the next row has the same state.
"""

from enum import Enum, auto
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

_PROBED_ROWS = 128
_NEARLY_SINGLE = 1.1  # draws per row, up to which the rows are taken for single draws
_MOST_SERIES = 16  # log p and the first observables, whose order is tested
_FAR = 16  # stays, after which a chain has drifted further than after one
_CLEARLY = 6.0  # standard errors
_SORTED = 0.2  # A chain moves up as often as down. Sorted rows turn back more rarely than this.
_FEWEST_TURNS = 9  # Chance takes this many steps in one direction too rarely to matter.
_PAIRS = 1024
_GOLDEN = 0.6180339887498949  # Its multiples, modulo 1, are spread evenly and have no period.
# Every row at first, then 16 rows in each octave, since a warm-up may have any length.
_EARLY_ROWS = np.concatenate([np.arange(16), *(np.arange(16, 32) << i for i in range(32))])


class Order(Enum):
    """How the rows of a batch are ordered."""

    CHAIN = auto()  # They were declared to be Markov chains.
    AS_DRAWN = auto()  # They are single draws, with no sign of having been arranged.
    COUNTED = auto()  # A row stands for several draws.
    GROUPED = auto()  # The draws of each state stand together.
    SORTED = auto()  # They are sorted by the state or by a value, and some states repeat.
    SORTED_DISTINCT = auto()  # They are sorted and no state repeats, as in a table of states.


def classify_order(batch: Batch, same: Bools) -> Order:
    """Tell how the rows of a batch, all of one ensemble, are ordered."""
    if batch.stored.visits is not None:
        return Order.CHAIN
    if batch.draws > _NEARLY_SINGLE * batch.size:
        return Order.COUNTED
    if not same.any():
        return Order.SORTED_DISTINCT if _distinct_rows_are_sorted(batch) else Order.AS_DRAWN
    if _is_sorted(batch, same):
        return Order.SORTED
    if _no_state_returns(batch, same) and not _creeps(batch, same):
        return Order.AS_DRAWN if _only_zeros_repeat(batch, same) else Order.GROUPED
    return Order.AS_DRAWN


def order_totals(batch: Batch, same: Bools, order: Order) -> RowOrder:
    """Count the pairs of successive draws that can be tested, or the rows of a sorted table."""
    if order is Order.AS_DRAWN:
        return RowOrder(neighbours=batch.size - 1, repeats=int(np.count_nonzero(same)))
    if order is Order.SORTED_DISTINCT and batch.stored.counts is None and not batch.counted:
        return RowOrder(in_sorted=batch.size)
    return RowOrder()


def neighbours_of(batch: Batch, totals: RowOrder, name: str) -> Neighbours:
    """Sample pairs of successive rows from all over a batch, and more densely from its start."""
    if not (totals.neighbours or totals.in_sorted) or batch.draws > batch.size:
        return Neighbours()
    pairs = batch.size - 1
    # Where repeats are common they show any correlation, so fewer pairs will do.
    wanted = _PAIRS // 4 if totals.repeats > _PAIRS else _PAIRS
    stride = -(-pairs // wanted)
    # The steps are uneven, or temperatures that take turns could all be met at the same turn.
    turns = np.arange(16, pairs // stride)
    later = turns * stride + (turns**2 * _GOLDEN % 1 * stride).astype(np.int64)
    rows = np.append(_EARLY_ROWS[: np.searchsorted(_EARLY_ROWS, min(pairs, 16 * stride))], later)
    rank = (rows + 1) * _GOLDEN % 1 / np.minimum(np.maximum(rows / 16, 1), stride)
    before, after = _values_around(batch, rows, slice(_MOST_SERIES))
    data = np.stack([before.T, after.T], axis=2).reshape(len(rows), -1)
    return Neighbours.of(name, batch.size, rank, rows, data)


def _values_around(
    batch: Batch, rows: Ints, series: int | slice = slice(None)
) -> tuple[Floats, Floats]:
    """Return some values of the given rows, and the same values of the rows after them."""
    values = batch.stored.values[series]
    return values.take(batch.stored_at(rows), -1), values.take(batch.stored_at(rows + 1), -1)


def _distinct_rows_are_sorted(batch: Batch) -> bool:
    """Test the state and log p only: without repeats, no other value can be told from a counter."""
    rows = np.arange(0, batch.size - 1, max(1, batch.size // _PROBED_ROWS))
    if len(rows) < _FEWEST_TURNS:
        return False
    before, after = _values_around(batch, rows, 0)
    turns = [(up, len(rows) - up) for up in _key_rises(batch, rows)]
    turns.append((int((after > before).sum()), int((after < before).sum())))
    return any(min(up, down) <= _SORTED * (up + down - _FEWEST_TURNS) for up, down in turns)


def _is_sorted(batch: Batch, same: Bools) -> bool:
    """Tell whether the state or a value mostly runs one way, as also in shards sorted apart."""
    moves = _some_places(~same)
    turns = [(up, len(moves) - up) for up in _key_rises(batch, moves)]
    series = _functions_of_state(batch, same)
    before, after = (values[series] for values in _values_around(batch, moves))
    # A value that the probe does not see turn often, such as an energy with few levels, is
    # followed through all the rows.
    rarer_direction = np.minimum((after > before).sum(axis=1), (after < before).sum(axis=1))
    for i in series[rarer_direction <= _SORTED * len(moves)]:
        x = batch.for_each_row(batch.stored.values[i])
        turns.append((int(np.count_nonzero(x[1:] > x[:-1])), int(np.count_nonzero(x[1:] < x[:-1]))))
    return any(min(up, down) < _SORTED * (up + down - 1) for up, down in turns)


def _no_state_returns(batch: Batch, same: Bools) -> bool:
    """Tell whether no state comes back once it is left. The first rows mostly decide."""
    for end in (2**10, 2**14, len(same)):
        starts = np.append(0, np.flatnonzero(~same[:end]) + 1)
        if len(group(take_keys(batch.stored.keys, batch.stored_at(starts)))[0]) < len(starts):
            return False
    return True


def _creeps(batch: Batch, same: Bools) -> bool:
    """Tell whether successive states are alike, as in a chain on a space too large to return in."""
    moves = np.flatnonzero(~same)[-64 * _PROBED_ROWS :]
    if len(moves) < 2 * _PROBED_ROWS:
        return False
    series = _functions_of_state(batch, same)[:_MOST_SERIES]
    x = batch.stored.values[np.ix_(series, batch.stored_at(moves))]
    x = x / unit_of(np.abs(x).max(axis=1))[:, None]
    start, near, far = x[:, :-_FAR], x[:, 1 : 1 - _FAR], x[:, _FAR:]
    further = np.abs(far - start) - np.abs(near - start)
    return bool((further.mean(axis=1) * np.sqrt(len(moves)) > _CLEARLY * further.std(axis=1)).any())


def _only_zeros_repeat(batch: Batch, same: Bools) -> bool:
    """Tell whether the only repeats, among many other rows, are unwritten rows of zeros."""
    values = batch.stored.values
    if len(values) < 2 or np.count_nonzero(~same) < _PROBED_ROWS or not values[0].any():
        return False
    return not batch.for_each_row(np.asarray(values.any(axis=0)))[1:][same].any()


def _functions_of_state(batch: Batch, same: Bools) -> Ints:
    """Return the positions of the values that stay while the state stays, unlike a counter."""
    before, after = _values_around(batch, _some_places(same))
    return np.flatnonzero((before == after).all(axis=1))


def _some_places(mask: Bools) -> Ints:
    """Return a few of the places where `mask` holds, from all over it."""
    stride = max(1, int(np.count_nonzero(mask)) // _PROBED_ROWS)
    return np.flatnonzero(mask[::stride]) * stride


def _key_rises(batch: Batch, rows: Ints) -> list[int]:
    """Count the given rows whose next row has a greater key, in each order that people sort by."""
    both = np.stack([rows, rows + 1], axis=1).ravel()
    keys = take_keys(batch.stored.keys, batch.stored_at(both))
    if pa.types.is_integer(keys.type):
        numbers = to_numpy(keys)
        return [int(np.count_nonzero(numbers[1::2] > numbers[::2]))]
    offsets, data = text_buffers(keys)
    text = data.tobytes()
    words = [text[start:stop] for start, stop in pairwise(offsets.tolist())]
    pairs = list(zip(words[::2], words[1::2], strict=True))
    return [
        sum(a < b for a, b in pairs),  # as text
        sum((len(a), a) < (len(b), b) for a, b in pairs),  # as numbers
        sum(a[::-1] < b[::-1] for a, b in pairs),  # as bits, with the lowest first
    ]

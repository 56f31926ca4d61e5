"""The states of greatest p: the same ones, however the tally was cut into parts."""

import functools
from functools import partial

import numpy as np

from blest.arrays.arrow import text_buffers, to_arrow
from blest.arrays.numeric import Ints
from blest.machine.limits import MIB
from blest.records.hashing import hashes
from blest.records.keys import as_bytes
from blest.records.rows import Rows, concat
from blest.tally.states import States

_MOST_BYTES = 16 * MIB


def heaviest(states: States, most: int, keys: bool = True) -> Rows:
    """With their counts and values, and unless `keys` a hash in place of each key."""
    parts = states.map(partial(_of_part, most, keys))
    return functools.reduce(lambda a, b: heaviest_of(concat([a, b]), most), parts)


def _of_part(most: int, keys: bool, rows: Rows) -> Rows:
    rows = Rows(rows.keys, rows.counts, rows.values).take(_heavy(rows, most))
    rows = rows._replace(keys=as_bytes(rows.keys) if keys else to_arrow(hashes(rows.keys, 0)))
    return heaviest_of(rows, most)


def _heavy(rows: Rows, most: int) -> Ints:
    log_p = rows.values[0]
    return np.flatnonzero(
        log_p >= (np.partition(log_p, -most)[-most] if rows.size > most else -np.inf)
    )


def heaviest_of(rows: Rows, most: int) -> Rows:
    """Ties go by the observables first, so that the spellings of one state stay together."""
    if rows.size <= most and rows.nbytes <= _MOST_BYTES:
        return rows
    rows = rows.take(_heavy(rows, most))
    order = np.lexsort([hashes(rows.keys, 0), *rows.values[:3][::-1]])[::-1][:most]
    sizes = np.diff(text_buffers(as_bytes(rows.keys))[0]) + 8 * (2 + len(rows.values))
    return rows.take(order[: max(1, int(np.searchsorted(sizes[order].cumsum(), _MOST_BYTES)))])

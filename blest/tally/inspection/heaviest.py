"""Pick the states of greatest p. They are the same however the tally was cut into parts."""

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
    """Return the heaviest states, with their counts, values and visits.

    Args:
        states: The distinct states of a sample.
        most: How many to return at most. Fewer come if they would take over 16 MiB.
        keys: Whether the keys are needed. If not, a hash stands in place of each.
    """
    parts = states.map(partial(_of_part, most, keys))
    return functools.reduce(lambda a, b: heaviest_of(concat([a, b]), most), parts)


def _of_part(most: int, keys: bool, rows: Rows) -> Rows:
    rows = Rows(rows.keys, rows.counts, rows.values, visits=rows.visits).take(_heavy(rows, most))
    rows = rows._replace(keys=as_bytes(rows.keys) if keys else to_arrow(hashes(rows.keys, 0)))
    return heaviest_of(rows, most)


def _heavy(rows: Rows, most: int) -> Ints:
    """Return the positions of the `most` heaviest rows, and of all that tie with them."""
    log_p = rows.values[0]
    floor = np.partition(log_p, -most)[-most] if rows.size > most else -np.inf
    return np.flatnonzero(log_p >= floor)


def heaviest_of(rows: Rows, most: int) -> Rows:
    """Keep the heaviest rows. Ties go by the observables, so a state's spellings stay together."""
    if rows.size <= most and rows.nbytes <= _MOST_BYTES:
        return rows
    rows = rows.take(_heavy(rows, most))
    order = np.lexsort([hashes(rows.keys, 0), *rows.values[:3][::-1]])[::-1][:most]
    sizes = np.diff(text_buffers(as_bytes(rows.keys))[0]) + 8 * (2 + len(rows.values))
    return rows.take(order[: max(1, int(np.searchsorted(sizes[order].cumsum(), _MOST_BYTES)))])

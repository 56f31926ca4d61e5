"""The ensembles of a scan. Each is a set of values of the parameters, and rows carry its key.

A key is a hash of those values, so any thread or worker finds the same one without asking another.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from blest.arrays.arrow import to_arrow
from blest.arrays.numeric import Floats, Ints
from blest.records.hashing import group
from blest.records.rows import Rows
from blest.records.summary import Parameters, check_ensembles


def ensemble_keys(values: Floats) -> tuple[Ints, Parameters]:
    """Return the key of each row's ensemble, and the parameters' values for each of those keys.

    Args:
        values: The parameters of each row, with the shape (parameters, rows).
    """
    values = values + 0.0  # This makes −0.0 and 0.0 one value.
    firsts = np.zeros(min(values.shape[1], 1), np.int64)
    index = np.zeros(values.shape[1], np.int64)
    for parameter in values:
        if (parameter[1:] != parameter[:-1]).any():
            distinct, level = group(to_arrow(parameter.view(np.uint64)))
            firsts, index = group(to_arrow(index * len(distinct) + level))
    check_ensembles(len(firsts))
    settings = values.take(firsts, axis=1).T
    keys = [_key_of(setting) for setting in settings]
    table = dict(zip(keys, map(tuple, settings.tolist()), strict=True))
    return np.array(keys, np.int64).take(index), table


def _key_of(setting: Floats) -> int:
    import hashlib  # It takes 5 ms, which only a scan need spend.

    digest = hashlib.blake2b(setting.astype("<f8").tobytes(), digest_size=8).digest()
    return int.from_bytes(digest, "little", signed=True)


def by_ensemble(rows: Rows) -> Iterator[tuple[int | None, Rows]]:
    """Yield each ensemble's key and its rows, in their order. Outside a scan the key is None."""
    if not rows.size:
        return
    if rows.ensemble is None or (rows.ensemble == rows.ensemble[0]).all():
        yield None if rows.ensemble is None else int(rows.ensemble[0]), rows
        return
    firsts, index = group(to_arrow(rows.ensemble))
    check_ensembles(len(firsts))
    keys, index = rows.ensemble.take(firsts).tolist(), index.astype(np.uint16)
    rows, ends = rows.take(np.argsort(index, kind="stable")), np.cumsum(np.bincount(index))
    for key, (start, stop) in zip(keys, pairwise([0, *ends.tolist()]), strict=True):
        yield key, rows.slice(start, stop)

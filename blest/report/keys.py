"""States in output files: in the plainest type that holds them all, and reads back as the same."""

import pyarrow as pa

from blest.arrays import to_numpy
from blest.reading.batch import Rows
from blest.reading.states import as_bytes
from blest.tally.states import States

_TYPES = (pa.int64(), pa.uint64(), pa.large_string(), pa.large_binary())


def _types_holding(rows: Rows) -> set[pa.DataType]:
    keys = rows.keys
    if pa.types.is_integer(keys.type):
        values = to_numpy(keys)
        fits = int(values.max()) < 2**63, int(values.min()) >= 0, True, True
        return {kind for kind, holds in zip(_TYPES, fits, strict=True) if holds}
    try:
        keys.view(pa.large_string()).validate(full=True)
    except pa.ArrowInvalid:
        return {pa.large_binary()}
    return {pa.large_string(), pa.large_binary()}


def key_type(states: States, hashed: bool) -> pa.DataType:
    if hashed:
        return pa.large_binary()
    possible = set(_TYPES).intersection(*states.map(_types_holding))
    return next(kind for kind in _TYPES if kind in possible)


def typed_keys(keys: pa.Array, kind: pa.DataType) -> pa.Array:
    return (keys if pa.types.is_integer(kind) else as_bytes(keys)).view(kind)

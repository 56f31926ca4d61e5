"""Convert, pick and join arrays of keys, each of which stands for a state.

A key is a string of bytes. An array of them is large binary or, for speed, uint64 or int64, where a
number stands for its decimal digits.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import pyarrow as pa

from blest.arrays.arrow import (
    cast,
    fixed_width,
    from_bytes,
    from_matrix,
    kernel,
    to_arrow,
    to_bools,
    to_numpy,
)
from blest.arrays.numeric import Bools, Ints, gather

_FEW_KEYS = 2**10  # which Python writes out sooner than Arrow is ready to
_TYPES = (pa.int64(), pa.uint64(), pa.large_string(), pa.large_binary())


def as_bytes(keys: pa.Array) -> pa.Array:
    """Return keys as large binary, with integers written out as their digits."""
    if pa.types.is_integer(keys.type) and len(keys) <= _FEW_KEYS and not keys.null_count:
        return from_bytes([b"%d" % key for key in to_numpy(keys).tolist()])
    if pa.types.is_integer(keys.type) or pa.types.is_decimal(keys.type):
        keys = cast(keys, pa.large_string())
    return cast(keys, pa.large_binary())


def take_keys(keys: pa.Array, index: Ints) -> pa.Array:
    """Return the keys at the positions in `index`, which must be within bounds."""
    if pa.types.is_integer(keys.type):
        return to_arrow(gather(to_numpy(keys), index))
    if len(index) * 16 < len(keys) or (cells := fixed_width(keys)) is None:
        return kernel("take", keys, to_arrow(index))
    return from_matrix(cells.take(index, axis=0))


def concat_keys(parts: Sequence[pa.Array]) -> pa.Array:
    """Join arrays of keys, as integers for as long as one type holds them all."""
    kinds = {part.type for part in parts}
    if kinds == {pa.int64(), pa.uint64()}:
        signed = [part for part in parts if part.type == pa.int64()]
        if all(to_numpy(part).min(initial=0) >= 0 for part in signed):
            return pa.concat_arrays([part.view(pa.uint64()) for part in parts])
    return pa.concat_arrays(parts if len(kinds) == 1 else [as_bytes(part) for part in parts])


def same_as_next(keys: pa.Array) -> Bools:
    """Return for each key but the last whether the next one equals it."""
    if pa.types.is_integer(keys.type):
        values = to_numpy(keys)
        return np.asarray(values[1:] == values[:-1])
    cells = fixed_width(keys)
    if cells is not None and cells.shape[1] % 8 == 0:
        # Among many states, the last eight bytes tell nearly all neighbours apart.
        words = cells.view(np.uint64)
        same = np.asarray(words[1:, -1] == words[:-1, -1])
        doubtful = np.flatnonzero(same)
        if 16 * len(doubtful) < len(keys):
            same[doubtful] = (words[doubtful] == words[doubtful + 1]).all(axis=1)
            return same
    return to_bools(kernel("equal", keys[1:], keys[:-1]))


def types_holding(keys: pa.Array) -> set[pa.DataType]:
    """Return the types in which these keys can be written, and read back as the same."""
    if pa.types.is_integer(keys.type):
        values = to_numpy(keys)
        fits = int(values.max()) < 2**63, int(values.min()) >= 0, True, True
        return {kind for kind, holds in zip(_TYPES, fits, strict=True) if holds}
    try:
        keys.view(pa.large_string()).validate(full=True)
    except pa.ArrowInvalid:
        return {pa.large_binary()}
    return {pa.large_string(), pa.large_binary()}


def plainest_type(holding: Iterable[set[pa.DataType]], hashed: bool) -> pa.DataType:
    """Return the type of the states in an output file.

    Args:
        holding: `types_holding` of each part of the file.
        hashed: whether the keys are digests, which are always written as bytes.
    """
    if hashed:
        return pa.large_binary()
    possible = set(_TYPES).intersection(*holding)
    return next(kind for kind in _TYPES if kind in possible)


def typed_keys(keys: pa.Array, kind: pa.DataType) -> pa.Array:
    """Return keys in a type that `plainest_type` chose for them."""
    return (keys if pa.types.is_integer(kind) else as_bytes(keys)).view(kind)

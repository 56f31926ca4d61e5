"""View Arrow's arrays as NumPy's, and the other way round.

pyarrow's own conversions import pandas, which would double the time of a small run.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from blest.arrays.numeric import Bools, Bytes, Ints

try:  # pyarrow.compute takes 65 ms to generate its wrappers, which adds 15% to a small run
    from pyarrow._compute import CastOptions, call_function
except ImportError:
    from pyarrow.compute import CastOptions, call_function

NUMBER_ARRAYS = (pa.IntegerArray, pa.FloatingPointArray)

# By width, not by C name: `np.add.at` is 20 times slower if "long long" meets "long".
_DTYPES = {
    pa.from_numpy_dtype(dtype).id: dtype
    for dtype in map(np.dtype, ["i1", "i2", "i4", "i8", "u1", "u2", "u4", "u8", "f2", "f4", "f8"])
}


def kernel(name: str, *arguments: pa.Array) -> pa.Array:
    """Call one of Arrow's compute functions."""
    return call_function(name, list(arguments))


def cast(array: pa.Array, kind: pa.DataType) -> pa.Array:
    """Convert an array to another type. A first real cast makes Arrow spend 20 ms on its tables."""
    if array.type == kind:
        return array
    if (array.type, kind) == (pa.large_string(), pa.large_binary()):
        return array.view(kind)
    return call_function("cast", [array], CastOptions.safe(kind))


def to_numpy(array: pa.Array) -> NDArray[Any]:
    """View an array of integers or floats. Where it has nulls, the values are arbitrary."""
    dtype = _DTYPES[array.type.id]
    if not len(array):
        return np.empty(0, dtype)
    return np.frombuffer(array.buffers()[1], dtype, len(array), array.offset * dtype.itemsize)


def to_arrow(array: NDArray[Any]) -> pa.Array:
    """View a one-dimensional array of integers or floats."""
    data = pa.py_buffer(np.ascontiguousarray(array))
    return pa.Array.from_buffers(pa.from_numpy_dtype(array.dtype), len(array), [None, data])


def to_bools(array: pa.Array) -> Bools:
    """Unpack booleans that have no nulls."""
    return to_numpy(cast(array, pa.uint8())).view(np.bool_)


def to_lists(flat: pa.Array, rows: int, width: int) -> pa.Array:
    """Cut an array into lists of one length."""
    return pa.LargeListArray.from_arrays(to_arrow(np.arange(rows + 1) * width), flat)


def text_buffers(text: pa.Array) -> tuple[Ints, Bytes]:
    """View large text or binary: cell i is `data[offsets[i]:offsets[i + 1]]`."""
    if not len(text):
        return np.zeros(1, np.int64), np.empty(0, np.uint8)
    _, offset_buffer, data_buffer = text.buffers()
    offsets = np.frombuffer(offset_buffer, np.int64, len(text) + 1, 8 * text.offset)
    data = np.frombuffer(data_buffer or b"", np.uint8)[offsets[0] : offsets[-1]]
    return (offsets - offsets[0] if offsets[0] else offsets), data


def fixed_width(text: pa.Array) -> Bytes | None:
    """View large text or binary as a matrix, if all its cells are equally long."""
    offsets, data = text_buffers(text)
    width, ragged = divmod(len(data), max(len(text), 1))
    if ragged or not width or (offsets != _even_offsets(len(text), width)).any():
        return None
    return data.reshape(len(text), width)


def from_matrix(cells: Bytes) -> pa.Array:
    """Return a matrix of bytes as large binary, with a cell for each row."""
    return from_text_buffers(_even_offsets(*cells.shape), cells.reshape(-1))


def _even_offsets(cells: int, width: int) -> Ints:
    """Return the offsets of so many cells that are each `width` bytes long."""
    return _multiples(width, max(cells.bit_length(), 12))[: cells + 1]


@lru_cache(maxsize=8)
def _multiples(width: int, bits: int) -> Ints:
    """Return offsets that all arrays of one width share, which saves a fifth of their memory."""
    return np.arange(0, width << bits, width)


def from_text_buffers(offsets: Ints, data: Bytes | bytes) -> pa.Array:
    """Return large binary whose cell i is `data[offsets[i]:offsets[i + 1]]`, with no copy."""
    buffers = [None, pa.py_buffer(offsets), pa.py_buffer(data)]
    return pa.Array.from_buffers(pa.large_binary(), len(offsets) - 1, buffers)


def from_bytes(cells: Sequence[bytes]) -> pa.Array:
    """Pack Python bytes as large binary."""
    offsets = np.zeros(len(cells) + 1, np.int64)
    np.cumsum(np.fromiter(map(len, cells), np.int64, len(cells)), out=offsets[1:])
    return from_text_buffers(offsets, b"".join(cells))

"""Convert lists, NumPy arrays and other libraries' tensors to Arrow arrays, losing no digit."""

import math
from collections.abc import KeysView, Mapping, Sequence, Set
from contextlib import suppress
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from blest.arrays.arrow import from_bytes, to_arrow, to_lists
from blest.errors import InputError
from blest.messages.wording import quote
from blest.reading.state_keys import key_of
from blest.reading.typed.arrow_types import PARTS


def is_array(values: Any) -> bool:
    """Say whether `as_numpy` takes this. NetKet's local estimators offer only JAX's protocol."""
    return hasattr(values, "__array__") or hasattr(values, "__jax_array__")


def is_ragged_tensor(values: Any) -> bool:
    """Say whether this is a nested tensor of torch, whose rows may differ in length."""
    return getattr(values, "is_nested", False) is True


def is_single(values: Any) -> bool:
    """Say whether this is a single value, and not a column with one for each row."""
    if isinstance(values, str | bytes):
        return True
    protocols = "__iter__", "__len__", "__array__", "__jax_array__", "__arrow_c_array__"
    return getattr(values, "ndim", 1) == 0 or not any(hasattr(values, name) for name in protocols)


def as_array(values: Any, name: str) -> pa.Array:
    """Convert a column, which messages call `name`.

    Each row of an array of two or more dimensions becomes one flat list.
    """
    if type(values) is np.ndarray and values.ndim:
        return _from_numpy(values)
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    if is_ragged_tensor(values):
        return from_list(values.unbind())
    if hasattr(values, "iloc") and values.ndim == 1 and values.dtype.kind != "c":
        return _inferred(values)  # pandas' own types, such as categories, are known to Arrow
    if hasattr(values, "__arrow_c_array__"):
        return pa.array(values)
    if isinstance(values, Mapping | Set) and not isinstance(values, KeysView):
        raise InputError(
            f"Column {quote(name)} is a {type(values).__name__}, whose order is not that of the "
            "rows. Give a list or an array."
        )
    if is_array(values):
        values = as_numpy(values)
    if is_single(values):
        raise InputError(f"Column {quote(name)} is a single value. Give one for each row.")
    return _from_numpy(values) if isinstance(values, np.ndarray) else from_list(list(values))


def as_numpy(values: Any) -> NDArray[Any]:
    """Convert an array of NumPy, JAX or torch, wherever it lies, or a list."""
    if type(values) is np.ndarray or isinstance(values, np.ma.MaskedArray):
        return values
    if hasattr(values, "__jax_array__"):
        values = values.__jax_array__()
    if hasattr(values, "detach"):  # a tensor that tracks gradients, or lies on a GPU
        values = values.detach().cpu()
    if hasattr(values, "resolve_conj"):  # torch defers these, and has floats that NumPy lacks
        values = values.resolve_conj().resolve_neg()
        if values.is_floating_point() and values.element_size() < 4:
            values = values.float()
    return np.asarray(values)


def without_tensors(value: Any) -> Any:
    """Replace the arrays in nested lists, tuples and dicts with plain lists and numbers."""
    if isinstance(value, list | tuple):
        return list(map(without_tensors, value))
    if isinstance(value, dict):
        return {key: without_tensors(item) for key, item in value.items()}
    is_foreign = is_array(value) and not isinstance(value, np.generic)
    return as_numpy(value).tolist() if is_foreign else value


def _from_numpy(values: NDArray[Any]) -> pa.Array:
    if values.ndim > 1:
        flat = _from_numpy(values.reshape(-1))
        return to_lists(flat, len(values), math.prod(values.shape[1:]))
    kind = values.dtype.kind
    if kind == "c":
        return _struct({PARTS[0]: values.real, PARTS[1]: values.imag})
    if values.dtype.names:
        return _struct({name: values[name] for name in values.dtype.names})
    if kind in "OSUVT":  # Arrow would cut fixed-width text at its first NUL
        return from_list(values.tolist())
    if isinstance(values, np.ma.MaskedArray):
        return _masked(_from_numpy(values.data), np.ma.getmaskarray(values))
    if kind == "b":
        return to_arrow(values.astype(np.uint8))
    if kind not in "iuf":
        return _inferred(values)
    if values.dtype.itemsize > 8:
        return to_arrow(values.astype(np.float64))
    return to_arrow(values.astype(values.dtype.newbyteorder("="), copy=False))


def _struct(fields: dict[str, NDArray[Any]]) -> pa.Array:
    return pa.StructArray.from_arrays([*map(_from_numpy, fields.values())], [*fields])


def _masked(array: pa.Array, missing: NDArray[np.bool_]) -> pa.Array:
    return array.take(pa.array(np.arange(len(array)), mask=missing)) if missing.any() else array


def from_list(cells: Sequence[Any]) -> pa.Array:
    """Convert a list of cells. The commonest kinds avoid `pa.array`, which imports pandas."""
    kinds = set(map(type, cells))
    if kinds == {int}:
        low, high = min(cells), max(cells)
        if low >= -(2**63) and high < 2**63:
            return to_arrow(np.array(cells, np.int64))
        if low >= 0 and high < 2**64:
            return to_arrow(np.array(cells, np.uint64))
    if kinds == {float} or (kinds == {int, float} and _are_doubles(cells)):
        return to_arrow(np.array(cells, np.float64))
    if kinds == {str}:
        with suppress(UnicodeError):
            return from_bytes([*map(str.encode, cells)]).view(pa.large_string())
    if kinds == {bytes}:
        return from_bytes(cells)
    if kinds in ({int}, {int, str}):
        return _as_text(cells)
    if any(issubclass(kind, complex | np.complexfloating) for kind in kinds):
        try:
            return _from_numpy(np.array(cells, np.complex128))
        except (TypeError, ValueError):
            return _as_text(cells)
    if len(kinds) == 1 and isinstance(cells[0], np.number | np.bool_):
        return _from_numpy(np.array(cells))
    if len(kinds) == 1 and is_array(cells[0]):
        arrays = list(map(as_numpy, cells))
        if len({(array.shape, array.dtype) for array in arrays}) == 1:
            return _from_numpy(np.stack(arrays))
    return _inferred(cells)


def _are_doubles(numbers: Sequence[int | float]) -> bool:
    """Say whether a double holds each of the integers among these numbers exactly."""
    return all(abs(number) < 2**53 for number in numbers if type(number) is int)


def _inferred(values: Any) -> pa.Array:
    """Let Arrow choose the type, if need be once tensors are plain lists. Fall back on text."""
    array = _by_arrow(values)
    if array is None:
        values = without_tensors(list(values))
        array = _by_arrow(values)
    return _as_text(values) if array is None else array


def _by_arrow(values: Any) -> pa.Array | None:
    try:
        return pa.array(values)
    except MemoryError:
        raise
    except (pa.ArrowException, OverflowError, TypeError, ValueError):
        return None


def _as_text(values: Any) -> pa.Array:
    """Write as states' keys what Arrow has no type for: integers beyond 64 bits, or a mixture."""
    cells = list(values)
    keys, missing = [], np.zeros(len(cells), np.bool_)
    for row, cell in enumerate(cells):
        try:
            keys.append(key_of(cell))
        except InputError:
            keys.append(b"")
            missing[row] = True
    binary = _masked(from_bytes(keys), missing)
    text = binary.view(pa.large_string())
    try:
        text.validate(full=True)
    except pa.ArrowInvalid:
        return binary
    return text

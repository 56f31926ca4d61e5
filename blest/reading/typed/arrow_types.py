"""Reduce Arrow's many types to the few that the rest of reading knows.

Those are numbers, text, bytes, structs, and flat lists of them.
"""

from collections.abc import Callable, Sequence

import numpy as np
import pyarrow as pa

from blest.arrays.arrow import NUMBER_ARRAYS, cast, kernel, to_arrow, to_bools, to_numpy
from blest.arrays.numeric import Ints
from blest.reading.column_names import natural_order
from blest.reading.state_keys import is_list, keys_of
from blest.records.keys import as_bytes

PARTS = ("real", "imag")  # of a complex number

_COMPLEX_FIELDS = (PARTS, ("r", "i"), ("re", "im"), ("Re", "Im"))
_NUMBERS = {pa.from_numpy_dtype(code).id for code in "?bhiqBHIQefd"}
_COMPARED_ROWS = 2**12
_VIEWS = {pa.string_view(): pa.large_string(), pa.binary_view(): pa.large_binary()}


def is_numeric(kind: pa.DataType) -> bool:
    """Say whether a type is boolean, integer, floating or decimal."""
    return kind.id in _NUMBERS or bool(pa.types.is_decimal(kind))


def is_any_list(kind: pa.DataType) -> bool:
    """Say whether a type is a list in any of Arrow's layouts, views included."""
    return is_list(kind) or pa.types.is_list_view(kind) or pa.types.is_large_list_view(kind)


def decoded(array: pa.Array) -> pa.Array:
    """Undo an array's dictionary, run ends, views or extension, and flatten its nested lists."""
    if isinstance(array, NUMBER_ARRAYS):
        return array
    kind = array.type
    if isinstance(array, pa.ExtensionArray):
        return decoded(array.storage)
    if pa.types.is_dictionary(kind):
        return kernel("take", decoded(array.dictionary), array.indices)
    if pa.types.is_run_end_encoded(kind):
        return decoded(kernel("run_end_decode", array))
    if pa.types.is_string_view(kind) or pa.types.is_binary_view(kind):
        try:
            return cast(array, _VIEWS[kind])
        except pa.ArrowNotImplementedError:  # before pyarrow 18
            return pa.array(array.to_pylist(), _VIEWS[kind])
    if is_any_list(kind) and not (is_list(kind) and is_numeric(kind.value_type)):
        return _each_item(array, decoded)
    return array


def _each_item(lists: pa.Array, convert: Callable[[pa.Array], pa.Array]) -> pa.Array:
    """Apply `convert` to the items of all lists. Items that become lists are run together."""
    items, offsets = convert(lists.flatten()), _offsets(lists)
    if is_list(items.type):
        items, offsets = items.flatten(), _offsets(items)[offsets]
    mask = lists.is_null() if lists.null_count else None
    return pa.LargeListArray.from_arrays(to_arrow(offsets), items, mask=mask)


def _offsets(lists: pa.Array) -> Ints:
    """Return where each list starts in `lists.flatten()`, which leaves out what nulls cover."""
    lengths = to_numpy(lists.value_lengths() if is_list(lists.type) else lists.sizes)
    if lists.null_count:
        lengths = np.where(to_bools(lists.is_null()), 0, lengths)
    return np.concatenate([[0], np.cumsum(lengths, dtype=np.int64)])


def alike_when_flat(array: pa.Array) -> tuple[str, str] | None:
    """Find two of the first rows that differ only in where their inner lists end, as text."""
    head = array[:_COMPARED_ROWS]
    if not _has_ragged_inner_lists(head):
        return None
    first_seen: dict[str, str] = {}
    for flat, nested in zip(decoded(head).to_pylist(), map(repr, head.to_pylist()), strict=True):
        earlier = first_seen.setdefault(repr(flat), nested)
        if earlier != nested:
            return earlier, nested
    return None


def _has_ragged_inner_lists(array: pa.Array) -> bool:
    while is_any_list(array.type):
        array = array.flatten()
        if is_any_list(array.type) and len(array) and np.ptp(np.diff(_offsets(array))):
            return True
    return False


def _item_type(kind: pa.DataType) -> pa.DataType:
    return _item_type(kind.value_type) if kind.num_fields and is_any_list(kind) else kind


def field_names(kind: pa.DataType) -> list[str]:
    """Return the fields of a struct, or of structs in lists, in the natural order of names."""
    kind = _item_type(kind)
    names = [field.name for field in kind] if pa.types.is_struct(kind) else []
    return sorted(names, key=natural_order)


def are_complex_parts(names: Sequence[str]) -> bool:
    """Say whether these fields are named as the two parts of a complex number."""
    return any(sorted(pair) == sorted(names) for pair in _COMPLEX_FIELDS)


def _complex_fields(kind: pa.DataType) -> tuple[str, str] | None:
    kind = _item_type(kind)
    if not pa.types.is_struct(kind) or not all(is_numeric(field.type) for field in kind):
        return None
    names = sorted(field.name for field in kind)
    return next((pair for pair in _COMPLEX_FIELDS if sorted(pair) == names), None)


def is_complex(kind: pa.DataType) -> bool:
    """Say whether a type is a struct of a real and an imaginary part. Arrow has no other way."""
    return _complex_fields(kind) is not None


def complex_part(array: pa.Array, part: int) -> pa.Array:
    """Return the real (0) or imaginary (1) part of a decoded array, which may itself be real."""
    if is_list(array.type):
        return _each_item(array, lambda items: complex_part(items, part))
    if fields := _complex_fields(array.type):
        return array.flatten()[array.type.get_field_index(fields[part])]
    return to_arrow(np.zeros(len(array))) if part and is_numeric(array.type) else array


def state_parts(array: pa.Array) -> list[pa.Array]:
    """Split a decoded column of states into columns without structs, one for each field."""
    if not field_names(array.type):
        return [array]
    if is_list(array.type):
        return [_each_item(array, _joined)]
    named = zip((field.name for field in array.type), array.flatten(), strict=True)
    fields = sorted(named, key=lambda field: natural_order(field[0]))
    return [part for _, field in fields for part in state_parts(decoded(field))]


def _joined(structs: pa.Array) -> pa.Array:
    """Join each struct's fields into one key, which is null if a field is missing or damaged."""
    keys, *flaws = keys_of(state_parts(structs), trim=False, from_text=False)[:3]
    bad = np.zeros(len(keys), np.bool_)
    for flawed in flaws:
        if flawed is not None:
            bad |= flawed
    return as_bytes(keys).take(pa.array(np.arange(len(keys)), mask=bad))


def decoded_bytes(array: pa.Array) -> int:
    """Estimate the bytes that an array takes once it is decoded, with numbers as doubles."""
    kind = array.type
    if is_numeric(kind) or not len(array):
        return 8 * len(array)
    if isinstance(array, pa.ExtensionArray):
        return decoded_bytes(array.storage)
    if pa.types.is_dictionary(kind):
        return len(array) * longest_cell(decoded(array.dictionary))
    if pa.types.is_run_end_encoded(kind):
        return len(array) * longest_cell(decoded(array.values))
    if is_any_list(kind):
        return 8 * len(array) + decoded_bytes(array.flatten())
    if pa.types.is_struct(kind):
        return sum(map(decoded_bytes, array.flatten()))
    return max(8 * len(array), int(decoded(array).nbytes))


def longest_cell(array: pa.Array) -> int:
    """Return the bytes of the longest text or binary cell. For other types, return the mean."""
    if array.type in (pa.string(), pa.large_string(), pa.binary(), pa.large_binary()):
        lengths = to_numpy(kernel("binary_length", array))
        return 8 + int(lengths.max(initial=0))
    return max(8, decoded_bytes(array) // max(len(array), 1))


def wide_integers(array: pa.Array, signed: bool) -> pa.Array:
    """Convert little-endian 128-bit integers, which Arrow knows only as bytes, to decimals."""
    words = np.frombuffer(array.buffers()[1] or b"", "<i8", 2 * len(array), 16 * array.offset)
    wide = np.zeros((len(array), 4), "<i8")
    wide[:, :2] = words.reshape(-1, 2)
    if signed:
        wide[:, 2:] = wide[:, 1:2] >> 63
    valid = array.is_valid().buffers()[1] if array.null_count else None
    return pa.Array.from_buffers(pa.decimal256(39, 0), len(array), [valid, pa.py_buffer(wide)])


def concatenated(parts: Sequence[Sequence[pa.Array]]) -> Sequence[pa.Array]:
    """Join several sets of the same columns, one below the other."""
    if len(parts) == 1:
        return parts[0]
    return [pa.concat_arrays([*map(decoded, column)]) for column in zip(*parts, strict=True)]

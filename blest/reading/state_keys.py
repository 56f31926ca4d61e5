"""States as keys: every way of writing one state gives one key.

A state is a string of bytes. Text is its UTF-8, an integer its decimal digits, and a state in
several parts (columns, a list, a row of an array) the parts joined by commas, with commas and
backslashes inside a part escaped. An array of keys is large binary or, for speed, uint64 or int64.
"""

import re
from collections.abc import Sequence
from numbers import Integral
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from blest.arrays.arrow import (
    cast,
    from_bytes,
    from_text_buffers,
    text_buffers,
    to_arrow,
    to_bools,
    to_numpy,
)
from blest.arrays.numeric import Bools
from blest.errors import InputError
from blest.reading.numbers import is_text
from blest.reading.totals import is_word_for_totals
from blest.records.columns import PADDING
from blest.records.keys import as_bytes

DIGEST_BYTES = 16

# 1.84467E+19. Spreadsheets turn to this form from 12 digits on.
_SCIENTIFIC = re.compile(rb"-?\d(?:[.,](\d+))?[eEdD]\+(\d{2,3})")
_NUMERAL = re.compile(rb"[\[( ]*([+-]?\d+(\.0+|\.\d+[ed]\+\d\d)?|true|false)[\])]*", re.IGNORECASE)
_ELIDED = re.compile(rb"\[.* \.\.\. .*\]", re.DOTALL)  # how NumPy prints a long array


class Keys(NamedTuple):
    """The keys of some rows, and masks of the rows that have no usable one. None marks no row."""

    keys: pa.Array
    missing: Bools | None = None
    damaged: Bools | None = None  # digits have been lost
    padded: bytes | None = None  # a state that was trimmed, where padding may have a meaning


def is_list(kind: pa.DataType) -> bool:
    """Say whether an Arrow type is one of those for lists."""
    types = pa.types
    return bool(types.is_list(kind) or types.is_large_list(kind) or types.is_fixed_size_list(kind))


def digests(keys: pa.Array) -> pa.Array:
    """Return each key's 128-bit BLAKE2b digest."""
    from hashlib import blake2b

    encoded = as_bytes(keys).dictionary_encode()
    distinct = encoded.dictionary.to_pylist()
    hashed = from_bytes([blake2b(key, digest_size=DIGEST_BYTES).digest() for key in distinct])
    return hashed.take(encoded.indices)


def key_of(state: object) -> bytes:
    """Return the key of one state that is given as a Python object."""
    if isinstance(state, np.ndarray | np.generic):
        if state.ndim and state.dtype.kind in "iu":
            return ",".join(map(str, state.ravel().tolist())).encode()
        if state.dtype.kind == "f" and _lost_digits(np.atleast_1d(state)).any():
            raise InputError(lost_digits_message(str(state)))
        state = state.ravel().tolist() if state.ndim else state.item()
    if isinstance(state, str):
        return state.encode(errors="surrogatepass")
    if isinstance(state, bytes | bytearray | memoryview):
        return bytes(state)
    if isinstance(state, int | Integral):
        return _digits(int(state))
    if isinstance(state, list | tuple):
        nested = list, tuple, np.ndarray
        return b",".join(
            key_of(part) if isinstance(part, nested) else _escape(key_of(part)) for part in state
        )
    if isinstance(state, float) and np.isfinite(state):
        if abs(state) >= 2**53:
            raise InputError(lost_digits_message(str(state)))
        return _digits(int(state)) if state.is_integer() else repr(state).encode()
    raise InputError(
        f"{state!r:.60} cannot be a state. Give an integer, text, bytes, or a sequence of them."
    )


def lost_digits_message(state: str) -> str:
    """Return the cause and, on a second line, the remedy for a state that has lost digits."""
    return (
        f"the state {state} has probably lost digits in a float, a spreadsheet or a print, which "
        "merges distinct states.\nWrite the states again, as integers or as text."
    )


def _digits(number: int) -> bytes:
    if number.bit_length() < 2000:
        return b"%d" % number
    from decimal import Decimal  # Python refuses to print a very long integer

    return str(Decimal(number)).encode()


def _escape(part: bytes) -> bytes:
    return part.replace(b"\\", b"\\\\").replace(b",", b"\\,")


def keys_of(columns: Sequence[pa.Array], *, trim: bool, from_text: bool) -> Keys:
    """Return the keys of a state that is in one column or in several.

    Args:
        columns: The cells of each part of the state.
        trim: Drop the padding around each cell.
        from_text: The cells come from a text file, in which an empty one is a missing one.
    """
    if len(columns) > 1 and all(_is_small_integer(column) for column in columns):
        return Keys(_join_digits(np.stack([to_numpy(column) for column in columns], axis=1)))
    parts = [_part(column, trim, from_text, joined=len(columns) > 1) for column in columns]
    if len(parts) == 1:
        return parts[0]
    import pyarrow.compute as pc

    text = [as_bytes(part.keys) for part in parts]
    joined = pc.binary_join_element_wise(*text, from_bytes([b","])[0], null_handling="replace")
    missing, damaged = any_of([p.missing for p in parts]), any_of([p.damaged for p in parts])
    return Keys(joined, missing, damaged, next((p.padded for p in parts if p.padded), None))


def any_of(masks: list[Bools | None]) -> Bools | None:
    """Return the union of some masks, of which None marks no row."""
    present = [mask for mask in masks if mask is not None]
    return np.logical_or.reduce(present) if present else None


def _part(column: pa.Array, trim: bool, from_text: bool, joined: bool) -> Keys:
    """Return the keys of one column. If it will be `joined` to others, its commas are escaped."""
    kind = column.type
    missing = to_bools(column.is_null()) if column.null_count else None
    if pa.types.is_null(kind):
        return Keys(from_bytes([b""] * len(column)), missing)
    if is_list(kind):
        keys = _join_lists(column, trim, from_text)
    elif pa.types.is_floating(kind):
        keys = _float_keys(to_numpy(column))
    elif pa.types.is_integer(kind) or pa.types.is_boolean(kind):
        wide = pa.uint64() if pa.types.is_unsigned_integer(kind) else pa.int64()
        keys = Keys(cast(column, wide))
    else:
        keys = _text_keys(as_bytes(column), trim, from_text, is_text(kind) or from_text, joined)
    return keys._replace(missing=any_of([missing, keys.missing]))


def _text_keys(keys: pa.Array, trim: bool, from_text: bool, textual: bool, joined: bool) -> Keys:
    (offsets, data), padded = text_buffers(keys), None
    # Most keys are digits and letters alone, which one quick pass shows.
    marked = data.view(np.int8).min(initial=127) <= ord(",")
    if trim and marked:
        ends = data.take(np.concatenate([offsets[:-1], offsets[1:] - 1]), mode="clip")
        if (ends.view(np.int8) <= ord(" ")).any():  # a control, a space, or not ASCII
            import pyarrow.compute as pc

            written, widths = keys, np.diff(offsets)
            keys = pc.utf8_trim(keys.view(pa.large_string()), PADDING).view(pa.large_binary())
            offsets, data = text_buffers(keys)
            padding = widths - np.diff(offsets)
            if np.ptp(padding) and np.ptp(widths):  # which no delimiter or alignment explains
                padded = written[int(padding.argmax())].as_py()
    missing = offsets[:-1] == offsets[1:] if from_text else None
    damaged = None
    if textual and ((marked and (data == ord("+")).any()) or data[:1].tobytes() == b"["):
        encoded = keys.dictionary_encode(null_encoding="encode")
        verdicts = [_looks_damaged(key or b"") for key in encoded.dictionary.to_pylist()]
        damaged = np.array(verdicts)[to_numpy(encoded.indices)]
    if joined and ((data == ord(",")) | (data == ord("\\"))).any():
        keys = from_bytes([_escape(key or b"") for key in keys.to_pylist()])
    return Keys(keys, missing, damaged, padded)


def _looks_damaged(key: bytes) -> bool:
    """Say whether text is a rounded integer, or an array that was printed without its middle."""
    match = _SCIENTIFIC.fullmatch(key)
    if not match:
        return bool(_ELIDED.fullmatch(key))
    if int(match[2]) < 11:  # 1e+05 is how R writes 100000, and 1.23457e+06 how %g rounds
        return 5 <= len(match[1] or b"") < int(match[2])
    value = abs(float(key.lower().replace(b",", b".").replace(b"d", b"e")))
    return len(match[1] or b"") < int(match[2]) or value >= 2**53


def names_totals(keys: pa.Array) -> bool:
    """Say whether the last state is a word such as 'Total'."""
    return bool(len(keys)) and is_word_for_totals(keys[-1].as_py())


def spelling(keys: pa.Array) -> str | None:
    """Name the way in which the first states write numbers, such as 12, +12, 12.0, [12], True."""
    if pa.types.is_integer(keys.type):
        return "integer" if len(keys) else None
    parts = [part for key in keys[:4].to_pylist() for part in key[:400].split(b",")[:8]]
    if not parts or not all(map(_NUMERAL.fullmatch, parts)):
        return None
    if parts[0].startswith((b"[", b"(")):
        return "brackets"
    # A negative number leaves open whether a positive one has a sign.
    positive = next((part for part in parts if not part.startswith(b"-")), b"")
    if positive.isalpha():
        return "upper-case boolean" if positive[-1:].isupper() else "boolean"
    whole = re.fullmatch(rb"(\+?)\d+(\.0+|\.\d+[eEdD]\+\d\d)?", positive)
    if whole and any(whole.groups()):
        return re.sub(r"\d", "0", (whole[1] + b"0" + (whole[2] or b"")).decode())
    return "integer" if whole else None


def _lost_digits(values: NDArray[Any]) -> Bools:
    """Mark the floats that are too large for their type to hold every integer."""
    return np.asarray(
        np.isfinite(values) & (np.abs(values) >= 2.0 ** (np.finfo(values.dtype).nmant + 1))
    )


def _float_keys(values: NDArray[Any]) -> Keys:
    missing, damaged = ~np.isfinite(values), _lost_digits(values)
    values = np.where(missing | damaged, 0, values)
    if (values == np.floor(values)).all():
        return Keys(to_arrow(values.astype(np.int64)), missing, damaged)
    distinct, index = np.unique(values, return_inverse=True)
    keys = from_bytes([key_of(value) for value in distinct.tolist()])
    return Keys(keys.take(to_arrow(index)), missing, damaged)


def _is_small_integer(column: pa.Array) -> bool:
    if not pa.types.is_integer(column.type) or column.null_count or not len(column):
        return False
    values = to_numpy(column)
    return bool(values.min() >= -9 and values.max() <= 9)


def _join_digits(spins: NDArray[Any]) -> pa.Array:
    """Join rows of one-digit integers, such as spins, much faster than a cast to text would."""
    rows, width = spins.shape
    spins = spins.astype(np.int8)
    negative = spins < 0
    # Each part is a sign, a digit and a comma. Zeros mark the bytes to leave out.
    text = np.empty((rows, width, 3), np.uint8)
    text[..., 0] = negative.view(np.uint8) * ord("-")
    text[..., 1] = np.abs(spins) + ord("0")
    text[..., 2] = ord(",")
    text[:, -1, 2] = 0
    offsets = np.zeros(rows + 1, np.int64)
    np.cumsum(np.count_nonzero(negative, axis=1) + (2 * width - 1), out=offsets[1:])
    return from_text_buffers(offsets, text.tobytes().translate(None, b"\0"))


def _join_lists(column: pa.Array, trim: bool, from_text: bool) -> Keys:
    """Return the keys of a column of lists."""
    import pyarrow.compute as pc

    flat = column.flatten()
    lengths = to_numpy(column.value_lengths()).astype(np.int64)
    if column.null_count:
        lengths[to_bools(column.is_null())] = 0
    if _is_small_integer(flat) and np.ptp(lengths) == 0:
        return Keys(_join_digits(to_numpy(flat).reshape(len(column), -1)))
    parts = _part(flat, trim, from_text, joined=True)
    offsets = np.concatenate([[0], np.cumsum(lengths)])
    lists = pa.LargeListArray.from_arrays(to_arrow(offsets), as_bytes(parts.keys))
    row_of = np.repeat(np.arange(len(column)), lengths)
    missing, damaged = (
        None if mask is None else np.bincount(row_of[mask], minlength=len(column)) > 0
        for mask in (parts.missing, parts.damaged)
    )
    return Keys(pc.binary_join(lists, from_bytes([b","])[0]), missing, damaged)

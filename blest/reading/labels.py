"""Numbers that stand for labels: of chains, and of the text that a histogram counts."""

import numpy as np
import pyarrow as pa

from blest.arrays.arrow import kernel, to_arrow, to_bools, to_numpy
from blest.arrays.numeric import Bools, Floats, Ints
from blest.errors import InputError
from blest.formulas import MOST_VALUES
from blest.messages.wording import quote
from blest.reading import numbers, state_keys
from blest.reading.numbers import Notation
from blest.records.columns import PADDING
from blest.records.hashing import group, hashes
from blest.records.keys import as_bytes

_NO_LABEL = {"", "nan", "na", "n/a", "null", "none"}
_SPREAD = np.int64(0x5851F42D4C957F2D)


def chain_numbers(columns: list[pa.Array], notation: Notation) -> tuple[Ints, Bools | None]:
    """A number that is equal for equal labels, and the rows that lack one."""
    chain, missing = _numbers_of(columns[0], notation)
    for column in columns[1:]:
        more, also_missing = _numbers_of(column, notation)
        chain = chain * _SPREAD + more
        missing = state_keys.any_of([missing, also_missing])
    return chain, missing


def _numbers_of(column: pa.Array, notation: Notation) -> tuple[Ints, Bools | None]:
    if pa.types.is_integer(column.type):
        missing = to_bools(column.is_null()) if column.null_count else None
        return to_numpy(column).astype(np.int64), missing
    if pa.types.is_decimal(column.type):
        column = column.cast(pa.large_string())
    if not numbers.is_text(column.type):
        values = numbers.floats(column, notation)
        return _whole_or_bits(values), np.isnan(values)
    encoded = column.cast(pa.large_string()).dictionary_encode(null_encoding="encode")
    values = numbers.floats(encoded.dictionary, notation)
    chain, absent = _whole_or_bits(values), np.zeros(len(values), np.bool_)
    # Words, and integers that a double would round to one.
    if (words := ~(np.abs(values) < 2**53)).any():
        keys = state_keys.keys_of([encoded.dictionary], trim=True, from_text=True).keys
        chain = np.where(words, hashes(keys, 0).view(np.int64), chain)
        cells = encoded.dictionary.to_pylist()
        absent = np.array([(cell or "").strip(PADDING).lower() in _NO_LABEL for cell in cells])
    index = to_numpy(encoded.indices)
    return chain.take(index), absent.take(index) if absent.any() else None


def _whole_or_bits(values: Floats) -> Ints:
    whole = (np.abs(values) < 2**53) & (values == np.floor(values))
    return np.where(whole, np.where(whole, values, 0).astype(np.int64), values.view(np.int64))


def group_labels(column: pa.Array) -> tuple[Ints, list[str]]:
    """Return each row's position among a column's distinct labels, and those labels as text.

    A label that is missing is the empty text.
    """
    if pa.types.is_floating(column.type):
        values = numbers.shortest_decimals(column, Notation()) + 0.0
        distinct, index = np.unique(values, return_inverse=True)
        return index, ["" if np.isnan(x) else repr(x).removesuffix(".0") for x in distinct.tolist()]
    if pa.types.is_null(column.type):
        return np.zeros(len(column), np.int64), [""]
    encoded = column.dictionary_encode(null_encoding="encode")
    cells = encoded.dictionary.to_pylist()
    texts = [_label_text(cell) for cell in cells]
    positions = {text: i for i, text in enumerate(dict.fromkeys(texts))}
    position_of = np.array([positions[text] for text in texts], np.int64)
    return position_of.take(to_numpy(encoded.indices)), list(positions)


def _label_text(cell: object) -> str:
    if isinstance(cell, bytes):
        return cell.decode(errors="backslashreplace")
    return "" if cell is None else str(cell).strip(PADDING)


def groups_of(labelled: list[tuple[Ints, list[str]]]) -> tuple[Ints, list[tuple[str, ...]]]:
    """Combine the `group_labels` of several columns into each row's group, and each group's key."""
    firsts = groups = np.zeros(len(labelled[0][0]), np.int64)
    if not len(groups):
        return groups, []
    for index, texts in labelled:
        firsts, groups = group(to_arrow(groups.astype(np.int64) * len(texts) + index))
    keys = [[texts[i] for i in index.take(firsts).tolist()] for index, texts in labelled]
    return groups.astype(np.int64), list(zip(*keys, strict=True))


def text_codes(
    column: pa.Array, name: str, trim: bool, counts: Ints | None
) -> tuple[Floats, dict[float, str]]:
    """A code for the text of each row that was drawn, and what each stands for."""
    keys = state_keys.keys_of([column], trim=trim, from_text=trim).keys
    encoded = kernel("dictionary_encode", as_bytes(keys))
    texts = [*encoded.dictionary.to_pylist(), b""]
    index = to_numpy(encoded.indices)
    if column.null_count:
        index = np.where(to_bools(column.is_null()), len(texts) - 1, index)
    present = np.flatnonzero(np.bincount(index if counts is None else index[counts > 0]))
    if len({texts[i] for i in present}) > MOST_VALUES:
        raise InputError(
            f"The column {quote(name)} holds more than {MOST_VALUES:,} different texts, the limit "
            "for a histogram.\nGroup them in a column of fewer, or count a number in bins."
        )
    codes = np.zeros(len(texts))
    codes[present] = [_code(texts[i]) for i in present]
    labels = {float(codes[i]): texts[i].decode(errors="backslashreplace") for i in present}
    return codes.take(index), labels


def _code(text: bytes) -> int:
    """52 bits, which a double holds exactly."""
    from hashlib import blake2b

    return int.from_bytes(blake2b(text, digest_size=7).digest()) >> 4

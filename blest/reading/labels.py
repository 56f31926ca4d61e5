"""Numbers that stand for labels: of chains, of groups, and of the text that a histogram counts."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from blest.arrays.arrow import from_bytes, kernel, to_arrow, to_bools, to_numpy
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
_INTEGER = re.compile(r"0|-?[1-9][0-9]{0,18}")  # as an integer prints
_MULTIPLIER = np.int64(0x5851F42D4C957F2D)  # odd and large, so that pairs of labels do not collide


class Labelled(NamedTuple):
    """A column of labels. A label that is missing is the empty text."""

    positions: Ints  # each row's position among the texts
    texts: list[str]  # the distinct labels


def chain_numbers(columns: list[pa.Array]) -> tuple[Ints, Bools | None]:
    """Return a number for each row that is equal for equal labels, and the rows that lack one.

    Labels are compared as text, as states are: `1`, `01` and `1.0` are three chains.
    """
    chain, missing = _numbers_of(columns[0])
    for column in columns[1:]:
        more, also_missing = _numbers_of(column)
        chain = chain * _MULTIPLIER + more
        missing = state_keys.any_of([missing, also_missing])
    return chain, missing


def _numbers_of(column: pa.Array) -> tuple[Ints, Bools | None]:
    """Number one column of labels. An integer is its own number, also when it comes as text."""
    if pa.types.is_integer(column.type):
        missing = to_bools(column.is_null()) if column.null_count else None
        return to_numpy(column).astype(np.int64), missing
    if pa.types.is_boolean(column.type):
        return _numbers_of(column.cast(pa.int8()))
    index, texts = group_labels(column)
    chain = hashes(from_bytes([text.encode() for text in texts]), 0).view(np.int64).copy()
    for position, text in enumerate(texts):
        if _INTEGER.fullmatch(text) and -(2**63) <= int(text) < 2**63:
            chain[position] = int(text)
    absent = np.array([text.lower() in _NO_LABEL for text in texts], np.bool_)
    return chain.take(index), absent.take(index) if absent.any() else None


def group_labels(column: pa.Array) -> Labelled:
    """Read a column as labels. A float is written with its fewest digits, and 8.0 as 8."""
    if pa.types.is_null(column.type):
        return Labelled(np.zeros(len(column), np.int64), [""])
    if pa.types.is_floating(column.type):
        column = to_arrow(numbers.shortest_decimals(column, Notation()) + 0.0)
    elif numbers.is_text(column.type):
        column = column.cast(pa.large_string())
    encoded = column.dictionary_encode(null_encoding="encode")
    texts = [_label_text(cell) for cell in encoded.dictionary.to_pylist()]
    positions = {text: i for i, text in enumerate(dict.fromkeys(texts))}
    position_of = np.array([positions[text] for text in texts], np.int64)
    return Labelled(position_of.take(to_numpy(encoded.indices)), list(positions))


def _label_text(cell: object) -> str:
    if isinstance(cell, bytes):
        return cell.decode(errors="backslashreplace")
    if isinstance(cell, float):
        return "" if np.isnan(cell) else repr(cell).removesuffix(".0")
    return "" if cell is None else str(cell).strip(PADDING)


def groups_of(labelled: list[Labelled]) -> tuple[Ints, list[tuple[str, ...]]]:
    """Combine several columns of labels into each row's group, and each group's labels."""
    firsts = groups = np.zeros(len(labelled[0].positions), np.int64)
    if not len(groups):
        return groups, []
    for index, texts in labelled:
        firsts, groups = group(to_arrow(groups.astype(np.int64) * len(texts) + index))
    keys = [[texts[i] for i in index.take(firsts).tolist()] for index, texts in labelled]
    return groups.astype(np.int64), list(zip(*keys, strict=True))


def text_codes(
    column: pa.Array, name: str, trim: bool, counts: Ints | None
) -> tuple[Floats, dict[float, str]]:
    """Return a code for each row's text, and the text of each code. Rows with count 0 get none."""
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
    """Hash a text to 52 bits, which a double holds exactly."""
    from hashlib import blake2b

    return int.from_bytes(blake2b(text, digest_size=7).digest()) >> 4

"""Find a state that is written in two ways which read as one number, such as 0011 and 11.

A *reading* of a key is the number or the list that it stands for in some notation. Two keys with
one reading and the same values are two spellings. This works within one input and needs no repeats.
For two inputs, `twins.py` needs no reading at all.
"""

import math
import re
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from itertools import combinations

import numpy as np
import pyarrow as pa

from blest.arrays.arrow import from_bytes, text_buffers, to_numpy
from blest.arrays.numeric import Bytes, Floats, Ints
from blest.messages.warning_table import Finding
from blest.messages.wording import quote
from blest.records.keys import as_bytes
from blest.records.rows import Rows
from blest.tally.inspection.heaviest import heaviest
from blest.tally.inspection.twins import have_equal_values
from blest.tally.states import States

_STATES, _MORE_STATES = 2**12, 2**19
_MOST_ALIKE = 8  # keys with one reading
_MOSTLY = 0.8  # the share of the pairs that read alike whose values must agree
_SURE = 14.0  # −log of the chance of so many ties, for readings that often meet by accident

_BRACKETS = b"[](){}<>|'\" "
_PARTS = re.compile(rb"[\s,;:_|\\\[\]()]+")
_NUMBER = re.compile(rb"[+-]?(\d{1,400}\.?\d{0,400}|\.\d{1,400})(e[+-]?\d{1,3})?")
_HEX = re.compile(rb"(?:0x)?([0-9a-f]+)")
_WORDS = {b"true": 1, b"false": 0}
# Marks that some keys have and others lack, and pairs of forms, hint at mixed spellings.
_MARKS = [
    *map(re.compile, [rb"^0\d", rb"[\s_]", rb",", rb"\.0+$", rb"^[\[(]", rb"^0[xb]", rb"^\+"])
]
_OPPOSITES = [(rb"[A-F]", rb"[a-f]"), (rb"^-\d+$", rb"^1\d{19}$")]


def spelt_twice(states: States, varying: bool) -> Iterator[Finding]:
    """Yield a finding if some of the heaviest states are spellings of one another.

    Args:
        states: The distinct states of a sample.
        varying: Whether observables may vary within a state, so that only log p is compared.
    """
    forms = list(states.map(_forms))
    if not forms or set.intersection(*forms):
        return
    rows = heaviest(states, _STATES)
    pairs = _pairs(rows)
    # Where p is flat, the two spellings of a state may not both be among the heaviest.
    unsettled = rows.size == _STATES and not any(map(_is_plain, pairs))
    if unsettled and _look_mixed(rows.keys.to_pylist()):
        rows = heaviest(states, _MORE_STATES)
        pairs = _pairs(rows)
    yield from _judged(rows, pairs, varying)


def spelt_twice_among(states: Mapping[bytes, Sequence[float]], varying: bool) -> Iterator[Finding]:
    """Do as `spelt_twice`, for the few keys that were noted with their values before hashing."""
    if states:
        rows = Rows(from_bytes([*states]), None, np.array([*states.values()]).T)
        yield from _judged(rows, {} if _forms(rows) else _pairs(rows), varying)


def _forms(rows: Rows) -> set[Hashable]:
    """Return the forms that all these keys share. Within a form, a state has only one spelling."""
    if pa.types.is_integer(rows.keys.type):
        values = to_numpy(rows.keys)
        low, high = int(values.min(initial=0)), int(values.max(initial=0))
        holds = {"plain": low >= 0, "int32": high < 2**31, "int64": low < -(2**31)}
        return {form for form in holds if holds[form]}
    offsets, data = text_buffers(rows.keys)
    if not len(data):
        return set()
    text = offsets, data, int(data.min()), int(data.max())
    return {*_decimal_forms(*text), *_fixed_width_forms(*text)}


def _decimal_forms(offsets: Ints, data: Bytes, low: int, high: int) -> Iterator[Hashable]:
    """Yield the form of keys that are digits, or lists of them, with no leading zero.

    `data` holds the keys' bytes, cut at `offsets`. `low` and `high` are its extremes.
    """
    if low < ord(",") or high > ord("9") or (low <= ord(".") and ord(".") in data):
        return
    first, second = (data.take(offsets[:-1] + i, mode="clip") for i in (0, 1))
    if ((first == ord("0")) & (np.diff(offsets) > 1) & (second != ord(","))).any():
        return
    if low == ord(",") and np.count_nonzero(data == ord(",")) >= len(first):
        yield "lists"
    elif low >= ord("0"):
        yield "plain"


def _fixed_width_forms(offsets: Ints, data: Bytes, low: int, high: int) -> Iterator[Hashable]:
    """Yield the forms of keys of one width: raw bytes, or one case with aligned separators."""
    if np.ptp(np.diff(offsets)):
        return
    cells = data.reshape(len(offsets) - 1, -1)
    gaps = cells * (cells < ord("0")) if low < ord("0") else cells[:1, :0]
    upper = high >= ord("A") and ((data - ord("A")) < 26).any()
    holds = {"upper": high < ord("a"), "lower": not upper}
    if (gaps == gaps[0]).all():
        yield from ((case, cells.shape[1], gaps[0].tobytes()) for case in holds if holds[case])
    if high > 127:
        yield "bytes", cells.shape[1]


def _readings(key: bytes) -> Iterator[tuple[str, Hashable]]:
    """Yield each notation in which the key can be read, with what it then stands for."""
    text = key.strip(_BRACKETS).lower()
    parts = _PARTS.split(text)
    if len(parts) > 1:
        bits = b"".join(parts)
        if bits and not bits.translate(None, b"01"):
            yield "binary", int(bits, 2)
        else:
            numbers = tuple(map(_number, parts))
            if set(numbers) <= {0, 1}:
                yield "binary", int("".join(map(str, numbers)), 2)
            yield "list", tuple(p if n is None else n for p, n in zip(parts, numbers, strict=True))
        return
    if (bits := text.removeprefix(b"0b")) and not bits.translate(None, b"01"):
        yield "binary", int(bits, 2)
    if (number := _number(text)) is not None:
        yield "decimal", number
        if isinstance(number, int) and number < 0:
            yield from (("wrapped", number + 2**n) for n in (32, 64) if number >= -(2 ** (n - 1)))
    # Short words in mixed case, such as the genotypes Aa and aA, are no numbers.
    is_uuid = len(text) == 36
    match = _HEX.fullmatch(text.replace(b"-", b"") if is_uuid else text)
    if match and (len(text) > 2 or key == text):
        yield "hexadecimal", int(match[1], 16)


def _number(text: bytes) -> int | float | None:
    """Read a decimal number or a boolean, with all the digits of an integer."""
    if not _NUMBER.fullmatch(text):
        return _WORDS.get(text)
    whole, _, decimals = text.partition(b".")
    if whole.lstrip(b"+-").isdigit() and not decimals.strip(b"0"):
        return int(whole)
    value = float(text)
    return int(value) if value.is_integer() else value


def _pairs(rows: Rows) -> dict[frozenset[str], set[tuple[int, int]]]:
    """Find the pairs of rows whose keys read alike, grouped by the notations of the two."""
    alike = defaultdict(list)
    for key, row in {key: row for row, key in enumerate(as_bytes(rows.keys).to_pylist())}.items():
        for way, reading in _readings(key):
            alike[reading].append((key, row, way))
    pairs = defaultdict(set)
    for spellings in (entries for entries in alike.values() if len(entries) > 1):
        for (_, i, first), (_, j, second) in combinations(sorted(spellings)[:_MOST_ALIKE], 2):
            if i != j:
                pairs[frozenset([first, second])].add((i, j))
    return pairs


def _judged(
    rows: Rows, pairs: dict[frozenset[str], set[tuple[int, int]]], varying: bool
) -> Iterator[Finding]:
    """Yield a finding for the first notations whose pairs agree in their values beyond chance."""
    values, keys = rows.values[: 1 if varying else None], as_bytes(rows.keys)
    for ways in sorted(pairs, key=sorted):
        i, j = np.array(sorted(pairs[ways])).T
        tied = have_equal_values(values[:, i], values[:, j])
        if tied.mean() >= _MOSTLY and (_is_plain(ways) or _surprise(values, i[tied]) > _SURE):
            shown = min(
                (-values[0, a], keys[a].as_py(), keys[b].as_py())
                for a, b in zip(i[tied], j[tied], strict=True)
            )
            yield Finding("state-spelling", f"{quote(shown[1])} and {quote(shown[2])}")
            return


def _is_plain(ways: frozenset[str]) -> bool:
    """Tell whether the notations cannot meet by accident, as 10 and a do in different bases."""
    return len(ways) == 1 or ways == {"decimal", "wrapped"}


def _surprise(values: Floats, tied: Ints) -> float:
    """Return −log of the chance that random states would have the values of the tied ones."""
    shares = (have_equal_values(values, values[:, [i]]).mean() for i in tied[:64])
    return -sum(map(math.log, shares))


def _look_mixed(keys: list[bytes]) -> bool:
    """Tell whether the keys are numbers, of which only some are padded, spaced or signed."""
    if not all(next(_readings(key), None) for key in keys[::16]):
        return False

    def matching(pattern: re.Pattern[bytes]) -> int:
        return sum(map(bool, map(pattern.search, keys)))

    opposed = any(all(matching(re.compile(form)) for form in pair) for pair in _OPPOSITES)
    return opposed or any(0 < matching(mark) < len(keys) for mark in _MARKS)

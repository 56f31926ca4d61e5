"""Compare the look of two inputs' keys: are they two spellings, or two parts of one space?

Each function takes the heaviest keys of two inputs, as they were written.
"""

import operator
import re
from collections import Counter
from collections.abc import Callable, Hashable, Sequence
from itertools import product

Keys = Sequence[bytes]

_SEPARATORS = re.compile(rb"[\s,;]+")
_INTEGER = re.compile(rb"-?\d{1,400}")
_MOST = 0.7  # the share of the keys that must show a feature
_FEW_SYMBOLS = 64
_FEWEST_USES = 10  # of a symbol, for its absence from the other input to mean something


def use_other_symbols(first: Keys, second: Keys) -> bool:
    """Tell whether one input is full of a symbol that the other never uses, as with ±1 and 0/1.

    What all keys of an input have in common is set aside, since it may be the label of a shard.
    """
    if len(first) < 2 or len(second) < 2:
        return False
    for keys, others in ((first, second), (second, first)):
        foreign = set(b"".join(keys)) - set(b"".join(others))
        varying_parts = _without_labels(keys) if foreign else []
        for symbol in foreign:
            uses = [part.count(symbol) for part in varying_parts]
            is_common = sum(map(bool, uses)) >= _MOST * len(uses) and sum(uses) >= _FEWEST_USES
            if is_common and sum(times > 1 for times in uses) >= len(uses) / 4:
                return True
    return False


def are_nested(first: Keys, second: Keys) -> bool:
    """Tell whether the keys are trees in brackets, whose branches can stand in any order."""
    keys = [*first, *second]
    return bool(keys) and all(key.count(b"(") + key.count(b"{") > 1 for key in keys)


def are_symmetric(first: Keys, second: Keys) -> bool:
    """Tell whether a simple rule divides the two inputs, or maps one of them onto the other.

    The rules are a label in one position, a range of keys, another naming of the same symbols, as
    when all spins are flipped, and a reflection or a shift of an integer code.
    """
    if not first or not second:
        return False
    labels, other_labels = _labels(first), _labels(second)
    if any(other_labels.get(position, label) != label for position, label in labels.items()):
        return True
    if max(first) < min(second) or max(second) < min(first):
        return True
    enough = _MOST * min(len(first), len(second))
    if all(map(_INTEGER.fullmatch, [*first, *second])):
        numbers, other_numbers = [*map(int, first)], [*map(int, second)]
        if max(numbers) < min(other_numbers) or max(other_numbers) < min(numbers):
            return True
        for operation in (operator.add, operator.sub, operator.xor):
            results = Counter(operation(a, b) for a, b in product(numbers, other_numbers))
            if max(results.values()) >= enough:
                return True
    forms: list[Callable[[bytes], Hashable]] = [lambda key: key.replace(b"-", b"")]
    # Digests rarely use a byte twice, and so they all have one pattern.
    if len({field for key in first for field in _fields(key)}) <= _FEW_SYMBOLS:
        forms.append(_pattern)
    return any((Counter(map(f, first)) & Counter(map(f, second))).total() >= enough for f in forms)


def _fields(key: bytes) -> list[bytes]:
    """Split a key at its separators, or into single characters if it has none."""
    fields = _SEPARATORS.split(key.strip(b"[]() "))
    return fields if len(fields) > 1 else [key[i : i + 1] for i in range(len(key))]


def _labels(keys: Keys) -> dict[int, bytes]:
    """Return the fields that all keys share, by their position. The last field is at −1."""
    rows = [_fields(key) or [b""] for key in keys]
    columns = {**dict(enumerate(zip(*rows, strict=False))), -1: tuple(row[-1] for row in rows)}
    return {position: column[0] for position, column in columns.items() if len(set(column)) == 1}


def _without_labels(keys: Keys) -> list[bytes]:
    """Remove the fields and the ending that all keys share."""
    labels = _labels(keys)
    rests = [
        b"".join(field for position, field in enumerate(_fields(key)) if position not in labels)
        for key in keys
    ]
    while all(rests) and len({rest[-1] for rest in rests}) == 1:
        rests = [rest[:-1] for rest in rests]
    return rests


def _pattern(key: bytes) -> tuple[int, ...]:
    """Number a key's fields in the order in which they first appear, so that 0110 is like 1001."""
    numbers: dict[bytes, int] = {}
    return tuple(numbers.setdefault(field, len(numbers)) for field in _fields(key))

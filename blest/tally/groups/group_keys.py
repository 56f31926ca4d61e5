"""From the labels of groups, which are text as it was written, to their keys and their order."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from typing import NamedTuple

from blest.errors import InputError
from blest.messages.parts import option
from blest.messages.wording import shorten

Labels = tuple[str, ...]  # one for each column of --by
GroupKey = Mapping[str, int | float | str]  # the same by column, as numbers where they all are

MOST_GROUPS = 200_000

_INTEGER = re.compile(r"[+-]?[0-9]{1,40}")
_DECIMAL = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")


def check_group_count(groups: int) -> None:
    """Refuse more groups than the limit."""
    if groups > MOST_GROUPS:
        raise InputError(
            f"There are more groups than the limit of {MOST_GROUPS:,}.\nCheck that {option('by')} "
            "names the labels of samples, and not a counter of rows. If it does, split the job."
        )


def _number_in(label: str) -> int | float | None:
    if _INTEGER.fullmatch(label):
        return int(label)
    return float(label) if _DECIMAL.fullmatch(label) and math.isfinite(float(label)) else None


class KeyColumn(NamedTuple):
    """A column of --by, and what the labels of all groups have shown of it."""

    name: str
    all_numbers: bool
    # The type of its keys. It is text also if two labels are one number, as 1 and 01 are.
    kind: type[int | float | str]
    too_wide: bool  # its keys are integers, and some need more than 64 bits with a sign

    @staticmethod
    def of(name: str, labels: Collection[str]) -> "KeyColumn":
        """Judge a column by its distinct labels."""
        numbers = [number for number in map(_number_in, labels) if number is not None]
        if len(numbers) < len(labels):
            return KeyColumn(name, False, str, too_wide=False)
        whole = all(isinstance(number, int) for number in numbers)
        kind = int if whole else float
        if len(set(map(kind, numbers))) < len(labels):
            return KeyColumn(name, True, str, too_wide=False)
        return KeyColumn(name, True, kind, whole and max(map(abs, numbers), default=0) >= 2**63)


class KeyColumns(NamedTuple):
    """The columns of --by, which turn a group's labels into its key."""

    columns: tuple[KeyColumn, ...]

    @staticmethod
    def of(names: Sequence[str], groups: Sequence[Labels]) -> "KeyColumns":
        """Judge each column by the labels of all the groups."""
        distinct = ({labels[i] for labels in groups} for i in range(len(names)))
        return KeyColumns(tuple(map(KeyColumn.of, names, distinct)))

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(column.name for column in self.columns)

    def sort_key(self, labels: Labels) -> tuple[object, ...]:
        """Return what groups ascend by: each column in turn, as numbers if all its labels are."""
        parts: list[object] = []
        for column, label in zip(self.columns, labels, strict=True):
            parts += [_number_in(label), label] if column.all_numbers else [label]
        return tuple(parts)

    def key(self, labels: Labels) -> GroupKey:
        """Return a group's key, as results show it."""
        pairs = zip(self.columns, labels, strict=True)
        return {column.name: column.kind(label) for column, label in pairs}

    def cells(self, labels: Labels) -> GroupKey:
        """Return a group's key for a table, which has to hold very wide integers as text."""
        pairs = zip(self.columns, labels, strict=True)
        return {
            column.name: label if column.too_wide else column.kind(label) for column, label in pairs
        }

    def constants(self, labels: Labels) -> dict[str, float]:
        """Return those of a group's labels that are numbers, which formulas can use."""
        numbers = zip(self.names, map(_number_in, labels), strict=True)
        return {name: float(number) for name, number in numbers if number is not None}


def described(key: GroupKey) -> str:
    """Name a group in a message, as in L=4 seed=7."""
    return " ".join(f"{shorten(name, 32)}={shorten(str(key[name]), 32)}" for name in key)

"""The first rows of an input, which show what the names of its columns leave open.

Nearly every guess about a column rests on one test, `is_function_of`: an observable has one value
for each state, whereas a count, a counter of steps or a temperature has not.
"""

from collections.abc import Hashable, Sequence
from functools import cache, cached_property
from typing import Any

import numpy as np

from blest.arrays.numeric import Floats, Ints, count_distinct
from blest.reading.numbers import number_in
from blest.reading.roles import Column, Roles
from blest.records.columns import PADDING

MOST_LOOKED_AT = 32  # columns for any one guess, since in Parquet each costs a read


def repeats(groups: Ints) -> int:
    """Count the rows whose group has come before."""
    return len(groups) - count_distinct(groups)


def is_function_of(values: Floats | Ints, groups: Ints | None) -> bool | None:
    """Say whether all rows of a group have one value. Return None if no group has two rows."""
    if groups is None or len(groups) != len(values) or not repeats(groups):
        return None
    value_of_group = np.zeros(groups.max() + 1)
    value_of_group[groups] = values
    return np.array_equal(value_of_group[groups], values, equal_nan=True)


def comes_in_blocks(values: Floats | Ints) -> bool:
    """Say whether equal values stand together, as those of runs that follow one another do."""
    return bool(np.count_nonzero(np.diff(values)) < count_distinct(values))


class FirstRows:
    """The first cells of each column, which are read only when a guess asks for them."""

    def __init__(self, columns: Sequence[Column], in_file: int, roles: Roles) -> None:
        """The columns from position `in_file` on are folders, with one value for all rows."""
        self.columns, self.in_file, self.roles = columns, in_file, roles
        self._stored_cells = cache(lambda column: columns[column].first_cells())

    def cells(self, column: int) -> Sequence[Any]:
        """Return a column's cells as Python values."""
        if column < self.in_file:
            return self._stored_cells(column)
        rows = len(self._stored_cells(self.roles.within(self.in_file).mass))
        return list(self._stored_cells(column)) * rows

    def numbers(self, column: int) -> Floats:
        """Return a column as numbers, with NaN for any other cell. That of lists is empty."""
        if self.columns[column].width is not None:
            return np.zeros(0)
        return np.array([number_in(cell) for cell in self.cells(column)], np.float64)

    def groups(self, columns: Sequence[int]) -> Ints:
        """Return a number for each row, which is equal where the cells of these columns are."""
        rows = zip(*(map(_comparable, self.cells(i)) for i in columns), strict=False)
        numbers: dict[Hashable, int] = {}
        return np.array([numbers.setdefault(row, len(numbers)) for row in rows], np.int64)

    @cached_property
    def states(self) -> Ints | None:
        """A number for each row's state, or None if the cells that are looked at do not tell.

        Equal states in different groups of the sample are different states.
        """
        state = self.roles.state
        if len(state) <= MOST_LOOKED_AT:
            states = self.groups([*state, *self.roles.by])
            return states if len(states) else None
        states = self.groups([self.roles.mass, *state[:MOST_LOOKED_AT]])
        return None if repeats(states) else states

    def follows_state(self, column: int) -> bool | None:
        """Say whether a numeric column is a function of the state. None if no state repeats."""
        return is_function_of(self.numbers(column), self.states)


def _comparable(cell: Any) -> Hashable:
    return cell.strip(PADDING) if isinstance(cell, str) else repr(cell)

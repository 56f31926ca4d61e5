"""The first rows of an input, which show what its names alone leave open."""

import math
from collections.abc import Hashable, Sequence
from decimal import Decimal
from functools import cache
from typing import Any

import numpy as np

from blest.arrays.numeric import Floats, Ints
from blest.reading.numbers import Notation, canonical
from blest.reading.roles import Column, Roles
from blest.records.columns import PADDING

MOST_LOOKED_AT = 32  # columns. In Parquet each costs a read.


def number_in(cell: object) -> float:
    if isinstance(cell, str):
        return float(canonical(cell, Notation()) or canonical(cell, Notation(",")) or "nan")
    return float(cell) if isinstance(cell, int | float | Decimal) else math.nan


def _hashable(cell: Any) -> Hashable:
    return cell.strip(PADDING) if isinstance(cell, str) else repr(cell)


class FirstRows:
    def __init__(self, columns: Sequence[Column], in_file: int) -> None:
        self._columns, self.in_file = columns, in_file
        self._own = cache(lambda i: columns[i].first_cells())

    def cells(self, column: int) -> Sequence[Any]:
        if column < self.in_file:
            return self._own(column)
        return list(self._own(column)) * len(self._own(0))

    def numbers(self, column: int) -> Floats:
        """NaN where a cell is none."""
        if self._columns[column].width is not None or self._columns[column].kind == "other":
            return np.zeros(0)
        return np.array([number_in(cell) for cell in self.cells(column)], np.float64)

    def states(self, roles: Roles) -> Ints | None:
        """Their groups. None if rows are alike in as many of the columns as are looked at."""
        if len(roles.state) <= MOST_LOOKED_AT:
            return self.groups(roles.state)
        some = self.groups([roles.mass, *roles.state[:MOST_LOOKED_AT]])
        return some if len(np.unique(some)) == len(some) else None

    def groups(self, columns: Sequence[int]) -> Ints:
        """A number for each row, equal where these columns are."""
        cells = [map(_hashable, self.cells(i)) for i in columns]
        seen: dict[Hashable, int] = {}
        rows = zip(*cells, strict=False)
        return np.array([seen.setdefault(row, len(seen)) for row in rows], np.int64)

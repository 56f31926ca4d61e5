"""A file's cells, sorted by the part they play: what every reader hands to `convert`."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import pyarrow as pa

from blest.arrays import Ints
from blest.reading.numbers import Notation
from blest.reading.roles import Column, Roles


class Layout(NamedTuple):
    """How one file's columns become rows of the sample."""

    columns: Sequence[Column]
    roles: Roles
    beta: float | None
    f: Sequence[int]  # the columns that hold observables
    spreads: Sequence[int]  # in a merged file, the columns that hold their spreads
    # Each of the sample's observables among the components of `f`; one past the end if absent.
    picks: Ints
    digest: bool  # replace each state by its digest
    varying: bool
    trim: bool
    merged: bool  # blest wrote these rows, so a state that looks damaged is not
    skip_bad_rows: bool | None  # None where the user has no such option

    @property
    def used(self) -> list[int]:
        count = () if self.roles.count_column is None else (self.roles.count_column,)
        return sorted({*self.roles.state, *count, self.roles.mass, *self.f, *self.spreads})


class Cells(NamedTuple):
    """Some rows, by part. A list array stands for as many columns as its lists are long."""

    state: list[pa.Array]
    counts: pa.Array | None
    mass: pa.Array
    f: list[tuple[pa.Array, int | None]]  # with the lists' length
    spreads: list[tuple[pa.Array, int | None]]
    notation: Notation | None = None  # None unless the cells come from a text file


def cells_of(column: Callable[[int], pa.Array], layout: Layout, notation: Notation | None) -> Cells:
    roles = layout.roles
    f, spreads = (
        [(column(i), layout.columns[i].width) for i in part] for part in (layout.f, layout.spreads)
    )
    count = None if roles.count_column is None else column(roles.count_column)
    return Cells([column(i) for i in roles.state], count, column(roles.mass), f, spreads, notation)

"""A file's cells, sorted by the part they play: what every reader hands to `convert`."""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from blest.arrays.arrow import from_bytes, kernel, to_arrow
from blest.arrays.numeric import Ints
from blest.reading.columns.expressions import Expression, TemperatureColumn
from blest.reading.numbers import Notation
from blest.reading.roles import Column, Roles


class Layout(NamedTuple):
    """How one file's columns become rows of the sample."""

    columns: Sequence[Column]  # the file's own, then those that its folders name
    constants: Mapping[int, str]  # the value in each of the latter

    # What a reader must hand over, all of it among the file's own columns.
    roles: Roles
    f: Sequence[int]  # as numbers: the observables, and what formulas read
    spreads: Sequence[int]  # in a merged file, the columns that hold the observables' spreads
    verbatim: Sequence[int]  # as they are written

    # What is made of it.
    parts: Roles  # with folders and formulas
    mass: Expression | None  # None for the reader's column of masses
    starts: Mapping[int, int]  # where each column of `f` starts among all their components
    # Each of the sample's observables among those components; one past the end if it is none.
    picks: Ints
    computed: Mapping[int, Expression]  # the observables that are more than a component
    visits: Sequence[int]  # in a merged file of chains, the first visit and the last
    beta: float | None  # of the whole file
    temperature: TemperatureColumn | None  # read in every row, for a scan or to check it
    scan: bool
    counter: int | None  # in a scan's chains, the column that counts the sampler's steps
    evaluated: bool  # rows with a count of 0 are kept
    digest: bool  # replace each state by its digest
    varying: bool
    trim: bool
    merged: bool  # blest wrote these rows, so a state that looks damaged is not
    skip_bad_rows: bool | None  # None where the user has no such option

    @property
    def used(self) -> list[int]:
        count = () if self.roles.count_column is None else (self.roles.count_column,)
        numbers = (*count, self.roles.mass, *self.f, *self.spreads)
        return sorted({*self.roles.state, *numbers, *self.verbatim})


class Cells(NamedTuple):
    """Some rows, by part. A list array stands for as many columns as its lists are long."""

    state: list[pa.Array]
    counts: pa.Array | None
    mass: pa.Array
    f: list[tuple[pa.Array, int | None]]  # with the lists' length
    spreads: list[tuple[pa.Array, int | None]]
    notation: Notation | None = None  # None unless the cells come from a text file
    verbatim: Mapping[int, pa.Array] = {}
    order: Ints | None = None  # of rows that recur and are given once: which of them each row is

    def in_full(self) -> "Cells":
        """With every row in its place."""
        if self.order is None:
            return self
        order = to_arrow(self.order)

        def taken(array: pa.Array) -> pa.Array:
            return kernel("take", array, order)

        return Cells(
            state=list(map(taken, self.state)),
            counts=None if self.counts is None else taken(self.counts),
            mass=taken(self.mass),
            f=[(taken(array), width) for array, width in self.f],
            spreads=[(taken(array), width) for array, width in self.spreads],
            notation=self.notation,
            verbatim={i: taken(array) for i, array in self.verbatim.items()},
        )


def cells_of(
    column: Callable[[int], pa.Array],
    layout: Layout,
    notation: Notation | None,
    packed: Callable[[Sequence[int]], pa.Array] | None = None,
) -> Cells:
    """Ask a reader for the used columns. It may offer many at once, `packed` in lists."""
    mass, constants, count = column(layout.roles.mass), layout.constants, layout.parts.count_column

    def one(i: int) -> pa.Array:
        return repeated(constants[i], len(mass)) if i in constants else column(i)

    def several(part: Sequence[int]) -> list[tuple[pa.Array, int | None]]:
        if packed and len(part) > 1 and constants.keys().isdisjoint(part):
            return [(packed(part), len(part))]
        return [(one(i), layout.columns[i].width) for i in part]

    return Cells(
        state=[array for array, _ in several(layout.parts.state)],
        counts=None if count is None else one(count),
        mass=mass,
        f=several(layout.f),
        spreads=several(layout.spreads),
        notation=notation,
        verbatim={i: column(i) for i in layout.verbatim},
    )


def repeated(value: str, size: int) -> pa.Array:
    """A folder's value as a column."""
    if not value:
        return pa.nulls(size, pa.large_string())
    if value.removeprefix("-").isdecimal() and len(value) < 19 and str(int(value)) == value:
        return to_arrow(np.full(size, int(value), np.int64))
    return pa.repeat(from_bytes([value.encode(errors="replace")]).view(pa.large_string())[0], size)

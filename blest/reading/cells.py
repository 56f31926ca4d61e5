"""The layout of an input, and its cells sorted by role: what every reader hands to `convert`."""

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
    """How one input's columns become rows of the sample. Columns are given by their positions."""

    columns: Sequence[Column]  # those of the file, and then one for each of its folders
    constants: Mapping[int, str]  # the value in each of the latter

    # What a reader must hand over. All of it is among the file's columns.
    roles: Roles
    f: Sequence[int]  # to be read as numbers: the observables, and the inputs of formulas
    spreads: Sequence[int]  # in a merged file, the columns that hold the spread of each of `f`
    verbatim: Sequence[int]  # to be handed over as they are written

    # What `convert` makes of it.
    parts: Roles  # the roles in full, with folders and formulas
    mass: Expression | None  # None if the mass is the reader's column of masses
    starts: Mapping[int, int]  # where each column of `f` starts among all their components
    # Each of the sample's observables among those components, or one past the end if it is none.
    picks: Ints
    computed: Mapping[int, Expression]  # by position, the observables that are no plain component
    visits: Sequence[int]  # in a merged file of chains, the columns of the first and last visit
    beta: float | None  # the β of the whole input, if it has one
    temperature: TemperatureColumn | None  # read in every row, to give its β or to be checked
    scan: bool
    counter: int | None  # in a scan's chains, the column that counts the sampler's steps
    evaluated: bool  # rows with a count of 0 are kept
    least_total: float  # the count, or else the |mass|, above which a row named Total holds totals
    digest: bool  # each state is replaced by its digest
    varying: bool  # observables may vary within a state
    trim: bool  # padding around a state in text is dropped
    merged: bool  # blest wrote these rows, so a state that looks damaged is not
    skip_bad_rows: bool | None  # None where the user has no such option

    @property
    def in_file(self) -> int:
        """How many of the columns are in the file, and are no folders."""
        return len(self.columns) - len(self.constants)

    @property
    def has_beta(self) -> bool:
        """Whether the rows have a β, be it one for all or one for each."""
        for_each_row = self.temperature is not None and self.temperature.only is None
        return self.beta is not None or for_each_row

    @property
    def used(self) -> list[int]:
        """All the columns that a reader must hand over, in order."""
        count = () if self.roles.count_column is None else (self.roles.count_column,)
        numbers = (*count, self.roles.mass, *self.f, *self.spreads)
        return sorted({*self.roles.state, *numbers, *self.verbatim})


class Cells(NamedTuple):
    """The cells of some rows, by role. An array of lists stands for several columns."""

    state: list[pa.Array]
    counts: pa.Array | None
    mass: pa.Array
    f: list[tuple[pa.Array, int | None]]  # each with the length of its lists, if it holds lists
    spreads: list[tuple[pa.Array, int | None]]
    notation: Notation | None = None  # None unless the cells come from a text file
    verbatim: Mapping[int, pa.Array] = {}
    order: Ints | None = None  # if rows that recur are given once: which of them each row is

    def in_full(self) -> "Cells":
        """Return the cells with each recurring row given as often as it was written."""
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
    """Collect from a reader the columns that a layout uses.

    Args:
        column: Returns the cells of the file's column at a position.
        layout: The input's layout.
        notation: How a text file writes its numbers. None for any other input.
        packed: Returns several columns as one array of lists, if the reader can do that faster.
    """
    mass, constants, count = column(layout.roles.mass), layout.constants, layout.parts.count_column

    def single(i: int) -> pa.Array:
        return repeated(constants[i], len(mass)) if i in constants else column(i)

    def several(part: Sequence[int]) -> list[tuple[pa.Array, int | None]]:
        if packed and len(part) > 1 and constants.keys().isdisjoint(part):
            return [(packed(part), len(part))]
        return [(single(i), layout.columns[i].width) for i in part]

    return Cells(
        state=[array for array, _ in several(layout.parts.state)],
        counts=None if count is None else single(count),
        mass=mass,
        f=several(layout.f),
        spreads=several(layout.spreads),
        notation=notation,
        verbatim={i: column(i) for i in layout.verbatim},
    )


def repeated(value: str, size: int) -> pa.Array:
    """Return a folder's value as a column of `size` rows, of integers or else of text."""
    if not value:
        return pa.nulls(size, pa.large_string())
    if value.removeprefix("-").isdecimal() and len(value) < 19 and str(int(value)) == value:
        return to_arrow(np.full(size, int(value), np.int64))
    return pa.repeat(from_bytes([value.encode(errors="replace")]).view(pa.large_string())[0], size)

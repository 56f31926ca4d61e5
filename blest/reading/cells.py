"""A file's cells, sorted by the part they play: what every reader hands to `convert`."""

from collections.abc import Callable, Mapping, Sequence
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
    verbatim: Sequence[int] = ()  # the columns that are wanted as they are written, not as doubles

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


def cells_of(
    column: Callable[[int], pa.Array],
    layout: Layout,
    notation: Notation | None,
    packed: Callable[[Sequence[int]], pa.Array] | None = None,
) -> Cells:
    """Ask a reader for the used columns. It may offer many at once, `packed` in lists."""
    roles = layout.roles

    def numbers(part: Sequence[int]) -> list[tuple[pa.Array, int | None]]:
        if packed and len(part) > 1:
            return [(packed(part), len(part))]
        return [(column(i), layout.columns[i].width) for i in part]

    return Cells(
        state=[array for array, _ in numbers(roles.state)],
        counts=None if roles.count_column is None else column(roles.count_column),
        mass=column(roles.mass),
        f=numbers(layout.f),
        spreads=numbers(layout.spreads),
        notation=notation,
        verbatim={i: column(i) for i in layout.verbatim},
    )

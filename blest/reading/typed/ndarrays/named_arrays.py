"""Named arrays as a table, read a slice of their first axes at a time."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from operator import getitem
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from blest.arrays import to_arrow
from blest.errors import InputError
from blest.options import ReadOptions
from blest.reading.roles import STATE_NAMES
from blest.reading.typed.arrow_streams import runs_of
from blest.reading.typed.arrow_types import decoded_bytes
from blest.reading.typed.ndarrays.row_shape import (
    Shape,
    find_mass,
    is_asked_for,
    is_needed,
    mass_arrays,
    mentions,
    row_shape,
)
from blest.reading.typed.python_values import as_array
from blest.reading.typed.record_batches import BATCH_ROWS, SAMPLE_ROWS
from blest.reading.typed.typed_table import Contents, Run
from blest.records.columns import fold
from blest.wording import quote

Index = tuple[slice, ...]

_CHAIN_AXES = ("chain", "draw")
_LABELS = ("chain", "chain__")  # the second, if the first is taken


class NamedArray(NamedTuple):
    shape: Shape
    read: Callable[[Index], Any]  # given slices of its first axes, in ascending order
    dtype: np.dtype[Any] | None = None
    axes: tuple[str, ...] = ()  # their names, if they have any
    auxiliary: bool = False  # a coordinate, or a sampler's statistic: no observable by default
    check: Callable[[], None] = lambda: None  # called before it is used

    def transposed(self, order: Sequence[int]) -> "NamedArray":
        def read(index: Index) -> Any:
            slices = dict(zip(order, index, strict=False))
            whole = tuple(slices.get(axis, slice(None)) for axis in range(len(order)))
            return self.read(whole).transpose(order)

        shape, axes = (tuple(each[axis] for axis in order) for each in (self.shape, self.axes))
        return self._replace(shape=shape, read=read, axes=axes)  # type: ignore[arg-type]

    def led_by(self, axes: Sequence[str]) -> "NamedArray":
        """With those of the named axes that it has in front."""
        first = [self.axes.index(axis) for axis in axes if axis in self.axes]
        order = first + [axis for axis in range(len(self.axes)) if axis not in first]
        return self if order == sorted(order) else self.transposed(order)

    def part(self, pick: Callable[[Any], Any], shape: Shape) -> "NamedArray":
        return self._replace(shape=shape, read=lambda index: pick(self.read(index)), dtype=None)

    def repeated(self, rows: Shape) -> "NamedArray":
        """One value, or one for each chain, in every row."""

        def read(index: Index) -> Any:
            values = np.asarray(self.read(index[: len(self.shape)]))
            values = values.reshape(values.shape + (1,) * (len(rows) - values.ndim))
            return np.broadcast_to(values, [axis.stop - axis.start for axis in index])

        return self._replace(shape=rows, read=read)


Arrays = Mapping[str, NamedArray]


def in_memory(values: Any) -> NamedArray:
    return NamedArray(values.shape, partial(getitem, values), values.dtype)


def with_posterior(posterior: Arrays, statistics: Arrays, options: ReadOptions) -> Arrays:
    """ArviZ's two groups as one. The sampler's `energy` is a Hamiltonian, and never the mass."""
    if "lp" in statistics and not (options.logp or options.p or options.energy):
        statistics = {"logp": statistics["lp"], **statistics}  # ahead of a parameter named p
    return dict(posterior) | {
        name: array._replace(auxiliary=True)
        for name, array in statistics.items()
        if name not in posterior and (name != "energy" or is_asked_for(name, options))
    }


def with_fields(arrays: Arrays, options: ReadOptions) -> Arrays:
    """Each field of a structured array is an array, unless together they are one state."""
    found = dict(arrays)
    for name, array in arrays.items():
        fields = () if array.dtype is None else array.dtype.names or ()
        is_state = fold(name) in STATE_NAMES or mentions(options.state, name)
        if not fields or (name and is_state) or sorted(fields) in (["imag", "real"], ["i", "r"]):
            continue
        del found[name]
        for field in fields:
            assert array.dtype is not None
            part = array.part(partial(_field, field), array.shape + array.dtype[field].shape)
            found[f"{name}.{field}" if field in found else field] = part
    return found


def _field(name: str, records: Any) -> Any:
    return records[name]


def array_contents(
    arrays: Arrays, options: ReadOptions, piece: int, source: str, strict: bool = False
) -> Contents:
    """Arrays that do not go with the rows are left out unless needed. If `strict`, all are."""
    arrays = {name: a.led_by(_CHAIN_AXES) for name, a in with_fields(arrays, options).items()}
    own = {name: array.shape for name, array in arrays.items() if not array.auxiliary}
    masses = {name: arrays[name].shape for name in mass_arrays(arrays, options)}
    mass = find_mass(own | masses, options)
    rows = next((shape[:1] for shape in own.values() if shape), (0,))
    axes: tuple[str, ...] = ()
    if mass is not None:
        axes = arrays[mass].axes
        arrays = {name: array.led_by(axes) for name, array in arrays.items()}
        rows = row_shape(mass, arrays[mass].shape, options.chain, source)

    fitting: dict[str, NamedArray] = {}
    misfits: dict[str, NamedArray] = {}
    for name, array in arrays.items():
        lead = min(len(rows), len(array.shape))
        agrees = array.shape[:lead] == rows[:lead]
        agrees &= not (axes and array.axes) or array.axes[:lead] == axes[:lead]
        if agrees and lead == len(rows):
            column = mass is not None and array.shape == arrays[mass].shape != rows
            fitting[name] = array.part(np.ravel, rows) if column else array
        elif agrees and name != _LABELS[0] and is_asked_for(name, options):
            fitting[name] = array.repeated(rows)
        elif name == _LABELS[0] and agrees and lead:
            continue  # a label for each chain, which its index replaces
        elif strict or (array.shape and is_needed(name, options)):
            raise _misfit(name, array, mass or next(iter(own)), rows, source)
        elif array.shape and not array.auxiliary:
            misfits[name] = array
    if len(rows) == 2:
        fitting = _labelled(fitting, rows, options)
    return _Slices(fitting, list(misfits), rows, piece).contents()


def _misfit(name: str, array: NamedArray, mass: str, rows: Shape, source: str) -> InputError:
    if not array.shape:
        return InputError(f"Column {quote(name)} is a single value. Give one for each row.")
    if len(rows) == 1 and array.shape[0] != rows[0]:
        return InputError(
            f"In {source}, {quote(name)} has {array.shape[0]:,} rows, and {quote(mass)} has "
            f"{rows[0]:,}.\nGive every column one entry for each row."
        )
    return InputError(
        f"In {source}, {quote(name)} has the shape {array.shape}, and {quote(mass)} has {rows}.\n"
        f"Let every array start with the same axes{', (chain, draw)' * (len(rows) == 2)}."
    )


def _labelled(arrays: Arrays, rows: Shape, options: ReadOptions) -> dict[str, NamedArray]:
    given = arrays.get(_LABELS[0])
    if given and given.shape == rows and not mentions(options.state, _LABELS[0]):
        return dict(arrays)
    return {_LABELS[bool(given)]: in_memory(np.arange(rows[0])).repeated(rows), **arrays}


class _Slices:
    def __init__(self, arrays: Arrays, left_out: list[str], rows: Shape, piece: int) -> None:
        self._names, self._arrays = list(arrays), list(arrays.values())
        self._left_out, self._rows, self._piece = left_out, rows, piece
        self._count = math.prod(rows)
        widest = sum(8 * math.prod(array.shape[len(rows) :]) for array in self._arrays)
        empty = (slice(0, 0),) * len(rows)
        first = next(self._indices(min(SAMPLE_ROWS, piece // max(widest, 1))), empty)
        self._sample = [self._read(i, first) for i in range(len(arrays))]

    def contents(self) -> Contents:
        """What was left out appears as empty columns, so that the report names it."""
        names = self._names + self._left_out
        sample = self._sample + [to_arrow(np.zeros(0))] * len(self._left_out)
        spare = {i for i, array in enumerate(self._arrays) if array.auxiliary}
        spare |= {*range(len(self._names), len(names))}
        has_rows = bool(self._count)
        return Contents(names, sample, has_rows, self._runs, shape=self._rows, auxiliary=spare)

    def _indices(self, most: int) -> Iterator[Index]:
        """Slices of at most so many rows: of several whole chains, or of part of one."""
        most, draws = max(most, 1), self._rows[-1]
        chains = self._rows[0] if len(self._rows) == 2 else 1
        together = max(1, most // max(draws, 1))
        for chain in range(0, chains, together):
            for draw in range(0, draws, most):
                index = slice(chain, min(chain + together, chains))
                yield (index, slice(draw, min(draw + most, draws)))[-len(self._rows) :]

    def _read(self, column: int, index: Index) -> pa.Array:
        values = self._arrays[column].read(index)
        if len(index) == 2:
            values = values.reshape(math.prod(values.shape[:2]), *values.shape[2:])
        return as_array(values, self._names[column])

    def _runs(self, columns: Sequence[int]) -> Iterator[Run]:
        if columns[-1] >= len(self._names):
            name = self._left_out[columns[-1] - len(self._names)]
            raise InputError(
                f"The array {quote(name)} does not start with the shape {self._rows}, as the mass "
                "does.\nGive it one entry for each row, or name the array to use in its place."
            )
        for column in columns:
            self._arrays[column].check()
        # All arrays count, used or not: the fields of a structured array are read together.
        size = sum(decoded_bytes(array) // max(len(array), 1) for array in self._sample)
        row = 1
        for index in self._indices(min(BATCH_ROWS, self._piece // max(size, 1))):
            arrays = [self._read(i, index) for i in columns]
            yield from runs_of([arrays], self._piece, row, self._count)
            row += len(arrays[0])

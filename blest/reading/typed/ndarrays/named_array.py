"""An array of any library or file, of which only slices are ever read."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from operator import getitem
from typing import Any, NamedTuple

import numpy as np

Shape = tuple[int, ...]
Index = tuple[slice, ...]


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

        shape, axes = tuple(self.shape[i] for i in order), tuple(self.axes[i] for i in order)
        return self._replace(shape=shape, read=read, axes=axes)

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

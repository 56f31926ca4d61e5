"""An array from any library or file, which is only ever read a slice at a time."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from operator import getitem
from typing import Any, NamedTuple

import numpy as np

Shape = tuple[int, ...]
Index = tuple[slice, ...]


class NamedArray(NamedTuple):
    """An array's description, with a function that reads it. Its methods read nothing."""

    shape: Shape
    # It takes a slice, with a start and a stop, for each of the first axes.
    read: Callable[[Index], Any]
    dtype: np.dtype[Any] | None = None
    axes: tuple[str, ...] = ()  # a name for every axis, or for none
    auxiliary: bool = False  # a coordinate or a sampler's statistic: no observable by default
    check: Callable[[], None] = lambda: None  # raises if the array is unfit for use
    fill: float | None = None  # what the file says that unwritten cells hold, unless it is 0

    def whole(self) -> Any:
        """Read all of the array, which must be small."""
        return self.read(completed((), self.shape))

    def transposed(self, order: Sequence[int]) -> "NamedArray":
        """Return the array with its axes in another order, as `numpy.transpose` does."""
        shape = tuple(self.shape[axis] for axis in order)

        def read(index: Index) -> Any:
            slices = dict(zip(order, completed(index, shape), strict=True))
            return self.read(tuple(slices[axis] for axis in sorted(order))).transpose(order)

        axes = tuple(self.axes[axis] for axis in order) if self.axes else ()
        return self._replace(shape=shape, read=read, axes=axes)

    def led_by(self, axes: Sequence[str]) -> "NamedArray":
        """Move the named axes to the front, in that order. Those that it lacks are passed over."""
        first = [self.axes.index(axis) for axis in dict.fromkeys(axes) if axis in self.axes]
        order = first + [axis for axis in range(len(self.axes)) if axis not in first]
        return self if order == sorted(order) else self.transposed(order)

    def without_axes(self, dropped: Sequence[int]) -> "NamedArray":
        """Remove the axes at these positions, each of which has the length 1."""
        kept = [axis for axis in range(len(self.shape)) if axis not in dropped]
        shape = tuple(self.shape[axis] for axis in kept)

        def read(index: Index) -> Any:
            slices = dict(zip(kept, completed(index, shape), strict=True))
            stored = tuple(slices.get(axis, slice(0, 1)) for axis in range(len(self.shape)))
            return self.read(stored).squeeze(tuple(dropped))

        axes = tuple(self.axes[axis] for axis in kept) if self.axes else ()
        return self._replace(shape=shape, read=read, axes=axes)

    def squeezed(self) -> "NamedArray":
        """Remove every axis of length 1."""
        dropped = [axis for axis, length in enumerate(self.shape) if length == 1]
        return self.without_axes(dropped) if dropped else self

    def mapped(self, function: Callable[[Any], Any], shape: Shape) -> "NamedArray":
        """Apply `function` to each slice that is read. `shape` is that of the new array."""

        def read(index: Index) -> Any:
            return function(self.read(index[: len(self.shape)]))

        return self._replace(shape=shape, read=read, dtype=None)

    def broadcast(self, shape: Shape, positions: Sequence[int]) -> "NamedArray":
        """Repeat the values to fill `shape`. `positions` are the ascending places of its axes."""

        def read(index: Index) -> Any:
            index = completed(index, shape)
            values = np.ma.asanyarray(self.read(tuple(index[axis] for axis in positions)))
            new_axes = tuple(axis for axis in range(len(shape)) if axis not in positions)
            lengths = [axis.stop - axis.start for axis in index]

            def spread(cells: Any) -> Any:
                return np.broadcast_to(np.expand_dims(cells, new_axes), lengths)

            if np.ma.is_masked(values):
                return np.ma.masked_array(spread(values.data), spread(values.mask))
            return spread(values.data)

        return self._replace(shape=shape, read=read, axes=(), auxiliary=True)


Arrays = Mapping[str, NamedArray]


def in_memory(values: Any) -> NamedArray:
    """Describe a NumPy array that is already loaded."""
    return NamedArray(values.shape, partial(getitem, values), values.dtype)


def completed(index: Index, shape: Shape) -> Index:
    """Extend the slices of an array's first axes with whole slices of the others."""
    return (*index, *(slice(0, length) for length in shape[len(index) :]))


def read_in_blocks(read: Callable[[Index], Any], index: Index, axis: int, step: int) -> Any:
    """Read `index` in blocks that span `step` along `axis`, and join them.

    This bounds what a single read costs beyond its result. The blocks end at multiples of `step`.
    """
    start, stop = index[axis].start, index[axis].stop
    edges = [start, *range(start - start % step + step, stop, step), stop]
    blocks = [
        read((*index[:axis], slice(edges[i], edges[i + 1]), *index[axis + 1 :]))
        for i in range(len(edges) - 1)
    ]
    return blocks[0] if len(blocks) == 1 else np.concatenate(blocks, axis)

"""Which axes of a sample's arrays count its rows, and in what order they are read.

The mass has one number for each row, so its axes are the rows'. They are put in the order
(ensembles…, chain, draw), which gives each chain's draws together and in time order.
"""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from blest.errors import InputError, UsageError
from blest.messages.parts import command, option, switch
from blest.messages.wording import quote
from blest.options.stages import ReadOptions
from blest.reading.columns.known_names import (
    CHAIN_NAMES,
    SHORT_TEMPERATURE_NAMES,
    is_counter_name,
    is_surely_a_counter,
)
from blest.reading.columns.temperature_columns import differ
from blest.reading.typed.ndarrays.array_names import (
    given_mass,
    is_setting,
    is_temperature,
    mass_arrays,
    mentions,
)
from blest.reading.typed.ndarrays.named_array import Arrays, NamedArray, Shape, in_memory
from blest.records.columns import folded_name

_PLURAL = re.compile(r"(?:n_?|num_)?(.+?)s?")  # as in nwalkers or n_steps


class RowAxes(NamedTuple):
    """The axes that count a sample's rows, in the order in which they are read."""

    names: tuple[str, ...]
    shape: Shape
    ensembles: int = 0  # how many of the first axes run over ensembles or groups

    @property
    def has_chains(self) -> bool:
        """Whether the last axis but one runs over chains."""
        return len(self.names) == self.ensembles + 2


def _spellings(axis: str) -> tuple[str, str]:
    singular = _PLURAL.fullmatch(folded_name(axis))
    return folded_name(axis), singular[1] if singular else ""


def is_chain_axis(axis: str, options: ReadOptions) -> bool:
    """Say whether an axis is named as one of chains."""
    names = (*CHAIN_NAMES, folded_name(options.chain_column or "chain"))
    return any(spelling in names for spelling in _spellings(axis))


def time_axis(axes: Sequence[str]) -> str | None:
    """Return the axis that is named as one of draws. ArviZ's `draw` wins over a model's `time`."""
    for is_named_so in ("draw".__eq__, is_surely_a_counter, "time".__eq__):
        for axis in axes:
            if any(map(is_named_so, _spellings(axis))):
                return axis
    return None


def chains_first(array: NamedArray, options: ReadOptions) -> NamedArray:
    """Put the axes of chains and of draws in front, where their names leave no doubt."""
    chains = [axis for axis in array.axes if is_chain_axis(axis, options)]
    steps = [axis for axis in array.axes if is_counter_name(axis)]
    steps.sort(key=lambda axis: axis != "draw")
    return array.led_by(chains[:1] + steps[:1]) if chains or "draw" in steps else array


def leading_array(shapes: Mapping[str, Shape], options: ReadOptions) -> str | None:
    """Return the array whose shape is that of the rows: the mass, or else the likeliest one."""
    shapes = {name: shape for name, shape in shapes.items() if shape}
    if masses := mass_arrays(shapes, options):
        if given_mass(options):  # a formula may also read each ensemble's β, or a constant
            return max(masses, key=lambda name: (len(shapes[name]), math.prod(shapes[name])))
        return masses[0]
    lengths = Counter(shape[0] for shape in shapes.values())
    if not lengths:
        return None
    commonest = max(lengths, key=lambda length: (lengths[length], length))
    shapes = {name: shape for name, shape in shapes.items() if shape[0] == commonest}
    flattest = min(shapes, key=lambda name: len(shapes[name]))
    all_alike = all(shape[:2] == shapes[flattest] for shape in shapes.values())
    return flattest if len(shapes[flattest]) == 1 or (all_alike and len(shapes) > 1) else None


def without_matlab_axes(arrays: Arrays, mass: str, options: ReadOptions) -> Arrays:
    """Undo MATLAB's layout, if the mass has it: a vector of N numbers as (1, N) or (N, 1).

    MATLAB also reverses every array's axes in an HDF5 file, so that an N × L matrix is (L, N).
    """
    shape = arrays[mass].shape
    if len(shape) != 2 or 1 not in shape or (arrays[mass].axes and shape[1] != 1):
        return arrays
    rows = math.prod(shape)
    matrices = (array.shape for array in arrays.values() if len(array.shape) > 1)
    misfits = [other for other in matrices if other[:2] != shape and {1, rows} & {*other}]
    if options.chain and shape[0] == 1 < rows and not misfits:
        return arrays  # one chain, with the axes (chain, draw)

    def with_rows_first(array: NamedArray) -> NamedArray:
        if array.shape == (rows, 1):
            return array.without_axes([1])
        if array.axes:
            return array
        if rows > 1 and array.shape and math.prod(array.shape) == 1:
            return array.squeezed()._replace(auxiliary=True)
        if array.shape[:2] == (1, rows):
            return array.without_axes([0])
        if shape[0] == 1 < rows and len(array.shape) > 1 and array.shape[-1] == rows:
            return array.transposed(range(len(array.shape))[::-1])
        return array

    return {name: with_rows_first(array) for name, array in arrays.items()}


def with_axis_names(
    arrays: Arrays, mass: str, rows: Shape, options: ReadOptions, source: str
) -> dict[str, NamedArray]:
    """Name the unnamed axes, so that arrays can be matched to the mass by names alone.

    An array that starts like `rows`, the shape of the mass, gets the names of the mass's axes.
    A vector of settings, such as `beta`, goes with the axis that is as long as it is.
    """
    names = arrays[mass].axes[: len(rows)] or tuple(f"#{axis}" for axis in range(len(rows)))

    def named(name: str, array: NamedArray) -> NamedArray:
        if array.axes and arrays[mass].axes:
            return array
        shared = names[: len(array.shape)]
        if array.shape[: len(rows)] != rows[: len(array.shape)]:
            shared = ()
        if is_setting(name, options) and len(shared) < len(rows):
            array = array.squeezed()
            if len(array.shape) == 1 and len(rows) > 1:
                places = _places_of_setting(name, array.shape[0], rows, options, source)
                shared = tuple(names[axis] for axis in places)
            elif array.shape != rows[: len(array.shape)]:
                shared = ()
            else:
                shared = names[: len(array.shape)]
        others = (f"{name}#{axis}" for axis in range(len(shared), len(array.shape)))
        return array._replace(axes=(*shared, *others))

    return {name: named(name, array) for name, array in arrays.items()}


def _places_of_setting(
    name: str, length: int, rows: Shape, options: ReadOptions, source: str
) -> list[int]:
    """Return the unnamed axis along which a vector of settings lies, in a list of one or none."""
    places = [axis for axis, size in enumerate(rows) if size == length]
    if len(places) > 1 and len(rows) > 2:
        raise InputError(
            f"In {source}, the {length:,} values of {quote(name)} fit several axes of the shape "
            f"{rows}.\nName the axes, as xarray does, or broadcast it to that shape and flatten "
            "each ensemble's arrays into a table."
        )
    # Outside a scan, a value for each draw is likelier a measurement than a ladder.
    if places == [len(rows) - 1] and length == max(rows) and not (options.scan or options.by):
        return []
    return places[:1]


def row_axes(
    arrays: Arrays, mass: str, options: ReadOptions, source: str
) -> tuple[RowAxes, dict[str, NamedArray]]:
    """Put the mass's axes in order. Also return the settings that vary along its ensembles' axes.

    Every axis of `arrays` has a name.
    """
    lengths = dict(zip(arrays[mass].axes, arrays[mass].shape, strict=True))
    settings = _settings_along(lengths, arrays, options, source)
    ensembles = [axis for axis in lengths if any(axis in s.axes for s in settings.values())]
    if len(ensembles) == len(lengths):  # there is one draw in each
        ensembles.pop()
    others = [axis for axis in lengths if axis not in ensembles]
    time = time_axis(others)
    others.sort(key=lambda axis: (axis == time, not is_chain_axis(axis, options)))

    shape = arrays[mass].shape
    if len(others) > 2 or len(lengths) < len(shape):
        raise InputError(
            f"In {source}, {quote(mass)} has the shape {shape}.\nGive it one number for each row, "
            "or for each (chain, draw). A further axis needs a vector of its values, named beta or "
            f"temperature, or named with {option('parameter')} or {option('by')}."
        )
    is_named_chain = any(is_chain_axis(axis, options) for axis in ensembles)
    if not options.chain and (len(others) == 2 or is_named_chain):
        # Flattened, a chain's draws would pass for independent ones.
        raise UsageError(
            f"In {source}, {quote(mass)} has the shape {shape}, as chains have.\n"
            f"Pass {switch('chain')} if its axes are (chain, draw). Flatten the arrays if the "
            "draws are independent."
        )
    names = (*ensembles, *others)
    return RowAxes(names, tuple(lengths[axis] for axis in names), len(ensembles)), settings


def _settings_along(
    lengths: Mapping[str, int], arrays: Arrays, options: ReadOptions, source: str
) -> dict[str, NamedArray]:
    """Return the settings that make some of the mass's axes a ladder. `lengths` has those axes."""
    if len(lengths) < 2:
        return {}
    time = time_axis(list(lengths))
    settings = {}
    for name, array in arrays.items():
        # T may as well be a time, unless another axis is that.
        is_short_name = name in SHORT_TEMPERATURE_NAMES and array.axes == (name,) and bool(time)
        axes = dict(zip(array.axes, array.shape, strict=True))
        fits = axes and axes.items() < lengths.items() and time not in axes
        if fits and (is_short_name or is_setting(name, options)):
            values = np.ravel(array.whole())
            if is_short_name or is_temperature(name, options):
                refuse_several_temperatures(name, values.tolist(), options, source)
            if name in lengths or len(set(values.tolist())) > 1:
                settings[name] = array
    for axis, length in lengths.items():
        has_values = any(axis in setting.axes for setting in settings.values())
        if is_setting(axis, options) and not has_values and (length > 1 or options.by):
            settings[axis] = _numbered_axis(axis, length, options, source)
    return settings


def _numbered_axis(axis: str, length: int, options: ReadOptions, source: str) -> NamedArray:
    """Stand in for the coordinate that an axis lacks, if mere positions can serve as its values."""
    if folded_name(axis) not in map(folded_name, options.by) or is_temperature(axis, options):
        raise InputError(
            f"In {source}, the axis {quote(axis)} has no values.\n"
            "Store them in a variable of that name, as a coordinate."
        )
    return in_memory(np.arange(length))._replace(axes=(axis,), auxiliary=True)


def refuse_several_temperatures(
    name: str, values: Sequence[Any], options: ReadOptions, source: str
) -> None:
    """Refuse a ladder that the command would pool as one sample."""
    if options.scan or mentions((*options.f, *options.by), name):
        return
    numbers = [value for value in values if isinstance(value, int | float)]
    if numbers and differ(np.array(numbers, np.float64), numbers[0]).any():
        raise InputError(
            f"{source} holds several temperatures: {quote(name)} runs from {min(numbers):.7g} to "
            f"{max(numbers):.7g}.\nThey are no one sample. Pool them with {command('scan')}, or "
            f"take each alone with {option('by', name)}. If {quote(name)} is no temperature, "
            f"name it with {option('f')}."
        )

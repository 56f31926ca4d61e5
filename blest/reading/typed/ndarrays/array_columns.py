"""Named arrays as the columns of a table: each is fitted to the rows, or left out."""

import math
import re
from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from functools import partial
from itertools import product
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from blest.errors import InputError
from blest.messages.warning_table import Finding
from blest.messages.wording import quote
from blest.options.stages import ReadOptions
from blest.reading.typed.arrow_types import are_complex_parts
from blest.reading.typed.ndarrays.array_checks import filled_ends, transposed_chains
from blest.reading.typed.ndarrays.array_names import (
    is_asked_for,
    is_needed,
    is_setting,
    is_spelt_out,
    is_state,
    mass_arrays,
    mentions,
    option_texts,
)
from blest.reading.typed.ndarrays.named_array import Arrays, NamedArray, Shape, in_memory
from blest.reading.typed.ndarrays.row_axes import (
    RowAxes,
    chains_first,
    is_chain_axis,
    leading_array,
    row_axes,
    time_axis,
    with_axis_names,
    without_matlab_axes,
)
from blest.records.columns import folded_name

# All columns with a usual name for a chain's label together tell the chains apart.
_CHAIN, _SPARE_CHAIN, _RUN = "chain", "chain__", ".chain"


class ArrayColumns(NamedTuple):
    """Arrays that all start with the axes `rows`. Their further axes lie within a cell."""

    arrays: Arrays
    rows: Shape
    labels: Mapping[str, Sequence[str]]  # of the components of those arrays that have coordinates
    findings: Sequence[Finding]

    def with_run(self, run: int) -> "ArrayColumns":
        """Keep these chains apart from those of other runs in the same ensemble."""
        label = in_memory(np.array(run)).broadcast(self.rows, ())
        return self._replace(arrays={_RUN: label, **self.arrays})


def with_fields(arrays: Arrays, options: ReadOptions) -> Arrays:
    """Make each field of a structured array an array, unless together they are one value."""
    result = dict(arrays)
    for name, array in arrays.items():
        if array.dtype is None or not (fields := array.dtype.names):
            continue
        if (name and is_state(name, options)) or are_complex_parts(fields):
            continue
        del result[name]
        for field in fields:
            inner = array.dtype[field].shape
            inner_axes = (f"{field}#{axis}" for axis in range(len(inner)))
            part = array.mapped(itemgetter(field), array.shape + inner)
            part = part._replace(axes=(*array.axes, *inner_axes) if array.axes else ())
            result[f"{name}.{field}" if field in result else field] = part
    return result


def as_columns(
    arrays: Arrays, options: ReadOptions, source: str, strict: bool = False
) -> ArrayColumns:
    """Fit arrays to the rows that the mass sets.

    An array that does not fit is refused if it is needed, or with `strict`. Else it is left out.
    """
    arrays = {
        name: chains_first(array, options) for name, array in with_fields(arrays, options).items()
    }
    masses = mass_arrays(arrays, options)
    shapes = {name: a.shape for name, a in arrays.items() if not a.auxiliary or name in masses}
    if (mass := leading_array(shapes, options)) is None:
        return _without_a_mass(arrays, shapes, options, source, strict)
    arrays = without_matlab_axes(arrays, mass, options)
    stored_axes = arrays[mass].axes
    arrays = with_axis_names(arrays, mass, arrays[mass].shape, options, source)
    axes, settings = row_axes(arrays, mass, options, source)

    columns, findings = _fitted({**arrays, **settings}, mass, axes, options, source, strict)
    findings += filled_ends(columns, mass, axes.shape, source)
    labels = _component_labels(columns, arrays, len(axes.shape), options)
    if axes.has_chains:
        named = time_axis(stored_axes) or any(is_chain_axis(a, options) for a in stored_axes)
        if not named:
            state = next((a for name, a in columns.items() if is_state(name, options)), None)
            findings += transposed_chains(columns[mass], state, source)
        columns = _with_chain_labels(columns, axes, options)
    if options.chain and (runs := _run_labels(settings, axes)):
        columns = {_RUN: runs, **columns}
    return ArrayColumns(columns, axes.shape, labels, findings)


def _without_a_mass(
    arrays: Arrays, shapes: Mapping[str, Shape], options: ReadOptions, source: str, strict: bool
) -> ArrayColumns:
    """Take the first axis for the rows, so that a later message can list the columns."""
    first = next((name for name in shapes if shapes[name]), None)
    if first is None:
        return ArrayColumns({}, (0,), {}, ())
    rows = shapes[first][:1]
    arrays = with_axis_names(arrays, first, rows, options, source)
    axes = RowAxes(arrays[first].axes[:1], rows)
    columns, findings = _fitted(arrays, first, axes, options, source, strict)
    return ArrayColumns(columns, rows, {}, findings)


def _fitted(
    arrays: Arrays, mass: str, axes: RowAxes, options: ReadOptions, source: str, strict: bool
) -> tuple[dict[str, NamedArray], list[Finding]]:
    """Return the arrays that can start with the rows' axes, and notes on those that nearly can."""
    columns, findings = {}, []
    lengths = dict(zip(axes.names, axes.shape, strict=True))
    for name, array in arrays.items():
        array = array.led_by(axes.names)
        sizes = list(zip(array.axes, array.shape, strict=True))
        on_row_axes = all(lengths.get(axis) == length for axis, length in sizes)
        is_wanted = is_setting(name, options) or is_asked_for(name, options)
        is_one_for_many_draws = bool(sizes) and axes.names[-1] not in array.axes
        if sizes[: len(lengths)] == list(lengths.items()):
            columns[name] = array
        elif on_row_axes and is_one_for_many_draws and name == _CHAIN and not is_wanted:
            continue  # a label for each chain, which its position replaces
        elif on_row_axes and (
            is_one_for_many_draws or is_setting(name, options) or (is_wanted and not sizes)
        ):
            columns[name] = array.broadcast(axes.shape, list(map(axes.names.index, array.axes)))
        elif (strict and not array.auxiliary) or (array.shape and is_needed(name, options)):
            raise _misfit(name, array.shape, mass, axes, source)
        elif not array.auxiliary and _was_meant_for_rows(array, axes):
            text = f"{source}, array {quote(name)}, whose shape {array.shape} is not the mass's,"
            findings.append(Finding("column-ignored", text))
        if name in columns and columns[name].auxiliary and is_spelt_out(name, options):
            columns[name] = columns[name]._replace(auxiliary=False)  # so that formulas can read it
    return columns, findings


def _was_meant_for_rows(array: NamedArray, axes: RowAxes) -> bool:
    """Say whether an array that does not fit has the rows' axes, or nearly their lengths."""
    shape, rows = array.shape, axes.shape
    if array.axes[: len(rows)] == axes.names:
        return True
    pairs = zip(shape, rows, strict=False)
    return len(shape) >= len(rows) and all(10 * abs(has - wants) <= wants for has, wants in pairs)


def _misfit(name: str, shape: Shape, mass: str, axes: RowAxes, source: str) -> InputError:
    rows = axes.shape
    if not shape:
        return InputError(f"Column {quote(name)} is a single value. Give one for each row.")
    if len(rows) == 1 and shape[0] != rows[0]:
        return InputError(
            f"In {source}, {quote(name)} has {shape[0]:,} rows, and {quote(mass)} has "
            f"{rows[0]:,}.\nGive every column one entry for each row."
        )
    example = ", (chain, draw)" if axes.has_chains and not axes.ensembles else ""
    return InputError(
        f"In {source}, {quote(name)} has the shape {shape}, and {quote(mass)} has {rows}.\n"
        f"Let every array start with the same axes{example}."
    )


def _with_chain_labels(
    columns: Arrays, axes: RowAxes, options: ReadOptions
) -> dict[str, NamedArray]:
    """Label each chain by its position, which is the same in every ensemble."""
    given = columns.get(_CHAIN)
    if given and given.shape == axes.shape and not mentions(options.state, _CHAIN):
        return dict(columns)
    positions = in_memory(np.arange(axes.shape[-2])).broadcast(axes.shape, [axes.ensembles])
    return {_SPARE_CHAIN if given else _CHAIN: positions, **columns}


def _run_labels(settings: Arrays, axes: RowAxes) -> NamedArray | None:
    """Label the runs of a ladder that has an ensemble more than once, or else return None."""
    names, shape = axes.names[: axes.ensembles], axes.shape[: axes.ensembles]
    values = []
    for setting in settings.values():
        if set(setting.axes) <= set(names):
            setting = setting.led_by(names)
            positions = list(map(names.index, setting.axes))
            values.append(setting.broadcast(shape, positions).whole().ravel().tolist())
    runs = run_numbers(list(zip(*values, strict=True)))
    if not any(runs):
        return None
    return in_memory(np.reshape(runs, shape)).broadcast(axes.shape, range(len(shape)))


def run_numbers(ensembles: Sequence[Hashable]) -> list[int]:
    """Count, for each entry, the equal entries before it."""
    seen: Counter[Hashable] = Counter()
    numbers = []
    for ensemble in ensembles:
        numbers.append(seen[ensemble])
        seen[ensemble] += 1
    return numbers


def _component_labels(
    columns: Arrays, arrays: Arrays, row_axes: int, options: ReadOptions
) -> dict[str, list[str]]:
    """Name the components of arrays by the coordinates of their further axes, as ArviZ does.

    An array keeps its plain positions if the options refer to one, as in `theta[0]`, or if its
    coordinates could be mistaken for them.
    """
    labels = {}
    coordinates = partial(_coordinates, arrays)
    for name, array in columns.items():
        axes, shape = array.axes[row_axes:], array.shape[row_axes:]
        if not any(axis in arrays for axis in axes):
            continue
        by_axis = list(map(coordinates, axes, shape))
        if by_axis == [list(map(str, range(length))) for length in shape]:
            continue
        names = [",".join(parts) for parts in product(*by_axis)]
        texts = " ".join(map(folded_name, option_texts(options)))
        asked = re.findall(rf"{re.escape(folded_name(name))}\[(\d+)\]", texts)
        positions = set(map(str, range(math.prod(shape))))
        are_distinct = len(set(map(folded_name, names))) == len(names)
        if are_distinct and positions.isdisjoint([*names, *asked]):
            labels[name] = names
    return labels


def _coordinates(arrays: Arrays, axis: str, length: int) -> list[str]:
    """Return the text for each place along an axis: its coordinate, or else its position."""
    coordinate = arrays.get(axis)
    if coordinate is not None and (coordinate.axes, coordinate.shape) == ((axis,), (length,)):
        values = np.asarray(coordinate.whole())
        texts = [v.decode(errors="replace") if isinstance(v, bytes) else str(v) for v in values]
        if not any("[" in text or "]" in text or not text.strip() for text in texts):
            return texts
    return list(map(str, range(length)))

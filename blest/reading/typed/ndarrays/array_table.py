"""Named arrays as a table, read a slice of their first axes at a time."""

import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa

from blest.errors import InputError
from blest.messages.warning_table import Finding
from blest.messages.wording import quote
from blest.options.stages import ReadOptions
from blest.reading.columns.counters import is_counter_name
from blest.reading.columns.temperature_columns import BETA_NAMES, TEMPERATURE_NAMES
from blest.reading.roles import CHAIN_NAMES, STATE_NAMES
from blest.reading.typed.arrow_streams import runs_of
from blest.reading.typed.arrow_types import decoded_bytes
from blest.reading.typed.ndarrays.named_array import Arrays, Index, NamedArray, Shape, in_memory
from blest.reading.typed.ndarrays.row_shape import (
    is_asked_for,
    is_needed,
    leading_array,
    mass_arrays,
    mentions,
    row_shape,
)
from blest.reading.typed.python_values import as_array
from blest.reading.typed.record_batches import BATCH_ROWS, SAMPLE_ROWS
from blest.reading.typed.typed_table import Contents, Run
from blest.records.columns import folded_name

_SETTINGS = (*BETA_NAMES, *TEMPERATURE_NAMES)  # never left out, since they are checked
_LABELS = ("chain", "chain__")  # the second, if the first is taken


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
        is_state = folded_name(name) in STATE_NAMES or mentions(options.state, name)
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
    arrays = {name: _chains_first(a) for name, a in with_fields(arrays, options).items()}
    masses = mass_arrays(arrays, options)
    shapes = {name: a.shape for name, a in arrays.items() if not a.auxiliary or name in masses}
    if (mass := leading_array(shapes, options)) is None:  # which `roles` will have to say
        mass = next((name for name in shapes if shapes[name]), "")
        axes, rows = tuple[str, ...](), shapes.get(mass, (0,))[:1]
    else:
        axes, rows = arrays[mass].axes, row_shape(mass, shapes[mass], options.chain, source)

    fitting: dict[str, NamedArray] = {}
    findings = []
    for name, array in arrays.items():
        array = array.led_by(axes)
        shared = _shared_axes(array, rows, axes)
        if shared == len(rows):
            one_wide = array.shape == (*rows, 1) == shapes[mass]
            fitting[name] = array.part(np.ravel, rows) if one_wide else array
        elif shared and name == _LABELS[0]:
            continue  # a label for each chain, which its index replaces
        elif shared or (
            shared == 0 and (folded_name(name) in _SETTINGS or is_asked_for(name, options))
        ):
            fitting[name] = array.repeated(rows)._replace(auxiliary=True)
        elif strict or (array.shape and is_needed(name, options)):
            raise _misfit(name, array, mass, rows, source)
        elif not array.auxiliary and _nearly(array.shape, rows):
            text = f"{source}, array {quote(name)}, whose shape {array.shape} is not the mass's,"
            findings.append(Finding("column-ignored", text))
    if len(rows) == 2:
        fitting = _labelled(fitting, rows, options)
    return _contents(fitting, rows, piece)._replace(findings=findings)


def _chains_first(array: NamedArray) -> NamedArray:
    """Named axes may come in any order, such as emcee's (step, walker)."""
    chains = [axis for axis in array.axes if folded_name(axis) in CHAIN_NAMES]
    steps = [axis for axis in array.axes if is_counter_name(axis)]
    steps.sort(key=lambda axis: axis != "draw")  # ArviZ's, ahead of the model's own time
    return array.led_by(chains[:1] + steps[:1]) if chains or "draw" in steps else array


def _shared_axes(array: NamedArray, rows: Shape, axes: tuple[str, ...]) -> int | None:
    """How many of the rows' axes an array has; None if it starts with others."""
    count = min(len(rows), len(array.shape))
    named_alike = not (axes and array.axes) or array.axes[:count] == axes[:count]
    return count if named_alike and array.shape[:count] == rows[:count] else None


def _nearly(shape: Shape, rows: Shape) -> bool:
    """Whether an array was probably meant for the rows, and has a few too many or too few."""
    pairs = zip(shape, rows, strict=False)
    return len(shape) >= len(rows) and all(10 * abs(a - b) <= b for a, b in pairs)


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


def _contents(arrays: Arrays, rows: Shape, piece: int) -> Contents:
    """`arrays` all start with the axes `rows`."""
    names, count = list(arrays), math.prod(rows)

    def read(name: str, index: Index) -> pa.Array:
        values = arrays[name].read(index)
        if len(index) == 2:
            values = values.reshape(math.prod(values.shape[:2]), *values.shape[2:])
        return as_array(values, name)

    least = sum(8 * math.prod(array.shape[len(rows) :]) for array in arrays.values())
    empty = (slice(0, 0),) * len(rows)
    first = next(_indices(rows, min(SAMPLE_ROWS, piece // max(least, 1))), empty)
    sample = [read(name, first) for name in names]

    def runs(columns: Sequence[int]) -> Iterator[Run]:
        for i in columns:
            arrays[names[i]].check()
        # All arrays count, used or not: the fields of a structured array are read together.
        size = sum(decoded_bytes(array) // max(len(array), 1) for array in sample)
        row = 1
        for index in _indices(rows, min(BATCH_ROWS, piece // max(size, 1))):
            found = [read(names[i], index) for i in columns]
            yield from runs_of([found], piece, row, count)
            row += len(found[0])

    auxiliary = {i for i, name in enumerate(names) if arrays[name].auxiliary}
    return Contents(names, sample, bool(count), runs, shape=rows, auxiliary=auxiliary)


def _indices(rows: Shape, most: int) -> Iterator[Index]:
    """Slices of at most so many rows: of several whole chains, or of part of one."""
    most, (chains, draws) = max(most, 1), (1, *rows)[-2:]
    together = max(1, most // max(draws, 1))
    for chain in range(0, chains, together):
        for draw in range(0, draws, most):
            index = (
                slice(chain, min(chain + together, chains)),
                slice(draw, min(draw + most, draws)),
            )
            yield index[-len(rows) :]

"""The data frames of pandas and Polars as Arrow tables, without importing either library."""

from collections.abc import Iterator
from itertools import chain
from typing import Any

import pyarrow as pa

from blest.errors import InputError
from blest.messages.wording import quote
from blest.options.stages import ReadOptions
from blest.reading.columns.known_names import STATE_NAMES
from blest.reading.typed.arrow_streams import streamed
from blest.reading.typed.ndarrays.array_names import is_spelt_out
from blest.reading.typed.python_values import as_array, from_list
from blest.reading.typed.typed_table import Contents
from blest.records.columns import folded_name

_WIDE_INTEGERS = ("Int128", "UInt128")


def is_from(library: str, data: object) -> bool:
    """Say whether an object's class, or one of its base classes, belongs to that package."""
    return any(kind.__module__.partition(".")[0] == library for kind in type(data).__mro__)


def as_table(data: Any) -> pa.Table:
    """Make an Arrow table of any object whose `items` are names and columns."""
    columns = [(str(name), as_column(values, str(name))) for name, values in data.items()]
    for name, array in columns:
        first_name, first = columns[0]
        if len(array) != len(first):
            raise InputError(
                f"Column {quote(name)} has {len(array):,} rows, and {quote(first_name)} has "
                f"{len(first):,}. Give every column one entry for each row."
            )
    return pa.table([array for _, array in columns], names=[name for name, _ in columns])


def as_column(values: Any, name: str) -> pa.Array:
    """Make an Arrow array of a list, an array or a series."""
    if hasattr(values, "to_frame") and is_from("polars", values):
        return _polars_table(values.to_frame()).column(0)
    return as_array(values, name)


def pandas_table(frame: Any, options: ReadOptions) -> pa.Table:
    """Make an Arrow table of a frame's columns, and of the named levels of its index."""
    levels = [name for name in frame.index.names if name is not None and name not in frame]
    if levels and type(frame.index).__name__ == "RangeIndex":
        # Row numbers never repeat, so neither a glob nor a usual name may make them the state.
        # The exception is a table of states 0, 1, 2, … that has no other column for them.
        states = {folded_name(str(name)) for name in frame.columns}.intersection(STATE_NAMES)
        is_only_state = folded_name(str(levels[0])) in STATE_NAMES and not (states or options.state)
        if not (is_only_state or is_spelt_out(str(levels[0]), options)):
            levels = []
    return as_table(frame.reset_index(levels) if levels else frame)


def polars_contents(frame: Any, piece: int) -> Contents:
    """Make a table of a `DataFrame`, or of a `LazyFrame`, which is streamed if Polars can."""

    def parts() -> Iterator[Any]:
        if hasattr(frame, "collect_batches"):
            batches = frame.collect_batches()
            yield from batches
            # Up to version 1.36 at least, a query that fails just ends, and keeps its error here.
            if (query := getattr(batches, "_fut", None)) is not None:
                query.result()
        else:
            yield frame.collect() if hasattr(frame, "collect") else frame

    tables = map(_polars_table, parts())
    first = next(tables, None)
    if first is None:
        first = _polars_table(frame.lazy().head(0).collect())
    batches = (batch for table in chain([first], tables) for batch in table.to_batches())
    return streamed(first.schema, batches, piece, getattr(frame, "height", None))


def _polars_table(frame: Any) -> pa.Table:
    """Convert a `DataFrame`. 128-bit integers and Python objects need a detour.

    Arrow has no type for the first, and would be handed the addresses of the second.
    """
    kinds = {name: str(kind) for name, kind in frame.schema.items()}
    frame = frame.cast({name: str for name, kind in kinds.items() if kind in _WIDE_INTEGERS})
    columns = [
        from_list(frame[name].to_list())
        if "Object" in kind or "Int128" in str(frame.schema[name])
        else frame[name].to_arrow()
        for name, kind in kinds.items()
    ]
    return pa.table(columns, names=list(kinds))

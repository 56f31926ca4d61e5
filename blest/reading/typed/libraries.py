"""The objects of dimod, xarray and Polars, read without importing those libraries."""

from collections.abc import Iterator
from functools import partial
from itertools import chain
from typing import Any

import pyarrow as pa

from blest.reading.column_names import natural_order
from blest.reading.typed.arrow_streams import streamed
from blest.reading.typed.ndarrays.named_array import Arrays, Index, NamedArray, in_memory
from blest.reading.typed.python_values import from_list
from blest.reading.typed.typed_table import Contents


def is_from(library: str, data: object) -> bool:
    return any(kind.__module__.partition(".")[0] == library for kind in type(data).__mro__)


def dimod_arrays(samples: Any) -> Arrays:
    """The variables, in the order of their labels, are the state."""
    record, labels = samples.record, list(samples.variables)
    keys = [(natural_order(str(label)), isinstance(label, str)) for label in labels]
    order = sorted(range(len(labels)), key=keys.__getitem__)
    states = in_memory(record["sample"])
    vectors = {key: in_memory(record[key]) for key in record.dtype.names if key != "sample"}
    return {"state": states.part(lambda rows: rows[:, order], states.shape), **vectors}


def xarray_arrays(dataset: Any) -> Arrays:
    def read(variable: Any, index: Index) -> Any:
        return variable[index].values  # only now is a lazy array loaded

    return {
        str(key): NamedArray(
            variable.shape,
            partial(read, variable),
            axes=tuple(map(str, variable.dims)),
            auxiliary=key in dataset.coords,
        )
        for key, variable in dataset.variables.items()
    }


def polars_contents(frame: Any, piece: int) -> Contents:
    def parts() -> Iterator[Any]:
        if hasattr(frame, "collect_batches"):
            yield from frame.collect_batches()
        else:
            yield frame.collect() if hasattr(frame, "collect") else frame

    tables = map(polars_table, parts())
    first = next(tables, None)
    first = polars_table(frame.lazy().head(0).collect()) if first is None else first
    batches = (batch for table in chain([first], tables) for batch in table.to_batches())
    return streamed(first.schema, batches, piece, getattr(frame, "height", None))


def polars_table(frame: Any) -> pa.Table:
    """Arrow lacks 128-bit integers, and would be handed the addresses of Python objects."""
    kinds = {name: str(kind) for name, kind in frame.schema.items()}
    frame = frame.cast({name: str for name, kind in kinds.items() if kind in ("Int128", "UInt128")})
    columns = [
        from_list(frame[name].to_list())
        if "Object" in kind or "Int128" in str(frame.schema[name])
        else frame[name].to_arrow()
        for name, kind in kinds.items()
    ]
    return pa.table(columns, names=list(kinds))

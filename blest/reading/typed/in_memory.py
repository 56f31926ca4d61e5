"""Samples that are Python objects, each known by what it offers."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import partial
from itertools import chain
from typing import Any

import numpy as np
import pyarrow as pa

from blest.errors import InputError, UsageError
from blest.messages.wording import quote
from blest.options.stages import ReadOptions
from blest.reading.typed.arrow_streams import streamed
from blest.reading.typed.libraries import (
    dimod_arrays,
    is_from,
    polars_contents,
    polars_table,
    xarray_arrays,
)
from blest.reading.typed.ndarrays.array_table import array_contents, with_posterior
from blest.reading.typed.ndarrays.hdf5 import group_contents
from blest.reading.typed.ndarrays.named_array import Arrays, Index, NamedArray, in_memory
from blest.reading.typed.ndarrays.numpy_files import loaded_npz, plain_columns
from blest.reading.typed.python_values import as_array, as_numpy, is_array, is_single
from blest.reading.typed.typed_table import Contents, TypedTable


class MemoryTable(TypedTable):
    def __init__(
        self, data: object, piece: int, name: str, options: ReadOptions | None = None
    ) -> None:
        """`options` tell which arrays are needed, where not all have an entry for each row."""

        def explain(cause: str) -> str:
            return (
                f"Cannot read the {type(data).__name__} that was given as {name} ({cause:.300}).\n"
                "Mend it, or give its columns as a dict of NumPy arrays."
            )

        options = options or ReadOptions()
        super().__init__(name, partial(_contents, data, piece, name, options), explain)


def _contents(data: Any, piece: int, name: str, options: ReadOptions) -> Contents:
    of_arrays = partial(array_contents, options=options, piece=piece, source=name)
    if isinstance(data, pa.Table | pa.RecordBatch):
        batches = data.to_batches() if isinstance(data, pa.Table) else [data]
        return streamed(data.schema, batches, piece, data.num_rows)
    if is_from("polars", data) and hasattr(data, "lazy"):
        return polars_contents(data, piece)
    if is_from("pandas", data) and hasattr(data, "columns"):
        named = [key for key in data.index.names if key is not None and key not in data]
        return _contents(as_table(data.reset_index(named) if named else data), piece, name, options)
    if is_from("h5py", data) and isinstance(data, Mapping):
        return group_contents(data, name, options, piece)
    if getattr(getattr(data, "dtype", None), "names", None):
        return of_arrays({"": in_memory(data)})
    if isinstance(data, np.ndarray) and options.names:
        return of_arrays(plain_columns(in_memory(data), name, options))
    if hasattr(getattr(data, "posterior", None), "data_vars"):
        statistics = xarray_arrays(data.sample_stats) if hasattr(data, "sample_stats") else {}
        return of_arrays(with_posterior(xarray_arrays(data.posterior), statistics, options))
    if hasattr(data, "data_vars"):
        return of_arrays(xarray_arrays(data))
    if hasattr(data, "record") and hasattr(data, "variables"):
        return of_arrays(dimod_arrays(data))
    if isinstance(data, np.lib.npyio.NpzFile):
        return of_arrays(loaded_npz(data, name, options))
    if isinstance(data, Mapping):
        return of_arrays(_columns(data), strict=True)
    if is_records(data):
        return _contents(as_table(_by_key(data)), piece, name, options)
    if hasattr(data, "__arrow_c_stream__") and not hasattr(data, "dtype"):
        own = isinstance(data, pa.RecordBatchReader)
        reader = data if own else pa.RecordBatchReader.from_stream(data)
        return streamed(reader.schema, reader, piece)
    raise UsageError(
        f"This {type(data).__name__} is no sample. Give paths, a DataFrame, an Arrow table, "
        "a dict of arrays or a list of records."
    )


def as_table(data: Any) -> pa.Table:
    """From whatever has `items`, each a name and a column."""
    columns = [(str(name), _column(values, str(name))) for name, values in data.items()]
    for name, array in columns:
        if len(array) != len(columns[0][1]):
            raise InputError(
                f"Column {quote(name)} has {len(array):,} rows, and {quote(columns[0][0])} has "
                f"{len(columns[0][1]):,}. Give every column one entry for each row."
            )
    return pa.table([array for _, array in columns], names=[name for name, _ in columns])


def _column(values: Any, name: str) -> pa.Array:
    if hasattr(values, "to_frame") and is_from("polars", values):
        return polars_table(values.to_frame()).column(0)
    return as_array(values, name)


def _columns(data: Mapping[Any, Any]) -> Arrays:
    """Lists within lists are the axes of chains only if no column is a flat one."""
    nested = all(map(_is_nested, data.values()))
    arrays = {}
    for key, values in data.items():
        if nested and isinstance(values, list | tuple):
            values = _stacked(values)
        elif is_array(values) and not hasattr(values, "to_frame"):
            values = values if isinstance(values, pa.Array | pa.ChunkedArray) else as_numpy(values)
        elif is_single(values):
            values = np.asarray(values)
        if isinstance(values, np.ndarray):
            arrays[str(key)] = in_memory(values)
        else:
            column = _column(values, str(key))
            arrays[str(key)] = NamedArray((len(column),), partial(_sliced, column))
    return arrays


def _is_nested(values: Any) -> bool:
    if isinstance(values, list | tuple):
        return bool(values) and not is_single(values[0])
    return getattr(values, "ndim", 1) > 1


def _stacked(chains: Sequence[Any]) -> Any:
    if len(set(map(len, chains))) > 1:
        raise InputError(
            "Every column holds lists, and their lengths differ.\n"
            "Give chains of unequal lengths as a list of tables, one for each."
        )
    if all(map(is_array, chains)):
        arrays = list(map(as_numpy, chains))
        if len({(array.shape, array.dtype) for array in arrays}) == 1:
            return np.stack(arrays)
    cells = np.fromiter(chain.from_iterable(chains), object)
    return cells.reshape(len(chains), len(chains[0]))


def _sliced(column: pa.Array, index: Index) -> pa.Array:
    cells = column[index[0]]
    return cells.combine_chunks() if isinstance(cells, pa.ChunkedArray) else cells


def _fields(record: Any) -> Mapping[Any, Any] | None:
    if isinstance(record, dict):
        return record
    if isinstance(record, tuple) and hasattr(record, "_fields"):
        return dict(zip(record._fields, record, strict=True))
    if dataclasses.is_dataclass(record) and not isinstance(record, type):
        return {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}
    return record if isinstance(record, Mapping) and not hasattr(record, "files") else None


def is_records(data: object) -> bool:
    """Whether this is a list of rows, and not of tables: a row's mass is a single number."""
    if not isinstance(data, list | tuple) or not data:
        return False
    return any(map(is_single, (_fields(data[0]) or {}).values()))


def _by_key(records: Sequence[Any]) -> dict[Any, list[Any]]:
    rows = []
    for number, record in enumerate(records, 1):
        if (fields := _fields(record)) is None:
            raise InputError(
                f"Record {number:,} is of the type {type(record).__name__}.\n"
                "Give each as a dict, a named tuple or a dataclass."
            )
        rows.append(fields)
    keys = dict.fromkeys(key for row in rows for key in row)
    return {key: [row.get(key) for row in rows] for key in keys}

"""A sample that is a Python object. Each kind is known by what it offers."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import pyarrow as pa

from blest.errors import InputError, UsageError
from blest.options.stages import ReadOptions
from blest.reading.columns.known_names import MASS_NAMES
from blest.reading.typed.arrow_streams import streamed
from blest.reading.typed.data_frames import as_table, is_from, pandas_table, polars_contents
from blest.reading.typed.python_values import is_single
from blest.reading.typed.typed_table import Contents, TypedTable


class MemoryTable(TypedTable):
    """A Python object as an opened input."""

    def __init__(
        self, data: object, piece: int, name: str, options: ReadOptions | None = None
    ) -> None:
        """Open `data`, to be read `piece` bytes at a time. Messages call it `name`.

        `options` tell which arrays are needed, where not all have an entry for each row.
        """

        def explain(cause: str) -> str:
            return (
                f"Cannot read the {type(data).__name__} that was given as {name} ({cause:.300}).\n"
                "Mend it, or give its columns as a dict of NumPy arrays."
            )

        options = options or ReadOptions()
        super().__init__(name, partial(_contents, data, piece, name, options), explain)


def _contents(data: Any, piece: int, name: str, options: ReadOptions) -> Contents:
    if is_from("pandas", data) and hasattr(data, "columns"):
        data = pandas_table(data, options)
    elif is_records(data):
        data = as_table(_columns_of_records(data))
    if isinstance(data, pa.Table | pa.RecordBatch):
        batches = data.to_batches() if isinstance(data, pa.Table) else [data]
        return streamed(data.schema, batches, piece, data.num_rows)
    if is_from("polars", data) and hasattr(data, "lazy"):
        return polars_contents(data, piece)

    # These are imported late, to spare the start of a run that reads a table.
    from blest.reading.typed.hdf5.hdf5_tree import group_contents
    from blest.reading.typed.ndarrays.array_objects import object_contents

    if is_from("h5py", data) and isinstance(data, Mapping):
        return group_contents(data, name, options, piece)
    if contents := object_contents(data, options, piece, name):
        return contents
    if hasattr(data, "__arrow_c_stream__") and not hasattr(data, "dtype"):
        if not isinstance(data, pa.RecordBatchReader):
            data = pa.RecordBatchReader.from_stream(data)
        return streamed(data.schema, data, piece)
    raise UsageError(
        f"This {type(data).__name__} is no sample. Give paths, a DataFrame, an Arrow table, "
        "a dict of arrays or a list of records."
    )


def _fields(record: Any) -> Mapping[Any, Any] | None:
    """Return the fields of a dict, a named tuple or a dataclass, or None for anything else."""
    if isinstance(record, dict):
        return record
    if isinstance(record, tuple) and hasattr(record, "_fields"):
        return dict(zip(record._fields, record, strict=True))
    if dataclasses.is_dataclass(record) and not isinstance(record, type):
        return {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}
    # An archive, an HDF5 group or an xarray Dataset is a table, even if it holds a scalar.
    holds_arrays = hasattr(record, "files") or hasattr(record, "attrs")
    return record if isinstance(record, Mapping) and not holds_arrays else None


def is_records(data: object) -> bool:
    """Say whether this is a list of rows, and not of tables.

    A row has some single number. So may a table, such as its β, but its mass is then an array.
    """
    if not isinstance(data, list | tuple) or not data:
        return False
    fields = _fields(data[0]) or {}
    masses = [value for name, value in fields.items() if name in MASS_NAMES]
    return any(map(is_single, masses or fields.values()))


def _columns_of_records(records: Sequence[Any]) -> dict[Any, list[Any]]:
    """Turn rows into columns, with None where a row lacks a key."""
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

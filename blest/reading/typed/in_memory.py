"""Samples that are already in memory: a DataFrame, an Arrow table, or a dict of arrays."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from blest.arrays import from_bytes, to_arrow, to_lists
from blest.errors import InputError, UsageError
from blest.merged.metadata import read_metadata
from blest.reading.cells import Layout
from blest.reading.state_keys import key_of
from blest.reading.typed import record_batches
from blest.reading.typed.row_shape import CHAIN, chain_labels, chain_shape
from blest.records.rows import Piece
from blest.warning_table import Finding
from blest.wording import quote


class MemoryTable:
    def __init__(self, data: object, piece: int, name: str, chain: bool = False) -> None:
        shape = None
        if isinstance(data, Mapping):
            shapes = {str(key): getattr(values, "shape", (0,)) for key, values in data.items()}
            if shape := chain_shape(shapes, chain, name):
                flat = {key: flattened(values) for key, values in data.items()}
                data = {CHAIN: chain_labels(shape)} | flat
        self._table, self._piece, self.name = as_table(data), piece, name
        self.shape: tuple[int, ...] = shape or (self._table.num_rows,)
        self.findings: list[Finding] = []
        self.metadata = read_metadata(self._table.schema.metadata, self.name)
        self.has_rows = bool(self._table.num_rows)
        self._sample = [
            c[: record_batches.SAMPLE_ROWS].combine_chunks() for c in self._table.columns
        ]
        self.columns = list(map(record_batches.describe, self._table.column_names, self._sample))

    def pieces(self, layout: Layout) -> Iterator[Piece]:
        most = max(1, self._piece // record_batches.row_bytes(self._sample[i] for i in layout.used))
        table = self._table.select(layout.used)
        for start in range(0, table.num_rows, most):
            batches = table.slice(start, most).to_batches(record_batches.BATCH_ROWS)
            yield partial(record_batches.batches, batches, layout, self.name, start + 1)


def flattened(values: Any) -> NDArray[Any]:
    """An array of (chain, draw, …) as rows, chain by chain."""
    array: NDArray[Any] = np.asanyarray(values)
    return array.reshape(array.shape[0] * array.shape[1], *array.shape[2:])


def as_table(data: Any) -> pa.Table:
    if isinstance(data, pa.Table):
        return data
    if isinstance(data, pa.RecordBatch):
        return pa.Table.from_batches([data])
    if isinstance(data, np.ndarray) and data.dtype.names:
        data = {name: data[name] for name in data.dtype.names}
    if not isinstance(data, Mapping):
        import pandas as pd

        if isinstance(data, pd.DataFrame):
            named = [name for name in data.index.names if name is not None and name not in data]
            data = data.reset_index(named) if named else data
        elif hasattr(data, "__arrow_c_stream__") and not isinstance(data, pd.Series):
            return pa.table(data)
        else:
            raise UsageError(
                f"A {type(data).__name__} is no sample. Give paths, a pandas DataFrame, "
                "an Arrow table or a dict of arrays."
            )
    columns = [(str(name), as_array(values, str(name))) for name, values in data.items()]
    for name, array in columns:
        if len(array) != len(columns[0][1]):
            raise InputError(
                f"Column {quote(name)} has {len(array):,} rows, and {quote(columns[0][0])} has "
                f"{len(columns[0][1]):,}. Give every column one entry for each row."
            )
    return pa.table([array for _, array in columns], names=[name for name, _ in columns])


def as_array(values: Any, name: str) -> pa.Array:
    """A column, with each row of a NumPy array of two or more dimensions as one list."""
    if isinstance(values, pa.Array | pa.ChunkedArray):
        return values
    if isinstance(values, str | bytes) or np.isscalar(values) or getattr(values, "ndim", 1) == 0:
        raise InputError(f"Column {quote(name)} is a single value. Give one for each row.")
    if hasattr(values, "__array__") and (not hasattr(values, "iloc") or values.ndim > 1):
        values = values if np.ma.isMaskedArray(values) else np.asarray(values)
        if values.dtype.kind in "biuf" and not np.ma.isMaskedArray(values):
            return _numeric(values)
        if values.dtype.kind in "SU" or values.ndim > 1:
            values = values.tolist()  # Arrow would cut fixed-width text at its first NUL
    if getattr(getattr(values, "dtype", None), "kind", None) == "c":
        raise InputError(f"Column {quote(name)} is complex. Give its two parts as two columns.")
    try:
        return pa.array(values)
    except (pa.ArrowException, OverflowError, TypeError, ValueError):
        return _as_text(values)


def _numeric(values: NDArray[Any]) -> pa.Array:
    if values.dtype.kind == "b":
        values = values.astype(np.uint8)
    elif values.dtype.itemsize > 8:
        values = values.astype(np.float64)
    flat = to_arrow(values.astype(values.dtype.newbyteorder("="), copy=False).reshape(-1))
    if values.ndim == 1:
        return flat
    return to_lists(flat, len(values), int(np.prod(values.shape[1:])))


def _as_text(values: Any) -> pa.Array:
    """What Arrow has no type for, such as integers beyond 64 bits, or a mixture."""
    cells = list(values)
    keys, missing = [], np.zeros(len(cells), np.bool_)
    for row, cell in enumerate(cells):
        try:
            keys.append(key_of(cell))
        except InputError:
            keys.append(b"")
            missing[row] = True
    text = from_bytes(keys).take(pa.array(np.arange(len(keys)), mask=missing))
    try:
        return text.cast(pa.large_string())
    except pa.ArrowInvalid:
        return text

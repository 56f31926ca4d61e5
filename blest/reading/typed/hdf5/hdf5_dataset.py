"""One dataset of an HDF5 or NetCDF-4 file, as a named array."""

import math
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from blest.errors import InputError
from blest.machine.signals import may_hang
from blest.messages.wording import printable, quote
from blest.reading.typed.ndarrays import netcdf
from blest.reading.typed.ndarrays.named_array import Index, NamedArray, completed, read_in_blocks

_MOST_CHUNKS = 512  # in one read. HDF5 takes several kilobytes for each, however small it is


def text_attribute(member: Any, name: str) -> str:
    """Return an attribute of a group or a dataset as text, which is empty if there is none."""
    value = member.attrs[name] if name in member.attrs else ""  # noqa: SIM401, as `get` is slow
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def as_named_array(
    dataset: Any, reopen: Callable[[], Any], source: str, is_state: bool
) -> NamedArray:
    """Describe an `h5py.Dataset`.

    The array does not hold the dataset open, since each keeps a cache of chunks, and a ladder has
    thousands. It calls `reopen` for every read.
    """
    place = f"In {source}, {quote(dataset.name)}"
    attributes = dataset.attrs
    conventions = {name: attributes[name] for name in attributes if name in netcdf.CONVENTIONS}
    axes, kind = _axes(dataset), dataset.dtype.kind
    fill = dataset.fillvalue.item() if kind in "iuf" else 0
    default_fill = netcdf.default_fill(dataset.dtype)
    # A packed state may be any integer: 16 spins that are all up are 65535.
    if (kind == "f" and axes) or (fill == default_fill and (kind == "f" or not is_state)):
        conventions.setdefault("_FillValue", default_fill)
    if fill in (default_fill, *np.ravel(conventions.get("_FillValue", ()))) or not math.isfinite(
        fill
    ):
        fill = 0  # such cells are refused as missing
    return NamedArray(
        dataset.shape,
        partial(_read, reopen, dataset.shape, conventions, _missing_filter(dataset), place),
        dataset.dtype,
        axes,
        auxiliary=dataset.is_scale,
        check=partial(_check_written, reopen, dataset.shape, place),
        fill=fill or None,
    )


def _axes(dataset: Any) -> tuple[str, ...]:
    """Return the names of the dimension scales, or else the labels, if every axis has one."""
    if dataset.is_scale and dataset.ndim == 1:
        return (dataset.name.rpartition("/")[2],)
    names = tuple(axis[0].name.rpartition("/")[2] if axis else axis.label for axis in dataset.dims)
    return names if all(names) else ()


def _check_written(reopen: Callable[[], Any], shape: tuple[int, ...], place: str) -> None:
    """Refuse a dataset for parts of which HDF5 would make up zeros, which would pass for draws."""
    with may_hang(holds_gil=True):
        dataset = reopen()
        if dataset.is_virtual:
            raise InputError(f"{place} is a virtual dataset. Name the files that hold its parts.")
        if dataset.external:
            raise InputError(
                f"{place} keeps its values in other files, which HDF5 looks for in the working "
                "folder.\nCopy them into the file, as h5repack -l CONTI does."
            )
        if dataset.chunks:
            is_whole = dataset.id.get_num_chunks() >= _chunk_count(shape, dataset.chunks)
        else:
            is_whole = dataset.id.get_storage_size() > 0
    if not is_whole:
        raise InputError(
            f"{place} has parts that were never written, as when a run stops early.\n"
            "Cut the datasets to the rows that were written."
        )


def _chunk_count(shape: tuple[int, ...], chunk: tuple[int, ...]) -> int:
    return math.prod(math.ceil(length / side) for length, side in zip(shape, chunk, strict=True))


def _read(
    reopen: Callable[[], Any],
    shape: tuple[int, ...],
    conventions: dict[str, Any],
    missing_filter: str | None,
    place: str,
    index: Index,
) -> Any:
    """Read a slice, as text or as the numbers that the NetCDF `conventions` make of it."""
    import h5py

    dataset = reopen()
    is_text = h5py.check_string_dtype(dataset.dtype) and dataset.dtype != "S1"
    index = completed(index, shape)
    try:
        with may_hang():
            if is_text:
                with suppress(UnicodeError):  # then it is bytes
                    return _values(dataset.asstr("utf-8"), dataset.chunks, index, object)
            return netcdf.unpacked(_values(dataset, dataset.chunks, index), conventions)
    except OSError:
        if missing_filter is None:
            raise
        raise InputError(
            f"{place} is compressed with the HDF5 filter {missing_filter}, which is not installed."
            "\nInstall it, as with pip install hdf5plugin, or write the file with gzip."
        ) from None


def _values(dataset: Any, chunk: tuple[int, ...] | None, index: Index, dtype: Any = None) -> Any:
    """Read a slice, in several parts if it spans many chunks."""
    lengths = tuple(axis.stop - axis.start for axis in index)
    if chunk is None or _chunk_count(lengths, chunk) <= _MOST_CHUNKS:
        return np.asarray(dataset[index], dtype)
    axis = next(axis for axis, side in enumerate(chunk) if lengths[axis] > side)
    chunks_across = _chunk_count(lengths[axis + 1 :], chunk[axis + 1 :])
    step = chunk[axis] * max(1, _MOST_CHUNKS // chunks_across)
    return read_in_blocks(lambda block: _values(dataset, chunk, block, dtype), index, axis, step)


def _missing_filter(dataset: Any) -> str | None:
    """Name a compression filter that the dataset uses and HDF5 lacks, even with hdf5plugin."""
    from h5py.h5z import filter_avail

    creation = dataset.id.get_create_plist()
    for number, _, _, name in map(creation.get_filter, range(creation.get_nfilters())):
        if not filter_avail(number):
            with suppress(ImportError):
                import_module("hdf5plugin")  # which registers its filters
        if not filter_avail(number):
            words = printable(name.decode(errors="replace").partition(";")[0][:40])
            return f"{number} ({words})" if words else str(number)
    return None

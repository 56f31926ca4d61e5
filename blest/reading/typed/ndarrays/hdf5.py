"""HDF5 and NetCDF-4: the datasets of the group that holds a sample."""

import math
from contextlib import ExitStack, suppress
from functools import partial
from typing import IO, Any

import numpy as np

from blest.errors import InputError
from blest.messages.wording import listing, quote
from blest.options.stages import ReadOptions
from blest.reading.typed.ndarrays.array_table import array_contents, with_fields, with_posterior
from blest.reading.typed.ndarrays.named_array import Arrays, Index, NamedArray
from blest.reading.typed.ndarrays.row_shape import mass_arrays
from blest.reading.typed.typed_table import Contents

MAGIC = rb"(.{512})?\x89HDF\r\n\x1a\n"  # perhaps after a block of the user's own

_BARE_DIMENSION = "This is a netCDF dimension but not a netCDF variable"


def hdf5_contents(
    file: IO[bytes], name: str, options: ReadOptions, piece: int, stack: ExitStack
) -> Contents:
    try:
        import h5py
    except ImportError:
        raise InputError(
            f"{name} is an HDF5 or NetCDF-4 file, which needs h5py.\n"
            "Install blest with its extra: pip install '.[hdf5]'"
        ) from None
    # Given a file and not its path, HDF5 takes no lock and follows no link to another file.
    root = stack.enter_context(h5py.File(file, "r"))
    return group_contents(root, name, options, piece)


def group_contents(group: Any, name: str, options: ReadOptions, piece: int) -> Contents:
    """A flag may name a dataset by its path. The mass's then chooses the group."""
    masses = options.logp, options.p, options.energy
    named = filter(None, (*masses, options.count, *options.state, *options.f))
    paths = {p: group[p] for p in named if "/" in p and hasattr(group.get(p), "dtype")}
    home = next((paths[path].parent for path in masses if path in paths), None)
    arrays = dict(_sample_in(group, name, options) if home is None else _datasets(home, name))
    for path, dataset in paths.items():
        if dataset.parent == (home or group):
            arrays.pop(path.rpartition("/")[2], None)
        arrays[path] = _array(dataset, name, auxiliary=False)
    return array_contents(arrays, options, piece, name)


def _sample_in(root: Any, name: str, options: ReadOptions) -> Arrays:
    import h5py

    def holds_sample(arrays: Arrays) -> bool:
        arrays = with_fields(arrays, options)
        return bool(mass_arrays([key for key in arrays if arrays[key].shape], options))

    if holds_sample(arrays := _datasets(root, name)):
        return arrays
    if isinstance(root.get("posterior"), h5py.Group):
        statistics = _datasets(root["sample_stats"], name) if "sample_stats" in root else {}
        return with_posterior(_datasets(root["posterior"], name), statistics, options)
    paths: list[str] = []
    root.visit(paths.append)
    groups = {p: _datasets(root[p], name) for p in paths if isinstance(root[p], h5py.Group)}
    if len(samples := [path for path in groups if holds_sample(groups[path])]) > 1:
        raise InputError(
            f"{name} has samples in several groups: {listing(samples)}.\n"
            "Choose one by the path of its mass, as in --logp GROUP/logp."
        )
    # Without a mass anywhere, the message will list the columns of the fullest group.
    return groups[samples[0]] if samples else max([arrays, *groups.values()], key=len)


def _datasets(group: Any, name: str) -> Arrays:
    import h5py

    members = ((key, group.get(key)) for key in group)
    datasets = {
        key: member
        for key, member in members
        if isinstance(member, h5py.Dataset)
        and member.shape is not None
        and not _text(member, "NAME").startswith(_BARE_DIMENSION)
    }
    coordinates = {
        key for each in (group, *datasets.values()) for key in _text(each, "coordinates").split()
    }
    return {
        key: _array(dataset, name, auxiliary=key in coordinates or dataset.is_scale)
        for key, dataset in datasets.items()
    }


def _array(dataset: Any, name: str, auxiliary: bool) -> NamedArray:
    read, check = partial(_read, dataset), partial(_check_written, dataset, name)
    return NamedArray(dataset.shape, read, dataset.dtype, _axes(dataset), auxiliary, check)


def _text(member: Any, attribute: str) -> str:
    value = member.attrs.get(attribute, "")
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _axes(dataset: Any) -> tuple[str, ...]:
    if dataset.is_scale and dataset.ndim == 1:
        return (dataset.name.rpartition("/")[2],)
    names = tuple(axis[0].name.rpartition("/")[2] if axis else axis.label for axis in dataset.dims)
    return names if all(names) else ()


def _check_written(dataset: Any, name: str) -> None:
    """HDF5 makes up zeros for what is not there, and they would pass for draws."""
    place = f"In {name}, {quote(dataset.name)}"
    if dataset.is_virtual:
        raise InputError(f"{place} is a virtual dataset. Name the files that hold its parts.")
    if dataset.chunks:
        sides = zip(dataset.shape, dataset.chunks, strict=True)
        whole = dataset.id.get_num_chunks() >= math.prod(-(-size // side) for size, side in sides)
    else:
        whole = dataset.id.get_storage_size() > 0
    if not whole:
        raise InputError(
            f"{place} has parts that were never written, as when a run stops early.\n"
            "Cut the datasets to the rows that were written."
        )


def _read(dataset: Any, index: Index) -> Any:
    """NetCDF's conventions mark missing values, and pack numbers into small integers."""
    import h5py

    if h5py.check_string_dtype(dataset.dtype):
        with suppress(UnicodeError):  # then it is bytes
            return np.asarray(dataset.asstr("utf-8")[index], object)
    values, attributes = np.asarray(dataset[index]), dataset.attrs
    if values.dtype.kind not in "iuf":
        return values
    for mark in ("_FillValue", "missing_value"):
        if mark in attributes and (missing := np.isin(values, attributes[mark])).any():
            values = np.ma.masked_where(missing, values)
    if "scale_factor" in attributes or "add_offset" in attributes:
        scale, offset = attributes.get("scale_factor", 1.0), attributes.get("add_offset", 0.0)
        values = values * np.float64(scale).item() + np.float64(offset).item()
    return values

"""NumPy's .npy and .npz files, read from front to back. Nothing is ever unpickled."""

import ast
import math
from contextlib import ExitStack
from functools import partial
from operator import itemgetter
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from blest.errors import InputError
from blest.machine.resources import Resources
from blest.messages.wording import counted, quote
from blest.options.stages import ReadOptions
from blest.reading.files.byte_stream import Readable
from blest.reading.files.spooling import spooled
from blest.reading.typed.ndarrays.array_table import array_contents
from blest.reading.typed.ndarrays.named_array import Index, NamedArray, Shape, in_memory
from blest.reading.typed.ndarrays.row_shape import is_needed, mass_arrays
from blest.reading.typed.typed_table import Contents

NPY_MAGIC = rb"\x93NUMPY"
NPZ_MAGIC = rb"PK\x03\x04.{26}[^\0]{1,400}?\.npy"  # a zip archive whose first member is an array

_LONGEST_HEADER = 2**22


def _exactly(file: Readable, size: int) -> bytes:
    """In steps, so that a damaged header cannot ask for more memory than the file has bytes."""
    parts = []
    while size and (part := file.read(min(size, 2**26))):
        parts.append(part)
        size -= len(part)
    if size:
        raise EOFError("it ends in the middle of an array")
    return b"".join(parts)


def _header(file: Readable) -> tuple[Shape, np.dtype[Any], bool]:
    """The shape, the type, and whether the order is Fortran's."""
    start = _exactly(file, 8)
    size = int.from_bytes(_exactly(file, 2 if start[6] == 1 else 4), "little")
    if not start.startswith(b"\x93NUMPY") or size > _LONGEST_HEADER:
        raise ValueError("an array has no header")
    header = ast.literal_eval(_exactly(file, size).decode("utf-8" if start[6] > 2 else "latin-1"))
    dtype = np.lib.format.descr_to_dtype(header["descr"])
    return tuple(map(int, header["shape"])), dtype, bool(header["fortran_order"])


class _Stored:
    """An array in C's order. It keeps the last slice, which its fields or columns share."""

    def __init__(self, file: Readable, shape: Shape, dtype: np.dtype[Any], name: str) -> None:
        self._file, self._shape, self._dtype, self._name = file, shape, dtype, name
        self._start, self._kept = 0, b""

    def read(self, index: Index) -> NDArray[Any]:
        """The slices must together be one stretch of the file, and start no earlier than before."""
        shape = (*(axis.stop - axis.start for axis in index), *self._shape[len(index) :])
        first = sum(axis.start * math.prod(self._shape[i + 1 :]) for i, axis in enumerate(index))
        start, size = first * self._dtype.itemsize, math.prod(shape) * self._dtype.itemsize
        end = self._start + len(self._kept)
        assert self._start <= start <= end
        if start + size > end:
            more = _exactly(self._file, start + size - end)
            self._start, self._kept = start, self._kept[start - self._start :] + more
            if start + size == math.prod(self._shape) * self._dtype.itemsize:
                _refuse_more(self._file, self._name)
        return np.ndarray(shape, self._dtype, self._kept, start - self._start)


def _refuse_more(file: Readable, name: str) -> None:
    """Reading to the end also has an archive's checksum checked."""
    if file.read(1):
        raise InputError(
            f"{name} goes on after its array, as when np.save is called twice on one open file.\n"
            "Save each array in a file of its own."
        )


def _mapped(file: IO[bytes], shape: Shape, dtype: np.dtype[Any], index: Index) -> NDArray[Any]:
    """Mapped anew each time, so that the pages that were read leave the process again."""
    return np.array(np.memmap(file, dtype, "r", 0, shape, "F")[index])


def _array(file: Readable, name: str, scratch: str | None, stack: ExitStack) -> NamedArray | None:
    """None for one of Python objects."""
    shape, dtype, fortran = _header(file)
    if dtype.hasobject:
        return None
    if not fortran or 0 in shape:
        return NamedArray(shape, _Stored(file, shape, dtype, name).read, dtype)
    # In Fortran's order, a row lies all over the array.
    copy = stack.enter_context(spooled(file, scratch))
    copy.seek(math.prod(shape) * dtype.itemsize)
    _refuse_more(copy, name)
    return NamedArray(shape, partial(_mapped, copy, shape, dtype), dtype)


def _pickled(what: str) -> InputError:
    return InputError(
        f"{what} holds pickled Python objects, which are never loaded, since that can run code.\n"
        "Save it as numbers, or as text with astype(str)."
    )


def npy_contents(
    file: Readable, name: str, options: ReadOptions, resources: Resources, stack: ExitStack
) -> Contents:
    if (array := _array(file, name, resources.scratch, stack)) is None:
        raise _pickled(name)
    assert array.dtype is not None
    arrays = {"": array} if array.dtype.names else plain_columns(array, name, options)
    return array_contents(arrays, options, resources.piece, name)


def plain_columns(array: NamedArray, name: str, options: ReadOptions) -> dict[str, NamedArray]:
    """A plain array's columns lie along its last axis."""
    names, shape = options.names, array.shape
    if len(shape) not in (2, 3):
        raise InputError(
            f"{name} holds one array of shape {shape}, which is no table.\n"
            "Save the states, their mass and the observables together, with np.savez."
        )
    if len(set(names)) != shape[-1] or len(names) != shape[-1]:
        given = f", but --names gives {len(set(names)):,} different names" * bool(names)
        raise InputError(
            f"{name} holds an array of {counted(shape[-1], 'unnamed column')}{given}.\n"
            "Name each, as in --names state,logp,f."
        )
    return {column: array.part(itemgetter((..., i)), shape[:-1]) for i, column in enumerate(names)}


def npz_contents(
    file: IO[bytes], name: str, options: ReadOptions, resources: Resources, stack: ExitStack
) -> Contents:
    import zipfile

    archive = stack.enter_context(zipfile.ZipFile(file))
    found: dict[str, NamedArray | None] = {}
    for member in archive.infolist():
        if (key := member.filename.removesuffix(".npy")) != member.filename:
            if key in found:
                raise InputError(f"{name} has two arrays named {quote(key)}. Save each once.")
            found[key] = _array(
                stack.enter_context(archive.open(member)), name, resources.scratch, stack
            )
    arrays = _without_pickles(found, name, options)
    if len(found) == 1 and (only := next(iter(arrays.values()), None)) and options.names:
        arrays = plain_columns(only, name, options)
    return array_contents(arrays, options, resources.piece, name)


def loaded_npz(archive: Any, name: str, options: ReadOptions) -> dict[str, NamedArray]:
    """The arrays of what `np.load` returns."""
    found: dict[str, NamedArray | None] = {}
    for member in archive.zip.namelist():
        with archive.zip.open(member) as file:
            plain = member.endswith(".npy") and not _header(file)[1].hasobject
        found[member.removesuffix(".npy")] = in_memory(archive[member]) if plain else None
    return _without_pickles(found, name, options)


def _without_pickles(
    found: dict[str, NamedArray | None], name: str, options: ReadOptions
) -> dict[str, NamedArray]:
    for key, array in found.items():
        if array is None and (is_needed(key, options) or mass_arrays([key], options)):
            raise _pickled(f"In {name}, {quote(key)}")
    return {key: array for key, array in found.items() if array is not None}

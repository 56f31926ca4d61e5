"""NumPy's .npy and .npz files, read from front to back where possible. Nothing is unpickled."""

import ast
import math
import os
from collections.abc import Callable
from contextlib import ExitStack
from functools import partial
from operator import itemgetter
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from blest.errors import InputError
from blest.machine.resources import Resources
from blest.messages.parts import command, option
from blest.messages.wording import counted, quote
from blest.options.stages import ReadOptions
from blest.reading.files.byte_stream import Readable
from blest.reading.files.spooling import spooled
from blest.reading.typed.ndarrays.array_names import is_needed, mass_arrays
from blest.reading.typed.ndarrays.array_table import array_contents
from blest.reading.typed.ndarrays.named_array import (
    Index,
    NamedArray,
    Shape,
    completed,
    in_memory,
    read_in_blocks,
)
from blest.reading.typed.typed_table import Contents

_LONGEST_HEADER = 2**22
_MOST_MAPPED = 2**24  # bytes at a time


class _Header(NamedTuple):
    shape: Shape
    dtype: np.dtype[Any]
    fortran_order: bool


def _read_exactly(file: Readable, size: int) -> bytes:
    """Read in steps, so that a damaged header cannot ask for more memory than the file holds."""
    parts = []
    while size and (part := file.read(min(size, 2**26))):
        parts.append(part)
        size -= len(part)
    if size:
        raise EOFError("it ends in the middle of an array")
    return b"".join(parts)


def _read_header(file: Readable) -> _Header:
    """Read a header of any version. NumPy's public functions know only versions 1 and 2."""
    start = _read_exactly(file, 8)
    version = start[6]
    size = int.from_bytes(_read_exactly(file, 2 if version == 1 else 4), "little")
    if not start.startswith(b"\x93NUMPY") or size > _LONGEST_HEADER:
        raise ValueError("an array has no header")
    text = _read_exactly(file, size).decode("utf-8" if version > 2 else "latin-1")
    fields = ast.literal_eval(text)
    dtype = np.lib.format.descr_to_dtype(fields["descr"])
    return _Header(tuple(map(int, fields["shape"])), dtype, bool(fields["fortran_order"]))


class _StoredArray:
    """The values of an array in C's order, in a file that can only be read forwards.

    It keeps the last slice, which its fields or columns share. For slices in any other order, it
    copies the values to scratch space and maps them from there.
    """

    def __init__(
        self, file: Readable, header: _Header, name: str, copy_values: Callable[[], IO[bytes]]
    ) -> None:
        self._file, self._name, self._copy_values = file, name, copy_values
        self._shape, self._dtype = header.shape, header.dtype
        self._bytes = math.prod(header.shape) * header.dtype.itemsize
        self._kept_from, self._kept = 0, b""
        self._copy: IO[bytes] | None = None

    def read(self, index: Index) -> NDArray[Any]:
        index = completed(index, self._shape)
        shape = tuple(axis.stop - axis.start for axis in index)
        if 0 in shape:
            return np.empty(shape, self._dtype)
        start = self._offset([axis.start for axis in index])
        stop = self._offset([axis.stop - 1 for axis in index]) + self._dtype.itemsize
        kept_to = self._kept_from + len(self._kept)
        is_one_stretch = stop - start == math.prod(shape) * self._dtype.itemsize
        if self._copy or not (is_one_stretch and self._kept_from <= start <= kept_to):
            return self.read_from_copy(index)
        if stop > kept_to:
            more = _read_exactly(self._file, stop - kept_to)
            self._kept_from, self._kept = start, self._kept[start - self._kept_from :] + more
            if stop == self._bytes:
                self._refuse_more(self._file)
        return np.ndarray(shape, self._dtype, self._kept, start - self._kept_from)

    def read_from_copy(self, index: Index) -> NDArray[Any]:
        if self._copy is None:
            self._copy = self._copy_values()
            if self._copy.seek(0, os.SEEK_END) < self._bytes:
                raise EOFError("it ends in the middle of an array")
            self._copy.seek(self._bytes)
            self._refuse_more(self._copy)
        copy = self._copy

        def mapped(block: Index) -> NDArray[Any]:
            """Map the file anew each time, so that its pages leave the process again."""
            return np.array(np.memmap(copy, self._dtype, "r", 0, self._shape)[block])

        step = max(1, _MOST_MAPPED * self._shape[0] // self._bytes)
        return np.asarray(read_in_blocks(mapped, completed(index, self._shape), 0, step))

    def _offset(self, place: list[int]) -> int:
        cells = sum(at * math.prod(self._shape[axis + 1 :]) for axis, at in enumerate(place))
        return cells * self._dtype.itemsize

    def _refuse_more(self, file: Readable) -> None:
        """Refuse bytes after the array. To read to the end also has a zip's checksum checked."""
        if file.read(1):
            raise InputError(
                f"{self._name} goes on after its array, as when np.save is called twice on one "
                "open file.\nSave each array in a file of its own."
            )


def _named_array(
    file: Readable,
    name: str,
    scratch: str | None,
    stack: ExitStack,
    reopen: Callable[[], Readable] | None = None,
) -> NamedArray | None:
    """Describe the array in a .npy file, or return None if it holds Python objects.

    `reopen` gives the file from its start again. Without it, an array in C's order must be read
    from front to back.
    """
    header = _read_header(file)
    if header.dtype.hasobject:
        return None

    def copy_values() -> IO[bytes]:
        values = file
        if reopen:
            _read_header(values := reopen())
        return stack.enter_context(spooled(values, scratch))

    shape = header.shape
    if not header.fortran_order or 0 in shape or not shape:
        return NamedArray(shape, _StoredArray(file, header, name, copy_values).read, header.dtype)
    # Fortran's order is C's with the axes reversed, so that a row lies all over the file.
    stored = _StoredArray(file, header._replace(shape=shape[::-1]), name, copy_values)
    array = NamedArray(shape[::-1], stored.read_from_copy, header.dtype)
    return array.transposed(range(len(shape))[::-1])


def _pickled(what: str) -> InputError:
    return InputError(
        f"{what} holds pickled Python objects, which are never loaded, since that can run code.\n"
        "Save it as numbers, or as text with astype(str)."
    )


def npy_contents(
    file: Readable, name: str, options: ReadOptions, resources: Resources, stack: ExitStack
) -> Contents:
    """Make a table of a .npy file: a structured array's fields, or a plain array's columns."""
    if (array := _named_array(file, name, resources.scratch, stack)) is None:
        raise _pickled(name)
    assert array.dtype is not None
    arrays = {"": array} if array.dtype.names else plain_columns(array, name, options)
    return array_contents(arrays, options, resources.piece, name)


def plain_columns(array: NamedArray, name: str, options: ReadOptions) -> dict[str, NamedArray]:
    """Split a plain array along its last axis, into the columns that the user has named."""
    names, shape = options.names, array.shape
    if len(shape) not in (2, 3):
        raise InputError(
            f"{name} holds one array of shape {shape}, which is no table.\n"
            "Save the states, their mass and the observables together, with np.savez."
        )
    if len(set(names)) != shape[-1] or len(names) != shape[-1]:
        given = f", but {option('names')} gives {len(set(names)):,} different names"
        raise InputError(
            f"{name} holds an array of {counted(shape[-1], 'unnamed column')}"
            f"{given if names else ''}.\nName each, as in {option('names', 'state,logp,f')}."
        )
    return {
        column: array.mapped(itemgetter((..., i)), shape[:-1]) for i, column in enumerate(names)
    }


def npz_contents(
    file: IO[bytes], name: str, options: ReadOptions, resources: Resources, stack: ExitStack
) -> Contents:
    """Make a table of the arrays in a .npz file."""
    import zipfile

    archive = stack.enter_context(zipfile.ZipFile(file))
    _refuse_joined_archives(archive, name)

    def opened(member: zipfile.ZipInfo) -> Readable:
        return stack.enter_context(archive.open(member))

    members: dict[str, NamedArray | None] = {}
    for member in archive.infolist():
        if (key := member.filename.removesuffix(".npy")) != member.filename:
            if key in members:
                raise InputError(f"{name} has two arrays named {quote(key)}. Save each once.")
            reopen = partial(opened, member)
            members[key] = _named_array(reopen(), name, resources.scratch, stack, reopen)
    arrays = _without_pickles(members, name, options)
    if len(members) == len(arrays) == 1 and options.names:
        arrays = plain_columns(next(iter(arrays.values())), name, options)
    return array_contents(arrays, options, resources.piece, name)


def loaded_npz(archive: Any, name: str, options: ReadOptions) -> dict[str, NamedArray]:
    """Return the arrays of the `NpzFile` that `np.load` gives."""
    _refuse_joined_archives(archive.zip, name)
    members: dict[str, NamedArray | None] = {}
    for member in archive.zip.namelist():
        with archive.zip.open(member) as file:
            is_plain = member.endswith(".npy") and not _read_header(file).dtype.hasobject
        members[member.removesuffix(".npy")] = in_memory(archive[member]) if is_plain else None
    return _without_pickles(members, name, options)


def _refuse_joined_archives(archive: Any, name: str) -> None:
    """Refuse bytes before the first member, since a zip's index covers only the last archive."""
    if min((member.header_offset for member in archive.infolist()), default=0) > 0:
        raise InputError(
            f"{name} holds more than one NumPy archive, as when they are joined with cat.\n"
            f"Name each as its own input, or join them with {command('merge')}."
        )


def _without_pickles(
    members: dict[str, NamedArray | None], name: str, options: ReadOptions
) -> dict[str, NamedArray]:
    """Leave out the members that hold Python objects, given as None, unless one is needed."""
    for key, array in members.items():
        if array is None and (is_needed(key, options) or mass_arrays([key], options)):
            raise _pickled(f"In {name}, {quote(key)}")
    return {key: array for key, array in members.items() if array is not None}

"""Keep rows on disk, as the bytes of their arrays."""

import os
import weakref
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from blest.arrays.arrow import from_text_buffers, text_buffers, to_arrow, to_numpy
from blest.machine.scratch import scratch_errors, scratch_file, write_all
from blest.records.rows import Rows


class _Place(NamedTuple):
    """Where an array is in the file, and how to read it back."""

    offset: int
    dtype: np.dtype[Any]
    shape: tuple[int, ...]


class SpillFile:
    """A scratch file of rows. It is closed once no `Spilled` points into it."""

    def __init__(self, folder: str | None) -> None:
        self._folder, self._file = folder, scratch_file(folder)
        self.owner = os.getpid()  # a forked child may read, but must write to a file of its own
        weakref.finalize(self, self._file.close)

    def store(self, rows: Rows) -> "Spilled":
        """Append rows to the file, and return what is needed to load them."""
        are_integers = pa.types.is_integer(rows.keys.type)
        keys = [to_numpy(rows.keys)] if are_integers else text_buffers(rows.keys)
        arrays = {
            field: self._write(array)
            for field, array in zip(Rows._fields[1:], rows[1:], strict=True)
            if array is not None
        }
        return Spilled(self, tuple(map(self._write, keys)), arrays, rows.nbytes)

    def _write(self, array: NDArray[Any]) -> _Place:
        place = _Place(self._file.tell(), array.dtype, array.shape)
        with scratch_errors(self._folder):
            write_all(self._file, np.ascontiguousarray(array).reshape(-1).view(np.uint8).data)
        return place

    def read(self, place: _Place) -> NDArray[Any]:
        """Read one array back. Several threads may do so at once."""
        array = np.empty(place.shape, place.dtype)
        buffer, done = array.reshape(-1).view(np.uint8).data, 0
        with scratch_errors(self._folder):
            while done < len(buffer):
                count = os.preadv(self._file.fileno(), [buffer[done:]], place.offset + done)
                if not count:
                    raise OSError(0, "a scratch file ended early")
                done += count
        return array


class Spilled(NamedTuple):
    """Rows that are in a `SpillFile`."""

    file: SpillFile
    keys: tuple[_Place, ...]  # integers, or else the offsets and the bytes of text
    arrays: Mapping[str, _Place]  # the other fields of the rows
    nbytes: int

    def load(self, whole: bool = True) -> Rows:
        """Read the rows back. Unless `whole`, skip the keys and observables, as a solver can."""
        read, places = self.file.read, dict(self.arrays)
        size = places["values"].shape[1]
        if whole:
            buffers = list(map(read, self.keys))
            keys = to_arrow(*buffers) if len(buffers) == 1 else from_text_buffers(*buffers)
        else:
            keys = pa.nulls(size)
            places = {name: places[name] for name in places.keys() - {"highs", "sigma"}}
            places["values"] = places["values"]._replace(shape=(1, size))
        arrays: dict[str, Any] = {"counts": None} | {
            field: read(place) for field, place in places.items()
        }
        return Rows(keys, **arrays)

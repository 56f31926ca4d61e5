"""Recognise an HDF5 file by its superblock, and open it with h5py.

The places of the superblock's fields are those of the HDF5 File Format Specification, section II.A.
"""

import os
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, NamedTuple

from blest.errors import InputError
from blest.messages.parts import command

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_SUPERBLOCK_BYTES = 128  # enough for the fields that are read here
_SMALLEST_USER_BLOCK = 512
_SWMR_WRITING = 0b100  # among the file consistency flags
_SEARCHED_AT_ONCE = 2**20
_CHUNK_CACHE = 2**20  # bytes for each open dataset
_METADATA_CACHE = 2**20  # as stored. In memory, the index of a dataset's chunks takes far more

ReadAt = Callable[[int, int], bytes]  # given an offset and a size


class Superblock(NamedTuple):
    end: int  # the offset at which the HDF5 data end
    swmr_writing: bool  # a writer has it open in single-writer, multiple-reader mode, or died so


def find_superblock(read_at: ReadAt) -> Superblock | None:
    """Return what the superblock says, or None if this is no HDF5 file.

    It comes first, or after a user block of 512, 1,024, 2,048, … bytes, which may hold anything.
    """
    start = 0
    while (signature := read_at(start, len(_SIGNATURE))) != _SIGNATURE:
        if not signature:
            return None
        start = max(2 * start, _SMALLEST_USER_BLOCK)
    block = read_at(start, _SUPERBLOCK_BYTES).ljust(_SUPERBLOCK_BYTES, b"\0")
    version = block[8]
    width, first = (block[13], 24 + 4 * version) if version < 2 else (block[9], 12)
    base, _, end = (
        int.from_bytes(block[first + i * width : first + (i + 1) * width], "little")
        for i in range(3)
    )
    return Superblock(end - base + start, version > 2 and bool(block[11] & _SWMR_WRITING))


def path_of(file: IO[bytes]) -> Path | None:
    """Return where an open file is, or None for standard input or a copy in scratch space."""
    is_named = isinstance(file.name, str) and file.fileno() != 0
    return Path(file.name).absolute() if is_named else None


def open_hdf5(file: IO[bytes], name: str) -> Any:
    """Return the `h5py.File` in an open file. `name` is the input's name in messages."""
    try:
        import h5py
    except ImportError:
        raise InputError(
            f"{name} is an HDF5 or NetCDF-4 file, which needs h5py.\n"
            "Install blest with its extra: pip install '.[hdf5]'"
        ) from None

    def read_at(offset: int, size: int) -> bytes:
        return os.pread(file.fileno(), size, offset)

    superblock = find_superblock(read_at)
    if superblock and superblock.swmr_writing:
        if (path := path_of(file)) is None:
            raise InputError(
                f"{name} is an HDF5 file that is open for SWMR writing, and so can be read only "
                "in place.\nName the file itself, without a pipe or compression."
            )
        root = h5py.File(path, "r", swmr=True, locking=False, rdcc_nbytes=_CHUNK_CACHE)
    else:
        if superblock:
            _refuse_joined_files(read_at, superblock.end, name)
        # Given a file and not its path, HDF5 takes no lock, and minds none that a writer left.
        root = h5py.File(file, "r", rdcc_nbytes=_CHUNK_CACHE)
    cache = root.id.get_mdc_config()
    cache.set_initial_size = True
    cache.min_size = cache.initial_size = cache.max_size = _METADATA_CACHE
    root.id.set_mdc_config(cache)
    return root


def _refuse_joined_files(read_at: ReadAt, end: int, name: str) -> None:
    """Refuse a second file after the `end` of the first, which HDF5 would pass over."""
    while 0 < end < 2**62 and (rest := read_at(end, _SEARCHED_AT_ONCE + len(_SIGNATURE))):
        if _SIGNATURE in rest:
            raise InputError(
                f"{name} holds more than one HDF5 file, as when they are joined with cat or tar.\n"
                f"Name each as its own input, or join them with {command('merge')}."
            )
        end += _SEARCHED_AT_ONCE

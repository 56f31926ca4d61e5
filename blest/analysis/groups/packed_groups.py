"""The groups' results, compressed: as objects, very many of them would not fit the budget."""

import os
import pickle
import weakref
import zlib
from collections.abc import Iterator, Sequence
from io import FileIO
from typing import Any, overload

from blest.analysis.groups.grouped_result import Group
from blest.machine.resources import Resources
from blest.machine.scratch import scratch_errors, scratch_file, write_all

_PER_CHUNK = 32  # groups, which share their fields' names and most of their warnings' words


class PackedGroups(Sequence[Group]):
    """A sequence that unpacks its groups as they are read. Beyond the budget it uses scratch."""

    def __init__(self, resources: Resources) -> None:
        self._room, self._folder = resources.held // 2, resources.scratch
        self._chunks: list[bytes | tuple[int, int]] = []  # or their size and place in the file
        self._file: FileIO | None = None
        self._unpacked: list[Group] = []  # the last groups, too few for a chunk
        self._last_read: tuple[int, list[Group]] = -1, []

    def append(self, group: Group) -> None:
        self._unpacked.append(group)
        if len(self._unpacked) == _PER_CHUNK:
            self._store(zlib.compress(pickle.dumps(self._unpacked, pickle.HIGHEST_PROTOCOL), 1))
            self._unpacked = []

    def _store(self, chunk: bytes) -> None:
        self._room -= len(chunk)
        if self._room >= 0:
            self._chunks.append(chunk)
            return
        if self._file is None:
            self._file = scratch_file(self._folder)
            weakref.finalize(self, self._file.close)
        self._chunks.append((len(chunk), self._file.tell()))
        with scratch_errors(self._folder):
            write_all(self._file, chunk)

    def _bytes_of(self, chunk: bytes | tuple[int, int]) -> bytes:
        if isinstance(chunk, bytes):
            return chunk
        assert self._file is not None
        with scratch_errors(self._folder):
            return os.pread(self._file.fileno(), *chunk)

    def _chunk(self, number: int) -> list[Group]:
        if number == len(self._chunks):
            return self._unpacked
        last_number, groups = self._last_read
        if number != last_number:
            groups = pickle.loads(zlib.decompress(self._bytes_of(self._chunks[number])))
            self._last_read = number, groups
        return groups

    def __len__(self) -> int:
        return _PER_CHUNK * len(self._chunks) + len(self._unpacked)

    @overload
    def __getitem__(self, index: int) -> Group: ...

    @overload
    def __getitem__(self, index: slice) -> tuple[Group, ...]: ...

    def __getitem__(self, index: int | slice) -> Group | tuple[Group, ...]:
        places = range(len(self))
        if isinstance(index, slice):
            return tuple(self[place] for place in places[index])
        number, offset = divmod(places[index], _PER_CHUNK)
        return self._chunk(number)[offset]

    def __iter__(self) -> Iterator[Group]:
        for number in range(len(self._chunks) + 1):
            yield from self._chunk(number)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Sequence)
            and len(self) == len(other)
            and all(ours == theirs for ours, theirs in zip(self, other, strict=True))
        )

    __hash__ = None  # type: ignore[assignment]

    def __repr__(self) -> str:
        return f"<{len(self):,} groups>"

    def __getstate__(self) -> dict[str, Any]:
        """Pickle it with all its chunks in memory, since a scratch file cannot travel."""
        chunks = [self._bytes_of(chunk) for chunk in self._chunks]
        return vars(self) | {"_chunks": chunks, "_file": None, "_last_read": (-1, [])}

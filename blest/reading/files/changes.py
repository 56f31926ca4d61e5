"""Notice a file that is rewritten while it is read. It may grow, as a running job's file does."""

import os
from typing import IO

from blest.errors import InputError
from blest.reading.files.sources import STDIN, Source

_EDGE_BYTES = 4096


class Watch:
    """Remembers a file's size, time and outermost bytes as they were when it was opened."""

    def __init__(self, file: IO[bytes], source: Source) -> None:
        self._source, self._before = source, None
        self._path = 0 if source.path == STDIN else source.path
        if source.size is not None:
            descriptor = 0 if source.path == STDIN else file.fileno()
            self._before = os.fstat(descriptor)
            if self._before.st_size < source.size:
                raise self._changed("shrank")
            self._edges = _edges(descriptor, self._before.st_size)

    def stop(self) -> None:
        """Let the file change from now on."""
        self._before = None

    def check(self) -> None:
        """Raise an error if the file has shrunk or been replaced. The file may be closed by now."""
        if (before := self._before) is None:
            return
        path = self._path
        try:
            now = os.stat(path)  # noqa: PTH116, since it may be a descriptor
            if (now.st_size, now.st_mtime_ns) == (before.st_size, before.st_mtime_ns):
                return
            with open(path, "rb", closefd=path != 0) as file:
                same_edges = _edges(file.fileno(), before.st_size) == self._edges
        except OSError:
            return  # a file that is moved or deleted stays whole for whoever has it open
        if now.st_size < before.st_size and now.st_ino == before.st_ino:
            raise self._changed("shrank")
        if now.st_size == before.st_size or now.st_ino != before.st_ino or not same_edges:
            raise self._changed("was replaced")

    def _changed(self, how: str) -> InputError:
        return InputError(
            f"{self._source.name} {how} while it was being read.\n"
            "Run blest again once nothing is rewriting it, or on a copy."
        )


def _edges(descriptor: int, size: int) -> tuple[bytes, bytes]:
    """Return the first and the last few kilobytes of a file's first `size` bytes."""
    edge = min(size, _EDGE_BYTES)
    return os.pread(descriptor, edge, 0), os.pread(descriptor, edge, size - edge)

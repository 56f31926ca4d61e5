"""Turn the paths that the user gave into a list of files, each of which stands once."""

import errno
import os
import re
import stat
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from blest.errors import InputError
from blest.messages.warning_table import Finding
from blest.messages.wording import printable
from blest.reading.files.folders import Folder, folders_of
from blest.reading.files.reports import is_report

STDIN = "-"

_SKIPPED_PREFIXES = (".", "_")
# What Spark, Dask and their kin leave beside the data.
_MARKER = re.compile(
    r"_(common_)?metadata|_SUCCESS|_(started|committed)_.*|_delta_log|_temporary|\..*\.crc"
)


# How Arrow, HDF5, the codecs and the loader report a lack of memory, in errors of other types.
_OUT_OF_MEMORY = re.compile(
    r"bad_alloc|alloc of size|cannot allocate|allocation (error|failed)|failed to map segment"
    r"|(out of|not enough|insufficient) memory|(launch|start) (worker|new) thread",
    re.IGNORECASE,
)


class Source(NamedTuple):
    """One file or pipe to be read."""

    path: str
    name: str  # for messages
    size: int | None  # None for a pipe
    in_folder: bool = False  # it was found in a folder, and not named by the user
    named: int = 0  # the path that led to it, by its position among those that the user gave
    folders: tuple[Folder, ...] = ()  # the labels in the names of the folders above it

    @property
    def is_stream(self) -> bool:
        """Tell whether it can be read only once, and only by this process."""
        return self.size is None or self.path == STDIN


def cannot_read(name: str, error: OSError) -> InputError:
    """Return the error for a file that the system would not let us read."""
    cause = error.strerror or printable(str(error))
    return InputError(f"Cannot read {name}: {cause}. Check the path and its permissions.")


def raise_if_out_of_memory(error: Exception) -> None:
    """Raise MemoryError if a library's error means that, which is not the file's fault."""
    no_memory = isinstance(error, MemoryError) or getattr(error, "errno", 0) == errno.ENOMEM
    if no_memory or _OUT_OF_MEMORY.search(str(error)):
        raise MemoryError from None


def without_markers(paths: Sequence[str]) -> list[str]:
    """Return the paths less markers such as _SUCCESS, which a shell's glob also catches."""
    marked = [path for path in paths if "_" in path or ".crc" in path]
    markers = {path for path in marked if _MARKER.fullmatch(Path(path).name)}
    return [path for path in paths if path not in markers] or list(paths)


def find_sources(paths: Iterable[str]) -> tuple[list[Source], list[Finding]]:
    """Return the files that the paths name or hold, and a finding for each that came twice."""
    sources: dict[object, Source] = {}
    findings = []
    try:
        for path, in_folder, named in _files(paths):
            name = "stdin" if path == STDIN else printable(path)
            status = os.stat(0 if path == STDIN else path)  # noqa: PTH116
            # Some network file systems give every file the inode 0.
            identity = (status.st_dev, status.st_ino) if status.st_ino else Path(path).resolve()
            if identity in sources:
                findings.append(Finding("duplicate-input", name))
            else:
                size = status.st_size if stat.S_ISREG(status.st_mode) else None
                sources[identity] = Source(path, name, size, in_folder, named)
    except OSError as error:
        raise cannot_read(printable(str(error.filename or "stdin")), error) from None
    labels = folders_of([source.path for source in sources.values()])
    above = zip(sources.values(), labels, strict=True)
    return [source._replace(folders=folders) for source, folders in above], findings


def _files(paths: Iterable[str]) -> Iterator[tuple[str, bool, int]]:
    """Yield each file, whether it was found in a folder, and the position of the path that led to
    it.
    """
    for named, path in enumerate(paths):
        if path == STDIN or not Path(path).is_dir():
            yield path, False, named
        elif files := list(_walk(Path(path), set())):
            yield from ((file, True, named) for file in files)
        else:
            raise InputError(f"The folder {printable(path)} has no files. Name one with samples.")


def _walk(folder: Path, above: set[Path]) -> Iterator[str]:
    """Yield a folder's files in the order of their names, less hidden files, markers and reports.

    `above` has the real paths of the folders being walked, so that a loop of links ends.
    """
    if (real := folder.resolve()) not in above:
        for entry in sorted(os.scandir(folder), key=lambda entry: entry.name):
            if not entry.name.startswith(_SKIPPED_PREFIXES):
                path = entry.path.removeprefix("./")
                if entry.is_dir():
                    yield from _walk(Path(path), above | {real})
                elif not (entry.is_file() and is_report(path)):
                    yield path

"""From what the user named to a list of files, each once."""

import os
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from blest.errors import InputError
from blest.warning_table import Finding
from blest.wording import printable

STDIN = "-"

_NO_DATA = (".", "_")
_PARTITIONED = ("count=", "counts=", "num_occurrences=")


class Source(NamedTuple):
    path: str
    name: str  # for messages
    size: int | None  # None for a pipe
    in_folder: bool = False


def cannot_read(name: str, error: OSError) -> InputError:
    cause = error.strerror or printable(str(error))
    return InputError(f"Cannot read {name}: {cause}. Check the path and its permissions.")


def find_sources(paths: Iterable[str]) -> tuple[list[Source], list[Finding]]:
    sources: dict[object, Source] = {}
    findings = []
    try:
        for path, in_folder in _files(paths):
            name = "stdin" if path == STDIN else printable(path)
            status = os.fstat(0) if path == STDIN else Path(path).stat()
            # Some network file systems give every file the inode 0.
            identity = (status.st_dev, status.st_ino) if status.st_ino else Path(path).resolve()
            if identity in sources:
                findings.append(Finding("duplicate-input", name))
            else:
                size = status.st_size if stat.S_ISREG(status.st_mode) else None
                sources[identity] = Source(path, name, size, in_folder)
    except OSError as error:
        raise cannot_read(printable(str(error.filename or "stdin")), error) from None
    return list(sources.values()), findings


def is_read_with(file: str, folder: str) -> bool:
    """Whether reading that folder would take in a file of that name."""
    target, above = Path(file).resolve(), Path(folder).resolve()
    if above not in target.parents:
        return False
    return not any(part.startswith(_NO_DATA) for part in target.relative_to(above).parts)


def _files(paths: Iterable[str]) -> Iterator[tuple[str, bool]]:
    for path in paths:
        if path == STDIN or not Path(path).is_dir():
            yield path, False
        elif found := list(_walk(Path(path), set())):
            yield from ((str(file), True) for file in found)
        else:
            raise InputError(f"The folder {printable(path)} has no files. Name one with samples.")


def _walk(folder: Path, above: set[Path]) -> Iterator[Path]:
    """Files in the order of their names. Hidden files and markers such as _SUCCESS are no data."""
    if (real := folder.resolve()) not in above:
        for entry in sorted(folder.iterdir()):
            if entry.name.casefold().startswith(_PARTITIONED) and entry.is_dir():
                raise InputError(
                    f"{printable(str(entry))} keeps the counts in the names of folders, which are "
                    "not read.\nWrite the sample without partitioning it by its counts."
                )
            if not entry.name.startswith(_NO_DATA):
                yield from _walk(entry, above | {real}) if entry.is_dir() else [entry]

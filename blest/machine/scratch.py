"""Scratch files. They have no names, so however the job ends, nothing is left behind."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from io import FileIO

from blest.errors import InputError
from blest.messages.wording import printable


def _chosen(folder: str | None) -> str | None:
    """Left to itself, `tempfile` passes over a TMPDIR that it cannot use, and fills /tmp."""
    return folder or os.environ.get("TMPDIR") or None


@contextmanager
def scratch_errors(folder: str | None) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        import tempfile

        place = printable(_chosen(folder) or tempfile.tempdir or "/tmp")
        if not folder and _chosen(folder):
            place += ", which TMPDIR names"
        unusable = error.errno in (errno.ENOENT, errno.ENOTDIR, errno.EACCES, errno.EROFS)
        remedy = "Make it a writable folder" if unusable else "Free some disk space"
        raise InputError(
            f"Cannot use scratch space in {place}: {error.strerror}.\n"
            f"{remedy}, give another --scratch, or raise --memory."
        ) from None


def scratch_file(folder: str | None) -> FileIO:
    """Unbuffered, so that a full disk shows in a write and never on closing."""
    import tempfile

    with scratch_errors(folder):
        return tempfile.TemporaryFile(buffering=0, prefix="blest-", dir=_chosen(folder))


def write_all(file: FileIO, data: bytes | memoryview) -> None:
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]

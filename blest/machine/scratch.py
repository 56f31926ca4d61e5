"""Make scratch files. They have no names, so nothing is left behind however the job ends."""

import errno
import os
from collections.abc import Iterator
from contextlib import contextmanager
from io import FileIO

from blest.errors import InputError
from blest.messages.parts import option
from blest.messages.wording import printable


def _chosen(folder: str | None) -> str | None:
    """Return the user's folder, or TMPDIR. `tempfile` would skip a bad TMPDIR and fill /tmp."""
    return folder or os.environ.get("TMPDIR") or None


@contextmanager
def scratch_errors(folder: str | None) -> Iterator[None]:
    """Turn an error in using scratch space into a message. `folder` is the user's choice."""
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
            f"{remedy}, give another {option('scratch')}, or raise {option('memory')}."
        ) from None


def scratch_file(folder: str | None) -> FileIO:
    """Return a new, unbuffered scratch file, so that a full disk shows in a write."""
    import tempfile

    with scratch_errors(folder):
        return tempfile.TemporaryFile(buffering=0, prefix="blest-", dir=_chosen(folder))


def write_all(file: FileIO, data: bytes | memoryview) -> None:
    """Write all the data to an unbuffered file, which may take only a part at a time."""
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]

"""Scratch files. They have no names, so however the job ends, nothing is left behind."""

from collections.abc import Iterator
from contextlib import contextmanager
from io import FileIO

from blest.errors import InputError
from blest.wording import printable


@contextmanager
def scratch_errors(folder: str | None) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        import tempfile

        raise InputError(
            f"Cannot use scratch space in {printable(folder or tempfile.tempdir or 'TMPDIR')}: "
            f"{error.strerror}.\nFree some disk space, give another --scratch, or raise --memory."
        ) from None


def scratch_file(folder: str | None) -> FileIO:
    """Unbuffered, so that a full disk shows in a write and never on closing."""
    import tempfile

    with scratch_errors(folder):
        return tempfile.TemporaryFile(buffering=0, prefix="blest-", dir=folder)


def write_all(file: FileIO, data: bytes | memoryview) -> None:
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]

"""Output files, which appear whole or not at all."""

import os
import stat
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from blest.errors import InputError, UsageError
from blest.options import Path as PathLike
from blest.wording import printable


def _cannot_write(path: PathLike, cause: str) -> InputError:
    return InputError(
        f"Cannot write {printable(os.fspath(path))}: {cause}.\n"
        "Check the folder, its permissions and its free space."
    )


def _is_stream(path: Path) -> bool:
    """A pipe or a device, or a name for an open file, such as /dev/stdout."""
    named = path.absolute().parts[1:3] in (("dev", "stdout"), ("dev", "stderr"), ("dev", "fd"))
    return named or (path.exists() and not path.is_file() and not path.is_dir())


def check_outputs(outputs: Mapping[str, PathLike | None], inputs: Iterable[str] = ()) -> None:
    """Before a long read: can each flag's file be written, and would that destroy nothing?"""
    taken = {
        os.path.realpath("/dev/stdin" if path == "-" else path): "an input"
        for path in (inputs if any(outputs.values()) else ())
    }
    for flag, path in outputs.items():
        if path is None:
            continue
        try:
            if _is_stream(Path(path)):
                continue
            real = Path(os.path.realpath(path))
            if real.is_dir():
                raise _cannot_write(path, "it is a folder")
            if not real.parent.is_dir():
                raise _cannot_write(path, "its folder does not exist")
        except OSError as error:
            raise _cannot_write(path, str(error.strerror)) from None
        if not os.access(real.parent, os.W_OK):
            raise _cannot_write(path, "its folder is read-only")
        if str(real) in taken:
            raise UsageError(
                f"{flag} {printable(os.fspath(path))} would overwrite {taken[str(real)]}. "
                "Give it another name."
            )
        taken[str(real)] = f"the file of {flag}"


@contextmanager
def written(path: PathLike) -> Iterator[BinaryIO]:
    """Write beside the file under a hidden name, which reading a folder skips, and then rename."""
    try:
        if _is_stream(Path(path)):
            with Path(path).open("ab") as file:
                yield file
            return
        real = Path(os.path.realpath(path))
        partial = real.with_name(f".{real.name[:60]}.{os.urandom(6).hex()}.part")
        try:
            with partial.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            with suppress(OSError):
                partial.chmod(stat.S_IMODE(real.stat().st_mode))
            partial.replace(real)
        finally:
            partial.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise _cannot_write(path, error.strerror or printable(str(error))) from None

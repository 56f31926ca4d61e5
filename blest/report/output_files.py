"""Output files, which appear whole or not at all."""

import os
import stat
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from blest.errors import InputError, UsageError
from blest.messages.wording import printable
from blest.options.stages import Path as PathLike


def _cannot_write(
    path: PathLike,
    cause: str,
    remedy: str = "Check the folder, its permissions and its free space.",
) -> InputError:
    return InputError(f"Cannot write {printable(os.fspath(path))}: {cause}.\n{remedy}")


def _is_stream(path: Path) -> bool:
    """Tell whether a path is a pipe, a device, or a name for an open file such as /dev/stdout."""
    named = path.absolute().parts[1:3] in (("dev", "stdout"), ("dev", "stderr"), ("dev", "fd"))
    return named or (path.exists() and not path.is_file() and not path.is_dir())


def _is_stdout(path: PathLike) -> bool:
    try:
        return os.path.samestat(Path(path).stat(), os.fstat(1))
    except OSError:
        return False


def _replaceable(path: PathLike) -> Path | None:
    """Return the file that a new one will replace, or None for a stream. Raise if it cannot be."""
    try:
        if _is_stream(Path(path)):
            return None
        real = Path(os.path.realpath(path))
        if real.is_dir():
            raise _cannot_write(path, "it is a folder")
        if not real.parent.is_dir():
            raise _cannot_write(path, "its folder does not exist")
        # A rename would ignore the file's mode, and os.access does so for root.
        if real.exists() and not (real.stat().st_mode & 0o222 and os.access(real, os.W_OK)):
            raise _cannot_write(path, "it is write-protected", "Give another name, or remove it.")
    except OSError as error:
        raise _cannot_write(path, str(error.strerror)) from None
    if not os.access(real.parent, os.W_OK):
        raise _cannot_write(path, "its folder is read-only")
    return real


def check_outputs(outputs: Mapping[str, PathLike | None], inputs: Iterable[str] = ()) -> None:
    """Raise unless each output can be written without replacing an input or another output.

    Call it before a long read.

    Args:
        outputs: Each path, by the option that gave it, as a message should name that option.
        inputs: The files that will be read.
    """
    taken = {
        os.path.realpath("/dev/stdin" if path == "-" else path): "an input"
        for path in (inputs if any(outputs.values()) else ())
    }
    for option_name, path in outputs.items():
        if path is None or (real := _replaceable(path)) is None:
            continue
        named = f"{option_name} {printable(os.fspath(path))}"
        if str(real) in taken:
            raise UsageError(f"{named} would overwrite {taken[str(real)]}. Give it another name.")
        taken[str(real)] = f"the file of {option_name}"


@contextmanager
def written(path: PathLike) -> Iterator[BinaryIO]:
    """Open an output file, which takes its name only once it has been written in full.

    Until then it has a hidden name in the same folder, which the reading of a folder skips.
    """
    try:
        if (real := _replaceable(path)) is None:
            with Path(path).open("ab") as file:
                yield file
            return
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
        # A closed stdout, as under `| head`, is no error: the other outputs still count.
        if not _is_stdout(path):
            remedy = "Let the program at the other end read all of it, or write to a file."
            raise _cannot_write(path, "its reader has gone", remedy) from None
    except OSError as error:
        raise _cannot_write(path, error.strerror or printable(str(error))) from None

"""The command's process: its start, its exit code, and messages for faults of the machine."""

import atexit
import errno
import gc
import os
import sys
from contextlib import suppress
from typing import NoReturn

from blest.errors import BlestError
from blest.machine.limits import MIB, map_sparingly, reuse_freed_memory, ulimits
from blest.machine.signals import (
    Stopped,
    catch_signals,
    release_signals,
    start_watchdog,
    stop_message,
)
from blest.messages.parts import as_flags, option
from blest.messages.wording import shorten

_NO_MEMORY = ("failed to map segment", "cannot allocate memory", "bad_alloc")
_NO_THREAD = ("can't start new thread", "failed to launch worker thread")


def main() -> NoReturn:
    """Set the process up, run the command, and exit with its code."""
    exit_codes: list[int] = []
    atexit.register(_exit_at_once, exit_codes)  # first, so that it runs after every library's
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # closed by the caller
            setattr(sys, name, open(os.devnull, "w"))  # noqa: PTH123, SIM115
    # blest's own threads do the work. BLAS would start one for every core of a shared node.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # Arrow's own allocator reserves 1 GB at once, and keeps from NumPy what it has freed.
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    reuse_freed_memory()
    if ulimits():
        map_sparingly()
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    catch_signals()
    code = _run()
    release_signals()
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:  # already dealt with, but Python would try again at exit and complain
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    if not isinstance(code, str):
        exit_codes.append(code or 0)
    sys.exit(code)


def _exit_at_once(exit_codes: list[int]) -> None:
    """Skip the unloading of modules, which is slow, if the run has ended with a code."""
    if exit_codes:
        os._exit(exit_codes[0])


def _check_the_memory() -> None:
    """Fail early if memory is short, since the compiled libraries would abort."""
    for limit in ulimits():
        if limit.size < limit.least:
            raise BlestError(
                f"`{limit.command}` allows {limit.size // MIB}M of memory, and blest needs "
                f"{limit.least // MIB}M to start. Raise that limit."
            )


def _run() -> int | str | None:
    """Run the command, print why it failed if it did, and return the exit code."""
    try:
        _check_the_memory()
        start_watchdog()  # If no thread can start, this fails before a library aborts.
        from blest.cli.group import blest

        blest.main(prog_name="blest")
    except SystemExit as done:
        return done.code
    except BlestError as error:
        return _fail(f"Error: {error}", error.exit_code)
    except Stopped as stopped:
        (number,) = stopped.args
        return _fail(stop_message(number), 128 + int(number))
    except Exception as error:
        if (fault := _fault_of_the_machine(error)) is None:
            raise
        return _fail(f"Error: {as_flags(fault)}", 1)


def _fault_of_the_machine(error: Exception) -> str | None:
    """Return the message for such a fault, or None for a bug, whose traceback is worth having."""
    words = str(error).lower()
    if (
        isinstance(error, MemoryError)
        or getattr(error, "errno", None) == errno.ENOMEM
        or any(sign in words for sign in _NO_MEMORY)
    ):
        limits = "".join(f", or raise `{limit.command}`" for limit in ulimits())
        remedy = f"Give a lower {option('memory')}, so that blest uses the disk{limits}."
        return f"Out of memory. {remedy}"
    if any(sign in words for sign in _NO_THREAD):
        remedy = f"Raise `ulimit -u`, or lower `ulimit -s` or {option('threads')}."
        return f"Cannot start a thread. {remedy}"
    if library := _failed_import(error):
        cause = (str(error).strip() or type(error).__name__).splitlines()[-1]
        return (
            f"Cannot import {library}: {shorten(cause, 300)}\n"
            "Install blest in a new virtual environment, and check that PYTHONPATH adds no other "
            "libraries to it."
        )
    if isinstance(error, OSError):
        return f"Cannot write the output: {error.strerror}. Check where it goes."
    return None


def _failed_import(error: Exception) -> str | None:
    """Name the library that was being imported, if any.

    The traceback tells, since one that was built for another NumPy may raise any exception.
    """
    names, step = [], error.__traceback__
    while step:
        if step.tb_frame.f_code.co_name == "<module>":
            names.append(step.tb_frame.f_globals["__name__"])
        step = step.tb_next
    if isinstance(error, ImportError) and error.name:
        names.append(error.name)
    innermost_first = (name.partition(".")[0] for name in reversed(names))
    not_libraries = {"blest", "__main__", *sys.stdlib_module_names}
    return next((name for name in innermost_first if name not in not_libraries), None)


def _fail(message: str, code: int) -> int:
    with suppress(OSError):
        print(message, file=sys.stderr)
    return code


if __name__ == "__main__":
    main()

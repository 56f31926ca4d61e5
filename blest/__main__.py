"""The process: signals, closed pipes, faults of the machine and exit codes."""

import errno
import gc
import math
import os
import signal
import sys
import threading
import time
from contextlib import suppress
from typing import NoReturn

from blest.errors import BlestError
from blest.machine.limits import MIB, map_sparingly, reuse_freed_memory, ulimits
from blest.messages.wording import shorten

# Those that end a process, and come from outside it. Not every system has them all.
_SIGNALS = ("HUP", "INT", "QUIT", "TERM", "USR1", "USR2", "ALRM", "VTALRM", "PROF", "XCPU", "PWR")
_CLEANING_SECONDS = 2.0
_NO_MEMORY = ("failed to map segment", "cannot allocate memory", "bad_alloc")
_NO_THREAD = ("can't start new thread", "failed to launch worker thread")


class Stopped(BaseException):
    """A signal, as an exception, so that half-written files are removed on the way out."""


def _catch_signals() -> list[int]:
    """All but those that the caller has set aside, as nohup does."""
    last = -math.inf

    def stop(number: int, _frame: object) -> None:
        nonlocal last
        # A closing terminal sends two, and the second must not cut the cleaning short.
        if time.monotonic() > last + _CLEANING_SECONDS:
            last = time.monotonic()
            raise Stopped(number)

    known = [getattr(signal, f"SIG{name}") for name in _SIGNALS if hasattr(signal, f"SIG{name}")]
    defaults = signal.SIG_DFL, signal.default_int_handler
    caught = [number for number in known if signal.getsignal(number) in defaults]
    for number in caught:
        signal.signal(number, stop)
    return caught


def main() -> NoReturn:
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
    caught = _catch_signals()
    code = _run()
    for number in caught:  # nothing is left to clean
        signal.signal(number, signal.SIG_DFL)
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:  # already dealt with, but Python would try again at exit and complain
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    gc.freeze()  # spares a last search for garbage
    sys.exit(code)


def _check_the_machine() -> None:
    """Short of memory or of threads, the compiled libraries abort where Python would raise."""
    for limit in ulimits():
        if limit.size < limit.least:
            raise BlestError(
                f"`{limit.command}` allows {limit.size // MIB}M of memory, and blest needs "
                f"{limit.least // MIB}M to start. Raise that limit."
            )
    trial = threading.Thread()
    trial.start()
    trial.join()


def _run() -> int | str | None:
    try:
        _check_the_machine()
        from blest.cli.group import blest

        blest.main(prog_name="blest")
    except SystemExit as done:
        return done.code
    except BlestError as error:
        return _fail(f"Error: {error}", error.exit_code)
    except Stopped as stopped:
        (number,) = stopped.args
        return _fail(f"Stopped by {signal.Signals(number).name}.", 128 + int(number))
    except Exception as error:
        if (fault := _fault_of_the_machine(error)) is None:
            raise
        return _fail(f"Error: {fault}", 1)


def _fault_of_the_machine(error: Exception) -> str | None:
    """None for a fault of blest's own, whose traceback is worth having."""
    words = str(error).lower()
    if (
        isinstance(error, MemoryError)
        or getattr(error, "errno", None) == errno.ENOMEM
        or any(sign in words for sign in _NO_MEMORY)
    ):
        limits = "".join(f", or raise `{limit.command}`" for limit in ulimits())
        return f"Out of memory. Give a lower --memory, so that blest uses the disk{limits}."
    if any(sign in words for sign in _NO_THREAD):
        return "Cannot start a thread. Raise `ulimit -u`, or lower `ulimit -s` or --threads."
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
    """The library that was loading. One built for another NumPy may raise anything."""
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

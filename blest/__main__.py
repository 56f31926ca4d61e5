"""The process: signals, closed pipes and exit codes."""

import gc
import os
import signal
import sys
from contextlib import suppress
from typing import NoReturn

from blest.errors import BlestError


class Stopped(BaseException):
    """A signal, as an exception, so that half-written files are removed on the way out."""


def _stop(number: int, _frame: object) -> None:
    raise Stopped(number)


def main() -> NoReturn:
    for name in ("stdout", "stderr"):
        if getattr(sys, name) is None:  # closed by the caller
            setattr(sys, name, open(os.devnull, "w"))  # noqa: PTH123, SIM115
    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, _stop)
    # blest's own threads do the work. BLAS would start one for every core of a shared node.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(100_000)  # imports make many objects and no garbage
    code = _run()
    for stream in (sys.stdout, sys.stderr):
        try:
            stream.flush()
        except OSError:  # already partitioned with, but Python would try again at exit and complain
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
    gc.freeze()  # spares a last search for garbage
    sys.exit(code)


def _run() -> int | str | None:
    try:
        from blest.cli.group import blest

        blest.main(prog_name="blest")
    except SystemExit as done:
        return done.code
    except BlestError as error:
        return _fail(f"Error: {error}", error.exit_code)
    except Stopped as stopped:
        (number,) = stopped.args
        return _fail(f"Stopped by {signal.Signals(number).name}.", 128 + int(number))
    except MemoryError:
        return _fail("Error: Out of memory. Give a lower --memory, so that blest uses the disk.", 1)
    except OSError as error:
        return _fail(f"Error: Cannot write the output: {error.strerror}. Check where it goes.", 1)


def _fail(message: str, code: int) -> int:
    with suppress(OSError):
        print(message, file=sys.stderr)
    return code


if __name__ == "__main__":
    main()

"""Signals that end the command: after cleaning up if possible, and at once if a library hangs.

Python runs a signal's handler only between its own instructions. While a compiled library loops,
as HDF5 can in a damaged file, that never happens. So such calls are marked with `may_hang`.
"""

import math
import os
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

# Those that end a process, and come from outside it. Not every system has them all.
_NAMES = ("HUP", "INT", "QUIT", "TERM", "USR1", "USR2", "ALRM", "VTALRM", "PROF", "XCPU", "PWR")
_CLEANING_SECONDS = 2.0
_PATIENCE_SECONDS = 1.0  # for a library to return, once a signal has come


class Stopped(BaseException):
    """A signal, as an exception, so that half-written files are removed on the way out."""


def stop_message(number: int) -> str:
    """Return the last words of a run that this signal ended."""
    return f"Stopped by {signal.Signals(number).name}."


class _Catcher:
    """The handlers of the command's process. In the library, it catches nothing."""

    def __init__(self) -> None:
        self.signals: list[int] = []
        self.are_handled = False  # or else they have the system's default action
        self.in_library = False
        self._last_stop = -math.inf

    def handle(self, wanted: bool) -> None:
        if wanted != self.are_handled:
            self.are_handled = wanted
            for number in self.signals:
                signal.signal(number, self._stop if wanted else signal.SIG_DFL)

    def _stop(self, number: int, _frame: object) -> None:
        # A closing terminal sends two, and the second must not cut the cleaning short.
        if time.monotonic() > self._last_stop + _CLEANING_SECONDS:
            self._last_stop = time.monotonic()
            raise Stopped(number)

    def watch(self, arrivals: int) -> None:
        """Once a signal's number has come on a pipe, see to it that the signal ends the run."""
        while (number := os.read(arrivals, 1)[0]) not in self.signals:
            continue
        time.sleep(_PATIENCE_SECONDS)
        while not self.in_library:
            if self._last_stop == -math.inf:
                # It came just before a read that now waits for input, which a second one ends.
                signal.pthread_kill(threading.main_thread().ident or 0, number)
            time.sleep(_PATIENCE_SECONDS)
        with suppress(OSError):
            os.write(2, f"{stop_message(number)}\n".encode())
        os._exit(128 + number)


_catcher = _Catcher()


def catch_signals() -> None:
    """Turn signals into `Stopped`, except those that the caller has set aside, as nohup does."""
    known = [getattr(signal, f"SIG{name}") for name in _NAMES if hasattr(signal, f"SIG{name}")]
    defaults = signal.SIG_DFL, signal.default_int_handler
    _catcher.signals = [number for number in known if signal.getsignal(number) in defaults]
    _catcher.handle(True)


def start_watchdog() -> None:
    """Start the thread that ends the run if a signal's handler cannot."""
    arrivals, wakeup = os.pipe()
    os.set_blocking(wakeup, False)
    signal.set_wakeup_fd(wakeup, warn_on_full_buffer=False)
    threading.Thread(target=_catcher.watch, args=(arrivals,), daemon=True).start()


def release_signals() -> None:
    """Let signals end the process at once, since nothing is left to clean."""
    _catcher.handle(False)
    _catcher.signals = []


@contextmanager
def may_hang(holds_gil: bool = False) -> Iterator[None]:
    """Make sure that a signal ends the command during calls that may never return.

    Nothing is cleaned up then, so no output may be half-written meanwhile. A watchdog thread ends
    the run if the calls go on for a second after the signal. With `holds_gil`, no thread could
    run, so the signal has its default action instead, which prints no message.
    """
    if not _catcher.signals or threading.current_thread() is not threading.main_thread():
        yield
        return
    were_handled, was_in_library = _catcher.are_handled, _catcher.in_library
    try:
        _catcher.in_library = True
        _catcher.handle(were_handled and not holds_gil)
        yield
    finally:
        _catcher.in_library = was_in_library
        _catcher.handle(were_handled)

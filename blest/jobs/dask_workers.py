"""Only workers with this very blest may compute: another could hash or sum states differently.

Nothing of blest's is unpickled on a worker before that is known, since a worker that cannot
unpickle a task exits.
"""

import hashlib
import logging
import pkgutil
import sys
import threading
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from types import BuiltinFunctionType
from typing import Any

from blest.errors import InputError
from blest.messages.wording import printable, shorten
from blest.version import __version__

_POLL_SECONDS = 0.5
_log = logging.getLogger("blest")


def _identity() -> str:
    """Describe this blest by its version and its source, since checkouts may share a version."""
    digest = hashlib.sha256()
    for file in sorted(Path(__file__).parents[1].rglob("[!.]*.py")):
        digest.update(file.read_bytes())
    python = "{}.{}".format(*sys.version_info)
    return f"blest {__version__} (source {digest.hexdigest()[:8]}, Python {python})"


IDENTITY = _identity()
_IDENTITY_NAME = f"{__name__}:IDENTITY"


def _unfit(worker: str, answer: object) -> InputError:
    """Return the refusal of a worker. `answer` is its identity, or the error of asking for it."""
    missing = (answer.name or "") if isinstance(answer, ModuleNotFoundError) else ""
    if missing == "blest":
        has = "has no blest"
    elif missing.startswith("blest."):
        has = "has another version of blest"
    elif isinstance(answer, str):
        has = f"has {shorten(answer, 100)}"
    else:
        has = f"cannot import blest ({shorten(str(answer), 200)})"
    return InputError(
        f"The Dask worker {printable(worker)} {has}, and this is {IDENTITY}.\n"
        "Install the same blest for every worker, and restart them."
    )


def _guarded(task: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a task so that it first checks its worker, which may have joined a moment ago."""
    import cloudpickle
    from dask.utils import funcname

    pickled, name, identity = cloudpickle.dumps(task), _IDENTITY_NAME, IDENTITY

    # A local function travels by value. It must use nothing of blest's.
    def guarded(*arguments: Any) -> Any:
        import pickle

        from distributed import get_worker

        try:
            answer = pkgutil.resolve_name(name)
        except Exception as error:
            answer = error
        if answer != identity:
            raise ImportError(get_worker().address, answer, name=name)
        return pickle.loads(pickled)(*arguments)

    guarded.__name__ = funcname(task)
    return guarded


class Workers:
    """The part of a Dask client that jobs use."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._fit: set[str] = set()
        self._futures: list[weakref.ref[Any]] = []
        self._waiting = False
        self.fault: InputError | None = None

    def nthreads(self) -> dict[str, int]:
        """Return the number of threads of each worker, by its address."""
        return dict(self._client.nthreads())

    def submit(self, task: Callable[..., Any], *arguments: Any) -> Any:
        """Start a task, and return its future.

        The arguments must be futures or plain values. Bind any of blest's objects to the task, so
        that they are unpickled only after the worker has been checked.
        """
        if self.fault:
            raise self.fault
        if not isinstance(task, BuiltinFunctionType):
            task = _guarded(task)
        future = self._client.submit(task, *arguments, pure=False)
        self._futures.append(weakref.ref(future))
        return future

    def check(self) -> None:
        """Ask each new worker which blest it has. If one is unfit, stop all work."""
        present = set(self.nthreads())
        if not present and not self._waiting:
            address = printable(self._client.scheduler.address)
            _log.warning("Waiting for workers: the Dask scheduler at %s has none.", address)
        self._waiting = not present
        if new := sorted(present - self._fit):
            answers = self._client.run(
                pkgutil.resolve_name, _IDENTITY_NAME, workers=new, on_error="return"
            )
            for worker, answer in answers.items():
                if answer == IDENTITY:
                    self._fit.add(worker)
                elif not isinstance(answer, OSError):  # which only says that the worker has left
                    self.fault = _unfit(worker, answer)
        if self.fault:
            self._client.cancel([future for ref in self._futures if (future := ref()) is not None])


@contextmanager
def watched(client: Any) -> Iterator[Workers]:
    """Check the workers now, and those that join later. An adaptive cluster starts with none."""
    workers, done = Workers(client), threading.Event()

    def watch() -> None:
        while not done.wait(_POLL_SECONDS):
            with suppress(Exception):  # a lost scheduler fails the futures too, and is told there
                workers.check()

    workers.check()
    if workers.fault:
        raise workers.fault
    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield workers
    except Exception as error:
        if isinstance(error, ImportError) and error.name == _IDENTITY_NAME:
            raise _unfit(*error.args) from None
        if workers.fault:
            raise workers.fault from None
        raise
    finally:
        done.set()
        watcher.join(2 * _POLL_SECONDS)

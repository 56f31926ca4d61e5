"""Further Python processes that share the work on many small groups.

The analysis of a small group is nearly all Python, which threads cannot run side by side. The
helpers are started afresh: forking is unsafe beside Arrow's threads, and `multiprocessing` would
run the caller's script again. Whatever a helper fails to do is done in this process instead, so a
helper never has to report an error.
"""

import os
import pickle
import queue
import subprocess
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Generic, TypeVar

from blest.machine.limits import MIB
from blest.machine.resources import Resources

A = TypeVar("A")
B = TypeVar("B")

_BUDGET_PER_HELPER = 256 * MIB  # It takes about a third of that.
_OWN_PROCESS = 112 * MIB  # the part of the budget that `Resources.memory` leaves out


def affordable_helpers(resources: Resources) -> int:
    """Return how many helpers the threads and the memory of a budget allow."""
    # In a program that embeds Python, the executable may be that program.
    if getattr(sys, "frozen", False) or not Path(sys.executable or "").name.startswith("python"):
        return 0
    return min(resources.threads - 1, (resources.memory + _OWN_PROCESS) // _BUDGET_PER_HELPER)


class SharedFunction(Generic[A, B]):
    """A function that several threads can call at once. Each call takes a free process."""

    def __init__(self, function: Callable[[A], B], helpers: list[subprocess.Popen[bytes]]) -> None:
        self._function = function
        self._uninformed = set(helpers)  # those that have not been sent the function yet
        self._free: queue.SimpleQueue[subprocess.Popen[bytes] | None] = queue.SimpleQueue()
        for process in (None, *helpers):  # None stands for this process
            self._free.put(process)

    def __call__(self, argument: A) -> B:
        while (helper := self._free.get()) is not None:
            with suppress(OSError, EOFError, pickle.UnpicklingError):  # It is not used again.
                result = self._ask(helper, argument)
                self._free.put(helper)
                return result
        try:
            return self._function(argument)
        finally:
            self._free.put(None)

    def _ask(self, helper: subprocess.Popen[bytes], argument: A) -> B:
        assert helper.stdin is not None
        assert helper.stdout is not None
        if helper in self._uninformed:
            self._uninformed.remove(helper)
            helper.stdin.write(pickle.dumps(self._function))
        helper.stdin.write(pickle.dumps(argument))
        helper.stdin.flush()
        result: B = pickle.load(helper.stdout)
        return result


@contextmanager
def shared_with_helpers(function: Callable[[A], B], helpers: int) -> Iterator[Callable[[A], B]]:
    """Give the function as one that runs in this process or in one of so many helpers.

    The function, its argument and its result must be fit for `pickle`. It must have no effects.
    """
    command = [sys.executable, "-P", "-c", f"from {__name__} import serve; serve()"]
    paths = [str(Path(__file__).parents[3]), *map(os.path.abspath, filter(None, sys.path))]
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(paths), "OPENBLAS_NUM_THREADS": "1"}
    processes: list[subprocess.Popen[bytes]] = []
    try:
        with suppress(OSError):  # The machine may not allow that many processes.
            while len(processes) < helpers:
                processes.append(
                    subprocess.Popen(
                        command,
                        stdin=subprocess.PIPE,
                        stdout=subprocess.PIPE,
                        stderr=subprocess.DEVNULL,
                        env=environment,
                    )
                )
        yield SharedFunction(function, processes)
    finally:
        for process in processes:
            process.kill()
            with suppress(OSError), process:  # which closes its pipes and waits for it
                pass


def serve() -> None:
    """Be a helper: read a function from stdin, and then answer each argument that follows.

    It ends with an error when stdin does, so it cannot outlive the process that started it.
    """
    requests, answers = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr
    function = pickle.load(requests)
    while True:
        answers.write(pickle.dumps(function(pickle.load(requests))))
        answers.flush()

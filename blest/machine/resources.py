"""Settle the threads and memory that a job uses, and share them out."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import NamedTuple, TypeVar

import numpy as np

from blest.errors import UsageError
from blest.machine.limits import MIB as MIB
from blest.machine.limits import granted_cores, granted_memory, ulimits
from blest.machine.threads import map_on_threads
from blest.messages.parts import option
from blest.messages.wording import quote
from blest.options.stages import ResourceOptions

A = TypeVar("A")
B = TypeVar("B")

_INTERPRETER = 112 * MIB  # Python, the libraries, and what their allocators keep
_ROOM_PER_THREAD = 256 * MIB  # each maps a stack and an arena, which must leave most for the data


class Resources(NamedTuple):
    """What a job may use. The shares of memory never depend on `threads`, so neither do results."""

    threads: int
    memory: int  # the budget, less what the process needs before it has read anything
    scratch: str | None  # the folder for scratch files, if the user named one

    @property
    def piece(self) -> int:
        """Return the bytes of rows that one thread works on at a time."""
        return min(max(self.memory // 16, MIB // 4), 64 * MIB)

    @property
    def held(self) -> int:
        """Return the bytes of rows to keep in memory. Reducing them takes as much again."""
        return self.memory // 5

    @property
    def workers(self) -> int:
        """Return how many threads may work at once, each with room for its piece."""
        return max(1, min(self.threads, self.memory // (8 * self.piece)))

    def map(self, function: Callable[[A], B], items: Iterable[A]) -> Iterator[B]:
        """Yield `function` of each item, in order, computed on the workers."""
        return map_on_threads(function, items, self.workers)


def find_resources(options: ResourceOptions) -> Resources:
    """Return the resources that the user asked for, or else those that the machine allows."""
    scratch = None if options.scratch is None else os.fspath(options.scratch)
    if scratch is not None and not (Path(scratch).is_dir() and os.access(scratch, os.W_OK)):
        raise UsageError(f"{option('scratch', scratch)} is not a writable folder. Create it first.")
    memory = allowed_memory() // 2 if options.memory is None else parse_size(options.memory)
    memory = max(memory - _INTERPRETER, memory // 2)
    resources = Resources(options.threads or allowed_threads(), memory, scratch)
    # glibc hands freed memory back to the system, to fault it in again for the next batch, until
    # it has seen a block of that size freed. This one is never touched, and halves some runs.
    np.empty(min(resources.piece // 2, 31 * MIB), np.uint8)
    return resources


def parse_size(size: int | str) -> int:
    """Return the bytes in a size such as 512M or 2G, where K is 1024."""
    match = re.fullmatch(r"(\d{1,20}\.?\d*) *(?:([KMGT])I?)?B?", str(size).strip().upper())
    power = " KMGT".index(match[2] or " ") if match else 0
    if not match or float(match[1]) * 1024**power < MIB:
        raise UsageError(
            f"{option('memory')} is {quote(str(size))}. It must be at least 1M, such as 512M or 2G."
        )
    return int(float(match[1]) * 1024**power)


def allowed_threads(root: Path = Path("/")) -> int:
    """Return how many threads the process has cores and room for. `root` holds /proc and /sys."""
    return min([granted_cores(root), *(1 + room // _ROOM_PER_THREAD for room in _rooms())])


def allowed_memory(root: Path = Path("/")) -> int:
    """Return the bytes that the process may use in all. `root` holds /proc and /sys."""
    return min([granted_memory(root), *(_INTERPRETER + room for room in _rooms())])


def _rooms() -> list[int]:
    """Return the bytes that each `ulimit` still leaves to be mapped."""
    if limits := ulimits():
        import pyarrow as pa

        pa.allocate_buffer(1)  # so that what Arrow's allocator reserves is counted
    return [limit.room() for limit in limits]

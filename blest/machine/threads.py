"""Map a function over items on threads, in order, with no more work in flight than they can use."""

import os
import threading
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import contextmanager
from itertools import chain, islice
from typing import TypeVar

A = TypeVar("A")
B = TypeVar("B")

_pools: dict[tuple[int, ...], ThreadPoolExecutor] = {}
_users: Counter[tuple[int, ...]] = Counter()


@contextmanager
def _pool(workers: int) -> Iterator[ThreadPoolExecutor]:
    """Lend a pool of threads. Maps that one thread runs side by side share theirs.

    Further threads would cost memory, since each keeps what it frees.
    """
    owner = os.getpid(), threading.get_ident(), workers
    pool = _pools.setdefault(owner, ThreadPoolExecutor(workers))
    _users[owner] += 1
    try:
        yield pool
    finally:
        _users[owner] -= 1
        if not _users[owner]:
            del _users[owner], _pools[owner]
            pool.shutdown()


def map_on_threads(function: Callable[[A], B], items: Iterable[A], workers: int) -> Iterator[B]:
    """Yield `function` of each item, in order, computed on up to `workers` threads.

    Items are drawn only as threads become free. A single item, or a single worker, starts no
    thread.
    """
    items = iter(items)
    first = list(islice(items, min(workers, 2)))
    if len(first) < 2:
        yield from map(function, chain(first, items))
        return
    running: deque[Future[B]] = deque()
    with _pool(workers) as pool:
        try:
            running.extend(pool.submit(function, first.pop(0)) for _ in range(2))
            for item in items:
                running.append(pool.submit(function, item))
                if len(running) > workers:
                    yield running.popleft().result()
            while running:
                yield running.popleft().result()
        finally:
            wait([future for future in running if not future.cancel()])

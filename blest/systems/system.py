"""The interface that every test system offers: a sampler, and the exact answers."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple, Protocol

import numpy as np
import pyarrow as pa

from blest.errors import UsageError

BATCH_ROWS = 2**18


class Exact(NamedTuple):
    """The true values that estimates from a system's draws should approach."""

    log_z: float
    means: dict[str, float]  # the mean of each observable, by the name of its column
    derived: Mapping[str, float] = {}  # functions of such means, such as the heat capacity


class System(Protocol):
    """A distribution that can be both sampled and solved exactly."""

    def exact(self) -> Exact:
        """Return the true log Z and the true means."""

    def sample(self, draws: int, rng: np.random.Generator) -> Iterator[pa.Table]:
        """Yield `draws` draws in batches, with the columns `state`, `logp` and the observables."""


def batch_sizes(draws: int, limit: int = BATCH_ROWS) -> Iterator[int]:
    """Split `draws` into batches of at most `limit`, and yield the size of each.

    Zero draws make one empty batch, so that the caller still produces a table with its columns.
    """
    if draws < 0:
        raise UsageError(f"Cannot make {draws} draws. Ask for 0 or more.")
    for done in range(0, max(draws, 1), limit):
        yield min(limit, draws - done)

"""What every test system offers."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple, Protocol

import numpy as np
import pyarrow as pa

from blest.errors import UsageError

BATCH_ROWS = 2**18


class Exact(NamedTuple):
    """The true log Z, the true mean of each observable column, and functions of such means."""

    log_z: float
    means: dict[str, float]
    derived: Mapping[str, float] = {}


class System(Protocol):
    """A distribution that can be both sampled and solved."""

    def exact(self) -> Exact:
        """Return the values that estimates from a sample should approach."""

    def sample(self, draws: int, rng: np.random.Generator) -> Iterator[pa.Table]:
        """Yield a row per draw, in batches: `state`, `logp`, then the observables."""


def batch_sizes(draws: int, limit: int = BATCH_ROWS) -> Iterator[int]:
    """Split `draws` into batches. No draws make one empty batch, which carries the schema."""
    if draws < 0:
        raise UsageError(f"Cannot make {draws} draws. Ask for 0 or more.")
    for done in range(0, max(draws, 1), limit):
        yield min(limit, draws - done)

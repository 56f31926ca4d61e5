"""The Ising model on a periodic square lattice, as a test system."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from blest.errors import UsageError
from blest.systems.metropolis import Lattices, Metropolis
from blest.systems.system import BATCH_ROWS, Exact, batch_sizes
from blest.systems.transfer import MAX_SIZE, TransferMatrix

MAX_CHAIN_SIZE = 256

_CRITICAL_BETA = math.asinh(1) / 2
_BATCH_SPINS = 2**23

# A study samples one system thousands of times, and should build its matrix once.
_transfer_matrix = lru_cache(maxsize=2)(TransferMatrix)


@dataclass(frozen=True)
class Ising:
    """p = exp(−βE), with E = −Σ s s′ over the 2L² bonds of a periodic L × L lattice.

    Draws are independent, or with `chain` are the unthinned steps of a Metropolis chain. Up to
    L = 10 the chain is stationary from its first row. A larger one needs a burn-in.
    """

    size: int
    beta: float
    chain: bool = False

    def __post_init__(self) -> None:
        if not 2 <= self.size <= MAX_CHAIN_SIZE:
            raise UsageError(
                f"--size is {self.size}, which is out of range. Give a side from 2 to {MAX_SIZE}, "
                f"or up to {MAX_CHAIN_SIZE} with --chain."
            )
        if self.size > MAX_SIZE and not self.chain:
            raise UsageError(
                f"--size is {self.size}, but independent draws reach only {MAX_SIZE}. "
                "Lower --size, or add --chain to run a Metropolis chain."
            )
        if not math.isfinite(self.beta * 2 * self.size**2):
            raise UsageError(
                f"--beta is {self.beta}, so log p would not be finite. "
                f"Give an inverse temperature such as the critical one, {_CRITICAL_BETA:.2f}."
            )

    def exact(self) -> Exact:
        """Return log Z and the mean of each observable, from the transfer matrix."""
        if self.size > MAX_SIZE:
            raise UsageError(
                f"--size is {self.size}, but exact answers reach only {MAX_SIZE}. Lower --size."
            )
        matrix = _transfer_matrix(self.size, self.beta)
        means = {
            "energy": matrix.mean_energy(),
            "magnetization": 0.0,  # Reversing every spin leaves p unchanged.
            "abs_magnetization": matrix.mean_abs_magnetization(),
        }
        return Exact(matrix.log_z(), means)

    def sample(self, draws: int, rng: np.random.Generator) -> Iterator[pa.Table]:
        """Yield `state` (1 is up), `logp`, the total `energy`, and magnetizations per spin."""
        batches = batch_sizes(draws, min(BATCH_ROWS, _BATCH_SPINS // self.size**2))
        if self.chain:
            chain = Metropolis(_measure(self._start(rng)), self.beta)
            for rows in batches:
                yield self._table(chain.advance(rows, rng))
        else:
            matrix = _transfer_matrix(self.size, self.beta)
            for rows in batches:
                yield self._table(_measure(matrix.draw(rows, rng)))

    def _start(self, rng: np.random.Generator) -> NDArray[np.uint8]:
        """Return one exact draw if that is possible, or else a lattice in the right phase."""
        if self.size <= MAX_SIZE:
            return _transfer_matrix(self.size, self.beta).draw(1, rng)
        shape = (1, self.size, self.size)
        if abs(self.beta) < _CRITICAL_BETA:
            return rng.integers(2, size=shape, dtype=np.uint8)
        # A random start would freeze into domains that outlast the run.
        pattern = np.indices(shape).sum(axis=0) if self.beta < 0 else np.zeros(shape)
        return np.asarray((pattern + rng.integers(2)) % 2, dtype=np.uint8)

    def _table(self, lattices: Lattices) -> pa.Table:
        spins = self.size**2
        magnetization = (2 * lattices.ups - spins) / spins
        return pa.table(
            {
                "state": _to_text(lattices.bits),
                "logp": 0.0 - self.beta * lattices.energy,  # Negation would give −0.0.
                "energy": lattices.energy,
                "magnetization": magnetization,
                "abs_magnetization": np.abs(magnetization),
            }
        )


def _measure(bits: NDArray[np.uint8]) -> Lattices:
    unlike = (bits ^ np.roll(bits, 1, axis=1)) + (bits ^ np.roll(bits, 1, axis=2))
    energy = 2 * unlike.sum(axis=(1, 2), dtype=np.int64) - 2 * bits.shape[-1] ** 2
    return Lattices(bits, energy, bits.sum(axis=(1, 2), dtype=np.int64))


def _to_text(bits: NDArray[np.uint8]) -> pa.Array:
    rows, size, _ = bits.shape
    offsets = np.arange(rows + 1, dtype=np.int32) * size**2
    return pa.StringArray.from_buffers(rows, pa.py_buffer(offsets), pa.py_buffer(bits + ord("0")))

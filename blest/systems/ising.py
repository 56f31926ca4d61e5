"""The Ising model on a periodic square lattice, as a test system."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from blest.errors import UsageError
from blest.systems.lattice import Lattice
from blest.systems.spin_model import Density, SpinModel
from blest.systems.transfer import MAX_SIZE, TransferMatrix, states_by_unlike_bonds

MAX_CHAIN_SIZE = 256

_CRITICAL_BETA = math.asinh(1) / 2

# A study samples one system thousands of times, and should build its matrix once.
_transfer_matrix = lru_cache(maxsize=2)(TransferMatrix)


@dataclass(frozen=True)
class Ising(SpinModel):
    """Every coupling is 1.

    Up to L = 10 a chain is stationary from its first row. A larger one needs a burn-in.
    """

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
        super().__post_init__()

    @property
    def lattice(self) -> Lattice:
        return _ferromagnet(self.size)

    def density_of_states(self) -> Density:
        self._require_solvable()
        states = states_by_unlike_bonds(self.size)
        unlike = np.flatnonzero(states)
        return Density(2 * unlike - 2 * self.size**2, states[unlike])

    def magnetization_distribution(self) -> NDArray[np.float64]:
        self._require_solvable()
        return _transfer_matrix(self.size, self.beta).up_spin_distribution

    def draw(self, draws: int, rng: np.random.Generator) -> NDArray[np.uint8]:
        self._require_solvable()
        return _transfer_matrix(self.size, self.beta).draw(draws, rng).reshape(-1, self.size**2)

    def start(self, chains: int, rng: np.random.Generator) -> NDArray[np.uint8]:
        """Return exact draws if that is possible, or else lattices in the right phase."""
        if self.size <= MAX_SIZE:
            return self.draw(chains, rng)
        if abs(self.beta) < _CRITICAL_BETA:
            return rng.integers(2, size=(chains, self.size**2), dtype=np.uint8)
        # A random start would freeze into domains that outlast the run.
        pattern = np.indices((self.size, self.size)).sum(axis=0).ravel() * (self.beta < 0)
        return np.asarray((pattern + rng.integers(2, size=(chains, 1))) % 2, dtype=np.uint8)

    def _require_solvable(self) -> None:
        if self.size > MAX_SIZE:
            raise UsageError(
                f"--size is {self.size}, but exact answers reach only {MAX_SIZE}. Lower --size."
            )


@lru_cache(maxsize=2)
def _ferromagnet(size: int) -> Lattice:
    return Lattice(np.ones((2, size, size), dtype=np.int64))

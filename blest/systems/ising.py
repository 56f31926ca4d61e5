"""The Ising model on a periodic square lattice, as a test system."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from blest.errors import UsageError
from blest.messages.parts import option, switch
from blest.systems.lattice import Lattice
from blest.systems.spin_model import Density, SpinModel
from blest.systems.transfer import (
    FROZEN_BETA,
    MAX_JOINT_SIZE,
    MAX_SIZE,
    TransferMatrix,
    count_lattices,
)

MAX_CHAIN_SIZE = 256

_CRITICAL_BETA = math.asinh(1) / 2

# A study samples one system thousands of times, and should build its matrix once.
_transfer_matrix = lru_cache(maxsize=2)(TransferMatrix)


@dataclass(frozen=True)
class Ising(SpinModel):
    """The spin model in which every coupling is 1.

    Up to L = 10 a chain is stationary from its first row. A larger lattice needs a burn-in.
    """

    def __post_init__(self) -> None:
        size = option("size")
        if not 2 <= self.size <= MAX_CHAIN_SIZE:
            raise UsageError(
                f"{size} is {self.size}, which is out of range. Give a side from 2 to {MAX_SIZE}, "
                f"or up to {MAX_CHAIN_SIZE} with {switch('chain')}."
            )
        if self.size > MAX_SIZE and not self.chain:
            raise UsageError(
                f"{size} is {self.size}, but independent draws reach only {MAX_SIZE}. "
                f"Lower {size}, or add {switch('chain')} to run a Metropolis chain."
            )
        super().__post_init__()
        if self.h and abs(self.beta) > FROZEN_BETA:
            raise UsageError(
                f"{option('beta')} is {self.beta:g}, which is too cold to sample in a field. "
                f"Give a value from {-FROZEN_BETA:g} to {FROZEN_BETA:g}."
            )

    @property
    def lattice(self) -> Lattice:
        return _ferromagnet(self.size)

    def density_of_states(self) -> Density:
        if self.h:
            energy, _, states = self._levels_in_field()
            distinct, level = np.unique(energy, return_inverse=True)
            return Density(distinct, np.asarray(np.bincount(level, states), dtype=np.float64))
        self._require_size_up_to(MAX_SIZE, "exact answers")
        states = count_lattices(self.size, by_up_spins=False)[:, 0]
        unlike_bonds = np.flatnonzero(states)
        return Density(2 * unlike_bonds - 2 * self.size**2, states[unlike_bonds])

    def magnetization_distribution(self) -> NDArray[np.float64]:
        if self.h:
            energy, up_spins, states = self._levels_in_field()
            logp = -self.beta * energy
            weights = np.bincount(up_spins, states * np.exp(logp - logp.max()))
            return np.asarray(weights / weights.sum())
        self._require_size_up_to(MAX_SIZE, "exact answers")
        return _transfer_matrix(self.size, self.beta, 0.0).up_spin_distribution

    def draw(self, draws: int, rng: np.random.Generator) -> NDArray[np.uint8]:
        self._require_size_up_to(MAX_SIZE, "independent draws")
        lattices = _transfer_matrix(self.size, self.beta, self.h).draw(draws, rng)
        return lattices.reshape(-1, self.size**2)

    def start(self, chains: int, rng: np.random.Generator) -> NDArray[np.uint8]:
        """Return exact draws of a small lattice, or else configurations in the right phase."""
        if self.size <= MAX_SIZE:
            return self.draw(chains, rng)
        if abs(self.beta) < _CRITICAL_BETA:
            return rng.integers(2, size=(chains, self.size**2), dtype=np.uint8)
        # Start from a ground state: a random start would freeze into domains that outlast the run.
        if self.beta > 0 and self.h:
            return np.full((chains, self.size**2), self.h > 0, dtype=np.uint8)
        checkerboard = np.indices((self.size, self.size)).sum(axis=0).ravel()
        ground_state = checkerboard if self.beta < 0 else np.zeros_like(checkerboard)
        is_reversed = rng.integers(2, size=(chains, 1))
        return np.asarray((ground_state + is_reversed) % 2, dtype=np.uint8)

    def _levels_in_field(self) -> tuple[NDArray[np.float64], NDArray[np.intp], NDArray[np.float64]]:
        """Return the energy, the up spins and the number of states of each pair (bonds, m)."""
        self._require_size_up_to(MAX_JOINT_SIZE, "exact answers in a field")
        states, spins = count_lattices(self.size, by_up_spins=True), self.size**2
        unlike_bonds, up_spins = np.nonzero(states)
        energy = (2 * unlike_bonds - 2 * spins) - self.h * (2 * up_spins - spins)
        return energy, up_spins, states[unlike_bonds, up_spins]

    def _require_size_up_to(self, limit: int, what: str) -> None:
        if self.size > limit:
            size = option("size")
            raise UsageError(f"{size} is {self.size}, but {what} reach only {limit}. Lower {size}.")


@lru_cache(maxsize=2)
def _ferromagnet(size: int) -> Lattice:
    return Lattice(np.ones((2, size, size), dtype=np.int64))

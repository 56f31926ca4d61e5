"""The Edwards-Anderson spin glass on a small periodic square lattice, as a test system."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from blest.errors import UsageError
from blest.systems.lattice import Configurations, Lattice, every_row
from blest.systems.spin_model import Density, SpinModel

MAX_SIZE = 4  # Every one of the 2^(L²) states is listed.

# Couplings are multiples of this, so that their sums are free of rounding.
_GRAIN = 2.0**-32


@dataclass(frozen=True)
class Glass(SpinModel):
    """The spin model whose couplings are standard normal variates, fixed by `seed`.

    Its chains start in equilibrium.
    """

    seed: int = 0

    def __post_init__(self) -> None:
        if not 2 <= self.size <= MAX_SIZE:
            raise UsageError(f"A spin glass cannot have side {self.size}. Give 2 to {MAX_SIZE}.")
        super().__post_init__()

    @property
    def lattice(self) -> Lattice:
        return _enumerate(self.size, self.seed)[0]

    def density_of_states(self) -> Density:
        energy, states = np.unique(self.energy_of(self._states), return_counts=True)
        return Density(energy, states.astype(np.float64))

    def magnetization_distribution(self) -> NDArray[np.float64]:
        distribution = np.bincount(self._states.up_spins, self._probabilities)
        return np.asarray(distribution, dtype=np.float64)

    def draw(self, draws: int, rng: np.random.Generator) -> NDArray[np.uint8]:
        chosen = rng.choice(len(self._probabilities), draws, p=self._probabilities)
        return self._states.bits.take(chosen, axis=0)

    @property
    def _states(self) -> Configurations:
        return _enumerate(self.size, self.seed)[1]

    @cached_property
    def _probabilities(self) -> NDArray[np.float64]:
        logp = -self.beta * self.energy_of(self._states)
        p = np.exp(logp - logp.max())
        return np.asarray(p / p.sum())


@lru_cache(maxsize=4)
def _enumerate(size: int, seed: int) -> tuple[Lattice, Configurations]:
    """Draw the couplings, and return their lattice with all its configurations."""
    normal = np.random.default_rng(seed).standard_normal((2, size, size))
    lattice = Lattice(np.round(normal / _GRAIN) * _GRAIN)
    return lattice, lattice.measure(every_row(size**2))

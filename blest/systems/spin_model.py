"""What the Ising model and the spin glass share: their rows, chains and exact answers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from blest.errors import UsageError
from blest.systems.lattice import Configurations, Lattice
from blest.systems.metropolis import Metropolis
from blest.systems.system import BATCH_ROWS, Exact, batch_sizes

_BATCH_SPINS = 2**23
# Below this, as in a frozen antiferromagnet, m2 is not resolved well enough to divide by.
_LEAST_M2 = 1e-40


class Density(NamedTuple):
    """Each energy that occurs, in rising order, and the number of states that have it."""

    energy: NDArray[Any]
    states: NDArray[np.float64]


class Equilibrium(NamedTuple):
    """Exact values at one β. Energies are totals, and the magnetization m is per spin."""

    log_z: float
    energy: float
    energy_variance: float
    heat_capacity: float  # β² var E
    entropy: float  # log Z + β mean E
    abs_m: float
    m2: float
    m4: float
    binder: float  # 1 − m4/(3 m2²), or NaN where m2 vanishes
    energy_distribution: dict[float, float]


@dataclass(frozen=True)
class SpinModel(ABC):
    """p = exp(−βE) on a periodic L × L lattice, with no external field.

    Draws are independent, or with `chain` are the unthinned steps of a Metropolis chain. With
    `chains` too there are that many independent chains, one after another, and a `chain` column.
    """

    size: int
    beta: float
    chain: bool = False
    chains: int | None = None

    def __post_init__(self) -> None:
        if not math.isfinite(self.beta * float(np.abs(self.lattice.bonds).sum())):
            raise UsageError(
                f"--beta is {self.beta}, so log p would not be finite. "
                "Give an inverse temperature such as 0.44."
            )
        if self.chains is not None and not self.chain:
            raise UsageError("--chains counts Markov chains. Add --chain, or drop --chains.")
        if self.chains is not None and self.chains < 1:
            raise UsageError(f"--chains is {self.chains}. Ask for 1 or more.")

    @property
    @abstractmethod
    def lattice(self) -> Lattice:
        """The bonds and their couplings."""

    @abstractmethod
    def density_of_states(self) -> Density:
        """Count the states of each energy."""

    @abstractmethod
    def magnetization_distribution(self) -> NDArray[np.float64]:
        """Return the probability of each number of up spins, from 0 to L²."""

    @abstractmethod
    def draw(self, draws: int, rng: np.random.Generator) -> NDArray[np.uint8]:
        """Return independent rows of L² bits."""

    def start(self, chains: int, rng: np.random.Generator) -> NDArray[np.uint8]:
        """Return a row of bits for each chain to start from."""
        return self.draw(chains, rng)

    @property
    def batch_rows(self) -> int:
        """The most rows to hold at once."""
        return min(BATCH_ROWS, _BATCH_SPINS // self.size**2)

    def equilibrium(self) -> Equilibrium:
        """Return the exact thermodynamics."""
        energy, states = self.density_of_states()
        # Measured from the likeliest state, nothing overflows or cancels in the cold.
        ground = float(energy[0 if self.beta >= 0 else -1])
        with np.errstate(over="ignore"):
            weights = states * np.exp(-self.beta * (energy - ground))
        total = float(weights.sum())
        p = weights / total
        excess = float(p @ (energy - ground))
        variance = float(p @ (energy - ground - excess) ** 2)

        by_ups = self.magnetization_distribution()
        m = np.arange(-(self.size**2), self.size**2 + 1, 2) / self.size**2
        abs_m, m2, m4 = (float(by_ups @ np.abs(m) ** power) for power in (1, 2, 4))
        return Equilibrium(
            log_z=math.log(total) - self.beta * ground,
            energy=ground + excess,
            energy_variance=variance,
            heat_capacity=self.beta * variance * self.beta,
            entropy=math.log(total) + self.beta * excess,
            abs_m=abs_m,
            m2=m2,
            m4=m4,
            binder=1 - m4 / (3 * m2**2) if m2 > _LEAST_M2 else math.nan,
            energy_distribution=dict(zip(energy.tolist(), p.tolist(), strict=True)),
        )

    def exact(self) -> Exact:
        """Return log Z, the mean of each observable, and the usual functions of them."""
        at = self.equilibrium()
        # Reversing every spin leaves p unchanged.
        means = {"energy": at.energy, "magnetization": 0.0, "abs_magnetization": at.abs_m}
        derived = {"heat_capacity": at.heat_capacity, "entropy": at.entropy, "binder": at.binder}
        return Exact(at.log_z, means, derived)

    def sample(self, draws: int, rng: np.random.Generator) -> Iterator[pa.Table]:
        """Yield `state` (1 is up), `logp`, the total `energy`, and magnetizations per spin.

        Each chain has `draws` rows.
        """
        if self.chain:
            yield from self._run_chains(draws, rng)
        else:
            for rows in batch_sizes(draws, self.batch_rows):
                yield self._table(self.lattice.measure(self.draw(rows, rng)))

    def _run_chains(self, draws: int, rng: np.random.Generator) -> Iterator[pa.Table]:
        metropolis = Metropolis(self.lattice, self.beta)
        chains = self.chains if self.chains and draws else 1
        # A batch is either several whole chains or a part of one.
        together = max(1, self.batch_rows // max(draws, 1))
        for first in range(0, chains, together):
            labels = np.arange(first, min(first + together, chains), dtype=np.int64)
            start = self.lattice.measure(self.start(len(labels), rng))
            for steps in batch_sizes(draws, self.batch_rows):
                rows = metropolis.advance(start, steps, rng)
                start = self.lattice.measure(rows.bits[-1:])
                table = self._table(rows)
                yield table.add_column(0, "chain", [labels.repeat(steps)]) if self.chains else table

    def _table(self, rows: Configurations) -> pa.Table:
        logp = 0.0 - self.beta * rows.energy  # Negation would give −0.0.
        return pa.table(rows.columns()).add_column(1, "logp", [logp])

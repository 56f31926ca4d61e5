"""What the Ising model and the spin glass share: their tables, their chains and exact answers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from blest.errors import UsageError
from blest.messages.parts import option, switch
from blest.systems.lattice import Configurations, Lattice
from blest.systems.metropolis import Metropolis, Moves
from blest.systems.system import BATCH_ROWS, Exact, batch_sizes

_BATCH_SPINS = 2**23
# Below this, as in a frozen antiferromagnet, the mean of m² is too uncertain to divide by.
_LEAST_M2 = 1e-40
# Up to this field, the square of an energy is within a double's range.
_LARGEST_FIELD = 1e100


class Density(NamedTuple):
    """The density of states: each energy that occurs, in rising order, and its number of states."""

    energy: NDArray[Any]
    states: NDArray[np.float64]


class Equilibrium(NamedTuple):
    """Exact values in one ensemble. Energies are totals, and the magnetization m is per spin."""

    log_z: float
    energy: float
    energy_variance: float
    heat_capacity: float  # β² var E
    entropy: float  # log Z + β mean E
    m: float  # the mean of m
    abs_m: float  # the mean of |m|
    m2: float  # the mean of m²
    m4: float  # the mean of m⁴
    binder: float  # 1 − m4/(3 m2²), or NaN where m2 vanishes
    energy_distribution: dict[float, float]  # the probability of each energy


@dataclass(frozen=True)
class SpinModel(ABC):
    """Spins on a periodic L × L lattice, with p = exp(−βE) and E = −Σ J s s′ − h Σ s.

    Attributes:
        size: The side L.
        beta: The inverse temperature.
        chain: Whether the draws are the unthinned steps of a Metropolis chain. Otherwise they
            are independent.
        chains: The number of independent chains. They come one after another, with a `chain`
            column. None means a single chain without that column.
        field: The external field h. Any number, even 0, adds the columns `bonds`, which is
            −Σ J s s′, and `m`, which is Σ s. With those the energy is known in every field.
        evaluated: Whether each step of a chain is followed by the other state of its move. A
            `count` column is then 1 for the draws and 0 for those states.
    """

    size: int
    beta: float
    chain: bool = False
    chains: int | None = None
    _: KW_ONLY
    field: float | None = None
    evaluated: bool = False

    def __post_init__(self) -> None:
        if not abs(self.h) <= _LARGEST_FIELD:
            raise UsageError(
                f"{option('field')} is {self.h}, which is out of range. Give a field such as 0.1."
            )
        largest_energy = float(np.abs(self.lattice.bonds).sum()) + abs(self.h) * self.size**2
        if not math.isfinite(self.beta * largest_energy):
            raise UsageError(
                f"{option('beta')} is {self.beta}, so log p would not be finite. "
                "Give an inverse temperature such as 0.44."
            )
        chains, evaluated, chain = option("chains"), switch("evaluated"), switch("chain")
        if self.chains is not None and not self.chain:
            raise UsageError(f"{chains} counts Markov chains. Add {chain}, or drop {chains}.")
        if self.chains is not None and self.chains < 1:
            raise UsageError(f"{chains} is {self.chains}. Ask for 1 or more.")
        if self.evaluated and not self.chain:
            raise UsageError(
                f"{evaluated} gives the states that a Metropolis chain rejects or leaves. "
                f"Add {chain}, or drop {evaluated}."
            )

    @property
    @abstractmethod
    def lattice(self) -> Lattice:
        """The bonds and their couplings."""

    @abstractmethod
    def density_of_states(self) -> Density:
        """Count the states of each energy, the field's part included."""

    @abstractmethod
    def magnetization_distribution(self) -> NDArray[np.float64]:
        """Return the probability of each number of up spins, from 0 to L²."""

    @abstractmethod
    def draw(self, draws: int, rng: np.random.Generator) -> NDArray[np.uint8]:
        """Return independent configurations, with shape (draws, L²)."""

    def start(self, chains: int, rng: np.random.Generator) -> NDArray[np.uint8]:
        """Return the configurations that the chains start from, with shape (chains, L²)."""
        return self.draw(chains, rng)

    @property
    def h(self) -> float:
        """The external field, which is 0 if none was given."""
        return self.field or 0.0

    @property
    def batch_rows(self) -> int:
        """The most draws to hold in memory at once."""
        return min(BATCH_ROWS, _BATCH_SPINS // self.size**2)

    def energy_of(self, configurations: Configurations) -> NDArray[Any]:
        """Return the total energy of each configuration."""
        if self.field is None:
            return configurations.bond_energy
        return np.asarray(configurations.bond_energy - self.field * configurations.spin_sum)

    def equilibrium(self) -> Equilibrium:
        """Return the exact thermodynamics."""
        energy, states = self.density_of_states()
        # Energies are measured from the likeliest state, so nothing overflows or cancels.
        ground = float(energy[0 if self.beta >= 0 else -1])
        with np.errstate(over="ignore"):
            weights = states * np.exp(-self.beta * (energy - ground))
        total = float(weights.sum())
        p = weights / total
        excess = float(p @ (energy - ground))
        variance = float(p @ (energy - ground - excess) ** 2)

        p_of_m = self.magnetization_distribution()
        m = np.arange(-(self.size**2), self.size**2 + 1, 2) / self.size**2
        abs_m, m2, m4 = (float(p_of_m @ np.abs(m) ** power) for power in (1, 2, 4))
        return Equilibrium(
            log_z=math.log(total) - self.beta * ground,
            energy=ground + excess,
            energy_variance=variance,
            heat_capacity=self.beta * variance * self.beta,
            entropy=math.log(total) + self.beta * excess,
            # Without a field, reversing every spin leaves p unchanged, so this is exactly 0.
            m=float(p_of_m @ m) if self.h else 0.0,
            abs_m=abs_m,
            m2=m2,
            m4=m4,
            binder=1 - m4 / (3 * m2**2) if m2 > _LEAST_M2 else math.nan,
            energy_distribution=dict(zip(energy.tolist(), p.tolist(), strict=True)),
        )

    def exact(self) -> Exact:
        """Return log Z, the mean of each observable, and the usual functions of the means."""
        exact = self.equilibrium()
        means = {"energy": exact.energy}
        if self.field is not None:
            spin_sum = exact.m * self.size**2
            means |= {"bonds": exact.energy + self.field * spin_sum, "m": spin_sum}
        means |= {"magnetization": exact.m, "abs_magnetization": exact.abs_m}
        derived = {
            "heat_capacity": exact.heat_capacity,
            "entropy": exact.entropy,
            "binder": exact.binder,
        }
        return Exact(exact.log_z, means, derived)

    def sample(self, draws: int, rng: np.random.Generator) -> Iterator[pa.Table]:
        """Yield `draws` draws, or that many for each chain, as tables like those of `table`."""
        if self.chain:
            yield from self._run_chains(draws, rng)
        else:
            for rows in batch_sizes(draws, self.batch_rows):
                yield self.table(self.lattice.measure(self.draw(rows, rng)))

    def table(self, configurations: Configurations) -> pa.Table:
        """Lay out configurations as `state`, `logp`, total `energy` and magnetizations per spin."""
        energy = self.energy_of(configurations)
        logp = 0.0 - self.beta * energy  # Negation would give −0.0.
        columns = {"state": configurations.as_text(), "logp": logp, "energy": energy}
        if self.field is not None:
            columns |= {"bonds": configurations.bond_energy, "m": configurations.spin_sum}
        magnetization = configurations.spin_sum / self.size**2
        columns |= {"magnetization": magnetization, "abs_magnetization": np.abs(magnetization)}
        return pa.table(columns)

    def _run_chains(self, draws: int, rng: np.random.Generator) -> Iterator[pa.Table]:
        metropolis = Metropolis(self.lattice, self.beta, self.h)
        chains = self.chains if self.chains and draws else 1
        # A batch is either several whole chains or a part of one chain.
        chains_per_batch = max(1, self.batch_rows // max(draws, 1))
        for first in range(0, chains, chains_per_batch):
            labels = np.arange(first, min(first + chains_per_batch, chains), dtype=np.int64)
            start = self.lattice.measure(self.start(len(labels), rng))
            for steps in batch_sizes(draws, self.batch_rows):
                moves = metropolis.advance(start, steps, rng)
                start = self.lattice.measure(moves.visited.bits[-1:])
                table = self._table_of_moves(moves)
                if self.chains:
                    table = table.add_column(0, "chain", [labels.repeat(len(table) // len(labels))])
                yield table

    def _table_of_moves(self, moves: Moves) -> pa.Table:
        """Lay out a chain's draws, each followed by its move's other state if that is wanted."""
        if not self.evaluated:
            return self.table(moves.visited)
        pairs = np.stack([moves.visited.bits, moves.other_states()], axis=1)
        table = self.table(self.lattice.measure(pairs.reshape(-1, self.size**2)))
        return table.add_column(1, "count", [np.tile([1, 0], len(pairs))])

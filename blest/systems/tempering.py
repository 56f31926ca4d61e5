"""Parallel tempering on a lattice: a heat-bath sweep at each temperature, then swaps."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blest.systems.lattice import Configurations, Lattice


class Tempering:
    """A replica for each β. Neighbours in the order given exchange their configurations."""

    def __init__(self, lattice: Lattice, betas: Sequence[float], start: NDArray[np.uint8]) -> None:
        self._lattice = lattice
        self._betas = list(betas)
        # A row for each site and a column for each β, so that neighbours are whole rows.
        self._spins = 2 * start.T.astype(lattice.couplings.dtype, order="C") - 1
        self._sets = [
            (sites, lattice.neighbours[sites], lattice.couplings[sites])
            for sites in lattice.independent_sets()
        ]
        self._energy = lattice.measure(start).energy

    def advance(self, sweeps: int, rng: np.random.Generator) -> Configurations:
        """Return a row for each sweep and β, in that order."""
        spins, replicas = self._spins.shape
        bits = np.empty((sweeps, replicas, spins), dtype=np.uint8)
        energy = np.empty((sweeps, replicas), dtype=self._energy.dtype)
        for sweep in range(sweeps):
            self._sweep(rng)
            self._swap(rng)
            bits[sweep], energy[sweep] = self._spins.T > 0, self._energy
        rows = bits.reshape(-1, spins)
        return Configurations(rows, energy.ravel(), rows.sum(axis=1, dtype=np.int64))

    def _sweep(self, rng: np.random.Generator) -> None:
        """Draw each spin afresh, given its neighbours.

        Metropolis updates in this fixed order would not be ergodic: a flip that costs nothing is
        certain, so at β = 0 each sweep would only reverse the lattice.
        """
        twice_beta = 2 * np.array(self._betas)
        for sites, neighbours, couplings in self._sets:
            field = np.einsum("sdk,sd->sk", self._spins.take(neighbours, axis=0), couplings)
            # A logistic variate is below 2βh with probability 1/(1 + exp(−2βh)).
            fresh: NDArray[Any] = np.where(
                rng.logistic(size=field.shape) < twice_beta * field, 1, -1
            )
            self._energy += np.einsum("sk,sk->k", self._spins[sites] - fresh, field)
            self._spins[sites] = fresh

    def _swap(self, rng: np.random.Generator) -> None:
        """Offer an exchange to the even pairs of neighbours, and then to the odd ones."""
        betas, energy = self._betas, self._energy.tolist()
        pairs = len(betas) - 1
        allowances = rng.standard_exponential(pairs).tolist()
        order = list(range(len(betas)))
        for k in (*range(0, pairs, 2), *range(1, pairs, 2)):
            here, there = order[k], order[k + 1]
            if (betas[k] - betas[k + 1]) * (energy[there] - energy[here]) <= allowances[k]:
                order[k], order[k + 1] = there, here
        self._spins, self._energy = self._spins.take(order, axis=1), self._energy.take(order)

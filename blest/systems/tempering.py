"""Parallel tempering on a lattice: a heat-bath sweep in each ensemble, and then swaps."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from blest.systems.lattice import Configurations, Lattice


class Tempering:
    """A replica in each of K ensembles. Neighbours in the order given swap configurations."""

    def __init__(
        self,
        lattice: Lattice,
        betas: Sequence[float],
        fields: Sequence[float],
        start: NDArray[np.uint8],
    ) -> None:
        """Take each ensemble's β and field, and its first configuration, of shape (K, L²)."""
        self._betas = list(betas)
        self._fields = list(fields)
        # A row for each site and a column for each ensemble, so that neighbours are whole rows.
        self._spins = 2 * start.T.astype(lattice.couplings.dtype, order="C") - 1
        self._independent_sets = [
            (sites, lattice.neighbours[sites], lattice.couplings[sites])
            for sites in lattice.independent_sets()
        ]
        self._bond_energy = lattice.measure(start).bond_energy

    def advance(self, sweeps: int, rng: np.random.Generator) -> Configurations:
        """Run `sweeps` sweeps, and return the K configurations after each, sweep by sweep."""
        spins, replicas = self._spins.shape
        bits = np.empty((sweeps, replicas, spins), dtype=np.uint8)
        bond_energy = np.empty((sweeps, replicas), dtype=self._bond_energy.dtype)
        for sweep in range(sweeps):
            self._sweep(rng)
            self._swap(rng)
            bits[sweep], bond_energy[sweep] = self._spins.T > 0, self._bond_energy
        rows = bits.reshape(-1, spins)
        return Configurations(rows, bond_energy.ravel(), rows.sum(axis=1, dtype=np.int64))

    def _sweep(self, rng: np.random.Generator) -> None:
        """Draw each spin afresh, given its neighbours.

        Metropolis updates in this fixed order would not be ergodic: a flip that costs nothing is
        certain, so at β = 0 each sweep would only reverse the lattice.
        """
        twice_beta, fields = 2 * np.array(self._betas), np.array(self._fields)
        for sites, neighbours, couplings in self._independent_sets:
            local_field = np.einsum("sdk,sd->sk", self._spins.take(neighbours, axis=0), couplings)
            log_odds_of_up = twice_beta * (local_field + fields)
            # A logistic variate is below x with probability 1/(1 + exp(−x)).
            is_up = rng.logistic(size=local_field.shape) < log_odds_of_up
            fresh: NDArray[Any] = np.where(is_up, 1, -1)
            self._bond_energy += np.einsum("sk,sk->k", self._spins[sites] - fresh, local_field)
            self._spins[sites] = fresh

    def _swap(self, rng: np.random.Generator) -> None:
        """Offer a swap to the even pairs of neighbouring ensembles, and then to the odd pairs."""
        betas, fields = self._betas, self._fields
        energy, spin_sum = self._bond_energy.tolist(), self._spins.sum(axis=0).tolist()
        pairs = len(betas) - 1
        allowances = rng.standard_exponential(pairs).tolist()
        order = list(range(len(betas)))  # which configuration each ensemble holds
        for k in (*range(0, pairs, 2), *range(1, pairs, 2)):
            here, there = order[k], order[k + 1]
            bond_cost = (betas[k] - betas[k + 1]) * (energy[there] - energy[here])
            field_gap = betas[k] * fields[k] - betas[k + 1] * fields[k + 1]
            if bond_cost - field_gap * (spin_sum[there] - spin_sum[here]) <= allowances[k]:
                order[k], order[k + 1] = there, here
        self._spins = self._spins.take(order, axis=1)
        self._bond_energy = self._bond_energy.take(order)

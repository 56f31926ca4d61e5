"""Single-spin-flip Metropolis chains on a lattice.

Deciding which flips pass is the only work that must go step by step. The rows are then rebuilt
from the flips, all at once.
"""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from blest.systems.lattice import Configurations, Lattice, every_row

# With fewer chains than this, a step is too small to repay its calls into NumPy.
_MANY_CHAINS = 200


class Metropolis:
    """Independent chains, each of which tries to flip a spin at a random site in each step."""

    def __init__(self, lattice: Lattice, beta: float) -> None:
        self._lattice = lattice
        self._beta = beta

    def advance(
        self, start: Configurations, steps: int, rng: np.random.Generator
    ) -> Configurations:
        """Run a chain from each row of `start`, and return a row for each step, chain by chain."""
        shape = len(start.bits), steps
        sites = rng.integers(self._lattice.spins, size=shape)
        # An exponential variate exceeds βΔE with probability min(1, exp(−βΔE)), without overflow.
        allowances = rng.standard_exponential(shape)
        decide = self._decide_together if len(sites) >= _MANY_CHAINS else self._decide_in_turn
        return self._replay(start, sites, decide(start.bits, sites, allowances))

    def _decide_together(
        self, start: NDArray[np.uint8], sites: NDArray[np.int64], allowances: NDArray[np.float64]
    ) -> NDArray[np.bool_]:
        bits, chains = start.copy(), np.arange(len(start))
        accepted = np.empty(sites.shape, dtype=np.bool_)
        for step, site in enumerate(sites.T):
            change = self._lattice.energy_of_flip(bits, chains, site)
            accepted[:, step] = self._beta * change <= allowances[:, step]
            bits[chains, site] ^= accepted[:, step]
        return accepted

    def _decide_in_turn(
        self, start: NDArray[np.uint8], sites: NDArray[np.int64], allowances: NDArray[np.float64]
    ) -> NDArray[np.bool_]:
        costs, neighbours = self._tables
        # A site's pattern has a bit for each direction in which its neighbour is unlike it.
        unlike = start.take(self._lattice.neighbours, axis=1) ^ start[:, :, None]
        patterns = unlike @ np.array([1, 2, 4, 8], dtype=np.uint8)
        accepted = np.zeros(sites.shape, dtype=np.bool_)
        for chain, pattern in enumerate(patterns.tolist()):
            # Memory views deal in plain Python values, without the cost of making lists.
            passed, allowance = accepted[chain].data, allowances[chain].data
            for step, site in enumerate(sites[chain].data):
                if costs[site][pattern[site]] <= allowance[step]:
                    passed[step] = True
                    north, south, west, east = neighbours[site]
                    pattern[site] ^= 15
                    pattern[north] ^= 2
                    pattern[south] ^= 1
                    pattern[west] ^= 8
                    pattern[east] ^= 4
        return accepted

    @cached_property
    def _tables(self) -> tuple[list[list[float]], list[list[int]]]:
        """βΔE by site and pattern, and each site's neighbours, as lists that index quickly."""
        changes = self._lattice.couplings @ (2 - 4 * every_row(4).view(np.int8)).T
        return (self._beta * changes).tolist(), self._lattice.neighbours.tolist()

    def _replay(
        self, start: Configurations, sites: NDArray[np.int64], accepted: NDArray[np.bool_]
    ) -> Configurations:
        chains, steps = sites.shape
        spins = self._lattice.spins
        rows = np.flatnonzero(accepted)
        flipped = sites.take(rows)

        # The running parity of flips, 64 sites to a word.
        words = np.zeros((chains * steps, -(-spins // 64)), dtype=np.uint64)
        words.view(np.uint8)[rows, flipped >> 3] = 1 << (flipped & 7)
        words = np.bitwise_xor.accumulate(words.reshape(chains, steps, words.shape[1]), axis=1)
        packed = words.view(np.uint8)[:, :, : -(-spins // 8)]
        packed ^= np.packbits(start.bits, axis=1, bitorder="little")[:, None]
        bits = np.unpackbits(packed, axis=2, count=spins, bitorder="little").reshape(-1, spins)

        energy, ups = np.zeros(sites.shape, start.energy.dtype), np.zeros(sites.shape, np.int64)
        energy.put(rows, -self._lattice.energy_of_flip(bits, rows, flipped))
        ups.put(rows, 2 * bits.view(np.int8)[rows, flipped] - 1)
        return Configurations(
            bits,
            (start.energy[:, None] + energy.cumsum(axis=1)).ravel(),
            (start.ups[:, None] + ups.cumsum(axis=1)).ravel(),
        )

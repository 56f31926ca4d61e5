"""Single-spin-flip Metropolis chains on a lattice.

Only the decision to accept a flip must be made step by step. The configurations are then rebuilt
from the accepted flips, all at once.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from blest.systems.lattice import Configurations, Lattice, every_row

# With fewer chains than this, a step is too small to repay its calls into NumPy.
_MANY_CHAINS = 200

# A site's *pattern* has a bit for each direction in which the neighbour's spin is unlike the
# site's, and a fifth bit for the site's spin. It determines what a flip would cost.
_NORTH, _SOUTH, _WEST, _EAST, _UP = 1, 2, 4, 8, 16
_WHOLE_PATTERN = 31


class Moves(NamedTuple):
    """The steps of some chains, with all the steps of one chain before those of the next."""

    visited: Configurations  # the configuration after each step
    sites: NDArray[np.int64]  # the site that each step tried to flip

    def other_states(self) -> NDArray[np.uint8]:
        """Return the state that each step rejected, or that it left if it accepted the flip."""
        bits = self.visited.bits.copy()
        bits[np.arange(len(bits)), self.sites] ^= 1
        return bits


class Metropolis:
    """Independent chains, each of which tries to flip the spin at a random site in every step."""

    def __init__(self, lattice: Lattice, beta: float, field: float) -> None:
        self._lattice = lattice
        self._beta = beta
        # The change in the field's energy when a down spin is flipped, and when an up spin is.
        self._field_changes = np.array([-2 * field, 2 * field])

    def advance(self, start: Configurations, steps: int, rng: np.random.Generator) -> Moves:
        """Run a chain of `steps` steps from each configuration of `start`."""
        shape = len(start.bits), steps
        sites = rng.integers(self._lattice.spins, size=shape)
        # An exponential variate exceeds βΔE with probability min(1, exp(−βΔE)), without overflow.
        allowances = rng.standard_exponential(shape)
        decide = self._decide_together if len(sites) >= _MANY_CHAINS else self._decide_in_turn
        accepted = decide(start.bits, sites, allowances)
        return Moves(self._replay(start, sites, accepted), sites.ravel())

    def _decide_together(
        self, start: NDArray[np.uint8], sites: NDArray[np.int64], allowances: NDArray[np.float64]
    ) -> NDArray[np.bool_]:
        """Tell which flips are accepted, with all chains taking each step at once.

        `sites`, `allowances` and the result have shape (chains, steps).
        """
        bits, chains = start.copy(), np.arange(len(start))
        accepted = np.empty(sites.shape, dtype=np.bool_)
        for step, site in enumerate(sites.T):
            change = self._lattice.energy_of_flip(bits, chains, site)
            change = change + self._field_changes.take(bits[chains, site])
            accepted[:, step] = self._beta * change <= allowances[:, step]
            bits[chains, site] ^= accepted[:, step]
        return accepted

    def _decide_in_turn(
        self, start: NDArray[np.uint8], sites: NDArray[np.int64], allowances: NDArray[np.float64]
    ) -> NDArray[np.bool_]:
        """Give the result of `_decide_together` in plain Python, one chain after another."""
        costs, neighbours = self._tables
        unlike = start.take(self._lattice.neighbours, axis=1) ^ start[:, :, None]
        patterns = unlike @ np.array([_NORTH, _SOUTH, _WEST, _EAST], dtype=np.uint8) + _UP * start
        accepted = np.zeros(sites.shape, dtype=np.bool_)
        for chain, pattern in enumerate(patterns.tolist()):
            # Memory views deal in plain Python values, without the cost of making lists.
            is_accepted, allowance = accepted[chain].data, allowances[chain].data
            for step, site in enumerate(sites[chain].data):
                if costs[site][pattern[site]] <= allowance[step]:
                    is_accepted[step] = True
                    north, south, west, east = neighbours[site]
                    pattern[site] ^= _WHOLE_PATTERN
                    pattern[north] ^= _SOUTH
                    pattern[south] ^= _NORTH
                    pattern[west] ^= _EAST
                    pattern[east] ^= _WEST
        return accepted

    @cached_property
    def _tables(self) -> tuple[list[list[float]], list[list[int]]]:
        """βΔE by site and pattern, and each site's neighbours, as lists that index quickly."""
        patterns = every_row(5).view(np.int8)
        unlike, is_up = patterns[:, :4], patterns[:, 4]
        changes = self._lattice.couplings @ (2 - 4 * unlike).T + self._field_changes[is_up]
        return (self._beta * changes).tolist(), self._lattice.neighbours.tolist()

    def _replay(
        self, start: Configurations, sites: NDArray[np.int64], accepted: NDArray[np.bool_]
    ) -> Configurations:
        """Apply the accepted flips to `start`, and return the configuration after every step."""
        chains, steps = sites.shape
        spins = self._lattice.spins
        rows = np.flatnonzero(accepted)
        flipped = sites.take(rows)

        # Keep the running parity of each site's flips, with 64 sites to a word.
        words = np.zeros((chains * steps, -(-spins // 64)), dtype=np.uint64)
        words.view(np.uint8)[rows, flipped >> 3] = 1 << (flipped & 7)
        words = np.bitwise_xor.accumulate(words.reshape(chains, steps, words.shape[1]), axis=1)
        packed = words.view(np.uint8)[:, :, : -(-spins // 8)]
        packed ^= np.packbits(start.bits, axis=1, bitorder="little")[:, None]
        bits = np.unpackbits(packed, axis=2, count=spins, bitorder="little").reshape(-1, spins)

        # `bits` is already flipped, so each change is the opposite of flipping the site back.
        energy_changes = np.zeros(sites.shape, start.bond_energy.dtype)
        energy_changes.put(rows, -self._lattice.energy_of_flip(bits, rows, flipped))
        up_spin_changes = np.zeros(sites.shape, np.int64)
        up_spin_changes.put(rows, 2 * bits.view(np.int8)[rows, flipped] - 1)
        return Configurations(
            bits,
            (start.bond_energy[:, None] + energy_changes.cumsum(axis=1)).ravel(),
            (start.up_spins[:, None] + up_spin_changes.cumsum(axis=1)).ravel(),
        )

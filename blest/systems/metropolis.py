"""A single-spin-flip Metropolis chain on the periodic Ising lattice."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray


class Lattices(NamedTuple):
    """Lattices of 0s and 1s, shaped (n, L, L), with each one's energy and count of up spins."""

    bits: NDArray[np.uint8]
    energy: NDArray[np.int64]
    ups: NDArray[np.int64]


class Metropolis:
    """A chain that tries to flip a spin at a random site in each step."""

    def __init__(self, start: Lattices, beta: float) -> None:
        """Continue from the last of the lattices in `start`."""
        self._beta = beta
        self._size = start.bits.shape[-1]
        # Plain Python values: a step is too small to repay a call into NumPy.
        self._bits = bytearray(start.bits[-1].tobytes())
        self._energy = int(start.energy[-1])
        self._ups = int(start.ups[-1])
        sites = np.arange(self._size**2).reshape(self._size, self._size)
        shifted = [np.roll(sites, shift, axis).ravel() for axis in (0, 1) for shift in (1, -1)]
        self._neighbours = np.column_stack(shifted).tolist()

    def advance(self, steps: int, rng: np.random.Generator) -> Lattices:
        """Return the lattice after each of the next steps, whether or not its flip was accepted."""
        bits, energy, ups = self._bits, self._energy, self._ups
        sites = rng.integers(len(bits), size=steps).tolist()
        # An exponential variate exceeds βΔE with probability min(1, exp(−βΔE)), without overflow.
        allowances = rng.standard_exponential(steps).tolist()

        history, energies, up_counts = bytearray(), [], []
        for site, allowance in zip(sites, allowances, strict=True):
            north, south, west, east = self._neighbours[site]
            spin = 2 * bits[site] - 1
            field = 2 * (bits[north] + bits[south] + bits[west] + bits[east]) - 4
            change = 2 * spin * field
            if self._beta * change <= allowance:
                bits[site] ^= 1
                energy += change
                ups -= spin
            history += bits
            energies.append(energy)
            up_counts.append(ups)

        self._energy, self._ups = energy, ups
        return Lattices(
            np.frombuffer(history, dtype=np.uint8).reshape(steps, self._size, self._size),
            np.array(energies, dtype=np.int64),
            np.array(up_counts, dtype=np.int64),
        )

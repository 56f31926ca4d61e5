"""The periodic square lattice of spins, with a coupling on each bond.

A configuration is a row of L² bits, site by site and row by row, in which 1 is an up spin.
"""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray


class Configurations(NamedTuple):
    """A batch of n configurations, with the two sums from which their observables follow."""

    bits: NDArray[np.uint8]  # shape (n, L²)
    bond_energy: NDArray[Any]  # −Σ J s s′, shape (n,)
    up_spins: NDArray[np.int64]  # the number of up spins, shape (n,)

    @property
    def spin_sum(self) -> NDArray[np.int64]:
        """The total magnetization Σ s of each configuration."""
        return 2 * self.up_spins - int(self.bits.shape[1])

    def as_text(self) -> pa.Array:
        """Spell each configuration as a string of 0s and 1s."""
        rows, spins = self.bits.shape
        offsets = pa.py_buffer(np.arange(rows + 1, dtype=np.int32) * spins)
        characters = pa.py_buffer(self.bits.ravel() + ord("0"))
        return pa.StringArray.from_buffers(rows, offsets, characters)


class Lattice:
    """The 2L² bonds of an L × L lattice, whose energy is −Σ J s s′.

    Sums of the couplings J must be free of rounding. Otherwise a state's energy would depend on
    the path by which a chain came to it.
    """

    def __init__(self, bonds: NDArray[Any]) -> None:
        """Take J with shape (2, L, L): from each site to the site above, and to that at left."""
        self.size: int = bonds.shape[-1]
        self.spins = self.size**2
        self.bonds = bonds
        sites = np.arange(self.spins).reshape(self.size, self.size)
        # Both have a row for each site, and a column for each direction: north, south, west, east.
        self.neighbours = np.column_stack(
            [np.roll(sites, shift, axis).ravel() for axis in (0, 1) for shift in (1, -1)]
        )
        self.couplings = np.column_stack(
            [np.roll(bonds[axis], shift, axis).ravel() for axis in (0, 1) for shift in (0, -1)]
        )

    def measure(self, bits: NDArray[np.uint8]) -> Configurations:
        """Compute the bond energy and the number of up spins of `bits`, of shape (n, L²)."""
        grid = bits.reshape(len(bits), self.size, self.size)
        couplings_of_unlike_spins = sum(
            np.einsum("nij,ij->n", grid ^ np.roll(grid, 1, axis + 1), self.bonds[axis])
            for axis in (0, 1)
        )
        bond_energy = 2 * couplings_of_unlike_spins - self.bonds.sum()
        return Configurations(bits, bond_energy, bits.sum(axis=1, dtype=np.int64))

    def energy_of_flip(
        self, bits: NDArray[np.uint8], rows: NDArray[np.intp], sites: NDArray[np.int64]
    ) -> NDArray[Any]:
        """Return the change in bond energy that flipping `bits[rows[i], sites[i]]` would make.

        `bits` has shape (n, L²). `rows`, `sites` and the result have one entry for each flip.
        """
        row_starts = rows * self.spins
        around = bits.take(row_starts[:, None] + self.neighbours.take(sites, axis=0))
        unlike = around ^ bits.take(row_starts + sites)[:, None]
        change_per_coupling = 2 - 4 * unlike.view(np.int8)
        couplings = self.couplings.take(sites, axis=0)
        return np.asarray(np.einsum("nd,nd->n", change_per_coupling, couplings))

    def independent_sets(self) -> list[NDArray[np.intp]]:
        """Split the sites into sets that hold no two neighbours, as a checkerboard does."""
        colours = 2 + self.size % 2
        ring = np.arange(self.size) % 2
        ring[-1] = colours - 1  # A ring of odd length needs a third colour to close.
        colour_of_site = (ring[:, None] + ring) % colours
        return [np.flatnonzero(colour_of_site == colour) for colour in range(colours)]


def every_row(length: int) -> NDArray[np.uint8]:
    """Return all 2^length rows of bits. Row i spells i in binary, with the lowest bit first."""
    return (np.arange(2**length)[:, None] >> np.arange(length) & 1).astype(np.uint8)

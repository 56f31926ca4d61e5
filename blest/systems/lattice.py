"""The periodic square lattice of spins, with a coupling on each bond."""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray


class Configurations(NamedTuple):
    """Rows of L² bits (1 is up), with each row's energy and count of up spins."""

    bits: NDArray[np.uint8]
    energy: NDArray[Any]
    ups: NDArray[np.int64]

    def columns(self) -> dict[str, Any]:
        """Return `state`, the total `energy`, and magnetizations per spin."""
        rows, spins = self.bits.shape
        offsets = pa.py_buffer(np.arange(rows + 1, dtype=np.int32) * spins)
        text = pa.py_buffer(self.bits.ravel() + ord("0"))
        magnetization = (2 * self.ups - spins) / spins
        return {
            "state": pa.StringArray.from_buffers(rows, offsets, text),
            "energy": self.energy,
            "magnetization": magnetization,
            "abs_magnetization": np.abs(magnetization),
        }


class Lattice:
    """E = −Σ J s s′ over the 2L² bonds. Sites are numbered row by row.

    Sums of the couplings must be free of rounding, so that a state's energy does not depend on
    the path by which a chain came to it.
    """

    def __init__(self, bonds: NDArray[Any]) -> None:
        """Take J with shape (2, L, L): from each site to the one above, and to the one at left."""
        self.size: int = bonds.shape[-1]
        self.spins = self.size**2
        self.bonds = bonds
        sites = np.arange(self.spins).reshape(self.size, self.size)
        # A row for each site, and a column for each direction: north, south, west, east.
        self.neighbours = np.column_stack(
            [np.roll(sites, shift, axis).ravel() for axis in (0, 1) for shift in (1, -1)]
        )
        self.couplings = np.column_stack(
            [np.roll(bonds[axis], shift, axis).ravel() for axis in (0, 1) for shift in (0, -1)]
        )

    def measure(self, bits: NDArray[np.uint8]) -> Configurations:
        """Find the energy and the up spins of each row of bits."""
        grid = bits.reshape(len(bits), self.size, self.size)
        unlike = sum(
            np.einsum("nij,ij->n", grid ^ np.roll(grid, 1, axis + 1), self.bonds[axis])
            for axis in (0, 1)
        )
        return Configurations(bits, 2 * unlike - self.bonds.sum(), bits.sum(axis=1, dtype=np.int64))

    def energy_of_flip(
        self, bits: NDArray[np.uint8], rows: NDArray[np.intp], sites: NDArray[np.int64]
    ) -> NDArray[Any]:
        """Return the change in the energy of each of these rows, were its site to be flipped."""
        first = rows * self.spins
        around = bits.take(first[:, None] + self.neighbours.take(sites, axis=0))
        unlike = around ^ bits.take(first + sites)[:, None]
        signs = 2 - 4 * unlike.view(np.int8)
        return np.asarray(np.einsum("nd,nd->n", signs, self.couplings.take(sites, axis=0)))

    def independent_sets(self) -> list[NDArray[np.intp]]:
        """Split the sites into sets that hold no two neighbours."""
        colours = 2 + self.size % 2
        ring = np.arange(self.size) % 2
        ring[-1] = colours - 1  # A ring of odd length needs a third colour to close.
        colour = (ring[:, None] + ring) % colours
        return [np.flatnonzero(colour == c) for c in range(colours)]


def every_row(length: int) -> NDArray[np.uint8]:
    """Return all rows of this many bits. Row i spells i in binary, lowest bit first."""
    return (np.arange(2**length)[:, None] >> np.arange(length) & 1).astype(np.uint8)

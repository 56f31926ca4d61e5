"""The periodic Ising model, solved and sampled exactly with its row-to-row transfer matrix.

A row of the lattice is an integer whose bits are its spins. Every weight is positive, so no sum
of weights cancels.
"""

from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from blest.systems.lattice import every_row

# The matrix has 4^L entries, and L powers of it are kept: 80 MB at this size.
MAX_SIZE = 10

# From this |β| on, only ground states count in a double. A colder matrix would change nothing,
# except that a frustrated lattice's weight would underflow.
_FROZEN_BETA = 14.0
# Drawing works on this many weights at a time, to stay in the processor's cache.
_CHUNK_WEIGHTS = 2**16


class TransferMatrix:
    """The symmetric matrix T for which Z is proportional to the trace of T^L."""

    def __init__(self, size: int, beta: float) -> None:
        self._size = size
        self._bits = every_row(size)

        spins = 2.0 * self._bits - 1
        within_row = (spins * np.roll(spins, 1, axis=1)).sum(axis=1)
        energy = -(spins @ spins.T + (within_row[:, None] + within_row) / 2)

        # Scaled so that a pair of rows with all its 2L bonds satisfied has weight 1.
        beta = min(max(beta, -_FROZEN_BETA), _FROZEN_BETA)
        self._matrix = np.exp(-beta * energy - 2 * size * abs(beta))
        self._powers = {1: self._matrix}
        for k in range(2, size + 1):
            self._powers[k] = self._powers[k - 1] @ self._matrix
        self._trace = float(self._powers[size].trace())

    @cached_property
    def up_spin_distribution(self) -> NDArray[np.float64]:
        """The probability of each number of up spins, from 0 to L²."""
        rows, images = _row_classes(self._size)
        weights = images @ np.array([self._weights_by_up_spins(row) for row in rows])
        # Half of the images have their spins reversed.
        return np.asarray((weights + weights[::-1]) / (2 * self._trace))

    def draw(self, draws: int, rng: np.random.Generator) -> NDArray[np.uint8]:
        """Return independent lattices of 0s and 1s, with shape (draws, L, L)."""
        size = self._size
        rows = np.empty((draws, size), dtype=np.intp)
        rows[:, 0] = rng.choice(2**size, draws, p=self._powers[size].diagonal() / self._trace)
        step = _CHUNK_WEIGHTS >> size
        for start in range(0, draws, step):
            chunk = rows[start : start + step]
            for k in range(1, size):
                # Row k follows row k − 1, and must lead back to row 0 in L − k steps.
                weights = self._matrix.take(chunk[:, k - 1], axis=0)
                weights *= self._powers[size - k].take(chunk[:, 0], axis=0)
                chunk[:, k] = _choose_columns(weights, rng)
        return self._bits.take(rows, axis=0)

    def _weights_by_up_spins(self, first_row: int) -> NDArray[np.float64]:
        """Sum the weights of the lattices with this first row, by their number of up spins."""
        ups = self._bits.sum(axis=1, dtype=np.intp, keepdims=True)
        # paths[r, n] is the weight of all ways to reach row r that pass n up spins.
        paths = np.zeros((len(ups), 1))
        paths[first_row] = 1
        for _ in range(self._size):
            extended = self._matrix @ paths
            counts = extended.shape[1]
            paths = np.zeros((len(ups), counts + self._size))
            np.put_along_axis(paths, ups + np.arange(counts), extended, axis=1)
        return paths[first_row, :]


@cache
def states_by_unlike_bonds(size: int) -> NDArray[np.float64]:
    """Count the lattices that have 0, 1, … 2L² bonds between unlike spins.

    This is the trace again, with a polynomial for each weight. Counts above 2^53 are rounded.
    """
    bits, rows = every_row(size), np.arange(2**size)
    within_row = (bits ^ np.roll(bits, 1, axis=1)).sum(axis=1, dtype=np.intp, keepdims=True)
    states = np.zeros(2 * size**2 + 1)
    for first_row, images in zip(*_row_classes(size), strict=True):
        # paths[r, n] is the number of ways to reach row r that pass n unlike bonds.
        paths = np.zeros((len(rows), 1))
        paths[first_row] = 1
        for _ in range(size):
            counts = paths.shape[1] + size
            stepped = np.pad(paths, ((0, 0), (0, size)))
            for site in range(size):
                # Each spin either copies the one above it, or differs at the price of a bond.
                stepped[:, 1:] += stepped[rows ^ (1 << site), :-1]
            paths = np.zeros((len(rows), counts + size))
            np.put_along_axis(paths, within_row + np.arange(counts), stepped, axis=1)
        states += images * paths[first_row]
    return states


def _row_classes(size: int) -> tuple[NDArray[np.int64], NDArray[np.intp]]:
    """Return the rows that no symmetry relates, and how many images each has.

    As first rows, a row's rotations, reflections and spin reversals all contribute equally.
    """
    bits, place_values = every_row(size), 1 << np.arange(size)
    images = [
        np.roll(spins[:, ::direction], shift, axis=1) @ place_values
        for spins in (bits, 1 - bits)
        for direction in (1, -1)
        for shift in range(size)
    ]
    return np.unique(np.min(images, axis=0), return_counts=True)


def _choose_columns(weights: NDArray[np.float64], rng: np.random.Generator) -> NDArray[np.intp]:
    """Choose a column in each row, with probability proportional to its weight."""
    cumulative = weights.cumsum(axis=1)
    target = rng.random((len(weights), 1)) * cumulative[:, -1:]
    return np.asarray((cumulative > target).argmax(axis=1))

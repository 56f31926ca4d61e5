"""The periodic Ising model, solved and sampled exactly with its row-to-row transfer matrix.

A row of the lattice is an integer whose bits are its spins. Every weight is positive, so no sum
of weights cancels.
"""

import math

import numpy as np
from numpy.typing import NDArray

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
        self._beta = beta
        self._bits = (np.arange(2**size)[:, None] >> np.arange(size) & 1).astype(np.uint8)

        spins = 2.0 * self._bits - 1
        within_row = (spins * np.roll(spins, 1, axis=1)).sum(axis=1)
        self._energy = -(spins @ spins.T + (within_row[:, None] + within_row) / 2)

        # Scaled so that a pair of rows with all its 2L bonds satisfied has weight 1.
        self._matrix_beta = min(max(beta, -_FROZEN_BETA), _FROZEN_BETA)
        self._matrix = np.exp(-self._matrix_beta * self._energy - 2 * size * abs(self._matrix_beta))
        self._powers = {1: self._matrix}
        for k in range(2, size + 1):
            self._powers[k] = self._powers[k - 1] @ self._matrix
        self._trace = float(self._powers[size].trace())

    def log_z(self) -> float:
        """Return the logarithm of the sum of exp(−βE) over all lattices."""
        bonds = 2 * self._size**2
        # An antiferromagnet of odd size must break a bond in every row and every column.
        broken = 2 * self._size if self._beta < 0 and self._size % 2 else 0
        further_cooling = abs(self._beta - self._matrix_beta)
        unscaled = math.log(self._trace) + bonds * abs(self._matrix_beta)
        return unscaled + further_cooling * (bonds - 2 * broken)

    def mean_energy(self) -> float:
        """Return the mean total energy: L times that of a pair of neighbouring rows."""
        pair_probability = self._matrix * self._powers[self._size - 1] / self._trace
        return self._size * float((pair_probability * self._energy).sum())

    def mean_abs_magnetization(self) -> float:
        """Return the mean absolute magnetization per spin."""
        # First rows that are images of each other under a symmetry contribute equally.
        rows, images = np.unique(self._smallest_images(), return_counts=True)
        weights = images @ np.array([self._weights_by_up_spins(row) for row in rows])
        magnetization = np.linspace(-1, 1, len(weights))
        return float(weights @ np.abs(magnetization)) / self._trace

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

    def _smallest_images(self) -> NDArray[np.int64]:
        """Map each row to the least of its rotations, reflections and spin reversals."""
        place_values = 1 << np.arange(self._size)
        images = [
            np.roll(bits[:, ::direction], shift, axis=1) @ place_values
            for bits in (self._bits, 1 - self._bits)
            for direction in (1, -1)
            for shift in range(self._size)
        ]
        return np.asarray(np.min(images, axis=0))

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


def _choose_columns(weights: NDArray[np.float64], rng: np.random.Generator) -> NDArray[np.intp]:
    """Choose a column in each row, with probability proportional to its weight."""
    cumulative = weights.cumsum(axis=1)
    target = rng.random((len(weights), 1)) * cumulative[:, -1:]
    return np.asarray((cumulative > target).argmax(axis=1))

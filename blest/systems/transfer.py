"""The periodic Ising model, solved and sampled exactly with its row-to-row transfer matrix.

Here a row of the lattice is an integer whose bits are its spins. Every weight is positive, so no
sum of weights loses digits by cancelling.
"""

from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from blest.systems.lattice import every_row

# The matrix has 4^L entries, and L powers of it are kept: 80 MB at this size.
MAX_SIZE = 10
# Counting the lattices by bonds and by up spins together takes a second at this size.
MAX_JOINT_SIZE = 8

# From this |β| on, and without a field, only ground states count in a double. A colder matrix
# would change nothing, except that a frustrated lattice's weight would underflow.
FROZEN_BETA = 14.0
# Drawing works on this many weights at a time, to stay in the processor's cache.
_CHUNK_WEIGHTS = 2**16


class TransferMatrix:
    """The symmetric matrix T between rows, for which Z is proportional to the trace of T^L."""

    def __init__(self, size: int, beta: float, field: float) -> None:
        """Build T for an L × L lattice. In a field, |β| must not exceed `FROZEN_BETA`."""
        self._size = size
        self._bits = every_row(size)

        spins = 2.0 * self._bits - 1
        within_row = (spins * np.roll(spins, 1, axis=1)).sum(axis=1) + field * spins.sum(axis=1)
        energy = -(spins @ spins.T + (within_row[:, None] + within_row) / 2)

        # The weights are scaled so that none exceeds 1. Without a field, a pair of rows that
        # satisfies all its 2L bonds has weight 1.
        beta = min(max(beta, -FROZEN_BETA), FROZEN_BETA)
        log_scale = (-beta * energy).max() if field else 2 * size * abs(beta)
        self._matrix = np.exp(-beta * energy - log_scale)
        self._powers = {1: self._matrix}
        for k in range(2, size + 1):
            self._powers[k] = self._powers[k - 1] @ self._matrix
        self._trace = float(self._powers[size].trace())

    @cached_property
    def up_spin_distribution(self) -> NDArray[np.float64]:
        """The probability of each number of up spins, from 0 to L². It needs a field of 0."""
        first_rows, images = _row_classes(self._size)
        weights = images @ np.array([self._weights_by_up_spins(row) for row in first_rows])
        # Half of the images have their spins reversed.
        return np.asarray((weights + weights[::-1]) / (2 * self._trace))

    def draw(self, draws: int, rng: np.random.Generator) -> NDArray[np.uint8]:
        """Return independent lattices of 0s and 1s, with shape (draws, L, L)."""
        size = self._size
        rows = np.empty((draws, size), dtype=np.intp)
        rows[:, 0] = rng.choice(2**size, draws, p=self._powers[size].diagonal() / self._trace)
        draws_per_chunk = _CHUNK_WEIGHTS >> size
        for start in range(0, draws, draws_per_chunk):
            chunk = rows[start : start + draws_per_chunk]
            for k in range(1, size):
                # Row k follows row k − 1, and must lead back to row 0 in L − k steps.
                weights = self._matrix.take(chunk[:, k - 1], axis=0)
                weights *= self._powers[size - k].take(chunk[:, 0], axis=0)
                chunk[:, k] = _choose_columns(weights, rng)
        return self._bits.take(rows, axis=0)

    def _weights_by_up_spins(self, first_row: int) -> NDArray[np.float64]:
        """Sum the weights of the lattices with this first row, by their number of up spins."""
        up_spins = self._bits.sum(axis=1, dtype=np.intp, keepdims=True)
        # paths[r, n] is the weight of all ways to reach row r that pass n up spins.
        paths = np.zeros((len(up_spins), 1))
        paths[first_row] = 1
        for _ in range(self._size):
            extended = self._matrix @ paths
            counts = extended.shape[1]
            paths = np.zeros((len(up_spins), counts + self._size))
            np.put_along_axis(paths, up_spins + np.arange(counts), extended, axis=1)
        return paths[first_row, :]


@lru_cache(maxsize=16)
def count_lattices(size: int, *, by_up_spins: bool) -> NDArray[np.float64]:
    """Count the L × L lattices by their bonds between unlike spins, and by their up spins.

    The result has shape (2L² + 1, L² + 1). Without `by_up_spins` the second axis is summed to
    length 1, which is far cheaper. Counts above 2^53 are rounded.
    """
    first_rows, images = _row_classes(size)
    counts = sum(
        number * _count_with_first_row(size, first_row, by_up_spins)
        for first_row, number in zip(first_rows, images, strict=True)
    )
    # Half of the images have their spins reversed.
    return np.asarray((counts + np.fliplr(counts)) / 2)


def _count_with_first_row(size: int, first_row: int, by_up_spins: bool) -> NDArray[np.float64]:
    """Count as `count_lattices` does, but only the lattices that begin with `first_row`.

    This is an entry of T^L, with a polynomial in place of each weight.
    """
    bits, rows = every_row(size), np.arange(2**size)
    unlike_in_row = (bits ^ np.roll(bits, 1, axis=1)).sum(axis=1, dtype=np.intp)
    up_in_row = bits.sum(axis=1, dtype=np.intp) if by_up_spins else np.zeros_like(rows)
    kinds_of_row = set(zip(unlike_in_row.tolist(), up_in_row.tolist(), strict=True))

    # paths[r, b, u] is the number of ways to reach row r that pass b unlike bonds and u up spins.
    paths = np.zeros((len(rows), 1, 1))
    paths[first_row] = 1
    for _ in range(size):
        stepped = np.pad(paths, ((0, 0), (0, size), (0, 0)))
        for site in range(size):
            # Each spin either copies the spin above it, or differs at the price of a bond.
            stepped[:, 1:] += stepped[rows ^ (1 << site), :-1]
        _, bond_counts, up_counts = stepped.shape
        paths = np.zeros((len(rows), bond_counts + size, up_counts + up_in_row.max()))
        for unlike, up in kinds_of_row:
            alike = (unlike_in_row == unlike) & (up_in_row == up)
            paths[alike, unlike : unlike + bond_counts, up : up + up_counts] = stepped[alike]
    return np.asarray(paths[first_row])


def _row_classes(size: int) -> tuple[NDArray[np.int64], NDArray[np.intp]]:
    """Return one row from each class of symmetric rows, and the number of rows in that class.

    As the first row of a lattice, a row's rotations, reflections and spin reversals (its images)
    all contribute equally.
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
    """Choose a column in each row of `weights`, with probability proportional to its weight."""
    cumulative = weights.cumsum(axis=1)
    threshold = rng.random((len(weights), 1)) * cumulative[:, -1:]
    return np.asarray((cumulative > threshold).argmax(axis=1))

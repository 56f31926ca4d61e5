"""What each pair of ensembles shows by itself, before any Z is solved.

Let d = log p_l − log p_k. Its means over the draws of k and of l lie on either side of
log Z_l − log Z_k (the Gibbs–Bogoliubov inequalities), and differ by about its variance.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats
from blest.stats.blocks import Block, Blocks, dot
from blest.stats.ensembles.pooling import LogMasses


class Pairs(NamedTuple):
    """Moments of d over the draws of k. Each matrix has a row for k and a column for l."""

    possible: Floats  # the share of those draws that l could have drawn too
    mean: Floats  # over that share
    variance: Floats

    @property
    def divergence(self) -> Floats:
        """The sum of the two Kullback–Leibler divergences, which cannot truly be negative."""
        return -(self.mean + self.mean.T)

    @property
    def distance(self) -> Floats:
        """A symmetric measure of how far two ensembles are apart, which an offset cannot upset."""
        with np.errstate(divide="ignore"):
            distance = self.variance / 2 - np.log(self.possible)
        return np.asarray(distance + distance.T)

    def among(self, positions: Sequence[int]) -> "Pairs":
        return Pairs._make(matrix[np.ix_(positions, positions)] for matrix in self)


def take_pairs(ensembles: Sequence[Blocks], log_masses: LogMasses) -> Pairs:
    """Take the moments of d, in one pass over the states that each ensemble drew."""

    def row(k: int, blocks: Blocks) -> Floats:
        def of(block: Block) -> Floats:
            masses = log_masses(block)
            possible = np.isfinite(masses)
            d = np.where(possible, masses - masses[k], 0.0).clip(-1e100, 1e100)
            c = block.c.astype(np.float64)
            return np.array([dot(part, c) for part in (possible * 1.0, d, d * d)])

        draws, total, squares = blocks.fold(of)
        mean, mean_square = np.array([total, squares]) / np.maximum(draws, 1)
        return np.array([draws / draws[k], mean, np.maximum(mean_square - mean * mean, 0)])

    matrices = np.empty((3, len(ensembles), len(ensembles)))
    for k, blocks in enumerate(ensembles):
        matrices[:, k] = row(k, blocks)
    return Pairs(*matrices)


def first_guess(pairs: Pairs) -> Floats:
    """Guess each log Z less the first, along the shortest tree that joins the ensembles.

    Each link takes the middle of its two bounds. For a ladder of temperatures, that is
    thermodynamic integration by the trapezoid rule.
    """

    def half_step(k: int, other: int) -> float:
        return float(pairs.mean[k, other] / 2 + np.log(max(pairs.possible[k, other], 1e-300)))

    distance = np.nan_to_num(pairs.distance, copy=False, posinf=1e300)
    log_z, joined = np.zeros(len(distance)), np.arange(len(distance)) == 0
    nearest, gap = np.zeros(len(distance), np.int64), distance[0]
    for _ in range(len(distance) - 1):  # This is Prim's algorithm.
        new = int(np.where(joined, np.inf, gap).argmin())
        old = int(nearest[new])
        log_z[new], joined[new] = log_z[old] + half_step(old, new) - half_step(new, old), True
        nearest, gap = np.where(distance[new] < gap, new, nearest), np.minimum(distance[new], gap)
    return log_z


def impossibility(pairs: Pairs, draws: Floats) -> float:
    """Return the greatest score by which a divergence is negative.

    For temperatures, that is a mean energy which rises on cooling. `draws` is each ensemble's
    number of independent draws.
    """

    def worst_with(k: int) -> float:
        divergence = -(pairs.mean[k] + pairs.mean[:, k])
        stderr = np.sqrt(pairs.variance[k] / draws[k] + pairs.variance[:, k] / draws)
        # A few draws may all have one value of d, whatever its true variance.
        stderr += (1 / draws[k] + 1 / draws) * np.abs(divergence)
        comparable = (pairs.possible[k] * pairs.possible[:, k] == 1) & (stderr > 0)
        return float((-divergence[comparable] / stderr[comparable]).max(initial=0))

    return max(map(worst_with, range(len(draws))))


def odd_one_out(pairs: Pairs) -> tuple[int, float]:
    """Find the ensemble that fits worst with both of its nearest neighbours, among three or more.

    Returns:
        Its position, and its misfit in standard deviations of d for one draw.
    """
    expected = (pairs.variance + pairs.variance.T) / 2
    misfit = np.abs(pairs.divergence - expected) / np.sqrt(expected + 1e-300)
    distance = pairs.distance + np.diag(np.full(len(misfit), np.inf))
    neighbours = np.argsort(distance, axis=1)[:, :2]
    with_both = np.take_along_axis(misfit, neighbours, axis=1).min(axis=1)
    return int(with_both.argmax()), float(with_both.max())

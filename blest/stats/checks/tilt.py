"""Test whether the counts follow p, or p tilted by e^(θx), for some function x of the state."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats
from blest.stats.blocks import Block, Blocks, power_sums, recentred
from blest.stats.reach import Reach


class Tilt(NamedTuple):
    """For independent draws, θ is about score/information, with a variance of 1/information."""

    score: float
    information: float


def take_tilt(
    blocks: Blocks, reach_of: Callable[[Block], Reach], x_of: Callable[[Block], Floats]
) -> Tilt:
    """Sum the score for θ at θ = 0, in one ensemble with a finite Z.

    Args:
        blocks: The states.
        reach_of: Gives their reach.
        x_of: Gives x for each state of a block.
    """

    def of(block: Block) -> Floats:
        reach, x = reach_of(block), x_of(block)[None]
        # A count varies by about its expectation, less the part that is no repeat.
        weights = block.c - reach.effective_count, reach.effective_count - reach.scatter
        return np.hstack([power_sums(x, weight, 2) for weight in weights])

    sums = blocks.fold(of)
    if sums[0, 1] <= 0:
        return Tilt(0.0, 0.0)
    centred = recentred(sums, sums[1, 1] / sums[0, 1])
    return Tilt(float(centred[1, 0]), float(centred[2, 1]))

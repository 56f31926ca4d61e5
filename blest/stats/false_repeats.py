"""Find repeats among states that are too light to have them. This is not in the paper.

Such repeats are copies, as in population annealing, or states that one chain handed to another.
They make Z too small.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats
from blest.stats.blocks import Block, Blocks
from blest.stats.tails import poisson_tail

_DECADES = 24  # of T below 1. The last one takes all lighter states too.


class LightRepeats(NamedTuple):
    """The repeats among the states with T below some limit, where they are most surprising."""

    chance: float  # of so many or more
    seen: int
    expected: float


def take_light_repeats(
    blocks: Blocks,
    log_t_of: Callable[[Block], Floats],
    repeats_of: Callable[[Block, Floats], tuple[Floats, Floats]],
) -> LightRepeats:
    """Compare repeats with their expectation, among the states with T below 1, 0.1, 0.01 and so on.

    Finer cuts in T would raise many false alarms.

    Args:
        blocks: The states.
        log_t_of: Gives the log of each state's expected count T.
        repeats_of: Gives each state's repeats and their expectation, from its block and its T.
    """

    def of(block: Block) -> Floats:
        log_t = np.minimum(log_t_of(block), 1.0)
        # Decade 0 holds the states with T of 1 or more, which are left out.
        decade = np.ceil(np.minimum(log_t * (-1 / np.log(10)), _DECADES)).astype(np.int64)
        parts = repeats_of(block, np.exp(log_t))
        return np.array([np.bincount(decade, part, _DECADES + 1)[1:] for part in parts])

    seen, expected = np.cumsum(blocks.fold(of, f=False)[:, ::-1], axis=1).tolist()
    cuts = {(round(count), mean) for count, mean in zip(seen, expected, strict=True)}
    return min(LightRepeats(poisson_tail(count, mean), count, mean) for count, mean in cuts)


def repeats_of_draws(block: Block, t: Floats) -> tuple[Floats, Floats]:
    """Return c − 1 for independent draws, and its expectation T/q − 1 by a series for T below 1."""
    return block.c.astype(np.float64) - 1, t * (1 / 2 + t / 12)

"""Find repeats among states that are too light to have them. This is not in the paper.

Such repeats are copies, as in population annealing, or states that one chain handed to another.
They make Z too small.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats
from blest.stats.blocks import Block, Blocks

ENOUGH_EVIDENCE = 5.5  # Chance takes the evidence above it in about one valid sample of 3,000.
_BINS = 48  # half decades of T below 1. The last one takes all lighter states too.
# Heavy states move less readily than light ones, so they are a little likelier to stay copies.
_POWER_OF_COPIES = 0.25
_SHARES_OF_COPIES = np.geomspace(1e-4, 0.99, 40)[:, None]


class LightRepeats(NamedTuple):
    """The evidence that some repeats are false.

    Attributes:
        evidence: The log of the likelihood ratio.
        seen: The repeats among the lightest states, down from the T at which they stand out most.
        expected: The repeats that chance would give those states.
    """

    evidence: float
    seen: int
    expected: float


def take_light_repeats(
    blocks: Blocks,
    log_t_of: Callable[[Block], Floats],
    repeats_of: Callable[[Block, Floats], tuple[Floats, Floats]],
) -> LightRepeats:
    """Test how the repeats are shared out among states of different expected counts T.

    Chance gives a light state repeats in proportion to its T, and copying gives it some whatever
    its T. The test sets the likeliest mixture of the two against chance alone. It ignores the total
    of the repeats, which the solved Z has already fitted.

    Args:
        blocks: The states.
        log_t_of: Gives the log of each state's T.
        repeats_of: Gives each state's repeats and their expectation, from its block and its T.
    """

    def of(block: Block) -> Floats:
        log_t = np.clip(log_t_of(block), -100.0, 50.0)
        # Bin 0 holds all the states with a T of 1 or more.
        bins = np.clip(np.ceil(log_t * (-2 / np.log(10))), 0, _BINS).astype(np.int64)
        parts = *repeats_of(block, np.exp(log_t)), block.c > 0
        return np.array([np.bincount(bins, part, _BINS + 1) for part in parts])

    sums = blocks.fold(of, f=False)
    seen, expected, states = sums[:, sums[1] > 0]
    by_chance = expected / expected.sum()
    by_copying = states * (expected / states) ** _POWER_OF_COPIES
    ratios = 1 + _SHARES_OF_COPIES * (by_copying / by_copying.sum() / by_chance - 1)
    evidence = float((seen * np.log(ratios)).sum(axis=1).max())

    lighter_seen, lighter_expected = np.cumsum([seen[::-1], expected[::-1]], axis=1)
    cut = (lighter_seen * np.log(np.maximum(lighter_seen / lighter_expected, 1))).argmax()
    return LightRepeats(evidence, round(lighter_seen[cut]), float(lighter_expected[cut]))


def repeats_of_draws(block: Block, t: Floats) -> tuple[Floats, Floats]:
    """Return c − 1 for independent draws, and its expectation T/q − 1, given each state's T."""
    expected = t * (1 / 2 + t / 12)  # This series is good to 0.2% below T = 1.
    heavy = np.flatnonzero(t > 1)
    expected[heavy] = t[heavy] / -np.expm1(-t[heavy]) - 1
    return block.c.astype(np.float64) - 1, expected

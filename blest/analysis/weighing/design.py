"""Weighed states, from which any distribution can be measured: one ensemble, or a pool of them."""

from typing import NamedTuple

import numpy as np

from blest.analysis.weighing.one_ensemble import Weighing
from blest.arrays.numeric import Floats
from blest.stats.reach import Weighting
from blest.tally.sample import Sample
from blest.tally.states import StateBlocks


class Design(NamedTuple):
    """The states of a sample, with the reach that the design of the sampling gives them.

    Attributes:
        sample: The states.
        blocks: The same states, as the statistics see them.
        weighting: Their reach.
        draws: The number of draws in each ensemble.
        states: The number of distinct states that were drawn.
        repeats: About how many independent repeats Z rests on.
        absolute: Z is finite. If it is not, only ratios of Z are known.
        alone: If there is only one ensemble, all that is known of its weighing.
    """

    sample: Sample
    blocks: StateBlocks
    weighting: Weighting
    draws: Floats
    states: int
    repeats: float
    absolute: bool
    alone: Weighing | None = None


def design_of(sample: Sample, weighing: Weighing) -> Design:
    """Return the design of a single ensemble."""
    census = weighing.census
    return Design(
        sample,
        weighing.blocks,
        weighing.weighting,
        np.array([census.N], np.float64),
        census.M,
        weighing.repeats,
        weighing.law.is_finite,
        weighing,
    )

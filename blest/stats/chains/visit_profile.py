"""Set the chains' counts against what p predicts, for a plot.

A state that is known at some time is drawn then with chance π, however rare it is. So the draws of
the recurring states, Σ c, should equal Σ A N π over the sampled ones, in any bin of π.
"""

from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats
from blest.stats.blocks import Block, Blocks, sums_by
from blest.stats.chains.recurrence import Run
from blest.stats.independent.weights import DrawLaw

_FEWEST_DRAWS = 50  # seen or predicted, for a bin to be more than noise


class VisitProfile(NamedTuple):
    """The draws per state, with an entry for each bin of π."""

    t: Floats  # the predicted number, N p/Z
    seen: Floats  # the number seen, Σ c/Σ A


def visit_profile(blocks: Blocks, run: Run, model: DrawLaw) -> VisitProfile:
    """Bin the states by π, and compare their mean counts with the prediction.

    Args:
        blocks: The distinct states.
        run: The length of the run and its gap.
        model: The law of the draws, which gives π = p/Z.
    """
    lowest, bins = -12, 4 * 32  # four bins a decade, from t = 1e-12 to beyond any N

    def sums_of(block: Block) -> Floats:
        known, passing = run.visits(block)
        t = np.maximum(model.N * np.exp(model.log_pi(block.log_p)), 10.0**lowest)
        index = (4 * (np.log10(t) - lowest)).astype(np.int64)
        return sums_by(np.array([known, known * t, block.c - passing]), index, bins)

    sums = blocks.fold(sums_of, f=False)
    draws = sums[:, 1:].max(axis=1)
    known, predicted, seen = sums[(draws >= min(_FEWEST_DRAWS, draws.max())) & (sums[:, 0] > 0)].T
    return VisitProfile(predicted / known, seen / known)

"""The counts of independent draws beside what p predicts, for a plot."""

from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats
from blest.stats.blocks import Block, Blocks
from blest.stats.independent.weights import DrawLaw


class Profile(NamedTuple):
    """Counts against what p predicts, in bins of the expected count t."""

    t: Floats
    seen: Floats  # the mean count of the sampled states in the bin
    predicted: Floats  # their mean m
    stderr: Floats


def count_profile(blocks: Blocks, law: DrawLaw) -> Profile:
    """Average the counts and their prediction in bins of t, given the draws' law."""
    lowest, bins = -6, 4 * 26  # four bins a decade, from t = 1e-6 to beyond any N

    def of(block: Block) -> Floats:
        terms = law.terms(block.log_p)
        t = np.maximum(terms.t, 10.0**lowest)
        index = (4 * (np.log10(t) - lowest)).astype(np.int64)
        columns = np.ones_like(t), t, block.c, terms.m, terms.v
        return np.array([np.bincount(index, column, bins) for column in columns])

    sums = blocks.fold(of, f=False)
    n, t, c, m, v = sums[:, sums[0] > 0]
    return Profile(t / n, c / n, m / n, np.sqrt(v) / n)

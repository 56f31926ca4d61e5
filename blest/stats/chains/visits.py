"""Encode when a chain was in a state.

A *visit* is one integer: the chain's number in the high bits, and the step in the low ones. Visits
sort as the chains laid end to end do, before anyone knows how long each chain will be.
"""

import numpy as np

from blest.arrays.numeric import Ints

STEP_BITS = 42
MOST_STEPS, MOST_CHAINS = 2**STEP_BITS, 2 ** (63 - STEP_BITS)


def visit(chain: Ints, step: Ints) -> Ints:
    """Pack chains and steps into visits.

    Args:
        chain: The chains' numbers, from 0.
        step: The steps within those chains, from 0, in a shape that broadcasts with `chain`.
    """
    return np.asarray((chain << STEP_BITS) + step)


def chain_of(visits: Ints) -> Ints:
    """Return the chain's number for each of `visits`, which may have any shape."""
    return visits >> STEP_BITS


def step_of(visits: Ints) -> Ints:
    """Return the step within its chain for each of `visits`, which may have any shape."""
    return np.asarray(visits & (MOST_STEPS - 1))


def times(visits: Ints, lengths: Ints) -> Ints:
    """Return the times of some visits, from 0 to N − 1, with the chains laid end to end.

    Args:
        visits: The visits, in any shape.
        lengths: The number of draws in each chain.
    """
    return np.asarray((np.cumsum(lengths) - lengths).take(chain_of(visits)) + step_of(visits))

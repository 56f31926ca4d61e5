"""The one form that every estimator here has. docs/method.md derives it.

Each sampled state gets a *reach* r, an unbiased stand-in for 1 over the whole domain, so that Σ r a
estimates the sum of any a over all states. In the paper r = 1/q. Let T = Σ N_k π_k be the state's
expected count in all ensembles k together, and σ = −dr/dT. Since π may underflow and r overflow,
everything is kept in proportion to T.
"""

import math
from collections.abc import Callable
from enum import Enum
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats, Ints
from blest.stats.blocks import Block


class Reach(NamedTuple):
    """For each state of a block. Its weight in a distribution π is m π/T."""

    m: Floats  # r T
    scatter: Floats  # σ T²
    shares: Floats  # π_k/T, a row for each ensemble
    log_t: Floats
    # Of chains: what a state's π/T is multiplied by in the noise of its span of time.
    amplitude: Floats | None = None
    span: Ints | None = None


# π/T for the distribution whose means are wanted.
Share = Callable[[Block, Reach], Floats]


def sampled_share(_: Block, reach: Reach) -> Floats:
    """That of the distribution that was sampled, where there is only one."""
    return np.asarray(reach.shares[0])


class Form(Enum):
    SOLVED = "Σ w f, with Z solved"
    KNOWN = "Σ w f, with Z known"
    RATIO = "Σ w f / Σ w, with Z known"


class Weighting(NamedTuple):
    """A whole sample's reach, and what its variances need besides sums over states."""

    reach: Callable[[Block], Reach]
    N: int
    form: Form
    # How the states' chance noise feeds back: λ = response · G. With Z solved it is H⁻¹.
    response: Floats
    spans: int = 0  # of time. 0 for independent draws.
    span_length: float = math.inf  # in steps
    one_minus_kappa: float = 1.0  # with Z known, of independent draws
    unseen: float = 1.0  # the mass that may never have been seen, in draws

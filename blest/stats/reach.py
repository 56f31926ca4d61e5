"""The one form that every estimator here has. docs/method.md derives it.

Each sampled state gets a *reach* r, an unbiased stand-in for 1 over the whole domain. So Σ r a,
over the sampled states, estimates the sum of any a over all states. In the paper r = 1/q, which is
the Horvitz–Thompson weight. Let T = Σ N_k π_k be the state's expected count in all ensembles k
together, and σ = −dr/dT. Since π may underflow and r overflow, both are kept in proportion to T.
"""

import math
from collections.abc import Callable
from enum import Enum
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats, Ints
from blest.stats.blocks import Block


class Reach(NamedTuple):
    """What the design of a sample implies for each of the n states of a block.

    A state's weight in a distribution π is `effective_count` times π/T.

    Attributes:
        effective_count: r T, which takes the place of the count c in a sample mean, (n,).
        scatter: σ T², the state's part in the noise, (n,). It is 0 for a state that was sure to be
            seen, and c for one that stands only for itself.
        shares: π_k/T for each ensemble, (ensembles, n).
        log_t: log T, (n,). Where Z is infinite, it holds only up to a constant.
        amplitude: Of chains, what π/T is multiplied by in the noise of a span of time, (n,).
        span: Of chains, the span of time to which the state's noise belongs, (n,).
        scatter_by_ensemble: The `scatter` under a change of each ensemble's Z, (ensembles, n),
            where that differs between the ensembles.
        by_draws: Each of a state's draws is a term of the noise by itself.
    """

    effective_count: Floats
    scatter: Floats
    shares: Floats
    log_t: Floats
    amplitude: Floats | None = None
    span: Ints | None = None
    scatter_by_ensemble: Floats | None = None
    by_draws: bool = False

    @property
    def couplings(self) -> Floats:
        """σ π_k T for each ensemble and state: how the reach follows that ensemble's Z."""
        scatter = self.scatter if self.scatter_by_ensemble is None else self.scatter_by_ensemble
        return self.shares * scatter


def reach_of_draws(block: Block, shares: Floats, log_t: Floats) -> Reach:
    """Return the reach r = c/T, by which every draw counts, and a repeat says nothing of Z.

    It gives the sample mean, importance sampling or MBAR. `shares` and `log_t` are as in `Reach`.
    """
    c = block.c.astype(np.float64)
    return Reach(c, c, shares, log_t, by_draws=True)


# From a block and its reach to each state's π/T, for the distribution whose means are wanted.
Share = Callable[[Block, Reach], Floats]


def sampled_share(_: Block, reach: Reach) -> Floats:
    """Return π/T for the sampled distribution. Use it only for a single ensemble."""
    return np.asarray(reach.shares[0])


class Form(Enum):
    SOLVED = "Σ w f, with Z solved"
    KNOWN = "Σ w f, with Z known"
    RATIO = "Σ w f / Σ w, with Z known"
    CALIBRATED = "Σ w f, with Z known and the number of draws solved so that Σ w = 1"


class Weighting(NamedTuple):
    """The reach of a whole sample, and what its variances need besides sums over the states.

    Attributes:
        reach: Computes the reach of a block.
        N: The number of draws.
        form: How Z enters the estimate.
        response: The matrix, (ensembles, ensembles), by which chance in the sampled states comes
            back through what was solved for: λ = response · G. With Z solved it is H⁻¹.
        spans: The number of spans of time. It is 0 for independent draws.
        span_length: The steps in one span.
        one_minus_kappa: 1 − N Σ w² (1 − q), for independent draws with Z known.
        unseen: The mass that may never have been seen, in units of 1/N.
        span_excess: Where the ensembles are spread unevenly over time, the share of each one's
            draws in each span, less an even share, (spans, ensembles).
        ensemble_draws: The draws in each ensemble, which go with `span_excess`.
    """

    reach: Callable[[Block], Reach]
    N: int
    form: Form
    response: Floats
    spans: int = 0
    span_length: float = math.inf
    one_minus_kappa: float = 1.0
    unseen: float = 1.0
    span_excess: Floats | None = None
    ensemble_draws: Floats | None = None

"""The reach of a state that any of several ensembles could have drawn.

With one ensemble this is the paper's estimator, or the one for chains. With no repeats it is MBAR,
the multistate Bennett acceptance ratio.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats
from blest.stats.blocks import Block, Blocks, products
from blest.stats.chains.recurrence import Run
from blest.stats.frame import Frame
from blest.stats.independent.weights import BELOW_ONE
from blest.stats.reach import Reach, reach_of_draws

# From a block of n states to the log of their unnormalized mass in each ensemble, (ensembles, n).
# It returns a new array, and may hold −∞.
LogMasses = Callable[[Block], Floats]

_LARGEST_LOG_T = 200.0  # It is far past the count at which a state is sure to be seen.
_NEGLIGIBLE_LOG_PI = -30.0  # Below it, (1 − π)^N is e^(−Nπ).


class Mixture(NamedTuple):
    """The ensembles of a pool, with a value for the Z of each.

    Attributes:
        log_masses: Gives the states' log p in each ensemble.
        N: The number of draws in each ensemble.
        log_z: The log of each ensemble's Z, on the scale of `log_masses`.
        absolute: Repeats fix the scale of Z. If not, Z is infinite, and only the differences
            within `log_z` mean anything.
        run: Of chains, the time that the ensembles have in common.
    """

    log_masses: LogMasses
    N: Floats
    log_z: Floats
    absolute: bool
    run: Run | None = None

    def shares(self, block: Block) -> tuple[Floats, Floats]:
        """Return π_k/T as (ensembles, n), and log T as (n,)."""
        shares = self.log_masses(block)
        shares -= self.log_z[:, None]
        log_pi_max = shares.max(axis=0)
        shares -= log_pi_max
        np.exp(shares, out=shares)
        total = self.N @ shares
        shares /= total
        return shares, log_pi_max + np.log(total)

    def log_t(self, block: Block) -> Floats:
        return self.shares(block)[1]

    def reach(self, block: Block) -> Reach:
        """Return r = 1/q with q = 1 − Π (1 − π_k)^N_k, or the reach of chains."""
        shares, log_t = self.shares(block)
        t = expected_count(log_t) if self.absolute else np.zeros_like(log_t)
        if self.run:
            return self.run.reach(block, shares, t, log_t, self.N)
        if not self.absolute:
            return reach_of_draws(block, shares, log_t)
        log_miss = -t
        heavy = np.flatnonzero(log_t > _NEGLIGIBLE_LOG_PI)
        log_miss[heavy] = self.N @ np.log1p(-probabilities(shares[:, heavy], t[heavy]))
        count = np.divide(t, -np.expm1(log_miss), out=np.ones_like(t), where=t > 1e-100)
        return Reach(count, count * count * np.exp(log_miss), shares, log_t)


def ensemble_moments(
    blocks: Blocks, reach_of: Callable[[Block], Reach], frame: Frame
) -> tuple[Floats, Floats]:
    """Return each observable's mean and standard deviation in each ensemble, from all their draws.

    Both have the shape (ensembles, observables). `frame` has the observables' coordinates.
    """

    def of(block: Block) -> Floats:
        reach, x = reach_of(block), frame.x(block.f)
        return products(reach.shares * reach.effective_count, np.vstack([x, x * x]))

    means, mean_squares = np.hsplit(blocks.fold(of), 2)
    return frame.f(means), np.sqrt(np.maximum(mean_squares - means**2, 0)) * frame.unit


def expected_count(log_t: Floats) -> Floats:
    """Return T from its log. It is capped where only a bad guess at Z can take it."""
    return np.exp(np.minimum(log_t, _LARGEST_LOG_T))


def probabilities(shares: Floats, t: Floats) -> Floats:
    """Return π_k as (ensembles, n), from π_k/T and T. It stays below 1, whatever Z was guessed."""
    return np.minimum(shares * t, BELOW_ONE)

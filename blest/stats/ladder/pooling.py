"""The reach of a state that any of several ensembles could have drawn.

With one ensemble this is the paper, or the estimator for chains. With no repeats it is MBAR.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats
from blest.stats.blocks import Block, Blocks, dot
from blest.stats.chains.recurrence import Run
from blest.stats.independent.weights import BELOW_ONE
from blest.stats.reach import Reach, Share

LARGEST_LOG_T = 200.0  # far past the count at which a state is sure to be seen
_NEGLIGIBLE = -30.0  # a log π below which (1 − π)^N is e^(−Nπ)


class Ensembles(NamedTuple):
    betas: Floats  # ascending
    N: Floats
    reference: float  # a typical −E, against which the others are measured
    y: Floats  # log Z, less β times the reference
    absolute: bool  # some state repeats. If none does, Z is infinite and only its ratios are in y.
    run: Run | None = None  # of chains, whose time is the same fraction of each ensemble's run

    def reach(self, block: Block) -> Reach:
        shares = self.betas[:, None] * (block.log_p - self.reference)
        shares -= self.y[:, None]
        top = shares.max(axis=0)
        shares -= top
        np.exp(shares, out=shares)
        total = self.N @ shares
        shares /= total
        log_t = top + np.log(total)
        # Only a bad guess at Z takes T this far.
        t = np.exp(np.minimum(log_t, LARGEST_LOG_T)) if self.absolute else np.zeros_like(log_t)
        if self.run:
            return self.run.reach(block, shares, t, log_t)
        log_miss = -t  # log Π (1 − π_k)^N_k
        heavy = np.flatnonzero((top > _NEGLIGIBLE) & self.absolute)
        log_miss[heavy] = self.N @ np.log1p(-self.pi(shares[:, heavy], t[heavy]))
        m = np.divide(t, -np.expm1(log_miss), out=np.ones_like(t), where=t > 1e-100)
        return Reach(m, m * m * np.exp(log_miss), shares, log_t)

    @staticmethod
    def pi(shares: Floats, t: Floats) -> Floats:
        return np.minimum(shares * t, BELOW_ONE)

    def log_share(self, beta: float, block: Block, reach: Reach) -> Floats:
        """log(π/T) at any β, but for its normalization."""
        return beta * (block.log_p - self.reference) - reach.log_t

    def share_at(self, beta: float, y: float) -> Share:
        return lambda block, reach: np.exp(self.log_share(beta, block, reach) - y)


def ys_at(blocks: Blocks, ensembles: Ensembles, betas: Sequence[float]) -> Floats:
    """log Σ r e^(−βE) at each β, measured as the ensembles' own y are."""

    def of(block: Block) -> Floats:
        reach, found = ensembles.reach(block), []
        for beta in betas:
            logs = ensembles.log_share(beta, block, reach)
            top = logs.max()
            found.append(top + np.log(dot(np.exp(logs - top), reach.m)))
        return np.array(found)

    return blocks.fold(of, np.logaddexp, f=False)

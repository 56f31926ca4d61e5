"""Markov chains, partitioned into strands. None of this is in the paper.

The draws are dealt into k interleaved strands, each nearly independent. A state in a strand then
counts as a state of its own: that is a sample from k copies of the domain, whose Z is k times
larger, and the ordinary estimator applies. Only the error bars must know about time.
"""

import math
from typing import NamedTuple

import numpy as np

from blest.arrays import Floats, Ints
from blest.stats.blocks import Block, OneBlock
from blest.stats.census import take_census
from blest.stats.chains.autocorrelation import autocorrelation_time
from blest.stats.frame import Frame
from blest.stats.independent.solver import solve
from blest.stats.tails import chi_square_score

_SHORTEST_STRAND = 8
_TOLERATED_BIAS = 0.25  # in standard errors of log Z
_SIGNIFICANT = 3.0


class Chains(NamedTuple):
    """Chains laid end to end."""

    states: Block  # the distinct states
    path: Ints  # each draw's state
    lengths: Ints

    def split(self, series: Floats) -> list[Floats]:
        return np.split(series, np.cumsum(self.lengths)[:-1])


def directions(block: Block, frame: Frame) -> Floats:
    """The quantities along which a chain is judged: log p, then the observables."""
    return np.vstack([np.maximum(block.log_p - block.log_p.max(), -1e100), frame.x(block.f)])


def taus(chains: Chains, frame: Frame) -> tuple[float, float]:
    """The τ that sets the stride, and the longest, which sets the error bars.

    The stride follows log p where that varies. A slow mode such as the sign of the magnetization
    does not make a state repeat, and a stride as long would give away the gain.
    """
    rows = directions(chains.states, frame)
    times = [autocorrelation_time(chains.split(row[chains.path])) for row in rows]
    return times[0] if np.ptp(rows[0]) else max(times), max(times)


def disagreement(chains: Chains, frame: Frame, tau: float) -> float:
    """The largest score of the chains' means against one another. NaN for one chain."""
    freedom, n = len(chains.lengths) - 1, chains.lengths
    if not freedom:
        return math.nan
    scores = []
    for row in directions(chains.states, frame):
        parts = chains.split(row[chains.path])
        means = np.array([part.mean() for part in parts])
        between = float((n * (means - np.average(means, weights=n)) ** 2).sum())
        within = float(np.average([part.var() for part in parts], weights=n))
        chi_square = between / (tau * within + 1e-20 * float(np.abs(row).max()) ** 2 + 1e-300)
        scores.append(chi_square_score(chi_square, freedom, 2 * freedom))
    return max(scores)


class Strands(NamedTuple):
    k: int
    block: Block  # an entry for each state in each strand that has it
    origin: Ints  # each entry's state
    path: Ints  # each draw's entry


def partition(chains: Chains, k: int) -> Strands:
    labels = chains.path * k + np.arange(len(chains.path)) % k
    entries, path, c = np.unique(labels, return_inverse=True, return_counts=True)
    origin = entries // k
    return Strands(
        k, Block(c, chains.states.log_p[origin], chains.states.f[:, origin]), origin, path
    )


def _lingers(chains: Chains, strands: Strands) -> bool:
    """Are there so many repeats from the chain not having moved on that they would bias Z?

    τ cannot tell: on a large space even a few such repeats outnumber the genuine ones.
    """
    blocks = OneBlock(strands.block)
    terms = solve(blocks, take_census(blocks)).model.terms(strands.block.log_p)
    once = terms.m * terms.miss  # a repeat matters as far as the state might have been single
    path, k, N = strands.path, strands.k, len(strands.path)
    weight, chance = once[path], np.minimum(k * terms.pi, 1.0)[path]
    seen, expected = np.zeros(N), np.zeros(N)
    for lag in (k, 2 * k):
        seen[lag:] += weight[lag:] * (path[lag:] == path[:-lag])
        expected[lag:] += weight[lag:] * chance[lag:]
    # Chance repeats come in clumps too, since neighbouring strands are alike.
    surplus = np.add.reduceat(seen - expected, np.arange(0, N, 2 * k))
    clump = float((surplus**2).sum()) / max(float(seen.sum()), 1e-300)
    noise = math.sqrt(clump * float(expected.sum()))
    harmless = _TOLERATED_BIAS * math.sqrt(N * terms.u.sum() * terms.v.sum() + 1)
    return float(surplus.sum()) > harmless + _SIGNIFICANT * noise


def choose_strands(chains: Chains, tau: float, k: int | None) -> tuple[Strands, bool]:
    """Deal with the given stride, or from τ/2 upward. Also, whether the stride is too short."""
    N = len(chains.path)
    most = max(1, N // _SHORTEST_STRAND)
    strands = partition(chains, min(k, N) if k else min(math.ceil(tau / 2), most))
    while (lingers := _lingers(chains, strands)) and not k and strands.k < most:
        strands = partition(chains, min(math.ceil(1.5 * strands.k), most))
    return strands, lingers

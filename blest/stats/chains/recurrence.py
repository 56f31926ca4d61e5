"""The estimator for chains, from each state's count and its first and last visit.

At each time t, a state is *known* if the run also visits it a gap or more away from t. That is
nearly independent of the draw at t. So the draw's part in the known states is replaced by its
expectation, π each, and the draw is kept only if it is not one of them. Averaged over t:

    w = π A + s,    Z = Σ p A / (1 − Σ s)

A state whose visits lie a gap apart is *recurring*, with A = 1 and s = 0. Any other is *passing*,
with s = c/N, and A the share of the time at which it is known.
"""

import math
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats, Ints
from blest.stats.blocks import Block, Blocks, dot
from blest.stats.census import Census
from blest.stats.independent.weights import DrawLaw
from blest.stats.reach import Reach

SPANS = 32  # the run is this many gaps long, and is cut into as many spans for the error bars


class Run(NamedTuple):
    length: int
    gap: int

    @property
    def spans(self) -> int:
        return min(SPANS, self.length)

    def visits(self, block: Block) -> tuple[Floats, Floats]:
        """Each state's A, and its count if it is passing or else 0."""
        assert block.times is not None
        first, last = block.times
        passing = last - first < self.gap
        near = np.minimum(first + self.gap, self.length) - np.maximum(last - self.gap + 1, 0)
        return 1 - near * passing / self.length, block.c * passing.astype(np.float64)

    def without_recurrence(self) -> "Run":
        """Every state is passing, so the estimate is the chain's mean."""
        return self._replace(gap=self.length)

    def span_of(self, block: Block) -> Ints:
        assert block.times is not None
        middle = (block.times[0] + block.times[1] + 1) * (self.spans / 2 / self.length)
        return np.asarray(np.minimum(middle.astype(np.int64), self.spans - 1))

    def reach(self, block: Block, shares: Floats, t: Floats, log_t: Floats) -> Reach:
        """r = A + c/T and σ = c/T², with c = 0 for a recurring state."""
        known, c = self.visits(block)
        # With c alone as the amplitude, intervals cover too rarely: a state that was passing by
        # chance also stands for the recurring ones like it.
        return Reach(known * t + c, c, shares, log_t, np.sqrt(c * (c + t)), self.span_of(block))


def run_of(length: int, least_gap: int | None) -> Run:
    return Run(length, min(max(length // SPANS, least_gap or 1), length))


class Recurrence(NamedTuple):
    states: int  # the recurring ones
    draws: int  # of those: N (1 − Σ s)
    known_mass: float  # Σ p A/e^top

    def repeats(self, tau: float) -> float:
        """About how many independent repeats that is."""
        return max(self.states, self.draws / tau - self.states)


def take_recurrence(blocks: Blocks, run: Run, top: float) -> Recurrence:
    def of(block: Block) -> Recurrence:
        known, passing = run.visits(block)
        recurring = block.c[passing == 0]
        mass = float(dot(np.exp(block.log_p - top), known))
        return Recurrence(len(recurring), int(recurring.sum()), mass)

    return blocks.fold(of, f=False)


def solved_model(recurrence: Recurrence, census: Census) -> DrawLaw:
    """If every state is passing, Z is infinite."""
    if not recurrence.draws:
        return DrawLaw(census.N, census.top, math.inf)
    z = max(recurrence.known_mass, 1e-300) * (census.N / recurrence.draws)
    return DrawLaw(census.N, census.top, math.log(z))


def reach_at(run: Run, model: DrawLaw, block: Block) -> Reach:
    """Of a run at one temperature."""
    log_t = model.log_pi(block.log_p) + math.log(model.N)
    return run.reach(block, model.shares(len(log_t)), np.exp(log_t), log_t)


def recurrence_is_false(blocks: Blocks, run: Run, lengths: Ints, tau: float) -> bool:
    """Whether the states that seem to recur mostly never left, or came from a common start.

    A state that truly comes back does so at any time. One that lingers is gone soon after the gap,
    and one that several chains started from is last seen just after a start.
    """
    starts = np.cumsum(lengths) - lengths
    openings = np.clip(lengths // 8, np.minimum(lengths, 1), math.ceil(3 * tau))
    soon = max(4 * run.length // SPANS, run.gap)

    def of(block: Block) -> Floats:
        assert block.times is not None
        (first, last), c = block.times, block.c - run.visits(block)[1]
        chain = np.searchsorted(starts, last, "right") - 1
        early = last - starts.take(chain) < openings.take(chain)
        kinds = np.array([c > 0, last - first < soon, early]) & (c > 0)
        return np.array([(kinds * c).sum(axis=1), kinds.sum(axis=1)])

    recurring, lingering, early = blocks.fold(of, f=False).T  # each in draws, and in states
    # By chance under a fifth of the draws seem to linger, and one heavy state may be seen early.
    forked = early > recurring * (openings.sum() / run.length + 0.2)
    return bool(lingering[0] > recurring[0] / 2 or forked.all())

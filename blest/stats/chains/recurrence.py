"""The estimator for chains, from each state's count and its first and last visit.

At each time t, a state is *known* if the run also meets it a gap or more away from t. That is
nearly independent of the draw at t. So the draw's part in the known states is replaced by its
expectation, π each, as with a control variate, and the draw is kept only if it is not one of them.
Averaged over t:

    w = π A + s,    Z = Σ p A / (1 − Σ s)

A state whose visits lie a gap apart is *recurring*, with A = 1 and s = 0. Any other is *passing*,
with s = c/N, and A the share of the time at which it is known. Nothing here needs a visit to be a
draw, so a state that was only evaluated takes part with c = 0.
"""

import math
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Bools, Floats, Ints
from blest.stats.blocks import Block, Blocks, dot
from blest.stats.census import Census
from blest.stats.independent.weights import DrawLaw
from blest.stats.reach import Reach

SPANS = 32  # The run is this many gaps long, and is cut into as many spans for the error bars.


class Run(NamedTuple):
    """The time of some chains, laid end to end.

    Attributes:
        length: The number of steps.
        gap: The steps between two visits, from which the second is a return.
        progress: Where several ensembles are spread unevenly over the time, the share of each
            one's draws that are made by each of some even times, (ensembles, times).
        own_visits_only: A state is known to an ensemble only through that ensemble's own visits,
            which needs no common clock. A block then has a state once for each ensemble.
    """

    length: int
    gap: int
    progress: Floats | None = None
    own_visits_only: bool = False

    @property
    def spans(self) -> int:
        return min(SPANS, self.length)

    @property
    def is_even(self) -> bool:
        """Whether a state's A is the same for every ensemble."""
        return self.progress is None and not self.own_visits_only

    def is_passing(self, block: Block) -> Bools:
        assert block.times is not None
        return np.asarray(block.times[1] - block.times[0] < self.gap)

    def _unknown_times(self, block: Block) -> tuple[Ints, Ints]:
        """Return the start and the end of the time at which each state is not known."""
        assert block.times is not None
        start = np.maximum(block.times[1] - self.gap + 1, 0)
        end = np.minimum(block.times[0] + self.gap, self.length)
        return np.minimum(start, end), end

    def visits(self, block: Block) -> tuple[Floats, Floats]:
        """Return each state's A, and its count if it is passing or else 0. Both are (n,)."""
        passing, (start, end) = self.is_passing(block), self._unknown_times(block)
        known = 1 - (end - start) * passing / self.length
        return known, (block.c * passing).astype(np.float64)

    def without_recurrence(self) -> "Run":
        """Return the run in which every state is passing, so that the estimate is BLUE."""
        return self._replace(gap=self.length)

    def span_of(self, block: Block) -> Ints:
        """Return the span in which the middle of each state's visits lies."""
        assert block.times is not None
        middle = (block.times[0] + block.times[1] + 1) * (self.spans / 2 / self.length)
        return np.asarray(np.minimum(middle.astype(np.int64), self.spans - 1))

    def reach(self, block: Block, shares: Floats, t: Floats, log_t: Floats, N: Floats) -> Reach:
        """Return r = (Σ N_k π_k A_k + c)/T and σ = c/T², with c = 0 for a recurring state.

        Args:
            block: The n states.
            shares, log_t: As in `Reach`.
            t: Each state's expected count T, or 0 where Z is infinite, (n,).
            N: The number of draws in each ensemble.
        """
        known, passing = self.visits(block)
        scatter_by_ensemble = None
        if not self.is_even:
            known_to_each = self._known_to_each(block, known, len(N))
            known = N @ (shares * known_to_each)
            scatter_by_ensemble = passing + t * (known - known_to_each)
        # With c alone as the amplitude, intervals cover too rarely: a state that was passing by
        # chance also stands for the recurring ones like it.
        amplitude = np.sqrt(passing * (passing + t))
        count, span = known * t + passing, self.span_of(block)
        return Reach(count, passing, shares, log_t, amplitude, span, scatter_by_ensemble)

    def _known_to_each(self, block: Block, known: Floats, ensembles: int) -> Floats:
        """Return A_k: the share of each ensemble's draws at whose times a state is known."""
        if self.progress is None:
            return np.asarray(known * (np.arange(ensembles)[:, None] == block.ensemble))
        start, end = map(self.progress_at, self._unknown_times(block))
        return np.asarray(1 - (end - start) * self.is_passing(block))

    def progress_at(self, times: Ints | Floats) -> Floats:
        """Return the share of each ensemble's draws before each time, as (ensembles, times)."""
        assert self.progress is not None
        last = self.progress.shape[1] - 1
        place = times * (last / self.length)
        below = np.minimum(place.astype(np.int64), last - 1)
        before, after = self.progress[:, below], self.progress[:, below + 1]
        return np.asarray(before + (after - before) * (place - below))

    def span_excess(self) -> Floats | None:
        """Return the share of each ensemble's draws in each span, less an even share."""
        if self.progress is None:
            return None
        by_edge = self.progress_at(np.linspace(0, self.length, self.spans + 1))
        return np.asarray(np.diff(by_edge).T - 1 / self.spans)

    def returns(self, block: Block, t: Floats) -> tuple[Floats, Floats]:
        """Return 1 for each drawn state that recurs, and about the chance that it would.

        That chance is 1 − e^(−T) for independent draws. It is less in a chain, whose visits come
        in bursts, but by about the same factor for all light states.
        """
        drawn = block.c > 0
        return (drawn & ~self.is_passing(block)).astype(np.float64), -np.expm1(-t) * drawn


def run_of(length: int, least_gap: int | None) -> Run:
    """Return the run of so many steps. Its gap is one span, or `least_gap` if that is more."""
    return Run(length, min(max(length // SPANS, least_gap or 1), length))


class Recurrence(NamedTuple):
    states: int  # the recurring states that were drawn
    draws: int  # their draws, N (1 − Σ s)
    known_mass: float  # Σ p A, divided by the greatest p

    def repeats(self, tau: float) -> float:
        """Return about how many independent repeats that is, at an autocorrelation time τ."""
        return max(self.states, self.draws / tau - self.states)


def take_recurrence(blocks: Blocks, run: Run, log_p_max: float) -> Recurrence:
    """Count the recurring states and sum the known mass, given the greatest log p of the sample."""

    def of(block: Block) -> Recurrence:
        known, passing = run.visits(block)
        recurring = block.c[block.c > passing]
        mass = float(dot(np.exp(block.log_p - log_p_max), known))
        return Recurrence(len(recurring), int(recurring.sum()), mass)

    return blocks.fold(of, f=False)


def solved_law(recurrence: Recurrence, census: Census) -> DrawLaw:
    """Return the draws' law with Z solved. If every drawn state is passing, Z is infinite."""
    if not recurrence.draws:
        return DrawLaw(census.N, census.log_p_max, math.inf)
    z = max(recurrence.known_mass, 1e-300) * (census.N / recurrence.draws)
    return DrawLaw(census.N, census.log_p_max, math.log(z))


def reach_at(run: Run, law: DrawLaw, block: Block) -> Reach:
    """Return the reach of a block of states, for chains in a single ensemble."""
    log_t = law.log_t(block)
    t = np.exp(log_t) if law.is_finite else np.zeros_like(log_t)
    return run.reach(block, law.shares(len(t)), t, log_t, np.array([law.N], np.float64))


def recurrence_is_false(blocks: Blocks, run: Run, lengths: Ints, tau: float) -> bool:
    """Tell whether the states that seem to recur mostly never left, or came from a common start.

    A state that truly comes back does so at any time. One that lingers is gone soon after the gap,
    and one that several chains started from is last seen just after a start.

    Args:
        blocks: The states.
        run: Their time.
        lengths: The draws in each chain.
        tau: The autocorrelation time of the states, in steps.
    """
    starts = np.cumsum(lengths) - lengths
    openings = np.clip(lengths // 8, np.minimum(lengths, 1), math.ceil(3 * tau))
    soon = max(4 * run.length // SPANS, run.gap)

    def of(block: Block) -> Floats:
        assert block.times is not None
        (first, last), recurring = block.times, block.c - run.visits(block)[1]
        chain = np.searchsorted(starts, last, "right") - 1
        is_early = last - starts.take(chain) < openings.take(chain)
        kinds = np.array([recurring > 0, last - first < soon, is_early]) & (recurring > 0)
        return np.array([(kinds * recurring).sum(axis=1), kinds.sum(axis=1)])

    # Each of the three kinds is counted in draws, and then in states.
    recurring, lingering, early = blocks.fold(of, f=False).T
    # By chance under a fifth of the draws seem to linger, and one heavy state may be seen early.
    forked = early > recurring * (openings.sum() / run.length + 0.2)
    return bool(lingering[0] > recurring[0] / 2 or forked.all())

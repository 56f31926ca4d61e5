"""Solve for the Z of some ensembles together, for independent draws or for chains."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from blest.analysis.ensemble import Ensemble
from blest.analysis.request.distributions import Model
from blest.analysis.weighing.design import Design
from blest.arrays.numeric import Floats, Ints
from blest.options.stages import AnalysisOptions
from blest.stats.blocks import Block
from blest.stats.census import take_census
from blest.stats.chains.recurrence import Run, run_of, take_recurrence
from blest.stats.checks.false_repeats import ENOUGH_EVIDENCE, take_light_repeats
from blest.stats.checks.scores import threshold
from blest.stats.ensembles.clocks import (
    FRACTION,
    are_handed_over,
    from_the_start,
    progress_of,
    sampler_clocks,
)
from blest.stats.ensembles.graph import shared_across, spectral_order
from blest.stats.ensembles.newton import PoolSolution, self_consistent, solve_pool
from blest.stats.ensembles.pairs import Pairs, first_guess
from blest.stats.ensembles.pooling import LogMasses, Mixture, ensemble_moments
from blest.stats.frame import find_extent
from blest.stats.reach import Form, Weighting
from blest.tally.ensemble_samples import pooled_chains, pooled_draws, shared_state_lags
from blest.tally.sample import Sample


class _ClockLimits(NamedTuple):
    """How much evidence it takes to doubt the clock that ensembles of chains are taken to share."""

    evidence: float  # from the returns of states of low probability, as in `LightRepeats`
    score: float  # of an ensemble's own returns against the pooled Z


_USUAL_LIMITS = _ClockLimits(evidence=ENOUGH_EVIDENCE, score=math.inf)
# These are for runs of unequal length without a clock. A false alarm costs only some of the gain.
_STRICT_LIMITS = _ClockLimits(evidence=2.0, score=2.5)


@dataclass(frozen=True, eq=False)
class Pool:
    """Ensembles that are weighed together.

    Attributes:
        members: The ensembles, ascending in their parameters.
        design: Their distinct states, and the rule that weighs each by the draws of all members.
        solution: The joint solver's result. A single ensemble has its own Z, and none.
        offsets: What to add to the solution's log Z of each ensemble, for the true one.
        is_line: At most one parameter varies in the scan, so its ensembles have a single order.
        clock: For chains, what the common time is read from, in words.
    """

    members: Sequence[Ensemble]
    design: Design
    solution: PoolSolution | None = None
    offsets: Floats = field(default_factory=lambda: np.zeros(0))
    is_line: bool = True
    clock: str | None = None

    @property
    def log_t(self) -> Callable[[Block], Floats]:
        """The function that gives the log of each state's expected count."""
        return self.solution.mixture.log_t if self.solution else self.members[0].weighing.law.log_t

    @property
    def shared_draws(self) -> Floats:
        """How many draws of one member could as well be of another, (members, members)."""
        return self.solution.shared_draws if self.solution else self.design.draws[None]

    @cached_property
    def order(self) -> Ints:
        """The members' positions, in an order along which to look for weak links."""
        return np.arange(len(self.members)) if self.is_line else spectral_order(self.shared_draws)

    @cached_property
    def shared_across(self) -> Floats:
        """The draws that the two sides share, for each cut between neighbours in that order."""
        return shared_across(self.shared_draws, self.order)

    @cached_property
    def moments(self) -> tuple[Floats, Floats]:
        """Each observable's mean and standard deviation in each member, by the whole pool."""
        blocks = self.design.blocks
        return ensemble_moments(blocks, self.design.weighting.reach, find_extent(blocks).frame)

    @property
    def excess_of_shared_states(self) -> float:
        """The score by which the members share more states than their own repeats explain.

        Shared states lower the pooled Z. So this is the greatest score by which a member's own
        repeats are too few for that Z.
        """
        if not (self.solution and self.design.absolute):
            return 0.0
        log_zs = (self.offsets + self.solution.mixture.log_z).tolist()
        members = zip(self.members, log_zs, strict=True)
        return -float(np.nan_to_num([m.weighing.score_of_z(log_z) for m, log_z in members]).min())


class Pooler(NamedTuple):
    """Pools any of a scan's ensembles."""

    sample: Sample
    model: Model
    options: AnalysisOptions
    ensembles_checked: int  # in all pools and groups, which the thresholds allow for
    is_line: bool  # as in `Pool`

    def pool(self, members: Sequence[Ensemble], pairs: Pairs) -> Pool:
        """Weigh some ensembles together, given what each pair of them shows."""
        if len(members) == 1:
            return Pool(members, members[0].design)
        if members[0].weighing.chains:
            return self._pool_of_chains(members, pairs)
        sample = pooled_draws(self.sample, [member.source for member in members])
        census = take_census(sample.blocks)
        repeats = 0 if self.options.resampled else census.N - census.M
        return self._solved(members, pairs, sample, census.M, repeats, None)

    def _pool_of_chains(self, members: Sequence[Ensemble], pairs: Pairs) -> Pool:
        """Pool chains by the sampler's clock. Where that is in doubt, do without a common one."""
        sources = [member.source for member in members]
        summaries = [source.sample.summary for source in sources]
        lengths = [summary.chains.lengths for summary in summaries if summary.chains]
        known_clocks = sampler_clocks([summary.timeline for summary in summaries], lengths)
        clocks = known_clocks or [FRACTION] * len(members)
        draws = [summary.draws for summary in summaries]
        run = run_of(max(draws), self.options.stride)._replace(progress=progress_of(clocks))
        sample = pooled_chains(self.sample, sources, clocks, once_each=True)
        census = take_census(sample.blocks)
        own_repeats = sum(member.weighing.repeats for member in members)
        if not own_repeats:
            # A run that starts where another ended hands it a state, which then seems to recur.
            run = run.without_recurrence()
        tau = max(member.measurement.state_tau for member in members)
        repeats = take_recurrence(sample.blocks, run, census.log_p_max).repeats(tau)
        pool = self._solved(members, pairs, sample, census.M, repeats, run)
        is_unclear = known_clocks is None and min(draws) < max(draws)
        # Fractions of unequal runs drift apart, so no lag is harmless for them.
        paces, harmless = (
            (from_the_start(draws), 0.0) if is_unclear else (clocks, run.gap / run.length)
        )
        is_in_doubt = repeats and (
            are_handed_over(shared_state_lags(self.sample, sources, paces, 2 * tau + 2), harmless)
            or self._is_in_doubt(pool, run, _STRICT_LIMITS if is_unclear else _USUAL_LIMITS)
        )
        if not is_in_doubt:
            return replace(pool, clock=clocks[0].source)
        sample = pooled_chains(self.sample, sources, [FRACTION] * len(members), once_each=False)
        run = run._replace(progress=None, own_visits_only=True)
        pool = self._solved(members, pairs, sample, census.M, own_repeats, run)
        return replace(pool, clock="none in common, so only returns within an ensemble count")

    def _is_in_doubt(self, pool: Pool, run: Run, limits: _ClockLimits) -> bool:
        """Tell whether states return more often than they can, as when the clock is wrong."""
        if pool.excess_of_shared_states > min(limits.score, threshold(self.ensembles_checked)):
            return True
        light = take_light_repeats(pool.design.blocks, pool.log_t, run.returns)
        return light.evidence > limits.evidence

    def _solved(
        self,
        members: Sequence[Ensemble],
        pairs: Pairs,
        sample: Sample,
        states: int,
        repeats: float,
        run: Run | None,
    ) -> Pool:
        draws = np.array([member.record.N for member in members], np.float64)
        blocks = sample.blocks._replace(width=len(members), needs_f=True)
        offsets = _first_log_z(members, pairs)
        log_masses = self.model.log_masses([member.parameters for member in members])
        # The solver works on the differences from the first guess, which keep their digits.
        start = Mixture(partial(_less, log_masses, offsets), draws, 0 * draws, repeats > 0, run)
        solution = solve_pool(blocks, start, self.options.tol, self.options.max_iter)
        if not solution.converged:  # The guess was poor, as for frozen ensembles. Start from below.
            start = self_consistent(
                blocks, start._replace(log_z=_log_sampled_masses(members) - offsets)
            )
            solution = solve_pool(blocks, start, self.options.tol, self.options.max_iter)
        weighting = Weighting(solution.mixture.reach, sample.draws, Form.SOLVED, solution.response)
        if run:
            weighting = weighting._replace(
                spans=run.spans,
                span_length=run.length / run.spans,
                span_excess=run.span_excess(),
                ensemble_draws=draws,
            )
        elif not repeats:
            weighting = weighting._replace(unseen=0.0)  # It is MBAR, and so are its error bars.
        design = Design(sample, blocks, weighting, draws, states, repeats, repeats > 0)
        return Pool(members, design, solution, offsets, self.is_line)


def _less(log_masses: LogMasses, offsets: Floats, block: Block) -> Floats:
    masses = log_masses(block)
    masses -= offsets[:, None]
    return masses


def _log_sampled_masses(members: Sequence[Ensemble]) -> Floats:
    """Return each ensemble's log P(S), below which its log Z cannot lie."""
    return np.array([member.weighing.census.log_mass for member in members])


def _first_log_z(members: Sequence[Ensemble], pairs: Pairs) -> Floats:
    """Guess each ensemble's log Z.

    The ensemble that knows its own Z best fixes the common constant, but no Z may be below its
    sampled mass P(S). If none knows its own, each Z exceeds N P(S).
    """
    log_z = first_guess(pairs)
    records = [member.record for member in members]
    least = _log_sampled_masses(members)
    known = [i for i, record in enumerate(records) if record.log_z is not None]
    if not known:
        return log_z + float((least + np.log([record.N for record in records]) - log_z).max())
    best = min(known, key=lambda i: records[i].log_z_stderr or 0.0)
    log_z += (records[best].log_z or 0.0) - log_z[best]
    return log_z + max(float((least - log_z).max()), 0.0)

"""Solve for Z at the sampled temperatures, in groups of those that connect."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from blest.analysis.quantities import reported_first
from blest.analysis.result import EstimateRecord
from blest.analysis.weighing import Weighing
from blest.arrays.numeric import Floats
from blest.errors import ConvergenceError
from blest.messages.wording import counted
from blest.options.stages import AnalysisOptions
from blest.stats.census import Census, take_census
from blest.stats.chains.recurrence import Run, run_of, take_recurrence
from blest.stats.ladder.newton import LadderSolution, first_guess, solve_ladder
from blest.stats.ladder.pooling import Ensembles
from blest.stats.reach import Form, Weighting
from blest.tally.ladder_sample import LadderSample
from blest.tally.sample import Sample
from blest.tally.states import StateBlocks

ENERGY = "energy"  # the first observable of every scan

_FEWEST_SHARED = 3.0  # draws, below which not even the error of a ratio of Z means anything


class Member(NamedTuple):
    """One ensemble, as it looks when it is analysed alone."""

    beta: float
    result: EstimateRecord
    tau: Floats  # of each quantity, and last of log p
    energy: tuple[float, float]  # the least and the greatest
    weighing: Weighing


class Pool(NamedTuple):
    """Neighbouring ensembles that share enough draws to be weighed together."""

    members: Sequence[Member]
    sample: Sample
    census: Census
    repeats: float  # about how many independent ones Z rests on
    crossings: int  # of chains: the states that seem to recur, within temperatures or between
    solution: LadderSolution

    @property
    def weighting(self) -> Weighting:
        ensembles, response = self.solution.ensembles, self.solution.response
        if run := ensembles.run:
            return Weighting(
                ensembles.reach,
                self.census.N,
                Form.SOLVED,
                response,
                run.spans,
                run.length / run.spans,
            )
        # Where nothing repeats it is MBAR, and so are its error bars.
        unseen = float(ensembles.absolute or len(self.members) == 1)
        return Weighting(ensembles.reach, self.census.N, Form.SOLVED, response, unseen=unseen)

    @property
    def blocks(self) -> StateBlocks:
        return self.sample.blocks._replace(width=len(self.members))

    def nearest(self, beta: float) -> Member:
        return min(self.members, key=lambda member: abs(member.beta - beta))


def solve_pools(
    ladder: LadderSample, members: Sequence[Member], options: AnalysisOptions
) -> list[Pool]:
    """Cut the ladder where the energies do not meet, or where too few draws are shared."""
    least, greatest = np.array([member.energy for member in members]).T
    meet = np.minimum.accumulate(least)[:-1] <= np.maximum.accumulate(greatest[::-1])[-2::-1]
    if meet.all():
        pool = _solved(ladder, members, options)
        meet = pool.solution.shared_draws >= min(
            _FEWEST_SHARED, min(m.result.N for m in members) / 10
        )
        if meet.all():
            return [_converged(pool)]
    cuts = [0, *(np.flatnonzero(~meet) + 1).tolist(), len(members)]
    return [pool for a, b in pairwise(cuts) for pool in solve_pools(ladder, members[a:b], options)]


def _solved(ladder: LadderSample, members: Sequence[Member], options: AnalysisOptions) -> Pool:
    sample = reported_first(ladder.pooled([member.beta for member in members]))
    blocks = sample.blocks._replace(width=len(members))
    census, run, crossings = take_census(blocks), None, 0
    repeats: float = census.N - census.M
    if chains := sample.summary.chains:
        run = run_of(int(chains.lengths[0]), options.stride)
        found = take_recurrence(blocks, run, census.top)
        repeats, crossings = found.repeats(max(m.tau[-1] for m in members)), found.states
        # A run that starts where another ended hands it a state, which then seems to recur.
        if not any(member.weighing.repeats for member in members):
            run, repeats = run.without_recurrence(), 0
    start = _start(members, bool(repeats), run)
    return Pool(
        members,
        sample,
        census,
        repeats,
        crossings,
        solve_ladder(blocks, start, options.tol, options.max_iter),
    )


def _start(members: Sequence[Member], absolute: bool, run: Run | None) -> Ensembles:
    betas, N = np.array([(member.beta, member.result.N) for member in members], np.float64).T
    means = -np.array([member.result.estimates[ENERGY].blue for member in members], np.float64)
    reference = float(np.median(means))
    y = first_guess(betas, means - reference)
    # The ensemble that knows its own Z best fixes the constant. If none does, Z exceeds N P(S).
    known = [i for i, member in enumerate(members) if member.result.log_z is not None]
    if known:
        best = min(known, key=lambda i: members[i].result.log_z_stderr or 0.0)
        y += (members[best].result.log_z or 0.0) - betas[best] * reference - y[best]
    least = (
        np.array([m.weighing.census.top + math.log(m.weighing.census.mass) for m in members])
        - betas * reference
    )
    y += max(float((least - y).max()), 0.0) if known else float((least + np.log(N) - y).max())
    return Ensembles(betas, N, reference, y, absolute, run)


def _converged(pool: Pool) -> Pool:
    path = pool.solution.path
    if not pool.solution.converged:
        raise ConvergenceError(
            f"The solver did not converge in {counted(len(path) - 1, 'iteration')}: the residual "
            f"is {path[-1][1]:.1e}.\nRaise --max-iter, and check that every row has its right β."
        )
    return pool

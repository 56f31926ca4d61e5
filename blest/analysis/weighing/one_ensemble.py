"""Find Z and the reach of the states for a single ensemble, of independent draws or of chains."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from blest.errors import ConvergenceError, InputError
from blest.messages.parts import option, switch
from blest.messages.wording import exponential
from blest.options.stages import AnalysisOptions
from blest.stats.blocks import Block, Blocks, Mapped
from blest.stats.census import Census, take_census
from blest.stats.chains.chain_counts import chain_z_score
from blest.stats.chains.mixing import Mixing, take_mixing
from blest.stats.chains.recurrence import (
    Recurrence,
    Run,
    reach_at,
    recurrence_is_false,
    run_of,
    solved_law,
    take_recurrence,
)
from blest.stats.chains.time_bins import TimeSums
from blest.stats.independent.calibrated import calibrate, calibrated_response
from blest.stats.independent.count_checks import z_score
from blest.stats.independent.exact import exact_weights
from blest.stats.independent.solver import Solution, evaluate, regime, response_of, solve
from blest.stats.independent.weights import DrawLaw
from blest.stats.reach import Form, Reach, Weighting
from blest.tally.sample import Sample
from blest.tally.states import StateBlocks

_FORMS_WITH_KNOWN_Z = {"paper": Form.KNOWN, "ratio": Form.RATIO, "calibrated": Form.CALIBRATED}


class Chains(NamedTuple):
    """What only an ensemble of chains has."""

    run: Run
    gap: int  # as it was asked for. The run's own gap is longer if its returns are set aside.
    recurrence: Recurrence
    series: Blocks  # the states, with log p as their first f and the observables after it
    mixing: Mixing


class Weighing(NamedTuple):
    """One ensemble's Z and the reach of its states."""

    census: Census
    blocks: StateBlocks
    solution: Solution  # Z is solved even where it was given, to check the given one.
    law: DrawLaw  # with the Z that is used
    weighting: Weighting
    chains: Chains | None = None

    @property
    def repeats(self) -> float:
        """About how many independent repeats the solved Z rests on."""
        if self.chains:
            return self.chains.recurrence.repeats(self.chains.mixing.state_tau)
        return self.census.N - self.census.M if self.solution.law.is_finite else 0

    @property
    def solved_regime(self) -> str:
        """The paper's case that the sample is in, counting only the repeats that are used."""
        by_counts = regime(self.census)
        if by_counts == "single-draw" or (by_counts == "single-state" and self.law.is_finite):
            return by_counts
        return "regular" if self.repeats else "no-repeats"

    @property
    def sampled_mass(self) -> float:
        """The share of Z that lies in the sampled states, P(S)/Z."""
        return min(1.0, self.law.share(self.census.mass))

    def score_of_z(self, log_z: float | None = None, slack: float = 0.0) -> float:
        """Score the repeats against a Z, by default the given one. A Z too large scores high.

        `slack` is the relative error that rounding may have left in p.
        """
        if self.census.N < 2:
            return math.nan
        law = self.law
        if log_z is not None:
            law = law._replace(log_z_scaled=log_z - law.log_p_max)
        if chains := self.chains:
            return chain_z_score(self.blocks, chains.run, law, chains.mixing.state_tau, slack)
        return z_score(self.blocks, self.census, law, slack)


def weigh(sample: Sample, options: AnalysisOptions) -> Weighing:
    """Weigh the states of a sample that has draws, all from one ensemble."""
    census = take_census(sample.blocks)
    if options.without_replacement and census.M < census.N:
        raise InputError(
            f"A state stands twice in {sample.name}: there are {census.N:,} draws of "
            f"{census.M:,} states. With {switch('without_replacement')}, each stands once.\nGive "
            f"each search a group of its own with {option('by')}, or drop that option if the "
            "draws are independent."
        )
    given = _given_law(census, options)
    form = _FORMS_WITH_KNOWN_Z[options.method] if given else Form.SOLVED
    if sums := sample.summary.chains:
        sums = sums.picked([0, *(sample.kept + 1)])
        return _weigh_chains(sample.blocks, census, sums, given, form, options)
    return _weigh_draws(sample.blocks, census, given, form, options)


def _weigh_draws(
    blocks: StateBlocks, census: Census, given: DrawLaw | None, form: Form, options: AnalysisOptions
) -> Weighing:
    solution = _solved(blocks, census, options)
    law = given or solution.law
    if form is Form.CALIBRATED:
        weighting = _calibrated(blocks, census, law, options.without_replacement)
        return Weighing(census, blocks, solution, law, weighting)
    one_minus_kappa = 0.0
    if given or (law.is_finite and not solution.path):
        one_minus_kappa = evaluate(blocks, census, law.log_z_scaled).one_minus_kappa
    elif solution.path:
        one_minus_kappa = solution.path[-1].one_minus_kappa
    reach: Callable[[Block], Reach] = law.reach
    if options.method == "exact" and regime(census) == "regular" and law.is_finite:
        reach = exact_weights(blocks, law).reach
    weighting = Weighting(
        reach,
        census.N,
        form,
        response_of(form, census.N, one_minus_kappa),
        one_minus_kappa=one_minus_kappa,
        unseen=_unseen_draws(census, given, census.N),
    )
    return Weighing(census, blocks, solution, law, weighting)


def _calibrated(blocks: Blocks, census: Census, law: DrawLaw, distinct: bool) -> Weighting:
    """Return the calibrated weighting. States that are `distinct` by design stand for n draws."""
    calibration, u = calibrate(blocks, census, law)
    unseen = _unseen_draws(census, law, calibration.n if distinct else census.N)
    response = calibrated_response(u)
    return Weighting(calibration.reach, census.N, Form.CALIBRATED, response, unseen=unseen)


def _unseen_draws(census: Census, given: DrawLaw | None, draws: float) -> float:
    """Return the mass to allow for as unseen, in units of 1/N: that of one among so many draws.

    With Z known, it is at most what the sampled states leave over.
    """
    left_over = max(0.0, 1 - given.share(census.mass)) if given else 1.0
    return census.N * min(1 / draws, left_over)


def _weigh_chains(
    blocks: StateBlocks,
    census: Census,
    sums: TimeSums,
    given: DrawLaw | None,
    form: Form,
    options: AnalysisOptions,
) -> Weighing:
    N = census.N
    if sums.lengths.sum() != N:
        raise InputError(
            f"The merged chains were {int(sums.lengths.sum()):,} draws long, but their rows hold "
            f"{N:,}.\nRows were added or removed after merging. Merge the chains again."
        )
    run = asked = run_of(N, options.stride)
    series = Mapped(blocks, lambda block: block._replace(f=np.vstack([block.log_p, block.f])))
    mixing = take_mixing(series, sums, run.spans)
    # Skip the test of the returns for a short run: it has no power there, and `chain-too-short` is
    # raised anyway.
    if options.resampled or (
        mixing.is_long_enough and recurrence_is_false(blocks, run, sums.lengths, mixing.state_tau)
    ):
        run = run.without_recurrence()
    recurrence = take_recurrence(blocks, run, census.log_p_max)
    solved = solved_law(recurrence, census)
    weighting = Weighting(
        partial(reach_at, run, given or solved),
        N,
        form,
        np.zeros((1, 1)) if given else response_of(form, N, recurrence.draws / N),
        spans=run.spans,
        span_length=N / run.spans,
        unseen=_unseen_draws(census, given, N),
    )
    chains = Chains(run, asked.gap, recurrence, series, mixing)
    return Weighing(census, blocks, Solution(solved), given or solved, weighting, chains)


def _given_law(census: Census, options: AnalysisOptions) -> DrawLaw | None:
    if (log_z := options.given_log_z) is None:
        return None
    log_z_scaled = log_z - census.log_p_max
    if log_z_scaled < math.log(census.mass) - options.slack - 4 * math.ulp(log_z):
        raise InputError(
            f"The given Z, {exponential(log_z, 9)}, is below the mass of the sampled states alone, "
            f"{exponential(census.log_mass, 9)}.\nCheck that Z and p have the same scale, or leave "
            f"Z out to have it solved. If this is rounding, raise {option('tolerance')}."
        )
    return DrawLaw(census.N, census.log_p_max, log_z_scaled)


def _solved(blocks: Blocks, census: Census, options: AnalysisOptions) -> Solution:
    if options.resampled:
        return Solution(DrawLaw(census.N, census.log_p_max, math.inf))
    solution = solve(blocks, census, options.solver, options.start, options.tol, options.max_iter)
    if not solution.converged:
        last = solution.path[-1]
        faster = "" if options.solver == "newton" else f", or use {option('solver', 'newton')}"
        raise ConvergenceError(
            f"The {options.solver} solver did not converge in {len(solution.path) - 1:,} "
            f"iterations: the residual is {last.residual:.1e}, at a contraction rate of "
            f"{last.contraction:.6g}.\nRaise {option('max_iter')}{faster}."
        )
    return solution

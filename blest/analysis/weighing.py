"""Find Z and the weights of a sample at one temperature, as independent draws or as chains."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from blest.errors import ConvergenceError, InputError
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
    solved_model,
    take_recurrence,
)
from blest.stats.chains.time_bins import TimeSums
from blest.stats.independent.count_checks import z_score
from blest.stats.independent.exact import exact_weights
from blest.stats.independent.solver import Solution, evaluate, regime, response_of, solve
from blest.stats.independent.weights import DrawLaw
from blest.stats.reach import Form, Reach, Weighting
from blest.tally.sample import Sample
from blest.tally.states import StateBlocks


class Chains(NamedTuple):
    """What only chains have."""

    run: Run
    gap: int  # that of the run, unless its recurrences proved false
    recurrence: Recurrence
    series: Blocks  # with log p above the observables
    mixing: Mixing


class Weighing(NamedTuple):
    census: Census
    blocks: StateBlocks
    solution: Solution  # also where Z was given, to check it
    model: DrawLaw  # with the Z that is used
    weighting: Weighting
    chains: Chains | None = None

    @property
    def repeats(self) -> float:
        """About how many independent repeats the solved Z rests on."""
        if self.chains is None:
            return self.census.N - self.census.M
        return self.chains.recurrence.repeats(self.chains.mixing.state_tau)

    @property
    def solved_regime(self) -> str:
        found = regime(self.census)
        return "no-repeats" if found == "regular" and not self.repeats else found

    @property
    def sampled_mass(self) -> float:
        """P(S)/Z."""
        return min(1.0, self.model.share(self.census.mass))


def weigh(sample: Sample, options: AnalysisOptions) -> Weighing:
    census = take_census(sample.blocks)
    given, form = _given_model(census, options), Form.SOLVED
    if given:
        form = Form.RATIO if options.method == "ratio" else Form.KNOWN
    if sums := sample.summary.chains:
        sums = sums.picked([0, *(sample.kept + 1)])
        weighing = _weigh_chains(sample.blocks, census, sums, given, form, options)
    else:
        weighing = _weigh_draws(sample.blocks, census, given, form, options)
    # With Z known, no more can be unseen than the sample leaves over.
    unseen = min(1.0, census.N * (1 - weighing.sampled_mass)) if given else 1.0
    return weighing._replace(weighting=weighing.weighting._replace(unseen=unseen))


def _weigh_draws(
    blocks: StateBlocks, census: Census, given: DrawLaw | None, form: Form, options: AnalysisOptions
) -> Weighing:
    solution = _solved(blocks, census, options)
    model = given or solution.model
    at = evaluate(blocks, census, model.y) if given or not solution.path else solution.path[-1]
    reach: Callable[[Block], Reach] = model.reach
    if options.method == "exact" and regime(census) == "regular":
        reach = exact_weights(blocks, model).reach
    response = response_of(form, census.N, at.one_minus_kappa)
    weighting = Weighting(reach, census.N, form, response, one_minus_kappa=at.one_minus_kappa)
    return Weighing(census, blocks, solution, model, weighting)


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
    # Of a run that is too short nothing can be told, and it has its own warning.
    if mixing.is_long_enough and recurrence_is_false(blocks, run, sums.lengths, mixing.state_tau):
        run = run.without_recurrence()
    recurrence = take_recurrence(blocks, run, census.top)
    solved = solved_model(recurrence, census)
    response = np.zeros((1, 1)) if given else response_of(form, N, recurrence.draws / N)
    weighting = Weighting(
        partial(reach_at, run, given or solved), N, form, response, run.spans, N / run.spans
    )
    chains = Chains(run, asked.gap, recurrence, series, mixing)
    return Weighing(census, blocks, Solution(solved), given or solved, weighting, chains)


def _given_model(census: Census, options: AnalysisOptions) -> DrawLaw | None:
    if (log_z := options.given_log_z) is None:
        return None
    y, least = log_z - census.top, math.log(census.mass)
    if y < least - options.slack - 4 * math.ulp(log_z):
        raise InputError(
            f"The given Z, {exponential(log_z, 9)}, is below the mass of the sampled states alone, "
            f"{exponential(census.top + least, 9)}.\nCheck that Z and p have the same scale, or "
            "leave Z out to have it solved. If this is rounding, raise --tolerance."
        )
    return DrawLaw(census.N, census.top, y)


def _solved(blocks: Blocks, census: Census, options: AnalysisOptions) -> Solution:
    solution = solve(blocks, census, options.solver, options.start, options.tol, options.max_iter)
    if not solution.converged:
        last = solution.path[-1]
        remedy = "Raise --max-iter" + (
            "" if options.solver == "newton" else ", or use --solver newton"
        )
        raise ConvergenceError(
            f"The {options.solver} solver did not converge in {len(solution.path) - 1:,} "
            f"iterations: the residual is {last.residual:.1e}, at a contraction rate of "
            f"{last.contraction:.6g}.\n{remedy}."
        )
    return solution


def score_of_z(weighing: Weighing, given: DrawLaw, slack: float = 0.0) -> float:
    """Has the sample as many repeats as that model's Z implies? Positive if the Z is too large."""
    if weighing.census.N < 2:
        return math.nan
    if chains := weighing.chains:
        return chain_z_score(weighing.blocks, chains.run, given, chains.mixing.state_tau, slack)
    return z_score(weighing.blocks, weighing.census, given, slack)

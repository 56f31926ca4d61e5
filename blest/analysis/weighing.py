"""Weigh a sample by the method asked for, as independent draws or as chains."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blest.arrays import Floats
from blest.errors import ConvergenceError, InputError
from blest.options import AnalysisOptions
from blest.stats.blocks import Blocks, OneBlock
from blest.stats.census import Census, take_census
from blest.stats.chains.influence import Blocking, block_count
from blest.stats.chains.strands import Chains, choose_strands, disagreement, taus
from blest.stats.estimator import Errors, Fit, Form, errors
from blest.stats.frame import find_frame
from blest.stats.independent.exact import exact_weights
from blest.stats.independent.grid import Grid
from blest.stats.independent.solver import Solution, regime, solve
from blest.stats.independent.weights import Model
from blest.stats.moments import take_moments
from blest.wording import exponential


class Time(NamedTuple):
    """What only chains have."""

    blocking: Blocking
    lingers: bool  # the strands are not yet independent
    between: float  # the score of the chains against one another


class Weighing(NamedTuple):
    census: Census  # of the states. For chains, the fit's own is of the entries in the strands.
    blocks: Blocks  # what was weighed
    solution: Solution
    fit: Fit
    errors: Errors | None  # None if the sample shows no spread to measure
    weigh: Callable[[Floats], Floats]  # from log p to the weight
    time: Time | None = None

    @property
    def copies(self) -> int:
        """How many copies of the domain were weighed as one."""
        return self.time.blocking.strands.k if self.time else 1

    def log_z(self, model: Model) -> float:
        return model.top + (model.y - math.log(self.copies))


def weigh_draws(blocks: Blocks, options: AnalysisOptions, grid: Grid | None = None) -> Weighing:
    """With a grid, the observables are there and not in the blocks."""
    census = take_census(blocks)
    return _weigh(blocks, census, census, 1, options, grid)


def weigh_chains(chains: Chains, options: AnalysisOptions, stride: int | None) -> Weighing:
    states = OneBlock(chains.states)
    frame = find_frame(states)
    mixing, tau = taus(chains, frame)
    strands, lingers = choose_strands(chains, mixing, stride)
    blocks = OneBlock(strands.block)
    weighing = _weigh(blocks, take_census(states), take_census(blocks), strands.k, options, None)
    blocking = Blocking(strands, block_count(len(chains.path), tau), tau)
    return weighing._replace(
        errors=weighing.errors and blocking.errors(weighing.fit, weighing.errors),
        time=Time(blocking, lingers, disagreement(chains, frame, tau)),
    )


def _weigh(
    blocks: Blocks,
    states: Census,
    census: Census,
    copies: int,
    options: AnalysisOptions,
    grid: Grid | None,
) -> Weighing:
    given = _given_y(states, options)
    solution = _solved(blocks, census, options)
    model, form = solution.model, Form.SOLVED
    if given is not None:
        model = model._replace(y=given + math.log(copies))
        form = Form.RATIO if options.method == "ratio" else Form.KNOWN
    exact = None
    if options.method == "exact" and regime(census) == "regular":
        exact = exact_weights(blocks, model).weights
    frame = find_frame(blocks)
    moments = take_moments(blocks, census, frame, model, exact)
    weigh = exact or model.weights
    if grid:
        frame, moments = grid.frame, grid.moments(census, model, weigh, moments.totals)
    fit = Fit(census, frame, model, moments, form)
    spread = states.M > 1 or bool(np.any(moments.noise.within))
    return Weighing(states, blocks, solution, fit, errors(fit) if spread else None, weigh)


def _given_y(census: Census, options: AnalysisOptions) -> float | None:
    if (log_z := options.given_log_z) is None:
        return None
    y, least = log_z - census.top, math.log(census.mass)
    if y < least - options.slack - 4 * math.ulp(log_z):
        raise InputError(
            f"The given Z, {exponential(log_z, 9)}, is below the mass of the sampled states alone, "
            f"{exponential(census.top + least, 9)}.\nCheck that Z and p have the same scale, or "
            "leave Z out to have it solved. If this is rounding, raise --tolerance."
        )
    return y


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

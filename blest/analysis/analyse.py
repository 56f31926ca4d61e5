"""One sample in, one result out."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blest.analysis.advice import Case, advise
from blest.analysis.checking import run_checks
from blest.analysis.estimates import covariance_of, estimates_of, half_width
from blest.analysis.result import Chain, Checks, Columns, Result, Solver, Step, ZResult, finite
from blest.analysis.weighing import Weighing, weigh_chains, weigh_draws
from blest.arrays import Floats
from blest.errors import InputError, UsageError
from blest.options import AnalysisOptions
from blest.stats.chains.strands import Chains
from blest.stats.estimator import Form
from blest.stats.independent.grid import Grid
from blest.stats.independent.solver import regime
from blest.tally.sample import Sample
from blest.tally.states import block_of
from blest.warning_table import are_harmless, worded

_MOST_COVARIANCES = 2000  # observables


class Analysis(NamedTuple):
    result: Result
    weighing: Weighing

    def weights(self) -> Callable[[Floats], Floats]:
        """From the log p of a block of states to weights for which Σ w f is the estimate."""
        fit, weigh, time = self.weighing.fit, self.weighing.weigh, self.weighing.time
        total = 1.0 if fit.form is Form.KNOWN else fit.total_weight
        if time is None:
            return lambda log_p: weigh(log_p) / total
        strands = np.bincount(time.blocking.strands.origin)  # the states of chains are one block
        return lambda log_p: weigh(log_p) * strands / total


def analyse(
    sample: Sample, options: AnalysisOptions, gridded: tuple[Sequence[str], Grid] | None = None
) -> Analysis:
    """`gridded` has the names and sums of observables that were kept on a grid."""
    if not sample.draws:
        skipped = [
            warning.message
            for warning in worded(sample.summary.findings)
            if warning.code == "rows-skipped"
        ]
        remedy = skipped[0] if skipped else "Check that the job which writes the sample has run."
        raise InputError(f"There are no draws in {sample.name}.\n{remedy}")
    names, grid = gridded or (sample.observables, None)
    if options.covariance and len(names) > _MOST_COVARIANCES:
        raise UsageError(
            f"--covariance takes up to {_MOST_COVARIANCES:,} observables, and there are "
            f"{len(names):,}. Choose some with --f."
        )
    if options.covariance and sample.columns.varying:
        raise UsageError("--covariance is not available for a file merged with --varying-f.")
    weighing = _weigh(sample, options, grid)
    census, fit, errors = weighing.census, weighing.fit, weighing.errors
    given = options.given_log_z
    log_z = weighing.log_z(fit.model) if given is None else given
    stderr = math.sqrt(errors.log_z_variance) if errors else math.nan
    reach = half_width(weighing, stderr, errors.log_z_nu if errors else 0, options.level)
    sampled_mass = min(1.0, weighing.copies * fit.model.share(census.mass))
    result = Result(
        N=census.N,
        M=census.M,
        M_prime=census.M_prime,
        regime=regime(fit.census) if given is None else "known-z",
        method=options.method,
        trusted=True,
        level=float(options.level),
        log_z=finite(log_z),
        log_z_stderr=finite(stderr),
        log_z_low=finite(log_z - reach),
        log_z_high=finite(log_z + reach),
        z=_z(log_z, options),
        sampled_mass=None if census.N == 1 and given is None else sampled_mass,
        good_turing_mass=1 - census.M_prime / census.N,
        solver=_solver(weighing, options),
        checks=run_checks(
            weighing, sample.observables, sample.summary.order, sample.columns.beta, options
        ),
        chain=_chain(sample, weighing, options),
        columns=_columns(sample, names),
        warnings=(),
        estimates=estimates_of(weighing, names, options.level),
        covariance=covariance_of(weighing, names) if options.covariance else None,
    )
    warnings = worded([*advise(Case(result, weighing, sample.summary)), *sample.summary.findings])
    trusted = are_harmless(warnings)
    return Analysis(replace(result, warnings=warnings, trusted=trusted), weighing)


def no_draws(sample: Sample, options: AnalysisOptions) -> ZResult:
    """The paper's Z = 0."""
    return ZResult(
        N=0,
        M=0,
        M_prime=0,
        regime="no-draws",
        method=options.method,
        trusted=False,
        level=float(options.level),
        log_z=None,
        log_z_stderr=None,
        log_z_low=None,
        log_z_high=None,
        z=0.0,
        sampled_mass=None,
        good_turing_mass=None,
        solver=_solver(None, options),
        checks=Checks(observables={}),
        chain=None,
        columns=_columns(sample, ()),
        warnings=worded(sample.summary.findings),
    )


def _weigh(sample: Sample, options: AnalysisOptions, grid: Grid | None) -> Weighing:
    if (walk := sample.walk) is None:
        return weigh_draws(sample.blocks, options, grid)
    (states,) = sample.states.map(lambda rows: block_of(rows, sample.kept))
    stride = options.stride and -(-options.stride // walk.thinning)
    return weigh_chains(Chains(states, walk.states, walk.lengths), options, stride)


def _z(log_z: float, options: AnalysisOptions) -> float | None:
    """None where a double would overflow, or lose digits on its way to 0."""
    if not -708.39 < log_z < 709.78:
        return None
    return math.exp(log_z) if options.z is None else float(options.z)


def _solver(weighing: Weighing | None, options: AnalysisOptions) -> Solver:
    path = weighing.solution.path if weighing else ()
    steps = tuple(
        Step(log_z=weighing.log_z(at.model), residual=at.residual) for at in path if weighing
    )
    return Solver(
        name=options.solver,
        converged=True,
        iterations=max(len(path) - 1, 0),
        residual=abs(path[-1].residual) if path else None,
        contraction=path[-1].contraction if path else None,
        start_log_z=steps[0].log_z if path else None,
        trace=steps if options.trace else None,
    )


def _chain(sample: Sample, weighing: Weighing, options: AnalysisOptions) -> Chain | None:
    if sample.walk is None or weighing.time is None:
        return None
    thinning = sample.walk.thinning
    return Chain(
        chains=len(sample.walk.lengths),
        tau=weighing.time.blocking.tau * thinning,
        stride=weighing.copies * thinning,
        burn_in=0,
        thinning=thinning,
    )


def _columns(sample: Sample, names: Sequence[str]) -> Columns:
    columns, used = sample.columns, set(names)
    return Columns(
        state=tuple(columns.state),
        count=columns.count,
        mass=columns.mass,
        mass_kind=columns.mass_kind,
        beta=finite(columns.beta),
        observables=tuple(names),
        unused=(*columns.ignored, *(name for name in columns.observables if name not in used)),
    )

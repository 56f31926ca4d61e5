"""One sample in, one result out."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blest.analysis.advice.advise import advise
from blest.analysis.advice.evidence import Evidence
from blest.analysis.checking import run_checks
from blest.analysis.gridded_estimates import measure_grid
from blest.analysis.measuring import Measurement, measure
from blest.analysis.quantities import (
    Quantities,
    check_combinations,
    quantities_of,
    reported_first,
    request_of,
)
from blest.analysis.result import (
    Chain,
    Checks,
    Columns,
    EstimateRecord,
    Solver,
    Step,
    ZRecord,
    finite,
)
from blest.analysis.state_formulas import Namespace
from blest.analysis.weighing import Weighing, weigh
from blest.arrays.numeric import Floats
from blest.errors import InputError
from blest.messages.warning_table import are_harmless, worded
from blest.options.stages import AnalysisOptions
from blest.records.rows import Rows
from blest.stats.independent.grid import Grid
from blest.stats.reach import Form
from blest.tally.sample import Sample


class Analysis(NamedTuple):
    result: EstimateRecord
    weighing: Weighing
    quantities: Quantities
    measured: Measurement

    def weights(self) -> Callable[[Rows], Floats]:
        """From some of the sample's states to weights for which Σ w f is the estimate."""
        weighting, read = self.weighing.weighting, self.weighing.blocks.reader(f=False)
        total = weighting.N * (1.0 if weighting.form is Form.KNOWN else self.measured.total_weight)
        return lambda rows: weighting.reach(read(rows)).m / total


def analyse(
    sample: Sample, options: AnalysisOptions, grid: Grid | None = None, samples: int = 1
) -> Analysis:
    """With a `grid`, the observables are there. `samples` is how many are judged along with it."""
    refuse_if_empty(sample)
    sample, request = reported_first(sample), request_of(options)
    check_combinations(sample, [*sample.observables, *options.derive], options)
    beta = sample.columns.beta if options.beta is None else options.beta
    quantities = quantities_of(sample, request, Namespace(sample.observables, sample.columns, beta))
    weighing = weigh(sample, options)
    measured = measure(quantities, weighing, options, beta, sample.columns.varying)
    observables = sample.columns.observables if grid else quantities.observables
    if grid:
        measured = measure_grid(grid, observables, weighing, measured, options.level)
    checks, drift = run_checks(sample, quantities, weighing, options.slack)

    census, given, log_z = weighing.census, options.given_log_z, measured.log_z
    result = EstimateRecord(
        N=census.N,
        M=census.M,
        M_prime=census.M_prime,
        regime=weighing.solved_regime if given is None else "known-z",
        method=options.method,
        trusted=True,
        level=float(options.level),
        log_z=log_z["value"],
        log_z_stderr=log_z["stderr"],
        log_z_low=log_z["low"],
        log_z_high=log_z["high"],
        z=_z(log_z["value"], options),
        sampled_mass=None if census.N == 1 and given is None else weighing.sampled_mass,
        good_turing_mass=1 - census.M_prime / census.N,
        solver=_solver(weighing, options),
        checks=checks,
        chain=_chain(weighing, options),
        columns=columns_of(sample, observables),
        warnings=(),
        estimates=measured.estimates,
        covariance=measured.covariance,
        histograms=measured.histograms,
        precision=finite(options.precision),
    )
    evidence = Evidence(result, sample, weighing, measured, drift, request, options, samples)
    warnings = worded(advise(evidence))
    result = replace(result, warnings=warnings, trusted=are_harmless(warnings))
    return Analysis(result, weighing, quantities, measured)


def refuse_if_empty(sample: Sample) -> None:
    if sample.draws:
        return
    if chains := sample.summary.chains:
        raise InputError(
            f"--burn-in {chains.burn_in:,} leaves no draws in {sample.name}. Lower it."
        )
    skipped = [w.message for w in worded(sample.summary.findings) if w.code == "rows-skipped"]
    remedy = skipped[0] if skipped else "Check that the job which writes the sample has run."
    raise InputError(f"There are no draws in {sample.name}.\n{remedy}")


def no_draws(sample: Sample, options: AnalysisOptions) -> ZRecord:
    """The paper's Z = 0."""
    return ZRecord(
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
        columns=columns_of(sample, ()),
        warnings=worded(sample.summary.findings),
    )


def _z(log_z: float | None, options: AnalysisOptions) -> float | None:
    """None where a double would overflow, or lose digits on its way to 0."""
    if log_z is None or not -708.39 < log_z < 709.78:
        return None
    return math.exp(log_z) if options.z is None else float(options.z)


def _solver(weighing: Weighing | None, options: AnalysisOptions) -> Solver:
    path = weighing.solution.path if weighing else ()
    steps = tuple(Step(log_z=at.model.log_z, residual=at.residual) for at in path)
    return Solver(
        name=options.solver,
        converged=True,
        iterations=max(len(path) - 1, 0),
        residual=abs(path[-1].residual) if path else None,
        contraction=path[-1].contraction if path else None,
        start_log_z=steps[0].log_z if path else None,
        trace=steps if options.trace else None,
    )


def _chain(weighing: Weighing, options: AnalysisOptions) -> Chain | None:
    if (chains := weighing.chains) is None:
        return None
    return Chain(
        chains=int(np.count_nonzero(chains.mixing.sums.lengths)),
        tau=chains.mixing.longest_tau,
        stride=int(options.stride or chains.gap),
        burn_in=int(chains.mixing.sums.burn_in),
        thinning=1,
        gap=int(chains.gap),
    )


def columns_of(sample: Sample, names: Sequence[str]) -> Columns:
    columns, used = sample.columns, {*names, *sample.columns.hidden}
    return Columns(
        state=tuple(columns.state),
        count=columns.count,
        mass=columns.mass,
        mass_kind=columns.mass_kind,
        beta=finite(columns.beta),
        observables=tuple(names),
        unused=(*columns.ignored, *(name for name in columns.observables if name not in used)),
    )

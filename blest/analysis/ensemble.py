"""Analyse the draws of one ensemble alone: weigh them, measure what they drew, and check them."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blest.analysis.advice.draws.advise import advise_on_draws
from blest.analysis.advice.draws.checking import run_checks
from blest.analysis.advice.draws.evidence import Evidence
from blest.analysis.measuring.gridded_estimates import measure_grid
from blest.analysis.measuring.measure import measure
from blest.analysis.measuring.measurement import Aim, Measurement
from blest.analysis.request.distributions import Distribution, Setting
from blest.analysis.request.quantities import Quantities, Request, quantities_of
from blest.analysis.result import Chain, Checks, Columns, EstimateRecord, Solver, Step, finite
from blest.analysis.weighing.design import Design, design_of
from blest.analysis.weighing.one_ensemble import Weighing, weigh
from blest.messages.warning_table import WarningMessage, worded
from blest.options.stages import AnalysisOptions
from blest.stats.independent.grid import Grid
from blest.stats.reach import sampled_share
from blest.tally.ensemble_samples import EnsembleSample
from blest.tally.sample import Sample


class Ensemble(NamedTuple):
    """One ensemble, as its own draws show it.

    Attributes:
        source: Its parameters and its states.
        weighing: Its own Z, and the reach of its states.
        quantities: What was measured.
        measurement: Those quantities under the mass that was drawn.
        record: The same with the scores of its checks. It has no warnings.
        warnings: What is wrong with the draws. All of these are grave.
    """

    source: EnsembleSample
    weighing: Weighing
    quantities: Quantities
    measurement: Measurement
    record: EstimateRecord
    warnings: Sequence[WarningMessage]

    @property
    def parameters(self) -> Setting:
        return self.source.parameters

    @property
    def design(self) -> Design:
        return design_of(self.source.sample, self.weighing)


def analyse_ensemble(
    source: EnsembleSample,
    drawn: Distribution,
    request: Request,
    options: AnalysisOptions,
    samples: int,
    grid: Grid | None = None,
) -> Ensemble:
    """Analyse one ensemble's draws.

    Args:
        source: The draws, with the reported observables first.
        drawn: The distribution that they are said to be from.
        request: What to measure besides the observables.
        options: How to weigh and to measure.
        samples: How many ensembles, in all groups, are checked along with this one.
        grid: Where an accumulator has summed the observables, if the states do not hold them.
    """
    sample = source.sample
    quantities = quantities_of(sample, request, drawn.names)
    weighing, given = weigh(sample, options), options.given_log_z
    log_z = weighing.law.log_z if given is None else given
    aim = Aim(quantities, drawn.names, sampled_share, log_z)
    (measurement,) = measure(design_of(sample, weighing), [aim], options)
    observables = quantities.observables
    if grid:
        observables = sample.columns.observables
        measurement = measure_grid(grid, observables, weighing, measurement, options)
    checks, drift = run_checks(sample, quantities, weighing, options)
    record = with_measurement(_record(sample, observables, weighing, checks, options), measurement)
    if options.z is not None and record.z is not None:
        record = replace(record, z=float(options.z))  # It has not been through a logarithm.
    evidence = Evidence(record, sample, weighing, drift, request, options, samples)
    warnings = worded(advise_on_draws(evidence))
    return Ensemble(source, weighing, quantities, measurement, record, warnings)


def with_measurement(record: EstimateRecord, measurement: Measurement) -> EstimateRecord:
    """Return a sample's record with the log Z and the estimates of one distribution."""
    log_z = measurement.log_z
    value = log_z["value"]
    return replace(
        record,
        log_z=value,
        log_z_stderr=log_z["stderr"],
        log_z_low=log_z["low"],
        log_z_high=log_z["high"],
        # Beyond this range a double would overflow, or lose digits on its way to 0.
        z=math.exp(value) if value is not None and -708.39 < value < 709.78 else None,
        estimates=measurement.estimates,
        covariance=measurement.covariance,
        histograms=measurement.histograms,
    )


def blank_record(sample: Sample, options: AnalysisOptions) -> EstimateRecord:
    """Return the record of a sample without draws, whose Z is 0 in the paper."""
    return EstimateRecord(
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
        solver=solver_record(None, options),
        checks=Checks(observables={}),
        chain=None,
        columns=columns_of(sample, ()),
        warnings=(),
        estimates={},
        covariance=None,
        precision=finite(options.precision),
    )


def _record(
    sample: Sample,
    observables: Sequence[str],
    weighing: Weighing,
    checks: Checks,
    options: AnalysisOptions,
) -> EstimateRecord:
    """Return the record of the draws, still without their measurement and their warnings."""
    census, is_solved = weighing.census, options.given_log_z is None
    return replace(
        blank_record(sample, options),
        N=census.N,
        M=census.M,
        M_prime=census.M_prime,
        regime=weighing.solved_regime if is_solved else "known-z",
        sampled_mass=None if census.N == 1 and is_solved else weighing.sampled_mass,
        good_turing_mass=1 - census.M_prime / census.N,
        solver=solver_record(weighing, options),
        checks=checks,
        chain=_chain_record(weighing, options),
        columns=columns_of(sample, observables),
    )


def solver_record(weighing: Weighing | None, options: AnalysisOptions) -> Solver:
    path = weighing.solution.path if weighing else ()
    steps = tuple(Step(log_z=iterate.law.log_z, residual=iterate.residual) for iterate in path)
    return Solver(
        name=options.solver,
        converged=True,
        iterations=max(len(path) - 1, 0),
        residual=abs(path[-1].residual) if path else None,
        contraction=path[-1].contraction if path else None,
        start_log_z=steps[0].log_z if path else None,
        trace=steps if options.trace else None,
    )


def _chain_record(weighing: Weighing, options: AnalysisOptions) -> Chain | None:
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


def columns_of(sample: Sample, observables: Sequence[str]) -> Columns:
    """Return the record of which column played which part, given the reported observables."""
    columns, used = sample.columns, {*observables, *sample.columns.hidden}
    return Columns(
        state=tuple(columns.state),
        count=columns.count,
        mass=columns.mass,
        mass_kind=columns.mass_kind,
        beta=finite(columns.beta),
        observables=tuple(observables),
        unused=(*columns.ignored, *(name for name in columns.observables if name not in used)),
    )

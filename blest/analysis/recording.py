"""Lay out what an analysis found as the record of `estimate`, or as that of `scan`."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from blest.analysis.advice.doubts import Verdicts
from blest.analysis.ensemble import columns_of, solver_record, with_measurement
from blest.analysis.measuring.top_states import top_states
from blest.analysis.pooling.connect import Pools
from blest.analysis.request.quantities import THERMODYNAMICS
from blest.analysis.request.scan_points import temperature_of
from blest.analysis.result import Estimate, EstimateRecord, Solver, Step, Target, finite
from blest.analysis.scan_result import Ensemble, ScanPoint, ScanRecord
from blest.analysis.survey import DRAWN, FIRST, Point, Survey
from blest.messages.warning_table import WarningMessage, are_harmless
from blest.stats.census import take_census
from blest.tally.sample import Sample


def estimate_record(survey: Survey, point: Point, verdicts: Verdicts) -> EstimateRecord:
    """Lay out the one point of a single ensemble."""
    ensemble, most = point.nearest, survey.options.top
    record, top = ensemble.record, None
    if survey.model.target:
        record = with_measurement(record, point.measurement)
        record = replace(record, precision=finite(survey.options.precision))
    if most:
        log_mass, log_z = point.distribution.log_mass, point.measurement.log_z
        top = top_states(ensemble.source.sample, log_mass, log_z, most)
    return replace(
        record,
        target=_target(survey, point),
        top=top,
        warnings=verdicts.warnings,
        trusted=are_harmless(verdicts.warnings),
    )


def _target(survey: Survey, point: Point) -> Target | None:
    """Return the record of a target. Where several ensembles were drawn, there is no drawn Z."""
    if survey.model.target is None or point.support is None:
        return None
    drawn = point.nearest.record if DRAWN in point.differences else None
    return Target(
        formula=survey.model.target.text,
        drawn_log_z=drawn.log_z if drawn else None,
        drawn_log_z_stderr=drawn.log_z_stderr if drawn else None,
        log_z_difference=finite(point.differences.get(DRAWN)),
        log_z_difference_stderr=finite(point.measurement.difference_errors.get(DRAWN)),
        effective_draws=finite(point.support.of_point.effective_draws),
    )


def scan_record(
    sample: Sample, survey: Survey, points: Sequence[Point], verdicts: Verdicts
) -> ScanRecord:
    """Lay out the ensembles and the points of a scan."""
    census, observables = take_census(sample.blocks), survey.ensembles[0].record.columns.observables
    return ScanRecord(
        N=census.N,
        M=census.M,
        M_prime=census.M_prime,
        trusted=are_harmless(verdicts.warnings),
        level=float(survey.options.level),
        solver=_joint_solver(survey),
        resampled=survey.options.resampled,
        clock=next((pool.clock for pool in survey.pools.pools if pool.clock), None),
        columns=replace(columns_of(sample, observables), beta=None),
        ensembles=tuple(_ensembles(survey)),
        points=tuple(
            _scan_point(survey, point, points[0], warnings)
            for point, warnings in zip(points, verdicts.by_point, strict=True)
        ),
        warnings=verdicts.warnings,
        target=_target(survey, points[0]),
    )


def _scan_point(
    survey: Survey, point: Point, first: Point, warnings: Sequence[WarningMessage]
) -> ScanPoint:
    measurement, beta = point.measurement, point.parameters.get("beta")
    difference, stderr = point.differences[FIRST], measurement.difference_errors[FIRST]
    if point.pool != first.pool:  # Only their own repeats tie the two, and those are independent.
        ends = [
            (p.measurement.log_z["value"], p.measurement.log_z["stderr"]) for p in (first, point)
        ]
        values, errors = np.array(ends, np.float64).T
        difference, stderr = values[1] - values[0], math.hypot(*errors)
    return ScanPoint(
        beta=beta,
        temperature=finite(temperature_of(beta, survey.options.kb)),
        parameters=dict(point.parameters),
        trusted=are_harmless(warnings),
        warnings=tuple(warning.code for warning in warnings),
        log_z=measurement.log_z["value"],
        log_z_stderr=measurement.log_z["stderr"],
        log_z_low=measurement.log_z["low"],
        log_z_high=measurement.log_z["high"],
        log_z_difference=finite(difference),
        log_z_difference_stderr=finite(stderr),
        estimates=_thermodynamics_first(measurement.estimates),
        histograms=measurement.histograms,
        target=_target(survey, point),
    )


def _thermodynamics_first(estimates: Mapping[str, Estimate]) -> dict[str, Estimate]:
    """Order a point's estimates. A scan leaves out the renormalized ones, which are biased."""
    names = dict.fromkeys([*(name for name in THERMODYNAMICS if name in estimates), *estimates])
    return {name: replace(estimates[name], renormalized=None) for name in names}


def _ensembles(survey: Survey) -> Iterator[Ensemble]:
    overlaps = dict(_overlaps(survey.pools))
    for ensemble in survey.ensembles:
        record, overlap = ensemble.record, overlaps.get(ensemble.source.key, 0.0)
        is_last = survey.pools.pools[0].is_line and ensemble is survey.ensembles[-1]
        yield Ensemble(
            beta=ensemble.parameters.get("beta"),
            parameters=dict(ensemble.parameters),
            N=record.N,
            overlap=None if is_last else overlap,
            tau=record.chain.tau if record.chain else None,
        )


def _overlaps(pools: Pools) -> Iterator[tuple[int | None, float]]:
    """Yield each pooled ensemble's key, and its overlap with the next or its best neighbour."""
    for pool in pools.pools:
        matrix = pool.shared_draws / pool.design.draws[:, None]
        np.fill_diagonal(matrix, 0)
        overlaps = np.append(np.diagonal(matrix, 1), 0) if pool.is_line else matrix.max(axis=1)
        yield from zip(
            (member.source.key for member in pool.members), overlaps.tolist(), strict=True
        )


def _joint_solver(survey: Survey) -> Solver:
    """Describe the solver of the pool that took longest, with the largest residual of any."""
    solved = [(pool.solution.path, pool.offsets[0]) for pool in survey.pools.pools if pool.solution]
    if not solved:
        return solver_record(survey.ensembles[0].weighing, survey.options)
    path, offset = max(solved, key=lambda pool: len(pool[0]))
    steps = tuple(Step(log_z=float(offset + log_z), residual=residual) for log_z, residual in path)
    return Solver(
        name="newton",
        converged=True,
        iterations=len(path) - 1,
        residual=max(path[-1][1] for path, _ in solved),
        contraction=None,
        start_log_z=steps[0].log_z,
        trace=steps if survey.options.trace else None,
    )

"""The samples of a ladder in, one result out."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from blest.analysis.advice.copies import with_copies
from blest.analysis.advice.standing import standing
from blest.analysis.analyse import analyse, columns_of, refuse_if_empty
from blest.analysis.quantities import request_of
from blest.analysis.result import Solver, Step, finite
from blest.analysis.scan.doubts import (
    Doubt,
    of_extrapolation,
    of_members,
    of_overlaps,
    of_points,
    of_shared_states,
    take_pooled,
)
from blest.analysis.scan.groups import ENERGY, Member, Pool, solve_pools
from blest.analysis.scan.pool_points import PoolPoint, measure_points
from blest.analysis.scan.scan_result import Ensemble, ScanPoint, ScanRecord
from blest.errors import UsageError
from blest.messages.warning_table import WARNINGS, Finding, WarningMessage, are_harmless, worded
from blest.messages.wording import counted, listing
from blest.options.stages import DEFAULTS, AnalysisOptions
from blest.stats.census import take_census
from blest.tally.ladder_sample import LadderSample
from blest.tally.sample import Sample

_THERMODYNAMICS = {"heat_capacity": "beta**2*var(energy)", "entropy": "log_z+beta*mean(energy)"}


def analyse_scan(ladder: LadderSample, options: AnalysisOptions) -> ScanRecord:
    whole = ladder.whole
    chains = next((own.chains for own in whole.summary.ensembles.values()), None)
    refuse_if_empty(whole._replace(summary=whole.summary._replace(chains=chains)))
    options = _with_thermodynamics(whole, options)
    members = [_member(sample, options, len(ladder.betas)) for sample in ladder.ensembles()]
    pools = solve_pools(ladder, members, options)
    betas, request = (
        sorted({point["beta"] for point in options.at}) or ladder.betas,
        request_of(options),
    )

    homes = [min(pools, key=lambda pool: abs(pool.nearest(b).beta - b)) for b in betas]
    measured: list[list[PoolPoint]] = []
    doubts = [Doubt(warning, betas) for warning in worded(_findings(whole, members))]
    for pool in pools:
        own = [beta for beta, home in zip(betas, homes, strict=True) if home is pool]
        measured.append(measure_points(pool, own, request, options.level) if own else [])
        pooled = take_pooled(pool)
        doubts += of_members(pool, pooled, len(members), own)
        doubts += of_shared_states(pool, len(members), own)
        doubts += of_extrapolation(pool, pooled, measured[-1])
    doubts += of_overlaps(pools, betas)
    doubts += of_points([point for points in measured for point in points])

    warnings = _one_for_each_code(doubts)
    first = next(points for points in measured if points)
    census = take_census(whole.blocks)
    return ScanRecord(
        N=census.N,
        M=census.M,
        M_prime=census.M_prime,
        trusted=are_harmless(warnings),
        level=float(options.level),
        solver=_solver(pools, options),
        columns=replace(columns_of(whole, members[0].result.columns.observables), beta=None),
        ensembles=tuple(_ensembles(pools)),
        points=tuple(
            _point(point, first[0], points is first, doubts)
            for points in measured
            for point in points
        ),
        warnings=warnings,
    )


def _with_thermodynamics(whole: Sample, options: AnalysisOptions) -> AnalysisOptions:
    """A formula of the user's may take the place of one, and so may no observable."""
    if whole.columns.varying:
        raise UsageError("A scan cannot use files that were merged with --varying-f.")
    if taken := _THERMODYNAMICS.keys() & set(whole.observables) - whole.columns.hidden:
        raise UsageError(
            f"A scan computes {listing(sorted(taken))} itself, and a column has that name.\n"
            "Choose the observables with --f, where NAME=COLUMN renames one."
        )
    own = {derived.name for derived in request_of(options).derived}
    ours = [f"{name}={formula}" for name, formula in _THERMODYNAMICS.items() if name not in own]
    return replace(options, derive=(*ours, *options.derive))


def _member(sample: Sample, options: AnalysisOptions, ensembles: int) -> Member:
    """The limits on the solver are for the pool's."""
    alone = replace(options, tol=DEFAULTS["tol"], max_iter=DEFAULTS["max_iter"], beta=None)
    analysis = analyse(sample, alone, samples=ensembles)
    extent = analysis.quantities.extent
    assert sample.columns.beta is not None
    return Member(
        beta=sample.columns.beta,
        result=analysis.result,
        tau=analysis.measured.tau,
        energy=(float(extent.low[0]), float(extent.high[0])),
        weighing=analysis.weighing,
    )


def _findings(whole: Sample, members: Sequence[Member]) -> Iterator[Finding]:
    return standing(
        with_copies(whole.summary), [member.result for member in members], uses_beta=True
    )


def _one_for_each_code(doubts: Sequence[Doubt]) -> tuple[WarningMessage, ...]:
    warnings = []
    for code in WARNINGS:
        if messages := [doubt.warning.message for doubt in doubts if doubt.warning.code == code]:
            more = f" The same holds in {counted(len(messages) - 1, 'more place')}." * (
                len(messages) > 1
            )
            warnings.append(WarningMessage(code=code, message=messages[0] + more))
    return tuple(warnings)


def _point(
    point: PoolPoint, first: PoolPoint, same_pool: bool, doubts: Sequence[Doubt]
) -> ScanPoint:
    warnings = _one_for_each_code([doubt for doubt in doubts if point.beta in doubt.betas])
    difference, stderr = point.difference
    if not same_pool:  # only their own repeats can tie the two, and those are independent
        (a, a_error), (b, b_error) = (
            np.array([own.log_z["value"], own.log_z["stderr"]], np.float64)
            for own in (first, point)
        )
        difference, stderr = b - a, math.hypot(a_error, b_error)
    leading = [ENERGY, *_THERMODYNAMICS]
    return ScanPoint(
        beta=point.beta,
        temperature=finite(1 / point.beta) if point.beta else None,
        trusted=are_harmless(warnings),
        warnings=tuple(warning.code for warning in warnings),
        log_z=point.log_z["value"],
        log_z_stderr=point.log_z["stderr"],
        log_z_low=point.log_z["low"],
        log_z_high=point.log_z["high"],
        log_z_difference=finite(difference),
        log_z_difference_stderr=finite(stderr),
        estimates={name: point.estimates[name] for name in (*leading, *point.estimates)},
        histograms=point.histograms,
    )


def _ensembles(pools: Sequence[Pool]) -> Iterator[Ensemble]:
    for pool in pools:
        overlaps = [*pool.solution.overlaps.tolist(), None if pool is pools[-1] else 0.0]
        for member, overlap in zip(pool.members, overlaps, strict=True):
            chain = member.result.chain
            yield Ensemble(
                beta=member.beta,
                N=member.result.N,
                overlap=overlap,
                tau=chain.tau if chain else None,
            )


def _solver(pools: Sequence[Pool], options: AnalysisOptions) -> Solver:
    """Of several pools, that of the one that took longest."""
    path = max((pool.solution.path for pool in pools), key=len)
    return Solver(
        name="newton",
        converged=True,
        iterations=len(path) - 1,
        residual=max(pool.solution.path[-1][1] for pool in pools),
        contraction=None,
        start_log_z=path[0][0],
        trace=tuple(Step(log_z=y, residual=r) for y, r in path) if options.trace else None,
    )

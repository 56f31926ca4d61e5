"""Repeat a simulation with exact answers, to measure each estimator and each error bar."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from blest.analysis.analyse import analyse
from blest.analysis.result import finite
from blest.analysis.scan_result import ScanPoint
from blest.errors import UsageError
from blest.jobs.job import start_job
from blest.jobs.samples import read_sample
from blest.messages.parts import option
from blest.messages.warning_table import WARNINGS, Gravity
from blest.messages.wording import quote
from blest.options.keywords import parse_options, parse_scan_options
from blest.options.points import points_in
from blest.options.stages import Options
from blest.reading.inputs import Inputs, Progress
from blest.stats.chains.recurrence import SPANS
from blest.stats.tails import quantile
from blest.systems.ladder import Ladder
from blest.systems.spin_model import SpinModel
from blest.systems.system import Exact, System

# The a and b of the paper's three regimes, at its N of about 10⁴.
REGIMES = {"head": (10.0, 3.0), "between": (100.0, 0.5), "tail": (1e6, 1.0)}
LOG_Z = "log Z"
# Gains are measured against these estimators.
_BASELINES = ("BLUE", "MBAR")


class Subject(NamedTuple):
    """A system to be studied."""

    name: str
    system: System | Ladder
    chain: bool = False
    at: Sequence[float | str] = ()  # the points of a ladder's scan, if not its sampled ensembles


class Row(NamedTuple):
    """How one estimator did on one quantity, over all runs in which it gave a value."""

    system: str
    draws: int
    observable: str
    estimator: str
    exact: float
    runs: int
    bias: float
    bias_stderr: float
    rms_error: float
    gain: float | None  # the mean squared error of BLUE, or in a scan of MBAR, over this one's
    coverage: float | None  # the share of intervals that hold the exact value
    few_states: float | None  # the share of runs with the warning `few-states`
    alarms: float | None  # the share of runs in which a check failed
    beta: float | None = None  # the point of a scan
    h: float | None = None  # and its field, if the field varies


class _Point(NamedTuple):
    """Where a scan is evaluated. Outside a scan, both are None."""

    beta: float | None = None
    h: float | None = None


class _Trial(NamedTuple):
    """What every run repeats: one estimator of one quantity, at one point."""

    observable: str
    estimator: str
    exact: float
    point: _Point = _Point()


class _Outcome(NamedTuple):
    """What one run gave for a trial: the estimate, and its interval if it has one."""

    value: float | None
    low: float | None = None
    high: float | None = None
    warnings: Collection[str] | None = None  # their codes, or None if the estimator has no checks


_Outcomes = Iterator[tuple[_Trial, _Outcome]]


def run_study(
    subjects: Sequence[Subject],
    sizes: Sequence[int],
    runs: int,
    seed: int,
    level: float,
    progress: Progress,
) -> list[Row]:
    """Simulate each subject `runs` times at each number of draws, and summarize the errors.

    Args:
        subjects: The systems.
        sizes: The numbers of draws in a run, for each chain and ensemble.
        runs: The number of independent runs of each subject and size.
        seed: With the size and the run's number, it seeds that run.
        level: The confidence level of the intervals.
        progress: Called with the draws made so far, and their total.
    """
    rows: list[Row] = []
    done, total = 0, len(subjects) * sum(sizes) * runs
    for subject in subjects:
        analyse_run = _analyser_of(subject, level)
        for draws in sizes:
            outcomes = defaultdict(list)
            for run in range(runs):
                drawn = subject.system.sample(draws, np.random.default_rng([seed, draws, run]))
                for trial, outcome in analyse_run(pa.concat_tables(drawn)):
                    outcomes[trial].append(outcome)
                done += draws
                progress(done, total)
            rows += _summarize(subject.name, draws, outcomes)
    return rows


def _analyser_of(subject: Subject, level: float) -> Callable[[pa.Table], _Outcomes]:
    """Solve a subject exactly, and return the function that analyses one run's draws."""
    system = subject.system
    keywords: dict[str, Any] = {"chain": subject.chain, "level": level, "threads": 1}
    if not isinstance(system, Ladder):
        evaluated = isinstance(system, SpinModel) and system.evaluated
        return partial(_estimate, system.exact(), parse_options(evaluated=evaluated, **keywords))
    models = _models_at(system, subject.at)
    if system.fields:
        at = [{"beta": point.beta, "h": point.h} for point in models]
        options = parse_scan_options(at=at, parameter="h", energy="bonds-h*m", **keywords)
    else:
        options = parse_scan_options(at=[point.beta for point in models], **keywords)
    return partial(_scan, {point: model.exact() for point, model in models.items()}, options)


def _models_at(ladder: Ladder, at: Sequence[float | str]) -> dict[_Point, SpinModel]:
    """Return the model at each point. A parameter that `at` omits takes its sampled values."""
    parameters = ["beta", "h"] if ladder.fields else ["beta"]
    models = {}
    for given in points_in(at, None, None) or [{}]:
        for name in given:
            if name not in parameters:
                raise UsageError(
                    f"{option('at')} names {quote(name)}, which is no parameter of this study. "
                    f"Give beta, or h if {option('field')} has several values."
                )
        for sampled in ladder.models:
            beta, field = given.get("beta", sampled.beta), given.get("h", sampled.field)
            point = _Point(beta, field if ladder.fields else None)
            if point not in models:
                models[point] = replace(sampled, beta=beta, field=field)
    return models


def _estimate(exact: Exact, options: Options, table: pa.Table) -> _Outcomes:
    """Apply every estimator to the draws of one run in a single ensemble."""
    known_z = replace(options.analysis, log_z=exact.log_z)
    variants = {
        "paper": options.analysis,
        "paper, known Z": known_z,
        "ratio, known Z": replace(known_z, method="ratio"),
    }
    if not options.tally.chain:
        variants["calibrated, known Z"] = replace(known_z, method="calibrated")
        variants["exact"] = replace(options.analysis, method="exact")
    with read_sample(start_job(Inputs(table), options)) as sample:
        results = {name: analyse(sample, variant).estimate for name, variant in variants.items()}
    codes = {name: [warning.code for warning in results[name].warnings] for name in results}

    solved = results["paper"]
    degrees_of_freedom = SPANS - 1 if solved.chain else None
    errors_in_half_width = quantile(1 - options.analysis.level, degrees_of_freedom)
    for name, estimate in solved.estimates.items():
        truth = exact.means[name]
        blue, half_width = (
            estimate.blue or 0.0,
            errors_in_half_width * (estimate.blue_stderr or 0.0),
        )
        blue_outcome = _Outcome(estimate.blue, blue - half_width, blue + half_width)
        yield _Trial(name, "BLUE", truth), blue_outcome
        yield _Trial(name, "renormalized", truth), _Outcome(estimate.renormalized)
        for estimator, result in results.items():
            variant = result.estimates[name]
            outcome = _Outcome(variant.value, variant.low, variant.high, codes[estimator])
            yield _Trial(name, estimator, truth), outcome
    log_z = _Outcome(solved.log_z, solved.log_z_low, solved.log_z_high, codes["paper"])
    yield _Trial(LOG_Z, "paper", exact.log_z), log_z


def without_repeats(table: pa.Table) -> pa.Table:
    """Pass each draw off as a state that no other draw has.

    A scan of the result is MBAR, and its estimate for a target is importance sampling.
    """
    # The labels are shuffled, since a column that counts the rows would not be taken for a state.
    labels = pa.array(np.random.default_rng(0).permutation(len(table)))
    return table.set_column(table.column_names.index("state"), "state", labels)


def _points(table: pa.Table, options: Options) -> tuple[ScanPoint, ...]:
    with read_sample(start_job(Inputs(table), options)) as sample:
        return analyse(sample, options.analysis).scan.points


def _scan(exact: Mapping[_Point, Exact], options: Options, table: pa.Table) -> _Outcomes:
    """Apply the scan and MBAR to the draws of one run in several ensembles."""
    mbar_points = _points(without_repeats(table), options)
    scan_points = _points(table, options)
    # A scan's points ascend in β and then in h, as sorted tuples do.
    for point, mbar, scan in zip(sorted(exact), mbar_points, scan_points, strict=True):
        answers = exact[point]
        for name, truth in {**answers.means, **answers.derived}.items():
            if name not in scan.estimates:
                continue
            for estimator, estimate, codes in (
                ("MBAR", mbar.estimates[name], None),
                ("scan", scan.estimates[name], scan.warnings),
            ):
                outcome = _Outcome(estimate.value, estimate.low, estimate.high, codes)
                yield _Trial(name, estimator, truth, point), outcome
        log_z = _Outcome(scan.log_z, scan.log_z_low, scan.log_z_high, scan.warnings)
        yield _Trial(LOG_Z, "scan", answers.log_z, point), log_z


def _summarize(system: str, draws: int, outcomes: Mapping[_Trial, list[_Outcome]]) -> Iterator[Row]:
    """Yield a row for each trial. A baseline must come before the estimators that it measures."""
    baseline_errors: dict[tuple[str, _Point], float] = {}
    for (name, estimator, truth, point), runs in outcomes.items():
        errors = np.array([run.value - truth for run in runs if run.value is not None])
        if len(errors) < 2:
            continue
        squared_error = float(np.mean(errors**2))
        if estimator in _BASELINES:
            baseline_errors[name, point] = squared_error
        has_gain = (name, point) in baseline_errors and squared_error > 0
        warnings = [run.warnings for run in runs if run.warnings is not None]
        covered = [
            run.low <= truth <= run.high
            for run in runs
            if run.low is not None and run.high is not None
        ]
        yield Row(
            system=_title(system, point),
            draws=draws,
            observable=name,
            estimator=estimator,
            exact=truth,
            runs=len(errors),
            bias=float(errors.mean()),
            bias_stderr=float(errors.std(ddof=1)) / math.sqrt(len(errors)),
            rms_error=math.sqrt(squared_error),
            gain=finite(baseline_errors[name, point] / squared_error) if has_gain else None,
            coverage=_share(covered),
            few_states=_share(["few-states" in codes for codes in warnings]),
            alarms=_share([_has_failed_check(codes) for codes in warnings]),
            beta=point.beta,
            h=point.h,
        )


def _title(system: str, point: _Point) -> str:
    if point.beta is None:
        return system
    title = f"{system}, at β = {point.beta:g}"
    return title if point.h is None else f"{title}, h = {point.h:g}"


def _has_failed_check(codes: Collection[str]) -> bool:
    return any(WARNINGS[code].gravity is not Gravity.NOTE for code in codes)


def _share(flags: Sequence[bool]) -> float | None:
    return sum(flags) / len(flags) if flags else None

"""Many runs on a system with exact answers: how good is each estimator, and each error bar?"""

import math
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from blest.analysis.analyse import analyse
from blest.analysis.result import finite
from blest.jobs.samples import read_sample
from blest.jobs.whole import run_scan
from blest.messages.warning_table import WARNINGS, Gravity
from blest.options.keywords import parse_options, parse_scan_options
from blest.options.stages import Options
from blest.reading.inputs import Inputs, Progress
from blest.stats.chains.recurrence import SPANS
from blest.stats.tails import quantile
from blest.systems.ladder import Ladder
from blest.systems.system import Exact, System

# The a and b of the paper's three regimes, at its N of about 10⁴.
REGIMES = {"head": (10.0, 3.0), "between": (100.0, 0.5), "tail": (1e6, 1.0)}
LOG_Z = "log Z"


class Subject(NamedTuple):
    name: str
    system: System | Ladder
    chain: bool = False
    at: Sequence[float] = ()  # a ladder's points, if not its own temperatures


class Row(NamedTuple):
    """One estimator of one quantity, over all runs in which it had a value."""

    system: str
    draws: int
    observable: str
    estimator: str
    exact: float
    runs: int
    bias: float
    bias_stderr: float
    rms_error: float
    gain: float | None  # BLUE's mean squared error over this one's, or in a scan MBAR's
    coverage: float | None
    few_states: float | None  # the share of runs with that warning
    alarms: float | None  # the share of runs in which a check failed
    beta: float | None = None  # in a scan


class _Outcome(NamedTuple):
    value: float | None
    low: float | None = None
    high: float | None = None
    warnings: Collection[str] | None = None  # their codes, where the estimator has checks


class _Trial(NamedTuple):
    """What is repeated: one estimator of one quantity."""

    observable: str
    estimator: str
    exact: float
    beta: float | None = None


_Run = Callable[[pa.Table], Iterator[tuple[_Trial, _Outcome]]]


def run_study(
    subjects: Sequence[Subject],
    sizes: Sequence[int],
    runs: int,
    seed: int,
    level: float,
    progress: Progress,
) -> list[Row]:
    rows: list[Row] = []
    done, total = 0, len(subjects) * sum(sizes) * runs
    for subject in subjects:
        run_once = _runner(subject, level)
        for draws in sizes:
            outcomes = defaultdict(list)
            for run in range(runs):
                drawn = subject.system.sample(draws, np.random.default_rng([seed, draws, run]))
                for trial, outcome in run_once(pa.concat_tables(drawn)):
                    outcomes[trial].append(outcome)
                progress(done := done + draws, total)
            rows += _rows(subject.name, draws, outcomes)
    return rows


def _runner(subject: Subject, level: float) -> _Run:
    system, common = subject.system, {"chain": subject.chain, "level": level, "threads": 1}
    if not isinstance(system, Ladder):
        return partial(_estimate, system.exact(), parse_options(**common))
    options = parse_scan_options(at=subject.at or system.betas, **common)
    betas = sorted({point["beta"] for point in options.analysis.at})
    exact = {beta: replace(system.models[0], beta=beta).exact() for beta in betas}
    return partial(_scan, exact, options)


def _estimate(exact: Exact, options: Options, table: pa.Table) -> Iterator[tuple[_Trial, _Outcome]]:
    variants = {
        "paper": options.analysis,
        "paper, known Z": replace(options.analysis, log_z=exact.log_z),
        "ratio, known Z": replace(options.analysis, log_z=exact.log_z, method="ratio"),
    }
    if not options.tally.chain:
        variants["exact"] = replace(options.analysis, method="exact")
    with read_sample(Inputs(table), options) as sample:
        results = {name: analyse(sample, variant).result for name, variant in variants.items()}
    codes = {name: [w.code for w in result.warnings] for name, result in results.items()}
    solved = results["paper"]
    freedom = SPANS - 1 if solved.chain else None
    for name, e in solved.estimates.items():
        mean, truth = e.blue or 0.0, exact.means[name]
        reach = quantile(1 - options.analysis.level, freedom) * (e.blue_stderr or 0.0)
        yield _Trial(name, "BLUE", truth), _Outcome(e.blue, mean - reach, mean + reach)
        yield _Trial(name, "renormalized", truth), _Outcome(e.renormalized)
        for estimator, result in results.items():
            own = result.estimates[name]
            yield (
                _Trial(name, estimator, truth),
                _Outcome(own.value, own.low, own.high, codes[estimator]),
            )
    log_z = _Outcome(solved.log_z, solved.log_z_low, solved.log_z_high, codes["paper"])
    yield _Trial(LOG_Z, "paper", exact.log_z), log_z


def _scan(
    exact: Mapping[float, Exact], options: Options, table: pa.Table
) -> Iterator[tuple[_Trial, _Outcome]]:
    """MBAR is the same scan, with every draw passed off as a state of its own."""
    own_states = pa.array(np.random.default_rng(0).permutation(len(table)))
    unrelated = table.set_column(table.column_names.index("state"), "state", own_states)
    mbar, ours = (run_scan(Inputs(data), options).points for data in (unrelated, table))
    for rival, point in zip(mbar, ours, strict=True):
        answers = exact[point.beta]
        for name, truth in {**answers.means, **answers.derived}.items():
            for estimator, found in (
                (("MBAR", rival), ("scan", point)) if name in point.estimates else ()
            ):
                e, codes = found.estimates[name], point.warnings if found is point else None
                yield (
                    _Trial(name, estimator, truth, point.beta),
                    _Outcome(e.value, e.low, e.high, codes),
                )
        log_z = _Outcome(point.log_z, point.log_z_low, point.log_z_high, point.warnings)
        yield _Trial(LOG_Z, "scan", answers.log_z, point.beta), log_z


def _rows(system: str, draws: int, outcomes: Mapping[_Trial, list[_Outcome]]) -> Iterator[Row]:
    rivals: dict[tuple[str, float | None], float] = {}
    for (name, estimator, truth, beta), runs in outcomes.items():
        errors = np.array([run.value - truth for run in runs if run.value is not None])
        if len(errors) < 2:
            continue
        square = float(np.mean(errors**2))
        if estimator in ("BLUE", "MBAR"):
            rivals[name, beta] = square
        checked = [run.warnings for run in runs if run.warnings is not None]
        bounds = [(run.low, run.high) for run in runs]
        yield Row(
            system=system if beta is None else f"{system}, at β = {beta:g}",
            draws=draws,
            observable=name,
            estimator=estimator,
            exact=truth,
            runs=len(errors),
            bias=float(errors.mean()),
            bias_stderr=float(errors.std(ddof=1)) / math.sqrt(len(errors)),
            rms_error=math.sqrt(square),
            gain=finite(rivals[name, beta] / square) if (name, beta) in rivals and square else None,
            coverage=_share(
                [a <= truth <= b for a, b in bounds if a is not None and b is not None]
            ),
            few_states=_share(["few-states" in codes for codes in checked]),
            alarms=_share(
                [any(WARNINGS[c].gravity is not Gravity.NOTE for c in codes) for codes in checked]
            ),
            beta=beta,
        )


def _share(flags: Sequence[bool]) -> float | None:
    return sum(flags) / len(flags) if flags else None

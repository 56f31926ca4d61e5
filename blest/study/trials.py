"""Many runs on a system with exact answers: how good is each estimator, and each error bar?"""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from blest.analysis.analyse import analyse
from blest.analysis.result import EstimateRecord, finite
from blest.jobs.samples import read_sample
from blest.keywords import parse_options
from blest.options import Options
from blest.reading.inputs import Inputs, Progress
from blest.stats.tails import quantile
from blest.systems.system import Exact, System

# The a and b of the paper's three regimes, at its N of about 10⁴.
REGIMES = {"head": (10.0, 3.0), "between": (100.0, 0.5), "tail": (1e6, 1.0)}
LOG_Z = "log Z"


class Subject(NamedTuple):
    name: str
    system: System
    chain: bool = False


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
    gain: float | None  # BLUE's mean squared error over this one's
    coverage: float | None
    few_states: float | None  # the share of runs with that warning
    alarms: float | None  # the share of runs in which a check failed


class _Outcome(NamedTuple):
    value: float | None
    low: float | None = None
    high: float | None = None
    result: EstimateRecord | None = None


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
        exact = subject.system.exact()
        options = parse_options(chain=subject.chain, level=level, threads=1)
        for draws in sizes:
            outcomes = defaultdict(list)
            for run in range(runs):
                drawn = subject.system.sample(draws, np.random.default_rng([seed, draws, run]))
                for name, estimator, outcome in _run(pa.concat_tables(drawn), exact, options):
                    outcomes[name, estimator].append(outcome)
                progress(done := done + draws, total)
            rows += _rows(subject.name, draws, exact, outcomes)
    return rows


def _run(table: pa.Table, exact: Exact, options: Options) -> Iterator[tuple[str, str, _Outcome]]:
    variants = {
        "paper": options.analysis,
        "paper, known Z": replace(options.analysis, log_z=exact.log_z),
        "ratio, known Z": replace(options.analysis, log_z=exact.log_z, method="ratio"),
    }
    if not options.tally.chain:
        variants["exact"] = replace(options.analysis, method="exact")
    with read_sample(Inputs(table), options) as sample:
        results = {name: analyse(sample, variant).result for name, variant in variants.items()}
    solved = results["paper"]
    for name, e in solved.estimates.items():
        reach = quantile(1 - options.analysis.level) * (e.blue_stderr or 0.0)
        yield name, "BLUE", _Outcome(e.blue, (e.blue or 0.0) - reach, (e.blue or 0.0) + reach)
        yield name, "renormalized", _Outcome(e.renormalized)
        for estimator, result in results.items():
            own = result.estimates[name]
            yield name, estimator, _Outcome(own.value, own.low, own.high, result)
    yield LOG_Z, "paper", _Outcome(solved.log_z, solved.log_z_low, solved.log_z_high, solved)


def _rows(
    system: str, draws: int, exact: Exact, outcomes: dict[tuple[str, str], list[_Outcome]]
) -> Iterator[Row]:
    blue: dict[str, float] = {}
    for (name, estimator), runs in outcomes.items():
        truth = exact.log_z if name == LOG_Z else exact.means[name]
        errors = np.array([run.value - truth for run in runs if run.value is not None])
        if len(errors) < 2:
            continue
        square = float(np.mean(errors**2))
        if estimator == "BLUE":
            blue[name] = square
        results = [run.result for run in runs if run.result]
        bounds = [(run.low, run.high) for run in runs]
        yield Row(
            system=system,
            draws=draws,
            observable=name,
            estimator=estimator,
            exact=truth,
            runs=len(errors),
            bias=float(errors.mean()),
            bias_stderr=float(errors.std(ddof=1)) / math.sqrt(len(errors)),
            rms_error=math.sqrt(square),
            gain=finite(blue[name] / square) if name in blue and square else None,
            coverage=_share(
                [a <= truth <= b for a, b in bounds if a is not None and b is not None]
            ),
            few_states=_share([any(n.code == "few-states" for n in r.warnings) for r in results]),
            alarms=_share([not result.trusted for result in results]),
        )


def _share(flags: Sequence[bool]) -> float | None:
    return sum(flags) / len(flags) if flags else None

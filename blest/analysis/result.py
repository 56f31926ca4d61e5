"""The records of a result, which feed every output. None stands where JSON has null."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from typing import Any, SupportsFloat

from blest.messages.warning_table import WarningMessage

LEAST_OVERLAP = 0.03  # between neighbouring ensembles: the usual limit for MBAR


def finite(value: SupportsFloat | None) -> float | None:
    """Return a number as a float, or None if it is missing, infinite or NaN."""
    return float(value) if value is not None and math.isfinite(value) else None


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """One observable's mean, beside the sample mean (BLUE)."""

    value: float | None
    stderr: float | None
    low: float | None
    high: float | None
    blue: float | None
    blue_stderr: float | None
    gain: float | None  # how many times more draws BLUE would need
    renormalized: float | None  # Σ p f / P(S): biased, and only for comparison
    effective_states: float | None  # ν, the number of states that the error bar rests on
    draws_needed: int | None = None  # for the error bar that `precision` asks for


@dataclass(frozen=True, kw_only=True)
class HistogramEntry:
    """The probability of one value or bin."""

    label: float | str
    value: float | None
    stderr: float | None
    low: float | None
    high: float | None
    blue: float | None
    blue_stderr: float | None
    gain: float | None
    states: float | None  # how many of the whole domain have this label
    states_stderr: float | None
    states_may_be_more: bool  # its states differ widely in p, and the lightest are seldom drawn
    effective_states: float | None
    edges: tuple[float, float] | None  # of a bin


@dataclass(frozen=True, kw_only=True)
class Step:
    """One guess of the solver, and how far Σ w then is from 1."""

    log_z: float
    residual: float


@dataclass(frozen=True, kw_only=True)
class Solver:
    """How the equation for Z converged."""

    name: str
    converged: bool
    iterations: int
    residual: float | None
    contraction: float | None
    start_log_z: float | None
    trace: tuple[Step, ...] | None  # only on request


@dataclass(frozen=True, kw_only=True)
class Checks:
    """Scores, which are about standard normal when the assumptions hold, and what they suggest."""

    mass: float | None = None
    singletons: float | None = None
    pearson: float | None = None
    adjacency: float | None = None
    serial: float | None = None
    given_z: float | None = None
    between_chains: float | None = None
    drift: float | None = None
    observables: Mapping[str, float | None]
    solved_log_z: float | None = None
    fitted_power: float | None = None
    fitted_power_stderr: float | None = None
    fitted_beta: float | None = None


@dataclass(frozen=True, kw_only=True)
class Chain:
    """The Markov chains of a sample. Their times are in steps."""

    chains: int
    tau: float
    stride: int
    burn_in: int
    thinning: int
    gap: int


@dataclass(frozen=True, kw_only=True)
class Columns:
    """Which column was taken for what."""

    state: tuple[str, ...]
    count: str | None
    mass: str
    mass_kind: str
    beta: float | None
    observables: tuple[str, ...]
    unused: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Target:
    """The mass that a result reports on, where it is not the mass that was drawn."""

    formula: str
    drawn_log_z: float | None
    drawn_log_z_stderr: float | None = None
    log_z_difference: float | None  # the target's log Z less that of the drawn mass
    log_z_difference_stderr: float | None
    effective_draws: float | None  # Kish's (Σ w)²/Σ w², over the draws' importance weights


@dataclass(frozen=True, kw_only=True)
class TopState:
    """One of the most probable sampled states."""

    state: str
    logp: float
    count: int
    value: float | None  # its probability
    stderr: float | None
    low: float | None
    high: float | None
    cumulative: float | None  # the probability of it and of all before it


@dataclass(frozen=True, kw_only=True)
class Interval:
    """A number with its standard error and its confidence interval."""

    value: float | None = None
    stderr: float | None = None
    low: float | None = None
    high: float | None = None


@dataclass(frozen=True, kw_only=True)
class Feature:
    """A peak of a curve, or the crossing of two. It is blank if there is none."""

    at: Interval = Interval()
    height: Interval = Interval()


@dataclass(frozen=True, kw_only=True)
class ZRecord:
    """What a sample says of Z. docs/output.md describes each field."""

    N: int
    M: int
    M_prime: int
    regime: str
    method: str
    trusted: bool
    level: float
    log_z: float | None
    log_z_stderr: float | None
    log_z_low: float | None
    log_z_high: float | None
    z: float | None
    sampled_mass: float | None
    good_turing_mass: float | None
    solver: Solver
    checks: Checks
    chain: Chain | None
    columns: Columns
    warnings: tuple[WarningMessage, ...]
    target: Target | None = None  # only on request


@dataclass(frozen=True, kw_only=True)
class EstimateRecord(ZRecord):
    """What a sample says of Z, and the estimates by their names."""

    estimates: Mapping[str, Estimate]
    covariance: Mapping[str, Mapping[str, float | None]] | None  # only on request
    histograms: Mapping[str, tuple[HistogramEntry, ...]] = field(default_factory=dict)
    precision: float | None = None  # the standard error that `draws_needed` is for
    top: tuple[TopState, ...] | None = None  # only on request


def is_equation_1(result: ZRecord) -> bool:
    """Tell whether the weights were left as a given Z makes them, whatever their sum."""
    return result.regime == "known-z" and result.method == "paper"


def without_estimates(record: EstimateRecord) -> ZRecord:
    """Return the part of a record that `solve-z` gives."""
    kept = {entry.name: getattr(record, entry.name) for entry in fields(ZRecord)}
    kept["warnings"] = tuple(w for w in record.warnings if w.code != "no-observables")
    return ZRecord(**kept)


def plain(value: Any) -> Any:
    """Return a record as the dicts and lists of JSON."""
    if is_dataclass(value):
        return {entry.name: plain(getattr(value, entry.name)) for entry in fields(value)}
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return list(map(plain, value)) if isinstance(value, tuple) else value

"""The options that each stage reads. docs/commands.md says what each one does.

A stage declares here the options that it needs. `keywords.py` checks them, and hands them out by
name, so an option that two stages read is declared in both.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from os import PathLike
from typing import Any, NamedTuple

Path = str | PathLike[str]

TOLERANCE = 1e-5
METHODS = ("paper", "ratio", "exact", "calibrated")
SOLVERS = ("newton", "secant", "picard")
STARTS = ("good-turing", "sampled-mass")
# Boltzmann's constant in each unit of energy per kelvin, from the SI's exact constants and CODATA.
BOLTZMANN = {
    "eV": 8.617333262145179e-5,
    "kJ/mol": 8.31446261815324e-3,
    "kcal/mol": 8.31446261815324e-3 / 4.184,
    "hartree": 3.166811563455608e-6,
    "J": 1.380649e-23,
}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    # which column plays which part
    state: Sequence[str] = ()
    count: str | None = None
    logp: str | None = None
    p: str | None = None
    energy: str | None = None
    beta: float | None = None
    f: Sequence[str] = ()
    varying_f: bool = False
    hash: bool = False
    chain: bool = False
    chain_column: str | None = None  # "" for none
    derive: Sequence[str] = ()  # the columns that these two use must be read too
    histogram: Sequence[str] = ()
    target: str | None = None  # and so must those of the target
    kb: float | None = None  # Boltzmann's constant, for temperatures in kelvin
    evaluated: bool = False  # rows with a count of 0 are kept
    by: Sequence[str] = ()
    # a scan, in which each row belongs to an ensemble
    scan: bool = False
    parameter: Sequence[str] = ()  # besides β
    betas: tuple[float, ...] = ()  # one for all inputs, or one for each that the user named
    beta_column: str | None = None
    temperature_column: str | None = None
    # how text is written
    names: Sequence[str] = ()
    delimiter: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    no_comments: bool = False
    keep_padding: bool = False
    skip_bad_rows: bool = False


@dataclass(frozen=True, kw_only=True)
class TallyOptions:
    tolerance: float | None = None
    chain: bool = False
    burn_in: int | None = None
    evaluated: bool = False


@dataclass(frozen=True, kw_only=True)
class AnalysisOptions:
    z: float | str | None = None
    log_z: float | None = None
    method: str = "paper"
    solver: str = "newton"
    start: str = "good-turing"
    tol: float = 1e-12
    max_iter: int = 1000
    level: float = 0.95
    tolerance: float | None = None
    stride: int | None = None
    beta: float | None = None  # for formulas
    derive: Sequence[str] = ()
    histogram: Sequence[str] = ()
    precision: float | None = None
    target: str | None = None
    normalized: bool = False  # `parse_options` has set `z` and `method` to match
    without_replacement: bool = False
    resampled: bool = False
    top: int | None = None
    at: Sequence[Mapping[str, float]] = ()  # the parameters' values at each point of a scan
    at_temperatures: bool = False  # those points were given as temperatures
    kb: float | None = None
    peak: Sequence[str] = ()
    cross: Sequence[str] = ()
    covariance: bool = False
    trace: bool = False

    @property
    def given_log_z(self) -> float | None:
        return self.log_z if self.z is None else log_of_z(self.z)

    @property
    def slack(self) -> float:
        """The relative error that rounding may have left in a value."""
        return TOLERANCE if self.tolerance is None else self.tolerance


@dataclass(frozen=True, kw_only=True)
class OutputOptions:
    strict: bool = False
    allow: Sequence[str] = ()  # the codes of warnings that do not fail `strict`
    weights: Path | None = None
    plot: Path | None = None


@dataclass(frozen=True, kw_only=True)
class ResourceOptions:
    threads: int | None = None
    memory: int | str | None = None
    scratch: Path | None = None
    scheduler: Path | None = None


class Options(NamedTuple):
    """Those of a whole job."""

    reading: ReadOptions
    tally: TallyOptions
    analysis: AnalysisOptions
    output: OutputOptions
    resources: ResourceOptions

    @property
    def can_vary(self) -> bool:
        """Whether --varying-f would go with these."""
        own = self.analysis
        asked = own.covariance, own.derive, own.histogram, own.precision, own.target
        return not any([self.tally.chain, self.reading.scan, *asked])


STAGES = (ReadOptions, TallyOptions, AnalysisOptions, OutputOptions, ResourceOptions)
DEFAULTS: Mapping[str, Any] = {
    option.name: option.default for stage in STAGES for option in fields(stage)
}


def log_of_z(z: float | str) -> float:
    """Text keeps its value beyond a double's range, so that Z can come from `blest solve-z`."""
    from decimal import Decimal

    try:
        return float(Decimal(str(z)).ln())
    except ArithmeticError:
        return math.nan


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")

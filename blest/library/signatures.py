"""The keywords of the library's functions, as editors and type checkers see them."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from typing import Literal, ParamSpec, TypedDict, TypeVar

from blest.options.stages import DEFAULTS, Path

P = ParamSpec("P")
R = TypeVar("R")

Names = str | Sequence[str]
Points = float | str | Mapping[str, float | str | Sequence[float]]


class InputKeywords(TypedDict, total=False):
    """The keywords that say how inputs are read. `blest.estimate` describes them all."""

    state: Names | int | Sequence[int]
    count: str | None
    logp: str | None
    energy: str | None
    kb: float | str | None
    by: Names
    f: Names
    tolerance: float | None
    hash: bool
    chain: bool
    chain_column: str | None
    burn_in: int | None
    evaluated: bool
    names: Names
    delimiter: str | None
    decimal: Literal[".", ","] | None
    encoding: str | None
    no_comments: bool
    keep_padding: bool
    skip_bad_rows: bool
    threads: int | None
    memory: int | str | None
    scratch: Path | None
    scheduler: Path | None


class MassKeywords(TypedDict, total=False):
    p: str | None
    beta: float | None
    varying_f: bool


class SolverKeywords(TypedDict, total=False):
    target: str | None
    resampled: bool
    stride: int | None
    tol: float
    max_iter: int
    level: float
    trace: bool
    strict: bool
    allow: Names


class IterationKeywords(SolverKeywords, total=False):
    solver: Literal["newton", "secant", "picard"]
    start: Literal["good-turing", "sampled-mass"]


class MethodKeywords(IterationKeywords, total=False):
    z: float | str | None
    log_z: float | None
    method: Literal["paper", "ratio", "exact", "calibrated"]
    normalized: bool
    without_replacement: bool


class QuantityKeywords(TypedDict, total=False):
    derive: Names
    histogram: Names
    plot: Path | None


class AnalysisKeywords(MethodKeywords, QuantityKeywords, total=False):
    precision: float | None
    top: int | None
    covariance: bool
    weights: Path | None


class AccumulatorKeywords(AnalysisKeywords, total=False):
    f: Names
    beta: float | None


class WeightsKeywords(InputKeywords, MassKeywords, MethodKeywords, total=False):
    pass


class ScanKeywords(InputKeywords, SolverKeywords, QuantityKeywords, total=False):
    beta: float | Sequence[float] | None
    beta_column: str | None
    temperature_column: str | None
    parameter: Names
    at: Points | Sequence[Points] | None
    peak: Names
    cross: Names
    at_temperature: float | str | Sequence[float | str] | None


class SolveZKeywords(InputKeywords, MassKeywords, IterationKeywords, total=False):
    pass


class EstimateKeywords(InputKeywords, MassKeywords, AnalysisKeywords, total=False):
    pass


def with_keywords(keywords: type) -> Callable[[Callable[P, R]], Callable[P, R]]:
    """Spell out a function's `**options` for `help` and notebooks, and refuse other keywords."""

    def decorate(function: Callable[P, R]) -> Callable[P, R]:
        signature = inspect.signature(function)
        *named, _ = signature.parameters.values()
        spelt_out = (
            inspect.Parameter(
                name, inspect.Parameter.KEYWORD_ONLY, default=DEFAULTS.get(name), annotation=kind
            )
            for name, kind in keywords.__annotations__.items()
        )
        signature = signature.replace(parameters=[*named, *spelt_out])

        @wraps(function)
        def checked(*arguments: P.args, **given: P.kwargs) -> R:
            if unknown := sorted(given.keys() - signature.parameters.keys()):
                raise TypeError(
                    f"{function.__name__}() got an unexpected keyword argument {unknown[0]!r}"
                )
            return function(*arguments, **given)

        checked.__signature__ = signature  # type: ignore[attr-defined]
        return checked

    return decorate

"""The one result that feeds every output. None stands where JSON has null."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, fields, is_dataclass
from typing import TYPE_CHECKING, Any, SupportsFloat

from blest.warning_table import WarningMessage

if TYPE_CHECKING:
    import pandas as pd


def finite(value: SupportsFloat | None) -> float | None:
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


@dataclass(frozen=True, kw_only=True)
class Step:
    log_z: float
    residual: float


@dataclass(frozen=True, kw_only=True)
class Solver:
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
    given_z: float | None = None
    between_chains: float | None = None
    observables: Mapping[str, float | None]
    solved_log_z: float | None = None
    fitted_power: float | None = None
    fitted_beta: float | None = None


@dataclass(frozen=True, kw_only=True)
class Chain:
    chains: int
    tau: float
    stride: int
    burn_in: int
    thinning: int


@dataclass(frozen=True, kw_only=True)
class Columns:
    state: tuple[str, ...]
    count: str | None
    mass: str
    mass_kind: str
    beta: float | None
    observables: tuple[str, ...]
    unused: tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class ZResult:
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

    def to_dict(self) -> dict[str, Any]:
        """The record that `--json` prints."""
        record: dict[str, Any] = plain(self)
        record["warnings"] = record.pop("warnings")
        return record

    def to_frame(self) -> "pd.DataFrame":
        """One row: the sizes, Z, and the codes of any warnings."""
        import pandas as pd

        return pd.DataFrame([summary(self)])


@dataclass(frozen=True, kw_only=True)
class Result(ZResult):
    """A `ZResult` with the estimates, by observable."""

    estimates: Mapping[str, Estimate]
    covariance: Mapping[str, Mapping[str, float | None]] | None  # only on request

    def to_frame(self) -> "pd.DataFrame":
        """A row for each observable, with the verdict and the codes of any warnings."""
        import pandas as pd

        index = pd.Index(list(self.estimates), name="observable")
        columns = [field.name for field in fields(Estimate)]
        frame = pd.DataFrame(list(map(plain, self.estimates.values())), index, columns, float)
        return frame.assign(trusted=self.trusted, warnings=summary(self)["warnings"])


def without_estimates(result: Result) -> ZResult:
    return ZResult(**{field.name: getattr(result, field.name) for field in fields(ZResult)})


def summary(result: ZResult) -> dict[str, Any]:
    """The fields that fit in a row of a table."""
    nested = ("solver", "checks", "chain", "columns")
    row = {f.name: getattr(result, f.name) for f in fields(ZResult) if f.name not in nested}
    return row | {"warnings": " ".join(warning.code for warning in result.warnings)}


def plain(value: Any) -> Any:
    """A record as the dicts and lists of JSON."""
    if is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, Mapping):
        return {key: plain(item) for key, item in value.items()}
    return list(map(plain, value)) if isinstance(value, tuple) else value

"""The record of a scan. Its lists ascend in β, and then in the other parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from blest.analysis.result import Columns, Estimate, Feature, HistogramEntry, Solver, Target
from blest.messages.warning_table import WarningMessage


@dataclass(frozen=True, kw_only=True)
class Ensemble:
    """The draws at one set of values of the parameters."""

    beta: float | None
    N: int
    overlap: float | None  # with the next one, or with the best neighbour if there is no one order
    tau: float | None  # of chains
    parameters: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True)
class ScanPoint:
    """Everything at one set of values of the parameters, which need not have been sampled."""

    beta: float | None
    temperature: float | None
    trusted: bool
    warnings: tuple[str, ...]  # their codes
    log_z: float | None
    log_z_stderr: float | None
    log_z_low: float | None
    log_z_high: float | None
    log_z_difference: float | None  # from the first point
    log_z_difference_stderr: float | None
    estimates: Mapping[str, Estimate]  # energy, heat_capacity, entropy, and the user's
    histograms: Mapping[str, tuple[HistogramEntry, ...]]
    parameters: Mapping[str, float] = field(default_factory=dict)
    target: Target | None = None


@dataclass(frozen=True, kw_only=True)
class ScanRecord:
    """The ensembles that were drawn, and the points that are reported on."""

    N: int
    M: int
    M_prime: int
    trusted: bool  # every point is
    level: float
    solver: Solver
    columns: Columns
    ensembles: tuple[Ensemble, ...]
    points: tuple[ScanPoint, ...]
    warnings: tuple[WarningMessage, ...]
    target: Target | None = None  # that of the first point
    axis: str | None = None  # the one parameter that varies between the points, or "temperature"
    in_temperatures: bool = False  # the user thinks in temperatures, and not in β
    resampled: bool = False  # repeats were set aside as copies
    clock: str | None = None  # of several ensembles of chains: their common time, in words
    peaks: Mapping[str, Feature] = field(default_factory=dict)

"""The plain means over groups, such as a disorder average, gathered one group at a time."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from blest.analysis.groups.grouped_result import Average, AveragePoint, GroupMean, ScanAverage
from blest.analysis.result import EstimateRecord, ZRecord, finite
from blest.analysis.scan_result import ScanPoint, ScanRecord
from blest.stats.tails import quantile

_MOST_FREEDOM = 10_000  # beyond it, Student's quantiles change by about a part in 10,000


@dataclass(slots=True)
class _Moments:
    """One quantity's running mean and spread, by Welford's method.

    Sums of squares are kept as their roots, so that values near a double's limit do not overflow.
    """

    groups: int = 0
    mean: float = 0.0
    spread: float = 0.0  # √Σ (value − mean)²
    errors: float = 0.0  # √Σ stderr², or NaN if a group has no error bar

    def add(self, value: float | None, stderr: float | None) -> None:
        if value is None:
            return
        self.groups += 1
        deviation = value - self.mean
        self.mean += deviation / self.groups
        self.spread = math.hypot(self.spread, deviation * math.sqrt(1 - 1 / self.groups))
        self.errors = math.hypot(self.errors, math.nan if stderr is None else stderr)

    def over(self, groups: int, level: float) -> GroupMean:
        """Return the mean over so many groups, with its interval at this confidence level."""
        if self.groups < groups:
            return GroupMean(groups=self.groups)
        stderr = half_width = math.nan
        if groups > 1:
            stderr = self.spread / math.sqrt(groups * (groups - 1))
            half_width = stderr * quantile(1 - level, min(groups - 1, _MOST_FREEDOM))
        return GroupMean(
            value=finite(self.mean),
            stderr=finite(stderr),
            low=finite(self.mean - half_width),
            high=finite(self.mean + half_width),
            sampling_stderr=finite(self.errors / groups),
            groups=groups,
        )


@dataclass
class _PointMoments:
    """The moments of log Z and of every estimate, in a sample or at one point of a scan."""

    groups: int = 0
    trusted: bool = True
    log_z: _Moments = field(default_factory=_Moments)
    estimates: dict[str, _Moments] = field(default_factory=lambda: defaultdict(_Moments))

    def add(self, point: ZRecord | ScanPoint) -> None:
        self.groups += 1
        self.trusted &= point.trusted
        self.log_z.add(point.log_z, point.log_z_stderr)
        if isinstance(point, EstimateRecord | ScanPoint):
            for name, estimate in point.estimates.items():
                self.estimates[name].add(estimate.value, estimate.stderr)

    def average(self, level: float) -> Average:
        estimates = {name: of.over(self.groups, level) for name, of in self.estimates.items()}
        return Average(log_z=self.log_z.over(self.groups, level), estimates=estimates)


class GroupMeans:
    """Takes the groups' results one by one, and gives their average."""

    def __init__(self) -> None:
        self._whole = _PointMoments()
        # Of scans: the points that every group so far has had, each as the first group had it.
        self._points: dict[tuple[Any, ...], tuple[ScanPoint, _PointMoments]] | None = None

    def add(self, result: ZRecord | ScanRecord) -> None:
        """Take in one group's result."""
        if isinstance(result, ZRecord):
            self._whole.add(result)
            return
        points = {(point.beta, *point.parameters.items()): point for point in result.points}
        if self._points is None:
            self._points = {place: (point, _PointMoments()) for place, point in points.items()}
        self._points = {place: held for place, held in self._points.items() if place in points}
        for place, (_, moments) in self._points.items():
            moments.add(points[place])

    def average(self, level: float) -> Average | ScanAverage:
        """Return the means, with their intervals at this confidence level."""
        if self._points is None:
            return self._whole.average(level)
        points = (
            AveragePoint(
                beta=point.beta,
                temperature=point.temperature,
                parameters=point.parameters,
                trusted=moments.trusted,
                **vars(moments.average(level)),
            )
            for point, moments in self._points.values()
        )
        return ScanAverage(points=tuple(points))

"""The record of a job under --by. None stands where JSON has null."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from blest.analysis.result import Feature, Interval, ZRecord
from blest.analysis.scan_result import ScanRecord
from blest.messages.warning_table import WarningMessage
from blest.tally.groups.group_keys import GroupKey as GroupKey


@dataclass(frozen=True)
class Group:
    """One group's key, and the result that its rows give alone.

    The attributes of that result are the group's too, as in `group.log_z`. A group without usable
    draws has a result of the same type as the others, with N = 0 and no estimates or points.
    """

    key: GroupKey
    result: ZRecord | ScanRecord

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_") or name == "result":  # pickle looks before it has set any field
            raise AttributeError(name)
        return getattr(self.result, name)


@dataclass(frozen=True, kw_only=True)
class GroupMean(Interval):
    """The plain mean of one quantity over the groups that have draws.

    Its `stderr` comes from the spread between the groups. It is blank if any of those groups lacks
    the quantity, since the rest would be a biased selection.
    """

    sampling_stderr: float | None = None  # from the groups' own errors alone
    groups: int = 0  # how many groups have a value


@dataclass(frozen=True, kw_only=True)
class Average:
    """The means over the groups, such as a disorder average. For solve-z it has no estimates."""

    log_z: GroupMean
    estimates: Mapping[str, GroupMean]


@dataclass(frozen=True, kw_only=True)
class AveragePoint(Average):
    """The means over the groups at one point of a scan."""

    beta: float | None
    temperature: float | None
    parameters: Mapping[str, float]
    trusted: bool  # the point is trusted in every group


@dataclass(frozen=True, kw_only=True)
class ScanAverage:
    """The means over the groups at those points of a scan that every group has."""

    points: tuple[AveragePoint, ...]


@dataclass(frozen=True, kw_only=True)
class Crossing(Feature):
    """Where the curves of two neighbouring groups meet."""

    between: tuple[GroupKey, GroupKey]


@dataclass(frozen=True, kw_only=True)
class GroupsRecord:
    """The results of all groups, which ascend by key. There is at least one group."""

    by: tuple[str, ...]
    trusted: bool  # every group is
    warnings: tuple[WarningMessage, ...]  # each code once, naming the groups that it concerns
    # They are stored compressed and unpacked as they are read, so iterate, and keep no list.
    groups: Sequence[Group]
    average: Average | ScanAverage
    crossings: Mapping[str, tuple[Crossing, ...]] = field(default_factory=dict)  # by quantity

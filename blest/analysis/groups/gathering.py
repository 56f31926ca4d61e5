"""From the results of the groups, one at a time, to the result of the whole job."""

from collections.abc import Iterator, Mapping, Sequence

from blest.analysis.features import TracedCurve, crossing_of
from blest.analysis.groups.group_means import GroupMeans
from blest.analysis.groups.group_warnings import GroupWarnings
from blest.analysis.groups.grouped_result import Crossing, GroupKey, GroupsRecord
from blest.analysis.groups.one_group import AnalysedGroup
from blest.analysis.groups.packed_groups import PackedGroups
from blest.analysis.result import Feature
from blest.machine.resources import Resources
from blest.messages.parts import option
from blest.messages.warning_table import Finding, worded
from blest.messages.wording import quote
from blest.options.stages import AnalysisOptions
from blest.tally.groups.group_keys import described

_MOST_NAMED_PAIRS = 4


class Gathering:
    """Takes the groups in ascending order, and holds no more of them than it must."""

    def __init__(self, by: Sequence[str], options: AnalysisOptions, resources: Resources) -> None:
        self._by, self._level = tuple(by), float(options.level)
        self._groups = PackedGroups(resources)
        self._means, self._warnings = GroupMeans(), GroupWarnings()
        self._trusted = True
        self._crossings: dict[str, list[Crossing]] = {name: [] for name in options.cross}
        self._last: tuple[GroupKey, Mapping[str, TracedCurve]] | None = None

    def add(self, analysed: AnalysedGroup) -> None:
        """Take in the next group, and cross its curves with those of the one before."""
        key, result = analysed.group.key, analysed.group.result
        self._groups.append(analysed.group)
        self._warnings.add(key, result.warnings)
        self._trusted &= result.trusted
        if analysed.failure is None:
            self._means.add(result)
        if self._last:
            last_key, last_curves = self._last
            for name, crossings in self._crossings.items():
                crossing = Feature()
                if name in last_curves and name in analysed.curves:
                    crossing = crossing_of(last_curves[name], analysed.curves[name])
                crossings.append(Crossing(between=(last_key, key), **vars(crossing)))
        self._last = key, analysed.curves

    def result(self) -> GroupsRecord:
        """Return the result of all the groups that have been added."""
        missing = " ".join(self._missing_crossings())
        of_crossings = worded([Finding("no-crossing", missing)] if missing else [])
        return GroupsRecord(
            by=self._by,
            trusted=self._trusted,
            warnings=(*self._warnings.worded(), *of_crossings),
            groups=self._groups,
            average=self._means.average(self._level),
            crossings={name: tuple(crossings) for name, crossings in self._crossings.items()},
        )

    def _missing_crossings(self) -> Iterator[str]:
        """Yield the sentences of the warning `no-crossing`, if it is due."""
        if self._crossings and len(self._groups) == 1:
            yield f"There is only one group, so {option('cross')} has no two curves to cross."
        is_due = False
        for name, crossings in self._crossings.items():
            if pairs := [crossing.between for crossing in crossings if crossing.at.value is None]:
                is_due = True
                named = [" and ".join(map(described, pair)) for pair in pairs[:_MOST_NAMED_PAIRS]]
                unnamed = len(pairs) - len(named)
                listed = "; ".join(named) + (f"; and {unnamed:,} more pairs" if unnamed else "")
                yield f"The curves of {quote(name)} do not clearly cross for {listed}."
        if is_due:
            yield (
                "Only the range that the draws of both groups cover is searched. Widen "
                f"{option('at')} and sample there, or draw more."
            )

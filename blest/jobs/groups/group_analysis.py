"""Analysing each group, and gathering the results."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, TypeVar

from blest.analysis.analyse import Analysis
from blest.analysis.groups.gathering import Gathering
from blest.analysis.groups.grouped_result import GroupsRecord
from blest.analysis.groups.one_group import AnalysedGroup, analyse_group
from blest.errors import InputError
from blest.jobs.groups.group_samples import Groups, GroupSample, GroupSetting
from blest.machine.resources import Resources

T = TypeVar("T")
# What a job takes from a group that has draws, besides its result. It may be sent to a worker.
Extract = Callable[[GroupSample, Analysis], Iterable[T]]


class GroupAnalysis:
    """One pass of the analysis over all groups."""

    def __init__(self, groups: Groups, resources: Resources, only_z: bool = False) -> None:
        """With `only_z`, the results are those of solve-z."""
        self._groups, self._only_z = groups, only_z
        setting = groups.setting
        self._gathering = Gathering(setting.key_columns.names, setting.options.analysis, resources)

    def run(self, extract: Extract[T]) -> Iterator[T]:
        """Analyse the groups one after another, and yield what `extract` takes from each.

        Raises:
            InputError: No group has a result. The message is that of the first.
        """
        setting = self._groups.setting
        first_failure, has_result = None, False
        for item in self._groups.map(partial(_analysed, setting, self._only_z, extract)):
            if isinstance(item, AnalysedGroup):
                self._gathering.add(item)
                first_failure = first_failure or item.failure
                has_result |= item.failure is None
            else:
                yield item
        if not has_result:
            raise first_failure or InputError(
                f"There are no draws in {setting.name}.\nCheck that the job which writes the "
                "sample has run, and that its rows are not all skipped."
            )

    def result(self) -> GroupsRecord:
        """Return the result, once `run` has come to its end."""
        return self._gathering.result()


def analyse_groups(groups: Groups, resources: Resources, only_z: bool = False) -> GroupsRecord:
    """Return the result of all groups. With `only_z`, it is that of solve-z."""
    analysing = GroupAnalysis(groups, resources, only_z)
    for _ in analysing.run(_nothing):
        pass
    return analysing.result()


def _nothing(group: GroupSample, analysis: Analysis) -> Iterable[None]:
    return ()


def _analysed(
    setting: GroupSetting, only_z: bool, extract: Extract[Any], group: GroupSample
) -> Iterator[Any]:
    """Yield what `extract` takes from one group, and then its `AnalysedGroup`."""
    options = setting.options.analysis
    analysed, analysis = analyse_group(group.key, group.sample, options, setting.groups)
    if analysis is not None:
        yield from extract(group, analysis)
    yield analysed.only_z() if only_z else analysed

"""Reading the inputs of a job under --by, here or on a cluster."""

from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from itertools import groupby
from typing import NamedTuple, TypeVar

from blest.jobs.groups.group_samples import Groups, GroupSetting, Work
from blest.jobs.groups.helper_processes import affordable_helpers, shared_with_helpers
from blest.jobs.job import Job
from blest.machine.limits import MIB
from blest.machine.resources import Resources
from blest.machine.threads import map_on_threads
from blest.tally.groups.group_sorter import GroupRows, GroupSorter, HeldGroup, SortedGroups
from blest.tally.groups.stored_groups import with_summary_rows

T = TypeVar("T")

_WORTH_HELPERS = 200  # small groups, which take longer than it takes to start a process
_SMALL_BYTES = MIB  # of a group, and about that of a bundle of groups
_BUNDLED_GROUPS = 24


class LocalGroups(NamedTuple):
    """Groups whose rows are in this process, or in its scratch files."""

    setting: GroupSetting
    rows: SortedGroups
    resources: Resources

    def map(self, work: Work[T]) -> Iterator[T]:
        helpers = affordable_helpers(self.resources)
        if helpers and self.setting.groups >= _WORTH_HELPERS:
            return self._map_with_helpers(work, helpers)
        return self.setting.run(work, self.rows, self.resources)

    def _map_with_helpers(self, work: Work[T], helpers: int) -> Iterator[T]:
        """Share out the small groups in bundles. A large one stays here, and has all threads."""
        on_bundle = partial(_run_bundle, self.setting, work, self.resources._replace(threads=1))
        with shared_with_helpers(on_bundle, helpers) as shared:
            for is_small, groups in groupby(self.rows, lambda rows: rows.nbytes <= _SMALL_BYTES):
                if not is_small:
                    yield from self.setting.run(work, groups, self.resources)
                    continue
                # With two threads for each process, its next bundle is always ready.
                results = map_on_threads(shared, _bundles(groups), 2 * (1 + helpers))
                with closing(results):  # type: ignore[type-var]
                    for of_bundle in results:
                        yield from of_bundle


def _bundles(groups: Iterable[GroupRows]) -> Iterator[list[HeldGroup]]:
    """Load consecutive small groups, in bundles that are worth sending to a process."""
    bundle, size = [], 0
    for rows in groups:
        bundle.append(rows.held())
        size += rows.nbytes
        if len(bundle) == _BUNDLED_GROUPS or size > _SMALL_BYTES:
            yield bundle
            bundle, size = [], 0
    if bundle:
        yield bundle


def _run_bundle(
    setting: GroupSetting, work: Work[T], resources: Resources, groups: list[HeldGroup]
) -> list[T]:
    return list(setting.run(work, groups, resources))


@contextmanager
def read_groups(job: Job) -> Iterator[Groups]:
    """Read all rows and sort them by group. The groups last as long as the context."""
    if job.tasks is not None:
        from blest.jobs.groups.group_cluster import read_groups_on_cluster

        with read_groups_on_cluster(job) as groups:
            yield groups
        return
    sorter = GroupSorter(job.resources, job.schema.columns)
    sorter.add(with_summary_rows(source, job.by) for source in job.sources)
    setting = GroupSetting.of(job, sorter.labels, sorter.common)
    yield LocalGroups(setting, sorter.sorted(setting.key_columns), job.resources)

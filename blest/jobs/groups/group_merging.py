"""Writing all groups as one merged file, each with its own summary."""

from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from blest.analysis.advice.draws.copies import copied_draws
from blest.analysis.groups.group_warnings import GroupWarnings
from blest.jobs.groups.group_reading import read_groups
from blest.jobs.groups.group_samples import Groups, GroupSample
from blest.jobs.groups.group_tables import CommonShape, common_shape, compacted, with_labels
from blest.jobs.job import Job
from blest.jobs.merging import write_merged_file
from blest.machine.scratch import scratch_errors, scratch_file, write_all
from blest.merged.stored_summary import summary_record
from blest.merged.writer import MergedLayout
from blest.messages.warning_table import Finding, WarningMessage, worded
from blest.options.stages import Path
from blest.tally.groups.group_keys import GroupKey

_NO_DRAWS = CommonShape(frozenset([pa.int64()]), frozenset(), chains=False, undrawn=False)


class _GroupEnd(NamedTuple):
    """What follows the tables of one group's states."""

    key: GroupKey
    record: bytes  # its summary, for the annex
    warnings: tuple[WarningMessage, ...]


def merge_groups(job: Job, path: Path) -> tuple[WarningMessage, ...]:
    """Write the merged file, and return the warnings about the rows.

    An observable that varies within a state in any group is left out of all.
    """
    with read_groups(job) as groups:
        return _write(groups, path, job.resources.scratch)


def _write(groups: Groups, path: Path, scratch: str | None) -> tuple[WarningMessage, ...]:
    """Write the states of all groups, and then their summaries, which wait in scratch space."""
    setting, shape = groups.setting, common_shape(groups) or _NO_DRAWS
    columns, by = setting.columns, setting.key_columns.names
    layout = MergedLayout(
        columns,
        np.array([i for i in range(len(columns.observables)) if i not in shape.varying], np.int64),
        shape.key_type(columns.hashed),
        chains=shape.chains,
        evaluated=shape.chains and (setting.options.tally.evaluated or shape.undrawn),
        by=by,
    )
    warnings, record_sizes = GroupWarnings(), []

    def tables() -> Iterator[pa.Table]:
        if shape is _NO_DRAWS:
            yield with_labels(layout.empty_table(), dict.fromkeys(by, ""))
        for part in groups.map(partial(_merged_parts, layout, setting.groups)):
            if isinstance(part, _GroupEnd):
                warnings.add(part.key, part.warnings)
                record_sizes.append(len(part.record))
                with scratch_errors(scratch):
                    write_all(waiting, part.record)
            else:
                yield part

    def records() -> Iterator[bytes]:
        waiting.seek(0)
        for size in record_sizes:
            with scratch_errors(scratch):
                record = waiting.read(size)
            yield record

    with scratch_file(scratch) as waiting:
        write_merged_file(path, layout.metadata, compacted(tables()), records())
    return warnings.worded()


def _merged_parts(
    layout: MergedLayout, groups: int, group: GroupSample
) -> Iterator[pa.Table | _GroupEnd]:
    """Yield the tables of one group's states, and then its summary."""
    summary = group.sample.summary
    labels = dict(zip(layout.metadata.by, group.labels, strict=True))
    if summary.draws:
        for table in group.sample.states.map(partial(layout.table, texts=summary.labels)):
            yield with_labels(table, labels)
    record = summary_record(layout.stored(summary), labels)
    findings = list(summary.findings)
    if copied := copied_draws(summary, samples=groups):
        findings.append(Finding("copied-draws", copied))
    yield _GroupEnd(group.key, record, worded(findings))

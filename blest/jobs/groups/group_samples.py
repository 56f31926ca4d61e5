"""Each group's rows as a sample of its own, and the work that a job then does on it."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Protocol, TypeVar

from blest.errors import BlestError
from blest.jobs.job import Job
from blest.jobs.samples import sample_of
from blest.machine.resources import Resources
from blest.messages.warning_table import Finding
from blest.options.stages import Options
from blest.reading.columns.temperature_columns import beta_of_group
from blest.records.columns import SampleColumns
from blest.records.rows import Batch, Piece, RowSource
from blest.records.summary import RowSummary
from blest.tally.chains.chain_timing import ReplicaLabelsError
from blest.tally.groups.group_keys import GroupKey, KeyColumns, Labels, described
from blest.tally.groups.group_sorter import GroupRows, HeldGroup
from blest.tally.inspection.spelling import spelt_twice_among
from blest.tally.sample import Sample
from blest.tally.tally import Tally

T = TypeVar("T")


class GroupSample(NamedTuple):
    """One group, tallied. Its sample has no draws if the burn-in took them all."""

    labels: Labels
    key: GroupKey
    sample: Sample


# What a job does with one group. It may be sent to a worker.
Work = Callable[[GroupSample], Iterable[T]]


class GroupSetting(NamedTuple):
    """What all the groups of a job have in common."""

    name: str  # of the inputs
    options: Options
    columns: SampleColumns
    key_columns: KeyColumns
    groups: int  # how many there are
    findings: tuple[Finding, ...]  # what was seen in the inputs, and in no group in particular

    @staticmethod
    def of(job: Job, labels: Iterable[Labels], common: RowSummary) -> "GroupSetting":
        """Return the setting of a job whose inputs have been read.

        Args:
            job: The job.
            labels: Those of all its groups.
            common: What its batches showed that belongs to no group in particular.
        """
        labels, columns = list(labels), job.schema.columns
        spellings = spelt_twice_among(common.unhashed, columns.varying)
        findings = (*job.inputs.findings, *common.findings, *spellings)
        key_columns = KeyColumns.of(job.by, labels)
        name = job.inputs.name
        return GroupSetting(name, job.options, columns, key_columns, len(labels), findings)

    def run(
        self, work: Work[T], groups: Iterable[GroupRows | HeldGroup], resources: Resources
    ) -> Iterator[T]:
        """Tally each group, and yield what the work on it gives. A refusal names its group."""
        for rows in groups:
            key = self.key_columns.key(rows.labels)
            try:
                yield from work(GroupSample(rows.labels, key, self._sample(rows, resources)))
            except BlestError as error:
                raise type(error)(f"In the group {described(key)}: {error.args[0]}") from None

    def _sample(self, rows: GroupRows | HeldGroup, resources: Resources) -> Sample:
        """Tally one group. Its numeric labels become constants, and may state its β."""
        constants = self.key_columns.constants(rows.labels)
        columns = replace(self.columns, constants=self.columns.constants | constants)
        if columns.beta is None and not self.options.reading.scan:
            columns.beta = beta_of_group(constants, self.options.reading.kb)
        try:
            tally = Tally(resources, self.options.tally)
            tally.add(rows.sources(), columns)
        except ReplicaLabelsError:  # As for a whole sample, those labels are then ignored.
            if self.options.reading.chain_column:
                raise
            tally = Tally(resources, self.options.tally)
            tally.add(map(_without_chain_labels, rows.sources()), columns)
        summary = RowSummary(findings=self.findings).plus(tally.summary)
        return sample_of(self.name, self.options, columns, tally.states(), summary)


def _without_chain_labels(source: RowSource) -> RowSource:
    def batches(piece: Piece) -> Iterator[Batch]:
        return (batch.with_rows(batch.rows._replace(chain=None)) for batch in piece())

    return source._replace(pieces=(partial(batches, piece) for piece in source.pieces))


class Groups(Protocol):
    """The groups of a job, wherever their rows are."""

    @property
    def setting(self) -> GroupSetting: ...

    def map(self, work: Work[T]) -> Iterator[T]:
        """Do the work on each group, and yield all that it gives, in ascending order of keys."""

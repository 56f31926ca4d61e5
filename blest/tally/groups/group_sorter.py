"""Take in sources of rows, and give out each group's as if its inputs had held nothing else."""

import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain, groupby, pairwise
from operator import itemgetter
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats, Ints
from blest.errors import InputError
from blest.machine.resources import Resources
from blest.messages.parts import option
from blest.messages.warning_table import Finding, pool_findings
from blest.records.columns import SampleColumns
from blest.records.rows import Batch, Piece, Rows, RowSource
from blest.records.summary import RowSummary, heaviest_written
from blest.tally.groups.distribution_sort import Pile, Spool, detached, joined, split
from blest.tally.groups.group_keys import KeyColumns, Labels, check_group_count
from blest.tally.groups.stored_groups import is_summary_row, summary_of_row
from blest.tally.state_table import load

# In the sorter, `Rows.group` holds the input's number above these bits, and the group's in them.
_GROUP_BITS = 24
_GROUP_MASK = 2**_GROUP_BITS - 1
_GROUP_OVERHEAD = 2**11  # bytes that a group's rows take besides their arrays, once they are split
_MOST_TEXTS = 2**19


@dataclass(slots=True)
class _Input:
    """What is known of one input besides its rows."""

    name: str
    varying: bool
    counted: bool = False
    # A row that was skipped may have been of any group, so every group in the input gets these.
    findings: tuple[Finding, ...] = ()
    has_rows: bool = False


@dataclass
class _Notes:
    """What the batches said besides their rows, for all groups together."""

    columns: SampleColumns
    inputs: list[_Input] = field(default_factory=list)
    texts: dict[float, str] = field(default_factory=dict)  # as `Batch.labels`
    parameters: dict[int, tuple[float, ...]] = field(default_factory=dict)
    unhashed: Mapping[bytes, Sequence[float]] = field(default_factory=dict)

    def take_from(self, batch: Batch, number: int) -> None:
        """Take note of a batch of the input with this number."""
        origin = self.inputs[number]
        origin.counted |= batch.counted
        origin.has_rows |= batch.size > 0
        origin.findings = pool_findings(origin.findings + batch.findings)
        self.texts.update(batch.labels)
        self.parameters.update(batch.parameters)
        self.unhashed = heaviest_written(self.unhashed, batch.unhashed)
        if len(self.texts) > _MOST_TEXTS:
            raise InputError(
                f"The columns of {option('histogram')} hold more than {_MOST_TEXTS:,} different "
                "texts in all groups together.\nWrite a column of coarser labels, or split the job."
            )

    def batch_of(self, rows: Rows, origin: _Input, findings: tuple[Finding, ...]) -> Batch:
        """Return one group's rows as a batch, with only the notes that concern them."""
        texts: dict[float, str] = {}
        parameters = {}
        for i, name in enumerate(self.columns.observables if self.texts else ()):
            if name in self.columns.textual:
                codes = np.unique(rows.values[1 + i]).tolist()
                texts |= {code: self.texts[code] for code in codes if code in self.texts}
        if rows.ensemble is not None:
            parameters = {key: self.parameters[key] for key in np.unique(rows.ensemble).tolist()}
        rows = rows._replace(group=None).without_ones()
        return Batch(rows, findings, texts, counted=origin.counted, parameters=parameters)


class HeldGroup(NamedTuple):
    """The rows of one group in memory, with nothing of the others', to be sent to a process."""

    labels: Labels
    held_sources: list[RowSource]

    def sources(self) -> Iterator[RowSource]:
        return iter(self.held_sources)


class GroupRows(NamedTuple):
    """The rows of one group, in the order in which they were read."""

    labels: Labels
    parts: Pile
    notes: _Notes
    batch_bytes: int

    @property
    def nbytes(self) -> int:
        return sum(part.nbytes for part in self.parts)

    def held(self) -> HeldGroup:
        """Load all the rows."""
        alone = self._replace(parts=[detached(load(part)) for part in self.parts])
        sources = [source._replace(pieces=list(source.pieces)) for source in alone.sources()]
        return HeldGroup(self.labels, sources)

    def sources(self) -> Iterator[RowSource]:
        """Yield a source for each input that had rows of this group, since chains end there."""
        stretches = (
            stretch
            for rows in joined(map(load, self.parts), self.batch_bytes)
            for stretch in _by_input(rows)
        )
        for number, of_input in groupby(stretches, itemgetter(0)):
            origin = self.notes.inputs[number]
            parts: Iterator[Rows] = map(itemgetter(1), of_input)
            first, earlier = next(parts), None
            if is_summary_row(first):
                earlier = summary_of_row(first, origin.name)
            else:
                parts = chain([first], parts)
            yield RowSource(origin.name, self._pieces(parts, origin), origin.varying, earlier)

    def _pieces(self, parts: Iterable[Rows], origin: _Input) -> Iterator[Piece]:
        for i, rows in enumerate(parts):
            yield partial(iter, [self.notes.batch_of(rows, origin, () if i else origin.findings)])


def _by_input(rows: Rows) -> Iterator[tuple[int, Rows]]:
    """Split one group's rows by the number of their input."""
    assert rows.group is not None
    if rows.group[0] == rows.group[-1]:
        return iter([(int(rows.group[0]) >> _GROUP_BITS, rows)])
    return split(rows, rows.group >> _GROUP_BITS)


@dataclass(frozen=True)
class SortedGroups:
    """The groups in ascending order of their keys. They can be gone through more than once."""

    labels: list[Labels]  # in that order
    rank: Ints  # the place in that order of each number that `Rows.group` gives a group
    # Runs of places, each with its groups' rows. A run of several groups fits in memory.
    buckets: list[tuple[range, Pile]]
    notes: _Notes
    piece: int  # the bytes of rows to work on at a time

    def __iter__(self) -> Iterator[GroupRows]:
        for places, pile in self.buckets:
            parts = {places.start: pile} if len(places) == 1 else self._split(pile, places)
            for place in places:
                yield GroupRows(self.labels[place], parts.pop(place), self.notes, self.piece // 2)

    def _split(self, pile: Pile, places: range) -> dict[int, Pile]:
        """Load a run of groups, and return the rows of each by its place."""
        parts: dict[int, Pile] = defaultdict(list)
        for rows in joined(map(load, pile), 2 * self.piece):
            for offset, part in split(rows, _looked_up(self.rank, rows) - places.start):
                parts[places.start + offset].append(part)
        return parts


def _looked_up(by_number: Ints, rows: Rows) -> Ints:
    """Return each row's entry in a table that has one for each group's number."""
    assert rows.group is not None
    return np.asarray(by_number.take(rows.group & _GROUP_MASK))


class GroupSorter:
    """Takes in the rows of all groups, in any order, within the memory budget."""

    def __init__(self, resources: Resources, columns: SampleColumns) -> None:
        """`columns` need only be complete once all sources have been added."""
        self._resources, self._notes = resources, _Notes(columns)
        self._spool = Spool(resources)
        self._numbers: dict[Labels, int] = {}  # in the order in which the groups appeared
        self._bytes = np.zeros(0)  # of each group's rows, by its number

    @property
    def labels(self) -> Iterable[Labels]:
        """Those of the groups seen so far."""
        return self._numbers.keys()

    @property
    def common(self) -> RowSummary:
        """What was seen in the rows that belongs to no group in particular."""
        rowless = (origin.findings for origin in self._notes.inputs if not origin.has_rows)
        return RowSummary(findings=pool_findings(chain(*rowless)), unhashed=self._notes.unhashed)

    def add(self, sources: Iterable[RowSource]) -> None:
        """Read the sources, which must have been through `with_summary_rows`."""
        for number, batches in self._resources.map(_read, self._numbered_pieces(sources)):
            for batch in batches:
                self._notes.take_from(batch, number)
                if batch.size:
                    self._add_rows(batch.rows, batch.groups, number)

    def _numbered_pieces(self, sources: Iterable[RowSource]) -> Iterator[tuple[int, Piece]]:
        for source in sources:
            number = len(self._notes.inputs)
            self._notes.inputs.append(_Input(source.name, source.varying))
            yield from ((number, piece) for piece in source.pieces)

    def _add_rows(self, rows: Rows, groups: Sequence[Labels], input_number: int) -> None:
        """Store a batch's rows, with numbers for their groups that hold across all batches."""
        assert rows.group is not None
        sizes = bytes_by_group(rows)
        present, known = np.flatnonzero(sizes), self._numbers
        numbers = np.zeros(len(groups), np.int64)
        numbers[present] = [known.setdefault(groups[i], len(known)) for i in present.tolist()]
        check_group_count(len(known))
        if len(known) > len(self._bytes):
            self._bytes = np.append(self._bytes, np.zeros(len(known)))
        self._bytes[numbers[present]] += sizes[present]
        numbers += input_number << _GROUP_BITS
        self._spool.add(rows._replace(group=numbers.take(rows.group)))

    def sorted(self, key_columns: KeyColumns) -> SortedGroups:
        """Hand over all the rows, sorted by group."""
        labels = sorted(self._numbers, key=key_columns.sort_key)
        order = np.fromiter(map(self._numbers.__getitem__, labels), np.int64, len(labels))
        self._numbers = {}
        rank = np.argsort(order)
        runs = runs_of_groups(self._bytes.take(order) + _GROUP_OVERHEAD, self._resources.piece)
        bucket = np.repeat(np.arange(len(runs)), [len(run) for run in runs]).take(rank)
        piles = self._spool.into_buckets(partial(_looked_up, bucket), len(runs))
        buckets = list(zip(runs, piles, strict=True))
        return SortedGroups(labels, rank, buckets, self._notes, self._resources.piece)


def _read(job: tuple[int, Piece]) -> tuple[int, list[Batch]]:
    number, piece = job
    return number, list(piece())


def bytes_by_group(rows: Rows) -> Floats:
    """Return roughly how many bytes of a batch's rows belong to each position in its `groups`."""
    assert rows.group is not None
    return np.asarray(np.bincount(rows.group) * (rows.nbytes / rows.size), np.float64)


def runs_of_groups(sizes: Floats, most: float) -> list[range]:
    """Cut groups of these sizes into runs of at most a given size, or else of one group."""
    edges, held = [], math.inf
    for place, size in enumerate(sizes.tolist()):
        if held + size > most:
            edges.append(place)
            held = 0.0
        held += size
    return [range(start, stop) for start, stop in pairwise([*edges, len(sizes)])]

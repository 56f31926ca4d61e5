"""What a file needs that holds the states of all groups: one set of columns, and their labels."""

import functools
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from blest.arrays.arrow import from_bytes, to_arrow
from blest.jobs.groups.group_samples import Groups, GroupSample
from blest.jobs.merging import has_undrawn_states
from blest.records.keys import plainest_type, take_keys, types_holding

_JOINED_BYTES, _COLUMN_OVERHEAD = 2**20, 2**10


class CommonShape(NamedTuple):
    """What the states of some groups have in common."""

    key_types: frozenset[pa.DataType]  # those that hold all the states
    varying: frozenset[int]  # the observables that vary within a state in any of the groups
    chains: bool
    undrawn: bool  # some state has a count of 0

    def plus(self, other: "CommonShape") -> "CommonShape":
        return CommonShape(
            self.key_types & other.key_types,
            self.varying | other.varying,
            self.chains or other.chains,
            self.undrawn or other.undrawn,
        )

    def key_type(self, hashed: bool) -> pa.DataType:
        """Return the type in which to write the states."""
        return plainest_type([set(self.key_types)], hashed)


def common_shape(groups: Groups) -> CommonShape | None:
    """Tally every group once, to learn a file's columns before it is begun. None without draws."""
    shapes = groups.map(_shape_of)
    first = next(shapes, None)
    return first and functools.reduce(CommonShape.plus, shapes, first)


def _shape_of(group: GroupSample) -> Iterator[CommonShape]:
    sample = group.sample
    if sample.draws:
        key_types = set.intersection(*sample.states.map(lambda rows: types_holding(rows.keys)))
        varying = frozenset(range(len(sample.columns.observables))) - set(sample.kept.tolist())
        chains = sample.summary.chains is not None
        undrawn = chains and has_undrawn_states(sample)
        yield CommonShape(frozenset(key_types), varying, chains, undrawn)


def with_labels(table: pa.Table, labels: Mapping[str, str | int | float]) -> pa.Table:
    """Return a table with a column in front for each label. Its own columns make way for these."""
    names = list(labels)
    for name in table.column_names:
        unused = name
        while unused in names:
            unused = f"_{unused}"
        names.append(unused)
    cells = [_repeated(label, len(table)) for label in labels.values()]
    return pa.Table.from_arrays([*cells, *table.columns], names)


def _repeated(label: str | int | float, rows: int) -> pa.Array:
    if not isinstance(label, str):
        return to_arrow(np.full(rows, label))
    cell = from_bytes([label.encode(errors="replace")])
    return take_keys(cell, np.zeros(rows, np.int64)).view(pa.large_string())


def compacted(tables: Iterable[pa.Table]) -> Iterator[pa.Table]:
    """Join small tables, each of which costs a writer more time and memory than its rows do."""
    waiting: list[pa.Table] = []
    waiting_bytes = 0
    for table in tables:
        waiting.append(table)
        waiting_bytes += table.nbytes + _COLUMN_OVERHEAD * table.num_columns
        if waiting_bytes > _JOINED_BYTES:
            yield pa.concat_tables(waiting).combine_chunks()
            waiting, waiting_bytes = [], 0
    if waiting:
        yield pa.concat_tables(waiting).combine_chunks()

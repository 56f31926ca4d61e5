"""The file of `blest merge` and `Accumulator.save`: a sample with one row for each state."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa

from blest.arrays import Floats, to_arrow, to_lists
from blest.reading.batch import Rows
from blest.reading.columns import fold, split_component
from blest.reading.stamp import new_stamp
from blest.report.keys import key_type, typed_keys
from blest.report.tables import write_parquet
from blest.tally.reduce import counts_of, sigma_of
from blest.tally.sample import Sample

# Parquet's footer grows with columns times row groups, so more than these share one list column.
_MOST_COLUMNS, _PACKED = 128, "observables"


class _Column(NamedTuple):
    name: str
    start: int  # among the observables
    width: int | None  # of a list column

    def of(self, values: Floats) -> pa.Array:
        if self.width is None:
            return to_arrow(values[self.start])
        flat = to_arrow(values[self.start : self.start + self.width].T.reshape(-1))
        return to_lists(flat, values.shape[1], self.width)


def _columns(names: Sequence[str]) -> Iterator[_Column]:
    """A run of f[0], f[1], … becomes one list column, unless its name is taken."""
    start, taken = 0, set(map(fold, names))
    for base, run in groupby(names, lambda name: split_component(name)[0]):
        parts = list(run)
        whole = parts == [f"{base}[{i}]" for i in range(len(parts))]
        if whole and base and base == base.strip() and fold(base) not in taken:
            yield _Column(base, start, len(parts))
        else:
            yield from (_Column(name, start + i, None) for i, name in enumerate(parts))
        start += len(parts)


def merged_tables(sample: Sample) -> Iterator[pa.Table]:
    """At least one table, each with the stamp in its metadata."""
    roster, kept = sample.roster, sample.kept
    columns, labels = list(_columns(sample.observables)), {}
    if len(columns) > _MOST_COLUMNS:
        columns, labels = [_Column(_PACKED, 0, len(kept))], {_PACKED: sample.observables}
    dropped = set(map(fold, roster.observables)) - set(map(fold, sample.observables))
    stamp = new_stamp([column.name for column in columns], roster.varying)._replace(
        labels=labels,
        hashed=roster.hashed,
        beta=None if roster.beta is None else float(roster.beta),
        left_out=sorted(dropped | roster.left_out),
    )
    metadata = sample.receipt.stamped(stamp).to_metadata()
    kind = key_type(sample.states, roster.hashed)

    def of(rows: Rows) -> pa.Table:
        f = rows.values[1:][kept]
        arrays = {
            stamp.state_column: typed_keys(rows.keys, kind),
            stamp.count_column: to_arrow(counts_of(rows)),
            stamp.logp_column: to_arrow(rows.values[0]),
            **{column.name: column.of(f) for column in columns},
        }
        if stamp.spreads:
            sigma = sigma_of(rows)[kept]
            arrays |= {stamp.spreads[column.name]: column.of(sigma) for column in columns}
        return pa.Table.from_arrays([*arrays.values()], [*arrays], metadata=metadata)

    if sample.draws:
        yield from sample.states.map(of)
    else:
        nothing = np.zeros((1 + len(roster.observables), 0))
        yield of(Rows(to_arrow(np.zeros(0, np.uint64)), None, nothing))


def write_merged(sample: Sample, file: BinaryIO) -> None:
    write_parquet(merged_tables(sample), file)

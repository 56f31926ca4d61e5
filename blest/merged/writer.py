"""From a sample's states to the tables of a merged file, with one row for each state."""

from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from blest.arrays.arrow import from_bytes, to_arrow, to_lists
from blest.arrays.numeric import Floats, Ints
from blest.merged.metadata import new_metadata
from blest.records.columns import SampleColumns, folded_name, split_component
from blest.records.keys import take_keys, typed_keys
from blest.records.rows import Rows, counts_of, sigma_of
from blest.records.summary import RowSummary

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
    start, taken = 0, set(map(folded_name, names))
    for base, run in groupby(names, lambda name: split_component(name)[0]):
        parts = list(run)
        whole = parts == [f"{base}[{i}]" for i in range(len(parts))]
        if whole and base and base == base.strip() and folded_name(base) not in taken:
            yield _Column(base, start, len(parts))
        else:
            yield from (_Column(name, start + i, None) for i, name in enumerate(parts))
        start += len(parts)


class MergedLayout:
    def __init__(
        self, columns: SampleColumns, kept: Ints, summary: RowSummary, key_type: pa.DataType
    ) -> None:
        """`kept` holds the positions of the observables to write."""
        self._texts = {
            columns.observables[i]: i for i in kept if columns.observables[i] in columns.textual
        }
        self._labels, kept = summary.labels, np.setdiff1d(kept, [*self._texts.values()])
        self._kept, self._key_type, self._values = kept, key_type, 1 + len(columns.observables)
        names = [columns.observables[i] for i in kept]
        self._columns, labels = list(_columns(names)), {}
        if len(self._columns) > _MOST_COLUMNS:
            self._columns, labels = [_Column(_PACKED, 0, len(kept))], {_PACKED: names}
        dropped = set(map(folded_name, columns.observables)) - set(
            map(folded_name, [*names, *self._texts])
        )
        chains = (
            summary.chains.picked([0, *(kept + 1)]) if summary.chains and summary.draws else None
        )
        blank = new_metadata(
            [*(c.name for c in self._columns), *self._texts], columns.varying, bool(chains)
        )
        self._metadata = blank._replace(
            labels=labels,
            hashed=columns.hashed,
            beta=None if columns.beta is None else float(columns.beta),
            left_out=sorted(dropped | columns.left_out),
            summary=summary._replace(chains=chains, series=names),
        )
        self._encoded = self._metadata.to_arrow()

    def table(self, rows: Rows) -> pa.Table:
        metadata, f = self._metadata, rows.values[1:][self._kept]
        arrays = {
            metadata.state_column: typed_keys(rows.keys, self._key_type),
            metadata.count_column: to_arrow(counts_of(rows)),
            metadata.logp_column: to_arrow(rows.values[0]),
            **{column.name: column.of(f) for column in self._columns},
        }
        arrays |= {name: self._text(rows.values[1 + i]) for name, i in self._texts.items()}
        if metadata.spreads:
            sigma = sigma_of(rows)[self._kept]
            arrays |= {metadata.spreads[column.name]: column.of(sigma) for column in self._columns}
        if rows.visits is not None:
            arrays |= dict(zip(metadata.visit_columns, map(to_arrow, rows.visits), strict=True))
        return pa.Table.from_arrays([*arrays.values()], [*arrays], metadata=self._encoded)

    def _text(self, codes: Floats) -> pa.Array:
        distinct, index = np.unique(codes, return_inverse=True)
        cells = from_bytes(
            [self._labels[code].encode(errors="replace") for code in distinct.tolist()]
        )
        return take_keys(cells, index).view(pa.large_string())

    def empty_table(self) -> pa.Table:
        return self.table(Rows(to_arrow(np.zeros(0, np.uint64)), None, np.zeros((self._values, 0))))

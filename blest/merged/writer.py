"""From a sample's states to the tables of a merged file, with one row for each state."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from blest.arrays.arrow import from_bytes, to_arrow, to_lists
from blest.arrays.numeric import Floats, Ints
from blest.merged.chain_sums import stored_bytes
from blest.merged.metadata import new_metadata
from blest.records.columns import SampleColumns, folded_name, split_component
from blest.records.keys import take_keys, typed_keys
from blest.records.rows import Rows, counts_of, sigma_of
from blest.records.summary import RowSummary

# Parquet's footer grows with columns times row groups, so more than these share one list column.
_MOST_COLUMNS, _PACKED = 128, "observables"
# Writers and readers hold about ten copies of what is in the footer.
_MOST_FOOTER_BYTES = 2**23


class _Column(NamedTuple):
    """A column of the file, which holds one observable or a list of them."""

    name: str
    start: int  # among the observables
    width: int | None  # of a list column

    def cells(self, values: Floats) -> pa.Array:
        """Return its cells, given a row of `values` for each observable."""
        if self.width is None:
            return to_arrow(values[self.start])
        flat = to_arrow(values[self.start : self.start + self.width].T.reshape(-1))
        return to_lists(flat, values.shape[1], self.width)


def _columns(names: Sequence[str]) -> Iterator[_Column]:
    """Yield the observables' columns. f[0], f[1], … become one list, unless the name f is taken."""
    start, taken = 0, set(map(folded_name, names))
    for base, run in groupby(names, lambda name: split_component(name)[0]):
        parts = list(run)
        whole = parts == [f"{base}[{i}]" for i in range(len(parts))]
        if whole and base and base == base.strip() and folded_name(base) not in taken:
            yield _Column(base, start, len(parts))
        else:
            yield from (_Column(name, start + i, None) for i, name in enumerate(parts))
        start += len(parts)


def needs_annex(summary: RowSummary) -> bool:
    """Return whether a summary is too large for the footer."""
    return summary.chains is not None and stored_bytes(summary.chains) > _MOST_FOOTER_BYTES


class MergedLayout:
    """The columns of one merged file. It holds no data, so it is cheap to send to a worker."""

    def __init__(
        self,
        columns: SampleColumns,
        kept: Ints,
        key_type: pa.DataType,
        *,
        chains: bool,
        evaluated: bool,
        by: Sequence[str] = (),
    ) -> None:
        """Lay out the file.

        Args:
            columns: Those of the sample.
            kept: The positions of the observables to write, among those of `columns`.
            key_type: The type in which to write the states.
            chains: The states have visits.
            evaluated: Those include the times at which a chain only evaluated a state.
            by: The columns of the groups' labels, which the caller adds to each table.
        """
        everything, labelling = columns.observables, set(map(folded_name, by))
        # An observable that labels the groups is written once, as their label.
        written = [i for i in kept.tolist() if folded_name(everything[i]) not in labelling]
        self._texts = {everything[i]: i for i in written if everything[i] in columns.textual}
        self._numeric = np.array([i for i in written if everything[i] not in self._texts], np.int64)
        self._names = [everything[i] for i in self._numeric]
        self._key_type, self._value_rows = key_type, 1 + len(everything)
        self._columns, packed = list(_columns(self._names)), {}
        if len(self._columns) > _MOST_COLUMNS:
            self._columns, packed = [_Column(_PACKED, 0, len(self._names))], {_PACKED: self._names}

        numeric_columns = [column.name for column in self._columns]
        blank = new_metadata([*numeric_columns, *self._texts, *by], columns.varying, chains)
        present = set(map(folded_name, [*self._names, *self._texts, *by]))
        has_own_name = columns.mass_kind == "logp" and columns.mass != "logp"
        self.metadata = blank._replace(
            spreads=blank.spreads and {name: blank.spreads[name] for name in numeric_columns},
            labels=packed,
            hashed=columns.hashed,
            beta=None if columns.beta is None else float(columns.beta),
            left_out=sorted(set(map(folded_name, everything)) - present | columns.left_out),
            mass_name=columns.mass if has_own_name else None,
            evaluated=evaluated,
            by=list(by),
        )

    def stored(self, summary: RowSummary) -> RowSummary:
        """Return a sample's summary with the sums over time of the written observables alone."""
        chains = summary.chains if summary.draws else None
        picked = chains and chains.picked([0, *(self._numeric + 1)])
        return summary._replace(chains=picked, series=self._names)

    def table(self, rows: Rows, texts: Mapping[float, str]) -> pa.Table:
        """Return the table of some states. `texts` has what the codes of text columns stand for."""
        metadata, f = self.metadata, rows.values[1:][self._numeric]
        arrays = {
            metadata.state_column: typed_keys(rows.keys, self._key_type),
            metadata.count_column: to_arrow(counts_of(rows)),
            metadata.logp_column: to_arrow(rows.values[0]),
            **{column.name: column.cells(f) for column in self._columns},
            **{name: _text_cells(rows.values[1 + i], texts) for name, i in self._texts.items()},
        }
        if spreads := metadata.spreads:
            sigma = sigma_of(rows)[self._numeric]
            arrays |= {spreads[column.name]: column.cells(sigma) for column in self._columns}
        if rows.visits is not None:
            arrays |= dict(zip(metadata.visit_columns, map(to_arrow, rows.visits), strict=True))
        return pa.Table.from_arrays([*arrays.values()], [*arrays])

    def empty_table(self) -> pa.Table:
        """Return the table of a sample that has no draws."""
        no_keys = to_arrow(np.zeros(0, np.uint64))
        return self.table(Rows(no_keys, None, np.zeros((self._value_rows, 0))), {})


def _text_cells(codes: Floats, texts: Mapping[float, str]) -> pa.Array:
    distinct, index = np.unique(codes, return_inverse=True)
    cells = from_bytes([texts[code].encode(errors="replace") for code in distinct.tolist()])
    return take_keys(cells, index).view(pa.large_string())

"""Checked rows of a sample, and the stream of them that reading hands to the tally."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from blest.arrays.numeric import Bools, Floats, Ints, gather
from blest.messages.warning_table import Finding
from blest.records.keys import concat_keys, take_keys
from blest.records.summary import MOST_DRAWS, RowSummary


class Rows(NamedTuple):
    """Rows of a sample, one per draw or counted. The arrays' last axis runs over the rows."""

    keys: pa.Array
    counts: Ints | None  # None: one draw each
    values: Floats  # log p, then the observables. Of differing copies, the least.
    highs: Floats | None = None  # of differing copies, the greatest
    sigma: Floats | None = None  # where f may vary, it is a mean, and this its RMS deviation
    visits: Ints | None = None  # of chains: the first and the last, see blest.stats.chains.visits
    chain: Ints | None = None  # a number for each chain's label, until the visits are known
    ensemble: Ints | None = None  # of a scan: the key of the ensemble in which the row has log p
    # Of a scan's chains, until the visits are known:
    counter: Floats | None = None  # the sampler's own count of steps, if the rows have one
    place: Ints | None = None  # how many draws of the batch, in any ensemble, came before
    group: Ints | None = None  # under --by: the row's group, as a position in `Batch.groups`

    @property
    def size(self) -> int:
        return len(self.keys)

    @property
    def draws(self) -> int:
        counts = self.counts
        if counts is None or not self.size:
            return self.size
        wraps = int(counts.max()) * len(counts) > MOST_DRAWS
        return sum(counts.tolist()) if wraps else int(counts.sum())

    @property
    def nbytes(self) -> int:
        return sum(part.nbytes for part in self if part is not None)

    def without_ones(self) -> "Rows":
        """Counts that are all 1 cost time and memory at every step, and say nothing."""
        ones = self.counts is not None and (self.counts == 1).all()
        return self._replace(counts=None) if ones else self

    def take(self, index: Ints) -> "Rows":
        return self._each(take_keys(self.keys, index), lambda part: part.take(index, axis=-1))

    def slice(self, start: int, stop: int) -> "Rows":
        if start == 0 and stop >= self.size:
            return self
        return self._each(self.keys[start:stop], lambda part: part[..., start:stop])

    def _each(self, keys: pa.Array, of: Callable[[Any], Any]) -> "Rows":
        parts: list[Any] = [None if part is None else of(part) for part in self[1:]]
        return Rows(keys, *parts)


def counts_of(rows: Rows) -> Ints:
    return np.ones(rows.size, np.int64) if rows.counts is None else rows.counts


def highs_of(rows: Rows) -> Floats:
    return rows.values if rows.highs is None else rows.highs


def sigma_of(rows: Rows) -> Floats:
    return np.zeros_like(rows.values[1:]) if rows.sigma is None else rows.sigma


def concat(parts: Sequence[Rows]) -> Rows:
    if len(parts) == 1:
        return parts[0]
    defaults = {"counts": counts_of, "highs": highs_of, "sigma": sigma_of}

    def joined(field: str) -> Any:
        arrays = [getattr(part, field) for part in parts]
        if all(array is None for array in arrays):
            return None
        return np.concatenate([*map(defaults[field], parts)] if field in defaults else arrays, -1)

    return Rows(concat_keys([part.keys for part in parts]), *map(joined, Rows._fields[1:]))


Sized = TypeVar("Sized", Rows, pa.Table)


def bundled(parts: Iterable[Sized], least: int) -> Iterator[list[Sized]]:
    """Runs of parts that have at least so many bytes together, but for the last."""
    bundle, size = [], 0
    for part in parts:
        bundle.append(part)
        size += part.nbytes
        if size >= least:
            yield bundle
            bundle, size = [], 0
    if bundle:
        yield bundle


class Batch(NamedTuple):
    """Rows in the order in which they were read. Single draws that recur may be stored once."""

    stored: Rows
    findings: tuple[Finding, ...] = ()
    labels: Mapping[float, str] = {}  # what the numbers in the rows' text columns stand for
    kept: Bools | None = None  # which of the rows that were read these are, unless all
    unhashed: Mapping[bytes, Sequence[float]] = {}  # as in `RowSummary`
    counted: bool = False  # the input has counts, even if the rows have dropped them as all 1
    order: Ints | None = None  # which stored row each row is. None if each is its own
    parameters: Mapping[
        int, tuple[float, ...]
    ] = {}  # of a scan: the values that the rows' ensemble keys stand for
    groups: Sequence[tuple[str, ...]] = ()  # under --by: each group's labels, as they are written

    @property
    def rows(self) -> Rows:
        """All of them, which may take a copy."""
        return self.stored if self.order is None else self.stored.take(self.order)

    @property
    def size(self) -> int:
        return self.stored.size if self.order is None else len(self.order)

    @property
    def draws(self) -> int:
        return self.stored.draws if self.order is None else len(self.order)

    def with_rows(self, rows: Rows) -> "Batch":
        return self._replace(stored=rows, order=None)

    def stored_at(self, rows: Ints) -> Ints:
        return rows if self.order is None else self.order.take(rows)

    def for_each_row(self, of_stored: NDArray[Any]) -> NDArray[Any]:
        return of_stored if self.order is None else gather(of_stored, self.order)

    def unordered(self) -> Rows:
        """The same draws, in as few rows as are stored."""
        if self.order is None:
            return self.stored
        return self.stored._replace(counts=np.bincount(self.order, minlength=self.stored.size))


# A stretch of input that any thread can turn into batches.
Piece = Callable[[], Iterator[Batch]]


class RowSource(NamedTuple):
    """One input, as the tally sees it."""

    name: str
    pieces: Iterable[Piece]
    varying: bool  # f may vary within a state
    # Of rows that have been tallied before, and so have lost their order: what was known of it.
    earlier: RowSummary | None = None
    continued: bool = False  # its chains go on from the last source that was `continued`
    # Of a file merged with --by: it yields each group's labels, by column, and its encoded summary.
    earlier_groups: Callable[[], Iterator[tuple[Mapping[str, str], bytes]]] | None = None

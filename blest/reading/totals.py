"""A row of totals, as a spreadsheet or a query adds it below a table, is no state.

Such a row is named like one, and is about as large as all rows above it together. It is measured
against the input's first rows, so the verdict does not depend on how the input is cut into batches.
"""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np
import pyarrow as pa

from blest.arrays.numeric import Bools, Floats, Ints
from blest.reading.numbers import number_in
from blest.reading.roles import Column, Roles
from blest.records.columns import PADDING
from blest.records.keys import take_keys
from blest.records.rows import Batch, Piece

TOTAL_ROW = "total-row"  # the warning for a last row that is named like totals, but is not as large

_WORD = re.compile(r"(grand |sub)?total[es]?:?|sum(me|a)?:?|gesamt|somme", re.IGNORECASE)
_MANY_ROWS = 100  # so many together outweigh any real state that comes later
_ROUNDING = 1e-3


def is_word_for_totals(state: object) -> bool:
    """Say whether a state's cell or key is a word such as 'Total'."""
    if isinstance(state, bytes):
        state = state.decode(errors="replace")
    return isinstance(state, str) and bool(_WORD.fullmatch(state.strip(PADDING)))


class TotalsBound:
    """Finds for each input the size from which a row that is named like totals holds them."""

    def __init__(self) -> None:
        self._states_are_text = True  # until an input shows otherwise
        self._of_long_inputs: float | None = None  # found once, so that shards keep equal layouts

    def of(self, columns: Sequence[Column], roles: Roles) -> float:
        """Return the least count of such a row, or without counts the least |mass|, or else ∞."""
        if len(roles.state) != 1 or not self._states_are_text:
            return math.inf
        states = columns[roles.state[0]].first_cells()
        self._states_are_text = not states or isinstance(states[0], str | bytes | None)
        if len(states) < 3 or not self._states_are_text:
            return math.inf
        sized = columns[roles.mass if roles.count_column is None else roles.count_column]
        if is_word_for_totals(states[-1]):
            *above, last = _sizes(sized) or [math.nan]
            if math.isclose(sum(above), last, rel_tol=_ROUNDING):
                return abs(last) * (1 - _ROUNDING)
        if len(states) < _MANY_ROWS:
            return math.inf
        if self._of_long_inputs is None:
            sizes = _sizes(sized) or [math.inf]
            self._of_long_inputs = max(abs(sum(sizes)) * (1 - _ROUNDING), *map(abs, sizes))
        return self._of_long_inputs


def _sizes(column: Column) -> list[float]:
    return [size for size in map(number_in, column.first_cells()) if math.isfinite(size)]


def rows_of_totals(keys: pa.Array, sizes: Floats | Ints, least: float) -> Bools | None:
    """Mark the rows that are named like totals and whose |size| is above `least`, if any are."""
    if not len(sizes) or (sizes.max() <= least and sizes.min() >= -least):
        return None
    large = np.flatnonzero(np.abs(sizes) > least)
    totals = np.zeros(len(sizes), np.bool_)
    totals[large] = list(map(is_word_for_totals, take_keys(keys, large).to_pylist()))
    return totals if totals.any() else None


def warning_only_at_the_end(pieces: Iterable[Piece]) -> Iterator[Piece]:
    """Drop the warning about a batch's last row from all batches but the input's last."""
    previous = None
    for piece in pieces:
        if previous is not None:
            yield partial(_batches, previous, ends_input=False)
        previous = piece
    if previous is not None:
        yield partial(_batches, previous, ends_input=True)


def _batches(piece: Piece, ends_input: bool) -> Iterator[Batch]:
    warned: Batch | None = None  # it waits until it is known whether more rows follow
    for batch in piece():
        if warned is not None and batch.size:
            yield _without_warning(warned)
            warned = None
        if any(finding.code == TOTAL_ROW for finding in batch.findings):
            warned = batch
        else:
            yield batch
    if warned is not None:
        yield warned if ends_input else _without_warning(warned)


def _without_warning(batch: Batch) -> Batch:
    findings = tuple(finding for finding in batch.findings if finding.code != TOTAL_ROW)
    return batch._replace(findings=findings)

"""Bad rows: what to say of them, and whether to go on."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from blest.errors import InputError
from blest.reading import numbers, state_keys
from blest.reading.cells import Cells, Layout
from blest.records.columns import PADDING
from blest.records.rows import Rows
from blest.records.summary import MOST_DRAWS
from blest.warning_table import Finding
from blest.wording import quote

SKIP_HINT = "--skip-bad-rows drops such rows and counts them."


class Fault(NamedTuple):
    """The first of some bad rows."""

    position: int
    column: str | None
    problem: str
    remedy: str
    fatal: bool = False  # not to be skipped


def judge(faults: list[Fault], bad_rows: int, place: str, skip: bool | None) -> tuple[Finding, ...]:
    """Refuse the first fault, or count the rows as skipped. `place` lacks only the position."""
    if not faults:
        return ()
    first = min(faults, key=lambda fault: (skip and not fault.fatal, fault.position))
    column = "" if first.column is None else f", column {quote(first.column)}"
    text = f"{place} {first.position}{column}: {first.problem}"
    if first.fatal or not skip:
        hint = "" if first.fatal or skip is None else f" {SKIP_HINT}"
        raise InputError(f"{text}\n{first.remedy}{hint}")
    return (Finding("rows-skipped", text, bad_rows),)


class BadRow(NamedTuple):
    """Words for what is wrong with one row."""

    cells: Cells
    layout: Layout
    rows: Rows
    row: int

    def _name(self, column: int | None) -> str | None:
        return None if column is None else self.layout.columns[column].name

    def _state_fault(self, problem: str, remedy: str, fatal: bool = False) -> Fault:
        state = self.layout.roles.state
        name = self._name(state[0] if len(state) == 1 else None)
        return Fault(self.row, name, problem, remedy, fatal)

    def damaged_state(self) -> Fault:
        state = ",".join(_shown(column[self.row]) for column in self.cells.state)
        problem, remedy = state_keys.lost_digits_message(quote(state)).split("\n")
        return self._state_fault(problem, remedy, fatal=True)

    def missing_state(self) -> Fault:
        return self._state_fault("the state, or a part of it, is missing.", "Mend the row.")

    def totals(self) -> Fault:
        return self._state_fault("this row holds the totals of those above.", "Remove it.")

    def bad_count(self) -> Fault:
        assert self.cells.counts is not None
        wanted = f"a count, which is a whole number from 0 to {MOST_DRAWS:.1e}"
        remedy = "A count is how often the state was drawn, never a weight or a frequency."
        column = self._name(self.layout.roles.count_column)
        return self._cell_fault(self.cells.counts[self.row], column, wanted, remedy)

    def bad_mass(self) -> Fault:
        roles = self.layout.roles
        wanted = "a finite, positive mass" if roles.mass_kind == "p" else "a finite number"
        remedy = "Mend the cell."
        if self.rows.values[0, self.row] == -np.inf or _shown(self.cells.mass[self.row]) == "0":
            remedy = "A state that was drawn has a mass above 0. If p underflows, write log p."
        return self._cell_fault(self.cells.mass[self.row], self._name(roles.mass), wanted, remedy)

    def bad_observable(self) -> Fault:
        component = int(self.layout.picks[np.isfinite(self.rows.values[1:, self.row]).argmin()])
        columns = (self.layout.columns[i] for i in self.layout.f)
        name = [name for column in columns for name in column.components][component]
        remedy = "Mend the cell, or leave the column out by naming the others with --f."
        for array, width in self.cells.f:
            cell = array[self.row]
            if component < (width or 1):
                break
            component -= width or 1
        if width is not None:
            if not cell.is_valid or len(cell) != width:
                found = len(cell) if cell.is_valid else 0
                problem = f"the list has length {found}, where the first has {width}."
                return Fault(self.row, name, problem, remedy)
            cell = cell[component]
        return self._cell_fault(cell, name, "a finite number", remedy)

    def bad_spread(self) -> Fault:
        return Fault(self.row, None, "a spread is not finite.", "Merge the inputs again.", True)

    def _cell_fault(self, cell: pa.Scalar, column: str | None, wanted: str, remedy: str) -> Fault:
        text = _shown(cell).strip(PADDING)
        problem = f"{quote(text)} is not {wanted}."
        if not text:
            problem = f"the cell is empty, and should hold {wanted}."
        elif set(text) == {"*"}:
            problem = f"{quote(text)} is a Fortran field that overflowed."
            remedy = "Widen the format in the program that writes it."
        elif self.cells.notation and numbers.is_ambiguous(text, self.cells.notation):
            problem = f"the mark in {quote(text)} could be decimal, or group thousands."
            remedy = "Give the file's decimal mark with --decimal."
        return Fault(self.row, column, problem, remedy)


def _shown(cell: pa.Scalar) -> str:
    if cell.is_valid and state_keys.is_list(cell.type):
        return ",".join(map(_shown, cell.values))
    value = cell.as_py()
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return "" if value is None else str(value)

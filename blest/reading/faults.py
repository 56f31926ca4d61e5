"""Bad rows: what to say of them, and whether to go on."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from blest.errors import InputError
from blest.messages.warning_table import Finding
from blest.messages.wording import quote
from blest.reading import numbers, state_keys
from blest.reading.cells import Cells, Layout
from blest.reading.columns.expressions import Cell, Computed, Expression, cells_in
from blest.reading.columns.temperature_columns import pool_them
from blest.reading.row_values import RowValues
from blest.records.columns import PADDING, folded_name
from blest.records.rows import Rows
from blest.records.summary import MOST_DRAWS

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
    first = min(
        faults, key=lambda fault: (bool(skip) and not fault.fatal, fault.position, not fault.fatal)
    )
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
    found: RowValues
    row: int

    def _name(self, column: int | None) -> str | None:
        return None if column is None else self.layout.columns[column].name

    def _state_fault(self, problem: str, remedy: str, fatal: bool = False) -> Fault:
        state = self.layout.parts.state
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
        column = self._name(self.layout.parts.count_column)
        if folded_name(column or "") == "c":
            remedy += " If this column is an observable, pass --count ''."
        return self._cell_fault(self.cells.counts[self.row], column, wanted, remedy)

    def bad_mass(self) -> Fault:
        roles = self.layout.parts
        if self.layout.mass:
            return self._bad_expression(self.layout.mass, "Mend the cell.")
        wanted = "a finite, positive mass" if roles.mass_kind == "p" else "a finite number"
        remedy = "Mend the cell."
        if self.rows.values[0, self.row] == -np.inf or _shown(self.cells.mass[self.row]) == "0":
            remedy = "A state that was drawn has a mass above 0. If p underflows, write log p."
        return self._cell_fault(self.cells.mass[self.row], self._name(roles.mass), wanted, remedy)

    def bad_observable(self) -> Fault:
        observable = int(np.isfinite(self.rows.values[1:, self.row]).argmin())
        remedy = "Mend the cell, or leave the column out by naming the others with --f."
        if expression := self.layout.computed.get(observable):
            return self._bad_expression(expression, remedy)
        return self._bad_component(int(self.layout.picks[observable]), remedy)

    def _bad_expression(self, expression: Expression, remedy: str) -> Fault:
        """A bad cell is to blame, if there is one."""
        for cell in cells_in(expression):
            if not np.isfinite(self.found.of(cell)[self.row]):
                return self._bad_cell(cell, remedy if cell is expression else "Mend the cell.")
        if isinstance(expression, Cell):
            return self._bad_cell(expression, remedy)
        if isinstance(expression, Computed):
            return self.failed_formula(expression)._replace(fatal=False)
        return Fault(self.row, None, "a value that comes from the row is not finite.", remedy)

    def failed_formula(self, computed: Computed) -> Fault:
        inputs = zip(computed.formula.columns[:4], computed.inputs, strict=False)
        shown = ", ".join(f"{quote(n)} is {self.found.of(one)[self.row]:.6g}" for n, one in inputs)
        is_p = computed is self.layout.mass and self.layout.parts.mass_kind == "p"
        value = self.found.of(computed)[self.row]
        problem = (
            f"the formula {quote(computed.formula.text)} gives {value:g}"
            f"{f', where {shown}' if shown else ''}."
        )
        remedy = f"Change it so that it is finite{' and above 0' * is_p} for every state."
        return Fault(self.row, None, problem, remedy, fatal=True)

    def _bad_cell(self, cell: Cell, remedy: str) -> Fault:
        if cell.reading == "number" and cell.column in self.layout.starts:
            return self._bad_component(self.layout.starts[cell.column] + cell.component, remedy)
        written = self.found.written(cell.column)[self.row]
        return self._cell_fault(written, self._name(cell.column), "a finite number", remedy)

    def _bad_component(self, component: int, remedy: str) -> Fault:
        columns = (self.layout.columns[i] for i in self.layout.f)
        name = [name for column in columns for name in column.components][component]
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

    def missing_chain(self) -> Fault:
        chain = self.layout.parts.chain
        name = self._name(chain[0] if len(chain) == 1 else None)
        remedy = "Mend the row. If no column labels the chains, pass --chain-column ''."
        return Fault(self.row, name, "the chain's label is missing.", remedy)

    def missing_group(self, column: int) -> Fault:
        return Fault(self.row, self._name(column), "the group's label is missing.", "Mend the row.")

    def bad_parameter(self, column: int) -> Fault:
        return self._bad_cell(
            Cell(column, reading="setting"), "A parameter needs one in every row."
        )

    def other_mass(self) -> Fault:
        problem = "the formula of the mass does not give the log p that this merged file holds."
        remedy = "Check the formula and this file's parameters, or read the original inputs."
        return Fault(self.row, None, problem, remedy, fatal=True)

    def bad_visits(self) -> Fault:
        return Fault(self.row, None, "the visits were changed.", "Merge the inputs again.", True)

    def bad_temperature(self) -> Fault:
        assert self.layout.temperature is not None
        column, is_beta, *_ = self.layout.temperature
        wanted = "a finite β" if is_beta else "a temperature other than 0"
        cell = self.found.written(column)[self.row]
        return self._cell_fault(cell, self._name(column), wanted, "Mend the cell.")

    def other_temperature(self) -> Fault:
        assert self.layout.temperature is not None
        assert self.found.stated is not None
        column, _, only, _ = self.layout.temperature
        problem = (
            f"there are several temperatures: this row has {self.found.stated[self.row]:.7g}, "
            f"and an earlier one {only:.7g}."
        )
        name = str(self._name(column))
        remedy = "Leave out --beta, to use the column." if self.layout.scan else pool_them(name)
        return Fault(self.row, name, problem, remedy, fatal=True)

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

"""Bad rows: the words for each kind, and whether to skip them or to stop."""

from typing import NamedTuple

import numpy as np
import pyarrow as pa

from blest.errors import InputError
from blest.messages.parts import option, switch
from blest.messages.warning_table import Finding
from blest.messages.wording import quote
from blest.reading import numbers, state_keys
from blest.reading.cells import Cells, Layout
from blest.reading.columns.expressions import Cell, Computed, Expression, cells_in
from blest.reading.columns.temperature_columns import advice_on_temperatures
from blest.reading.row_values import RowValues
from blest.records.columns import PADDING, folded_name
from blest.records.rows import Rows
from blest.records.summary import MOST_DRAWS

_SKIP_HINT = f"{switch('skip_bad_rows')} drops such rows and counts them."
_MOST_INPUTS_SHOWN = 4  # of a formula that fails


class Fault(NamedTuple):
    """What is wrong with a row, which is the first of those that have this kind of fault."""

    position: int
    column: str | None
    problem: str
    remedy: str
    fatal: bool = False  # not to be skipped


def judge(faults: list[Fault], bad_rows: int, place: str, skip: bool | None) -> tuple[Finding, ...]:
    """Refuse the first fault, or return the finding that the bad rows were skipped.

    Args:
        faults: The first row with each kind of fault.
        bad_rows: How many rows are bad in all.
        place: The words before a row's position, such as "a.csv, line".
        skip: Whether the user asked to skip bad rows. None where there is no such option.
    """
    if not faults:
        return ()
    first = min(
        faults, key=lambda fault: (bool(skip) and not fault.fatal, fault.position, not fault.fatal)
    )
    column = "" if first.column is None else f", column {quote(first.column)}"
    text = f"{place} {first.position}{column}: {first.problem}"
    if first.fatal or not skip:
        hint = "" if first.fatal or skip is None else f" {_SKIP_HINT}"
        raise InputError(f"{text}\n{first.remedy}{hint}")
    return (Finding("rows-skipped", text, bad_rows),)


class BadRow(NamedTuple):
    """One row among some cells. Each public method words one thing that can be wrong with it."""

    cells: Cells
    layout: Layout
    rows: Rows
    values: RowValues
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
            remedy += f" If this column is an observable, pass {option('count', '')}."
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
        remedy = f"Mend the cell, or leave the column out by naming the others with {option('f')}."
        if expression := self.layout.computed.get(observable):
            return self._bad_expression(expression, remedy)
        return self._bad_component(int(self.layout.picks[observable]), remedy)

    def _bad_expression(self, expression: Expression, remedy: str) -> Fault:
        """Blame a bad cell that an expression reads, or else the expression itself."""
        for cell in cells_in(expression):
            if not np.isfinite(self._value(cell)):
                return self._bad_cell(cell, remedy if cell is expression else "Mend the cell.")
        if isinstance(expression, Cell):
            return self._bad_cell(expression, remedy)
        if isinstance(expression, Computed):
            return self.failed_formula(expression)._replace(fatal=False)
        return Fault(self.row, None, "a value that comes from the row is not finite.", remedy)

    def failed_formula(self, computed: Computed) -> Fault:
        inputs = zip(computed.formula.columns[:_MOST_INPUTS_SHOWN], computed.inputs, strict=False)
        shown = [f"{quote(name)} is {self._value(operand):.6g}" for name, operand in inputs]
        where = f", where {', '.join(shown)}" if shown else ""
        problem = (
            f"the formula {quote(computed.formula.text)} gives {self._value(computed):g}{where}."
        )
        is_p = computed is self.layout.mass and self.layout.parts.mass_kind == "p"
        wanted = "finite and above 0" if is_p else "finite"
        remedy = f"Change it so that it is {wanted} for every state."
        return Fault(self.row, None, problem, remedy, fatal=True)

    def _value(self, expression: Expression) -> float:
        return float(self.values.of(expression)[self.row])

    def _bad_cell(self, cell: Cell, remedy: str) -> Fault:
        if cell.reading == "number" and cell.column in self.layout.starts:
            return self._bad_component(self.layout.starts[cell.column] + cell.component, remedy)
        written = self.values.written(cell.column)[self.row]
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
                length = len(cell) if cell.is_valid else 0
                problem = f"the list has length {length}, where the first has {width}."
                return Fault(self.row, name, problem, remedy)
            cell = cell[component]
        return self._cell_fault(cell, name, "a finite number", remedy)

    def missing_chain(self) -> Fault:
        chain = self.layout.parts.chain
        name = self._name(chain[0] if len(chain) == 1 else None)
        remedy = f"Mend the row. If no column labels the chains, pass {option('chain_column', '')}."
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
        cell = self.values.written(column)[self.row]
        return self._cell_fault(cell, self._name(column), wanted, "Mend the cell.")

    def other_temperature(self) -> Fault:
        assert self.layout.temperature is not None
        column, only = self.layout.temperature.column, self.layout.temperature.only
        problem = (
            f"there are several temperatures: this row has "
            f"{self.values.setting(column)[self.row]:.7g}, and an earlier one {only:.7g}."
        )
        name = str(self._name(column))
        remedy = advice_on_temperatures(name)
        if self.layout.scan:
            remedy = f"Leave out {option('beta')}, to use the column."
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
            remedy = f"Give the file's decimal mark with {option('decimal')}."
        return Fault(self.row, column, problem, remedy)


def _shown(cell: pa.Scalar) -> str:
    """Return a cell as text for a message."""
    if cell.is_valid and state_keys.is_list(cell.type):
        return ",".join(map(_shown, cell.values))
    value = cell.as_py()
    if isinstance(value, bytes):
        return value.decode(errors="backslashreplace")
    return "" if value is None else str(value)

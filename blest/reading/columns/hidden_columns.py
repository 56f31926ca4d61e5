"""The columns that the rows must carry for formulas that the analysis evaluates on the states.

Those formulas are a scan's mass, the target, derived quantities and histograms. A column that only
they read becomes a hidden observable: it is tallied like any other, and is not reported.
"""

import re
from collections.abc import Collection, Iterable, Sequence
from functools import lru_cache
from typing import NamedTuple

from blest.errors import InputError, UsageError
from blest.formulas import Formula, column_formula, parse_derived, parse_formula, parse_histogram
from blest.messages.parts import option
from blest.messages.wording import quote
from blest.options.stages import ReadOptions
from blest.reading.columns.expressions import Cell, Expression, RowMass
from blest.reading.columns.formula_inputs import FormulaInputs
from blest.reading.columns.known_names import MASS_NAMES
from blest.reading.columns.masses import as_formula
from blest.reading.columns.observables import Observables
from blest.reading.numbers import boolean, stands_for_number
from blest.reading.roles import Column
from blest.records.columns import PADDING, folded_name

_BITS = re.compile(r"[01]{4,}")
_PLAIN_NUMBER = re.compile(r"[+-]?(0|[1-9]\d{0,14})(\.\d*([eE][+-]?\d+)?)?")

_parse_derived = lru_cache(maxsize=256)(parse_derived)


class _Use(NamedTuple):
    """The formulas in one value of an option."""

    keyword: str
    text: str
    formulas: Sequence[Formula]


def with_hidden_columns(
    reported: Observables,
    inputs: FormulaInputs,
    options: ReadOptions,
    mass_formula: Formula | None,
    textual: Collection[str] | None,
) -> Observables:
    """Add to an input's observables what the formulas of the analysis read.

    Args:
        reported: The observables so far.
        inputs: The meanings of names in this input.
        options: The options, with the target, the derived quantities and the histograms.
        mass_formula: A scan's mass, unless the rows hold that as their energy.
        textual: The folded names of the text columns, once the first input has settled them.
    """
    if not (mass_formula or options.target or options.derive or options.histogram):
        return reported
    carried = _Carried(reported, inputs, options.scan)
    mass_uses = []
    if mass_formula:
        mass_uses.append(_Use(inputs.roles.mass_kind, mass_formula.text, [mass_formula]))
    for_mass = carried.add_inputs_of(mass_uses)

    # In a scan, the analysis gives these names their values at each point.
    log_p_names = [name for name, kind in MASS_NAMES.items() if options.scan and kind != "energy"]
    carried.leave_alone(name for name in log_p_names if inputs.find(name) is None)
    carried.leave_alone(["energy"] if mass_formula and inputs.computed_energy else [])
    target_uses = []
    if options.target:
        target = column_formula(options.target)
        if not carried.is_a_name(options.target):
            target = parse_formula(options.target, option("target"))
        target_uses.append(_Use("target", options.target, [target]))
    for_target = carried.add_inputs_of(target_uses)

    carried.leave_alone(log_p_names)
    derived = [_parse_derived(text) for text in options.derive]
    uses = [
        _Use("derive", quantity.text, [part for mean in quantity.moments for part in mean if part])
        for quantity in derived
    ]
    counted_columns, histogram_uses = _histograms(carried, options.histogram)
    uses += histogram_uses
    for_results = carried.add_inputs_of(uses)
    numeric = for_mass | for_target | for_results | set(reported.expressions if options.f else ())
    for name, has_bins in counted_columns:
        may_be_text = folded_name(name) not in map(folded_name, numeric)
        for_results |= carried.add_counted(name, has_bins, may_be_text, textual)

    formulas = [formula for use in (*target_uses, *uses) for formula in use.formulas]
    return Observables(
        expressions=carried.expressions,
        ignored=[column for column in reported.ignored if column.name not in carried.expressions],
        hidden=frozenset(carried.hidden),
        needed=frozenset(for_mass | for_target),
        target_only=frozenset(for_target - for_mass - for_results),
        uses_beta=any(q.uses_beta for q in derived) or any(f.uses_beta for f in formulas),
    )


class _Carried:
    """The growing set of values that each row carries."""

    def __init__(self, reported: Observables, inputs: FormulaInputs, scan: bool) -> None:
        self.inputs, self._scan = inputs, scan
        self.expressions = dict(reported.expressions)
        self.hidden: set[str] = set()
        self._by_folded_name = {folded_name(name): name for name in self.expressions}
        self._left_alone: set[str] = set()

    def leave_alone(self, names: Iterable[str]) -> None:
        """Read no column for these folded names, since the analysis knows them by itself."""
        self._left_alone.update(names)

    def is_a_name(self, text: str) -> bool:
        """Say whether a whole text is a name, and so no formula."""
        is_column = self.inputs.header.find(text) is not None
        return is_column or self._is_known(text) or self.inputs.find(text) is not None

    def add_inputs_of(self, uses: Sequence[_Use]) -> set[str]:
        """Carry what some formulas read. Return the names of the observables that they read."""
        all_formulas = [formula for use in uses for formula in use.formulas]
        read = set()
        for keyword, text, formulas in uses:
            for name in dict.fromkeys(name for formula in formulas for name in formula.columns):
                if not self._is_known(name):
                    self._add(name, self.inputs.require(name, all_formulas, text, keyword))
                read |= self._observable(name)
        return read

    def add_counted(
        self, name: str, has_bins: bool, may_be_text: bool, textual: Collection[str] | None
    ) -> set[str]:
        """Carry a column that a histogram counts, as text if it holds text. Return its name."""
        inputs = self.inputs
        column = inputs.header.find(name)
        if column is not None and may_be_text and inputs.find(name) in (None, Cell(column)):
            if textual is None:
                is_text = _holds_text(inputs.columns[column], column in inputs.roles.state)
            else:
                is_text = folded_name(name) in textual
            if is_text and has_bins:
                raise InputError(
                    f"The column {quote(name)} holds text, which has no bins. Drop them."
                )
            if is_text:
                self.expressions.pop(self._by_folded_name.pop(folded_name(name), ""), None)
                self._add(name, Cell(column, reading="label"))
        if not self._is_known(name):
            self._add(name, inputs.require(name, [Formula(name, ())], name, "histogram"))
        return self._observable(name)

    def _is_known(self, name: str) -> bool:
        return folded_name(name) in self._by_folded_name or folded_name(name) in self._left_alone

    def _observable(self, name: str) -> set[str]:
        """Return the observable that a name means, or the empty set if it means none."""
        if name in self.expressions:
            return {name}
        spelling = self._by_folded_name.get(folded_name(name))
        return set() if spelling is None else {spelling}

    def _add(self, name: str, expression: Expression) -> None:
        inputs = self.inputs
        if isinstance(expression, Cell) and expression.column in inputs.beta_columns:
            raise UsageError(
                f"The column {quote(name)} gives this scan its β, which differs from point to "
                "point. Write the formula in terms of beta, without backticks."
            )
        is_setting = isinstance(expression, Cell) and expression.reading == "setting"
        if is_setting or self._is_log_p(name, expression):
            return  # the analysis has parameters, groups' keys and log p already
        column = inputs.header.first_of([name])
        name = name if column is None else inputs.columns[column].name
        self._by_folded_name[folded_name(name)] = name
        self.expressions[name] = expression
        self.hidden.add(name)

    def _is_log_p(self, name: str, expression: Expression) -> bool:
        """Say whether a name is the built-in one for the mass, and means just that."""
        roles = self.inputs.roles
        if self._scan or roles.formula or roles.mass_kind == "energy":
            return isinstance(expression, RowMass)
        is_mass = expression == Cell(roles.mass)
        is_built_in = MASS_NAMES.get(folded_name(name)) == roles.mass_kind
        return isinstance(expression, RowMass) or (is_mass and is_built_in)


def _histograms(
    carried: _Carried, texts: Sequence[str]
) -> tuple[list[tuple[str, bool]], list[_Use]]:
    """Sort histograms into those of a column, each with whether it has bins, and of formulas."""
    columns, uses = [], []
    for _, source, bins in map(parse_histogram, texts):
        if carried.is_a_name(source):
            columns.append((source, bins is not None))
        elif (formula := as_formula(source, "histogram")) is None:
            raise carried.inputs.component_names.unmatched(source, "histogram")
        elif formula.column and carried.inputs.header.find(formula.column) is not None:
            columns.append((formula.column, bins is not None))
        else:
            uses.append(_Use("histogram", source, [formula]))
    return columns, uses


def _holds_text(column: Column, is_state: bool) -> bool:
    """Say whether a histogram should count a column's cells as text, judging by the first."""
    if column.width is not None or column.kind == "complex":
        return is_state
    cells = [cell for cell in column.first_cells() if cell is not None]
    if is_state:  # 0011 is not eleven, and a hash would lose digits
        texts = [str(cell).strip(PADDING) for cell in cells if not isinstance(cell, float | bool)]
        is_bits = any(isinstance(cell, str) and _BITS.fullmatch(cell) for cell in cells[:1])
        return is_bits or not all(map(_PLAIN_NUMBER.fullmatch, texts))
    words = [cell for cell in cells if isinstance(cell, str) and cell.strip(PADDING)]
    has_other_words = any(not (stands_for_number(cell) or boolean(cell)) for cell in words)
    return has_other_words or column.kind != "number"

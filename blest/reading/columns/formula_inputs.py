"""From the names in a formula to the cells of one input."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

from blest.errors import InputError, UsageError
from blest.formulas import Formula
from blest.formulas.namespace import Namespace
from blest.formulas.program import Apply
from blest.formulas.program import Column as ColumnReference
from blest.messages.parts import option
from blest.messages.wording import quote
from blest.reading.column_names import ColumnNames
from blest.reading.columns.expressions import (
    Cell,
    Computed,
    Expression,
    Modulus,
    cells_in,
    uses_beta,
)
from blest.reading.columns.masses import unknown_column
from blest.reading.roles import Column, Roles


def components_of(columns: Sequence[Column], column: int) -> list[tuple[str, Cell]]:
    """Return the name and the cell of each number in a column. A list has several."""
    is_complex = columns[column].kind == "complex"
    return [
        (name, Cell(column, component, "complex" if is_complex else "number"))
        for component, name in enumerate(columns[column].components)
    ]


class FormulaInputs:
    """Turns formulas into expressions, by the rule for names that `Namespace` gives."""

    def __init__(
        self,
        columns: Sequence[Column],
        header: ColumnNames,
        roles: Roles,
        has_beta: bool,
        beta_columns: Sequence[int],
    ) -> None:
        """`beta_columns` are those that give a scan its β."""
        self.columns, self.header, self.roles = columns, header, roles
        self._has_beta, self.beta_columns = has_beta, beta_columns
        # The meanings that names have besides the columns. Only the first hides a column.
        self.computed_energy: Expression | None = None
        self.defined: dict[str, Expression] = {}  # by the option `f`
        self.built_in: dict[str, Expression] = {}

    @cached_property
    def components(self) -> list[tuple[str, Cell]]:
        """The name and the cell of every number in a row."""
        return [pair for i in range(len(self.columns)) for pair in components_of(self.columns, i)]

    @cached_property
    def component_names(self) -> ColumnNames:
        """The names of the `components`, to be searched."""
        in_file = sum(cell.column < self.header.in_file for _, cell in self.components)
        return ColumnNames([name for name, _ in self.components], self.header.source, in_file)

    def find(self, name: str, as_in_the_mass: bool = False) -> Expression | None:
        """Return what a name means, or None. In the mass, `energy` is the column of that name."""
        energy: dict[str, Expression] = {}
        if self.computed_energy and not as_in_the_mass:
            energy["energy"] = self.computed_energy
        return Namespace(energy, self._column_named(name), self.defined, self.built_in).find(name)

    def _column_named(self, name: str) -> dict[str, Expression]:
        """Return the layer of columns, cut down to one name, since there may be 250,000."""
        if (position := self.component_names.find(name)) is None:
            return {}
        cell = self.components[position][1]
        if cell.column in (*self.roles.parameters, *self.roles.by):
            cell = Cell(cell.column, reading="setting")
        return {name: cell}

    def require(
        self, name: str, formulas: Sequence[Formula], text: str, keyword: str
    ) -> Expression:
        """Return what a name means in these formulas, from the `text` of the option `keyword`."""
        expression = self.find(name, as_in_the_mass=keyword in ("logp", "energy"))
        place = f"{self.header.source}, column {quote(name)}"
        user = f"{option(keyword)} {quote(text)}"
        if isinstance(expression, Cell):
            kind = self.columns[expression.column].kind
            if kind == "other" or (kind == "text" and expression.reading == "setting"):
                raise InputError(
                    f"{place}: it holds no numbers, which {user} needs.\nWrite it as numbers."
                )
        if expression:
            return expression
        if not (parts := self.component_names.complex_parts(name)):
            raise unknown_column(self.component_names, name, text, keyword)
        if not all(_only_in_abs(name, formula) for formula in formulas):
            raise InputError(
                f"{place}: it is complex, and {user} needs a real number.\n"
                "Use its parts, which end in _real and _imag, or put it alone in abs()."
            )
        return Modulus(self.components[parts[0]][1], self.components[parts[1]][1])

    def expression(self, formula: Formula, keyword: str) -> Expression:
        """Bind a formula from the option `keyword` to this input's cells."""
        if formula.uses_beta and not self._has_beta:
            raise UsageError(
                f"The formula {quote(formula.text)} uses beta, which has no value.\n"
                f"Give {option('beta')}, or write `beta` in backticks for a column of that name."
            )
        inputs = [self.require(name, [formula], formula.text, keyword) for name in formula.columns]
        return Computed(formula, tuple(inputs))

    def differs_between_ensembles(self, expression: Expression) -> bool:
        """Say whether an expression reads β or another of a scan's parameters."""
        parameters = {*self.beta_columns, *self.roles.parameters}
        cells = cells_in(expression)
        return uses_beta(expression) or any(cell.column in parameters for cell in cells)


def _only_in_abs(name: str, formula: Formula) -> bool:
    """Say whether a name stands only alone in abs(), so that its modulus can stand in for it."""
    steps = pairwise([*formula.program, None])
    return all(after == Apply("abs", 1) for step, after in steps if step == ColumnReference(name))

"""What each name in a formula means, for one input."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise

from blest.errors import InputError, UsageError
from blest.formulas import Formula
from blest.formulas.program import Apply
from blest.formulas.program import Column as Reference
from blest.messages.wording import quote
from blest.reading.column_names import ColumnNames
from blest.reading.columns.expressions import (
    Cell,
    Computed,
    Expression,
    Modulus,
    OwnMass,
    cells_in,
    uses_beta,
)
from blest.reading.columns.masses import MASS_NAMES, unknown_column
from blest.reading.roles import Column
from blest.records.columns import folded_name


def components_of(columns: Sequence[Column], i: int) -> list[tuple[str, Cell]]:
    column = columns[i]
    return [
        (name, Cell(i, component, "complex" if column.kind == "complex" else "number"))
        for component, name in enumerate(column.components)
    ]


class Namespace:
    def __init__(self, columns: Sequence[Column], header: ColumnNames, has_beta: bool) -> None:
        self.columns, self.header, self._has_beta = columns, header, has_beta
        self.energy: Expression | None = None  # of a mass that is one
        self.energy_wins = False  # over a column of that name
        self.has_mass = False  # p and log p may be used without a column of their own
        self.defined: dict[str, Expression] = {}  # by the folded names that --f gives
        self.settings: set[int] = set()  # the columns of parameters, and of the groups' keys
        self.temperatures: set[int] = set()  # those that give a scan its β
        self.parameters: set[int] = set()  # those that give it its other parameters

    @cached_property
    def components(self) -> list[tuple[str, Cell]]:
        return [one for i in range(len(self.columns)) for one in components_of(self.columns, i)]

    @cached_property
    def names(self) -> ColumnNames:
        in_file = sum(cell.column < self.header.in_file for _, cell in self.components)
        return ColumnNames([name for name, _ in self.components], self.header.source, in_file)

    def find(self, name: str) -> Expression | None:
        if self.energy_wins and folded_name(name) == "energy":
            return self.energy
        if (found := self.names.find(name)) is not None:
            cell = self.components[found][1]
            return Cell(cell.column, reading="setting") if cell.column in self.settings else cell
        if folded_name(name) in self.defined:
            return self.defined[folded_name(name)]
        kind = MASS_NAMES.get(folded_name(name))
        if kind == "energy":
            return self.energy
        return OwnMass(log=kind == "logp") if kind and self.has_mass else None

    def require(self, name: str, formulas: Sequence[Formula], text: str, flag: str) -> Expression:
        """What a name means in these formulas, which are parts of the flag's `text`."""
        found = self.find(name)
        if isinstance(found, Cell) and self.columns[found.column].kind == "other":
            raise InputError(
                f"{self.header.source}, column {quote(name)}: it holds no numbers, which {flag} "
                f"{quote(text)} needs.\nWrite it as numbers."
            )
        if found:
            return found
        if not (parts := self.names.complex_parts(name)):
            raise unknown_column(self.names, name, text, flag)
        if not all(_only_in_abs(name, formula) for formula in formulas):
            raise InputError(
                f"{self.header.source}, column {quote(name)}: it is complex, and {flag} "
                f"{quote(text)} needs a real number.\nUse its parts, which end in _real and _imag, "
                "or put it alone in abs()."
            )
        return Modulus(self.components[parts[0]][1], self.components[parts[1]][1])

    def differs_between_ensembles(self, expression: Expression) -> bool:
        """Say whether an expression reads β or another of a scan's parameters."""
        columns = {cell.column for cell in cells_in(expression)}
        return uses_beta(expression) or not columns.isdisjoint(self.temperatures | self.parameters)

    def expression(self, formula: Formula, flag: str) -> Expression:
        if formula.uses_beta and not self._has_beta:
            raise UsageError(
                f"The formula {quote(formula.text)} uses beta, which has no value.\n"
                "Give --beta, or write `beta` in backticks for a column of that name."
            )
        inputs = [self.require(name, [formula], formula.text, flag) for name in formula.columns]
        return Computed(formula, tuple(inputs))


def _only_in_abs(name: str, formula: Formula) -> bool:
    """Then the modulus can stand in for a complex number."""
    steps = pairwise([*formula.program, None])
    return all(after == Apply("abs", 1) for step, after in steps if step == Reference(name))

"""A formula that has a value for each row: an observable, a mass, or the argument of a mean."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field

import numpy as np

from blest.errors import UsageError
from blest.formulas.lexer import Source
from blest.formulas.log_space import calculate_wide, widen
from blest.formulas.operations import Floats, Values, calculate
from blest.formulas.parser import Parser
from blest.formulas.program import BETA, Apply, Column, Leaf, Number, Program, run
from blest.messages.parts import option
from blest.messages.wording import listing, quote


@dataclass(frozen=True)
class Formula:
    """A parsed formula. Two formulas are equal if they take the same steps, however spelled."""

    text: str = field(compare=False)
    program: Program = field(repr=False)

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that it reads, in order of first use."""
        return tuple(dict.fromkeys(step.name for step in self.program if isinstance(step, Column)))

    @property
    def uses_beta(self) -> bool:
        return BETA in self.program

    @property
    def is_arithmetic(self) -> bool:
        """Whether it only adds, subtracts, multiplies and divides."""
        operations = {step.operation for step in self.program if isinstance(step, Apply)}
        return operations <= {"+", "-", "*", "/", "negative"}

    @property
    def column(self) -> str | None:
        """The column's name, if the formula is nothing more than one column."""
        last = self.program[-1]
        return last.name if isinstance(last, Column) else None

    def evaluate(
        self, column: Callable[[str], Floats], beta: float | Floats | None, size: int
    ) -> Floats:
        """Compute the formula for each row. Values that are not finite raise nothing.

        Args:
            column: Gives the values of a column by its name, normally with shape (size,).
            beta: The inverse temperature, or None if there is none.
            size: The number of rows.

        Returns:
            An array of shape (size,). Columns and `beta` broadcast as in NumPy, so parameters of
            shape (K, 1) give (K, size). It may be the very array that `column` returned, so do
            not write to it.
        """
        return _for_each_row(run(self.program, self._loader(column, beta), calculate), size)

    def log_evaluate(
        self, column: Callable[[str], Floats], beta: float | Floats | None, size: int
    ) -> Floats:
        """Compute the log of the formula, even where its value is beyond a double's range.

        The arguments are those of `evaluate`. The log is −inf for 0, and NaN for a negative value.
        """
        load = self._loader(column, beta)
        wide = run(self.program, lambda leaf: widen(load(leaf)), calculate_wide)
        return _for_each_row(wide.log, size)

    def _loader(
        self, column: Callable[[str], Floats], beta: float | Floats | None
    ) -> Callable[[Leaf], Values]:
        """Return the function that gives each leaf of the program its value."""
        values = beta_leaf(self.program, self.text, beta)
        for name in self.columns:
            values[Column(name)] = np.asarray(column(name), dtype=np.float64)
        return lambda leaf: np.float64(leaf.value) if isinstance(leaf, Number) else values[leaf]


def beta_leaf(program: Program, text: str, beta: float | Floats | None) -> dict[Leaf, Values]:
    """Map the leaf `beta` to its value, if the program of the formula `text` has that leaf."""
    if BETA not in program:
        return {}
    if beta is None:
        raise UsageError(
            f"The formula {quote(text)} uses beta, which has no value. "
            f"Give {option('beta')}, or write `beta` in backticks for a column of that name."
        )
    return {BETA: np.asarray(beta, dtype=np.float64)}


def _for_each_row(values: Values, size: int) -> Floats:
    """Repeat a single number for each row, and leave an array as it is."""
    return np.full(size, values, dtype=np.float64) if np.ndim(values) == 0 else np.asarray(values)


def parse_formula(text: str, flag: str) -> Formula:
    """Parse a formula of a row. A message about a mistake names `flag`, such as `option("f")`."""
    return Formula(text.strip(), Parser(Source(text, flag)).parse())


def column_formula(name: str) -> Formula:
    """Make the formula that reads one column, whatever characters its name holds."""
    return Formula(name, (Column(name),))


def resolve(text: str, names: Collection[str], flag: str) -> Formula:
    """Read `text` as one of the columns `names` if it can be, and otherwise as a formula.

    An exact match comes first, then one that ignores padding, then one that also ignores case.
    """
    for spelling in (str, str.strip, lambda name: name.strip().casefold()):
        matches = sorted({name for name in names if spelling(name) == spelling(text)})
        if len(matches) == 1:
            return column_formula(matches[0])
        if matches:
            raise UsageError(
                f"{flag} {quote(text)} could be any of the columns {listing(matches)}. "
                "Spell it exactly as one of them."
            )
    return parse_formula(text, flag)

"""A formula of a row: an observable, a mass, or the argument of a mean."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field

import numpy as np

from blest.errors import UsageError
from blest.formulas.lexer import Source
from blest.formulas.log_space import calculate_wide, widen
from blest.formulas.operations import Floats, Values, calculate
from blest.formulas.parser import Parser
from blest.formulas.program import BETA, Column, Leaf, Number, Program, run
from blest.messages.wording import listing, quote


@dataclass(frozen=True)
class Formula:
    """Two are equal if they take the same steps, however they were written."""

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
    def column(self) -> str | None:
        """The column's name, if the formula is nothing more than one column."""
        last = self.program[-1]
        return last.name if isinstance(last, Column) else None

    def evaluate(
        self, column: Callable[[str], Floats], beta: float | Floats | None, size: int
    ) -> Floats:
        """The value in each of `size` rows, finite or not. It may be a column's own array."""
        return _for_each_row(run(self.program, self._loader(column, beta), calculate), size)

    def log_evaluate(
        self, column: Callable[[str], Floats], beta: float | Floats | None, size: int
    ) -> Floats:
        """The log of the value, even beyond a double's range: -inf for 0, and NaN if negative."""
        load = self._loader(column, beta)
        wide = run(self.program, lambda leaf: widen(load(leaf)), calculate_wide)
        return _for_each_row(wide.log, size)

    def _loader(
        self, column: Callable[[str], Floats], beta: float | Floats | None
    ) -> Callable[[Leaf], Values]:
        known = beta_leaf(self.program, self.text, beta)
        for name in self.columns:
            known[Column(name)] = np.asarray(column(name), dtype=np.float64)
        return lambda leaf: np.float64(leaf.value) if isinstance(leaf, Number) else known[leaf]


def beta_leaf(program: Program, text: str, beta: float | Floats | None) -> dict[Leaf, Values]:
    """The value of `beta`, if the program needs it."""
    if BETA not in program:
        return {}
    if beta is None:
        raise UsageError(
            f"The formula {quote(text)} uses beta, which has no value. "
            "Give --beta, or write `beta` in backticks for a column of that name."
        )
    return {BETA: np.asarray(beta, dtype=np.float64)}


def _for_each_row(values: Values, size: int) -> Floats:
    return np.full(size, values, dtype=np.float64) if np.ndim(values) == 0 else np.asarray(values)


def parse_formula(text: str, flag: str) -> Formula:
    """Read a formula of a row. A message about a mistake in it names `flag`."""
    return Formula(text.strip(), Parser(Source(text, flag)).parse())


def column_formula(name: str) -> Formula:
    """The formula that is one column, whatever its name."""
    return Formula(name, (Column(name),))


def resolve(text: str, names: Collection[str], flag: str) -> Formula:
    """The column whose name is the whole text, ignoring case and padding; or else the formula."""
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

"""Expressions say how one number of a row comes from its cells. `RowValues` evaluates them."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from blest.formulas import Formula


@dataclass(frozen=True)
class Cell:
    """One cell of a row, or one component of a cell that holds a list or a complex number.

    It is read as a "label" if a number is to stand for its text. It is read as a "setting" if it
    is a parameter or a group's key: a float32 of 0.44 then becomes the double 0.44.
    """

    column: int
    component: int = 0
    reading: Literal["number", "complex", "label", "setting"] = "number"


@dataclass(frozen=True)
class Computed:
    """A formula, with an expression for each of the columns that it reads."""

    formula: Formula
    inputs: tuple["Expression", ...]


@dataclass(frozen=True)
class Modulus:
    """The absolute value of a complex cell."""

    real: Cell
    imaginary: Cell


@dataclass(frozen=True)
class RowMass:
    """The row's p or log p, in whatever form the input has its mass."""

    log: bool


@dataclass(frozen=True)
class Unscaled:
    """The energy, recovered from log p = −βE."""

    log_p: Cell


@dataclass(frozen=True)
class Floored:
    """A target's log mass, with −∞ raised to a finite number whose exponential is still 0."""

    log_mass: Cell


Expression: TypeAlias = Cell | Computed | Modulus | RowMass | Unscaled | Floored


class TemperatureColumn(NamedTuple):
    """A column or a folder that states each row's β, or its temperature."""

    column: int
    is_beta: bool
    boltzmann: float | None = None  # the k in β = 1/(kT), if the user gave it
    only: float | None = None  # the value that every row must hold, if there is one
    in_doubt: bool = False  # it may yet be an observable by which the rows were sorted

    @property
    def is_in_kelvin(self) -> bool:
        """Whether it holds temperatures for which the user gave Boltzmann's constant."""
        return not self.is_beta and self.boltzmann is not None


def parts_of(expression: Expression) -> Iterator[Expression]:
    """Yield an expression and all that it reads, each after its inputs."""
    match expression:
        case Computed(inputs=inputs):
            for operand in inputs:
                yield from parts_of(operand)
        case Modulus(real, imaginary):
            yield from (real, imaginary)
        case Unscaled(cell) | Floored(cell):
            yield cell
    yield expression


def uses_beta(expression: Expression) -> bool:
    """Say whether any formula within an expression reads β."""
    formulas = (part.formula for part in parts_of(expression) if isinstance(part, Computed))
    return any(formula.uses_beta for formula in formulas)


def cells_in(expression: Expression) -> list[Cell]:
    """Return the cells that an expression reads."""
    return [part for part in parts_of(expression) if isinstance(part, Cell)]

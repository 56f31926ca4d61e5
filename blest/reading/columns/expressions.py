"""How one number of a row comes from its cells. `RowValues` evaluates these."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

from blest.formulas import Formula


@dataclass(frozen=True)
class Cell:
    """A number, a component of a list, or a part of a complex number; or a code for text."""

    column: int
    component: int = 0
    # A "setting" is a parameter or a group's key: a float32 of 0.44 is read as the double 0.44.
    reading: Literal["number", "complex", "label", "setting"] = "number"


@dataclass(frozen=True)
class Computed:
    formula: Formula
    inputs: tuple["Expression", ...]  # one for each of the formula's columns


@dataclass(frozen=True)
class Modulus:
    real: Cell
    imaginary: Cell


@dataclass(frozen=True)
class OwnMass:
    """The row's p or log p, in whatever form the file has it."""

    log: bool


@dataclass(frozen=True)
class Unscaled:
    """The energy, from log p = −βE."""

    log_p: Cell


Expression: TypeAlias = Cell | Computed | Modulus | OwnMass | Unscaled


class TemperatureColumn(NamedTuple):
    """A column that states each row's β, or its temperature."""

    column: int
    is_beta: bool
    only: float | None = None  # the one value that it may hold, if there is one
    boltzmann: float = 1.0  # the k in β = 1/(kT)


def parts_of(expression: Expression) -> Iterator[Expression]:
    """The expression and all that it reads, each after its own inputs."""
    match expression:
        case Computed(inputs=inputs):
            for one in inputs:
                yield from parts_of(one)
        case Modulus(real, imaginary):
            yield from (real, imaginary)
        case Unscaled(log_p):
            yield log_p
    yield expression


def uses_beta(expression: Expression) -> bool:
    """Say whether any formula within an expression reads β."""
    return any(
        isinstance(part, Computed) and part.formula.uses_beta for part in parts_of(expression)
    )


def cells_in(expression: Expression) -> list[Cell]:
    return [part for part in parts_of(expression) if isinstance(part, Cell)]

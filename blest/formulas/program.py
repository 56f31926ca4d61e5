"""The program of a formula: the steps of its syntax tree, in postfix order.

A program is a flat tuple. So it is run, compared and pickled without recursion, even if it is a
sum of hundreds of columns.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

T = TypeVar("T")


@dataclass(frozen=True)
class Number:
    """A number that is written in the formula."""

    value: float


@dataclass(frozen=True)
class Column:
    """A name whose value the caller supplies: a column, a parameter or the key of a group."""

    name: str


@dataclass(frozen=True)
class Beta:
    """The inverse temperature."""


@dataclass(frozen=True)
class Input:
    """An estimate that a derived quantity depends on, by its position among the inputs."""

    index: int


@dataclass(frozen=True)
class Apply:
    """The step that replaces the last `arity` results by the value of an operation on them."""

    operation: str
    arity: int


Leaf = Number | Column | Beta | Input
Program = tuple[Leaf | Apply, ...]

BETA = Beta()
LOG_Z = Input(-1)


def run(program: Program, load: Callable[[Leaf], T], apply: Callable[..., T]) -> T:
    """Run a program on a stack, in any kind of arithmetic, and return its result.

    Values that are not finite raise nothing, since only the caller can name their row.

    Args:
        program: The steps.
        load: Gives the value of a leaf.
        apply: Called as `apply(name, *operands)`, it gives the value of an operation.
    """
    stack: list[T] = []
    with np.errstate(all="ignore"):
        for step in program:
            if isinstance(step, Apply):
                stack[-step.arity :] = [apply(step.operation, *stack[-step.arity :])]
            else:
                stack.append(load(step))
    return stack.pop()

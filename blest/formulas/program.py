"""A parsed formula: its tree in postfix order.

Being flat, it is run, compared and pickled without recursion, even as a sum of hundreds of columns.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

T = TypeVar("T")


@dataclass(frozen=True)
class Number:
    value: float


@dataclass(frozen=True)
class Column:
    name: str


@dataclass(frozen=True)
class Beta:
    pass


@dataclass(frozen=True)
class Input:
    """An estimate that a derived quantity depends on, by its position among the inputs."""

    index: int


@dataclass(frozen=True)
class Apply:
    """Replace the last `arity` results by an operation's value."""

    operation: str
    arity: int


Leaf = Number | Column | Beta | Input
Program = tuple[Leaf | Apply, ...]

BETA = Beta()
LOG_Z = Input(-1)


def run(program: Program, load: Callable[[Leaf], T], apply: Callable[..., T]) -> T:
    """Work through the steps, in the kind of number that `load` and `apply(name, *operands)` give.

    Values that are not finite pass in silence, since only the caller can name their row.
    """
    stack: list[T] = []
    with np.errstate(all="ignore"):
        for step in program:
            if isinstance(step, Apply):
                stack[-step.arity :] = [apply(step.operation, *stack[-step.arity :])]
            else:
                stack.append(load(step))
    return stack.pop()

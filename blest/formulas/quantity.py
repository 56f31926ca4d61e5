"""A derived quantity: a function of means, covariances and log Z, with its exact gradient."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from blest.formulas.definitions import split_definition
from blest.formulas.formula import Formula, beta_leaf
from blest.formulas.lexer import Source
from blest.formulas.operations import OPERATIONS, Floats, Values, calculate
from blest.formulas.parser import Parser
from blest.formulas.program import BETA, LOG_Z, Input, Leaf, Number, Program, run


class Moment(NamedTuple):
    """The mean of x if y is None, and otherwise the covariance of x and y."""

    x: Formula
    y: Formula | None = None


class _Dual(NamedTuple):
    """A value and its slope by each input that it depends on, so that no other can spoil it."""

    value: Values
    slopes: dict[int, Values]


def _chain_rule(name: str, *operands: _Dual) -> _Dual:
    values = [operand.value for operand in operands]
    slopes: dict[int, Values] = {}
    for operand, partial in zip(operands, OPERATIONS[name].partials(*values), strict=True):
        for index, slope in operand.slopes.items():
            slopes[index] = slopes.get(index, 0.0) + np.multiply(partial, slope)
    return _Dual(calculate(name, *values), slopes)


@dataclass(frozen=True)
class Derived:
    """Its inputs are the estimates of its moments, in order, and then log Z."""

    name: str
    text: str = field(compare=False)
    moments: tuple[Moment, ...]
    program: Program = field(repr=False)

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that its moments read, in order of first use."""
        return tuple(dict.fromkeys(name for x in self._formulas for name in x.columns))

    @property
    def uses_log_z(self) -> bool:
        return LOG_Z in self.program

    @property
    def uses_beta(self) -> bool:
        """Whether beta appears anywhere, inside a moment or outside."""
        return BETA in self.program or any(x.uses_beta for x in self._formulas)

    @property
    def _formulas(self) -> list[Formula]:
        return [x for moment in self.moments for x in moment if x is not None]

    def value(self, inputs: Floats, beta: float | Floats | None) -> Floats:
        """The value, finite or not. The inputs lie along the first axis; other axes are kept."""
        value = run(self.program, self._loader(inputs, beta), calculate)
        # Indexing by () turns an array without axes into a float.
        return np.full(np.shape(inputs)[1:], value, dtype=np.float64)[()]

    def gradient(self, inputs: Floats, beta: float | None) -> Floats:
        """The derivative by each input, at one point. It is exactly 0 for an unused input."""
        load = self._loader(inputs, beta)

        def seed(leaf: Leaf) -> _Dual:
            return _Dual(load(leaf), {leaf.index: 1.0} if isinstance(leaf, Input) else {})

        gradient = np.zeros(len(self.moments) + 1)
        for index, slope in run(self.program, seed, _chain_rule).slopes.items():
            gradient[index] = slope
        return gradient

    def _loader(self, inputs: Floats, beta: float | Floats | None) -> Callable[[Leaf], Values]:
        known = beta_leaf(self.program, self.text, beta)
        *moments, known[LOG_Z] = np.asarray(inputs, dtype=np.float64)
        known.update((Input(index), moment) for index, moment in enumerate(moments))
        return lambda leaf: np.float64(leaf.value) if isinstance(leaf, Number) else known[leaf]


def parse_derived(text: str) -> Derived:
    """Read NAME=FORMULA, or a formula that is its own name."""
    name, formula = split_definition(text)
    formula = formula.strip()
    parser = Parser(Source(formula, "--derive"), derived=True)
    program = parser.parse()
    moments = tuple(
        Moment(*(Formula(argument.text, argument.phrase.program) for argument in arguments))
        for arguments in parser.moments
    )
    return Derived(name or formula, formula, moments, program)

"""A derived quantity: a function of means, covariances and log Z, with its exact gradient."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from blest.errors import UsageError
from blest.formulas.definitions import split_definition
from blest.formulas.formula import Formula, beta_leaf
from blest.formulas.lexer import Source, Token
from blest.formulas.operations import OPERATIONS, Floats, Values, calculate
from blest.formulas.parser import Parser
from blest.formulas.program import BETA, LOG_Z, Column, Input, Leaf, Number, Program, run
from blest.messages.parts import option
from blest.messages.wording import quote


class Moment(NamedTuple):
    """The mean of x if y is None, and otherwise the covariance of x and y."""

    x: Formula
    y: Formula | None = None


class _Dual(NamedTuple):
    """A value with its derivatives, for forward-mode differentiation.

    `slopes` has only the inputs that the value depends on. So an infinite derivative by one
    input cannot turn the derivative by another into NaN.
    """

    value: Values
    slopes: dict[int, Values]


def _chain_rule(name: str, *operands: _Dual) -> _Dual:
    """Apply the operation `name`, and carry the operands' derivatives through it."""
    values = [operand.value for operand in operands]
    slopes: dict[int, Values] = {}
    for operand, partial in zip(operands, OPERATIONS[name].partials(*values), strict=True):
        for index, slope in operand.slopes.items():
            slopes[index] = slopes.get(index, 0.0) + np.multiply(partial, slope)
    return _Dual(calculate(name, *values), slopes)


@dataclass(frozen=True)
class Derived:
    """A function of estimates, such as `beta**2*var(energy)`.

    Its *inputs* are the estimates of its moments, in order, and then log Z. A name outside every
    moment, such as L in `var(energy)/L**2`, is a *constant*: a parameter or the key of a group.
    `with_constants` must give it a value before the quantity is computed.
    """

    name: str
    text: str = field(compare=False)
    moments: tuple[Moment, ...]
    program: Program = field(repr=False)
    # Where each constant first stands in `text`, so that a message can point at it.
    constant_tokens: tuple[Token, ...] = field(default=(), compare=False, repr=False)

    @property
    def columns(self) -> tuple[str, ...]:
        """The columns that its moments read, in order of first use."""
        names = (name for formula in self._formulas for name in formula.columns)
        return tuple(dict.fromkeys(names))

    @property
    def constants(self) -> tuple[str, ...]:
        """The names outside its moments that have no value yet, in order of first use."""
        return tuple(token.name for token in self.constant_tokens)

    @property
    def uses_log_z(self) -> bool:
        return LOG_Z in self.program

    @property
    def uses_beta(self) -> bool:
        """Whether beta appears anywhere, inside a moment or outside."""
        return BETA in self.program or any(formula.uses_beta for formula in self._formulas)

    @property
    def _formulas(self) -> list[Formula]:
        return [formula for moment in self.moments for formula in moment if formula is not None]

    def with_constants(self, value_of: Callable[[str], float | None]) -> "Derived":
        """Return the quantity with each constant replaced by `value_of(name)`.

        A name whose value is None is taken for a column that lacks its mean(), and is refused.
        """
        numbers: dict[object, Number] = {}
        for token in self.constant_tokens:
            value = value_of(token.name)
            if value is None:
                raise self._lacks_mean(token)
            numbers[Column(token.name)] = Number(float(value))
        program = tuple(numbers.get(step, step) for step in self.program)
        return replace(self, program=program, constant_tokens=())

    def value(self, inputs: Floats, beta: float | Floats | None) -> Floats:
        """Compute the quantity. The result may be infinite or NaN.

        Args:
            inputs: The moments and then log Z, along the first axis. Any further axes, such as
                one for the replicates of a jackknife, are the axes of the result.
            beta: The inverse temperature, or None if there is none.
        """
        value = run(self.program, self._loader(inputs, beta), calculate)
        # Indexing by () turns an array without axes into a float.
        return np.full(np.shape(inputs)[1:], value, dtype=np.float64)[()]

    def gradient(self, inputs: Floats, beta: float | None) -> Floats:
        """Return the derivative by each input, which is exactly 0 for an input that is unused.

        `inputs` and the result have shape (moments + 1,), with log Z last.
        """
        load = self._loader(inputs, beta)

        def load_with_slope(leaf: Leaf) -> _Dual:
            return _Dual(load(leaf), {leaf.index: 1.0} if isinstance(leaf, Input) else {})

        gradient = np.zeros(len(self.moments) + 1)
        for index, slope in run(self.program, load_with_slope, _chain_rule).slopes.items():
            gradient[index] = slope
        return gradient

    def _loader(self, inputs: Floats, beta: float | Floats | None) -> Callable[[Leaf], Values]:
        """Return the function that gives each leaf of the program its value."""
        if self.constant_tokens:
            raise self._lacks_mean(self.constant_tokens[0])
        values = beta_leaf(self.program, self.text, beta)
        *moments, values[LOG_Z] = np.asarray(inputs, dtype=np.float64)
        values.update((Input(index), moment) for index, moment in enumerate(moments))
        return lambda leaf: np.float64(leaf.value) if isinstance(leaf, Number) else values[leaf]

    def _lacks_mean(self, token: Token) -> UsageError:
        return Source(self.text, option("derive")).mistake(
            token.at,
            f"{quote(token.name)} is no parameter, and so not the one number that is needed",
            f"If it is a column, write {quote(f'mean({token.text})')}, or use {option('f')} for a "
            "formula of a row. Write out a derived quantity in full, and a temperature as 1/beta.",
        )


def parse_derived(text: str) -> Derived:
    """Parse NAME=FORMULA, or a bare formula, whose text is then also its name."""
    name, formula = split_definition(text)
    formula = formula.strip()
    parser = Parser(Source(formula, option("derive")), derived=True)
    program = parser.parse()
    moments = tuple(
        Moment(*(Formula(argument.text, argument.phrase.program) for argument in arguments))
        for arguments in parser.moments
    )
    return Derived(name or formula, formula, moments, program, tuple(parser.constants.values()))

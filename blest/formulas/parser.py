"""Turn a formula's tokens into a program, by precedence climbing with Python's precedences."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from blest.formulas.lexer import BACKTICKS, Source, Token, tokenize
from blest.formulas.operations import COMPARISONS, FUNCTIONS, calculate
from blest.formulas.program import BETA, LOG_Z, Apply, Column, Input, Number, Program
from blest.messages.parts import option
from blest.messages.wording import counted, quote

# The most numbers, names and operations in a formula. It allows a sum over 1,000 columns.
MOST_STEPS = 2_000
MOST_NESTING = 50

_OR, _AND, _NOT, _COMPARISON, _SUM, _PRODUCT, _SIGN, _POWER = range(1, 9)
_PRECEDENCE = {
    "or": _OR,
    "and": _AND,
    **dict.fromkeys(COMPARISONS, _COMPARISON),
    **dict.fromkeys(("+", "-"), _SUM),
    **dict.fromkeys(("*", "/", "//", "%"), _PRODUCT),
    "**": _POWER,
}
_MOMENT_ARITY = {"mean": 1, "var": 1, "std": 1, "cov": 2}
_SIMPLIFY = "Simplify it, or compute a part of it beforehand, as a column."


class Phrase(NamedTuple):
    """A part of a formula that has been parsed."""

    program: Program
    # Its value, if it is made of numbers alone.
    fixed_value: float | None = None


class Argument(NamedTuple):
    """An argument of a function, with the text that it was written as."""

    phrase: Phrase
    text: str


class Parser:
    """The parser of one formula.

    A formula normally gives a value for each row, from its columns. With `derived` it gives a
    single number from moments, such as mean(x), and from log Z. The arguments of those moments
    are again formulas of a row.
    """

    def __init__(self, source: Source, *, derived: bool = False) -> None:
        # The argument of each mean and the two of each covariance, in the order of the inputs.
        self.moments: list[tuple[Argument, ...]] = []
        # The first token of each name that a derived formula has outside its moments.
        self.constants: dict[str, Token] = {}
        self._source = source
        self._derived = derived
        self._in_row_formula = not derived  # whether the part being read has a value for each row
        self._nesting = 0
        self._tokens = tokenize(source)
        self._next = next(self._tokens)

    def parse(self) -> Program:
        """Read the whole formula, or raise a UsageError that points at its first mistake."""
        phrase = self._expression(_OR)
        if self._next.kind != "end":
            raise self._unexpected(self._next)
        return phrase.program

    def _take(self) -> Token:
        """Consume the next token. The "end" token is never used up."""
        token = self._next
        self._next = next(self._tokens, token)
        return token

    def _expression(self, weakest: int) -> Phrase:
        """Read an expression, up to the first operator whose precedence is below `weakest`."""
        if self._nesting > MOST_NESTING:
            cause = f"parts are nested more than {MOST_NESTING} deep"
            raise self._source.mistake(self._next.at, cause, _SIMPLIFY)
        self._nesting += 1
        left = self._operand(weakest)
        while (precedence := _PRECEDENCE.get(self._next.text, 0)) >= weakest:
            if precedence == _COMPARISON:
                left = self._comparisons(left)
                continue
            operator = self._take()
            # A power groups from the right, and its exponent may have a sign.
            right = self._expression(_SIGN if precedence == _POWER else precedence + 1)
            left = self._apply(operator.text, operator, left, right)
        self._nesting -= 1
        return left

    def _comparisons(self, left: Phrase) -> Phrase:
        """Read the comparisons that follow `left`. As in Python, a < b < c is a < b and b < c."""
        chain = None
        while self._next.text in COMPARISONS:
            operator = self._take()
            right = self._expression(_SUM)
            link = self._apply(operator.text, operator, left, right)
            chain = link if chain is None else self._apply("and", operator, chain, link)
            left = right
        return chain or left

    def _operand(self, weakest: int) -> Phrase:
        """Read a number, a name, a call, a part in brackets, or one of those with a prefix."""
        token = self._take()
        if token.kind == "number":
            return self._number(token)
        if token.kind == "name" and self._next.text == "(":
            return self._call(token)
        if token.kind in ("name", "backticks"):
            return self._name(token)
        if token.text == "(":
            inner = self._expression(_OR)
            self._close(token)
            return inner
        if token.text == "+":
            return self._expression(_SIGN)
        if token.text == "-":
            return self._apply("negative", token, self._expression(_SIGN))
        if token.text == "not":
            if weakest > _NOT:
                remedy = "Put it in brackets with its condition, as in 2*(not x)."
                raise self._source.mistake(token.at, "'not' is out of place", remedy)
            return self._apply("not", token, self._expression(_NOT))
        remedy = "Put a number, a name or a formula in brackets there."
        raise self._source.mistake(token.at, "a value is missing", remedy)

    def _number(self, token: Token) -> Phrase:
        value = float(token.text)
        mantissa = token.text.lower().partition("e")[0]
        if math.isinf(value) or (value == 0 and mantissa.strip("0._")):
            cause = f"{quote(token.text)} is beyond the range of a double"
            raise self._source.mistake(token.at, cause, "Rescale it, or work with logarithms.")
        return Phrase((Number(value),), value)

    def _name(self, token: Token) -> Phrase:
        if token.text == "beta":
            return Phrase((BETA,))
        if token.text == "log_z":
            if not self._in_row_formula:
                return Phrase((LOG_Z,))
            remedy = (
                f"Use it in {option('derive')}, outside any mean, as in log_z+beta*mean(energy). "
                "For a column of that name, write `log_z`."
            )
            raise self._source.mistake(token.at, "log_z is not a value of a row", remedy)
        if not self._in_row_formula:
            self.constants.setdefault(token.name, token)
        return Phrase((Column(token.name),))

    def _call(self, function: Token) -> Phrase:
        """Read the arguments that follow a function's name, and apply the function."""
        name = function.text
        if name in _MOMENT_ARITY:
            return self._moment(function)
        if name not in FUNCTIONS:
            known = [*FUNCTIONS, *(() if self._in_row_formula else _MOMENT_ARITY)]
            remedy = f"Use one of {', '.join(known)}; or put * before the bracket to multiply."
            raise self._source.mistake(function.at, f"{quote(name)} is not a function", remedy)
        if name not in ("min", "max"):
            return self._apply(name, function, self._arguments(function, 1)[0].phrase)
        operands = (argument.phrase for argument in self._arguments(function, 2, or_more=True))
        return reduce(lambda left, right: self._apply(name, function, left, right), operands)

    def _moment(self, function: Token) -> Phrase:
        """Read mean(x), var(x), std(x) or cov(x, y), which becomes an input of the formula."""
        name = function.text
        if self._in_row_formula:
            remedy = (
                "Expand it so that no mean is inside another, or use var(x) or cov(x, y)."
                if self._derived
                else f"Use {option('derive')} for a function of means."
            )
            raise self._source.mistake(function.at, f"{name}(…) is not a value of a row", remedy)
        self._in_row_formula = True
        arguments = self._arguments(function, _MOMENT_ARITY[name])
        self._in_row_formula = False
        if name in ("var", "std"):
            arguments = (arguments[0], arguments[0])  # A variance is a covariance with itself.
        moment = Phrase((self._input(arguments),))
        return self._apply("sqrt", function, moment) if name == "std" else moment

    def _input(self, moment: tuple[Argument, ...]) -> Input:
        """Give a moment its place among the inputs. cov(x, y) and cov(y, x) share a place."""
        phrases = [argument.phrase for argument in moment]
        for index, known in enumerate(self.moments):
            if [argument.phrase for argument in known] in (phrases, phrases[::-1]):
                return Input(index)
        self.moments.append(moment)
        return Input(len(self.moments) - 1)

    def _arguments(
        self, function: Token, wanted: int, *, or_more: bool = False
    ) -> tuple[Argument, ...]:
        """Read a function's arguments in brackets, and check that there are `wanted` of them."""
        opening = self._take()
        arguments = [self._argument()]
        while self._next.text == ",":
            self._take()
            arguments.append(self._argument())
        self._close(opening)
        if len(arguments) < wanted or (len(arguments) > wanted and not or_more):
            cause = f"{function.text} has {counted(len(arguments), 'argument')}"
            remedy = f"Give it {wanted}{' or more' if or_more else ''}."
            raise self._source.mistake(function.at, cause, remedy)
        return tuple(arguments)

    def _argument(self) -> Argument:
        start = self._next.at
        phrase = self._expression(_OR)
        return Argument(phrase, self._source.text[start : self._next.at].rstrip())

    def _close(self, opening: Token) -> None:
        """Consume the bracket that closes `opening`."""
        if self._next.kind == "end":
            raise self._source.mistake(opening.at, "a bracket is never closed", "Add its ).")
        if self._next.text != ")":
            raise self._unexpected(self._next)
        self._take()

    def _unexpected(self, token: Token) -> Exception:
        """Make the error for a token that stands where an operator should."""
        remedy = {
            ")": "Remove it, or add its (.",
            ",": "A comma only separates a function's arguments. Write decimals with a point.",
            "if": "Multiply by the condition instead, as in x*(x > 0).",
        }.get(token.text, f"Put an operator before it, such as * to multiply. {BACKTICKS}")
        return self._source.mistake(token.at, f"{quote(token.text)} is out of place", remedy)

    def _apply(self, operation: str, token: Token, *operands: Phrase) -> Phrase:
        """Join operands by an operation. Refuse a part without names that is not finite."""
        program: Program = sum((operand.program for operand in operands), ())
        program += (Apply(operation, len(operands)),)
        if len(program) > MOST_STEPS:
            cause = f"there are more than {MOST_STEPS:,} values and operations"
            raise self._source.mistake(token.at, cause, _SIMPLIFY)
        fixed_values = [operand.fixed_value for operand in operands]
        if None in fixed_values:
            return Phrase(program)
        with np.errstate(all="ignore"):
            value = float(calculate(operation, *fixed_values))
        if not math.isfinite(value):
            cause = f"{quote(token.text)} gives {value}, whatever the data"
            raise self._source.mistake(token.at, cause, "Change the numbers so that it is finite.")
        return Phrase(program, value)

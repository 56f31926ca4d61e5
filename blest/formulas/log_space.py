"""Arithmetic that falls back on logarithms where a double would overflow or underflow.

It lets a mass such as exp(-1000*x)/2 be given as a formula. The fallback is chosen row by row, so
a row's result does not depend on the rows that it is read with.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blest.formulas.operations import Values, calculate
from blest.messages.wording import LOG_DOUBLE_RANGE


class Wide(NamedTuple):
    """A number of any size, held both as a double and as the log of its magnitude.

    Where `value` has underflowed to ±0 or overflowed to ±inf, it still holds the sign.
    """

    value: Values
    log_abs: Values

    @property
    def sign(self) -> Values:
        return np.copysign(1.0, self.value)

    @property
    def log(self) -> Values:
        """The log of the number: NaN where it is negative, and −inf where it is 0."""
        return np.where(np.signbit(self.value) & (self.log_abs != -np.inf), np.nan, self.log_abs)


def widen(value: Values) -> Wide:
    """Pair a double with the log of its magnitude."""
    return Wide(value, np.log(np.abs(value)))


def _from_log(sign: Values, log_abs: Values) -> Wide:
    return Wide(sign * np.exp(log_abs), log_abs)


def _where(condition: Values, x: Wide, y: Wide) -> Wide:
    return Wide(np.where(condition, x.value, y.value), np.where(condition, x.log_abs, y.log_abs))


def _negative(x: Wide) -> Wide:
    return Wide(-x.value, x.log_abs)


def _add(x: Wide, y: Wide) -> Wide:
    """Add two numbers of either sign, as the larger times (1 ± the ratio of their sizes)."""
    larger = _where(x.log_abs >= y.log_abs, x, y)
    gap = -np.abs(x.log_abs - y.log_abs)
    change = np.where(x.sign == y.sign, np.log1p(np.exp(gap)), np.log(-np.expm1(gap)))
    # Between two zeros or two infinities there is no gap, and the plain sum is right.
    gapless = np.isinf(x.log_abs) & (x.log_abs == y.log_abs)
    total = _from_log(larger.sign, larger.log_abs + change)
    return _where(gapless, widen(x.value + y.value), total)


def _power(base: Wide, exponent: Wide) -> Wide:
    # The power of -1 is NaN for a fractional exponent, as that of a negative number must be.
    sign = np.power(np.where(np.isinf(base.log_abs), 1.0, base.sign), exponent.value)
    return _from_log(sign, exponent.value * base.log_abs + np.log(np.abs(sign)))


def _maximum(x: Wide, y: Wide) -> Wide:
    """Return the greater number, or NaN if either is NaN."""
    y_is_greater = (_add(x, _negative(y)).sign < 0) & ~np.isnan(x.value)
    return _where(y_is_greater | np.isnan(y.value), y, x)


# The operations that have a form in logarithms.
_RULES: dict[str, Callable[..., Wide]] = {
    "+": _add,
    "-": lambda x, y: _add(x, _negative(y)),
    "*": lambda x, y: _from_log(x.sign * y.sign, x.log_abs + y.log_abs),
    "/": lambda x, y: _from_log(x.sign * y.sign, x.log_abs - y.log_abs),
    "**": _power,
    "negative": _negative,
    "abs": lambda x: Wide(np.abs(x.value), x.log_abs),
    "sqrt": lambda x: _from_log(1.0, x.log / 2),
    "log": lambda x: widen(x.log),
    "log10": lambda x: widen(x.log / math.log(10)),
    "max": _maximum,
    "min": lambda x, y: _negative(_maximum(_negative(x), _negative(y))),
}


def calculate_wide(name: str, *operands: Wide) -> Wide:
    """Apply the operation `name`, in logarithms for the rows that leave a double's range."""
    if name == "exp":
        return _from_log(1.0, operands[0].value)
    # Plain arithmetic comes first, since a difference of logarithms loses digits.
    plain = widen(calculate(name, *(operand.value for operand in operands)))
    if name not in _RULES:
        return plain
    needs_logs = np.abs(plain.log_abs) > LOG_DOUBLE_RANGE
    for operand in operands:
        # A true 0 or infinity has an infinite log, and plain arithmetic handles those.
        is_extreme = (np.abs(operand.log_abs) > LOG_DOUBLE_RANGE) & ~np.isinf(operand.log_abs)
        needs_logs = needs_logs | is_extreme
    return _where(needs_logs, _RULES[name](*operands), plain) if needs_logs.any() else plain

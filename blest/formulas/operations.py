"""The operations that a formula may use, each with its value and its exact derivatives.

A NaN in any operand gives NaN, so that no operation hides a bad cell.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
# An array, or one number that stands for every row.
Values = Any

# Up to here, multiplying is faster than np.power and within a few units in the last place.
LARGEST_MULTIPLIED_POWER = 8


class Operation(NamedTuple):
    """An operator or a function, as two functions of its operands."""

    value: Callable[..., Values]
    # It gives the partial derivative by each operand.
    partials: Callable[..., tuple[Values, ...]]


def _unless_nan(result: Values, *operands: Values) -> Values:
    """Return `result`, but with NaN wherever an operand is NaN."""
    for operand in operands:
        missing = np.isnan(operand)
        if missing.any():
            result = np.where(missing, np.nan, result)
    return result


def _condition(holds: Callable[..., Values]) -> Operation:
    """Make the operation that gives 1 where the condition `holds`, and 0 elsewhere."""
    return Operation(
        lambda *operands: _unless_nan(holds(*operands).astype(np.float64), *operands),
        lambda *operands: (0.0,) * len(operands),
    )


def _whole_power(base: Values, exponent: int) -> Values:
    """Raise `base` to a positive whole power, by repeated squaring."""
    if exponent == 1:
        return base
    square = np.square(_whole_power(base, exponent // 2))
    return square * base if exponent % 2 else square


def _power(base: Values, exponent: Values) -> Values:
    if np.ndim(exponent) == 0 and 1 <= abs(exponent) <= LARGEST_MULTIPLIED_POWER:
        whole = int(exponent)
        if whole == exponent:
            return _whole_power(base if whole > 0 else np.divide(1.0, base), abs(whole))
    # IEEE arithmetic makes 1 of both NaN**0 and 1**NaN.
    return _unless_nan(np.power(base, exponent), base, exponent)


def _power_partials(base: Values, exponent: Values) -> tuple[Values, Values]:
    # x**0 and 0**y are constant, where the general rules would give 0 times infinity.
    by_base = np.where(exponent == 0, 0.0, exponent * _power(base, exponent - 1))
    value = _power(base, exponent)
    return by_base, np.where((base == 0) & (value == 0), 0.0, value * np.log(base))


COMPARISONS = {
    "<": _condition(np.less),
    "<=": _condition(np.less_equal),
    ">": _condition(np.greater),
    ">=": _condition(np.greater_equal),
    "==": _condition(np.equal),
    "!=": _condition(np.not_equal),
}

FUNCTIONS = {
    # At a corner the slope is that of one side: a slope of 0 would give an error bar of 0.
    "abs": Operation(np.abs, lambda x: (np.copysign(1.0, x),)),
    "sqrt": Operation(np.sqrt, lambda x: (0.5 / np.sqrt(x),)),
    "exp": Operation(np.exp, lambda x: (np.exp(x),)),
    "log": Operation(np.log, lambda x: (1 / x,)),
    "log10": Operation(np.log10, lambda x: (1 / (x * math.log(10)),)),
    "sin": Operation(np.sin, lambda x: (np.cos(x),)),
    "cos": Operation(np.cos, lambda x: (-np.sin(x),)),
    "min": Operation(np.minimum, lambda x, y: (x <= y, x > y)),
    "max": Operation(np.maximum, lambda x, y: (x >= y, x < y)),
}

OPERATIONS = {
    "+": Operation(np.add, lambda x, y: (1.0, 1.0)),
    "-": Operation(np.subtract, lambda x, y: (1.0, -1.0)),
    "*": Operation(np.multiply, lambda x, y: (y, x)),
    "/": Operation(np.divide, lambda x, y: (1 / y, -x / y / y)),
    "//": Operation(np.floor_divide, lambda x, y: (0.0, 0.0)),
    "%": Operation(np.mod, lambda x, y: (1.0, -np.floor_divide(x, y))),
    "**": Operation(_power, _power_partials),
    "negative": Operation(np.negative, lambda x: (-1.0,)),
    "and": _condition(np.logical_and),
    "or": _condition(np.logical_or),
    "not": _condition(np.logical_not),
    **COMPARISONS,
    **FUNCTIONS,
}


def calculate(name: str, *operands: Values) -> Values:
    """Apply the operation `name` to its operands, which broadcast as in NumPy."""
    return OPERATIONS[name].value(*operands)

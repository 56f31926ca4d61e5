"""Numbers as text for people: rounded to their error, at any scale."""

import math
from collections.abc import Sequence
from decimal import Context, Decimal

NONE = "–"  # stands for a number that is undefined

_EXACT = Context(prec=800)  # enough digits to hold any double exactly
_DOUBLE_DIGITS = 17
_LONGEST_ERROR = 9  # in characters: a longer run of zeros is hard to count


def _rounded(values: Sequence[float], error: float) -> tuple[list[str], str]:
    """Round values to the second digit of an error.

    Returns their texts and the power of ten that they share, such as "e-07". The power is empty
    for numbers that read well without one.
    """
    largest = max(abs(value) for value in (*values, error))
    first_place = Decimal(largest).adjusted()
    error_place = int(f"{error:.1e}".split("e")[1])
    last_place = max(error_place - 1, first_place - _DOUBLE_DIGITS + 1)
    power = 0 if -5 < first_place < 12 and last_place < 4 else first_place
    texts = []
    for value in values:
        number = Decimal(value).quantize(Decimal(1).scaleb(last_place), context=_EXACT)
        if number == 0:
            number = abs(number)  # or else it could read as -0.00
        texts.append(f"{number.scaleb(-power, _EXACT):f}")
    return texts, f"e{power:+03d}" if power else ""


def with_error(value: float | None, error: float | None) -> str:
    """Write a value and its standard error, as in "0.56231 ± 0.00072"."""
    if value is None:
        return NONE
    if error is None:
        return f"{value:.10g}"
    if error == 0:
        return f"{value:.10g} ± 0"
    (centre, spread), power = _rounded([value, error], error)
    if len(spread) > _LONGEST_ERROR or not float(spread):
        return f"{centre}{power} ± {error:.1e}"
    return f"({centre} ± {spread}){power}" if power else f"{centre} ± {spread}"


def interval(low: float | None, high: float | None, error: float | None) -> str:
    """Write an interval with the digits that the standard error justifies."""
    if low is None or high is None or not error:
        return NONE
    (first, second), power = _rounded([low, high], error)
    return f"[{first}, {second}]{power}"


def interval_title(level: float) -> str:
    """Name the intervals of a confidence level, as in "95% interval"."""
    return f"{100 * level:.12g}% interval"


def ratio(value: float | None) -> str:
    """Write a positive figure, such as a gain, with about three digits."""
    if value is None:
        return NONE
    if not 0.01 <= value < 1e6:
        return f"{value:.1e}" if value else "0"
    decimals = max(0, 2 - math.floor(math.log10(max(value, 1))))
    return f"{value:,.{decimals}f}"


def share(value: float | None) -> str:
    """Write a fraction of a whole. Near 1, it gets enough digits to show what is missing."""
    if value is None:
        return NONE
    digits = min(15, 2 - math.floor(math.log10(1 - value))) if 0 < value < 1 else 3
    return f"{value:.{digits}g}"


def told_apart(values: Sequence[float], fewest_digits: int = 6) -> list[str]:
    """Write values with as many digits as it takes for different ones to look different."""
    for digits in range(fewest_digits, _DOUBLE_DIGITS + 1):
        texts = [f"{value:.{digits}g}" for value in values]
        if len(set(texts)) == len(set(values)):
            break
    return texts

"""Numbers for people: rounded to their error, at any scale."""

import math
from collections.abc import Sequence
from decimal import Context, Decimal

_EXACT = Context(prec=800)
_DOUBLE_DIGITS = 17
NONE = "–"


def rounded(values: list[float], error: float) -> tuple[list[str], str]:
    """Values to the second digit of the error, and the power of ten that they share, if any."""
    size = max(abs(value) for value in (*values, error))
    top = Decimal(size).adjusted()
    last = max(int(f"{error:.1e}".split("e")[1]) - 1, top - _DOUBLE_DIGITS + 1)
    power = 0 if -5 < top < 12 and last < 4 else top
    numbers = (Decimal(value).quantize(Decimal(1).scaleb(last), context=_EXACT) for value in values)
    texts = [f"{(number or abs(number)).scaleb(-power, _EXACT):f}" for number in numbers]
    return texts, f"e{power:+03d}" if power else ""


def with_error(value: float | None, error: float | None) -> str:
    if value is None:
        return NONE
    if not error:
        return f"{value:.10g}" + ("" if error is None else " ± 0")
    (centre, spread), power = rounded([value, error], error)
    if len(spread) > 9 or not float(spread):  # a long run of zeros is hard to count
        return f"{centre}{power} ± {error:.1e}"
    return f"({centre} ± {spread}){power}" if power else f"{centre} ± {spread}"


def interval(low: float | None, high: float | None, error: float | None) -> str:
    if low is None or high is None or not error:
        return NONE
    (first, second), power = rounded([low, high], error)
    return f"[{first}, {second}]{power}"


def ratio(value: float | None) -> str:
    if value is None:
        return NONE
    if not 0.01 <= value < 1e6:
        return f"{value:.1e}" if value else "0"
    return f"{value:,.{max(0, 2 - math.floor(math.log10(max(value, 1))))}f}"


def share(value: float | None) -> str:
    """Near 1, enough digits to show what is missing."""
    if value is None:
        return NONE
    digits = min(15, 2 - math.floor(math.log10(1 - value))) if 0 < value < 1 else 3
    return f"{value:.{digits}g}"


def told_apart(values: Sequence[float], fewest_digits: int = 6) -> list[str]:
    """With as many digits as it takes for different values to look different."""
    for digits in range(fewest_digits, _DOUBLE_DIGITS + 1):
        texts = [f"{value:.{digits}g}" for value in values]
        if len(set(texts)) == len(set(values)):
            break
    return texts

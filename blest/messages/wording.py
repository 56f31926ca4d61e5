"""How users' text and very large numbers appear in messages and reports."""

import math
from collections.abc import Sequence

LOG_DOUBLE_RANGE = 708.0  # e^x is a normal double wherever |x| is below this


def printable(text: str) -> str:
    """Spell out whatever a terminal would act on: escapes, line breaks, bidirectional marks."""
    if text.isprintable():
        return text
    return "".join(char if char.isprintable() else ascii(char)[1:-1] for char in text)


def shorten(text: str, width: int) -> str:
    """Make text printable and at most `width` long. Both ends stay, as either may tell it apart."""
    text = printable(text if len(text) <= 2 * width else text[:width] + text[-width:])
    if len(text) <= width:
        return text
    tail = (width - 1) // 2
    return f"{text[: width - 1 - tail]}…{text[-tail:]}"


def quote(text: str | bytes, width: int = 48) -> str:
    """Put a name, a state or a cell in quotes, printable and at most `width` long."""
    if isinstance(text, bytes):
        text = text.decode(errors="backslashreplace")
    return f"'{shorten(text, width)}'"


def listing(names: Sequence[str], most: int = 8) -> str:
    """List at most `most` names in quotes, and say how many more there are."""
    shown = ", ".join(quote(name) for name in names[:most])
    return shown if len(names) <= most else f"{shown} and {len(names) - most:,} more"


def counted(number: int, noun: str) -> str:
    """Write a number with its noun, as in "1 draw" or "2,000 draws"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def exponential(log_value: float, digits: int = 16) -> str:
    """Write e^log_value in decimal, also beyond a double's range.

    It gets at most `digits` digits, and no more than its logarithm determines.
    """
    # The last place of the logarithm is the relative precision of the value.
    determined = int(-math.log10(math.ulp(max(1.0, abs(log_value)))))
    digits = max(1, min(digits, determined))
    if abs(log_value) < LOG_DOUBLE_RANGE:
        return f"{math.exp(log_value):.{digits}g}"
    from decimal import Decimal, localcontext

    with localcontext(prec=340):
        log10 = Decimal(log_value) / Decimal(10).ln()
        exponent = math.floor(log10)
        mantissa, carry = f"{10 ** float(log10 - exponent):.{digits - 1}e}".split("e")
    return f"{mantissa}e{exponent + int(carry):+d}"

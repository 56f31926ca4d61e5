"""Parse what surrounds a formula in an option: a NAME= before it, and any bins after it."""

import math
import re
from typing import NamedTuple

from blest.errors import UsageError
from blest.messages.parts import option
from blest.messages.wording import quote

# The most labels, or bins, in one histogram.
MOST_VALUES = 1000

# Names in backticks and comparisons are matched whole, so that an = inside them is passed over.
_MARKS = re.compile(r"`[^`]*`?|[<>=!]=|[=()\[\]]")
_IN_BACKTICKS = re.compile(r"`([^`]+)`")


class Bins(NamedTuple):
    """Bins of equal width from `low` to `high`."""

    low: float
    high: float
    count: int  # type: ignore[assignment]  # It hides tuple.count, which bins do not need.


class HistogramSpec(NamedTuple):
    """A histogram as it was asked for. Without bins, each distinct value is counted apart."""

    name: str
    # A column's name or a formula. Which it is can be told only once the columns are known.
    source: str
    bins: Bins | None


def split_definition(text: str) -> tuple[str | None, str]:
    """Split NAME=FORMULA into its name and its formula. Without a name, return (None, text)."""
    depth = 0
    for mark in _MARKS.finditer(text):
        if mark[0] in ("(", "["):
            depth += 1
        elif mark[0] in (")", "]"):
            depth -= 1
        elif mark[0] == "=" and depth == 0:
            name = text[: mark.start()].strip()
            if not name:
                break
            quoted = _IN_BACKTICKS.fullmatch(name)
            return quoted[1] if quoted else name, text[mark.end() :].strip()
    return None, text


def parse_histogram(text: str) -> HistogramSpec:
    """Parse a column, a formula or NAME=FORMULA, which may be followed by :LOW:HIGH:COUNT."""
    head, *fields = text.rsplit(":", 3)
    numbers = [_number(field) for field in fields]
    # A colon may also belong to a column's name, as in a:b or layer:0.
    if "`" in "".join(fields) or len(numbers) - numbers.count(None) < 2:
        head, bins = text, None
    else:
        bins = _bins(text, numbers)
    name, source = split_definition(head.strip())
    if not source:
        raise _mistake(text, "names nothing to count. Give a column or a formula, such as energy.")
    return HistogramSpec(name or source, source, bins)


def _number(field: str) -> float | None:
    try:
        return float(field)
    except ValueError:
        return None


def _bins(text: str, fields: list[float | None]) -> Bins:
    """Check LOW, HIGH and COUNT of the histogram `text`. A field that is no number is None."""
    numbers = [field for field in fields if field is not None]
    if len(numbers) != 3:
        raise _mistake(
            text,
            "needs three numbers for its bins. Write NAME:LOW:HIGH:COUNT, as in energy:-32:32:16, "
            "or put the name in backticks if the colons belong to it.",
        )
    low, high, count = numbers
    if not (low < high and math.isfinite(high - low)):
        raise _mistake(text, "has no range for its bins. Give finite limits, with LOW below HIGH.")
    if not (count.is_integer() and 1 <= count <= MOST_VALUES):
        raise _mistake(
            text, f"asks for {count:g} bins. Give a whole number from 1 to {MOST_VALUES:,}."
        )
    if (high - low) / count < math.ulp(max(abs(low), abs(high))):
        raise _mistake(text, "has bins too narrow for a double to tell apart. Ask for fewer.")
    return Bins(low, high, int(count))


def _mistake(text: str, complaint: str) -> UsageError:
    return UsageError(f"{option('histogram')} {quote(text)} {complaint}")

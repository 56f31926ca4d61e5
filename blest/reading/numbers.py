"""Numbers as programs and people write them, and numbers in typed columns."""

import math
import re
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from blest.arrays.arrow import from_bytes, from_text_buffers, text_buffers, to_bools, to_numpy
from blest.arrays.numeric import Floats, Ints
from blest.records.columns import PADDING
from blest.records.summary import MOST_DRAWS

NOT_A_COUNT = -1

_DOUBLE = pa.float64()
_NUMBER = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[eEdDqQ]([+-]?\d{1,15}))?", re.ASCII)
# Fortran drops the E to make room for a three-digit exponent.
_BARE_EXPONENT = re.compile(r"([+-]?\d*\.\d+)([+-]\d{3,4})", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([.,'\s])\d{3}(\1\d{3})*(?:(?!\1)([.,])(\d+))?")
_WRAPPED = re.compile(r"np\.\w+\((.*)\)")  # the repr of a NumPy scalar
# Mathematica's exponent, and its mark of precision: 1.5`20.*^-3.
_MATHEMATICA = re.compile(r"([+-]?[\d.]+)(?:`{1,2}-?[\d.]*)?(?:\*\^([+-]?\d+))?", re.ASCII)
_PART = r"(?:[\d.,`]++(?:(?:[edq]|\*\^)[+-]?\d++)?|nan|inf)"
_SUM = re.compile(
    rf"(?:([+-]?{_PART})\s*+(?=[+-]))?([+-]?)\s*+(-?{_PART})?(\s*+\*?\s*+)(im|[ij])",
    re.ASCII | re.IGNORECASE,
)
_PAIR = re.compile(r"\(([^,()]+),([^,()]+)\)")  # Fortran's and C++'s complex number
_BOOLEANS = {"true": "1", "t": "1", ".true.": "1", "false": "0", "f": "0", ".false.": "0"}
_INFINITY = re.compile(r"([+-]?)inf(inity)?", re.IGNORECASE)
_MISSING = re.compile(r"[+-]?(nan.*|inf(inity)?|\*+|n/?a|null|none|#.*|1\.#.*)", re.IGNORECASE)


class Notation(NamedTuple):
    """A file's decimal mark. Unless the user gave it, it is only what the first rows suggest."""

    decimal: str = "."
    given: bool = False


def canonical(cell: str, notation: Notation) -> str | None:
    """Rewrite a cell so that `float` reads it. Return None if it is no number, or is ambiguous."""
    cell = cell.strip(PADDING).replace("\N{MINUS SIGN}", "-")
    if wrapped := _WRAPPED.fullmatch(cell):
        cell = wrapped[1]
    if ("^" in cell or "`" in cell) and (marked := _MATHEMATICA.fullmatch(cell)):
        cell = f"{marked[1]}e{marked[2] or 0}"
    if grouped := _GROUPED.fullmatch(cell):
        mark, more_groups, _, fraction = grouped.groups()
        if more_groups or fraction or mark not in ".,":
            cell = cell.replace(mark, "")
        elif mark != notation.decimal:  # 1,234: a thousand times larger or not?
            return cell.replace(mark, "") if notation.given else None
    cell = cell.replace(",", ".")
    if match := _NUMBER.fullmatch(cell) or _BARE_EXPONENT.fullmatch(cell):
        return f"{match[1]}e{match[2] or 0}"
    return None


def number_in(cell: object) -> float:
    """Read one Python value as a number, with either decimal mark. Return NaN if it is none."""
    if isinstance(cell, str):
        number = canonical(cell, Notation()) or canonical(cell, Notation(","))
        return float(number or _not_finite(cell))
    return float(cell) if isinstance(cell, int | float | Decimal) else math.nan


def boolean(cell: str) -> str | None:
    """Return "1" or "0" for a cell that is a truth value, as only an observable may be."""
    return _BOOLEANS.get(cell.strip(PADDING).lower().removeprefix("np.").removesuffix("_"))


def is_number(cell: str) -> bool:
    """Say whether a cell is a finite number, in any notation."""
    return bool(_NUMBER.fullmatch(cell)) or canonical(cell, Notation(given=True)) is not None


def _parts(cell: str) -> tuple[str, str] | None:
    """Return the real and the imaginary part of a cell in which the latter is written."""
    cell = cell.strip(PADDING).replace("\N{MINUS SIGN}", "-")
    if pair := _PAIR.fullmatch(cell):
        return pair[1], pair[2]
    if cell.endswith(")"):
        cell = wrapped[1] if (wrapped := _WRAPPED.fullmatch(cell)) else cell[:-1].removeprefix("(")
    if not (match := _SUM.fullmatch(cell)):
        return None
    real, sign, imaginary, times, _ = match.groups()
    if imaginary is None:  # Mathematica writes 2 + I, but a lone letter is a word
        return (real, f"{sign}1") if real and not times else None
    return real or "0", (sign + imaginary).replace("+-", "-")


def is_complex(cell: str) -> bool:
    """Say whether a cell is a number with its imaginary part written, as any language writes it."""
    parts = _parts(cell)
    return parts is not None and all(map(stands_for_number, parts))


def is_ambiguous(cell: str, notation: Notation) -> bool:
    """Say whether a cell such as 1,234 could be either of two numbers."""
    return is_number(cell) and canonical(cell, notation) is None


def stands_for_number(cell: str) -> bool:
    """Say whether a cell is a number, or what programs write in place of one: NaN, ****, #N/A."""
    return is_number(cell) or bool(_MISSING.fullmatch(cell.strip(PADDING)))


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the marks that some cell uses in a way that can only be decimal."""
    marks = set()
    for cell in cells:
        mark = "," if cell.rfind(",") > cell.rfind(".") else "."
        opposite = Notation("." if mark == "," else ",")
        if mark not in marks and cell.count(mark) == 1 and canonical(cell, opposite):
            marks.add(mark)
    return marks


def log_of(number: str | None) -> float:
    """Return the log of a canonical number, also beyond a double's range, or NaN if it has none."""
    mantissa, _, exponent = (number or "-1").partition("e")
    if (value := Decimal(mantissa)) <= 0:
        return math.nan if value else -math.inf
    digits, power = f"{value:.17e}".split("e")
    return math.log(float(digits)) + (int(power) + int(exponent or 0)) * math.log(10)


def is_text(kind: pa.DataType) -> bool:
    """Say whether an Arrow type is one of those for text."""
    return bool(
        pa.types.is_large_string(kind) or pa.types.is_string(kind) or kind == pa.string_view()
    )


def _cells(column: pa.Array) -> list[str]:
    return [cell or "" for cell in column.cast(pa.large_string()).to_pylist()]


def _cast_text(column: pa.Array, notation: Notation) -> Floats | None:
    """Parse text with Arrow, which is fast and strict. Return None if it refuses any cell.

    D exponents and decimal commas are first rewritten as Arrow wants them.
    """
    if column.null_count:
        return None
    offsets, data = text_buffers(column.cast(pa.large_string()))
    old, new = (b"dD,.", b"ee.,") if notation.decimal == "," else (b"dD", b"ee")
    text = from_text_buffers(offsets, data.tobytes().translate(bytes.maketrans(old, new)))
    try:
        return to_numpy(text.cast(pa.float64()))
    except pa.ArrowInvalid:
        return None


def _not_finite(cell: str) -> str:
    """Return "inf" or "-inf" for a cell that spells an infinity, and "nan" for any other."""
    match = _INFINITY.fullmatch(cell.strip(PADDING))
    return f"{match[1]}inf" if match else "nan"


def floats(column: pa.Array, notation: Notation, booleans: bool = False) -> Floats:
    """Read any column as doubles, with NaN wherever a cell is not a number."""
    if column.type == _DOUBLE and not column.null_count:
        return to_numpy(column)
    if pa.types.is_decimal(column.type):  # Arrow's direct cast is not correctly rounded
        column, notation = column.cast(pa.string()), Notation()
    if is_text(column.type):
        if (values := _cast_text(column, notation)) is not None:
            return values
        encoded = column.cast(pa.large_string()).dictionary_encode(null_encoding="encode")
        distinct = [
            float(canonical(cell, notation) or (booleans and boolean(cell)) or _not_finite(cell))
            for cell in _cells(encoded.dictionary)
        ]
        return np.array(distinct, np.float64).take(to_numpy(encoded.indices))
    if not (pa.types.is_floating(column.type) or pa.types.is_integer(column.type)):
        column = column.cast(pa.float64())
    with np.errstate(invalid="ignore"):  # the slots of nulls hold anything
        values = to_numpy(column).astype(np.float64, copy=False)
    if column.null_count:
        values = np.where(to_bools(column.is_valid()), values, np.nan)
    return values


def shortest_decimals(column: pa.Array, notation: Notation) -> Floats:
    """Read a column as `floats` does, but a float32 of 0.44 as the double 0.44."""
    if column.type != pa.float32():
        return floats(column, notation)
    distinct, index = np.unique(floats(column, notation).astype(np.float32), return_inverse=True)
    return distinct.astype(str).astype(np.float64).take(index)


def complexes(column: pa.Array, notation: Notation) -> NDArray[np.complex128]:
    """Read any column as complex numbers, with NaN in both parts where a cell is none."""
    values = np.zeros(len(column), np.complex128)
    if is_text(column.type):
        encoded = column.cast(pa.large_string()).dictionary_encode(null_encoding="encode")
        parts = [_parts(cell) or (cell, "0") for cell in _cells(encoded.dictionary)]
        flat = from_bytes([part.encode() for both in parts for part in both])
        distinct = np.array(floats(flat.view(pa.large_string()), notation)).view(np.complex128)
        values = distinct.take(to_numpy(encoded.indices))
    else:
        values.real = floats(column, notation)
    values[np.isnan(values)] = complex(math.nan, math.nan)
    return values


def logs(column: pa.Array, notation: Notation) -> Floats:
    """Read a column of p as log p. Text beyond a double's range keeps its value."""
    p = floats(column, notation)
    with np.errstate(divide="ignore", invalid="ignore"):
        log_p = np.log(p)
    if is_text(column.type):
        extreme = np.flatnonzero(~(np.abs(log_p) < 700))
        cells = _cells(column) if len(extreme) else []
        log_p[extreme] = [log_of(canonical(cells[i], notation)) for i in extreme]
    return np.asarray(log_p)


def counts(column: pa.Array, notation: Notation) -> Ints:
    """Read any column as counts, with NOT_A_COUNT where a cell is no whole number in range."""
    if pa.types.is_integer(column.type) and not column.null_count:
        # An unsigned count of 2^63 or more turns negative, and so is refused too.
        result = to_numpy(column).astype(np.int64, copy=False)
        return result if result.min(initial=0) >= 0 else np.maximum(result, NOT_A_COUNT)
    values = floats(column, notation)
    if len(values) and values.min() >= 0 and values.max() < 2**53:
        result = values.astype(np.int64)
        if (result == values).all():
            return result
    whole = (values >= 0) & (values < 2.0**63) & (values == np.floor(values))
    result = np.where(whole, values, NOT_A_COUNT).astype(np.int64)
    large = np.flatnonzero((values >= 2.0**53) & (values <= 2.0**63))
    if len(large) and not pa.types.is_floating(column.type):  # a double has lost digits
        cells = _cells(column)
        for i in large:
            exact = Decimal(canonical(cells[i], notation) or NOT_A_COUNT)
            result[i] = int(exact) if exact == int(exact) <= MOST_DRAWS else NOT_A_COUNT
    return result

"""Where the mass comes from: a column, or a formula of columns."""

import re
from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

from blest.errors import InputError, UsageError
from blest.formulas import Formula, parse_formula
from blest.messages.wording import quote
from blest.options.stages import ReadOptions
from blest.reading.column_names import ColumnNames
from blest.records.columns import folded_name, split_component

MASS_NAMES = {"logp": "logp", "log_p": "logp", "p": "p", "energy": "energy"}

_ARITHMETIC = re.compile(r"[-+/%^()<>=`]|\*[^*]*[\w.]")


class Mass(NamedTuple):
    kind: str
    column: int | None  # of a formula, the first that it reads
    formula: Formula | None = None


class NeitherColumnNorFormula(InputError, UsageError):
    """A mistake in a formula, unless another line of the file is a header with that very name."""

    exit_code = UsageError.exit_code


@lru_cache(maxsize=256)
def as_formula(text: str, flag: str) -> Formula | None:
    """For text that names no column. None if it was meant to: it has no arithmetic."""
    try:
        formula = parse_formula(text, flag)
    except UsageError as error:
        if _ARITHMETIC.search(text):
            raise NeitherColumnNorFormula(*error.args) from None
        return None
    return formula if formula.columns or _ARITHMETIC.search(text) else None


def unknown_column(header: ColumnNames, name: str, text: str, flag: str) -> InputError:
    if name == text:
        return header.unmatched(name, flag)
    return header.lacks(
        f"column {quote(name)}, which {flag} {quote(text)} uses",
        "Use those, with backticks around an odd name, as in `my column`.",
    )


def find_mass(
    header: ColumnNames, options: ReadOptions, claimed: Collection[str], never: Collection[str]
) -> Mass | None:
    """Of the usual names, those `claimed` for other parts come last."""
    given = {"logp": options.logp, "p": options.p, "energy": options.energy}
    if kind := next((kind for kind, text in given.items() if text is not None), None):
        if options.scan and kind == "p":
            raise UsageError("A scan needs the energy or log p, not --p. Give --energy or --logp.")
        return _given(header, kind, str(given[kind]))
    names = ["energy"] if options.scan else [name for name in MASS_NAMES if name not in never]
    column = header.first_of(name for name in names if name not in claimed or name == "energy")
    column = header.first_of(names) if column is None else column
    return None if column is None else Mass(MASS_NAMES[folded_name(header.names[column])], column)


def _given(header: ColumnNames, kind: str, text: str) -> Mass:
    flag = f"--{kind}"
    if (column := header.find(text)) is not None:
        return Mass(kind, column)
    if (formula := as_formula(text, flag)) is None:
        raise header.unmatched(text, flag)
    columns = []
    for name in formula.columns:
        # Names alone do not tell which columns are lists or complex.
        whole = split_component(name)[0], re.sub("_(real|imag)$", "", folded_name(name))
        if (column := header.first_of([name, *whole, f"{name}_real"])) is None:
            raise unknown_column(header, name, text, flag)
        columns.append(column)
    if formula.column and header.find(formula.column) is not None:
        return Mass(kind, columns[0])
    return Mass(kind, min(columns, default=None), formula)

"""Where the mass comes from: a column, or a formula of columns."""

import re
from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

from blest.errors import InputError, UsageError
from blest.formulas import Formula, parse_formula
from blest.messages.parts import option
from blest.messages.wording import quote
from blest.options.stages import ReadOptions
from blest.reading.column_names import ColumnNames
from blest.reading.columns.known_names import MASS_NAMES
from blest.records.columns import folded_name, split_component

_ARITHMETIC = re.compile(r"[-+/%^()<>=`]|\*[^*]*[\w.]")


class Mass(NamedTuple):
    """The source of the rows' masses."""

    kind: str  # "logp", "p" or "energy"
    column: int | None  # of a formula, the first column that it reads, if it reads any
    formula: Formula | None = None


class NeitherColumnNorFormula(InputError, UsageError):
    """A mistake in a formula, unless another line of the file is a header with that very name."""

    exit_code = UsageError.exit_code


@lru_cache(maxsize=256)
def as_formula(text: str, keyword: str) -> Formula | None:
    """Parse the text of the option `keyword`, which names no column.

    Return None if the text has no arithmetic, and so was meant as a column's name.
    """
    try:
        formula = parse_formula(text, option(keyword))
    except UsageError as error:
        if _ARITHMETIC.search(text):
            raise NeitherColumnNorFormula(*error.args) from None
        return None
    return formula if formula.columns or _ARITHMETIC.search(text) else None


def unknown_column(header: ColumnNames, name: str, text: str, keyword: str) -> InputError:
    """Return the error for a `name` in the `text` of the option `keyword` that is no column."""
    if name == text:
        return header.unmatched(name, keyword)
    return header.lacks(
        f"column {quote(name)}, which {option(keyword)} {quote(text)} uses",
        "Use those, with backticks around an odd name, as in `my column`.",
    )


def find_mass(
    header: ColumnNames, options: ReadOptions, claimed: Collection[str], never: Collection[str]
) -> Mass | None:
    """Return the mass that the options give, or else a column with one of the usual names.

    Args:
        header: The input's column names.
        options: The options, of which at most one gives the mass.
        claimed: Folded names that have another role, and are taken only as a last resort.
        never: Folded names that are not taken at all.
    """
    if options.scan and options.p is not None:
        raise UsageError(
            f"A scan needs the energy or log p, not {option('p')}. Give {option('energy')} or "
            f"{option('logp')}."
        )
    for kind, text in (("logp", options.logp), ("p", options.p), ("energy", options.energy)):
        if text is not None:
            return _given_mass(header, kind, text)
    names = ["energy"] if options.scan else [name for name in MASS_NAMES if name not in never]
    column = header.first_of(name for name in names if name not in claimed or name == "energy")
    if column is None:
        column = header.first_of(names)
    return None if column is None else Mass(MASS_NAMES[folded_name(header.names[column])], column)


def _given_mass(header: ColumnNames, kind: str, text: str) -> Mass:
    if (column := header.find(text)) is not None:
        return Mass(kind, column)
    if (formula := as_formula(text, kind)) is None:
        raise header.unmatched(text, kind)
    columns = []
    for name in formula.columns:
        # Names alone do not tell which columns are lists or complex.
        whole_names = split_component(name)[0], re.sub("_(real|imag)$", "", folded_name(name))
        if (column := header.first_of([name, *whole_names, f"{name}_real"])) is None:
            raise unknown_column(header, name, text, kind)
        columns.append(column)
    if formula.column and header.find(formula.column) is not None:
        return Mass(kind, columns[0])
    return Mass(kind, min(columns, default=None), formula)

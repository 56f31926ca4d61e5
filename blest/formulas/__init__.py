"""The formula language. Text is parsed into a list of allowed steps, and is never executed."""

from blest.formulas.definitions import (
    MOST_VALUES,
    Bins,
    HistogramSpec,
    parse_histogram,
    split_definition,
)
from blest.formulas.formula import Formula, column_formula, parse_formula, resolve
from blest.formulas.quantity import Derived, Moment, parse_derived

__all__ = [
    "MOST_VALUES",
    "Bins",
    "Derived",
    "Formula",
    "HistogramSpec",
    "Moment",
    "column_formula",
    "parse_derived",
    "parse_formula",
    "parse_histogram",
    "resolve",
    "split_definition",
]

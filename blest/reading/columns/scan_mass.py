"""The mass of a scan, as a formula that the analysis can evaluate in any ensemble."""

from collections.abc import Sequence

import numpy as np

from blest.errors import InputError
from blest.formulas import Formula, column_formula
from blest.formulas.program import BETA, Apply, Column, Number, Program
from blest.merged.metadata import Metadata
from blest.messages.parts import option
from blest.options.stages import ReadOptions
from blest.reading.column_names import ColumnNames
from blest.reading.columns.expressions import Cell, Expression, TemperatureColumn, Unscaled
from blest.reading.columns.first_rows import FirstRows
from blest.reading.columns.masses import as_formula
from blest.reading.roles import Roles
from blest.records.columns import folded_name


def formula_per_point(
    header: ColumnNames,
    roles: Roles,
    temperatures: Sequence[TemperatureColumn],
    options: ReadOptions,
    merged: bool,
) -> Formula | None:
    """Return a scan's mass as a formula of the state's columns and the parameters.

    Return None for an energy that reads no parameter. The rows then carry it as an observable.
    """
    if merged:
        kind = "energy" if options.logp is None else "logp"
        text = getattr(options, kind) or "energy"
        formula = as_formula(text, kind) if header.find(text) is None else None
    else:
        text, formula = header.names[roles.mass], roles.formula
    formula = _in_terms_of_beta(formula or column_formula(text), header, temperatures)
    parameters = {folded_name(header.names[i]) for i in roles.parameters}
    reads_parameter = any(folded_name(name) in parameters for name in formula.columns)
    return formula if options.logp is not None or formula.uses_beta or reads_parameter else None


def _in_terms_of_beta(
    formula: Formula, header: ColumnNames, temperatures: Sequence[TemperatureColumn]
) -> Formula:
    """Replace each name of a temperature column, since the ensembles are keyed by β alone."""
    replacements: dict[str, Program] = {}
    for temperature in temperatures:
        divided = (Number(1 / (temperature.boltzmann or 1.0)), BETA, Apply("/", 2))
        name = folded_name(header.names[temperature.column])
        replacements[name] = (BETA,) if temperature.is_beta else divided
    program: Program = ()
    for step in formula.program:
        name = folded_name(step.name) if isinstance(step, Column) else ""
        program += replacements.get(name, (step,))
    return Formula(formula.text, program)


def merged_energy(
    header: ColumnNames, first: FirstRows, metadata: Metadata, options: ReadOptions
) -> Expression:
    """Find a merged file's energy: the column that its log p came from, or else −log p / β."""
    for column in header.all_of(filter(None, (options.energy, "energy"))):
        if not metadata.beta:
            return Cell(column)
        energy, log_p = first.numbers(column), first.numbers(first.roles.mass)
        if len(energy) == len(log_p) and np.allclose(-metadata.beta * energy, log_p, rtol=1e-4):
            return Cell(column)
    if metadata.beta == 0:
        raise InputError(
            f"{header.source} was merged at β = 0 without its energy, which a scan needs.\n"
            f"Merge it again, and let {option('f')} name the energy too."
        )
    return Unscaled(Cell(first.roles.mass))

"""The mass of a scan, as a formula that the analysis can evaluate in any ensemble."""

from collections.abc import Collection, Sequence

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


def stated_mass(header: ColumnNames, roles: Roles, options: ReadOptions, merged: bool) -> Formula:
    """Return a scan's energy or log p as the user gave it, even if that is just a column."""
    if not merged:
        return roles.formula or column_formula(header.names[roles.mass])
    kind, text = ("logp", options.logp) if options.logp else ("energy", options.energy or "energy")
    formula = as_formula(text, f"--{kind}") if header.find(text) is None else None
    return formula or column_formula(text)


def in_terms_of_beta(
    formula: Formula, header: ColumnNames, temperatures: Sequence[TemperatureColumn]
) -> Formula:
    """Replace each name of a temperature column, since the ensembles are keyed by β alone."""
    replacements: dict[str, Program] = {}
    for temperature in temperatures:
        divided = (Number(1 / temperature.boltzmann), BETA, Apply("/", 2))
        name = folded_name(header.names[temperature.column])
        replacements[name] = (BETA,) if temperature.is_beta else divided
    program: Program = ()
    for step in formula.program:
        name = folded_name(step.name) if isinstance(step, Column) else ""
        program += replacements.get(name, (step,))
    return Formula(formula.text, program)


def reads_parameters(formula: Formula, parameters: Collection[str]) -> bool:
    """Say whether a formula reads β, or one of the parameters with these names."""
    names = set(map(folded_name, parameters))
    return formula.uses_beta or any(folded_name(name) in names for name in formula.columns)


def merged_energy(
    header: ColumnNames, first: FirstRows, roles: Roles, metadata: Metadata, options: ReadOptions
) -> Expression:
    """Find a merged file's energy: the column that its log p came from, or else −log p / β."""
    for column in header.all_of(filter(None, (options.energy, "energy"))):
        if not metadata.beta:
            return Cell(column)
        energy, log_p = first.numbers(column), first.numbers(roles.mass)
        if len(energy) == len(log_p) and np.allclose(-metadata.beta * energy, log_p, rtol=1e-4):
            return Cell(column)
    if metadata.beta == 0:
        raise InputError(
            f"{header.source} was merged at β = 0 without its energy, which a scan needs.\n"
            f"Merge it again, and let {option('f')} name the energy too."
        )
    return Unscaled(Cell(roles.mass))

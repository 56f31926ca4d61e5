"""The observables that are reported: those that the user chooses, or else the numeric columns."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from blest.errors import UsageError
from blest.formulas import parse_formula, split_definition
from blest.messages.parts import option
from blest.messages.wording import quote
from blest.options.stages import ReadOptions
from blest.reading.column_names import ColumnNames
from blest.reading.columns.expressions import Cell, Computed, Expression
from blest.reading.columns.formula_inputs import FormulaInputs, components_of
from blest.reading.columns.known_names import Named, is_named
from blest.reading.columns.masses import as_formula
from blest.reading.roles import Column
from blest.records.columns import folded_name


class Observables(NamedTuple):
    """The values that each row of an input carries besides its log p, by their names."""

    expressions: dict[str, Expression]
    ignored: list[Column]  # named columns that have no role at all
    hidden: frozenset[str] = frozenset()  # those that are read for formulas, and not reported
    needed: frozenset[str] = frozenset()  # those that a scan's mass or the target reads
    target_only: frozenset[str] = frozenset()  # those that no formula but the target reads
    uses_beta: bool = False  # a formula that the analysis evaluates reads β


class Excluded(NamedTuple):
    """The columns that are observables only if the user names them."""

    with_roles: Collection[int | None]  # no glob finds these
    set_aside: Collection[int]  # counters and the like, which are reported as ignored


def reported_observables(
    inputs: FormulaInputs,
    excluded: Excluded,
    options: ReadOptions,
    merged: bool,
    energy_per_point: bool,
) -> Observables:
    """Return an input's observables, with a computed energy first.

    Args:
        inputs: The meanings of names in this input. Those that the user defines are added.
        excluded: The columns that have other roles.
        options: The options, whose `f` chooses the observables.
        merged: The input is a merged file, which holds the values of earlier formulas.
        energy_per_point: The energy reads a parameter, so only the analysis can compute it.
    """
    ignored: list[Column] = []
    if options.f:
        expressions = _chosen(inputs, excluded, options.f, merged)
    else:
        expressions, ignored = _numeric_columns(inputs, excluded)
    energy = inputs.computed_energy
    if energy and (options.scan or not options.f):
        expressions = {
            name: expression
            for name, expression in expressions.items()
            if folded_name(name) != "energy" and (options.f or expression != energy)
        }
        if not energy_per_point:
            expressions = {"energy": energy} | expressions
    if options.scan and options.f:
        _refuse_parameters(expressions, inputs)
    return Observables(expressions, ignored)


def _numeric_columns(
    inputs: FormulaInputs, excluded: Excluded
) -> tuple[dict[str, Expression], list[Column]]:
    """Return the observables that an input has by default, and the columns that are left over."""
    columns, header, roles = inputs.columns, inputs.header, inputs.roles
    free = [i for i in range(header.in_file) if i not in excluded.with_roles]
    if roles.mass_kind == "energy" and not roles.formula and roles.mass >= header.in_file:
        free.append(roles.mass)  # a folder that holds the energy
    named = [i for i in free if not is_named(columns[i].name, Named.ROW_INDEX)]
    numeric = [
        i
        for i in named
        if i not in excluded.set_aside
        and (columns[i].kind in ("number", "complex") or folded_name(columns[i].name) == "f")
    ]
    components = [pair for i in numeric for pair in components_of(columns, i)]
    names = ColumnNames([name for name, _ in components], header.source)
    for name in names.names:
        names.find(name)  # refuses a name that two columns share
    return dict(components), [columns[i] for i in sorted({*named} - {*numeric})]


def _chosen(
    inputs: FormulaInputs, excluded: Excluded, patterns: Sequence[str], merged: bool
) -> dict[str, Expression]:
    chosen: dict[str, Expression] = {}
    for pattern in patterns:
        for name, expression in _meant_by(pattern, inputs, excluded, merged):
            column = expression.column if isinstance(expression, Cell) else None
            if column in inputs.roles.chain:
                raise UsageError(
                    f"The column {quote(name)} labels the chains, so {option('f')} cannot name "
                    f"it.\nIf it is an observable, pass {option('chain_column', '')}."
                )
            if column in inputs.roles.by:
                raise UsageError(
                    f"The column {quote(name)} labels the groups, so it is no observable.\n"
                    f"Leave it out of {option('f')}."
                )
            if chosen.setdefault(name, expression) != expression:
                raise UsageError(
                    f"{option('f')} gives two observables the name {quote(name)}. Rename one."
                )
    return chosen


def _meant_by(
    pattern: str, inputs: FormulaInputs, excluded: Excluded, merged: bool
) -> list[tuple[str, Expression]]:
    """Read one value of the option `f`: as a column, else as a glob, else as a formula."""
    if folded_name(pattern) == "energy" and inputs.computed_energy:
        return [("energy", inputs.computed_energy)]
    name, text = split_definition(pattern)
    if matches := _matches(pattern, inputs, excluded):
        return matches
    if merged and name and (position := inputs.component_names.find(name)) is not None:
        return [inputs.components[position]]
    formula = parse_formula(text, option("f")) if name else as_formula(text, "f")
    if formula is None or not (name or formula.columns):
        raise inputs.component_names.unmatched(pattern, "f")
    name = name or formula.column or formula.text
    if folded_name(name) == "energy" and inputs.computed_energy:
        raise UsageError(
            f"{option('f')} cannot define 'energy', which is the energy of the mass. Rename it."
        )
    expression = inputs.expression(formula, "f")
    inputs.defined[folded_name(name)] = expression
    return [(name, expression)]


def _matches(
    pattern: str, inputs: FormulaInputs, excluded: Excluded
) -> list[tuple[str, Expression]]:
    """Match a name or a glob. A glob takes the state or counters only as a last resort."""
    components, names = inputs.components, inputs.component_names
    last_resort = {*inputs.roles.state, *excluded.set_aside}
    for unfit in (last_resort | {*excluded.with_roles}, {*excluded.with_roles} - last_resort):
        never = {
            position
            for position, (_, cell) in enumerate(components)
            if cell.column in unfit or inputs.columns[cell.column].kind == "other"
        }
        if matches := names.matches(pattern, never):
            for position in matches:
                names.find(names.names[position])  # refuses a name that two columns share
            return [components[position] for position in matches]
    return []


def _refuse_parameters(expressions: dict[str, Expression], inputs: FormulaInputs) -> None:
    """Refuse an observable of a scan that would differ between the ensembles for one state."""
    for name, expression in expressions.items():
        if inputs.differs_between_ensembles(expression):
            text = expression.formula.text if isinstance(expression, Computed) else name
            raise UsageError(
                f"In a scan, {quote(text)} cannot be computed from each row, since it uses beta or "
                f"another parameter. Write it as {option('derive', 'NAME=mean(FORMULA)')}, which "
                "has each point's parameters."
            )

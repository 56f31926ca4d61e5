"""The plan for one input: the role of each column, and the expression for each value of a row."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from blest.errors import UsageError
from blest.formulas import Formula
from blest.merged.metadata import Metadata
from blest.messages.parts import option, switch
from blest.options.stages import ReadOptions
from blest.reading.column_names import ColumnNames
from blest.reading.columns.counters import find_counters, samplers_clock
from blest.reading.columns.expressions import (
    Cell,
    Expression,
    RowMass,
    TemperatureColumn,
    cells_in,
    uses_beta,
)
from blest.reading.columns.first_rows import FirstRows, repeats
from blest.reading.columns.formula_inputs import FormulaInputs
from blest.reading.columns.hidden_columns import with_hidden_columns
from blest.reading.columns.known_names import BETA_NAMES, MASS_NAMES, TEMPERATURE_NAMES
from blest.reading.columns.observables import Excluded, Observables, reported_observables
from blest.reading.columns.scan_mass import formula_per_point, merged_energy
from blest.reading.columns.temperature_columns import find_temperature_columns, gives_beta
from blest.reading.files.folders import Folder
from blest.reading.roles import Column, Roles, assign_roles, kind_of, merged_roles
from blest.records.columns import folded_name


class Heading(NamedTuple):
    """All that is known of an input before its rows are read."""

    columns: Sequence[Column]  # those of the file, and then one for each folder
    header: ColumnNames  # their names
    folders: Sequence[Folder]
    metadata: Metadata | None  # of a merged file


class Settled(NamedTuple):
    """What the first rows of the first input have settled for all inputs, by folded names."""

    counters: Mapping[str, bool]  # whether each of its columns counts the steps
    textual: Collection[str]  # the columns that a histogram counts as text
    observables: Collection[str]


class Plan(NamedTuple):
    """What to make of an input's columns."""

    roles: Roles
    mass: Expression | None  # None if the mass is simply a column of the file
    observables: Observables
    temperatures: Sequence[TemperatureColumn] = ()
    counters: Sequence[int] = ()
    # A scan's mass, unless that is an energy which the rows hold as their first observable.
    mass_formula: Formula | None = None
    clock: int | None = None  # the counter that tells the time in a scan's chains

    @property
    def expressions(self) -> list[Expression]:
        """Those of the mass and of the observables."""
        return list(filter(None, (self.mass, *self.observables.expressions.values())))

    @property
    def columns(self) -> set[int | None]:
        """The columns that are used for anything."""
        read = {cell.column for expression in self.expressions for cell in cells_in(expression)}
        return self.roles.taken | read | {stated.column for stated in self.temperatures}

    @property
    def uses_beta(self) -> bool:
        """Whether any formula reads β, be it evaluated on the rows or by the analysis."""
        return self.observables.uses_beta or any(map(uses_beta, self.expressions))

    def without_cells(self) -> "Plan":
        """Return a copy that can be kept, since a column's first cells hold its file open."""
        ignored = [column._replace(first_cells=tuple) for column in self.observables.ignored]
        return self._replace(observables=self.observables._replace(ignored=ignored))


def with_folders(
    columns: Sequence[Column], folders: Sequence[Folder], metadata: Metadata | None
) -> list[Column]:
    """Return a file's columns, followed by a column of one value for each of its folders."""
    if metadata:
        labels = metadata.labels
        columns = [column._replace(labels=labels.get(column.name, ())) for column in columns]
    constants = (
        Column(name, kind_of([value]), first_cells=partial(tuple, [value]))
        for name, value, _ in folders
    )
    return [*columns, *constants]


def plan_without_rows(heading: Heading, options: ReadOptions) -> Plan:
    """Check the header of an input that has no rows."""
    return Plan(_roles_by_name(heading, options), None, Observables({}, []))


def make_plan(
    heading: Heading, options: ReadOptions, settled: Settled | None, given_beta: float | None
) -> tuple[Plan, FirstRows]:
    """Decide what each column of an input is for. Return the plan and the first rows.

    Args:
        heading: The input's columns, folders and metadata.
        options: The options for reading.
        settled: What an earlier input has decided. None for the first input.
        given_beta: The β that the user gave for this input, if any.
    """
    columns, header, _, metadata = heading
    first, counters = _roles_by_first_rows(heading, options, settled)
    roles = first.roles
    if options.evaluated and roles.count_column is None:
        raise header.lacks(
            f"column of counts, which {switch('evaluated')} needs",
            "Give each row that was only evaluated the count 0, and name that column with "
            f"{option('count')}.",
        )
    has_beta = given_beta is not None or bool(metadata and metadata.beta is not None)
    temperatures = find_temperature_columns(header, first, options, bool(metadata), has_beta)
    excluded = _excluded(heading, roles, temperatures, counters, options, settled)

    mass_formula, beta_columns = None, []
    if options.scan:
        mass_formula = formula_per_point(header, roles, temperatures, options, bool(metadata))
        beta_columns = [stated.column for stated in temperatures]
        roles = roles._replace(mass_kind="energy" if options.logp is None else "logp")
    has_beta = has_beta or options.scan or _inputs_give_beta(temperatures, roles, header)
    inputs = FormulaInputs(columns, header, roles, has_beta, beta_columns)
    mass = _bind_mass(inputs, first, mass_formula, metadata, options)

    observables = reported_observables(
        inputs, excluded, options, bool(metadata), bool(mass_formula)
    )
    textual = settled.textual if settled else None
    observables = with_hidden_columns(observables, inputs, options, mass_formula, textual)
    if metadata and metadata.spreads is not None:
        _refuse_formulas_of_means(observables, options, header)
    clock = samplers_clock(first, counters) if options.scan and options.chain else None
    return Plan(roles, mass, observables, temperatures, counters, mass_formula, clock), first


def _roles_by_name(heading: Heading, options: ReadOptions) -> Roles:
    if heading.metadata:
        return merged_roles(heading.header, heading.metadata, options)
    return assign_roles(heading.header, heading.folders, options)


def _roles_by_first_rows(
    heading: Heading, options: ReadOptions, settled: Settled | None
) -> tuple[FirstRows, list[int]]:
    """Correct the roles that the names give. Return the first rows with them, and the counters."""
    columns, header, folders, metadata = heading
    first = FirstRows(columns, header.in_file, _roles_by_name(heading, options))
    if metadata:
        return first, []
    counters = find_counters(first, options, settled.counters if settled else None)
    is_size = options.count is None and _count_is_the_size_of_the_run(first, folders)
    if is_size or {*first.roles.state} & {*counters}:
        options = replace(options, count="") if is_size else options
        first = FirstRows(columns, header.in_file, assign_roles(header, folders, options, counters))
    return first, counters


def _count_is_the_size_of_the_run(first: FirstRows, folders: Sequence[Folder]) -> bool:
    """Say whether a folder such as count=1000/ holds draws that repeat, unlike a table's part."""
    column = first.roles.count_column
    if column is None or column < first.in_file or folders[column - first.in_file].varies:
        return False
    return first.states is not None and repeats(first.states) > 0


def _inputs_give_beta(
    temperatures: Sequence[TemperatureColumn], roles: Roles, header: ColumnNames
) -> bool:
    """Say whether the inputs give β outside a scan: in kelvin, or as the key of each group."""
    return any(
        gives_beta(stated, header.names[stated.column])
        for stated in temperatures
        if stated.is_in_kelvin or stated.column in roles.by
    )


def _excluded(
    heading: Heading,
    roles: Roles,
    temperatures: Sequence[TemperatureColumn],
    counters: Sequence[int],
    options: ReadOptions,
    settled: Settled | None,
) -> Excluded:
    """Collect the columns that are no observables by default."""
    header, metadata = heading.header, heading.metadata
    with_roles, set_aside = roles.taken, set(counters if options.chain else ())
    if metadata:
        bookkeeping = (*(metadata.spreads or {}).values(), *metadata.visit_columns)
        with_roles |= {header.names.index(name) for name in bookkeeping}
    for stated in temperatures:
        name = folded_name(header.names[stated.column])
        if options.scan or not (stated.in_doubt or (settled and name in settled.observables)):
            with_roles.add(stated.column)
    if options.scan:
        with_roles.update(header.all_of((*BETA_NAMES, *TEMPERATURE_NAMES)))
        other_masses = [name for name in MASS_NAMES if name != "energy" or options.logp is None]
        set_aside |= set(header.all_of(other_masses)) - with_roles
    if roles.mass_kind == "energy" and not roles.formula:
        set_aside.discard(roles.mass)
    return Excluded(with_roles, set_aside)


def _bind_mass(
    inputs: FormulaInputs,
    first: FirstRows,
    mass_formula: Formula | None,
    metadata: Metadata | None,
    options: ReadOptions,
) -> Expression | None:
    """Return the expression for the mass, and give `inputs` the names that stand for the mass."""
    roles = inputs.roles
    if metadata:  # its log p still answers to the name that it had in the original inputs
        for name in filter(None, (metadata.mass_name, options.logp)):
            inputs.built_in[folded_name(name)] = Cell(roles.mass)
    mass: Expression | None = None
    if mass_formula and (metadata or roles.formula):
        mass = inputs.expression(mass_formula, roles.mass_kind)
    elif options.scan and metadata:
        mass = merged_energy(inputs.header, first, metadata, options)
    elif roles.formula:
        mass = inputs.expression(roles.formula, roles.mass_kind)
    elif roles.mass >= inputs.header.in_file:
        mass = Cell(roles.mass)

    if roles.mass_kind == "energy" and (options.scan or roles.formula):
        inputs.computed_energy = mass or Cell(roles.mass)
    elif roles.mass_kind == "energy":
        inputs.built_in["energy"] = Cell(roles.mass)
    for name, kind in MASS_NAMES.items():
        if kind != "energy" and not options.scan:
            inputs.built_in[name] = RowMass(log=kind == "logp")
    return mass


def _refuse_formulas_of_means(
    observables: Observables, options: ReadOptions, header: ColumnNames
) -> None:
    """Refuse to compute anything from a merged file whose observables vary within a state."""
    are_columns = all(
        isinstance(expression, Cell) and expression.column < header.in_file
        for expression in observables.expressions.values()
    )
    if options.derive or options.histogram or options.target or options.scan or not are_columns:
        user = "scan" if options.scan else "formula or histogram"
        raise UsageError(
            f"{header.source} was merged with {switch('varying_f')}, and keeps only each "
            f"observable's mean and spread within a state, so no {user} can use it. Read the "
            "originals."
        )

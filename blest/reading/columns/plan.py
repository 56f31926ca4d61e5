"""Everything that follows from one input's header: the part of each column, and its expressions."""

import math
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
from blest.reading.columns.count_patterns import repeats
from blest.reading.columns.counters import is_counter_name, is_surely_a_counter, step_of, wanders
from blest.reading.columns.expressions import (
    Cell,
    Expression,
    TemperatureColumn,
    cells_in,
)
from blest.reading.columns.first_rows import MOST_LOOKED_AT, FirstRows, number_in
from blest.reading.columns.formula_inputs import Namespace
from blest.reading.columns.masses import MASS_NAMES
from blest.reading.columns.observables import Observables, Parts, find_observables
from blest.reading.columns.scan_mass import (
    in_terms_of_beta,
    merged_energy,
    reads_parameters,
    stated_mass,
)
from blest.reading.columns.temperature_columns import (
    BETA_NAMES,
    TEMPERATURE_NAMES,
    find_temperature_columns,
    gives_beta,
)
from blest.reading.files.folders import Folder
from blest.reading.roles import Column, Roles, assign_roles, kind_of, merged_roles
from blest.records.columns import folded_name


class Settled(NamedTuple):
    """What the first rows of the first input settled for all, as folded names."""

    counters: Mapping[str, bool]  # whether each of its columns is one
    textual: Collection[str]


class Plan(NamedTuple):
    roles: Roles
    mass: Expression | None  # None for a column of the file
    observables: Observables
    temperatures: list[TemperatureColumn]
    counters: list[int]
    # A scan's mass, unless that is an energy that the rows hold as their first observable.
    mass_formula: Formula | None = None
    step_counter: int | None = None  # the counter that tells the time in a scan's chains

    @classmethod
    def without_rows(cls, roles: Roles) -> "Plan":
        return cls(roles, None, Observables({}, [], set(), False), [], [])

    @property
    def columns(self) -> set[int | None]:
        """Those that give a row its state, count, chain or values."""
        expressions = filter(None, (self.mass, *self.observables.expressions.values()))
        return (
            self.roles.taken
            | {one.column for one in self.temperatures}
            | {cell.column for one in expressions for cell in cells_in(one)}
        )

    def without_cells(self) -> "Plan":
        """Fit to keep: a column's first cells hold its whole file open."""
        ignored = [column._replace(first_cells=tuple) for column in self.observables.ignored]
        return self._replace(observables=self.observables._replace(ignored=ignored))


def with_folders(
    own: Sequence[Column], folders: Sequence[Folder], metadata: Metadata | None
) -> list[Column]:
    if metadata:
        own = [column._replace(labels=metadata.labels.get(column.name, ())) for column in own]
    constants = (
        Column(name, kind_of([value]), first_cells=partial(tuple, [value]))
        for name, value, _ in folders
    )
    return [*own, *constants]


def find_parts(
    header: ColumnNames, folders: Sequence[Folder], metadata: Metadata | None, options: ReadOptions
) -> Roles:
    if metadata:
        return merged_roles(header, metadata, options)
    return assign_roles(header, folders, options)


def make_plan(
    columns: Sequence[Column],
    header: ColumnNames,
    folders: Sequence[Folder],
    metadata: Metadata | None,
    options: ReadOptions,
    settled: Settled | None,
    given_beta: float | None,
) -> Plan:
    first = FirstRows(columns, header.in_file)
    roles = find_parts(header, folders, metadata, options)
    counters = [] if metadata else _counters(columns, first, roles, options, settled)
    if not metadata and _is_the_size_of_the_run(roles, folders, first, options):
        options = replace(options, count="")
        roles = roles._replace(count_column=None)
    if {*roles.state} & {*counters}:
        roles = assign_roles(header, folders, options, counters)
    if options.evaluated and roles.count_column is None:
        raise header.lacks(
            f"column of counts, which {switch('evaluated')} needs",
            f"Give each row that was only evaluated the count 0, and name that column with "
            f"{option('count')}.",
        )
    temperatures = find_temperature_columns(
        header, roles, options, first, bool(metadata), given_beta
    )

    has_beta = options.scan or options.beta is not None or gives_beta(temperatures, roles, options)
    has_beta = has_beta or bool(metadata and metadata.beta is not None)
    namespace = Namespace(columns, header, has_beta)
    namespace.settings = {*roles.parameters, *roles.by}
    own, aside = roles.taken, set(counters if options.chain else ())
    if metadata:
        bookkeeping = (*(metadata.spreads or {}).values(), *metadata.visit_columns)
        own |= {header.names.index(name) for name in bookkeeping}
        if options.logp and header.find(options.logp) is None:
            namespace.defined[folded_name(options.logp)] = Cell(roles.mass)
    own |= {one.column for one in temperatures}
    mass_formula = None
    if options.scan:
        namespace.parameters = set(roles.parameters)
        namespace.temperatures = {one.column for one in temperatures}
        formula = stated_mass(header, roles, options, bool(metadata))
        formula = in_terms_of_beta(formula, header, temperatures)
        if options.logp or reads_parameters(formula, [header.names[i] for i in roles.parameters]):
            mass_formula = formula
        roles = roles._replace(mass_kind="logp" if options.logp else "energy")
        own |= set(header.all_of((*BETA_NAMES, *TEMPERATURE_NAMES)))
        other_masses = [name for name in MASS_NAMES if name != "energy" or not options.logp]
        aside |= set(header.all_of(other_masses)) - own
    if mass_formula and (metadata or roles.formula):
        mass: Expression | None = namespace.expression(mass_formula, f"--{roles.mass_kind}")
    elif options.scan and metadata:
        mass = merged_energy(header, first, roles, metadata, options)
    else:
        mass = _mass(namespace, roles)
    if roles.mass_kind == "energy":
        namespace.energy = mass or Cell(roles.mass)
        namespace.energy_wins = options.scan or roles.formula is not None
        if isinstance(namespace.energy, Cell):
            aside -= {namespace.energy.column}
    namespace.has_mass = not options.scan
    textual = None if settled is None else settled.textual
    parts = Parts(roles, own, aside)
    observables = find_observables(namespace, parts, options, bool(metadata), textual, mass_formula)
    if metadata and metadata.spreads is not None:
        _refuse_formulas(observables, options, header)
    step_counter = (
        _step_counter(columns, first, counters) if options.scan and options.chain else None
    )
    return Plan(roles, mass, observables, temperatures, counters, mass_formula, step_counter)


def _step_counter(columns: Sequence[Column], first: FirstRows, counters: list[int]) -> int | None:
    """Choose the column that holds the sampler's own count of steps, and no mere row number."""
    named = [i for i in counters if i < first.in_file and is_counter_name(columns[i].name)]
    numeric = [i for i in named if any(map(math.isfinite, map(number_in, first.cells(i))))]
    return min(numeric, key=lambda i: not is_surely_a_counter(columns[i].name), default=None)


def _is_the_size_of_the_run(
    roles: Roles, folders: Sequence[Folder], first: FirstRows, options: ReadOptions
) -> bool:
    """Whether count=1000/ is around draws that repeat, and so no partition of a table."""
    column = roles.count_column
    if options.count is not None or column is None or column < first.in_file:
        return False
    if folders[column - first.in_file].varies:
        return False
    return (states := first.states(roles)) is not None and repeats(states) > 0


def _counters(
    columns: Sequence[Column],
    first: FirstRows,
    roles: Roles,
    options: ReadOptions,
    settled: Settled | None,
) -> list[int]:
    """In a chain, any of them. In other samples, only those that a glob took for the state."""
    named = {folded_name(name) for name in options.state}
    globbed = [
        i for i in roles.state if len(roles.state) > 1 and folded_name(columns[i].name) not in named
    ]
    taken = {*roles.taken, roles.mass}
    others = [i for i in range(len(columns)) if i not in taken] if options.chain else []

    def counts_steps(i: int, looked_at: bool) -> bool:
        name = folded_name(columns[i].name)
        if settled and name in settled.counters:
            return settled.counters[name]
        if options.chain and is_counter_name(name):
            return is_surely_a_counter(name) or not wanders(i, first, roles)
        return looked_at and not settled and step_of(i, first, roles) is not None

    return [i for i in globbed if counts_steps(i, is_counter_name(columns[i].name))] + [
        i
        for n, i in enumerate(others)
        if counts_steps(i, n < MOST_LOOKED_AT and columns[i].kind == "number")
    ]


def _mass(namespace: Namespace, roles: Roles) -> Expression | None:
    if roles.formula:
        return namespace.expression(roles.formula, f"--{roles.mass_kind}")
    return Cell(roles.mass) if roles.mass >= namespace.header.in_file else None


def _refuse_formulas(observables: Observables, options: ReadOptions, header: ColumnNames) -> None:
    plain = (
        isinstance(expression, Cell) and expression.column < header.in_file
        for expression in observables.expressions.values()
    )
    if options.derive or options.histogram or options.target or options.scan or not all(plain):
        raise UsageError(
            f"{header.source} was merged with --varying-f, and keeps only each observable's mean "
            f"and spread within a state, so no {'scan' if options.scan else 'formula or histogram'}"
            " can use it. Read the originals."
        )

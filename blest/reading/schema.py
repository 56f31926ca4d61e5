"""What all inputs of one sample must agree on, and how each is laid out to fit."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, Protocol

from blest.errors import InputError
from blest.formulas import column_formula
from blest.merged.metadata import Metadata
from blest.messages.parts import command, option, placeholder, switch
from blest.messages.warning_table import Finding
from blest.messages.wording import listing, quote
from blest.options.stages import ReadOptions
from blest.reading.cells import Layout
from blest.reading.column_names import ColumnNames
from blest.reading.columns.counters import rises_within_a_state
from blest.reading.columns.doubts.role_checks import doubts_about
from blest.reading.columns.expressions import Cell, Expression, Floored
from blest.reading.columns.first_rows import FirstRows
from blest.reading.columns.known_names import is_counter_name, is_temperature_name
from blest.reading.columns.layouts import held_to_one_temperature, lay_out, with_scanned_beta
from blest.reading.columns.plan import (
    Heading,
    Plan,
    Settled,
    make_plan,
    plan_without_rows,
    with_folders,
)
from blest.reading.columns.temperature_columns import OneTemperature
from blest.reading.files.folders import Folder
from blest.reading.files.shards import Shard
from blest.reading.roles import Column, Roles, visible_folders
from blest.reading.totals import TotalsBound
from blest.records.columns import SampleColumns, folded_name
from blest.records.rows import Piece

_WHY_IGNORED = {"mixed": "which mixes text and numbers", "blank": "whose first rows are blank"}


class Table(Protocol):
    """An opened input, of any format."""

    name: str
    columns: list[Column]
    has_rows: bool
    findings: list[Finding]

    @property
    def metadata(self) -> Metadata | None:
        """What a merged file says of itself. None for any other input."""

    def pieces(self, layout: Layout) -> Iterator[Piece]:
        """Yield all its rows, in stretches that any thread can convert."""

    def shard(self, layout: Layout) -> Shard | None:
        """Return all its rows, if they are few. Its pieces still give them too."""


class _Planned(NamedTuple):
    """What follows from a header alone. It is reused, since a job array's files have the same."""

    layout: Layout
    plan: Plan


class Schema:
    """Learns the sample's columns from the first input with rows, and holds the others to them."""

    def __init__(self, options: ReadOptions, from_accumulator: bool = False) -> None:
        self.options = options
        self.columns = SampleColumns(
            hashed=options.hash,
            varying=options.varying_f,
            chosen=bool(options.f),
            from_accumulator=from_accumulator,
        )
        self.first: str | None = None  # the name of the first input with rows
        # The name of an input whose state is in several columns, and those columns.
        self._state_parts: tuple[str, list[str]] | None = None
        self._settled: Settled | None = None
        self._temperature = OneTemperature()
        self._totals = TotalsBound()
        self._previous: _Planned | None = None

    def admit(
        self, table: Table, folders: Sequence[Folder] = (), beta: float | None = None
    ) -> Layout:
        """Check an input against those before it, and return the layout by which to read it.

        Args:
            table: The opened input. What its first rows cast doubt on is added to its findings.
            folders: The labels in the names of the folders above it.
            beta: In a scan, the β that the user gave for this input.
        """
        metadata, is_first = table.metadata, self.first is None
        if metadata:
            self._follow_merged_file(table, metadata)
        if not self.options.scan:
            beta = self.options.beta
        names = [column.name for column in table.columns] if folders else []
        folders = visible_folders(folders, names, self.options, table.name)
        columns = with_folders(table.columns, folders, metadata)

        planned, first_rows = self._previous, None
        is_same = planned and planned.layout.in_file == len(table.columns)
        if metadata or not planned or not is_same or planned.layout.columns != columns:
            header = ColumnNames([c.name for c in columns], table.name, len(table.columns))
            heading = Heading(columns, header, folders, metadata)
            if not table.has_rows:
                plan = plan_without_rows(heading, self.options)
                unread = [None] * len(self.columns.observables)
                return lay_out(heading, plan, unread, self.options, self.columns)
            plan, first_rows = make_plan(heading, self.options, self._settled, beta)
            planned = _Planned(self._fitted(table, heading, plan, first_rows), plan.without_cells())
            self._previous = None if metadata else planned
        layout, plan = planned
        if not table.has_rows:
            return layout

        layout = self._completed(layout, plan, table, columns, folders, beta)
        if is_first and first_rows:
            table.findings += doubts_about(heading, first_rows, plan, layout, self.options)
            if self.options.scan:
                self._adopt_beta(layout, plan, beta)
        self._check_mass(table, plan, layout)
        table.findings += [
            Finding("column-ignored", f"{table.name}, column {quote(column.name)}, {why},")
            for column in plan.observables.ignored
            if (why := _WHY_IGNORED.get(column.kind))
        ]
        return layout

    def _follow_merged_file(self, table: Table, metadata: Metadata) -> None:
        """Take from a first merged file the options that it was made with, and keep its groups."""
        if self.first is None and not self.columns.from_accumulator:
            self.options = replace(self.options, by=self.options.by or tuple(metadata.by))
        if self.first is None and metadata.evaluated:
            self.options = replace(self.options, evaluated=True, chain=True)
        kept_apart = set(map(folded_name, self.options.by))
        for name in metadata.by:
            if folded_name(name) not in kept_apart:
                remedy = f"Pass {option('by', name)}."
                if self.columns.from_accumulator:
                    remedy = "An accumulator holds one sample."
                raise InputError(
                    f"{table.name} holds a sample for each value of {quote(name)}, which cannot "
                    f"be pooled.\n{remedy}"
                )

    def _fitted(self, table: Table, heading: Heading, plan: Plan, first_rows: FirstRows) -> Layout:
        """Fit an input's plan to the sample's columns, which the first input sets."""
        names = heading.header.names
        if self.first is None:
            self._adopt(table, plan, names)
            self._hide_log_masses_with_zeros(plan, first_rows)
            if not table.metadata:
                self._leave_out_counters(plan, first_rows)
        self._check_kind(table)
        self._check_state(table, [names[i] for i in plan.roles.state])
        expressions = self._aligned(table, plan.observables.expressions)
        for name in plan.observables.target_only & self.columns.hidden & expressions.keys():
            if isinstance(cell := expressions[name], Cell):
                expressions[name] = Floored(cell)
        ordered = [
            None if folded_name(name) in self.columns.left_out else expressions.get(name)
            for name in self.columns.observables
        ]
        return lay_out(heading, plan, ordered, self.options, self.columns)

    def _completed(
        self,
        layout: Layout,
        plan: Plan,
        table: Table,
        columns: Sequence[Column],
        folders: Sequence[Folder],
        beta: float | None,
    ) -> Layout:
        """Add what differs between inputs with one header: folders, temperature and totals."""
        if folders:
            # Files that differ only in folders without a role keep equal layouts.
            used, numbered = plan.columns, enumerate(folders, layout.in_file)
            values = {i: folder.value if i in used else "" for i, folder in numbered}
            layout = layout._replace(constants=values)
        if not layout.merged:
            layout = layout._replace(least_total=self._totals.of(columns, layout.roles))
        if not self.options.scan:
            guard = self._temperature
            return held_to_one_temperature(layout, plan.temperatures, columns, table.name, guard)
        needs_beta = self.options.logp is None or "beta" in self.columns.parameters
        needs_beta = needs_beta or bool(plan.mass_formula and plan.mass_formula.uses_beta)
        return with_scanned_beta(layout, plan.temperatures, columns, table.name, beta, needs_beta)

    def _adopt(self, table: Table, plan: Plan, names: Sequence[str]) -> None:
        """Make the first input's columns those of the sample."""
        roles, observables, columns = plan.roles, plan.observables, self.columns
        metadata, self.first = table.metadata, table.name
        columns.state = [names[i] for i in roles.state]
        columns.count = None if roles.count_column is None else names[roles.count_column]
        columns.mass, columns.mass_kind = _mass_name(roles, names), roles.mass_kind
        columns.observables = list(observables.expressions)
        columns.hidden, columns.needed = set(observables.hidden), set(observables.needed)
        columns.ignored = [column.name for column in observables.ignored]
        columns.textual = {
            name
            for name, expression in observables.expressions.items()
            if isinstance(expression, Cell) and expression.reading == "label"
        }
        if self.options.scan:
            columns.parameters = [names[i] for i in roles.parameters]
            columns.mass_formula = plan.mass_formula or column_formula("energy")
            if plan.mass_formula is None:
                columns.needed.add("energy")
        if metadata:
            formula = columns.mass_formula
            columns.mass = formula.text if formula else metadata.mass_name or columns.mass
            columns.hashed |= metadata.hashed
            columns.varying |= metadata.spreads is not None
        counters = {folded_name(name): i in plan.counters for i, name in enumerate(names)}
        self._settled = Settled(
            counters={} if metadata else counters,
            textual=set(map(folded_name, columns.textual)),
            observables=set(map(folded_name, columns.observables)),
        )

    def _adopt_beta(self, layout: Layout, plan: Plan, given: float | None) -> None:
        """Make β the first parameter of a scan, if the first input has one."""
        if layout.has_beta:
            self.columns.parameters.insert(0, "beta")
        if given is None and plan.temperatures:
            self.columns.in_temperatures = not plan.temperatures[0].is_beta

    def _hide_log_masses_with_zeros(self, plan: Plan, first_rows: FirstRows) -> None:
        """Do not report a column of the target that holds −∞, since it has no mean."""
        for name in plan.observables.target_only:
            cell = plan.observables.expressions[name]
            if isinstance(cell, Cell) and -math.inf in first_rows.numbers(cell.column):
                self.columns.hidden.add(name)

    def _leave_out_counters(self, plan: Plan, first_rows: FirstRows) -> None:
        """Leave a column such as `step` unread, if the first rows show that it will be left out.

        It sets every row apart, so that reading it would double the time of a run.
        """
        if self.columns.varying or self.options.skip_bad_rows or plan.roles.by:
            return
        for name, cell in plan.observables.expressions.items():
            if (
                is_counter_name(name)
                and isinstance(cell, Cell)
                and not self.columns.insisted_on(name)
                and rises_within_a_state(cell.column, first_rows)
            ):
                self.columns.left_out.add(folded_name(name))

    def _check_kind(self, table: Table) -> None:
        """Refuse to pool hashed states with whole ones, or varying observables with fixed ones."""
        metadata = table.metadata
        is_hashed = bool(metadata and metadata.hashed)
        if not self.options.hash and self.columns.hashed != is_hashed:
            raise InputError(
                f"Of {self.first} and {table.name}, one holds hashed states and the other whole "
                f"ones, so a state would count twice.\nPass {switch('hash')} to hash them all."
            )
        has_spreads = bool(metadata and metadata.spreads is not None)
        if not self.options.varying_f and self.columns.varying != has_spreads:
            raise InputError(
                f"Of {self.first} and {table.name}, only one was merged with "
                f"{switch('varying_f')}.\nPass {switch('varying_f')} to pool them."
            )

    def _check_mass(self, table: Table, plan: Plan, layout: Layout) -> None:
        """Check that an input has the β that its mass needs, and that the inputs agree on it."""
        if self.options.scan:
            if layout.has_beta and "beta" not in self.columns.parameters:
                raise InputError(
                    f"{table.name} says at which temperature it was drawn, and {self.first} does "
                    f"not.\nGive {option('beta')} for each input."
                )
            return
        given, roles = self.options.beta, plan.roles
        mass = quote(roles.formula.text if roles.formula else layout.columns[roles.mass].name)
        if roles.mass_kind == "energy" and not layout.has_beta:
            raise InputError(
                f"{table.name} has only the energy, {mass}, for a mass.\n{_how_to_give_beta(plan)}"
            )
        is_merged_with_beta = bool(table.metadata and table.metadata.beta is not None)
        if given is None or roles.mass_kind == "energy" or is_merged_with_beta:
            self._check_beta(table, layout.beta)
        elif not plan.uses_beta:
            why = f"has its mass in {mass}. To use the energy, give {placeholder('energy', 'NAME')}"
            if table.metadata:
                why = "was merged with its log p. To change β, read the originals"
            table.findings.append(Finding("beta-unused", f"{table.name} {why}"))
        if roles.mass_kind != self.columns.mass_kind:
            self.columns.mass_kind, self.columns.mass = "logp", "logp"

    def _check_beta(self, table: Table, beta: float | None) -> None:
        """Note the β at which an input has its log p. Refuse a merged file that has another."""
        if beta is None:
            return
        expected = self.columns.beta if self.options.beta is None else self.options.beta
        if expected not in (None, beta):
            raise InputError(
                f"{table.name} was merged at β = {beta:g}, not {expected:g}.\n"
                f"Pool runs at different temperatures with {command('scan')}. To change β, read "
                "the originals."
            )
        self.columns.beta = beta

    def _check_state(self, table: Table, state: list[str]) -> None:
        """Refuse a state in several columns that are not those of an earlier input."""
        if len(state) == 1:
            return
        self._state_parts = self._state_parts or (table.name, state)
        earlier_input, earlier_state = self._state_parts
        if list(map(folded_name, earlier_state)) != list(map(folded_name, state)):
            raise InputError(
                f"The state is in {listing(state)} in {table.name}, but in "
                f"{listing(earlier_state)} in {earlier_input}.\n"
                f"Give {option('state')} a pattern that finds the same columns in every file."
            )

    def _aligned(self, table: Table, expressions: dict[str, Expression]) -> dict[str, Expression]:
        """Return an input's observables under the sample's names. None may come or go unnoticed."""
        if table.metadata:
            self.columns.left_out.update(map(folded_name, table.metadata.left_out))
        wanted = self.columns.observables
        known = set(wanted)
        respelt = {folded_name(name): name for name in wanted if name not in expressions}
        expressions = {
            name if name in known else respelt.pop(folded_name(name), name): expression
            for name, expression in expressions.items()
        }
        absent = [name for name in wanted if name not in expressions]
        extra = [name for name in expressions if name not in known]
        if not self.columns.from_accumulator:
            # A merged file may hold a constant β as an observable, which in its inputs is none.
            extra = [name for name in extra if not is_temperature_name(name)]
        self._refuse_unshared(absent, lacking=table.name, having=str(self.first))
        self._refuse_unshared(extra, lacking=str(self.first), having=table.name)
        return {name: expression for name, expression in expressions.items() if name in known}

    def _refuse_unshared(self, names: Sequence[str], lacking: str, having: str) -> None:
        names = [name for name in names if folded_name(name) not in self.columns.left_out]
        if names and self.columns.from_accumulator:
            raise InputError(
                f"Not all draws have {listing(names)}. Give each the same observables."
            )
        if names:
            raise InputError(
                f"{lacking} has no numeric column {listing(names)}, which {having} has.\n"
                f"Name the observables that all files share with {option('f')}."
            )


def _mass_name(roles: Roles, names: Sequence[str]) -> str:
    return roles.formula.text if roles.formula else names[roles.mass]


def _how_to_give_beta(plan: Plan) -> str:
    remedy = f"Give the inverse temperature with {placeholder('beta', 'B')}, for log p = -B·E"
    if not plan.temperatures:
        return f"{remedy}."
    if not all(stated.is_beta for stated in plan.temperatures):
        remedy += f", or {placeholder('kb', 'UNIT')} if the temperature is in kelvin"
    return f"{remedy}. For several temperatures, use {command('scan')}."

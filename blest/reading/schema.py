"""What all inputs of one sample must agree on, and how each is laid out to fit."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

from blest.errors import InputError
from blest.formulas import column_formula
from blest.merged.metadata import Metadata
from blest.messages.parts import option
from blest.messages.warning_table import Finding
from blest.messages.wording import listing, quote
from blest.options.stages import ReadOptions
from blest.reading.cells import Layout
from blest.reading.column_names import ColumnNames
from blest.reading.columns.expressions import Cell, Expression, uses_beta
from blest.reading.columns.layouts import held_to_one_temperature, lay_out, with_scanned_beta
from blest.reading.columns.plan import Plan, Settled, find_parts, make_plan, with_folders
from blest.reading.columns.role_checks import doubtful_roles
from blest.reading.columns.temperature_columns import OneTemperature
from blest.reading.files.folders import Folder
from blest.reading.files.shards import Shard
from blest.reading.roles import Column, Roles, not_among
from blest.records.columns import SampleColumns, folded_name
from blest.records.rows import Piece

_WHY_IGNORED = {"mixed": "which mixes text and numbers", "blank": "whose first rows are blank"}


class Table(Protocol):
    """An opened input."""

    name: str
    columns: list[Column]
    has_rows: bool
    findings: list[Finding]

    @property
    def metadata(self) -> Metadata | None: ...

    def pieces(self, layout: Layout) -> Iterator[Piece]: ...

    def shard(self, layout: Layout) -> Shard | None:
        """All its rows, if they are few. Its pieces still give them too."""


class _Admitted(NamedTuple):
    """What follows from a header alone. The files of a job array all have the same."""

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
        # An input whose state is in several columns, and those columns.
        self._state_parts: tuple[str, list[str]] | None = None
        self._settled: Settled | None = None
        self._temperature = OneTemperature()
        self._last: _Admitted | None = None
        self._scans_beta: bool | None = None  # as the first input of a scan has it

    def admit(
        self, table: Table, folders: Sequence[Folder] = (), beta: float | None = None
    ) -> Layout:
        """`beta` is what the user gave for this input of a scan."""
        options, metadata, in_file = self.options, table.metadata, len(table.columns)
        folders = not_among(folders, (column.name for column in table.columns))
        columns = with_folders(table.columns, folders, metadata)
        last = self._last
        if (
            metadata
            or not last
            or last.layout.columns != columns
            or (len(last.layout.constants) != len(folders))
        ):
            last = self._planned(table, columns, folders, beta)
            self._last = last if table.has_rows and not metadata else None
        layout, plan = last
        if not table.has_rows:
            return layout
        if folders:
            # Files that differ only in folders without a part keep equal layouts.
            used = plan.columns
            values = (f.value if i in used else "" for i, f in enumerate(folders, in_file))
            layout = layout._replace(constants=dict(enumerate(values, in_file)))
        stated = layout, plan.temperatures, columns, table.name
        if options.scan:
            formula = plan.mass_formula
            needs_beta = options.logp is None or bool(formula and formula.uses_beta)
            layout = with_scanned_beta(
                *stated, metadata, beta, needs_beta or bool(self._scans_beta)
            )
            self._note_beta(table, layout, plan, beta)
        else:
            layout = held_to_one_temperature(*stated, self._temperature, options.kb)
            self._check_mass(table, plan, columns, layout)
        table.findings += [
            Finding("column-ignored", f"{table.name}, column {quote(column.name)}, {why},")
            for column in plan.observables.ignored
            if (why := _WHY_IGNORED.get(column.kind))
        ]
        return layout

    def _note_beta(self, table: Table, layout: Layout, plan: Plan, given: float | None) -> None:
        """Make β a scan's first parameter if its first input has one."""
        has_beta = layout.beta is not None or layout.temperature is not None
        if self._scans_beta is None:
            self._scans_beta = has_beta
            if has_beta:
                self.columns.parameters.insert(0, "beta")
            if given is None and plan.temperatures:
                self.columns.in_temperatures = not plan.temperatures[0].is_beta
        elif has_beta and not self._scans_beta:
            raise InputError(
                f"{table.name} says at which temperature it was drawn, and {self.first} does not."
                f"\nGive {option('beta')} for each input."
            )

    def _planned(
        self, table: Table, columns: list[Column], folders: Sequence[Folder], beta: float | None
    ) -> _Admitted:
        options, metadata = self.options, table.metadata
        header = ColumnNames([column.name for column in columns], table.name, len(table.columns))
        expressions: dict[str, Expression] = {}
        if table.has_rows:
            plan = make_plan(columns, header, folders, metadata, options, self._settled, beta)
            if self.first is None:
                self._adopt(table, plan, header.names)
                if not metadata:
                    table.findings += doubtful_roles(columns, header, folders, plan.roles, options)
            self._check_kind(table)
            self._check_state(table, [header.names[i] for i in plan.roles.state])
            expressions = self._aligned(table, plan.observables.expressions)
        else:
            plan = Plan.without_rows(find_parts(header, folders, metadata, options))
        ordered = [expressions.get(name) for name in self.columns.observables]
        layout = lay_out(columns, header, plan, ordered, metadata, options, self.columns)
        return _Admitted(layout, plan.without_cells())

    def _adopt(self, table: Table, plan: Plan, names: Sequence[str]) -> None:
        roles, found, columns = plan.roles, plan.observables, self.columns
        self.first = table.name
        columns.state = [names[i] for i in roles.state]
        columns.count = None if roles.count_column is None else names[roles.count_column]
        columns.mass, columns.mass_kind = _mass_name(roles, names), roles.mass_kind
        if self.options.scan and table.metadata:
            columns.mass = plan.mass_formula.text if plan.mass_formula else "energy"
        columns.observables, columns.hidden = list(found.expressions), set(found.hidden)
        columns.needed = set(found.needed)
        if self.options.scan:
            columns.parameters = [names[i] for i in roles.parameters]
            columns.mass_formula = plan.mass_formula or column_formula("energy")
            if plan.mass_formula is None:
                columns.needed.add("energy")
        columns.ignored = [column.name for column in found.ignored]
        columns.textual = {
            name
            for name, expression in found.expressions.items()
            if isinstance(expression, Cell) and expression.reading == "label"
        }
        counters = {folded_name(name): i in plan.counters for i, name in enumerate(names)}
        counters = {} if table.metadata else counters
        self._settled = Settled(counters, set(map(folded_name, columns.textual)))
        if table.metadata:
            columns.hashed |= table.metadata.hashed
            columns.varying |= table.metadata.spreads is not None

    def _check_kind(self, table: Table) -> None:
        metadata = table.metadata
        if not self.options.hash and self.columns.hashed != bool(metadata and metadata.hashed):
            raise InputError(
                f"Of {self.first} and {table.name}, one holds hashed states and the other whole "
                "ones, so a state would count twice.\nPass --hash to hash them all."
            )
        if not self.options.varying_f and self.columns.varying != bool(
            metadata and metadata.spreads is not None
        ):
            raise InputError(
                f"Of {self.first} and {table.name}, only one was merged with --varying-f.\n"
                "Pass --varying-f to pool them."
            )

    def _check_mass(
        self, table: Table, plan: Plan, columns: Sequence[Column], layout: Layout
    ) -> None:
        roles = plan.roles
        given = self.options.beta if table.metadata else layout.beta
        of_each_group = (
            layout.temperature is not None
            and layout.beta is None
            and layout.temperature.only is None
        )
        mass = quote(roles.formula.text if roles.formula else columns[roles.mass].name)
        beta = table.metadata.beta if table.metadata else None
        if roles.mass_kind == "energy" and given is None and not of_each_group:
            several = " For several temperatures, use blest scan." if plan.temperatures else ""
            raise InputError(
                f"{table.name} has only the energy, {mass}, for a mass.\n"
                f"Give the inverse temperature with --beta B, for log p = -B·E.{several}"
            )
        if roles.mass_kind == "energy" or (self.options.beta is None and given is not None):
            beta = given
        if beta is None:
            if given is not None and not _uses_beta(plan):
                why = f"{table.name} has its mass in {mass}. To use the energy, give --energy NAME"
                if table.metadata:
                    why = f"{table.name} was merged with its log p. To change β, read the originals"
                table.findings.append(Finding("beta-unused", why))
        elif (other := given if given is not None else self.columns.beta) not in (None, beta):
            raise InputError(
                f"{table.name} was merged at β = {beta:g}, not {other:g}.\n"
                "Pool runs at different temperatures with blest scan. To change β, read the "
                "originals."
            )
        else:
            self.columns.beta = beta
        if roles.mass_kind != self.columns.mass_kind:
            self.columns.mass_kind, self.columns.mass = "logp", "logp"

    def _check_state(self, table: Table, state: list[str]) -> None:
        if len(state) > 1:
            self._state_parts = self._state_parts or (table.name, state)
            if list(map(folded_name, self._state_parts[1])) != list(map(folded_name, state)):
                raise InputError(
                    f"The state is in {listing(state)} in {table.name}, but in "
                    f"{listing(self._state_parts[1])} in {self._state_parts[0]}.\n"
                    "Give --state a pattern that finds the same columns in every file."
                )

    def _aligned(self, table: Table, places: dict[str, Expression]) -> dict[str, Expression]:
        """A file's observables under the sample's names. None may come or go unnoticed."""
        self.columns.left_out.update(
            map(folded_name, table.metadata.left_out if table.metadata else ())
        )
        ours = set(self.columns.observables)
        spare = {folded_name(name): name for name in self.columns.observables if name not in places}
        places = {
            n if n in ours else spare.pop(folded_name(n), n): place for n, place in places.items()
        }
        absent = [name for name in self.columns.observables if name not in places]
        extra = [name for name in places if name not in ours]
        self._refuse(absent, table.name, str(self.first))
        self._refuse(extra, str(self.first), table.name)
        return {name: place for name, place in places.items() if name in ours}

    def _refuse(self, names: Sequence[str], lacks: str, has: str) -> None:
        names = [name for name in names if folded_name(name) not in self.columns.left_out]
        if names and self.columns.from_accumulator:
            raise InputError(
                f"Not all draws have {listing(names)}. Give each the same observables."
            )
        if names:
            raise InputError(
                f"{lacks} has no numeric column {listing(names)}, which {has} has.\n"
                "Name the observables that all files share with --f."
            )


def _mass_name(roles: Roles, names: Sequence[str]) -> str:
    return roles.formula.text if roles.formula else names[roles.mass]


def _uses_beta(plan: Plan) -> bool:
    expressions = filter(None, (plan.mass, *plan.observables.expressions.values()))
    return plan.observables.uses_beta or any(map(uses_beta, expressions))

"""What all inputs of one sample must agree on, and how each is laid out to fit."""

from collections.abc import Iterator, Sequence
from typing import Protocol

import numpy as np

from blest.errors import InputError
from blest.merged.metadata import Metadata
from blest.options import ReadOptions
from blest.reading.cells import Layout
from blest.reading.roles import Column, Roles, find_observables, find_roles, merged_roles
from blest.records.columns import SampleColumns, fold
from blest.records.rows import Piece
from blest.warning_table import Finding
from blest.wording import listing, quote


class Table(Protocol):
    """An opened input."""

    name: str
    columns: list[Column]
    has_rows: bool
    findings: list[Finding]

    @property
    def metadata(self) -> Metadata | None: ...

    def pieces(self, layout: Layout) -> Iterator[Piece]: ...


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

    def admit(self, table: Table) -> Layout:
        options, metadata, columns = self.options, table.metadata, table.columns
        names = [column.name for column in columns]
        if metadata:
            columns = [c._replace(labels=metadata.labels.get(c.name, ())) for c in columns]
            roles = merged_roles(names, metadata, table.name)
        else:
            roles = find_roles(names, options, table.name)
        spreads = {k: names.index(v) for k, v in ((metadata and metadata.spreads) or {}).items()}
        places: dict[str, tuple[int, int]] = {}
        if table.has_rows:
            taken = roles.taken | set(spreads.values())
            places, ignored = find_observables(columns, taken, options.f, table.name)
            if self.first is None:
                self._adopt(table, roles, list(places), ignored)
            self._check_kind(table)
            self._check_mass(table, roles)
            self._check_state(table, [names[i] for i in roles.state])
            places = self._aligned(table, places)
            table.findings += [
                Finding(
                    "column-ignored",
                    f"{table.name}, column {quote(column.name)}, which mixes text and numbers,",
                )
                for column in ignored
                if column.kind == "mixed"
            ]
        f = sorted({column for column, _ in places.values()})
        if spreads and (bare := [names[i] for i in f if names[i] not in spreads]):
            raise InputError(f"{table.name} has no spread for {listing(bare)}. Choose with --f.")
        ends = np.cumsum([0, *(columns[i].width or 1 for i in f)])
        start = dict(zip(f, ends.tolist(), strict=False))
        picks = [
            start[places[name][0]] + places[name][1] if name in places else ends[-1]
            for name in self.columns.observables
        ]
        return Layout(
            columns=[column._replace(first_cells=tuple) for column in columns],
            roles=roles,
            beta=options.beta,
            f=f,
            spreads=[spreads[names[i]] for i in f] if spreads else [],
            picks=np.array(picks, np.int64),
            digest=options.hash and not (metadata and metadata.hashed),
            varying=self.columns.varying,
            trim=not options.keep_padding,
            merged=metadata is not None,
            skip_bad_rows=None if self.columns.from_accumulator else options.skip_bad_rows,
        )

    def _adopt(self, table: Table, roles: Roles, found: list[str], ignored: list[Column]) -> None:
        names = [column.name for column in table.columns]
        self.first = table.name
        self.columns.state = [names[i] for i in roles.state]
        self.columns.count = None if roles.count_column is None else names[roles.count_column]
        self.columns.mass, self.columns.mass_kind = names[roles.mass], roles.mass_kind
        self.columns.observables, self.columns.ignored = found, [column.name for column in ignored]
        if table.metadata:
            self.columns.hashed |= table.metadata.hashed
            self.columns.varying |= table.metadata.spreads is not None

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

    def _check_mass(self, table: Table, roles: Roles) -> None:
        given, mass = self.options.beta, quote(table.columns[roles.mass].name)
        beta = table.metadata.beta if table.metadata else None
        if roles.mass_kind == "energy":
            if given is None:
                raise InputError(
                    f"{table.name} has only the energy, {mass}, for a mass.\n"
                    "Give the inverse temperature with --beta B, for log p = -B·E."
                )
            beta = given
        if beta is None:
            if given is not None and table.metadata:
                why = f"{table.name} was merged with its log p. To change β, read the originals"
                table.findings.append(Finding("beta-unused", why))
            elif given is not None:
                why = f"{table.name} has its mass in {mass}. To use the energy, give --energy NAME"
                table.findings.append(Finding("beta-unused", why))
        elif (other := given if given is not None else self.columns.beta) not in (None, beta):
            raise InputError(
                f"{table.name} was merged at β = {beta:g}, not {other:g}.\n"
                "Runs at different temperatures cannot be pooled. To change β, read the originals."
            )
        else:
            self.columns.beta = beta
        if roles.mass_kind != self.columns.mass_kind:
            self.columns.mass_kind, self.columns.mass = "logp", "logp"

    def _check_state(self, table: Table, state: list[str]) -> None:
        if len(state) > 1:
            self._state_parts = self._state_parts or (table.name, state)
            if list(map(fold, self._state_parts[1])) != list(map(fold, state)):
                raise InputError(
                    f"The state is in {listing(state)} in {table.name}, but in "
                    f"{listing(self._state_parts[1])} in {self._state_parts[0]}.\n"
                    "Give --state a pattern that finds the same columns in every file."
                )

    def _aligned(
        self, table: Table, places: dict[str, tuple[int, int]]
    ) -> dict[str, tuple[int, int]]:
        """A file's observables under the sample's names. None may come or go unnoticed."""
        self.columns.left_out.update(map(fold, table.metadata.left_out if table.metadata else ()))
        ours = set(self.columns.observables)
        spare = {fold(name): name for name in self.columns.observables if name not in places}
        places = {n if n in ours else spare.pop(fold(n), n): place for n, place in places.items()}
        absent = [name for name in self.columns.observables if name not in places]
        extra = [name for name in places if name not in ours]
        self._refuse(absent, table.name, str(self.first))
        self._refuse(extra, str(self.first), table.name)
        return {name: place for name, place in places.items() if name in ours}

    def _refuse(self, names: Sequence[str], lacks: str, has: str) -> None:
        names = [name for name in names if fold(name) not in self.columns.left_out]
        if names and self.columns.from_accumulator:
            raise InputError(
                f"Not all draws have {listing(names)}. Give each the same observables."
            )
        if names:
            raise InputError(
                f"{lacks} has no numeric column {listing(names)}, which {has} has.\n"
                "Name the observables that all files share with --f."
            )

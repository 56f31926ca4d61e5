"""What all inputs of one sample must agree on, and how each is laid out to fit."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from blest.errors import InputError
from blest.options import Options
from blest.reading.batch import Piece, Remark
from blest.reading.cells import Layout
from blest.reading.columns import (
    Column,
    Roles,
    find_observables,
    find_roles,
    fold,
    split_component,
    stamped_roles,
)
from blest.reading.stamp import Stamp
from blest.wording import listing, quote


class Table(Protocol):
    """An opened input."""

    name: str
    columns: list[Column]
    has_rows: bool
    remarks: list[Remark]

    @property
    def stamp(self) -> Stamp | None: ...

    def pieces(self, layout: Layout) -> Iterator[Piece]: ...


@dataclass
class Roster:
    """The sample's columns, as the first input with rows has them."""

    options: Options
    named: bool = False  # the caller named every observable, as in an accumulator
    first: str | None = None  # that input's name
    state: list[str] = field(default_factory=list)
    count: str | None = None
    mass: str = "logp"
    mass_kind: str = "logp"
    beta: float | None = None
    observables: list[str] = field(default_factory=list)
    ignored: list[str] = field(default_factory=list)
    left_out: set[str] = field(default_factory=set)  # folded names that a merge found to vary
    hashed: bool = False
    varying: bool = False
    spelt: tuple[str, list[str]] | None = (
        None  # an input with a state in several columns, and those
    )

    def __post_init__(self) -> None:
        self.hashed, self.varying = self.options.hash, self.options.varying_f

    def insisted_on(self, observable: str) -> bool:
        """Whether the user meant this column as an observable, and did not merely have it."""
        return self.named or bool(self.options.f) or fold(split_component(observable)[0]) == "f"

    def admit(self, table: Table) -> Layout:
        options, stamp, columns = self.options, table.stamp, table.columns
        names = [column.name for column in columns]
        if stamp:
            columns = [c._replace(labels=stamp.labels.get(c.name, ())) for c in columns]
            roles = stamped_roles(names, stamp, table.name)
        else:
            roles = find_roles(names, options, table.name)
        spreads = {k: names.index(v) for k, v in ((stamp and stamp.spreads) or {}).items()}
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
            table.remarks += [
                Remark("column-ignored", f"{table.name}, column {quote(column.name)}")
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
            for name in self.observables
        ]
        return Layout(
            columns=columns,
            roles=roles,
            beta=options.beta,
            f=f,
            spreads=[spreads[names[i]] for i in f] if spreads else [],
            picks=np.array(picks, np.int64),
            digest=options.hash and not (stamp and stamp.hashed),
            varying=self.varying,
            trim=not options.keep_padding,
            vouched=stamp is not None,
            skip_bad_rows=None if self.named else options.skip_bad_rows,
        )

    def _adopt(self, table: Table, roles: Roles, found: list[str], ignored: list[Column]) -> None:
        names = [column.name for column in table.columns]
        self.first = table.name
        self.state = [names[i] for i in roles.state]
        self.count = None if roles.count_column is None else names[roles.count_column]
        self.mass, self.mass_kind = names[roles.mass], roles.mass_kind
        self.observables, self.ignored = found, [column.name for column in ignored]
        if table.stamp:
            self.hashed |= table.stamp.hashed
            self.varying |= table.stamp.spreads is not None

    def _check_kind(self, table: Table) -> None:
        stamp = table.stamp
        if not self.options.hash and self.hashed != bool(stamp and stamp.hashed):
            raise InputError(
                f"Of {self.first} and {table.name}, one holds hashed states and the other whole "
                "ones, so a state would count twice.\nPass --hash to hash them all."
            )
        if not self.options.varying_f and self.varying != bool(stamp and stamp.spreads is not None):
            raise InputError(
                f"Of {self.first} and {table.name}, only one was merged with --varying-f.\n"
                "Pass --varying-f to pool them."
            )

    def _check_mass(self, table: Table, roles: Roles) -> None:
        given, mass = self.options.beta, quote(table.columns[roles.mass].name)
        beta = table.stamp.beta if table.stamp else None
        if roles.mass_kind == "energy":
            if given is None:
                raise InputError(
                    f"{table.name} has only the energy, {mass}, for a mass.\n"
                    "Give the inverse temperature with --beta B, for log p = -B·E."
                )
            beta = given
        if beta is None:
            if given is not None and table.stamp:
                why = f"{table.name} was merged with its log p. To change β, read the originals"
                table.remarks.append(Remark("beta-unused", why))
            elif given is not None:
                why = f"{table.name} has its mass in {mass}. To use the energy, give --energy NAME"
                table.remarks.append(Remark("beta-unused", why))
        elif (other := given if given is not None else self.beta) not in (None, beta):
            raise InputError(
                f"{table.name} was merged at β = {beta:g}, not {other:g}.\n"
                "Runs at different temperatures cannot be pooled. To change β, read the originals."
            )
        else:
            self.beta = beta
        if roles.mass_kind != self.mass_kind:
            self.mass_kind, self.mass = "logp", "logp"

    def _check_state(self, table: Table, state: list[str]) -> None:
        if len(state) > 1:
            self.spelt = self.spelt or (table.name, state)
            if list(map(fold, self.spelt[1])) != list(map(fold, state)):
                raise InputError(
                    f"The state is in {listing(state)} in {table.name}, but in "
                    f"{listing(self.spelt[1])} in {self.spelt[0]}.\n"
                    "Give --state a pattern that finds the same columns in every file."
                )

    def _aligned(
        self, table: Table, places: dict[str, tuple[int, int]]
    ) -> dict[str, tuple[int, int]]:
        """A file's observables under the sample's names. None may come or go unnoticed."""
        self.left_out.update(map(fold, table.stamp.left_out if table.stamp else ()))
        ours = set(self.observables)
        spare = {fold(name): name for name in self.observables if name not in places}
        places = {n if n in ours else spare.pop(fold(n), n): place for n, place in places.items()}
        absent = [name for name in self.observables if name not in places]
        extra = [name for name in places if name not in ours]
        self._refuse(absent, table.name, str(self.first))
        self._refuse(extra, str(self.first), table.name)
        return {name: place for name, place in places.items() if name in ours}

    def _refuse(self, names: Sequence[str], lacks: str, has: str) -> None:
        names = [name for name in names if fold(name) not in self.left_out]
        if names and self.named:
            raise InputError(
                f"Not all draws have {listing(names)}. Give each the same observables."
            )
        if names:
            raise InputError(
                f"{lacks} has no numeric column {listing(names)}, which {has} has.\n"
                "Name the observables that all files share with --f."
            )

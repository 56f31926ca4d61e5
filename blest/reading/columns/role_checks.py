"""Columns that were found by their names, but whose first rows suggest another part."""

import re
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from functools import cached_property

import numpy as np

from blest.arrays.numeric import Floats, Ints
from blest.messages.warning_table import SUSPECT_COUNT, Finding
from blest.messages.wording import quote
from blest.options.stages import ReadOptions
from blest.reading.column_names import ColumnNames, is_index, is_run_label
from blest.reading.columns.count_patterns import (
    as_counts,
    correlation,
    fits_p,
    follows_p,
    is_function_of,
    misfit,
    repeats,
)
from blest.reading.columns.counters import is_counter_name, step_of
from blest.reading.columns.first_rows import MOST_LOOKED_AT, FirstRows
from blest.reading.columns.temperature_columns import BETA_NAMES, TEMPERATURE_NAMES
from blest.reading.files.folders import Folder
from blest.reading.roles import Column, Roles
from blest.records.columns import folded_name

_SURELY_COUNTS = re.compile(
    r"(n|num|number|no|total)?[ _.]?(of[ _])?(shots|freq|freqs|frequency|frequencies|occurr?ences?"
    r"|hits|visits|draws|samples|reads|repeats|reps|times|tally|cnt|counts?|copies)|count_star\(\)"
    r"|count\(\*\)|.*[ _.]counts?[ _.]?(total|sum)"
)
_PERHAPS_COUNTS = re.compile(r"weights?|w|wt|multiplicity|mult|len|length|size|n|num|number|k")
_FEWEST_REPEATS = 3


def doubtful_roles(
    columns: Sequence[Column],
    header: ColumnNames,
    folders: Sequence[Folder],
    roles: Roles,
    options: ReadOptions,
) -> Iterator[Finding]:
    checks = _RoleChecks(columns, header, roles, options)
    yield from checks.folders(folders)
    if options.count is None and roles.count_column is None:
        yield from checks.counts_under_another_name()
    if options.count is None and roles.count_column == header.find("c") is not None:
        yield from checks.observable_named_c()
    if not options.state and roles.state[0] < header.in_file:
        yield from checks.counter_named_state()


class _RoleChecks:
    def __init__(
        self, columns: Sequence[Column], header: ColumnNames, roles: Roles, options: ReadOptions
    ) -> None:
        self._columns, self._header, self._roles, self._options = columns, header, roles, options
        self._first = FirstRows(columns, header.in_file)
        taken = {*roles.taken, roles.mass}
        self._others = [
            i
            for i, column in enumerate(columns[: header.in_file])
            if i not in taken and column.width is None and column.kind != "other"
            if not is_index(column.name) and not is_counter_name(column.name)
        ]

    def _doubt(self, column: int, problem: str) -> Finding:
        what = "column" if column < self._header.in_file else "folder"
        name = quote(self._columns[column].name)
        return Finding("column-role", f"In {self._header.source}, the {what} {name} {problem}")

    @cached_property
    def _states(self) -> Ints | None:
        return self._first.states(self._roles)

    def _log_p(self, size: int) -> Floats | None:
        roles, beta = self._roles, self._options.beta
        mass = self._first.numbers(roles.mass)[:size]
        if roles.formula or self._options.scan or len(mass) != size:
            return None
        with np.errstate(all="ignore"):
            log_p = {"p": np.log(mass), "logp": mass, "energy": -(beta or 0) * mass}
        return log_p[roles.mass_kind] if np.isfinite(log_p[roles.mass_kind]).all() else None

    def folders(self, folders: Sequence[Folder]) -> Iterator[Finding]:
        for i, (name, value, varies) in enumerate(folders, self._header.in_file):
            if i == self._roles.count_column and not varies and value != "1":
                if self._options.count is None:
                    yield self._doubt(
                        i,
                        f"gave every row the count {quote(value)}. If that is right, name it with "
                        "--count. If it is a setting of the run, pass --count ''.",
                    )
            elif varies and i not in self._roles.taken and i != self._roles.mass:
                usual = is_run_label(name) or is_counter_name(name)
                usual = usual or folded_name(name) in (*BETA_NAMES, *TEMPERATURE_NAMES)
                if not usual and any(
                    fnmatchcase(folded_name(name), folded_name(g)) for g in self._options.state
                ):
                    yield self._doubt(
                        i,
                        "fits the glob of --state, but is named unlike its columns, and was left "
                        "out. Name it with --state too, or narrow the glob.",
                    )

    def counts_under_another_name(self) -> Iterator[Finding]:
        used = self._roles.formula.columns if self._roles.formula else ()
        settled = {folded_name(name) for name in (*self._options.f, *used)}
        names = {i: folded_name(self._columns[i].name) for i in self._others}
        numeric = [
            i for i in names if self._columns[i].kind == "number" and names[i] not in settled
        ]
        named = [
            i
            for i in numeric
            if _SURELY_COUNTS.fullmatch(names[i]) or _PERHAPS_COUNTS.fullmatch(names[i])
        ]
        for i in dict.fromkeys([*named, *numeric[:MOST_LOOKED_AT]]):
            values = as_counts(self._first.numbers(i), may_be_shares=i in named)
            if values is None or step_of(i, self._first, self._roles):
                continue
            verdict = self._holds_counts(values, names[i], i in named)
            if verdict:
                name = quote(self._columns[i].name)
                yield self._doubt(
                    i,
                    "looks like counts, but each row was taken as one draw. If it holds how often "
                    f"each state was drawn, pass --count {name}. If not, pass --count ''.",
                )
            elif verdict is None:
                yield Finding(SUSPECT_COUNT, self._columns[i].name)

    def _holds_counts(self, values: Floats, name: str, is_named: bool) -> bool | None:
        """None if that depends on whether any state repeats in the whole sample."""
        states = np.arange(0) if self._states is None else self._states[: len(values)]
        sure = bool(_SURELY_COUNTS.fullmatch(name))
        weight = name.startswith(("w", "mult")) and is_named
        if repeats(states):
            # An observable is the same wherever its state recurs. Draws with counts seldom
            # recur at once: they are the runs of a chain, or tables one after another.
            apart = 10 * np.count_nonzero(np.diff(states) == 0) < repeats(states)
            varies = not is_function_of(values[: len(states)], states)
            ones = np.bincount(values.clip(0, 99).astype(np.int64)).argmax() == 1
            if varies and not self._options.varying_f:
                return bool(sure or weight or (is_named and apart and ones and values.min() == 1))
            return False
        log_p = self._log_p(len(values))
        if log_p is not None and follows_p(values, log_p):
            distinct = self._states is not None
            return True if distinct and is_named and not name.startswith("mult") else None
        if sure or (weight and values.min() == 1):
            return None
        if log_p is None:
            return False
        if (weight or (name in ("n", "len") and len(values) >= 20)) and fits_p(values, log_p):
            return None
        rises = correlation(values, log_p) * np.sqrt(len(values)) > 3
        return None if rises and values.min() == 1 and np.mean(values == 1) >= 0.5 else False

    def observable_named_c(self) -> Iterator[Finding]:
        column = self._header.require("c", "--count")
        values = self._first.numbers(column)
        if not len(values) or not (values >= 0).all() or (values == 1).all():
            return
        if self._states is None:
            return
        states = self._states[: len(values)]
        own = values[: len(states)]
        # Counts of one state differ from row to row, and an observable does not.
        telling = repeats(states[own != 1]) >= _FEWEST_REPEATS and is_function_of(own, states)
        whole_copies = len(np.unique(np.bincount(states))) == 1
        if (telling and not whole_copies) or self._defies_p(values, states):
            yield self._doubt(
                column,
                "was taken as the count, but looks like an observable. If it is one, pass "
                "--count ''. If it holds counts, pass --count c.",
            )

    def _defies_p(self, values: Floats, states: Ints) -> bool:
        if values.max() == 1:  # where so many states were drawn once, some were drawn twice
            return bool(values.sum() * -np.log1p(-values.mean()) / 2 > 10)
        log_p = self._log_p(len(values))
        if log_p is None or self._options.chain or repeats(states) or len(values) < 20:
            return False
        return correlation(values, log_p) < 0.5 and misfit(values, log_p) > 3 * len(values) + 30

    def counter_named_state(self) -> Iterator[Finding]:
        (column,), first = self._roles.state, self._first
        if not (step := step_of(column, first, self._roles)):
            return
        if self._roles.count_column is not None and not self._options.chain:
            return
        if step != 1 or self._options.chain or self._rows_recur():
            yield self._doubt(
                column,
                "rises evenly, like a counter of steps, so that no state can repeat. Name the "
                "columns that hold the state with --state, even if this is the one.",
            )

    def _rows_recur(self) -> bool:
        """Whether rows stay the same but for their state, or another column could be the state."""
        others = self._others[:MOST_LOOKED_AT]
        rows = self._first.groups([self._roles.mass, *others])
        by_chance = np.sum(np.bincount(rows) ** 2) / len(rows) - 1
        stays = np.count_nonzero(np.diff(rows) == 0)
        returns = len(rows) - stays > len(np.unique(rows))  # unlike a table in sorted order
        if returns and stays > 3 * by_chance + 10:
            return True
        mass = self._first.numbers(self._roles.mass)
        for i in others:
            cells, groups = self._first.cells(i), self._first.groups([i])
            spelt = self._columns[i].kind != "number" or any(
                isinstance(cell, str) and re.fullmatch(r"0[01]{3,}", cell) for cell in cells
            )
            recurs = spelt and len(groups) == len(mass) and repeats(groups) >= _FEWEST_REPEATS
            if recurs and len(np.unique(mass)) > 2 and is_function_of(mass, groups):
                return True
        return False

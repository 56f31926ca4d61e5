"""The findings about the columns of a sample's first input, and their words."""

from collections.abc import Iterator
from fnmatch import fnmatchcase

from blest.messages.parts import option, placeholder
from blest.messages.warning_table import (
    SUSPECT_COUNT,
    SUSPECT_GROUP,
    SUSPECT_LABEL,
    SUSPECT_WEIGHT,
    Finding,
)
from blest.messages.wording import printable, quote
from blest.options.stages import ReadOptions
from blest.reading.cells import Layout
from blest.reading.columns.doubts import count_columns, hints, state_columns
from blest.reading.columns.doubts.first_masses import FirstMasses
from blest.reading.columns.expressions import cells_in
from blest.reading.columns.first_rows import FirstRows
from blest.reading.columns.known_names import (
    MASS_NAMES,
    Named,
    is_counter_name,
    is_named,
    is_temperature_name,
)
from blest.reading.columns.plan import Heading, Plan
from blest.records.columns import folded_name


def doubts_about(
    heading: Heading, first: FirstRows, plan: Plan, layout: Layout, options: ReadOptions
) -> Iterator[Finding]:
    """Yield the warnings and hints that an input's names and first rows give reason for."""
    checks = _RoleChecks(heading, first, plan, layout, options)
    yield from checks.folders()
    if not heading.metadata:  # a merged file remembers what was found in its inputs
        yield from checks.state()
        yield from checks.counts_and_weights()
        yield from checks.other_mass()
        yield from checks.groups()


class _RoleChecks:
    def __init__(
        self, heading: Heading, first: FirstRows, plan: Plan, layout: Layout, options: ReadOptions
    ) -> None:
        self._heading, self._first, self._plan, self._options = heading, first, plan, options
        self._masses = FirstMasses(first, layout)
        temperatures = [stated.column for stated in plan.temperatures if not stated.in_doubt]
        self._with_roles = {*plan.roles.taken, plan.roles.mass, *temperatures}
        self._others = [
            i
            for i, column in enumerate(heading.columns[: first.in_file])
            if i not in self._with_roles and column.width is None and column.kind != "other"
            if not is_named(column.name, Named.ROW_INDEX) and not is_counter_name(column.name)
        ]

    def _name(self, column: int) -> str:
        return self._heading.columns[column].name

    def _doubt(self, column: int, problem: str) -> Finding:
        what = "column" if column < self._first.in_file else "folder"
        place = f"In {self._heading.header.source}, the {what} {quote(self._name(column))}"
        return Finding("column-role", f"{place} {problem}")

    def _unexplained(self) -> list[int]:
        """Return the numeric columns that neither an option nor a formula names."""
        plan, options = self._plan, self._options
        observables = plan.observables
        named = observables.expressions if options.f else observables.needed | observables.hidden
        expressions = filter(None, (plan.mass, *(observables.expressions[name] for name in named)))
        used = {cell.column for expression in expressions for cell in cells_in(expression)}
        columns = self._heading.columns
        return [i for i in self._others if columns[i].kind == "number" and i not in used]

    def folders(self) -> Iterator[Finding]:
        """Doubt a folder that gave the counts, or that a glob missed, and name those that vary."""
        options, varying = self._options, []
        for column, (name, value, varies) in enumerate(self._heading.folders, self._first.in_file):
            is_count = column == self._plan.roles.count_column
            if is_count and not varies and value != "1" and options.count is None:
                yield self._doubt(
                    column,
                    f"gave every row the count {quote(value)}. If that is right, name it with "
                    f"{option('count')}. If it is a setting of the run, pass "
                    f"{option('count', '')}.",
                )
            if not varies or column in self._with_roles or is_temperature_name(name):
                continue
            if not hints.labels_a_run(name):
                varying.append(printable(name))
            is_usual = is_named(name, Named.RUN) or is_counter_name(name)
            globs = () if is_usual or self._heading.metadata else options.state
            if any(fnmatchcase(folded_name(name), folded_name(glob)) for glob in globs):
                yield self._doubt(
                    column,
                    f"fits the glob of {option('state')}, but is named unlike its columns, and was "
                    f"left out. Name it with {option('state')} too, or narrow the glob.",
                )
        if varying:
            yield Finding(SUSPECT_LABEL, "\n".join(varying))

    def state(self) -> Iterator[Finding]:
        """Doubt a state in a single column that is a counter of steps, or the energy."""
        roles, first, chain = self._plan.roles, self._first, self._options.chain
        column = roles.state[0]
        if len(roles.state) > 1 or column >= first.in_file:
            return
        if not self._options.state and state_columns.state_is_a_counter(first, self._others, chain):
            yield self._doubt(
                column,
                "rises evenly, like a counter of steps, so that no state can repeat. Name the "
                f"columns that hold the state with {option('state')}, even if this is the one.",
            )
        is_mass = column == roles.mass and roles.mass_kind == "energy" and not roles.formula
        is_energy = is_mass or folded_name(self._name(column)) == "energy"
        if is_energy and state_columns.states_share_energies(first, self._masses, chain):
            yield self._doubt(
                column,
                "was given as the state, but an energy is no state: different states share its "
                "values, and would count as repeats of one. Write the configuration or a hash of "
                f"it, and name that with {option('state')}. If it is lost, give each row a state "
                "of its own, such as its number, and do without Z.",
            )

    def counts_and_weights(self) -> Iterator[Finding]:
        """Doubt the counts' column, and name columns that may hold counts or weights."""
        first, options, count_column = self._first, self._options, self._plan.roles.count_column
        is_one_ensemble = self._masses.ensembles is not None and not self._masses.ensembles.any()
        log_p = self._masses.log_p if is_one_ensemble else None
        unexplained, possible = self._unexplained(), {}
        if options.count is None and count_column is None:
            possible = count_columns.possible_counts(first, unexplained, log_p, options)
        for column, is_sure in possible.items():
            name = self._name(column)
            if is_sure:
                yield self._doubt(
                    column,
                    "looks like counts, but each row was taken as one draw. If it holds how often "
                    f"each state was drawn, pass {option('count')} {quote(name)}. If not, pass "
                    f"{option('count', '')}.",
                )
            else:
                yield Finding(SUSPECT_COUNT, name)
        if (
            options.count is None
            and not options.evaluated  # whose counts are mostly 0 and 1, like an indicator
            and count_column is not None
            and folded_name(self._name(count_column)) == "c"
            and count_columns.is_an_observable(first, count_column, log_p, options.chain)
        ):
            yield self._doubt(
                count_column,
                "was taken as the count, but looks like an observable. If it is one, pass "
                f"{option('count', '')}. If it holds counts, pass {option('count', 'c')}.",
            )
        if options.count == "":  # the user has already said that these are observables
            possible = count_columns.possible_counts(first, unexplained, log_p, options)
        candidates = [i for i in unexplained if not possible.get(i)]
        if (weights := hints.weight_column(first, candidates, self._masses)) is not None:
            yield Finding(SUSPECT_WEIGHT, self._name(weights))

    def other_mass(self) -> Iterator[Finding]:
        """In a scan of an energy, doubt a column of log p or p that says something else."""
        if not self._options.scan or self._plan.roles.mass_kind != "energy":
            return
        for column in self._unexplained():
            name = self._name(column)
            kind = MASS_NAMES.get(folded_name(name))
            if kind in ("logp", "p") and state_columns.contradicts_the_energy(
                self._first.numbers(column), kind == "logp", self._masses
            ):
                formula = name if kind == "logp" else f"log({name})"
                yield self._doubt(
                    column,
                    "does not follow from the energy, as log p = −βE plus a constant would, and "
                    f"the scan did not use it. If the draws follow it, pass "
                    f"{option('logp', formula)} or a formula for it, and say what to report on "
                    f"with {placeholder('target', 'FORMULA')}. If it is an observable, name it "
                    f"with {option('f')}.",
                )

    def groups(self) -> Iterator[Finding]:
        """Name the column that may tell several samples or ensembles apart."""
        if (column := hints.group_column(self._first, self._others, self._masses)) is not None:
            yield Finding(SUSPECT_GROUP, self._name(column))

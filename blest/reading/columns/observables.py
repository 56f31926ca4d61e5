"""The observables of an input: those that it has or --f chooses, and those that formulas need."""

import re
from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from blest.errors import InputError, UsageError
from blest.formulas import (
    Formula,
    column_formula,
    parse_derived,
    parse_formula,
    parse_histogram,
    split_definition,
)
from blest.messages.parts import option
from blest.messages.wording import quote
from blest.options.stages import ReadOptions
from blest.reading.column_names import ColumnNames, is_index
from blest.reading.columns.expressions import Cell, Computed, Expression, OwnMass
from blest.reading.columns.formula_inputs import Namespace, components_of
from blest.reading.columns.masses import MASS_NAMES, as_formula
from blest.reading.numbers import boolean, stands_for_number
from blest.reading.roles import Column, Roles
from blest.records.columns import PADDING, folded_name

_BITS = re.compile(r"[01]{4,}")
_PLAIN_NUMBER = re.compile(r"[+-]?(0|[1-9]\d{0,14})(\.\d*([eE][+-]?\d+)?)?")

_derived = lru_cache(maxsize=256)(parse_derived)


class Observables(NamedTuple):
    expressions: dict[str, Expression]
    ignored: list[Column]
    hidden: set[str]
    uses_beta: bool  # some function of the results does
    needed: frozenset[str] = frozenset()  # those that a scan's mass or the target reads


class Parts(NamedTuple):
    """The columns that are observables only when asked for."""

    roles: Roles
    own: Collection[int | None]  # those with another part, which no glob finds
    aside: Collection[int]  # counters and the like, which are reported as ignored


def find_observables(
    namespace: Namespace,
    parts: Parts,
    options: ReadOptions,
    merged: bool,
    textual: Collection[str] | None,
    mass_formula: Formula | None,
) -> Observables:
    """`textual` has the folded names of the text columns, once the first input has settled them."""
    ignored: list[Column] = []
    if options.f:
        expressions = _chosen(namespace, parts, options.f, merged)
    else:
        expressions, ignored = _usual(namespace, parts)
    if namespace.energy and namespace.energy_wins and (options.scan or not options.f):
        others = {name: one for name, one in expressions.items() if folded_name(name) != "energy"}
        if not options.f:
            others = {name: one for name, one in others.items() if one != namespace.energy}
        # The analysis evaluates an energy that reads a parameter, for each point.
        expressions = others if mass_formula else {"energy": namespace.energy} | others
    if options.scan and options.f:
        _refuse_parameters(expressions, namespace)
    found = Observables(expressions, ignored, set(), False)
    if options.derive or options.histogram or options.target or mass_formula:
        found = _with_hidden(found, namespace, parts.roles, options, textual, mass_formula)
    return found


def _refuse_parameters(expressions: dict[str, Expression], namespace: Namespace) -> None:
    """Refuse an observable of a scan that would differ between the ensembles for one state."""
    for name, expression in expressions.items():
        if namespace.differs_between_ensembles(expression):
            text = expression.formula.text if isinstance(expression, Computed) else name
            raise UsageError(
                f"In a scan, {quote(text)} cannot be computed from each row, since it uses beta or "
                f"another parameter. Write it as {option('derive', 'NAME=mean(FORMULA)')}, which "
                "has each point's parameters."
            )


def _usual(namespace: Namespace, parts: Parts) -> tuple[dict[str, Expression], list[Column]]:
    columns, header = namespace.columns, namespace.header
    own = [i for i in range(header.in_file) if i not in parts.own]
    if namespace.energy == Cell(parts.roles.mass) and parts.roles.mass >= header.in_file:
        own.append(parts.roles.mass)
    named = [i for i in own if not is_index(columns[i].name)]
    numeric = [
        i
        for i in named
        if i not in parts.aside
        and (columns[i].kind in ("number", "complex") or folded_name(columns[i].name) == "f")
    ]
    found = [one for i in numeric for one in components_of(columns, i)]
    names = ColumnNames([name for name, _ in found], header.source)
    for name in names.names:
        names.find(name)  # refuses a name that two columns share
    return dict(found), [columns[i] for i in sorted({*named} - {*numeric})]


def _chosen(
    namespace: Namespace, parts: Parts, patterns: Sequence[str], merged: bool
) -> dict[str, Expression]:
    chosen: dict[str, Expression] = {}
    for pattern in patterns:
        for name, expression in _meant_by(pattern, namespace, parts, merged):
            if isinstance(expression, Cell) and expression.column in parts.roles.by:
                raise UsageError(
                    f"The column {quote(name)} labels the groups, so it is no observable.\n"
                    f"Leave it out of {option('f')}."
                )
            if isinstance(expression, Cell) and expression.column in parts.roles.chain:
                raise UsageError(
                    f"The column {quote(name)} labels the chains, so --f cannot name it.\n"
                    "If it is an observable, pass --chain-column ''."
                )
            if chosen.setdefault(name, expression) != expression:
                raise UsageError(f"--f gives two observables the name {quote(name)}. Rename one.")
    return chosen


def _meant_by(
    pattern: str, namespace: Namespace, parts: Parts, merged: bool
) -> list[tuple[str, Expression]]:
    """A column, else a glob's matches, else a formula."""
    if folded_name(pattern) == "energy" and namespace.energy_wins and namespace.energy:
        return [("energy", namespace.energy)]
    name, text = split_definition(pattern)
    if found := _matches(pattern, namespace, parts):
        return found
    if merged and name and (column := namespace.names.find(name)) is not None:
        return [namespace.components[column]]
    formula = parse_formula(text, "--f") if name else as_formula(text, "--f")
    if formula is None or not (name or formula.columns):
        raise namespace.names.unmatched(pattern, "--f")
    name = name or formula.column or formula.text
    if folded_name(name) == "energy" and namespace.energy_wins:
        raise UsageError("--f cannot define 'energy', which is the energy of the mass. Rename it.")
    namespace.defined[folded_name(name)] = expression = namespace.expression(formula, "--f")
    return [(name, expression)]


def _matches(pattern: str, namespace: Namespace, parts: Parts) -> list[tuple[str, Expression]]:
    """A glob finds the state's columns, or counters, only if it finds nothing else."""
    columns, components, names = namespace.columns, namespace.components, namespace.names
    last = {*parts.roles.state, *parts.aside}
    for unfit in (last | {*parts.own}, {*parts.own} - last):
        never = {
            n
            for n, (_, cell) in enumerate(components)
            if cell.column in unfit or columns[cell.column].kind == "other"
        }
        if matches := names.matches(pattern, never):
            for n in matches:
                names.find(names.names[n])  # refuses a name that two columns share
            return [components[n] for n in matches]
    return []


class _Use(NamedTuple):
    """A flag whose formulas are evaluated later, on the distinct states."""

    flag: str
    text: str
    formulas: Sequence[Formula]


def _with_hidden(
    found: Observables,
    namespace: Namespace,
    roles: Roles,
    options: ReadOptions,
    textual: Collection[str] | None,
    mass_formula: Formula | None,
) -> Observables:
    expressions, hidden = dict(found.expressions), set()
    visible = {folded_name(name): name for name in expressions}
    needed: set[str] = set()

    def add(name: str, expression: Expression) -> None:
        if isinstance(expression, Cell) and expression.column in namespace.temperatures:
            raise UsageError(
                f"The column {quote(name)} gives this scan its β, which differs from point to "
                "point. Write the formula in terms of beta, without backticks."
            )
        is_setting = isinstance(expression, Cell) and expression.reading == "setting"
        is_known = is_setting or (not options.scan and _is_the_mass(name, expression, roles))
        if folded_name(name) not in visible and not is_known:
            spelt = namespace.header.first_of([name])
            name = visible[folded_name(name)] = (
                name if spelt is None else namespace.columns[spelt].name
            )
            expressions[name] = expression
            hidden.add(name)

    def need(name: str, formula: Formula, flag: str) -> None:
        if name not in expressions and folded_name(name) not in visible:
            add(name, namespace.require(name, [formula], formula.text, flag))
        stored = name if name in expressions else visible.get(folded_name(name))
        if stored is not None:
            needed.add(stored)

    # The folded names that the analysis gives a meaning by itself.
    built_in = {name for name, kind in MASS_NAMES.items() if kind != "energy" and options.scan}
    if mass_formula:
        energy_wins, namespace.energy_wins = namespace.energy_wins, False
        for name in mass_formula.columns:
            need(name, mass_formula, f"--{roles.mass_kind}")
        namespace.energy_wins = energy_wins
    of_the_point = {"energy"} if mass_formula and namespace.energy_wins else set()
    target = _target_formula(options.target, namespace, visible) if options.target else None
    if target:
        for name in target.columns:
            is_built_in = folded_name(name) in built_in and namespace.find(name) is None
            if not is_built_in and folded_name(name) not in of_the_point:
                need(name, target, "--target")
    visible = {name: name for name in built_in | of_the_point} | visible

    derived = [_derived(text) for text in options.derive]
    uses = [
        _Use("--derive", one.text, [x for moment in one.moments for x in moment if x])
        for one in derived
    ]
    whole = list(_counted(namespace, options, visible, uses))
    everywhere = [x for use in uses for x in use.formulas]
    for flag, text, formulas in uses:
        for name in dict.fromkeys(name for x in formulas for name in x.columns):
            if folded_name(name) not in visible:
                add(name, namespace.require(name, everywhere, text, flag))
    numeric = {folded_name(name) for x in everywhere for name in x.columns}
    numeric |= visible.keys() if options.f else set(map(folded_name, needed))
    for name, has_bins in whole:
        i = namespace.header.find(name)
        if i is None or folded_name(name) in numeric or namespace.find(name) not in (None, Cell(i)):
            is_text = False
        elif textual is None:
            is_text = _holds_text(namespace.columns[i], i in roles.state)
        else:
            is_text = folded_name(name) in textual
        if is_text and has_bins:
            raise InputError(f"The column {quote(name)} holds text, which has no bins. Drop them.")
        if is_text and i is not None:
            expressions.pop(visible.pop(folded_name(name), ""), None)
            add(name, Cell(i, reading="label"))
        elif folded_name(name) not in visible:
            add(name, namespace.require(name, [Formula(name, ())], name, "--histogram"))
    uses_beta = any(one.uses_beta for one in derived) or any(x.uses_beta for x in everywhere)
    uses_beta = uses_beta or bool(target and target.uses_beta)
    ignored = [column for column in found.ignored if column.name not in expressions]
    return Observables(expressions, ignored, hidden, uses_beta, frozenset(needed))


def _target_formula(text: str, namespace: Namespace, visible: Collection[str]) -> Formula:
    """Read the target: the column whose name is the whole text, or else a formula."""
    is_column = namespace.names.find(text) is not None or folded_name(text) in visible
    return column_formula(text) if is_column else parse_formula(text, "--target")


def _counted(
    namespace: Namespace, options: ReadOptions, visible: Collection[str], uses: list[_Use]
) -> Iterator[tuple[str, bool]]:
    """The columns of histograms, and whether they have bins. Their formulas join `uses`."""
    for _, source, bins in map(parse_histogram, options.histogram):
        is_column = namespace.header.find(source) is not None
        if is_column or folded_name(source) in visible or namespace.find(source):
            yield source, bins is not None
        elif (formula := as_formula(source, "--histogram")) is None:
            raise namespace.names.unmatched(source, "--histogram")
        elif formula.column and namespace.header.find(formula.column) is not None:
            yield formula.column, bins is not None
        else:
            uses.append(_Use("--histogram", source, [formula]))


def _is_the_mass(name: str, expression: Expression, roles: Roles) -> bool:
    """Then the analysis has it already, as log p."""
    own = expression == Cell(roles.mass) and not roles.formula and roles.mass_kind != "energy"
    return isinstance(expression, OwnMass) or (
        own and MASS_NAMES.get(folded_name(name)) == roles.mass_kind
    )


def _holds_text(column: Column, is_state: bool) -> bool:
    if column.width is not None or column.kind == "complex":
        return is_state
    cells = [cell for cell in column.first_cells() if cell is not None]
    if is_state:  # 0011 is not eleven, and a hash would lose digits
        texts = [str(cell).strip(PADDING) for cell in cells if not isinstance(cell, float | bool)]
        is_bits = any(isinstance(cell, str) and _BITS.fullmatch(cell) for cell in cells[:1])
        return is_bits or not all(map(_PLAIN_NUMBER.fullmatch, texts))
    words = [cell for cell in cells if isinstance(cell, str) and cell.strip(PADDING)]
    odd = any(not (stands_for_number(cell) or boolean(cell)) for cell in words)
    return odd or column.kind != "number"

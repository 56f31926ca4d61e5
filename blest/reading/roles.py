"""What a column holds, and which columns are the state, the count, the mass and the labels."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any, Literal, NamedTuple

from blest.errors import InputError
from blest.formulas import Formula
from blest.merged.metadata import Metadata
from blest.messages.parts import option, placeholder
from blest.messages.wording import quote
from blest.options.stages import ReadOptions
from blest.reading.column_names import COMPLEX_PARTS, ColumnNames, natural_order
from blest.reading.columns.known_names import (
    CHAIN_NAMES,
    COUNT_NAMES,
    MASS_NAMES,
    STATE_NAMES,
    TEMPERATURE_NAMES,
)
from blest.reading.columns.masses import find_mass
from blest.reading.files.folders import Folder
from blest.reading.numbers import boolean, is_complex, is_number, stands_for_number
from blest.records.columns import PADDING, folded_name

# "mixed" is mostly text with some numbers; "other" can never be a number, such as a date.
Kind = Literal["number", "complex", "mixed", "text", "blank", "other"]


class Column(NamedTuple):
    """One column of an input, as its name, its type and its first cells describe it."""

    name: str
    kind: Kind
    width: int | None = None  # the length of its lists, if it holds lists
    labels: Sequence[str] = ()  # its components' names, if a merged file gives them
    first_cells: Callable[[], Sequence[Any]] = tuple  # as Python values, read only when asked for

    def __eq__(self, other: object) -> bool:
        """Compare two columns whatever their cells are."""
        return isinstance(other, Column) and self[:-1] == other[:-1]

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self[:3])

    @property
    def components(self) -> list[str]:
        """The name of each number in a cell. A list or a complex number has several."""
        if len(self.labels) == self.width:
            return list(self.labels)
        if self.kind == "complex":
            return [self.name + part for part in COMPLEX_PARTS]
        if self.width is None:
            return [self.name]
        return [f"{self.name}[{i}]" for i in range(self.width)]


def kind_of(cells: Iterable[str]) -> Kind:
    """Say what a column of text holds. The majority decides, so that a bad cell is an error."""
    filled = Counter({cell: n for cell, n in Counter(cells).items() if cell.strip(PADDING)})
    numeric = [cell for cell in filled if stands_for_number(cell)]
    if len(numeric) == len(filled):
        return "number" if filled else "blank"
    truths = [cell for cell in filled if boolean(cell)]
    # A lone T or F may as well be a label, unless there is hardly anything else.
    has_labels = 10 * sum(filled[cell] for cell in numeric + truths) < 9 * filled.total()
    numeric += [cell for cell in truths if not has_labels or len(cell.strip(PADDING)) > 1]
    complexes = [cell for cell in filled.keys() - numeric if is_complex(cell)]
    others = filled.total() - sum(filled[cell] for cell in numeric + complexes)
    # Labels such as 2i or (1,2) look complex too, so those need more than a majority.
    if complexes and others <= max(1, filled.total() / 20):
        return "complex"
    if 2 * sum(filled[cell] for cell in numeric) >= filled.total():
        return "complex" if complexes else "number"
    return "mixed" if complexes or any(map(is_number, numeric)) else "text"


class Roles(NamedTuple):
    """The positions of the columns that make an input a sample."""

    state: tuple[int, ...]
    count_column: int | None
    mass: int  # of a formula, the first column that it reads
    mass_kind: str  # "logp", "p" or "energy"
    formula: Formula | None = None  # of the mass, unless that is a column
    chain: tuple[int, ...] = ()  # together they label a chain
    parameters: tuple[int, ...] = ()  # of a scan, besides β
    by: tuple[int, ...] = ()  # together they label a group

    @property
    def taken(self) -> set[int | None]:
        """The columns that are no observables. The energy is one, and so are a formula's."""
        mass = None if self.formula or self.mass_kind == "energy" else self.mass
        return {*self.state, self.count_column, mass, *self.chain, *self.parameters, *self.by}

    def within(self, width: int) -> "Roles":
        """Return the roles as a reader of `width` columns sees them, without folders or formulas.

        A reader tells a row from other lines by the number in its mass, so if the mass is in a
        folder, another column stands in.
        """
        state = tuple(i for i in self.state if i < width)
        has_counts = self.count_column is not None and self.count_column < width
        count = self.count_column if has_counts else None
        if self.mass < width:
            return Roles(state, count, self.mass, "logp" if self.formula else self.mass_kind)
        return Roles(state, count, state[0] if count is None and state else count or 0, "logp")


@dataclass(frozen=True, kw_only=True)
class OptionsInFolders(ReadOptions):
    """The options for a file whose header may lack columns that its folders supply."""

    folders: Sequence[Folder] = ()


def in_folders(options: ReadOptions, folders: Sequence[Folder]) -> ReadOptions:
    """Return the options with which to open a file that lies in these folders."""
    return OptionsInFolders(**vars(options), folders=folders) if folders else options


def visible_folders(
    folders: Sequence[Folder], names: Sequence[str], options: ReadOptions, source: str
) -> list[Folder]:
    """Return the folders that no column hides. A column wins over a folder of its name."""
    spellings = {folded_name(name): name for name in names} if folders else {}
    for name, value, _ in folders:
        column = spellings.get(folded_name(name))
        if name in (*options.parameter, *options.by) and column and name not in names:
            raise InputError(
                f"In {source}, the column {quote(column)} hides the folder "
                f"{quote(f'{name}={value}')}, since names ignore case.\nRename one of them."
            )
    return [folder for folder in folders if folded_name(folder.name) not in spellings]


def find_roles(names: Sequence[str], options: ReadOptions, source: str) -> Roles:
    """Return the roles for a reader that seeks a header. An InputError says that this is none."""
    folders = options.folders if isinstance(options, OptionsInFolders) else []
    folders = visible_folders(folders, names, options, source)
    header = ColumnNames([*names, *(folder.name for folder in folders)], source, len(names))
    return assign_roles(header, folders, options).within(len(names))


def assign_roles(
    header: ColumnNames,
    folders: Sequence[Folder],
    options: ReadOptions,
    counters: Collection[int] = (),
) -> Roles:
    """Give the columns their roles, by the options and by their names.

    Args:
        header: The names of the file's columns, and then those of its folders.
        folders: Those folders.
        options: The options for reading.
        counters: The columns that count steps, which a glob for the state passes over.
    """
    # A column that the user gave one role is not also found for another.
    settings = set(map(folded_name, (*options.parameter, *options.by)))
    claimed = settings | set(map(folded_name, (*options.state, *options.f, options.count or "")))
    # A folder such as p=0.3/ around the whole sample is a parameter of the model, and no mass.
    constant_p = {"p"} & {folded_name(folder.name) for folder in folders if not folder.varies}
    mass = find_mass(header, options, claimed, never=settings | constant_p)
    mass_column = None if mass is None or mass.formula else mass.column
    count = _find_count(header, options, claimed, mass_column)
    chain = _find_chain(header, options)
    parameters, by = _find_settings(header, options)
    no_state = {count, mass_column, *chain, *counters, *parameters, *by}
    state = _find_state(header, options, no_state | set(_set_aside_by_a_scan(header, options)))

    logp, energy = placeholder("logp", "NAME"), placeholder("energy", "NAME")
    if mass is None and options.scan:
        remedy = f"A scan needs it: name it with {energy}, or give log p with {logp}."
        raise header.lacks("column for the energy", remedy)
    if mass is None:
        p, beta = placeholder("p", "NAME"), placeholder("beta", "B")
        remedy = f"Name it with {logp}, {p}, or {energy} {beta}."
        raise header.lacks("column for the mass (logp, p or energy)", remedy)
    column = state[0] if mass.column is None else mass.column
    return Roles(state, count, column, mass.kind, mass.formula, chain, parameters, by)


def _find_state(
    header: ColumnNames, options: ReadOptions, never: Collection[int | None]
) -> tuple[int, ...]:
    state: list[int] = []
    for pattern in options.state:
        if not (matches := header.matches(pattern, never)):
            raise header.unmatched(pattern, "state")
        # In the order of their names, so that files may order these columns as they like.
        state += sorted(matches, key=lambda i: natural_order(header.names[i]))
    if state:
        return tuple(dict.fromkeys(state))
    labels = set(map(folded_name, options.by))
    if (column := header.first_of(name for name in STATE_NAMES if name not in labels)) is None:
        raise header.lacks(
            "state column",
            f"Name it with {placeholder('state', 'NAME')}, or several with a glob such as "
            f"{option('state', 's*')}.",
        )
    return (column,)


def _find_settings(
    header: ColumnNames, options: ReadOptions
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Return the columns of a scan's parameters besides β, and those that label the groups."""
    # β is a parameter wherever it is given, so to name its column as one changes nothing.
    of_beta = ["beta", options.beta_column or options.temperature_column or ""]
    if options.logp is None:
        of_beta += TEMPERATURE_NAMES
    skipped = set(map(folded_name, of_beta))
    parameters = [name for name in options.parameter if folded_name(name) not in skipped]
    return (
        tuple(header.require(name, "parameter") for name in parameters),
        tuple(header.require(name, "by") for name in options.by),
    )


def _find_count(
    header: ColumnNames, options: ReadOptions, claimed: set[str], mass: int | None
) -> int | None:
    if options.count is not None:
        return header.require(options.count, "count") if options.count else None
    claimed = claimed | {"" if mass is None else folded_name(header.names[mass])}
    claimed -= {folded_name(name) for name in options.f} - {"c"}  # a count may be an observable too
    # Among variables a, b, c that a glob finds, c is no count. Nor is a folder c=2/.
    globs = [glob for glob in options.state if glob != "*" or "b" in header.positions]
    claimed |= {"c" for glob in globs if fnmatchcase("c", folded_name(glob))}
    claimed |= {"c" for i in header.positions.get("c", ()) if i >= header.in_file}
    return header.first_of(name for name in COUNT_NAMES if name not in claimed)


def _find_chain(header: ColumnNames, options: ReadOptions) -> tuple[int, ...]:
    if not options.chain or options.chain_column == "":
        return ()
    if options.chain_column is not None:
        return (header.require(options.chain_column, "chain_column"),)
    others = (*options.state, options.count, options.logp, options.p, options.energy)
    claimed = {folded_name(name or "") for name in others}
    return tuple(header.all_of(name for name in CHAIN_NAMES if name not in claimed))


def _set_aside_by_a_scan(header: ColumnNames, options: ReadOptions) -> list[int]:
    """Return the columns that differ between ensembles, and so are no part of a scan's state."""
    named = options.beta_column or options.temperature_column or "beta"
    names = (*MASS_NAMES, "beta", "temperature", named) if options.scan else ()
    return [i for name in names for i in header.positions.get(folded_name(name), ())]


def merged_roles(header: ColumnNames, metadata: Metadata, options: ReadOptions) -> Roles:
    """Return the roles that a merged file names itself, whatever options the other inputs need."""
    names = header.names[: header.in_file]
    parts = metadata.state_column, metadata.count_column, metadata.logp_column
    for name in (*parts, *(metadata.spreads or {}).values(), *metadata.visit_columns):
        if name not in names:
            remedy = "It was changed after blest wrote it. Merge it again from its inputs."
            raise header.lacks(f"column {quote(str(name))}", remedy)
    state, count, mass = map(names.index, parts)
    labelled = options.chain and options.chain_column in names and not metadata.visit_columns
    chain = (names.index(str(options.chain_column)),) if labelled else ()
    return Roles((state,), count, mass, "logp", None, chain, *_find_settings(header, options))

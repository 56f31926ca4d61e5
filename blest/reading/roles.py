"""What a column holds, and which columns are the state, the count, the mass and the chain."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any, Literal, NamedTuple

from blest.formulas import Formula
from blest.merged.metadata import Metadata
from blest.messages.wording import quote
from blest.options.stages import ReadOptions
from blest.reading.column_names import COMPLEX_PARTS, ColumnNames, natural_order
from blest.reading.columns.masses import MASS_NAMES, find_mass
from blest.reading.files.folders import Folder
from blest.reading.numbers import boolean, is_complex, is_number, stands_for_number
from blest.records.columns import PADDING, folded_name

STATE_NAMES = ("state", "hash", "state_hash", "state hash", "key", "bitstring")
COUNT_NAMES = ("count", "counts", "num_occurrences", "c")
CHAIN_NAMES = ("chain", "chain__", ".chain", "walker")

# "mixed" is mostly text with some numbers; "other" can never be a number, such as a date.
Kind = Literal["number", "complex", "mixed", "text", "blank", "other"]


class Column(NamedTuple):
    name: str
    kind: Kind
    width: int | None = None  # of a list column
    labels: Sequence[str] = ()  # its components' names, if a merged file gives them
    first_cells: Callable[[], Sequence[Any]] = tuple  # as Python values, read only when asked for

    def __eq__(self, other: object) -> bool:
        """Whatever their cells."""
        return isinstance(other, Column) and self[:-1] == other[:-1]

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:
        return hash(self[:3])

    @property
    def components(self) -> list[str]:
        if len(self.labels) == self.width:
            return list(self.labels)
        if self.kind == "complex":
            return [self.name + part for part in COMPLEX_PARTS]
        if self.width is None:
            return [self.name]
        return [f"{self.name}[{i}]" for i in range(self.width)]


def kind_of(cells: Iterable[str]) -> Kind:
    """What a column of text holds, by majority, so that a bad cell is an error and no verdict."""
    filled = Counter({cell: n for cell, n in Counter(cells).items() if cell.strip(PADDING)})
    numeric = [cell for cell in filled if stands_for_number(cell)]
    if len(numeric) == len(filled):
        return "number" if filled else "blank"
    truths = [cell for cell in filled if boolean(cell)]
    # A lone T or F may as well be a label, unless there is hardly anything else.
    labels = 10 * sum(filled[cell] for cell in numeric + truths) < 9 * filled.total()
    numeric += [cell for cell in truths if not labels or len(cell.strip(PADDING)) > 1]
    complexes = [cell for cell in filled.keys() - numeric if is_complex(cell)]
    others = filled.total() - sum(filled[cell] for cell in numeric + complexes)
    # Labels such as 2i or (1,2) look complex too, so those need more than a majority.
    if complexes and others <= max(1, filled.total() / 20):
        return "complex"
    if 2 * sum(filled[cell] for cell in numeric) >= filled.total():
        return "complex" if complexes else "number"
    return "mixed" if complexes or any(map(is_number, numeric)) else "text"


class Roles(NamedTuple):
    """The positions of the columns that make a file a sample."""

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
        """As a reader sees them, which knows no folders and no formulas.

        It tells a row from other lines by the number in its mass, so some column stands in.
        """
        state = tuple(i for i in self.state if i < width)
        count = (
            None if self.count_column is None or self.count_column >= width else self.count_column
        )
        if self.mass < width:
            return Roles(state, count, self.mass, "logp" if self.formula else self.mass_kind)
        return Roles(state, count, state[0] if count is None and state else count or 0, "logp")


@dataclass(frozen=True, kw_only=True)
class OptionsInFolders(ReadOptions):
    """For a file whose header may lack what its folders say."""

    folders: Sequence[Folder] = ()


def in_folders(options: ReadOptions, folders: Sequence[Folder]) -> ReadOptions:
    return OptionsInFolders(**vars(options), folders=folders) if folders else options


def not_among(folders: Sequence[Folder], names: Iterable[str]) -> list[Folder]:
    """A file's own column wins over a folder of its name."""
    own = set(map(folded_name, names)) if folders else set()
    return [folder for folder in folders if folded_name(folder.name) not in own]


def find_roles(names: Sequence[str], options: ReadOptions, source: str) -> Roles:
    """For a reader that looks for a header: an InputError says that these names are none."""
    folders = not_among(options.folders, names) if isinstance(options, OptionsInFolders) else []
    header = ColumnNames([*names, *(folder.name for folder in folders)], source, len(names))
    return assign_roles(header, folders, options).within(len(names))


def assign_roles(
    header: ColumnNames,
    folders: Sequence[Folder],
    options: ReadOptions,
    counters: Collection[int] = (),
) -> Roles:
    """`folders` are the header's last names, and a glob for the state passes over `counters`."""
    # A column that the user gave one part is not also found for another.
    settings = set(map(folded_name, (*options.parameter, *options.by)))
    claimed = {folded_name(name) for name in (*options.state, *options.f, options.count or "")}
    claimed |= settings
    # A folder such as p=0.3/ around the whole sample is a parameter of the model.
    parameters = {
        folded_name(f.name) for f in folders if folded_name(f.name) == "p" and not f.varies
    }
    mass = find_mass(header, options, claimed, parameters | settings)
    mass_column = None if mass is None or mass.formula else mass.column
    count = _find_count(header, options, claimed, mass_column)
    chain = _find_chain(header, options)

    scanned, by = _find_settings(header, options)

    never = {count, mass_column, *chain, *counters, *scanned, *by}
    never.update(_set_aside_by_a_scan(header, options))
    state: list[int] = []
    for pattern in options.state:
        if not (matches := header.matches(pattern, never)):
            raise header.unmatched(pattern, "--state")
        # In the order of their names, so that files may order these columns as they like.
        state += sorted(matches, key=lambda i: natural_order(header.names[i]))
    if not state:
        if (found := header.first_of(STATE_NAMES)) is None:
            remedy = "Name it with --state NAME, or several with a glob such as --state 's*'."
            raise header.lacks("state column", remedy)
        state = [found]
    if mass is None and options.scan:
        remedy = "A scan needs it: name it with --energy NAME, or give log p with --logp FORMULA."
        raise header.lacks("column for the energy", remedy)
    if mass is None:
        remedy = "Name it with --logp NAME, --p NAME, or --energy NAME --beta B."
        raise header.lacks("column for the mass (logp, p or energy)", remedy)
    column = state[0] if mass.column is None else mass.column
    state = list(dict.fromkeys(state))
    return Roles(tuple(state), count, column, mass.kind, mass.formula, chain, scanned, by)


def _find_settings(
    header: ColumnNames, options: ReadOptions
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """Return the columns of a scan's parameters besides β, and those that label the groups."""
    # β is a parameter wherever it is given, so to name its column as one changes nothing.
    of_beta = ["beta", options.beta_column or options.temperature_column or ""]
    if options.logp is None:
        of_beta += ["temperature", "temp"]
    skipped = set(map(folded_name, of_beta))
    parameters = [name for name in options.parameter if folded_name(name) not in skipped]
    return (
        tuple(header.require(name, "--parameter") for name in parameters),
        tuple(header.require(name, "--by") for name in options.by),
    )


def _find_count(
    header: ColumnNames, options: ReadOptions, claimed: set[str], mass: int | None
) -> int | None:
    if options.count is not None:
        return header.require(options.count, "--count") if options.count else None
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
        return (header.require(options.chain_column, "--chain-column"),)
    others = (*options.state, options.count, options.logp, options.p, options.energy)
    claimed = {folded_name(name or "") for name in others}
    return tuple(header.all_of(name for name in CHAIN_NAMES if name not in claimed))


def _set_aside_by_a_scan(header: ColumnNames, options: ReadOptions) -> list[int]:
    named = options.beta_column or options.temperature_column or "beta"
    names = (*MASS_NAMES, "beta", "temperature", named) if options.scan else ()
    return [i for name in names for i in header.positions.get(folded_name(name), ())]


def merged_roles(header: ColumnNames, metadata: Metadata, options: ReadOptions) -> Roles:
    """A merged file names its own columns, whatever flags its neighbours need."""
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

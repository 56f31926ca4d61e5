"""Which column plays which part."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from fnmatch import fnmatchcase, translate
from typing import Any, Literal, NamedTuple

from blest.errors import InputError
from blest.merged.metadata import Metadata
from blest.options import ReadOptions
from blest.reading.numbers import boolean, is_number, stands_for_number
from blest.records.columns import PADDING, fold, split_component
from blest.wording import listing, quote

STATE_NAMES = ("state", "hash", "state_hash", "state hash", "key", "bitstring")
COUNT_NAMES = ("count", "counts", "num_occurrences", "c")
MASS_NAMES = {"logp": "logp", "log_p": "logp", "p": "p", "energy": "energy"}

_INDEX = re.compile(r"|unnamed: ?\d+(\.\d+)?|__index_level_\d+__|\.\.\.1")

# "mixed" is mostly text with some numbers; "other" can never be a number, such as a date.
Kind = Literal["number", "mixed", "text", "other"]


class Column(NamedTuple):
    name: str
    kind: Kind
    width: int | None = None  # of a list column
    labels: Sequence[str] = ()  # its components' names, if a merged file gives them
    first_cells: Callable[[], Sequence[Any]] = tuple  # as Python values, read only when asked for

    @property
    def components(self) -> list[str]:
        if len(self.labels) == self.width:
            return list(self.labels)
        if self.width is None:
            return [self.name]
        return [f"{self.name}[{i}]" for i in range(self.width)]


class Roles(NamedTuple):
    """The positions of the columns that make a file a sample."""

    state: tuple[int, ...]
    count_column: int | None
    mass: int
    mass_kind: str  # "logp", "p" or "energy"

    @property
    def taken(self) -> set[int | None]:
        """The columns that are no observables. The energy is one."""
        return {*self.state, self.count_column, None if self.mass_kind == "energy" else self.mass}


def kind_of(cells: Iterable[str]) -> Kind:
    """What a column of text holds, by majority, so that a bad cell is an error and no verdict."""
    filled = Counter({cell: n for cell, n in Counter(cells).items() if cell.strip(PADDING)})
    numeric = [cell for cell in filled if stands_for_number(cell)]
    if numeric and len(numeric) == len(filled):
        return "number"
    truths = [cell for cell in filled if boolean(cell)]
    # A lone T or F may as well be a label, unless there is hardly anything else.
    labels = 10 * sum(filled[cell] for cell in numeric + truths) < 9 * filled.total()
    numeric += [cell for cell in truths if not labels or len(cell.strip(PADDING)) > 1]
    if numeric and 2 * sum(filled[cell] for cell in numeric) >= filled.total():
        return "number"
    return "mixed" if any(map(is_number, numeric)) else "text"


class _Names:
    """A header, searched by name or glob."""

    def __init__(self, names: Sequence[str], source: str) -> None:
        self.names, self.source = names, source
        self.positions: dict[str, list[int]] = {}
        for i, name in enumerate(names):
            self.positions.setdefault(fold(name), []).append(i)

    def find(self, name: str) -> int | None:
        found = self.positions.get(fold(name), [])
        if len(found) > 1:
            found = [i for i in found if self.names[i] == name.strip(PADDING)] or found
        if len(found) > 1:
            raise InputError(
                f"{self.source} has {len(found)} columns named {quote(name)}. Rename all but one."
            )
        return found[0] if found else None

    def first_of(self, names: Iterable[str]) -> int | None:
        return next((i for i in map(self.find, names) if i is not None), None)

    def require(self, name: str, flag: str) -> int:
        if (found := self.find(name)) is None:
            raise self.lacks(f"column {quote(name)}", f"Give {flag} one of them.")
        return found

    def match(self, pattern: str, flag: str, never: set[int | None]) -> list[int]:
        """The column of that name, else the components of that vector, else the glob's matches."""
        if (found := self.find(pattern)) is not None:
            return [found]
        wanted = fold(pattern)
        folded = [(i, fold(name)) for i, name in enumerate(self.names) if i not in never]
        glob = re.compile(translate(wanted))
        matches = [i for i, name in folded if split_component(name)[0] == wanted] or [
            i for i, name in folded if glob.match(name) and not _INDEX.fullmatch(name)
        ]
        if not matches and "," in pattern:
            return [i for part in pattern.split(",") for i in self.match(part, flag, never)]
        return matches or [self.require(pattern, flag)]

    def lacks(self, what: str, remedy: str) -> InputError:
        return InputError(
            f"{self.source} has no {what}. Its columns are {listing(self.names, 12)}.\n{remedy}"
        )


def _natural(name: str) -> list[str | tuple[int, str]]:
    """A sort key under which s2 comes before s10."""
    parts = re.split(r"([0-9]+)", fold(name))
    return [(len(p.lstrip("0")), p.lstrip("0")) if i % 2 else p for i, p in enumerate(parts)]


def find_roles(names: Sequence[str], options: ReadOptions, source: str) -> Roles:
    header = _Names(names, source)
    given = {"logp": options.logp, "p": options.p, "energy": options.energy}
    kind = next((kind for kind, name in given.items() if name is not None), None)
    mass = header.require(str(given[kind]), f"--{kind}") if kind else None
    count = header.require(options.count, "--count") if options.count is not None else None
    # A column that the user gave one part is not also found for another.
    claimed = {fold(name) for name in (*options.state, *options.f, options.count or "")}
    if kind is None:
        usual = (name for name in MASS_NAMES if name not in claimed or name == "energy")
        mass = header.first_of(usual)
        mass = header.first_of(MASS_NAMES) if mass is None else mass
    if count is None:
        claimed.add("" if mass is None else fold(names[mass]))
        claimed -= {fold(name) for name in options.f} - {"c"}  # a count may be an observable too
        # Among variables a, b, c that a glob finds, c is no count.
        globs = [glob for glob in options.state if glob != "*" or "b" in header.positions]
        claimed |= {"c" for glob in globs if fnmatchcase("c", fold(glob))}
        count = header.first_of(name for name in COUNT_NAMES if name not in claimed)

    state: list[int] = []
    for pattern in options.state:
        # In the order of their names, so that files may order these columns as they like.
        matches = header.match(pattern, "--state", {count, mass})
        state += sorted(matches, key=lambda i: _natural(names[i]))
    if not state:
        if (found := header.first_of(STATE_NAMES)) is None:
            remedy = "Name it with --state NAME, or several with a glob such as --state 's*'."
            raise header.lacks("state column", remedy)
        state = [found]
    if mass is None:
        remedy = "Name it with --logp NAME, --p NAME, or --energy NAME --beta B."
        raise header.lacks("column for the mass (logp, p or energy)", remedy)
    return Roles(tuple(dict.fromkeys(state)), count, mass, kind or MASS_NAMES[fold(names[mass])])


def merged_roles(names: Sequence[str], metadata: Metadata, source: str) -> Roles:
    """A merged file names its own columns, whatever flags its neighbours need."""
    parts = metadata.state_column, metadata.count_column, metadata.logp_column
    for name in (*parts, *(metadata.spreads or {}).values()):
        if name not in names:
            remedy = "It was changed after blest wrote it. Merge it again from its inputs."
            raise _Names(names, source).lacks(f"column {quote(str(name))}", remedy)
    state, count, mass = map(names.index, parts)
    return Roles((state,), count, mass, "logp")


class Observables(NamedTuple):
    places: dict[str, tuple[int, int]]  # each one's column, and its component there
    ignored: list[Column]


def find_observables(
    columns: Sequence[Column], taken: set[int | None], patterns: Sequence[str], source: str
) -> Observables:
    places = [
        (name, (i, component))
        for i, column in enumerate(columns)
        if i not in taken or (patterns and column.width is None)
        for component, name in enumerate(column.components)
    ]
    header = _Names([name for name, _ in places], source)
    unfit = {n for n, (_, (i, _)) in enumerate(places) if i in taken or columns[i].kind == "other"}
    ignored = []
    if patterns:
        chosen = [n for pattern in patterns for n in header.match(pattern, "--f", {*unfit})]
    else:
        named = [
            i
            for i, c in enumerate(columns)
            if i not in taken and not _INDEX.fullmatch(fold(c.name))
        ]
        numeric = {i for i in named if columns[i].kind == "number" or fold(columns[i].name) == "f"}
        ignored = [columns[i] for i in named if i not in numeric]
        chosen = [n for n, (_, (i, _)) in enumerate(places) if i in numeric]
    for n in chosen:
        header.find(places[n][0])  # refuses a name that two columns share
    return Observables(dict(places[n] for n in chosen), ignored)

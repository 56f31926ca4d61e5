"""An input's column names, searched by name or by glob."""

import re
from collections.abc import Collection, Iterable, Sequence
from fnmatch import translate

from blest.errors import InputError
from blest.messages.wording import listing, quote
from blest.records.columns import PADDING, folded_name, split_component

COMPLEX_PARTS = ("_real", "_imag")

_INDEX = re.compile(r"|unnamed: ?\d+(\.\d+)?|__index_level_\d+__|\.\.\.1")
# Folders that tell one run from another, and say nothing of the state.
_RUN_LABEL = re.compile(
    r"(seed|run|job|task|part|partition|shard|split|sample|set|replica|rep|rank|batch|chunk"
    r"|segment|sim|simulation|size|date|day)s?[ _]?(id|index|no)?"
)


def is_index(name: str) -> bool:
    """Whether this is how pandas or R name a column of row numbers."""
    return bool(_INDEX.fullmatch(folded_name(name)))


def is_run_label(name: str) -> bool:
    return bool(_RUN_LABEL.fullmatch(folded_name(name)))


def natural_order(name: str) -> tuple[list[str | tuple[int, str]], str]:
    """A sort key under which s2 comes before s10."""
    parts = re.split(r"0*([0-9]+)", folded_name(name))
    return [(len(part), part) if i % 2 else part for i, part in enumerate(parts)], name


def _are_kin(name: str, other: str) -> bool:
    """s0 and s12 are, and so are x and z, but not x and N."""
    if len(name) == len(other) == 1:
        return abs(ord(name) - ord(other)) <= 2
    return re.sub(r"\d+", "#", folded_name(name)) == re.sub(r"\d+", "#", folded_name(other))


class ColumnNames:
    def __init__(self, names: Sequence[str], source: str, in_file: int | None = None) -> None:
        """The names from position `in_file` on are those of folders."""
        self.names, self.source = names, source
        self.in_file = len(names) if in_file is None else in_file
        self.positions: dict[str, list[int]] = {}
        for i, name in enumerate(names):
            self.positions.setdefault(folded_name(name), []).append(i)

    def find(self, name: str) -> int | None:
        found = self.positions.get(folded_name(name), [])
        if len(found) > 1:
            found = [i for i in found if self.names[i] == name.strip(PADDING)] or found
        if len(found) > 1:
            raise InputError(
                f"{self.source} has {len(found)} columns named {quote(name)}. Rename all but one."
            )
        return found[0] if found else None

    def all_of(self, names: Iterable[str]) -> list[int]:
        return [i for i in map(self.find, names) if i is not None]

    def first_of(self, names: Iterable[str]) -> int | None:
        """The first that the file itself has, else the first folder."""
        folder = None
        for i in map(self.find, names):
            if i is not None and i < self.in_file:
                return i
            folder = i if folder is None else folder
        return folder

    def require(self, name: str, flag: str) -> int:
        if (found := self.find(name)) is None:
            raise self.lacks(f"column {quote(name)}", f"Give {flag} one of them.")
        return found

    def complex_parts(self, name: str) -> list[int]:
        parts = self.all_of(name.strip(PADDING) + part for part in COMPLEX_PARTS)
        return parts if len(parts) == 2 else []

    def matches(self, pattern: str, never: Collection[int | None] = ()) -> list[int]:
        """The column of that name, else its components, else the glob's matches, else none."""
        if (found := self.find(pattern)) is not None:
            return [found]
        wanted = folded_name(pattern)
        folded = [(i, folded_name(name)) for i, name in enumerate(self.names) if i not in never]
        if parts := [i for i, name in folded if split_component(name)[0] == wanted]:
            return parts
        if parts := self.complex_parts(pattern):
            return parts
        glob = re.compile(translate(wanted))
        matches = [i for i, name in folded if glob.match(name) and not _INDEX.fullmatch(name)]
        if not matches and "," in pattern:
            each = [self.matches(part, never) for part in pattern.split(",")]
            return [i for some in each for i in some] if all(each) else []
        return self._without_stray_folders(matches)

    def _without_stray_folders(self, matches: list[int]) -> list[int]:
        """'s*' finds s0=1/ beside the column s1, but not seed=1/."""
        own = [i for i in matches if i < self.in_file]
        if len(own) == len(matches):
            return own
        if not own:
            return [i for i in matches if not is_run_label(self.names[i])]
        names, folders = self.names, matches[len(own) :]
        return own + [i for i in folders if any(_are_kin(names[i], names[j]) for j in own)]

    def unmatched(self, pattern: str, flag: str) -> InputError:
        absent = next((part for part in pattern.split(",") if not self.matches(part)), pattern)
        return self.lacks(f"column {quote(absent)}", f"Give {flag} one of them.")

    def lacks(self, what: str, remedy: str) -> InputError:
        return InputError(
            f"{self.source} has no {what}. Its columns are {listing(self.names, 12)}.\n{remedy}"
        )

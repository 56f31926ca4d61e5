"""An input's column names, searched by name or by glob."""

import re
from collections.abc import Collection, Iterable, Sequence
from fnmatch import translate

from blest.errors import InputError
from blest.messages.parts import option
from blest.messages.wording import listing, quote
from blest.reading.columns.known_names import Named, is_named
from blest.records.columns import PADDING, folded_name, split_component

COMPLEX_PARTS = ("_real", "_imag")


def natural_order(name: str) -> tuple[list[str | tuple[int, str]], str]:
    """Return a sort key under which s2 comes before s10."""
    parts = re.split(r"0*([0-9]+)", folded_name(name))
    return [(len(part), part) if i % 2 else part for i, part in enumerate(parts)], name


def _are_kin(name: str, other: str) -> bool:
    """Say whether two names are of one family, as s0 and s12 or x and z are, but not x and N."""
    if len(name) == len(other) == 1:
        return abs(ord(name) - ord(other)) <= 2
    return re.sub(r"\d+", "#", folded_name(name)) == re.sub(r"\d+", "#", folded_name(other))


class ColumnNames:
    """Finds columns by their names, ignoring case and padding. Every answer is a position."""

    def __init__(self, names: Sequence[str], source: str, in_file: int | None = None) -> None:
        """The names from position `in_file` on are those of folders. `source` names the input."""
        self.names, self.source = names, source
        self.in_file = len(names) if in_file is None else in_file
        self.positions: dict[str, list[int]] = {}  # by folded name
        for i, name in enumerate(names):
            self.positions.setdefault(folded_name(name), []).append(i)

    def find(self, name: str) -> int | None:
        """Return the column with a name, or None. Of several, the exact spelling must pick one."""
        columns = self.positions.get(folded_name(name), [])
        if len(columns) > 1:
            columns = [i for i in columns if self.names[i] == name.strip(PADDING)] or columns
        if len(columns) > 1:
            raise InputError(
                f"{self.source} has {len(columns)} columns named {quote(name)}. Rename all but one."
            )
        return columns[0] if columns else None

    def all_of(self, names: Iterable[str]) -> list[int]:
        """Return the columns for those of these names that there are."""
        return [i for i in map(self.find, names) if i is not None]

    def first_of(self, names: Iterable[str]) -> int | None:
        """Return the first of these names that the file itself has, or else the first folder."""
        folder = None
        for i in map(self.find, names):
            if i is not None and i < self.in_file:
                return i
            folder = i if folder is None else folder
        return folder

    def require(self, name: str, keyword: str) -> int:
        """Return the column that the option `keyword` names, or refuse."""
        if (column := self.find(name)) is None:
            raise self.lacks(f"column {quote(name)}", f"Give {option(keyword)} one of them.")
        return column

    def complex_parts(self, name: str) -> list[int]:
        """Return the real and the imaginary part of a complex column, if both are there."""
        parts = self.all_of(name.strip(PADDING) + part for part in COMPLEX_PARTS)
        return parts if len(parts) == 2 else []

    def matches(self, pattern: str, never: Collection[int | None] = ()) -> list[int]:
        """Return the column of that name, else its components, else the matches of that glob.

        Only the exact name finds a column among `never`.
        """
        if (column := self.find(pattern)) is not None:
            return [column]
        wanted = folded_name(pattern)
        folded = [(i, folded_name(name)) for i, name in enumerate(self.names) if i not in never]
        if parts := [i for i, name in folded if split_component(name)[0] == wanted]:
            return parts
        if parts := self.complex_parts(pattern):
            return parts
        glob = re.compile(translate(wanted))
        matches = [
            i for i, name in folded if glob.match(name) and not is_named(name, Named.ROW_INDEX)
        ]
        if not matches and "," in pattern:
            of_each = [self.matches(part, never) for part in pattern.split(",")]
            return [i for columns in of_each for i in columns] if all(of_each) else []
        return self._without_stray_folders(matches)

    def _without_stray_folders(self, matches: list[int]) -> list[int]:
        """Drop the folders that a glob fits by chance: 's*' finds s0=1/ beside s1, not seed=1/."""
        names, in_file = self.names, [i for i in matches if i < self.in_file]
        folders = matches[len(in_file) :]
        if not in_file:
            return [i for i in folders if not is_named(names[i], Named.RUN)]
        return in_file + [i for i in folders if any(_are_kin(names[i], names[j]) for j in in_file)]

    def unmatched(self, pattern: str, keyword: str) -> InputError:
        """Return the error for a pattern of the option `keyword` that finds no column."""
        absent = next((part for part in pattern.split(",") if not self.matches(part)), pattern)
        return self.lacks(f"column {quote(absent)}", f"Give {option(keyword)} one of them.")

    def lacks(self, what: str, remedy: str) -> InputError:
        """Return an error that says what the input lacks, and lists its columns."""
        return InputError(
            f"{self.source} has no {what}. Its columns are {listing(self.names, 12)}.\n{remedy}"
        )

"""Read columns that exist only in the names of folders, as in beta=0.5/chain=3/part-0.parquet."""

import os
import re
from collections.abc import Sequence
from functools import cache
from pathlib import PurePath
from typing import NamedTuple
from urllib.parse import unquote

from blest.records.columns import folded_name

_NULL = "__HIVE_DEFAULT_PARTITION__"
# The gap between the pairs of L=8_beta=0.44. Whatever writes partitions escapes = in a value.
_NEXT_PAIR = re.compile(r"[,;_ -]+(?=[^\W\d_]\w*=)")


class Folder(NamedTuple):
    """A label `name=value` in a folder above a file. It acts as a column with one value."""

    name: str
    value: str  # empty for a null
    varies: bool  # it has several values among the sample's files


def _pairs(folder: str) -> list[tuple[str, str]]:
    """Return the names and values in one folder's name, such as beta=0.3_h=-0.2."""
    name, equals, rest = folder.partition("=")
    if not (name.strip() and equals):
        return []
    value, *others = _NEXT_PAIR.split(rest, maxsplit=1)
    first = unquote(name).strip(), "" if value == _NULL else unquote(value)
    return [first, *_pairs("".join(others))]


def folders_of(paths: Sequence[str]) -> list[tuple[Folder, ...]]:
    """Return for each path the labels of the folders above it. Of two with one name, the inner
    wins.
    """

    @cache
    def pairs_in(parent: str) -> dict[str, tuple[str, str]]:
        parts = PurePath(os.path.normpath(parent)).parts
        return {folded_name(pair[0]): pair for part in parts for pair in _pairs(part)}

    pairs_of_paths = [pairs_in(str(PurePath(path).parent)) if "=" in path else {} for path in paths]
    values: dict[str, set[str]] = {}
    for pairs in pairs_of_paths:
        for key, (_, value) in pairs.items():
            values.setdefault(key, set()).add(value)
    return [
        tuple(Folder(*pair, len(values[key]) > 1) for key, pair in pairs.items())
        for pairs in pairs_of_paths
    ]

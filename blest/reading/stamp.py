"""The metadata that marks a Parquet file as written by `blest merge` or `Accumulator.save`."""

import json
from collections.abc import Mapping, Sequence
from itertools import chain
from typing import NamedTuple

from blest.errors import InputError
from blest.reading.batch import Remark
from blest.wording import printable

KEY = b"blest"
FORMAT_VERSION = 1


class Stamp(NamedTuple):
    """docs/merged-format.md describes each field."""

    state_column: str
    count_column: str
    logp_column: str
    spreads: dict[str, str] | None  # where f may vary: each observable column's spread column
    labels: dict[str, list[str]]  # for a list column that packs many observables, their names
    hashed: bool
    beta: float | None
    left_out: list[str]
    neighbours: int
    repeats: int
    remarks: list[Remark]
    gaps: dict[str, float]

    def to_metadata(self) -> dict[bytes, bytes]:
        return {KEY: json.dumps({"format_version": FORMAT_VERSION, **self._asdict()}).encode()}


def new_stamp(observables: Sequence[str], varying: bool) -> Stamp:
    """A blank stamp, whose own columns make way for any observables of the same name."""
    taken = {name.casefold() for name in observables}

    def free(name: str) -> str:
        while name.casefold() in taken:
            name = f"_{name}"
        taken.add(name.casefold())
        return name

    state, count, logp = map(free, ("state", "count", "logp"))
    spreads = {name: free(f"{name}_spread") for name in observables} if varying else None
    return Stamp(state, count, logp, spreads, {}, False, None, [], 0, 0, [], {})


_FIELD_TYPES = (
    str,
    str,
    str,
    dict | None,
    dict,
    bool,
    float | int | None,
    list,
    int,
    int,
    list,
    dict,
)


def read_stamp(metadata: Mapping[bytes, bytes] | None, source: str) -> Stamp | None:
    if not metadata or KEY not in metadata:
        return None
    try:
        fields = json.loads(metadata[KEY])
        version = fields["format_version"]
        if version <= FORMAT_VERSION:
            stamp = Stamp(*(fields[name] for name in Stamp._fields))
            if not all(map(isinstance, stamp, _FIELD_TYPES)):
                raise TypeError
            if not all(isinstance(n, str) for n in chain(stamp.left_out, *stamp.labels.values())):
                raise TypeError
            remarks = [Remark(str(a), printable(str(b)), int(n)) for a, b, n in stamp.remarks]
            gaps = {name: float(gap) for name, gap in stamp.gaps.items()}
            return stamp._replace(remarks=remarks, gaps=gaps)
    except (ValueError, KeyError, TypeError, OverflowError):
        raise InputError(
            f"{source} has damaged blest metadata. Merge it again from its inputs."
        ) from None
    raise InputError(
        f"{source} is in format version {version}, and this blest reads up to {FORMAT_VERSION}.\n"
        "Upgrade blest."
    )

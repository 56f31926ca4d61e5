"""The metadata that marks a Parquet file as merged, in every version of the format."""

import json
import zlib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from blest.errors import InputError
from blest.merged.chain_sums import decode_chains, encode_chains
from blest.merged.sketches import encode_sketches, with_sketches
from blest.messages.parts import as_flags
from blest.messages.warning_table import Finding, is_lasting
from blest.messages.wording import printable
from blest.records.summary import RowOrder, RowSummary

KEY = b"blest"
NEWEST_VERSION = 2  # for chains. Any other sample is written in version 1.

# The fields that describe the file's columns, with their types in JSON.
_COLUMN_FIELDS = {
    "state_column": str,
    "count_column": str,
    "logp_column": str,
    "spreads": dict | None,
    "labels": dict,
    "hashed": bool,
    "beta": float | int | None,
    "left_out": list,
}


class Metadata(NamedTuple):
    state_column: str
    count_column: str
    logp_column: str
    spreads: dict[str, str] | None  # where f may vary: each observable column's spread column
    labels: dict[str, list[str]]  # for a list column that packs many observables, their names
    hashed: bool
    beta: float | None
    left_out: list[str]
    visit_columns: Sequence[str] = ()  # of chains: those of the first and the last visit
    summary: RowSummary = RowSummary()

    def to_arrow(self) -> dict[bytes, bytes]:
        record = {name: getattr(self, name) for name in _COLUMN_FIELDS}
        record = {"format_version": 1, **record, **_summary_fields(self.summary)}
        if chains := self.summary.chains:
            record |= {
                "format_version": 2,
                "visit_columns": self.visit_columns,
                "chains": encode_chains(chains, self.summary.series),
            }
        return {KEY: json.dumps(record).encode()}


def new_metadata(observables: Sequence[str], varying: bool, chains: bool = False) -> Metadata:
    """Blank metadata, whose own columns make way for any observables of the same name."""
    taken = {name.casefold() for name in observables}

    def unused(name: str) -> str:
        while name.casefold() in taken:
            name = f"_{name}"
        taken.add(name.casefold())
        return name

    state, count, logp = map(unused, ("state", "count", "logp"))
    spreads = {name: unused(f"{name}_spread") for name in observables} if varying else None
    visits = [unused("first_visit"), unused("last_visit")] if chains else []
    return Metadata(state, count, logp, spreads, {}, False, None, [], visits)


def read_metadata(metadata: Mapping[bytes, bytes] | None, source: str) -> Metadata | None:
    if not metadata or KEY not in metadata:
        return None
    try:
        record = json.loads(metadata[KEY])
        if (version := record["format_version"]) <= NEWEST_VERSION:
            return _parsed(record, source)
    except (ValueError, LookupError, TypeError, OverflowError, AttributeError, zlib.error):
        raise InputError(
            f"{source} has damaged blest metadata. Merge it again from its inputs."
        ) from None
    raise InputError(
        f"{source} is in format version {version}, and this blest reads up to {NEWEST_VERSION}.\n"
        "Upgrade blest."
    )


def _parsed(record: Mapping[str, Any], source: str) -> Metadata:
    own = {name: _typed(record[name], kind) for name, kind in _COLUMN_FIELDS.items()}
    for names in (own["left_out"], *own["labels"].values()):
        for name in names:
            _typed(name, str)
    summary = with_sketches(_summary(record), record.get("sketches", {}), source)
    if record["format_version"] < 2:
        return Metadata(**own, summary=summary)
    chains, series = decode_chains(record["chains"])
    first, last = (_typed(name, str) for name in record["visit_columns"])
    summary = summary._replace(chains=chains, series=series)
    return Metadata(**own, visit_columns=[first, last], summary=summary)


def _typed(value: Any, kind: Any) -> Any:
    if not isinstance(value, kind):
        raise TypeError
    return value


def _summary_fields(summary: RowSummary) -> dict[str, Any]:
    return {
        "neighbours": summary.order.neighbours,
        "repeats": summary.order.repeats,
        "remarks": [
            finding._replace(text=as_flags(finding.text))
            for finding in summary.findings
            if is_lasting(finding.code)
        ],
        "gaps": dict(summary.gaps),
        "in_sorted": summary.order.in_sorted,
        "sketches": encode_sketches(summary),
    }


def _summary(record: Mapping[str, Any]) -> RowSummary:
    """Without the draws, which are counted as the rows are read."""
    findings = _typed(record["remarks"], list)
    order = record["neighbours"], record["repeats"], record.get("in_sorted", 0)
    return RowSummary(
        order=RowOrder(*(_typed(number, int) for number in order)),
        findings=tuple(Finding(str(a), printable(str(b)), int(n)) for a, b, n in findings),
        gaps={name: float(gap) for name, gap in record["gaps"].items()},
    )

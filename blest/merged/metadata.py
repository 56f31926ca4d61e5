"""The metadata that marks a Parquet file as merged, in every version of the format."""

import json
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import pyarrow as pa

from blest.errors import InputError
from blest.merged.annex import find_annex
from blest.merged.packing import of_type, pack_as_text, unpack_text
from blest.merged.stored_summary import (
    decode_summary,
    encode_summary,
    labels_in,
    reporting_damage,
    summary_in,
)
from blest.records.summary import RowSummary

KEY = b"blest"
NEWEST_VERSION = 3

# The fields that every version has for the file's columns, with their types in JSON.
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
    """What a merged file says of itself. docs/merged-format.md describes each field."""

    state_column: str
    count_column: str
    logp_column: str
    spreads: dict[str, str] | None  # where f may vary: each observable column's spread column
    labels: dict[str, list[str]]  # for a list column that packs many observables, their names
    hashed: bool
    beta: float | None
    left_out: list[str]
    visit_columns: Sequence[str] = ()  # of chains: those of the first and the last visit
    summary: RowSummary = RowSummary()  # blank in a file of groups, which each have their own
    mass_name: str | None = None  # what the inputs called log p, if not `logp_column`
    evaluated: bool = False  # the chains also hold states that they evaluated, with a count of 0
    by: Sequence[str] = ()  # the text columns that hold the labels of each row's group
    # Of a file of groups, while it is open: yields each group's labels and its summary's record.
    group_summaries: Callable[[], Iterator[tuple[Mapping[str, str], bytes]]] | None = None

    def to_arrow(self, annex: bool = False) -> dict[bytes, bytes]:
        """Return the metadata for an Arrow schema, in the oldest version that can hold it.

        Args:
            annex: The summaries are left out, since the caller writes them to the file's annex.
        """
        fields = {"format_version": 1} | {name: getattr(self, name) for name in _COLUMN_FIELDS}
        if self.mass_name is not None:
            fields["mass_name"] = self.mass_name
        if self.visit_columns:
            fields |= {"format_version": 2, "visit_columns": self.visit_columns}
        if annex or self.evaluated:
            fields |= {
                "format_version": 3,
                "evaluated": self.evaluated,
                "by": self.by,
                "annex": annex,
            }
        if not annex:
            fields |= encode_summary(self.summary, pack_as_text)
        return {KEY: json.dumps(fields).encode()}


def new_metadata(other_columns: Sequence[str], varying: bool, chains: bool = False) -> Metadata:
    """Return blank metadata, whose own columns make way for other columns of the same name.

    Args:
        other_columns: The names of the file's other columns.
        varying: f may vary within a state, so each of those gets a name for its spread.
        chains: The file has columns for the states' visits.
    """
    taken = {name.casefold() for name in other_columns}

    def unused(name: str) -> str:
        while name.casefold() in taken:
            name = f"_{name}"
        taken.add(name.casefold())
        return name

    state, count, logp = map(unused, ("state", "count", "logp"))
    spreads = {name: unused(f"{name}_spread") for name in other_columns} if varying else None
    visits = [unused("first_visit"), unused("last_visit")] if chains else []
    return Metadata(state, count, logp, spreads, {}, False, None, [], visits)


def read_metadata(
    metadata: Mapping[bytes, bytes] | None, source: str, file: pa.NativeFile | None = None
) -> Metadata | None:
    """Return what a table's metadata says of a merge, or None if blest did not write the table.

    Args:
        metadata: That of the table's Arrow schema or Parquet footer.
        source: The table's name, for messages.
        file: The open file, if the table is a Parquet file. It may have an annex.
    """
    if not metadata or KEY not in metadata:
        return None
    with reporting_damage(source):
        fields = json.loads(metadata[KEY])
        if (version := fields["format_version"]) > NEWEST_VERSION:
            raise InputError(
                f"{source} is in format version {version}, and this blest reads up to "
                f"{NEWEST_VERSION}.\nUpgrade blest."
            )
        columns = _columns_in(fields)
        if columns.by:
            summaries = partial(_group_summaries, find_annex(file, source), columns.by, source)
            return columns._replace(group_summaries=summaries)
        if version >= 3 and of_type(fields["annex"], bool):
            (record,) = find_annex(file, source)()
            summary = summary_in(record, source)
        else:
            summary = decode_summary(fields, unpack_text, source)
        if bool(summary.chains) != bool(columns.visit_columns):
            raise ValueError("chains need both their visits and their sums")
        return columns._replace(summary=summary)


def _columns_in(fields: Mapping[str, Any]) -> Metadata:
    """Return the metadata without its summaries."""
    metadata = Metadata(
        **{name: of_type(fields[name], kind) for name, kind in _COLUMN_FIELDS.items()},
        mass_name=of_type(fields.get("mass_name"), str | None),
    )
    if fields["format_version"] == 2 or "visit_columns" in fields:
        first, last = fields["visit_columns"]
        metadata = metadata._replace(visit_columns=[first, last])
    if fields["format_version"] >= 3:
        evaluated, by = of_type(fields["evaluated"], bool), of_type(fields["by"], list)
        metadata = metadata._replace(evaluated=evaluated, by=by)
    lists = metadata.left_out, metadata.visit_columns, metadata.by, *metadata.labels.values()
    for names in lists:
        for name in names:
            of_type(name, str)
    return metadata


def _group_summaries(
    records: Callable[[], Iterator[bytes]], by: Sequence[str], source: str
) -> Iterator[tuple[Mapping[str, str], bytes]]:
    with reporting_damage(source):
        for record in records():
            labels = labels_in(record)
            yield {name: labels[name] for name in by}, record

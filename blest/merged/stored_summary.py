"""A sample's `RowSummary` as a merged file stores it: all that its states alone do not show."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from blest.errors import BlestError, InputError
from blest.merged.chain_sums import decode_chains, encode_chains
from blest.merged.packing import DAMAGE, Pack, Unpack, binary_record, of_type, parse_binary_record
from blest.merged.sketches import encode_sketches, with_sketches
from blest.messages.parts import as_flags
from blest.messages.warning_table import Finding, is_lasting
from blest.messages.wording import printable
from blest.records.summary import RowOrder, RowSummary


@contextmanager
def reporting_damage(source: str) -> Iterator[None]:
    """Turn any error of parsing the metadata of the file `source` into one message."""
    try:
        yield
    except BlestError:
        raise
    except DAMAGE:
        raise InputError(
            f"{source} has damaged blest metadata. Merge it again from its inputs."
        ) from None


def encode_summary(summary: RowSummary, pack: Pack) -> dict[str, Any]:
    """Return the JSON fields of a summary. Of its findings, only the lasting ones are kept."""
    fields = {
        "neighbours": summary.order.neighbours,
        "repeats": summary.order.repeats,
        "remarks": [
            [finding.code, as_flags(finding.text), finding.times]
            for finding in summary.findings
            if is_lasting(finding.code)
        ],
        "gaps": dict(summary.gaps),
        "in_sorted": summary.order.in_sorted,
        "sketches": encode_sketches(summary, pack),
    }
    if summary.chains:
        fields["chains"] = encode_chains(summary.chains, summary.series, pack)
    return fields


def decode_summary(fields: Mapping[str, Any], unpack: Unpack, source: str) -> RowSummary:
    """Return the summary in these fields. Its draws are 0: they are counted as rows are read."""
    remarks = of_type(fields["remarks"], list)
    order = fields["neighbours"], fields["repeats"], fields.get("in_sorted", 0)
    summary = RowSummary(
        order=RowOrder(*(of_type(number, int) for number in order)),
        findings=tuple(
            Finding(str(code), printable(str(text)), int(times)) for code, text, times in remarks
        ),
        gaps={name: float(gap) for name, gap in fields["gaps"].items()},
    )
    if "chains" in fields:
        chains, series = decode_chains(fields["chains"], unpack)
        summary = summary._replace(chains=chains, series=series)
    return with_sketches(summary, fields.get("sketches", {}), unpack, source)


def summary_record(summary: RowSummary, labels: Mapping[str, str]) -> bytes:
    """Return a summary as a record of the annex. `labels` are its group's, by column, if any."""
    return binary_record(lambda pack: {"key": dict(labels), **encode_summary(summary, pack)})


def summary_in(record: bytes, source: str) -> RowSummary:
    """Return the summary in a record that came from the file `source`."""
    with reporting_damage(source):
        return decode_summary(*parse_binary_record(record), source)


def labels_in(record: bytes) -> dict[str, str]:
    """Return the labels of the group that a record belongs to, by column."""
    fields, _ = parse_binary_record(record)
    return {name: of_type(label, str) for name, label in fields["key"].items()}

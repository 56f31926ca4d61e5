"""A result as JSON has it, and as the rows of a table: for CSV and for pandas."""

from collections.abc import Mapping, Sequence
from dataclasses import fields
from typing import Any

from blest.analysis.result import Estimate, EstimateRecord, HistogramEntry, ZRecord, plain
from blest.analysis.scan.scan_result import ScanRecord

Row = dict[str, Any]

ESTIMATE_KEYS = [own.name for own in fields(Estimate) if own.name != "draws_needed"]
HISTOGRAM_KEYS = ["histogram", "label", "states", "states_stderr", "states_may_be_more"]


def as_record(result: Any) -> dict[str, Any]:
    """The warnings come last, and the draws needed only if they were asked for."""
    record: dict[str, Any] = plain(result)
    record["warnings"] = record.pop("warnings")
    if record.get("precision") is None:
        record.pop("precision", None)
        for part in record.get("points", [record]):
            for estimate in part.get("estimates", {}).values():
                del estimate["draws_needed"]
    return record


def summary_row(result: ZRecord) -> Row:
    """What holds for the whole sample, as far as it fits in a row."""
    nested = ("solver", "checks", "chain", "columns", "target")
    row = {f.name: getattr(result, f.name) for f in fields(ZRecord) if f.name not in nested}
    return row | {"warnings": " ".join(warning.code for warning in result.warnings)}


def quantity_rows(
    estimates: Mapping[str, Estimate], histograms: Mapping[str, Sequence[HistogramEntry]]
) -> list[tuple[str, Row]]:
    """Each estimate, and each value of a histogram under a name such as energy[-32]."""
    rows: list[tuple[str, Row]] = [(name, plain(estimate)) for name, estimate in estimates.items()]
    for name, entries in histograms.items():
        rows += [
            (f"{name}[{entry.label}]", plain(entry) | {"histogram": name}) for entry in entries
        ]
    return rows


def further_keys(result: EstimateRecord) -> list[str]:
    """The columns that only some options add."""
    return ["draws_needed"] * (result.precision is not None) + HISTOGRAM_KEYS * bool(
        result.histograms
    )


def scan_rows(result: ScanRecord) -> tuple[list[str], list[Row]]:
    """The columns, and a row for each point and quantity."""
    rows = []
    for point in result.points:
        own = {key: getattr(point, f"log_z_{key}") for key in ("stderr", "low", "high")}
        difference = {"value": point.log_z_difference, "stderr": point.log_z_difference_stderr}
        first = [("log_z", {"value": point.log_z, **own}), ("log_z_difference", difference)]
        common = {"beta": point.beta, "temperature": point.temperature, "trusted": point.trusted}
        for name, row in (*first, *quantity_rows(point.estimates, point.histograms)):
            rows.append(common | row | {"quantity": name, "warnings": " ".join(point.warnings)})
    further = HISTOGRAM_KEYS * bool(result.points[0].histograms)
    return [
        "beta",
        "temperature",
        "quantity",
        *ESTIMATE_KEYS,
        "trusted",
        "warnings",
        *further,
    ], rows

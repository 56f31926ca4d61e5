"""A result as the rows of one flat table, for CSV and for pandas.

The columns of earlier releases keep their names and their order. A newer column appears only
with the option that asks for it.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any, NamedTuple

from blest.analysis.groups.grouped_result import Average, AveragePoint, GroupsRecord
from blest.analysis.result import (
    Estimate,
    EstimateRecord,
    Feature,
    HistogramEntry,
    Solver,
    Target,
    ZRecord,
)
from blest.analysis.scan_result import ScanPoint, ScanRecord
from blest.messages.warning_table import WarningMessage
from blest.report.places import AnyRecord


class UserColumn(NamedTuple):
    """The column of a parameter or of a group's key, whose name the user chose."""

    name: str


Column = str | UserColumn
Row = dict[Any, Any]  # cells by their `Column`

ESTIMATE_KEYS = [field.name for field in fields(Estimate) if field.name != "draws_needed"]
_HISTOGRAM_KEYS = ["histogram", "label", "states", "states_stderr", "states_may_be_more"]
_TOP_KEYS = ["state", "logp", "count", "cumulative"]

_NESTED = ("solver", "checks", "chain", "columns", "target")
_SUMMARY_KEYS = [field.name for field in fields(ZRecord) if field.name not in _NESTED]
_SOLVER_KEYS = [field.name for field in fields(Solver) if field.name != "trace"]
_TARGET_COLUMNS = [f"target_{field.name}" for field in fields(Target)]
_INTERVAL_KEYS = ("stderr", "low", "high")


class FlatTable(NamedTuple):
    """A header, and rows that are made as they are read."""

    header: list[str]
    rows: Iterator[list[Any]]


def flat_table(result: AnyRecord) -> FlatTable:
    """Return the table that CSV holds.

    A parameter or a key keeps its name. If one of our columns has that name too, ours gets a
    leading underscore.
    """
    columns = _columns(result)
    taken = {column.name for column in columns if isinstance(column, UserColumn)}
    header = []
    for column in columns:
        name = column.name if isinstance(column, UserColumn) else column
        while isinstance(column, str) and name in taken:
            name = f"_{name}"
        header.append(name)
    return FlatTable(header, ([*map(row.get, columns)] for row in _rows(result)))


def summary_row(result: ZRecord) -> Row:
    """Return what holds for a whole sample, as far as it fits in a row."""
    row = {key: getattr(result, key) for key in _SUMMARY_KEYS}
    return row | {"warnings": codes_of(result.warnings)} | _target_cells(result.target)


def codes_of(warnings: Sequence[WarningMessage]) -> str:
    """Return the codes of warnings as one cell."""
    return " ".join(warning.code for warning in warnings)


def _quantity_rows(
    estimates: Mapping[str, Estimate], histograms: Mapping[str, Sequence[HistogramEntry]]
) -> list[tuple[str, Row]]:
    """Return the name and cells of each estimate, and of each entry such as energy[-32]."""
    rows: list[tuple[str, Row]] = [(name, vars(estimate)) for name, estimate in estimates.items()]
    for name, entries in histograms.items():
        rows += [(f"{name}[{entry.label}]", vars(entry) | {"histogram": name}) for entry in entries]
    return rows


def estimate_rows(result: EstimateRecord) -> list[tuple[str, Row]]:
    """Return the rows of `_quantity_rows`, and then the most probable states from top[1] on."""
    ranked = enumerate(result.top or (), start=1)
    rows = _quantity_rows(result.estimates, result.histograms)
    return rows + [(f"top[{rank}]", vars(state)) for rank, state in ranked]


def further_keys(result: EstimateRecord) -> list[str]:
    """Return the columns that options add to the rows of an estimate."""
    keys = []
    if result.precision is not None:
        keys.append("draws_needed")
    if result.histograms:
        keys += _HISTOGRAM_KEYS
    if result.top is not None:
        keys += _TOP_KEYS
    return keys


def _columns(result: AnyRecord) -> list[Column]:
    if isinstance(result, GroupsRecord):
        return _columns_of_groups(result)
    if isinstance(result, ScanRecord):
        return _columns_of_scan(result)
    target = _TARGET_COLUMNS if result.target else []
    if not isinstance(result, EstimateRecord):
        return [*_SUMMARY_KEYS, *target]
    return [
        "observable",
        *ESTIMATE_KEYS,
        *_SUMMARY_KEYS,
        *(f"solver_{key}" for key in _SOLVER_KEYS),
        "tau",
        *(f"cov[{name}]" for name in result.covariance or ()),
        *further_keys(result),
        *target,
    ]


def _columns_of_scan(result: ScanRecord) -> list[Column]:
    first = result.points[0] if result.points else None
    return [
        "beta",
        "temperature",
        *(UserColumn(name) for name in (first.parameters if first else ()) if name != "beta"),
        "quantity",
        *ESTIMATE_KEYS,
        "trusted",
        "warnings",
        *(_HISTOGRAM_KEYS if first and first.histograms else ()),
        *(_TARGET_COLUMNS if first and first.target else ()),
    ]


def _columns_of_groups(result: GroupsRecord) -> list[Column]:
    columns: dict[Column, None] = dict.fromkeys(map(UserColumn, result.by))
    for group in result.groups:
        columns |= dict.fromkeys(_columns(group.result))
    between = [f"{end}_{name}" for end in ("from", "to") for name in result.by]
    return [*columns, "sampling_stderr", "groups", *(between if result.crossings else ())]


def _rows(result: AnyRecord) -> Iterator[Row]:
    if isinstance(result, GroupsRecord):
        yield from _rows_of_groups(result)
    elif isinstance(result, ScanRecord):
        yield from _rows_of_scan(result)
    elif isinstance(result, EstimateRecord):
        yield from _rows_of_estimate(result)
    else:
        yield summary_row(result)


def _rows_of_estimate(result: EstimateRecord) -> Iterator[Row]:
    """Yield a row for each quantity, which also carries all that holds for the whole sample."""
    common = summary_row(result)
    common |= {f"solver_{key}": getattr(result.solver, key) for key in _SOLVER_KEYS}
    common["tau"] = result.chain.tau if result.chain else None
    matrix = result.covariance or {}
    for name, cells in estimate_rows(result) or [("", {})]:
        covariances = {f"cov[{other}]": item for other, item in matrix.get(name, {}).items()}
        yield {"observable": name, **cells, **common, **covariances}


def _rows_of_scan(result: ScanRecord) -> Iterator[Row]:
    """Yield a row for each point and quantity, and then two for each peak."""
    for point in result.points:
        common = _point_cells(point) | _target_cells(point.target)
        common["warnings"] = " ".join(point.warnings)
        log_z = {key: getattr(point, f"log_z_{key}") for key in _INTERVAL_KEYS}
        difference = {"value": point.log_z_difference, "stderr": point.log_z_difference_stderr}
        for name, cells in (
            ("log_z", {"value": point.log_z, **log_z}),
            ("log_z_difference", difference),
            *_quantity_rows(point.estimates, point.histograms),
        ):
            yield {"quantity": name, **cells, **common}
    whole = {"trusted": result.trusted, "warnings": codes_of(result.warnings)}
    for name, peak in result.peaks.items():
        for row in _feature_rows("peak", name, peak):
            yield row | whole
    if not result.points:  # a group without draws
        yield whole


def _rows_of_groups(result: GroupsRecord) -> Iterator[Row]:
    """Yield the rows of each group with its key, and then the average and the crossings."""
    for group in result.groups:
        key = {UserColumn(name): value for name, value in group.key.items()}
        for row in _rows(group.result):
            yield row | key
    whole = {"trusted": result.trusted, "warnings": codes_of(result.warnings)}
    average = result.average
    if not isinstance(average, Average):
        for point in average.points:
            for row in _average_rows("quantity", point):
                yield whole | row | _point_cells(point)
    elif isinstance(result.groups[0].result, EstimateRecord):
        for row in _average_rows("observable", average):
            yield whole | row
    else:  # Z alone has columns of its own, and none that names a quantity
        log_z = {f"log_z_{key}": getattr(average.log_z, key) for key in _INTERVAL_KEYS}
        yield whole | vars(average.log_z) | log_z | {"log_z": average.log_z.value}
    for name, crossings in result.crossings.items():
        for crossing in crossings:
            between = {
                f"{end}_{column}": value
                for end, key in zip(("from", "to"), crossing.between, strict=True)
                for column, value in key.items()
            }
            for row in _feature_rows("crossing", name, crossing):
                yield row | whole | between


def _average_rows(name_column: str, average: Average) -> Iterator[Row]:
    for name, mean in (("log_z", average.log_z), *average.estimates.items()):
        yield {name_column: f"average[{name}]", **vars(mean)}


def _feature_rows(kind: str, name: str, feature: Feature) -> Iterator[Row]:
    yield {"quantity": f"{kind}_at[{name}]", **vars(feature.at)}
    yield {"quantity": f"{kind}_height[{name}]", **vars(feature.height)}


def _point_cells(point: ScanPoint | AveragePoint) -> Row:
    cells: Row = {"beta": point.beta, "temperature": point.temperature, "trusted": point.trusted}
    return cells | {UserColumn(name): value for name, value in point.parameters.items()}


def _target_cells(target: Target | None) -> Row:
    return {f"target_{key}": item for key, item in vars(target).items()} if target else {}

"""The layout of a result with groups: a row for each, their average, peaks and crossings."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from blest.analysis.groups.grouped_result import Group, GroupsRecord
from blest.analysis.result import EstimateRecord, ZRecord
from blest.analysis.scan_result import ScanRecord
from blest.messages.wording import counted, listing, shorten
from blest.report.group_places import (
    AveragePlace,
    chosen_groups,
    places_of_average,
    places_of_group,
)
from blest.report.places import LOG_Z_FROM_FIRST, Place, Trust, ascending, symbol, varying
from blest.report.terminal import sections, table_parts
from blest.report.terminal.histogram_table import histogram_across_places
from blest.report.terminal.page import FAINT, Line, Page, Span, note, paragraph, stacked
from blest.report.terminal.rounding import share
from blest.report.terminal.scan_table import feature_columns
from blest.report.terminal.table_parts import Column

_FEWEST_GROUPS = 5  # that a table shows, however many points each has


def groups_parts(result: GroupsRecord) -> sections.ReportParts:
    """Lay out the result of any command under `by`. Only the first groups of many are shown."""
    example = next((group for group in result.groups if group.result.N), result.groups[0]).result
    points = len(example.points) if isinstance(example, ScanRecord) else 1
    groups = chosen_groups(result, table_parts.MOST_ROWS)
    in_table = chosen_groups(result, max(_FEWEST_GROUPS, table_parts.MOST_ROWS // max(1, points)))
    places = [place for group in in_table for place in _rows_of(group)]
    names = list(dict.fromkeys(name for place in places for name in place.coordinates))
    histograms = dict.fromkeys(name for place in places for name in place.histograms)
    axis = example.axis if isinstance(example, ScanRecord) else None
    tables = stacked(
        _main_table(result, in_table, places, names),
        *(
            histogram_across_places(
                name,
                [place for place in places if name in place.histograms],
                varying([place.coordinates for place in places]) or names,
                "row",
            )
            for name in histograms
        ),
        _top_states(result, groups),
        _peaks(result, groups, axis, example.level),
        _crossings(result, axis, example.level),
    )
    draws = sum(group.result.N for group in result.groups)
    size = f"{counted(len(result.groups), 'group')} by {listing(result.by)}"
    columns = example.columns
    betas = (group.result.columns.beta for group in result.groups if group.result.N)
    if columns.beta is not None and any(beta != columns.beta for beta in betas):
        columns = replace(columns, beta=None)
    facts = [
        *sections.shared_target_lines(places),
        *paragraph("sample", f"{size}, with N = {counted(draws, 'draw')} in all"),
        *sections.columns_lines(columns),
    ]
    return sections.ReportParts(tables, facts, [], _common_hint(groups))


def _rows_of(group: Group) -> list[Place]:
    """Return the places of a group. A scan without draws has no points, but still gets a row."""
    trusted = group.result.trusted
    blank = Place(group.key, trusted, Trust(trusted, trusted), (), numbers={}, histograms={})
    return ascending(places_of_group(group)) or [blank]


def _common_hint(groups: Sequence[Group]) -> str | None:
    """Return the hint that most of these groups would give alone."""
    hints = [hint for group in groups if (hint := sections.better_method(group.result))]
    are_trusted = all(group.result.trusted for group in groups)
    return hints[0] if are_trusted and 2 * len(hints) > len(groups) else None


def _main_table(
    result: GroupsRecord,
    groups: Sequence[Group],
    places: Sequence[Place],
    names: Sequence[str],
) -> Iterator[Line]:
    """Lay out a row for each group, or for each of its points, and then the average.

    BLUE is shown if there is room for it, or if it is the better number somewhere.
    """
    # Curves that are crossed are of different systems, such as sizes, whose mean means nothing.
    averages = [] if result.crossings else places_of_average(result)
    average_rows = ascending(average.total for average in averages)
    rows = [*places, *average_rows]
    labels = table_parts.coordinate_columns(rows, names)
    for i in range(len(places) + 1, len(rows) + 1):
        for key_column in labels[: len(result.by)]:
            key_column[i] = Span("")
        labels[0][i] = Span("average", "bold")
    sizes = []
    if isinstance(groups[0].result, ZRecord):
        sizes = [[table_parts.column("N", [*(f"{group.result.N:,}" for group in groups), ""])]]
    lines = [*table_parts.table_of(labels, [*sizes, *table_parts.quantity_columns(rows)])]
    is_split = [] in lines
    if is_split and not any("worse-than-blue" in place.faults for place in places):
        lines = [
            *table_parts.table_of(
                labels, [*sizes, *table_parts.quantity_columns(rows, show_blue=False)]
            )
        ]
    yield from lines
    if hidden := len(result.groups) - len(groups):
        included = ", which the average includes" if averages else ""
        text = f"Not shown: {counted(hidden, 'more group')}{included}."
        yield from note(f"{text} JSON and CSV have all.")
    yield from table_parts.fault_notes(places, names, is_line=False)
    if any(LOG_Z_FROM_FIRST in place.numbers for place in places):
        yield from note("Δ log Z is the difference from the group's first point in JSON.")
    yield from _sampling_errors(averages)


def _sampling_errors(averages: Sequence[AveragePlace]) -> Iterator[Line]:
    """Say how much of the average's error comes from the draws, and not from the spread."""
    shares: dict[str, float] = {}
    for total, sampling in averages:
        for quantity, number in total.numbers.items():
            error = sampling.numbers[quantity].stderr
            if number.stderr and error is not None and total.trust.estimate:
                shares[quantity.name] = max(shares.get(quantity.name, 0), error / number.stderr)
    if shares:
        parts = [f"{shorten(name, 24)} {_percent(part)}" for name, part in shares.items()]
        at_most = "at most " if len(averages) > 1 else ""
        yield from note(
            "The average's error is from the spread between groups. Sampling alone would give "
            f"{at_most}this much of it: {', '.join(parts[: table_parts.MOST_ROWS])}."
        )


def _percent(part: float) -> str:
    if part >= 1:  # By chance, groups can lie closer together than their own errors would suggest.
        return "100%"
    return "under 1%" if part < 0.01 else f"{part:.0%}"


def _key_columns(result: GroupsRecord, groups: Sequence[Group]) -> list[Column]:
    keys = [group.key for group in groups]
    return [
        table_parts.column(symbol(name), table_parts.coordinate_texts(keys, name))
        for name in result.by
    ]


def _top_states(result: GroupsRecord, groups: Sequence[Group]) -> Iterator[Line]:
    """Lay out the most probable states of the first groups."""
    rows = [
        (group, state)
        for group in groups
        if isinstance(group.result, EstimateRecord)
        for state in group.result.top or ()
    ]
    if not rows:
        return
    shown = rows[: table_parts.MOST_ROWS]
    labels = _key_columns(result, [group for group, _ in shown])
    labels.append(
        table_parts.column("top state", [table_parts.visible(state.state) for _, state in shown])
    )
    values = [
        table_parts.figure(s.value, s.stderr, group.result.trusted, "bold") for group, s in shown
    ]
    columns = [
        [Span("probability", FAINT), *values],
        table_parts.column("cumulative", [share(state.cumulative) for _, state in shown]),
        table_parts.column("count", [f"{state.count:,}" for _, state in shown]),
    ]
    yield from table_parts.table_of(labels, [[column] for column in columns])
    if len(shown) < len(rows) or len(groups) < len(result.groups):
        yield from note("JSON and CSV have the top states of all groups.")


def _peaks(
    result: GroupsRecord, groups: Sequence[Group], axis: str | None, level: float
) -> Iterator[Line]:
    rows = [
        (name, group, peak)
        for group in groups
        if isinstance(group.result, ScanRecord)
        for name, peak in group.result.peaks.items()
    ]
    if rows:
        rows.sort(key=lambda row: row[0])
        names, owners, peaks = zip(*rows, strict=True)
        labels = [table_parts.column("peak of", names), *_key_columns(result, owners)]
        yield from table_parts.table_of(labels, feature_columns(peaks, axis, level))
        if len(groups) < len(result.groups):
            yield from note("JSON and CSV have the peaks of all groups.")


def _crossings(result: GroupsRecord, axis: str | None, level: float) -> Page:
    rows = [
        (name, crossing)
        for name, crossings in result.crossings.items()
        for crossing in crossings[: table_parts.MOST_ROWS]
    ]
    if not rows:
        return []
    names, crossings = zip(*rows, strict=True)
    labels = [table_parts.column("crossing of", names)]
    for name in result.by:
        pairs = [table_parts.coordinate_texts(crossing.between, name) for crossing in crossings]
        texts = [first if first == second else f"{first}, {second}" for first, second in pairs]
        labels.append(table_parts.column(symbol(name), texts))
    lines = [*table_parts.table_of(labels, feature_columns(crossings, axis, level))]
    if hidden := sum(map(len, result.crossings.values())) - len(rows):
        lines += note(f"Not shown: {counted(hidden, 'more crossing')}. JSON and CSV have all.")
    return lines

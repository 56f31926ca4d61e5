"""The layout of a scan: a row for each point, its peaks, and the ensembles that were sampled."""

from collections.abc import Iterator, Sequence

from blest.analysis.result import Feature
from blest.analysis.scan_result import ScanRecord
from blest.messages.parts import Wording, option
from blest.messages.wording import counted, printable
from blest.report.places import (
    LOG_Z,
    LOG_Z_FROM_FIRST,
    Place,
    ascending,
    coordinates_of,
    ladder_axis,
    places_of_scan,
    symbol,
    varying,
    weak_links,
)
from blest.report.terminal import sections, table_parts
from blest.report.terminal.histogram_table import histogram_across_places, histogram_at_place
from blest.report.terminal.page import FAINT, Line, Page, Span, note, paragraph, stacked
from blest.report.terminal.rounding import NONE, interval, interval_title, with_error
from blest.report.terminal.table_parts import Column


def scan_parts(result: ScanRecord, wording: Wording) -> sections.ReportParts:
    """Lay out the result of `scan`."""
    places = places_of_scan(result)
    if len(places) == 1:
        tables = _one_point(places[0], result.level)
        target = sections.target_lines(places[0].target, places[0].trust.estimate)
    else:
        tables = _many_points(result, places, wording)
        target = sections.shared_target_lines(places)
    facts = [
        *target,
        *sections.sample_lines(result),
        *(paragraph("clock", result.clock) if result.clock else ()),
        *sections.solver_lines(result.solver),
        *sections.columns_lines(result.columns),
    ]
    return sections.ReportParts(
        stacked(tables, _peaks(result)),
        stacked(_ensembles(result), facts),
        sections.trace_table(result.solver),
    )


def _one_point(place: Place, level: float) -> Page:
    """Lay out a single point as `estimate` would, with a row for each quantity."""
    (address,) = table_parts.addresses([place.coordinates], list(place.coordinates))
    numbers = [
        (quantity.name, number)
        for quantity, number in place.numbers.items()
        if quantity == LOG_Z or not quantity.built_in
    ]
    return stacked(
        [
            *(note(f"At {address}", style="") if address else []),
            *table_parts.quantity_table("quantity", numbers, place, level),
        ],
        *(histogram_at_place(name, place, level) for name in place.histograms),
    )


def _many_points(result: ScanRecord, places: Sequence[Place], wording: Wording) -> Page:
    first, places = places[0], ascending(places)
    names = varying([place.coordinates for place in places]) or list(first.coordinates)
    fixed = [name for name in first.coordinates if name not in names]
    lines = [
        *(
            note(f"At {table_parts.addresses([first.coordinates], fixed)[0]}", style="")
            if fixed
            else []
        ),
        *table_parts.table_of(
            table_parts.coordinate_columns(places, names), table_parts.quantity_columns(places)
        ),
        *table_parts.fault_notes(places, names, is_line=len(names) == 1),
    ]
    if LOG_Z_FROM_FIRST in first.numbers:
        origin = table_parts.addresses([place.coordinates for place in (first, *places)], names)[0]
        text = f"Δ log Z is the difference from {origin}, since log Z itself is unknown."
        if not first.trusted:
            text += wording(
                f" That point is untrusted, and so is every difference: start {option('at')} later."
            )
        elif weak_links(result):
            text += " Across a poor overlap it has no error bar, or no value."
        lines += note(text)
    histograms = (histogram_across_places(h, places, names, "point") for h in first.histograms)
    return stacked(lines, *histograms)


def feature_columns(
    features: Sequence[Feature], axis: str | None, level: float
) -> list[list[Column]]:
    """Return the columns that say where peaks or crossings are, and how high."""
    at_title = f"at {printable(symbol(axis))}" if axis else "at"
    places, heights = [f.at for f in features], [f.height for f in features]
    columns = [
        [Span(at_title, FAINT), *(Span(with_error(at.value, at.stderr), "bold") for at in places)],
        table_parts.column(
            interval_title(level), [interval(at.low, at.high, at.stderr) for at in places]
        ),
        table_parts.column(
            "height", [with_error(height.value, height.stderr) for height in heights]
        ),
    ]
    return [[column] for column in columns]


def _peaks(result: ScanRecord) -> Iterator[Line]:
    if result.peaks:
        columns = feature_columns(list(result.peaks.values()), result.axis, result.level)
        yield from table_parts.table_of(
            [table_parts.column("peak of", list(result.peaks))], columns
        )


def _ensembles(result: ScanRecord) -> Iterator[Line]:
    """Lay out the ensembles that were sampled. Of a long list, keep those that overlap least."""
    ensembles, axis = result.ensembles, ladder_axis(result)
    overlaps = [ensemble.overlap for ensemble in ensembles]
    if axis == "temperature":  # ascend as the points do, which turns each link around
        ensembles, overlaps = ensembles[::-1], [*overlaps[-2::-1], None]
    all_coordinates = [coordinates_of(ensemble, result) for ensemble in ensembles]
    if not ensembles or not all_coordinates[0]:
        return
    by_overlap = sorted(range(len(ensembles)), key=lambda i: overlaps[i] or 0.0)
    kept = sorted(by_overlap[: table_parts.MOST_ROWS])
    shown = [ensembles[i] for i in kept]
    labels: list[Column] = []
    for name in all_coordinates[0]:
        texts = table_parts.coordinate_texts(all_coordinates, name)
        title = symbol(name) if labels else f"sampled {symbol(name)}"
        labels.append(table_parts.column(title, [texts[i] for i in kept]))
    columns = [table_parts.column("N", [f"{ensemble.N:,}" for ensemble in shown])]
    if len(ensembles) > 1:
        title = "overlap with the next" if axis else "best overlap"
        texts = [NONE if overlaps[i] is None else f"{overlaps[i]:.2g}" for i in kept]
        columns.append(table_parts.column(title, texts))
    if any(ensemble.tau is not None for ensemble in shown):
        taus = [NONE if e.tau is None else f"{e.tau:,.1f}" for e in shown]
        columns.append(table_parts.column("τ", taus))
    yield from table_parts.table_of(labels, [[column] for column in columns])
    if hidden := len(ensembles) - len(shown):
        yield from note(
            f"Not shown: {counted(hidden, 'ensemble')} with more overlap. JSON has all."
        )

"""The report of a scan that a person reads."""

from collections.abc import Iterator, Sequence
from itertools import groupby

from blest.analysis.result import Estimate, HistogramEntry
from blest.analysis.scan.scan_result import ScanPoint, ScanRecord
from blest.messages.wording import quote, shorten
from blest.report.terminal import sections
from blest.report.terminal.histogram_table import histogram_table, outside_lines, states_column
from blest.report.terminal.page import Line, Page, Span, heading, paragraph, table
from blest.report.terminal.rounding import NONE, told_apart
from blest.report.terminal.scan_verdict import (
    blue_holds_at,
    faults_of,
    scan_verdict,
    sound_differences,
    weak_links,
)
from blest.report.terminal.sections import ALARM, figure

_MOST_HISTOGRAMS = 6  # points at which one is tabulated
_LONGEST_TITLE = 30

Column = list[Span]  # a title, and then its cells


def scan_report(result: ScanRecord, messages: bool) -> Page:
    """With `messages`, the warnings stand in full, for a reader who does not get stderr."""
    return [
        *_points(result),
        *_notes(result),
        [],
        *(line for name in result.points[0].histograms for line in [*_histogram(result, name), []]),
        *sections.verdict_lines(scan_verdict(result)),
        [],
        *_ensembles(result),
        [],
        *sections.sample_lines(result),
        *sections.solver_lines(result.solver),
        *sections.columns_lines(result.columns),
        *sections.warning_lines(result.warnings, messages),
        *sections.trace_table(result.solver),
    ]


def _marked(points: Sequence[ScanPoint], prefix: str = "") -> list[Span]:
    betas = told_apart([point.beta for point in points])
    return [
        Span(prefix + beta) if point.trusted else Span(f"{prefix}{beta} !", ALARM)
        for point, beta in zip(points, betas, strict=True)
    ]


def _points(result: ScanRecord) -> Iterator[Line]:
    points = result.points
    groups = [[column] for column in _log_z(result)]
    for name in points[0].estimates:
        own = [(point, point.estimates[name]) for point in points]
        if any(e.value is not None for _, e in own):
            groups.append(_with_blue(Span(shorten(name, _LONGEST_TITLE), "dim"), own))
    columns = [[*heading("β"), *_marked(points)], *(column for own in groups for column in own)]
    return table([*zip(*columns, strict=True)], [*map(len, groups)])


def _log_z(result: ScanRecord) -> Iterator[Column]:
    points = result.points
    if any(point.log_z is not None for point in points):
        cells = (figure(p.log_z, p.log_z_stderr, p.trusted, "bold") for p in points)
        yield [*heading("log Z"), *cells]
    if any(point.log_z is None for point in points):
        cells = (
            figure(p.log_z_difference, p.log_z_difference_stderr, sound, "bold")
            for p, sound in zip(points, sound_differences(result), strict=True)
        )
        yield [*heading("Δ log Z"), *cells]


def _with_blue(
    title: Span, found: Sequence[tuple[ScanPoint, Estimate | HistogramEntry]]
) -> list[Column]:
    """BLUE has a column only if one of the temperatures was sampled."""
    ours = [title, *(figure(e.value, e.stderr, point.trusted, "bold") for point, e in found)]
    blue = [
        Span("") if e.blue is None else figure(e.blue, e.blue_stderr, blue_holds_at(point))
        for point, e in found
    ]
    return [ours, [*heading("BLUE"), *blue]] if any(cell.text for cell in blue) else [ours]


def _notes(result: ScanRecord) -> Iterator[Line]:
    """What the marks in the table mean."""
    points = result.points
    betas = told_apart([point.beta for point in points])
    for faults, run in groupby(zip(points, betas, strict=True), lambda own: faults_of(own[0])):
        first, *others = (beta for _, beta in run)
        if faults:
            where = f"{first} to {others[-1]}" if others else first
            yield from paragraph("!", f"untrusted at β = {where}: {', '.join(faults)}", ALARM, 2)
    if any(point.log_z is None for point in points):
        text = f"is the difference from β = {betas[0]}, since log Z itself is unknown."
        if not points[0].trusted:
            text += " That point is untrusted, and so is every difference: start --at later."
        elif weak_links(result):
            text += " Across a poor overlap it has no error bar, or no value."
        yield from paragraph("", f"Δ log Z {text}", "dim", 0)


def spread_out(points: Sequence[ScanPoint], most: int) -> list[ScanPoint]:
    """A few from end to end, and trusted ones if there is a choice."""
    if len(points) > most:
        points = [point for point in points if point.trusted] or points
    places = {round(i * (len(points) - 1) / (most - 1)) for i in range(most)}
    return [points[i] for i in sorted(places)]


def _histogram(result: ScanRecord, name: str) -> Iterator[Line]:
    points = spread_out(result.points, _MOST_HISTOGRAMS)
    histograms = [point.histograms[name] for point in points]
    some = f" at {len(points)} of the {len(result.points):,} points" * (
        len(points) < len(result.points)
    )
    yield from paragraph("", f"Probability of each value of {quote(name)}{some}", "", 0)
    # Groups of temperatures that nothing connects have seen different values.
    for _, run in groupby(
        zip(points, histograms, _marked(points, "β = "), strict=True),
        lambda own: [entry.label for entry in own[1]],
    ):
        own, entries, titles = zip(*run, strict=True)
        groups = [
            _with_blue(Span(title.text, title.style or "dim"), [(point, e) for e in histogram])
            for point, histogram, title in zip(own, entries, titles, strict=True)
        ]
        if states := states_column(entries[0], any(point.trusted for point in own)):
            groups.insert(0, [states])
        columns = [column for group in groups for column in group]
        yield from histogram_table(name, entries, columns, [*map(len, groups)])
    yield from outside_lines(histograms)


def _ensembles(result: ScanRecord) -> Iterator[Line]:
    ensembles = result.ensembles
    chains = any(ensemble.tau is not None for ensemble in ensembles)
    rows = [heading("sampled β", "N", "overlap with the next", *["τ"] * chains)]
    for ensemble, beta in zip(ensembles, told_apart([e.beta for e in ensembles]), strict=True):
        overlap = NONE if ensemble.overlap is None else f"{ensemble.overlap:.2g}"
        tau = NONE if ensemble.tau is None else f"{ensemble.tau:,.1f}"
        rows.append([*map(Span, [beta, f"{ensemble.N:,}", overlap, *[tau] * chains])])
    return table(rows)

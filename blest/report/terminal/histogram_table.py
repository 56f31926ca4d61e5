"""Histograms as tables: their labels, the rows worth showing, and what those leave out."""

import math
from collections.abc import Iterator, Sequence
from itertools import groupby

from blest.analysis.result import HistogramEntry
from blest.messages.wording import counted, quote
from blest.report.places import Place, reported, spread_out
from blest.report.terminal import table_parts
from blest.report.terminal.page import FAINT, Line, Span, note
from blest.report.terminal.rounding import told_apart
from blest.report.terminal.table_parts import Column

_MOST_SIDE_BY_SIDE = 6  # places at which one histogram is tabulated
_LABEL_DIGITS = 10
_ROUNDING = 1e-9  # of a sum of probabilities

Entries = Sequence[HistogramEntry]


def labels_of(entries: Entries) -> list[str]:
    """Write the label of each entry. A bin is named by its edges."""
    if bins := [entry.edges for entry in entries if entry.edges]:
        edges = told_apart([*(low for low, _ in bins), bins[-1][1]], _LABEL_DIGITS)
        closers = [")"] * (len(bins) - 1) + ["]"]
        return [f"[{edges[i]}, {edges[i + 1]}{closer}" for i, closer in enumerate(closers)]
    labels = [entry.label for entry in entries]
    if floats := [label for label in labels if isinstance(label, float)]:
        return told_apart(floats, _LABEL_DIGITS)
    return [table_parts.visible(str(label)) for label in labels]


def histogram_at_place(name: str, place: Place, level: float, remark: str = "") -> Iterator[Line]:
    """Lay out one histogram beside BLUE. `remark` follows the probability outside its bins."""
    entries = place.histograms[name]
    numbers = [reported(entry, place.trust) for entry in entries]
    columns = table_parts.beside_blue("probability", numbers, place, level)
    columns += _states_columns(entries, place.trust.estimate)
    yield from _table(name, [entries], [[column] for column in columns])
    yield from _outside_the_bins([entries], remark)


def histogram_across_places(
    name: str, places: Sequence[Place], coordinates: Sequence[str], noun: str
) -> Iterator[Line]:
    """Lay out one histogram at a few of the places, side by side.

    Args:
        name: The histogram's name.
        places: All the places that have it.
        coordinates: The names of those that tell the places apart.
        noun: What a place is called. Those called "point" share their numbers of states.
    """
    shown = spread_out(places, _MOST_SIDE_BY_SIDE)
    title = f"Probability of each value of {quote(name)}"
    if len(shown) < len(places):
        title += f" at {len(shown)} of the {counted(len(places), noun)}"
    yield from note(title, style="")
    titles = table_parts.addresses([place.coordinates for place in shown], coordinates)
    # Places that no draws connect have seen different values, and so get tables of their own.
    runs = groupby(range(len(shown)), lambda i: [e.label for e in shown[i].histograms[name]])
    for _, run in runs:
        indices = list(run)
        histograms = [shown[i].histograms[name] for i in indices]
        groups = [
            table_parts.with_blue(
                table_parts.marked(Span(titles[i], FAINT), shown[i]),
                [reported(entry, shown[i].trust) for entry in entries],
            )
            for i, entries in zip(indices, histograms, strict=True)
        ]
        if noun == "point":
            states = _states_columns(histograms[0], any(shown[i].trusted for i in indices))
            groups = [states, *groups] if states else groups
        yield from _table(name, histograms, groups)
    yield from _outside_the_bins([place.histograms[name] for place in shown])


def _states_columns(entries: Entries, holds: bool) -> list[Column]:
    """Return the column of the numbers of states, or no column where Z is unknown."""
    if all(entry.states is None for entry in entries):
        return []
    column = [Span("states", FAINT)]
    for entry in entries:
        cell = table_parts.figure(entry.states, entry.states_stderr, holds)
        column.append(Span(f"≥ {cell.text}", cell.style) if entry.states_may_be_more else cell)
    return [column]


def _table(
    name: str, histograms: Sequence[Entries], groups: Sequence[Sequence[Column]]
) -> Iterator[Line]:
    """Lay out the most probable rows of histograms that have the same labels."""
    if not histograms[0]:
        return
    shown = _most_probable(histograms)

    def cut(column: Column) -> Column:
        return [column[0], *(column[i + 1] for i in shown)]

    labels = table_parts.column(name, labels_of(histograms[0]))
    yield from table_parts.table_of([cut(labels)], [[*map(cut, group)] for group in groups])
    if hidden := set(range(len(histograms[0]))) - set(shown):
        mass = _largest([sum(entries[i].value or 0.0 for i in hidden) for entries in histograms])
        text = f"Not shown: {counted(len(hidden), 'rarer value')}, with {mass} of the probability."
        yield from note(f"{text} JSON and CSV have all.")


def _most_probable(histograms: Sequence[Entries]) -> list[int]:
    """Return the indices of the rows to show, of histograms that have the same labels.

    Text comes with the likeliest first. Numbers stay in order, and keep their two ends.
    """
    priorities = [max(e.value or 0.0 for e in row) for row in zip(*histograms, strict=True)]
    are_numbers = not isinstance(histograms[0][0].label, str)
    if are_numbers:
        priorities[0] = priorities[-1] = math.inf
    likeliest = sorted(range(len(priorities)), key=lambda i: -priorities[i])[
        : table_parts.MOST_ROWS
    ]
    return sorted(likeliest) if are_numbers else likeliest


def _outside_the_bins(histograms: Sequence[Entries], remark: str = "") -> Iterator[Line]:
    binned = [entries for entries in histograms if entries and entries[0].edges]
    outside = [1 - sum(entry.value or 0.0 for entry in entries) for entries in binned]
    if max(outside, default=0) > _ROUNDING:
        text = f"Outside the bins: {_largest(outside)} of the probability. {remark}"
        yield from note(text.strip(), style="")


def _largest(masses: Sequence[float]) -> str:
    return f"up to {max(masses):.3g}" if len(masses) > 1 else f"{masses[0]:.3g}"

"""A histogram in one panel: numbers along the x axis, or text down the side."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from blest.arrays.numeric import Floats
from blest.report.places import Place, spread_out, varying
from blest.report.plots.canvas import BLUE, GREY, ORANGE, RED, floats, literal, ordered_inks
from blest.report.terminal.histogram_table import Entries, labels_of
from blest.report.terminal.table_parts import addresses

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TEXTS = 10
_MOST_OVERLAID = 5  # places in one panel
_LOG_RANGE = 300  # of probabilities, beyond which a linear axis would hide the small ones
_DEEPEST = 1e-12  # a log axis goes no further below the greatest probability


def draw_histogram(axes: "Axes", name: str, entries: Entries, holds: bool) -> None:
    """Draw one histogram beside BLUE. It has error bars only if they hold."""
    (entries,), (positions,) = _prepare(axes, name, [entries])
    value, stderr, blue, blue_stderr = (
        floats(getattr(entry, key) for entry in entries)
        for key in ("value", "stderr", "blue", "blue_stderr")
    )
    size = 4 if len(entries) < 50 else 2
    if np.isfinite(blue).any():
        style = {"fmt": "s", "ms": size + 2, "color": BLUE, "mfc": "none", "label": "BLUE"}
        _marks(axes, entries, positions, blue, blue_stderr if holds else None, style)
    label, ink = ("estimate", ORANGE) if holds else ("unreliable", RED)
    style = {"fmt": "o", "ms": size, "color": ink, "label": label}
    _marks(axes, entries, positions, value, stderr if holds else None, style)
    axes.legend()


def draw_histograms(axes: "Axes", name: str, places: Sequence[Place]) -> None:
    """Overlay one histogram at a few of the places that have it."""
    places = spread_out([place for place in places if name in place.histograms], _MOST_OVERLAID)
    if len(places) == 1:
        draw_histogram(axes, name, places[0].histograms[name], places[0].trust.estimate)
        return
    histograms, all_positions = _prepare(axes, name, [place.histograms[name] for place in places])
    all_coordinates = [place.coordinates for place in places]
    labels = addresses(all_coordinates, varying(all_coordinates))
    for place, entries, positions, label, ink in zip(
        places, histograms, all_positions, labels, ordered_inks(len(places)), strict=True
    ):
        style = {
            "marker": "o" if place.trusted else "x",
            "ls": "" if _is_text(entries) else "-",
            "ms": 3,
            "color": ink,
            "label": literal(label, 44) + ("" if place.trusted else ", untrusted"),
        }
        value, stderr = floats(e.value for e in entries), floats(e.stderr for e in entries)
        _marks(axes, entries, positions, value, stderr if place.trust.estimate else None, style)
    axes.legend(fontsize=8)


def _is_text(entries: Entries) -> bool:
    return any(isinstance(entry.label, str) for entry in entries)


def _prepare(
    axes: "Axes", name: str, histograms: Sequence[Entries]
) -> tuple[Sequence[Entries], list[Floats]]:
    """Set up the axes, and return each histogram's entries to draw and their positions."""
    title = f"Histogram of {literal(name, 24)}"
    if any(map(_is_text, histograms)):
        return _prepare_for_text(axes, title, histograms)
    axes.set(title=title, xlabel=literal(name), ylabel="probability")
    values = floats(entry.value for entries in histograms for entry in entries)
    positive = values[values > 0]
    if len(positive) and positive.max() > _LOG_RANGE * positive.min():
        axes.set_yscale("log")
        axes.set_ylim(max(positive.min(), _DEEPEST * positive.max()) / 3, 3 * positive.max())
    else:
        axes.axhline(0, color=GREY, lw=0.5)
    return histograms, [floats(float(e.label) for e in entries) for entries in histograms]


def _prepare_for_text(
    axes: "Axes", title: str, histograms: Sequence[Entries]
) -> tuple[Sequence[Entries], list[Floats]]:
    """List the likeliest labels down the side, and keep only their entries."""
    pooled = [entry for entries in histograms for entry in entries]
    texts = {entry.label: labels_of([entry])[0] for entry in pooled}
    pooled.sort(key=lambda entry: -(entry.value or 0.0))
    shown = [*dict.fromkeys(entry.label for entry in pooled)][:_MOST_TEXTS]
    if len(shown) < len(texts):
        title += f"\n(the likeliest {len(shown)} of {len(texts):,})"
    axes.set(title=title, xlabel="probability", ylim=(len(shown) - 0.4, -0.6))
    ticks = [textwrap.fill(literal(texts[label], 52), 30) for label in shown]
    axes.set_yticks(range(len(shown)), ticks, fontsize=8, linespacing=0.9)
    axes.update_datalim([(0, 0)])
    kept = [[entry for entry in entries if entry.label in shown] for entries in histograms]
    return kept, [floats(shown.index(entry.label) for entry in entries) for entries in kept]


def _marks(
    axes: "Axes",
    entries: Entries,
    positions: Floats,
    values: Floats,
    errors: Floats | None,
    style: dict[str, Any],
) -> None:
    if _is_text(entries):
        axes.errorbar(values, positions, xerr=errors, lw=1, **style)
        return
    if axes.get_yscale() == "log":
        values = np.where(values > 0, values, np.nan)
    axes.errorbar(positions, values, yerr=errors, lw=1, **style)

"""A histogram in one panel: numbers along the x axis, or text down the side."""

import textwrap
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from blest.analysis.scan.scan_result import ScanPoint
from blest.arrays.numeric import Floats
from blest.report.plots.canvas import BLUE, GREY, ORANGE, RED, floats, literal
from blest.report.terminal.histogram_table import Entries, labels_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_TEXTS = 10
_LOG_RANGE = 300  # of probabilities, beyond which a linear axis would hide the small ones


def draw_histogram(axes: "Axes", name: str, entries: Entries, valid: bool) -> None:
    (entries,), (places,) = _prepare(axes, name, [entries])
    value, stderr, blue, blue_stderr = (
        floats(getattr(entry, key) for entry in entries)
        for key in ("value", "stderr", "blue", "blue_stderr")
    )
    size = 4 if len(entries) < 50 else 2
    _marks(
        axes,
        entries,
        places,
        blue,
        blue_stderr if valid else None,
        fmt="s",
        ms=size + 2,
        color=BLUE,
        mfc="none",
        label="BLUE",
    )
    label, ink = ("estimate", ORANGE) if valid else ("unreliable", RED)
    _marks(
        axes,
        entries,
        places,
        value,
        stderr if valid else None,
        fmt="o",
        ms=size,
        color=ink,
        label=label,
    )
    axes.legend()


def draw_histograms(axes: "Axes", name: str, points: Sequence[ScanPoint]) -> None:
    """At several temperatures, from warm to cold."""
    from matplotlib import colormaps

    histograms, places = _prepare(axes, name, [point.histograms[name] for point in points])
    inks = colormaps["plasma"](np.linspace(0.85, 0, len(points)))
    for point, entries, own, ink in zip(points, histograms, places, inks, strict=True):
        value, stderr = floats(e.value for e in entries), floats(e.stderr for e in entries)
        style = ("o" if point.trusted else "x") + "-" * (not _is_text(entries))
        label = f"β = {point.beta:.6g}" + ", untrusted" * (not point.trusted)
        _marks(
            axes,
            entries,
            own,
            value,
            stderr if point.trusted else None,
            fmt=style,
            ms=3,
            color=ink,
            label=label,
        )
    axes.legend(fontsize=8)


def _is_text(entries: Entries) -> bool:
    return all(isinstance(entry.label, str) for entry in entries)


def _prepare(
    axes: "Axes", name: str, histograms: Sequence[Entries]
) -> tuple[Sequence[Entries], list[Floats]]:
    """Set up the axes, and return the entries to draw and their places."""
    values = floats(entry.value for entries in histograms for entry in entries)
    positive, title = values[values > 0], f"Histogram of {literal(name, 24)}"
    wide = len(positive) and positive.max() > _LOG_RANGE * positive.min()
    if not _is_text(histograms[0]):
        axes.set(title=title, xlabel=literal(name), ylabel="probability")
        if wide:
            axes.set_yscale("log")
            axes.set_ylim(max(positive.min(), 1e-12 * positive.max()) / 3, 3 * positive.max())
        else:
            axes.axhline(0, color=GREY, lw=0.5)
        return histograms, [floats(float(e.label) for e in entries) for entries in histograms]
    every = [entry for entries in histograms for entry in entries]
    named = dict(zip((entry.label for entry in every), labels_of(every), strict=True))
    every.sort(key=lambda entry: -(entry.value or 0.0))
    shown = [*dict.fromkeys(entry.label for entry in every)][:_MOST_TEXTS]
    rest = f"\n(the likeliest {len(shown)} of {len(named):,})" * (len(shown) < len(named))
    axes.set(title=title + rest, xlabel="probability", ylim=(len(shown) - 0.4, -0.6))
    texts = [textwrap.fill(literal(named[label], 52), 30) for label in shown]
    axes.set_yticks(range(len(shown)), texts, fontsize=8, linespacing=0.9)
    axes.update_datalim([(0, 0)])
    kept = [[entry for entry in entries if entry.label in shown] for entries in histograms]
    return kept, [floats(shown.index(entry.label) for entry in entries) for entries in kept]


def _marks(
    axes: "Axes",
    entries: Entries,
    places: Floats,
    values: Floats,
    errors: Floats | None,
    **style: Any,
) -> None:
    if _is_text(entries):
        axes.errorbar(values, places, xerr=errors, lw=1, **style)
    else:
        seen = np.where((values > 0) | (axes.get_yscale() != "log"), values, np.nan)
        axes.errorbar(places, seen, yerr=errors, lw=1, **style)

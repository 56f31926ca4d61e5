"""The figure of a scan: a panel for each quantity and histogram, and one for the overlaps.

A quantity is a curve where one parameter varies, and a map where two do. With more, it is a
family of curves against the parameter that takes the most values.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from blest.analysis.result import LEAST_OVERLAP
from blest.analysis.scan_result import ScanRecord
from blest.options.stages import Path
from blest.report.places import (
    Place,
    Quantity,
    Reported,
    ascending,
    coordinates_of,
    links_of,
    places_of_scan,
    symbol,
    varying,
)
from blest.report.plots import curve_panel
from blest.report.plots.canvas import GREY, ORANGE, RED, floats, literal
from blest.report.plots.map_panel import draw_map
from blest.report.plots.panels import Panels, figure_of_places
from blest.report.terminal.rounding import interval_title
from blest.report.terminal.table_parts import figure

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LOWEST_OVERLAP = 0.001  # on the log axis: anything less is drawn there


def plot_scan(result: ScanRecord, path: Path) -> None:
    """Draw a scan, and save the figure."""
    places = ascending(places_of_scan(result))
    names = varying([place.coordinates for place in places])
    has_overlaps = len(result.ensembles) > 1
    with figure_of_places(result, places, path, extra=int(has_overlaps)) as panels:
        if not names:
            for quantity, axes in panels.of_quantities.items():
                _draw_one_point(axes, quantity, places[0].numbers[quantity], result.level)
        elif len(names) == 2:
            sampled = [coordinates_of(ensemble, result) for ensemble in result.ensembles]
            for quantity, axes in panels.of_quantities.items():
                draw_map(axes, quantity, places, names, sampled)
        else:
            _draw_curves(panels, result, places, names)
        if has_overlaps:
            _draw_overlaps(panels.extra[0], result)


def _draw_curves(
    panels: Panels, result: ScanRecord, places: Sequence[Place], names: Sequence[str]
) -> None:
    abscissa = curve_panel.abscissa_among(places, names, is_continuous=True)
    curves = curve_panel.curves_of(places, [name for name in names if name != abscissa.name])
    for quantity, axes in panels.of_quantities.items():
        curve_panel.draw_curves(axes, quantity, curves, abscissa, result.level)
        if peak := result.peaks.get(quantity.key):
            lines = curve_panel.mark_features(axes, "peak", [peak], abscissa.name, [""])
            curve_panel.caption(axes, lines)


def _draw_one_point(axes: "Axes", quantity: Quantity, number: Reported, level: float) -> None:
    """Draw an estimate beside BLUE, with the figures of each under it."""
    axes.set_title(literal(quantity.name))
    if number.trust.estimate:
        axes.plot(0, floats([number.value]), "o", color=ORANGE, label="estimate")
        ends = floats([number.low, number.high])
        axes.plot([0, 0], ends, "_-", color=ORANGE, ms=10, label=interval_title(level))
    else:
        axes.plot(0, floats([number.value]), "x", color=RED, label="untrusted")
    ticks = [figure(number.value, number.stderr, number.trust.estimate).text]
    if number.blue is not None:
        curve_panel.draw_blue(axes, floats([1]), [number], level)
        ticks.append(figure(number.blue, number.blue_stderr, number.trust.blue).text)
    axes.set_xticks(range(len(ticks)), ticks)
    axes.set_xlim(-0.6, len(ticks) - 0.4)


def _draw_overlaps(axes: "Axes", result: ScanRecord) -> None:
    """Draw the overlap across each link of a ladder, or else each ensemble's best overlap."""
    from matplotlib.ticker import MaxNLocator

    if links := links_of(result):
        axes.set(title="Overlap of neighbouring ensembles", xlabel=literal(symbol(links[0].axis)))
        for link in links:
            height, ink = max(link.overlap, _LOWEST_OVERLAP), RED if link.is_weak else ORANGE
            axes.plot([link.low, link.high], [height, height], "|-", color=ink, lw=2, ms=8)
    else:
        axes.set(title="Overlap with the best neighbour", xlabel="ensemble, in the report's order")
        heights = [max(ensemble.overlap or 0.0, _LOWEST_OVERLAP) for ensemble in result.ensembles]
        axes.plot(range(1, len(heights) + 1), heights, "o", color=ORANGE, ms=4)
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    axes.axhline(LEAST_OVERLAP, color=GREY, ls="--", lw=1, label=f"limit {LEAST_OVERLAP}")
    axes.set(yscale="log", ylim=(0.75 * _LOWEST_OVERLAP, 1))
    axes.set_yticks([_LOWEST_OVERLAP, 0.01, 0.1, 1], [f"≤ {_LOWEST_OVERLAP}", "0.01", "0.1", "1"])
    axes.legend(loc="best")

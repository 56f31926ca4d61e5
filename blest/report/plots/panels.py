"""The frame that the figures of scans and of groups share: a grid of panels, and one legend."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, NamedTuple

from blest.options.stages import Path
from blest.report.places import (
    LOG_Z,
    LOG_Z_FROM_DRAWN,
    AnyRecord,
    Place,
    Quantity,
    quantities_in,
    varying,
)
from blest.report.plots import canvas
from blest.report.plots.histogram_panel import draw_histograms
from blest.report.terminal.table_parts import addresses

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_QUANTITIES = 17


class Panels(NamedTuple):
    """The panels that the caller draws in."""

    of_quantities: dict[Quantity, "Axes"]
    extra: list["Axes"]


@contextmanager
def figure_of_places(
    result: AnyRecord, places: Sequence[Place], path: Path, extra: int = 0, remark: str = ""
) -> Iterator[Panels]:
    """Provide a panel for each quantity, and then draw the histograms and the legend, and save.

    Args:
        result: It gives the headline.
        places: All that will be drawn.
        path: The file to save.
        extra: How many further panels the caller wants.
        remark: What the figure leaves out.
    """
    quantities = quantities_in(places)
    if LOG_Z in quantities:  # its difference from the drawn log Z would be the same curve
        quantities = [quantity for quantity in quantities if quantity != LOG_Z_FROM_DRAWN]
    shown = quantities[:_MOST_QUANTITIES]
    remarks = [remark] if remark else []
    if len(shown) < len(quantities):
        remarks.append(f"The first {len(shown)} of {len(quantities):,} quantities.")
    histograms = list(dict.fromkeys(name for place in places for name in place.histograms))
    count = len(shown) + len(histograms) + extra
    columns, rows = canvas.columns_for(max(1, count)), canvas.rows_for(max(1, count))
    width = max(7.0, canvas.FIGURE_WIDTH * columns / 3)
    with canvas.saved_figure(path, width, 1.0 + canvas.ROW_HEIGHT * rows) as figure:
        canvas.set_headline(figure, result, _fixed_coordinates(places))
        grid = canvas.panel_grid(figure, max(1, count))
        if not count:
            canvas.leave_empty(grid[0], "nothing could be estimated")
        panels = Panels(dict(zip(shown, grid, strict=False)), grid[count - extra : count])
        yield panels
        for name, axes in zip(histograms, grid[len(shown) :], strict=False):
            draw_histograms(axes, name, places)
        legend: dict[str, Any] = {}
        for axes in panels.of_quantities.values():
            handles, labels = axes.get_legend_handles_labels()
            legend |= dict(zip(labels, handles, strict=True))
        # What all the curves share, such as the interval, comes after their names.
        legend = dict(sorted(legend.items(), key=lambda entry: " = " not in entry[0]))
        if legend:
            longest = max(map(len, legend))
            figure.legend(
                legend.values(),
                legend,
                loc="outside lower center",
                ncols=max(2, int(14 * width / (longest + 10))),
                title=" ".join(remarks),
            )


def _fixed_coordinates(places: Sequence[Place]) -> str:
    """Name the coordinates that all places share, since no axis shows them."""
    if not places:
        return ""
    shared = places[0].coordinates
    changing = varying([place.coordinates for place in places])
    return addresses([shared], [name for name in shared if name not in changing])[0]

"""The figure of a result with groups.

A scan has a curve for each group, with its peaks and crossings marked. Any other result has each
group's estimate against its key.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from blest.analysis.groups.grouped_result import Group, GroupsRecord
from blest.analysis.scan_result import ScanRecord
from blest.options.stages import Path
from blest.report.group_places import chosen_groups, places_of_average, places_of_group
from blest.report.places import Place, Quantity, ascending, symbol, varying
from blest.report.plots import curve_panel
from blest.report.plots.curve_panel import Abscissa, Curve
from blest.report.plots.panels import figure_of_places
from blest.report.terminal.rounding import interval_title
from blest.report.terminal.table_parts import addresses, coordinate_texts

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CURVES = 100
_MOST_DOTS = 1000
_AVERAGE = "average over groups"


def plot_groups(result: GroupsRecord, path: Path) -> None:
    """Draw the result of any command under `by`, and save the figure."""
    is_scan = isinstance(result.groups[0].result, ScanRecord)
    groups = chosen_groups(result, _MOST_CURVES if is_scan else _MOST_DOTS)
    places = [place for group in groups for place in ascending(places_of_group(group))]
    names = varying([place.coordinates for place in places]) or [result.by[0]]
    parameters = [name for name in names if name not in result.by]
    averages = ascending(average.total for average in places_of_average(result))
    level, remark = groups[0].result.level, ""
    if len(groups) < len(result.groups):
        remark = f"{len(groups):,} of the {len(result.groups):,} groups, and the average of all."
    with figure_of_places(result, places, path, remark=remark) as panels:
        if not places:
            return
        abscissa = curve_panel.abscissa_among(places, parameters or names, bool(parameters))
        curves = curve_panel.curves_of(places, [name for name in names if name != abscissa.name])
        for quantity, axes in panels.of_quantities.items():
            curve_panel.draw_curves(axes, quantity, curves, abscissa, level)
            # Curves that are asked where they cross are of different systems, such as sizes.
            if len(result.groups) > 1 and len(parameters) <= 1 and not result.crossings:
                _draw_average(axes, quantity, averages, abscissa, level)
            if parameters:
                _mark_peaks_and_crossings(axes, quantity, result, groups, abscissa.name)


def _draw_average(
    axes: "Axes", quantity: Quantity, averages: Sequence[Place], abscissa: Abscissa, level: float
) -> None:
    """Draw the average with its interval where it holds: as a curve, or as a level line."""
    if abscissa.is_continuous:
        if any(place.trusted for place in averages):
            curve = Curve(averages, _AVERAGE, "black")
            curve_panel.draw_curve(axes, quantity, curve, abscissa, interval_title(level))
        return
    number = averages[0].numbers.get(quantity) if averages else None
    if number and number.value is not None and number.trust.estimate:
        axes.axhline(number.value, color="black", lw=1, label=_AVERAGE, zorder=4)
        if number.low is not None and number.high is not None:
            axes.axhspan(number.low, number.high, color="black", alpha=0.12, lw=0)


def _mark_peaks_and_crossings(
    axes: "Axes", quantity: Quantity, result: GroupsRecord, groups: Sequence[Group], axis: str
) -> None:
    peaked = [
        (group.key, group.result.peaks[quantity.key])
        for group in groups
        if isinstance(group.result, ScanRecord) and quantity.key in group.result.peaks
    ]
    owners = addresses([key for key, _ in peaked], result.by)
    lines = curve_panel.mark_features(axes, "peak", [peak for _, peak in peaked], axis, owners)
    crossings = result.crossings.get(quantity.key, ())[:_MOST_CURVES]
    pairs = [
        "; ".join(
            f"{symbol(name)} = {', '.join(coordinate_texts(crossing.between, name))}"
            for name in varying(crossing.between)
        )
        for crossing in crossings
    ]
    lines += curve_panel.mark_features(axes, "crossing", crossings, axis, pairs)
    curve_panel.caption(axes, lines)

"""One quantity against one coordinate, with a curve for each value of the other coordinates."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from blest.analysis.result import Feature
from blest.arrays.numeric import Floats
from blest.report.places import Place, Quantity, Reported, normal_half_width, symbol
from blest.report.plots.canvas import BLUE, ORANGE, RED, floats, literal, ordered_inks
from blest.report.terminal.rounding import interval_title, with_error
from blest.report.terminal.table_parts import addresses

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_LABELLED = 10  # curves that each get a band and an entry in the legend

_MOST_TICKS = 20  # with text
_MOST_DOTTED = 30  # points on a curve, beyond which their dots would hide the band


class Abscissa(NamedTuple):
    """The coordinate on the x axis.

    Attributes:
        name: Its name.
        is_continuous: There are values between the points, so lines join them.
        texts: Its values in order, if they are text. They stand at 0, 1, 2 and so on.
    """

    name: str
    is_continuous: bool
    texts: Sequence[str] = ()

    def positions(self, places: Sequence[Place]) -> Floats:
        """Return where each place stands on the x axis."""
        values = [place.coordinates[self.name] for place in places]
        ranks = {text: rank for rank, text in enumerate(self.texts)}
        return floats(ranks[value] if isinstance(value, str) else value for value in values)


class Curve(NamedTuple):
    """Places that differ only in the abscissa, and how to draw them."""

    places: Sequence[Place]
    label: str | None
    ink: Any
    is_faint: bool = False  # one of so many that it gets a thin line and no band


def abscissa_among(places: Sequence[Place], names: Sequence[str], is_continuous: bool) -> Abscissa:
    """Choose the coordinate that takes the most values. Of equals, the first is chosen."""
    values = {name: dict.fromkeys(place.coordinates[name] for place in places) for name in names}
    name = max(names, key=lambda name: len(values[name]))
    return Abscissa(name, is_continuous, [text for text in values[name] if isinstance(text, str)])


def curves_of(places: Sequence[Place], others: Sequence[str]) -> list[Curve]:
    """Divide places into a curve for each combination of the coordinates `others`."""
    members = defaultdict(list)
    for place in places:
        members[tuple(place.coordinates[name] for name in others)].append(place)
    if len(members) == 1:
        return [Curve(places, "estimate", ORANGE)]
    labels = addresses([curve[0].coordinates for curve in members.values()], others)
    inks, are_many = ordered_inks(len(members)), len(members) > MOST_LABELLED
    curves = []
    for i, curve_places in enumerate(members.values()):
        is_labelled = not are_many or i in (0, len(members) - 1)
        label = literal(labels[i], 60) if is_labelled else None
        curves.append(Curve(curve_places, label, inks[i], is_faint=are_many))
    return curves


def draw_curves(
    axes: "Axes", quantity: Quantity, curves: Sequence[Curve], abscissa: Abscissa, level: float
) -> None:
    """Draw the curves of one quantity. A lone curve has BLUE beside it."""
    from matplotlib.ticker import MaxNLocator

    axes.set(title=literal(quantity.name), xlabel=literal(symbol(abscissa.name)))
    for curve in curves:
        draw_curve(axes, quantity, curve, abscissa, interval_title(level))
    places = curves[0].places
    if len(curves) == 1 and (abscissa.is_continuous or len(places) <= _MOST_DOTTED):
        positions = abscissa.positions(places)
        if not abscissa.is_continuous and len(places) > 1:
            positions += 0.2 * np.diff(np.sort(positions)).min()  # clear of our own bars
        draw_blue(axes, positions, [place.number(quantity) for place in places], level)
    if texts := abscissa.texts:
        ranks = range(0, len(texts), math.ceil(len(texts) / _MOST_TICKS))
        axes.set_xticks(ranks, [literal(texts[rank], 18) for rank in ranks], rotation=90)
    elif isinstance(places[0].coordinates[abscissa.name], int):
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))


def draw_curve(
    axes: "Axes", quantity: Quantity, curve: Curve, abscissa: Abscissa, band_label: str
) -> None:
    """Draw one curve with its interval. Both stop at untrusted points and at poor overlaps."""
    numbers = [place.number(quantity) for place in curve.places]
    positions, values = abscissa.positions(curve.places), floats(n.value for n in numbers)
    holds = np.array([number.trust.estimate for number in numbers])
    if not holds.all():
        axes.plot(positions[~holds], values[~holds], "x", color=RED, ms=5, label="untrusted")
    if not holds.any():
        return
    breaks = 1 + np.flatnonzero(np.diff([place.stretch for place in curve.places]))
    x, value, low, high = (
        np.insert(np.where(holds, part, np.nan), breaks, np.nan)
        for part in (
            positions,
            values,
            floats(number.low for number in numbers),
            floats(number.high for number in numbers),
        )
    )
    style: dict[str, Any] = {"color": curve.ink, "label": curve.label, "zorder": 3}
    if not abscissa.is_continuous:
        size = 4 if len(x) <= _MOST_DOTTED else 2
        axes.plot(x, value, "o", ms=size, **style)
        axes.vlines(x, low, high, color=curve.ink, lw=size / 3, alpha=0.6, label=band_label)
    elif curve.is_faint:
        axes.plot(x, value, "-", lw=0.6, alpha=0.6, **style)
    else:
        # A point without a drawn neighbour has neither a line nor a band, so it gets a bar.
        drawn = np.pad(np.isfinite(value), 1)
        is_alone = drawn[1:-1] & ~drawn[:-2] & ~drawn[2:]
        dotted = None if len(x) <= _MOST_DOTTED else is_alone
        axes.plot(x, value, ".-", lw=1.2, ms=4, markevery=dotted, **style)
        axes.fill_between(x, low, high, color=curve.ink, alpha=0.3, lw=0, label=band_label)
        axes.vlines(x[is_alone], low[is_alone], high[is_alone], color=curve.ink, alpha=0.5, lw=2)


def draw_blue(axes: "Axes", positions: Floats, numbers: Sequence[Reported], level: float) -> None:
    """Draw the sample means, with intervals at the same level as those of the estimates."""
    blue = floats(number.blue for number in numbers)
    if np.isfinite(blue).any():
        errors = floats(number.blue_stderr if number.trust.blue else None for number in numbers)
        bars, label = errors * normal_half_width(1.0, level), "sample mean (BLUE)"
        axes.errorbar(
            positions, blue, bars, fmt="s", color=BLUE, mfc="none", ms=5, lw=1, label=label
        )


def mark_features(
    axes: "Axes", kind: str, features: Sequence[Feature], axis: str, names: Sequence[str]
) -> list[str]:
    """Mark peaks or crossings with their intervals, and return a line of text for each.

    Args:
        axes: The panel of the quantity.
        kind: "peak" or "crossing".
        features: Those that are blank are skipped.
        axis: The coordinate that their places are values of.
        names: What each belongs to, such as "L = 8", or an empty text.
    """
    lines = []
    for (at, height), name in zip(((f.at, f.height) for f in features), names, strict=True):
        if at.value is None or height.value is None:
            continue
        marker = "D" if kind == "peak" else "o"
        axes.plot(
            at.value, height.value, marker, mec="black", mfc="white", ms=4.5, zorder=5, label=kind
        )
        axes.plot(floats([at.low, at.high]), [height.value] * 2, color="black", lw=1, zorder=4)
        axes.plot([at.value] * 2, floats([height.low, height.high]), color="black", lw=1, zorder=4)
        owner = f"{kind} of {name}" if name else kind
        lines.append(f"{owner}: {symbol(axis)} = {with_error(at.value, at.stderr)}")
    return lines


def caption(axes: "Axes", lines: Sequence[str]) -> None:
    """Write a few lines under a panel's x label, where they cannot hide a curve."""
    if 0 < len(lines) <= MOST_LABELLED // 2:
        text = "\n".join(literal(line, 60) for line in lines)
        axes.annotate(
            text,
            (0.5, 0),
            xytext=(0, -3),
            xycoords=axes.xaxis.label,
            textcoords="offset points",
            ha="center",
            va="top",
            fontsize=9,
        )

"""What all figures share: the file, the colours, the title, and ticks that do not collide."""

import math
import os
import textwrap
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from blest.analysis.groups.grouped_result import GroupsRecord
from blest.arrays.numeric import Floats
from blest.errors import UsageError
from blest.messages.parts import option
from blest.messages.wording import counted, shorten
from blest.options import stages as options
from blest.report.output_files import written
from blest.report.places import AnyRecord

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.axis import Axis
    from matplotlib.figure import Figure, SubFigure

BLUE, ORANGE, RED, GREY = "#0072b2", "#e69f00", "#c1272d", "#777777"
FIGURE_WIDTH, ROW_HEIGHT = 13.0, 3.4  # in inches

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "eps")
_COLUMNS = 3
_STYLE: dict[Any, Any] = {
    "text.usetex": False,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.offset_threshold": 7,  # so that 15.506 is not written as 0.006 + 15.5
    "pdf.fonttype": 42,  # TrueType, since publishers refuse the default Type 3 fonts
    "ps.fonttype": 42,
    "legend.frameon": False,
    "legend.fontsize": 9,
    "xtick.labelsize": 9,
    "ytick.labelsize": 9,
}


def check_plot(path: options.Path) -> None:
    """Raise a `UsageError` if the plot cannot be made. Call it before a long read."""
    if _format(path) not in _FORMATS:
        named = option("plot", os.fspath(path))
        raise UsageError(f"{named} needs a suffix such as .png, .svg or .pdf.")
    try:
        import matplotlib.figure  # noqa: F401
    except ImportError:
        raise UsageError(
            f"{option('plot')} needs matplotlib. Install blest with its extra: "
            "pip install '.[plot]'"
        ) from None


def _format(path: options.Path) -> str:
    return Path(path).suffix[1:].lower()


@contextmanager
def saved_figure(path: options.Path, width: float, height: float) -> Iterator["Figure"]:
    """Provide a figure of this size in inches, and save it once it has been drawn on."""
    import matplotlib
    from matplotlib.figure import Figure

    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure((width, height), layout="constrained")
        yield figure
        for axes in figure.axes:
            _space_ticks(axes.xaxis, max(4, int(axes.bbox.width / figure.dpi * 1.8)))
            _space_ticks(axes.yaxis, 6)
        with written(path) as file:
            figure.savefig(file, format=_format(path), dpi=130)


def _space_ticks(axis: "Axis", intervals: int) -> None:
    """Thin out an axis's ticks, so that their labels do not collide.

    matplotlib labels every minor tick of a short log axis, and takes all labels to be short.
    """
    from matplotlib import ticker

    if axis.get_scale() == "log":
        low, high = np.log10(sorted(axis.get_view_interval()))
        axis.set_minor_formatter(ticker.NullFormatter())
        if high - low < 1:
            axis.set_major_locator(ticker.MaxNLocator(4, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(ticker.ScalarFormatter())
        elif high - low < 2:
            axis.set_major_locator(ticker.LogLocator(subs=(1, 3)))
            axis.set_major_formatter("{x:g}")
    elif isinstance(locator := axis.get_major_locator(), ticker.AutoLocator):
        locator.set_params(nbins=intervals)


def rows_for(panels: int) -> int:
    """Return how many rows a grid of this many panels has."""
    return math.ceil(panels / _COLUMNS)


def columns_for(panels: int) -> int:
    """Return how many columns a grid of this many panels has. Four panels make a square."""
    return math.ceil(panels / rows_for(panels))


def panel_grid(figure: "Figure | SubFigure", panels: int) -> list["Axes"]:
    """Divide a figure into this many panels."""
    grid = figure.add_gridspec(rows_for(panels), columns_for(panels))
    return [figure.add_subplot(grid[i]) for i in range(panels)]


def set_headline(figure: "Figure", result: AnyRecord, where: str = "") -> None:
    """Title a figure with the sample's size, what all its panels share, and the warnings."""
    if isinstance(result, GroupsRecord):
        title = counted(len(result.groups), "group")
    else:
        title = f"N = {result.N:,},  M = {result.M:,},  M′ = {result.M_prime:,}"
    if where:
        title += f"      {literal(where, 90)}"
    if codes := ", ".join(warning.code for warning in result.warnings):
        title += f"      {'warnings' if result.trusted else 'A CHECK FAILED'}: {codes}"
    lines = textwrap.fill(title, int(10 * figure.get_figwidth()), break_on_hyphens=False)
    figure.suptitle(lines, color="black" if result.trusted else RED)


def ordered_inks(count: int) -> list[Any]:
    """Return colours from dark to light, which also keep their order when printed in grey."""
    from matplotlib import colormaps

    return list(colormaps["plasma"](np.linspace(0, 0.82, count)))


def literal(text: str, width: int = 28) -> str:
    """Shorten users' text, and escape any $ that would start a formula."""
    return shorten(text, width).replace("$", r"\$")


def floats(numbers: Iterable[float | None]) -> Floats:
    """Return numbers as an array in which None has become NaN, which is not drawn."""
    return np.array([*numbers], np.float64)


def leave_empty(axes: "Axes", why: str) -> None:
    """Say in a panel why it has nothing to show."""
    axes.text(0.5, 0.5, why, ha="center", color=GREY, transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])

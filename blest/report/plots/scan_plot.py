"""The figure of a scan: a curve for each quantity, the histograms, and the overlaps."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from blest.analysis.scan.doubts import LEAST_OVERLAP
from blest.analysis.scan.scan_result import ScanRecord
from blest.arrays.numeric import Floats
from blest.options.stages import Path
from blest.report.plots import canvas
from blest.report.plots.canvas import BLUE, GREY, ORANGE, RED, floats, leave_empty, literal
from blest.report.plots.histogram_panel import draw_histograms
from blest.report.terminal.scan_table import spread_out
from blest.report.terminal.scan_verdict import blue_holds_at, sound_differences, weak_links
from blest.stats.tails import quantile

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CURVES = 17
_MOST_HISTOGRAMS = 5  # temperatures in one panel


class _Curve(NamedTuple):
    name: str
    value: Floats
    low: Floats
    high: Floats
    trusted: Sequence[bool]
    blue: tuple[Floats, Floats] | None = None  # and its standard error


def plot_scan(result: ScanRecord, path: Path) -> None:
    curves = [curve for curve in _curves(result) if np.isfinite(curve.value).any()]
    shown, histograms = curves[:_MOST_CURVES], result.points[0].histograms
    size = len(shown) + len(histograms) + 1
    height = 0.8 + canvas.ROW_HEIGHT * canvas.rows_for(size)
    with canvas.saved_figure(path, canvas.FIGURE_WIDTH, height) as figure:
        canvas.set_headline(figure, result)
        panels = canvas.panel_grid(figure, size)
        legend: dict[str, Any] = {}
        for axes, curve in zip(panels, shown, strict=False):
            _draw_curve(axes, curve, result)
            handles, labels = axes.get_legend_handles_labels()
            legend |= dict(zip(labels, handles, strict=True))
        for axes, name in zip(panels[len(shown) :], histograms, strict=False):
            draw_histograms(axes, name, spread_out(result.points, _MOST_HISTOGRAMS))
        _draw_overlaps(panels[-1], result)
        rest = f"The first {len(shown)} of {len(curves):,} quantities" * (len(shown) < len(curves))
        figure.legend(legend.values(), legend, loc="outside lower center", ncols=4, title=rest)


def _curves(result: ScanRecord) -> Iterator[_Curve]:
    points = result.points
    trusted = [point.trusted for point in points]
    log_z = np.array([(p.log_z, p.log_z_low, p.log_z_high) for p in points], np.float64).T
    yield _Curve("log Z", log_z[0], log_z[1], log_z[2], trusted)
    if np.isnan(log_z[0]).any():
        change = floats(point.log_z_difference for point in points)
        reach = floats(p.log_z_difference_stderr for p in points) * quantile(1 - result.level, None)
        name = f"log Z − log Z({points[0].beta:.6g})"
        yield _Curve(name, change, change - reach, change + reach, sound_differences(result))
    holds = [blue_holds_at(point) for point in points]
    for name in points[0].estimates:
        value, low, high, blue, stderr = (
            floats(getattr(point.estimates[name], key) for point in points)
            for key in ("value", "low", "high", "blue", "blue_stderr")
        )
        yield _Curve(name, value, low, high, trusted, (blue, np.where(holds, stderr, np.nan)))


def _draw_curve(axes: "Axes", curve: _Curve, result: ScanRecord) -> None:
    """The line and its band stop at untrusted points, and wherever the ladder has a gap."""
    beta, trusted = floats(point.beta for point in result.points), np.array(curve.trusted)
    axes.set(title=literal(curve.name), xlabel="β")
    if trusted.any():
        gaps = np.searchsorted(beta, [(low + high) / 2 for low, high in weak_links(result)])
        x, y, low, high = (
            np.insert(np.where(trusted, part, np.nan), gaps.astype(int), np.nan)
            for part in (beta, curve.value, curve.low, curve.high)
        )
        band = f"{100 * result.level:.12g}% interval"
        axes.plot(x, y, ".-", color=ORANGE, lw=1.2, ms=4, label="estimate", zorder=3)
        axes.fill_between(x, low, high, color="#f7dca3", lw=0, label=band)
        axes.vlines(x, low, high, color="#f7dca3", lw=2, zorder=1)  # a lone point has no band
    if not trusted.all():
        axes.plot(beta[~trusted], curve.value[~trusted], "x", color=RED, ms=5, label="untrusted")
    if curve.blue and np.isfinite(curve.blue[0]).any():
        label = "sample mean (BLUE) ± standard error"
        axes.errorbar(beta, *curve.blue, fmt="s", color=BLUE, mfc="none", ms=6, lw=1, label=label)


def _draw_overlaps(axes: "Axes", result: ScanRecord) -> None:
    axes.set_title("Overlap of neighbouring temperatures")
    pairs, weak = [*pairwise(result.ensembles)], weak_links(result)
    if not pairs:
        leave_empty(axes, "one temperature")
        return
    overlaps = np.nan_to_num(floats(first.overlap for first, _ in pairs)).clip(LEAST_OVERLAP / 30)
    for (a, b), overlap in zip(pairs, overlaps, strict=True):
        ink = RED if (a.beta, b.beta) in weak else ORANGE
        axes.plot([a.beta, b.beta], [overlap, overlap], "|-", color=ink, lw=2, ms=8)
    axes.axhline(LEAST_OVERLAP, color=GREY, ls="--", lw=1, label=f"limit {LEAST_OVERLAP}")
    axes.set(xlabel="β", yscale="log", ylim=(LEAST_OVERLAP / 40, 1))
    axes.set_yticks(
        [LEAST_OVERLAP / 30, 0.01, 0.1, 1], [f"≤ {LEAST_OVERLAP / 30:g}", "0.01", "0.1", "1"]
    )
    axes.legend(loc="best")

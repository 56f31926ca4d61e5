"""The figure of an estimate: beside BLUE, the counts against p, and the solver or the trace."""

from typing import TYPE_CHECKING

import numpy as np

from blest.analysis.analyse import Analysis
from blest.analysis.result import Estimate, EstimateRecord
from blest.analysis.weighing.one_ensemble import Chains, Weighing
from blest.messages.warning_table import invalidating
from blest.options.stages import Path
from blest.report.plots import canvas
from blest.report.plots.canvas import BLUE, GREY, ORANGE, RED, leave_empty, literal
from blest.report.plots.histogram_panel import draw_histogram
from blest.report.plots.trace_panel import draw_trace, traced_series
from blest.report.terminal.rounding import ratio, with_error
from blest.report.terminal.verdict import blue_holds
from blest.stats.chains.visit_profile import visit_profile
from blest.stats.independent.count_profile import count_profile

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SHOWN = 20
_INCHES_EACH = 0.36  # for an estimate's two lines of text


def plot_analysis(analysis: Analysis, path: Path) -> None:
    result, chains = analysis.estimate, analysis.ensembles[0].weighing.chains
    valid = not invalidating(result.warnings)
    heights = [max(4.4, 1.6 + _INCHES_EACH * min(len(result.estimates), _MOST_SHOWN))]
    if result.histograms:
        heights.append(canvas.ROW_HEIGHT * canvas.rows_for(len(result.histograms)))
    with canvas.saved_figure(path, canvas.FIGURE_WIDTH, sum(heights)) as figure:
        canvas.set_headline(figure, result)
        parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        grid = parts[0].add_gridspec(1, 3, width_ratios=[1, 1, 1.3 if chains else 0.8])
        _estimates(parts[0].add_subplot(grid[0]), result, valid)
        _counts(parts[0].add_subplot(grid[1]), analysis.ensembles[0].weighing)
        if chains:
            series = traced_series(chains.mixing, analysis.ensembles[0].quantities.observables)
            panels = grid[2].subgridspec(len(series), 1).subplots(sharex=True, squeeze=False)
            draw_trace([*panels[:, 0]], chains.mixing, series)
        else:
            _convergence(parts[0].add_subplot(grid[2]), analysis)
        panels = canvas.panel_grid(parts[1], len(result.histograms)) if result.histograms else []
        for axes, (name, entries) in zip(panels, result.histograms.items(), strict=True):
            draw_histogram(axes, name, entries, valid)


def _estimates(axes: "Axes", result: EstimateRecord, valid: bool) -> None:
    """Observables have their own units, so each is drawn in those of BLUE's error."""
    shown = list(result.estimates.items())[:_MOST_SHOWN]
    rest = f" (the first {len(shown)})" if len(result.estimates) > len(shown) else ""
    axes.set_title(f"Estimates beside BLUE{rest}")
    if not shown:
        leave_empty(axes, "no observables")
        return
    value, stderr, blue, blue_stderr = (
        canvas.floats(getattr(e, key) for _, e in shown)
        for key in ("value", "stderr", "blue", "blue_stderr")
    )
    unit, rows = (
        canvas.floats(e.blue_stderr or e.stderr or 1 for _, e in shown),
        np.arange(len(shown)),
    )
    offset = (value - np.where(np.isnan(blue), value, blue)) / unit
    bars = {
        "BLUE": (0 * blue, rows + 0.14, blue_stderr / unit if blue_holds(result) else None, BLUE),
        "estimate": (
            offset,
            rows - 0.14,
            stderr / unit if valid else None,
            ORANGE if valid else RED,
        ),
    }
    for label, (x, y, error, ink) in bars.items():
        axes.errorbar(x, y, xerr=error, fmt="o", color=ink, ms=4, capsize=3, label=label)
    labels = [f"{literal(name)}\n{_numbers(e) if valid else 'unreliable'}" for name, e in shown]
    axes.set_yticks(rows, labels, fontsize=9 if len(shown) < 7 else 8)
    top = -0.6 - max(0.3, len(shown) / 20)  # with room for the legend
    axes.set(ylim=(len(shown) - 0.4, top), xlabel="difference from BLUE,\nin its standard errors")
    axes.legend(loc="upper center", ncols=2, borderaxespad=0, columnspacing=1)


def _numbers(e: Estimate) -> str:
    return with_error(e.value, e.stderr) + ("" if e.gain is None else f", gain {ratio(e.gain)}")


def _counts(axes: "Axes", weighing: Weighing) -> None:
    axes.set_title("Counts against what p predicts")
    if not weighing.law.is_finite:
        leave_empty(axes, "no state recurs" if weighing.chains else "no state repeats")
    elif weighing.chains:
        _visits(axes, weighing, weighing.chains)
    else:
        t, seen, predicted, stderr = count_profile(weighing.blocks, weighing.law)
        axes.plot(t, predicted, "-" if len(t) > 1 else "_", ms=20, color=GREY, label="predicted")
        axes.errorbar(t, seen, stderr, fmt="o", color=ORANGE, ms=3, label="seen")
        axes.set(
            xscale="log", yscale="log", xlabel="N p / Z", ylabel="mean count of a sampled state"
        )
        low, high = np.min([seen, predicted]), np.max([seen, predicted])
        axes.set(xlim=(t[0] / 1.5, t[-1] * 1.5), ylim=(low / 1.5, high * 1.5))
        axes.legend()


def _visits(axes: "Axes", weighing: Weighing, chains: Chains) -> None:
    t, seen = visit_profile(weighing.blocks, chains.run, weighing.law)
    if not seen.any():
        leave_empty(axes, "no state recurs")
        return
    ends = [t[0] / 1.5, t[-1] * 1.5]
    axes.plot(ends, ends, color=GREY, label="predicted")
    axes.plot(t[seen > 0], seen[seen > 0], "o", color=ORANGE, ms=3, label="seen")
    if len(none := t[seen == 0]):
        edge = axes.get_xaxis_transform()
        axes.plot(none, 0 * none + 0.02, "v", color=ORANGE, ms=4, transform=edge, label="none seen")
    axes.set(xscale="log", yscale="log", xlabel="N p / Z", ylabel="mean visits to a known state")
    axes.legend(loc="upper left")


def _convergence(axes: "Axes", analysis: Analysis) -> None:
    from matplotlib.ticker import MaxNLocator

    axes.set_title(f"Solver: {analysis.estimate.solver.name}")
    residuals = [abs(at.residual) for at in analysis.ensembles[0].weighing.solution.path]
    if not residuals:
        leave_empty(axes, "no iteration needed")
        return
    floor = min(filter(None, residuals), default=1e-15) / 10
    axes.semilogy(np.maximum(residuals, floor), "o-", color=ORANGE, ms=4)
    axes.set(xlabel="iteration", ylabel="|Σ w − 1|")
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))

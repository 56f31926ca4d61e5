"""The figure of an estimate: beside BLUE, the counts against p, and the solver or the traces."""

from typing import TYPE_CHECKING

import numpy as np

from blest.analysis.analyse import Analysis
from blest.analysis.result import Estimate, EstimateRecord
from blest.analysis.weighing.one_ensemble import Chains, Weighing
from blest.options.stages import Path
from blest.report.places import Trust, are_distinct_by_design, are_repeats_set_aside, trust_in
from blest.report.plots import canvas
from blest.report.plots.canvas import BLUE, GREY, ORANGE, RED, floats, leave_empty, literal
from blest.report.plots.histogram_panel import draw_histogram
from blest.report.plots.trace_panel import draw_trace, traced_series
from blest.report.terminal.rounding import ratio, with_error
from blest.stats.chains.visit_profile import visit_profile
from blest.stats.independent.count_profile import count_profile

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_SHOWN = 20
_INCHES_EACH = 0.36  # for an estimate's two lines of text
_MARGIN = 1.5  # around the data on a log axis, as a factor


def plot_analysis(analysis: Analysis, path: Path) -> None:
    """Draw the result of `estimate` with its diagnostics, and save the figure."""
    result, ensemble = analysis.estimate, analysis.ensembles[0]
    chains, trust = ensemble.weighing.chains, trust_in(result)
    heights = [max(4.4, 1.6 + _INCHES_EACH * min(len(result.estimates), _MOST_SHOWN))]
    if result.histograms:
        heights.append(canvas.ROW_HEIGHT * canvas.rows_for(len(result.histograms)))
    with canvas.saved_figure(path, canvas.FIGURE_WIDTH, sum(heights)) as figure:
        canvas.set_headline(figure, result)
        upper, *lower = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
        grid = upper.add_gridspec(1, 3, width_ratios=[1, 1, 1.3 if chains else 0.8])
        _draw_estimates(upper.add_subplot(grid[0]), result, trust)
        _draw_counts(upper.add_subplot(grid[1]), result, ensemble.weighing)
        if chains:
            series = traced_series(chains.mixing, ensemble.quantities.observables)
            panels = grid[2].subgridspec(len(series), 1).subplots(sharex=True, squeeze=False)
            draw_trace([*panels[:, 0]], chains.mixing, series)
        else:
            _draw_convergence(upper.add_subplot(grid[2]), result.solver.name, ensemble.weighing)
        panels = canvas.panel_grid(lower[0], len(result.histograms)) if lower else []
        for axes, (name, entries) in zip(panels, result.histograms.items(), strict=True):
            draw_histogram(axes, name, entries, trust.estimate)


def _draw_estimates(axes: "Axes", result: EstimateRecord, trust: Trust) -> None:
    """Draw each estimate beside BLUE.

    Observables have units of their own, so each is drawn in those of BLUE's standard error. One
    that has no BLUE is drawn about itself, in those of its own error.
    """
    names = list(result.estimates)[:_MOST_SHOWN]
    estimates = [result.estimates[name] for name in names]
    value, stderr, blue, blue_stderr = (
        floats(getattr(estimate, key) for estimate in estimates)
        for key in ("value", "stderr", "blue", "blue_stderr")
    )
    has_blue = np.isfinite(blue).any()
    title = "Estimates beside BLUE" if has_blue else "Estimates"
    if len(result.estimates) > len(names):
        title += f" (the first {len(names)})"
    axes.set_title(title)
    if not names:
        leave_empty(axes, "no observables")
        return
    unit, rows = floats(e.blue_stderr or e.stderr or 1 for e in estimates), np.arange(len(names))
    centre = np.where(np.isnan(blue), value, blue)
    bars = [("estimate", value, stderr, trust.estimate, -0.14, ORANGE if trust.estimate else RED)]
    if has_blue:
        bars.append(("BLUE", blue, blue_stderr, trust.blue, 0.14, BLUE))
    for label, means, errors, holds, shift, ink in bars:
        x, xerr = (means - centre) / unit, errors / unit if holds else None
        axes.errorbar(x, rows + shift, xerr=xerr, fmt="o", color=ink, ms=4, capsize=3, label=label)
    labels = [
        f"{literal(name)}\n{_figures(estimate) if trust.estimate else 'unreliable'}"
        for name, estimate in zip(names, estimates, strict=True)
    ]
    axes.set_yticks(rows, labels, fontsize=9 if len(names) < 7 else 8)
    legend_room = max(0.3, len(names) / 20)
    axes.set_ylim(len(names) - 0.4, -0.6 - legend_room)
    axes.set_xlabel(
        "difference from BLUE,\nin its standard errors" if has_blue else "standard errors"
    )
    axes.legend(loc="upper center", ncols=2, borderaxespad=0, columnspacing=1)


def _figures(estimate: Estimate) -> str:
    text = with_error(estimate.value, estimate.stderr)
    return text if estimate.gain is None else f"{text}, gain {ratio(estimate.gain)}"


def _draw_counts(axes: "Axes", result: EstimateRecord, weighing: Weighing) -> None:
    """Draw how often states were seen against how often p says that they should be."""
    axes.set_title("Counts against what p predicts")
    if are_distinct_by_design(result):
        leave_empty(axes, "the states are distinct by design")
    elif are_repeats_set_aside(result):
        leave_empty(axes, "the repeats were set aside")
    elif not weighing.law.is_finite:
        leave_empty(axes, "no state recurs" if weighing.chains else "no state repeats")
    elif weighing.chains:
        _draw_visits(axes, weighing, weighing.chains)
    else:
        _draw_repeats(axes, weighing)


def _draw_repeats(axes: "Axes", weighing: Weighing) -> None:
    expected, seen, predicted, stderr = count_profile(weighing.blocks, weighing.law)
    style = "-" if len(expected) > 1 else "_"
    axes.plot(expected, predicted, style, ms=20, color=GREY, label="predicted")
    axes.errorbar(expected, seen, stderr, fmt="o", color=ORANGE, ms=3, label="seen")
    axes.set(xscale="log", yscale="log", xlabel="N p / Z", ylabel="mean count of a sampled state")
    axes.set_xlim(expected[0] / _MARGIN, expected[-1] * _MARGIN)
    axes.set_ylim(np.min([seen, predicted]) / _MARGIN, np.max([seen, predicted]) * _MARGIN)
    axes.legend()


def _draw_visits(axes: "Axes", weighing: Weighing, chains: Chains) -> None:
    expected, seen = visit_profile(weighing.blocks, chains.run, weighing.law)
    if not seen.any():
        leave_empty(axes, "no state recurs")
        return
    ends = [expected[0] / _MARGIN, expected[-1] * _MARGIN]
    axes.plot(ends, ends, color=GREY, label="predicted")
    axes.plot(expected[seen > 0], seen[seen > 0], "o", color=ORANGE, ms=3, label="seen")
    unvisited = expected[seen == 0]
    if len(unvisited):  # A log axis has no zero, so these stand on its lower edge.
        heights, edge = np.full(len(unvisited), 0.02), axes.get_xaxis_transform()
        axes.plot(unvisited, heights, "v", color=ORANGE, ms=4, transform=edge, label="none seen")
    axes.set(xscale="log", yscale="log", xlabel="N p / Z", ylabel="mean visits to a known state")
    axes.legend(loc="upper left")


def _draw_convergence(axes: "Axes", solver: str, weighing: Weighing) -> None:
    """Draw the residual of the equation for Z at each iteration."""
    from matplotlib.ticker import MaxNLocator

    axes.set_title(f"Solver: {solver}")
    residuals = [abs(step.residual) for step in weighing.solution.path]
    if not residuals:
        leave_empty(axes, "no iteration needed")
        return
    floor = min(filter(None, residuals), default=1e-15) / 10  # where an exact 0 is drawn
    axes.semilogy(np.maximum(residuals, floor), "o-", color=ORANGE, ms=4)
    axes.set(xlabel="iteration", ylabel="|Σ w − 1|")
    axes.xaxis.set_major_locator(MaxNLocator(4, integer=True, min_n_ticks=1))

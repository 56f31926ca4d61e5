"""Show a study as tables in the terminal, and as a figure."""

from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby

from blest.options.stages import Path
from blest.report.plots.canvas import BLUE, GREY, ORANGE, RED, panel_grid, rows_for, saved_figure
from blest.report.terminal.page import Line, Span, heading, paragraph, table
from blest.report.terminal.rounding import NONE, ratio, with_error
from blest.study.trials import LOG_Z, Row

_TITLES = ("estimator", "bias", "RMS error", "gain", "coverage", "alarms")
# The colour, the marker and the line of each estimator.
_STYLES = {
    "BLUE": (BLUE, "s-"),
    "renormalized": (GREY, "v:"),
    "paper": (ORANGE, "o-"),
    "paper, known Z": (RED, "x--"),
    "ratio, known Z": ("#009e73", "1--"),
    "calibrated, known Z": ("#cc79a7", "d-"),
    "exact": ("black", "+:"),
    "MBAR": (BLUE, "s-"),
    "scan": (ORANGE, "o-"),
}


def _percent(share: float | None) -> str:
    return NONE if share is None else f"{share:.1%}"


def report(rows: Sequence[Row], runs: int) -> list[Line]:
    """Lay out a study for the terminal, with a table for each system, size and observable."""
    lines: list[Line] = []
    for (system, draws), case in groupby(rows, lambda row: (row.system, row.draws)):
        lines += paragraph("", f"{system}; N = {draws:,}; {runs:,} runs", "bold", 0)
        for (name, exact), estimators in groupby(case, lambda row: (row.observable, row.exact)):
            cells = [heading(*_TITLES), *(_cells(row, runs) for row in estimators)]
            lines += [[], [Span(f"{name}, exactly {exact:.12g}")], *table(cells)]
        lines.append([])
    return lines[:-1]


def _cells(row: Row, runs: int) -> Line:
    """Word one estimator's row. If some runs gave no value, say how many did."""
    texts = (
        f"{row.estimator} ({row.runs:,} runs)" if row.runs < runs else row.estimator,
        with_error(row.bias, row.bias_stderr),
        f"{row.rms_error:.3g}",
        ratio(row.gain),
        _percent(row.coverage),
        _percent(row.alarms),
    )
    return [Span(text) for text in texts]


def plot_study(rows: Sequence[Row], path: Path) -> None:
    """Draw each estimator's RMS error, in a panel for each system and observable.

    The errors are curves against N if the study has several sizes, and bars otherwise.
    """
    panels: dict[tuple[str, str], list[Row]] = defaultdict(list)
    for row in rows:
        if row.observable != LOG_Z:
            panels[row.system, row.observable].append(row)
    has_several_sizes = len({row.draws for panel in panels.values() for row in panel}) > 1
    width = 6.5 if len(panels) == 1 else 4.0 * min(len(panels), 3)
    with saved_figure(path, width, 0.6 + 3.4 * rows_for(len(panels))) as figure:
        all_axes = panel_grid(figure, len(panels))
        for axes, ((system, observable), panel) in zip(all_axes, panels.items(), strict=True):
            for estimator, (colour, style) in _STYLES.items():
                curve = [row for row in panel if row.estimator == estimator]
                sizes = [row.draws for row in curve]
                errors = [row.rms_error or float("nan") for row in curve]  # A log axis has no 0.
                if curve and has_several_sizes:
                    axes.plot(sizes, errors, style, color=colour, label=estimator)
                elif curve:
                    axes.barh(estimator, errors, color=colour)
            label = f"RMS error of {observable}"
            if has_several_sizes:
                axes.set(xscale="log", yscale="log", xlabel="N", ylabel=label)
            else:
                axes.set(xlabel=f"{label}\nat N = {panel[0].draws:,}")
                axes.invert_yaxis()
            axes.set_title(system)
        if has_several_sizes:
            handles, labels = all_axes[0].get_legend_handles_labels()
            columns = len(labels) if len(panels) > 2 else 3
            figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)

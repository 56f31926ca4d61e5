"""A study as a table, and as a figure."""

from collections.abc import Sequence
from itertools import groupby

from blest.options.stages import Path
from blest.report.plots.canvas import BLUE, GREY, ORANGE, RED, panel_grid, rows_for, saved_figure
from blest.report.terminal.page import Line, Span, heading, paragraph, table
from blest.report.terminal.rounding import NONE, ratio, with_error
from blest.study.trials import LOG_Z, Row

_TITLES = ("estimator", "bias", "RMS error", "gain", "coverage", "alarms")
_STYLES = {
    "BLUE": (BLUE, "s-"),
    "renormalized": (GREY, "v:"),
    "paper": (ORANGE, "o-"),
    "paper, known Z": (RED, "x--"),
    "ratio, known Z": ("#009e73", "1--"),
    "exact": ("black", "+:"),
    "MBAR": (BLUE, "s-"),
    "scan": (ORANGE, "o-"),
}


def _percent(share: float | None) -> str:
    return NONE if share is None else f"{share:.1%}"


def report(rows: Sequence[Row], runs: int) -> list[Line]:
    lines: list[Line] = []
    for (system, draws), case in groupby(rows, lambda row: (row.system, row.draws)):
        lines += paragraph("", f"{system}; N = {draws:,}; {runs:,} runs", "bold", 0)
        for (name, exact), group in groupby(case, lambda row: (row.observable, row.exact)):
            cells = [heading(*_TITLES)]
            for row in group:
                texts = (
                    row.estimator + (f" ({row.runs:,} runs)" if row.runs < runs else ""),
                    with_error(row.bias, row.bias_stderr),
                    f"{row.rms_error:.3g}",
                    ratio(row.gain),
                    _percent(row.coverage),
                    _percent(row.alarms),
                )
                cells.append(list(map(Span, texts)))
            lines += [[], [Span(f"{name}, exactly {exact:.12g}")], *table(cells)]
        lines.append([])
    return lines[:-1]


def plot_study(rows: Sequence[Row], path: Path) -> None:
    """A panel for each system and observable."""
    rows = [row for row in rows if row.observable != LOG_Z]
    panels = list(dict.fromkeys((row.system, row.observable) for row in rows))
    several = len({row.draws for row in rows}) > 1
    width = 6.5 if len(panels) == 1 else 4.0 * min(len(panels), 3)
    with saved_figure(path, width, 0.6 + 3.4 * rows_for(len(panels))) as figure:
        all_axes = panel_grid(figure, len(panels))
        for axes, panel in zip(all_axes, panels, strict=True):
            for estimator, (colour, style) in _STYLES.items():
                own = [
                    r for r in rows if (r.system, r.observable, r.estimator) == (*panel, estimator)
                ]
                errors = [row.rms_error or float("nan") for row in own]
                if own and several:
                    axes.plot([r.draws for r in own], errors, style, color=colour, label=estimator)
                elif own:
                    axes.barh(estimator, errors, color=colour)
            if several:
                axes.set(xscale="log", yscale="log", xlabel="N", ylabel=f"RMS error of {panel[1]}")
            else:
                axes.set(xlabel=f"RMS error of {panel[1]}\nat N = {rows[0].draws:,}")
                axes.invert_yaxis()
            axes.set_title(panel[0])
        if several:
            handles, labels = all_axes[0].get_legend_handles_labels()
            figure.legend(
                handles,
                labels,
                loc="outside lower center",
                ncols=6 if len(panels) > 1 else 3,
                frameon=False,
            )

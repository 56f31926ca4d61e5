"""Pictures of a result and of a study. matplotlib is an extra, and is imported only here."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from blest import options
from blest.analysis.analyse import Analysis
from blest.analysis.result import EstimateRecord
from blest.errors import UsageError
from blest.report.output_files import written
from blest.report.rounding import ratio, with_error
from blest.stats.independent.count_profile import count_profile
from blest.warning_table import invalidating
from blest.wording import quote, shorten

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

BLUE, ORANGE, RED, GREY = "#0072b2", "#e69f00", "#c1272d", "#777777"

_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg", "eps")
_MOST_SHOWN = 12


def check_plot(path: options.Path) -> None:
    """Before a long read: will the plot be possible?"""
    if _format(path) not in _FORMATS:
        raise UsageError(f"--plot {quote(str(path))} needs a suffix such as .png, .svg or .pdf.")
    try:
        import matplotlib.figure  # noqa: F401
    except ImportError:
        raise UsageError(
            "--plot needs matplotlib. Install blest with its extra: pip install '.[plot]'"
        ) from None


def _format(path: options.Path) -> str:
    return Path(path).suffix[1:].lower()


@contextmanager
def saved_figure(path: options.Path, width: float, height: float) -> Iterator["Figure"]:
    import matplotlib
    from matplotlib.figure import Figure

    style = {"text.usetex": False, "axes.spines.top": False, "axes.spines.right": False}
    with matplotlib.rc_context(style), warnings.catch_warnings():  # type: ignore[arg-type]
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        figure = Figure((width, height), layout="constrained")
        yield figure
        with written(path) as file:
            figure.savefig(file, format=_format(path), dpi=130)


def plot_analysis(analysis: Analysis, path: options.Path) -> None:
    result = analysis.result
    with saved_figure(path, 13, 4.4) as figure:
        estimates, counts, solver = figure.subplots(1, 3, width_ratios=[1.2, 1, 0.8])
        _estimates(estimates, result)
        _counts(counts, analysis)
        _convergence(solver, analysis)
        codes = ", ".join(warning.code for warning in result.warnings)
        title = f"N = {result.N:,},  M = {result.M:,},  M′ = {result.M_prime:,}"
        if codes:
            title += f"      {'warnings' if result.trusted else 'A CHECK FAILED'}: {codes}"
        figure.suptitle(title, color="black" if result.trusted else RED, wrap=True)


def _empty(axes: "Axes", why: str) -> None:
    axes.text(0.5, 0.5, why, ha="center", color=GREY, transform=axes.transAxes)
    axes.set(xticks=[], yticks=[])


def _estimates(axes: "Axes", result: EstimateRecord) -> None:
    """Observables have their own units, so each is drawn in those of BLUE's error."""
    shown = list(result.estimates.items())[:_MOST_SHOWN]
    rest = f" (the first {len(shown)})" if len(result.estimates) > len(shown) else ""
    axes.set_title(f"Estimates beside BLUE{rest}")
    if not shown:
        _empty(axes, "no observables")
        return
    valid, labels = not invalidating(result.warnings), []
    colour = ORANGE if valid else RED
    for row, (name, e) in enumerate(shown):
        unit = e.blue_stderr or e.stderr or 1.0
        offset = ((e.value or 0.0) - (e.blue or 0.0)) / unit
        bars = (
            ("BLUE", 0.0, e.blue_stderr, BLUE, row + 0.12),
            ("estimate", offset, e.stderr if valid else None, colour, row - 0.12),
        )
        for label, x, error, ink, y in bars:
            axes.errorbar(
                x,
                y,
                xerr=(error or 0) / unit,
                fmt="o",
                color=ink,
                ms=4,
                capsize=3,
                label=None if row else label,
            )
        numbers = f"{with_error(e.value, e.stderr)}, gain {ratio(e.gain)}"
        labels.append(f"{shorten(name, 28)}\n{numbers if valid else 'unreliable'}")
    axes.set_yticks(
        range(len(shown)), labels, parse_math=False, fontsize=9 if len(shown) < 8 else 7
    )
    axes.set(ylim=(len(shown) - 0.4, -0.9), xlabel="difference from BLUE, in its standard errors")
    axes.legend(loc="upper center", ncols=2, frameon=False)


def _counts(axes: "Axes", analysis: Analysis) -> None:
    axes.set_title("Counts against what p predicts")
    model = analysis.weighing.model
    if not np.isfinite(model.y):
        _empty(axes, "no state repeats")
        return
    t, seen, predicted, stderr = count_profile(analysis.weighing.blocks, model)
    axes.plot(t, predicted, color=GREY, label="predicted")
    axes.errorbar(t, seen, stderr, fmt="o", color=ORANGE, ms=3, label="seen")
    axes.set(xscale="log", yscale="log", xlabel="N p / Z", ylabel="mean count of a sampled state")
    axes.set_ylim(bottom=0.7)
    axes.legend(frameon=False)


def _convergence(axes: "Axes", analysis: Analysis) -> None:
    axes.set_title(f"Solver: {analysis.result.solver.name}")
    residuals = [abs(at.residual) for at in analysis.weighing.solution.path]
    if not residuals:
        _empty(axes, "no iteration needed")
        return
    floor = min(filter(None, residuals), default=1e-15) / 10
    axes.semilogy(np.maximum(residuals, floor), "o-", color=ORANGE, ms=4)
    axes.set(xlabel="iteration", ylabel="|Σ w − 1|")
    axes.locator_params(axis="x", integer=True)

"""Trace plots of chains, drawn from the sums over bins of time that the tally keeps."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from blest.report.plots.canvas import GREY, ORANGE, literal
from blest.stats.chains.mixing import Mixing
from blest.stats.chains.traces import Trace, mean_trace, traces_of_chains, traces_of_groups

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CHAINS = 8  # that get a colour each
_MOST_POINTS = 400  # in a panel


def traced_series(mixing: Mixing, observables: Sequence[str]) -> dict[int, str]:
    """Choose log p and the observable with the longest τ, and name them by their indices.

    `mixing` has log p as its series 0, and the observables after it.
    """
    correlated = [
        i for i in range(1, 1 + len(observables)) if mixing.variance[i] and mixing.tau[i] >= 1
    ]
    slowest = sorted(correlated, key=lambda i: -mixing.tau[i])[:1]
    return {0: "log p"} | {i: observables[i - 1] for i in slowest}


def draw_trace(panels: Sequence["Axes"], mixing: Mixing, series: Mapping[int, str]) -> None:
    """Draw each series in its panel: every chain if there are few, and else their mean."""
    sums = mixing.sums
    chains = int(np.count_nonzero(sums.lengths))
    are_few = chains <= _MOST_CHAINS
    for axes, (i, name) in zip(panels, series.items(), strict=True):
        tau = f": τ = {mixing.tau[i]:,.1f} draws" if np.isfinite(mixing.tau[i]) else ""
        axes.set_title(literal(name, 20) + tau)
        if are_few:
            for chain, trace in enumerate(traces_of_chains(sums, _MOST_POINTS // chains)):
                _draw(axes, trace, i, f"C{chain}" if chains > 1 else ORANGE, 0.9, f"{chain + 1}")
        else:
            for group, trace in enumerate(traces_of_groups(sums)):
                _draw(axes, trace, i, "#cccccc", 0.6, None if group else "a group of chains")
            _draw(axes, mean_trace(sums), i, ORANGE, 1.8, f"all {chains:,}")
            axes.set_xscale("log")
        axes.axhline(sums.frame.centre[i], color=GREY, lw=0.8, ls="--")
    panels[-1].set_xlabel("draw after the burn-in, in bins" if sums.burn_in else "draw, in bins")
    if chains > 1 and are_few:
        panels[0].legend(
            title="chain", loc="upper left", bbox_to_anchor=(1, 1), labelspacing=0.1, handlelength=1
        )
    elif chains > 1:
        panels[0].legend(ncols=2)


def _draw(
    axes: "Axes", trace: Trace, series: int, ink: str, width: float, label: str | None
) -> None:
    marker = "." if len(trace.steps) == 1 else ""
    axes.plot(trace.steps, trace.means[:, series], color=ink, lw=width, marker=marker, label=label)

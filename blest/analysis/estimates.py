"""From figures to the records that users see, with their intervals."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from blest.analysis.histograms import Histogram
from blest.analysis.point import Figures
from blest.analysis.result import Estimate, EstimateRecord, HistogramEntry, finite
from blest.arrays import Floats
from blest.stats.tails import quantile

FEW_STATES = 10
_MANY_STATES = 30  # up to here, a normal interval was seen to cover too rarely


def rests_on_few(nu: float | None) -> bool:
    return nu is None or nu <= FEW_STATES


class Intervals(NamedTuple):
    level: float
    spans: int  # of time, for chains

    def around(
        self, value: float, stderr: float, nu: float, bounded: bool = False
    ) -> dict[str, Any]:
        """By Student's t, unless the error bar rests on many states of independent draws.

        A probability is `bounded`.
        """
        freedoms = [max(1, int(nu))] if nu <= _MANY_STATES else []
        freedoms += [max(1, self.spans - 1)] if self.spans else []
        reach = stderr * quantile(1 - self.level, min(freedoms, default=None))
        low, high = value - reach, value + reach
        if bounded:
            low, high = np.clip([low, high], 0, 1)
        found = {"value": value, "stderr": stderr, "low": low, "high": high, "effective_states": nu}
        return {name: finite(number) for name, number in found.items()}


class Blue(NamedTuple):
    """The sample mean's figures for a group of quantities."""

    value: Floats
    stderr: Floats


def beside_blue(
    stderr: float | None, blue: float | None, blue_stderr: float | None
) -> dict[str, Any]:
    blue, blue_stderr = finite(blue), finite(blue_stderr)
    ratio = blue_stderr / stderr if stderr and blue_stderr is not None else math.nan
    return {"blue": blue, "blue_stderr": blue_stderr, "gain": finite(ratio * ratio)}


def estimates_of(
    names: Sequence[str],
    figures: Figures,
    blue: Blue,
    renormalized: Floats,
    indicators: Sequence[bool],
    intervals: Intervals,
) -> dict[str, Estimate]:
    """The first names are observables, and `indicators` says which of those are always 0 or 1."""
    estimates = {}
    rows = np.array([part[: len(names)] for part in (*figures, *blue, renormalized)]).T.tolist()
    for i, (value, stderr, nu, mean, mean_stderr, biased) in enumerate(rows):
        own = intervals.around(value, stderr, nu, i < len(indicators) and indicators[i])
        beside = beside_blue(own["stderr"], mean, mean_stderr)
        estimates[names[i]] = Estimate(**own, **beside, renormalized=finite(biased))
    return estimates


def histogram_of(
    histogram: Histogram,
    figures: Figures,
    blue: Blue,
    domain: Figures | None,
    one_draw: float,
    intervals: Intervals,
) -> tuple[HistogramEntry, ...]:
    """`domain` has the logarithm of the number of states, and its error. `one_draw` is a mass."""
    entries = []
    for i, label in enumerate(histogram.labels):
        value, stderr, nu = (float(part[i]) for part in figures)
        if stderr == 0:  # every sampled state has this label or none has, which proves nothing
            stderr, nu = one_draw, 3.0
        own = intervals.around(value, stderr, nu, bounded=True)
        with np.errstate(over="ignore"):
            states = math.nan if domain is None else float(np.exp(domain.value[i]))
        edges = (histogram.edges[i], histogram.edges[i + 1]) if histogram.binned else None
        entries.append(
            HistogramEntry(
                label=label,
                **own,
                **beside_blue(own["stderr"], blue.value[i], blue.stderr[i] or None),
                states=finite(states),
                states_stderr=finite(states * float(domain.stderr[i]))
                if domain and states
                else None,
                edges=edges and (float(f"{edges[0]:.15g}"), float(f"{edges[1]:.15g}")),
            )
        )
    return tuple(entries)


def finest_share(result: EstimateRecord) -> float:
    """The least error bar, as a share of the draws that could move its estimate so far."""
    errors = [] if result.log_z_stderr is None else [result.log_z_stderr]
    gain = max((e.gain or 1.0 for e in result.estimates.values()), default=1.0)
    return float(min([(gain * result.N) ** -0.5, *errors]))

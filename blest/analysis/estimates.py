"""From figures to the records that users see, with their intervals."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from blest.analysis.histograms import Histogram
from blest.analysis.point import Figures
from blest.analysis.result import Estimate, EstimateRecord, HistogramEntry, finite
from blest.arrays.numeric import Bools, Floats
from blest.stats.means import LabelCensus
from blest.stats.tails import quantile
from blest.stats.variance import Variance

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


class DomainSizes(NamedTuple):
    """How many states of the whole domain have each label."""

    log_size: Floats
    open_ended: Bools
    relative_error: Floats


def domain_sizes(labels: LabelCensus, variance: Variance) -> DomainSizes:
    return DomainSizes(labels.log_size, labels.open_ended, np.sqrt(variance.total))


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
    probabilities: Sequence[bool],
    intervals: Intervals,
) -> dict[str, Estimate]:
    estimates = {}
    rows = np.array([part[: len(names)] for part in (*figures, *blue, renormalized)]).T.tolist()
    for i, (value, stderr, nu, mean, mean_stderr, biased) in enumerate(rows):
        own = intervals.around(value, stderr, nu, probabilities[i])
        beside = beside_blue(own["stderr"], mean, mean_stderr)
        estimates[names[i]] = Estimate(**own, **beside, renormalized=finite(biased))
    return estimates


def histogram_of(
    histogram: Histogram,
    figures: Figures,
    blue: Blue,
    domain: DomainSizes | None,
    one_draw: float,
    intervals: Intervals,
) -> tuple[HistogramEntry, ...]:
    """`one_draw` is the mass that one independent draw stands for."""
    entries = []
    for i, label in enumerate(histogram.labels):
        value, stderr, nu = (float(part[i]) for part in figures)
        # That every sampled state has this label, or none, proves nothing of the others.
        if stderr < 1e-6 * one_draw * min(value, 1.0) or stderr == 0:
            value, stderr, nu = min(value, 1.0), one_draw, 3.0
        own = intervals.around(value, stderr, nu, bounded=True)
        with np.errstate(over="ignore"):
            states = math.nan if domain is None else float(np.exp(domain.log_size[i]))
        entries.append(
            HistogramEntry(
                label=label,
                **own,
                **beside_blue(own["stderr"], blue.value[i], blue.stderr[i] or None),
                states=finite(states),
                states_stderr=finite(states * float(domain.relative_error[i]))
                if domain and states
                else None,
                edges=histogram.bins[i] if histogram.bins else None,
                states_may_be_more=bool(domain and domain.open_ended[i]),
            )
        )
    return tuple(entries)


def finest_share(result: EstimateRecord) -> float:
    """The least error bar, as a share of the draws that could move its estimate so far."""
    errors = [] if result.log_z_stderr is None else [result.log_z_stderr]
    gain = max((e.gain or 1.0 for e in result.estimates.values()), default=1.0)
    return float(min([(gain * result.N) ** -0.5, *errors]))

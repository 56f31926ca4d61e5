"""Turn the figures of a group of quantities into the records that users see, with intervals."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from blest.analysis.measuring.linearized import Figures
from blest.analysis.request.histograms import Histogram
from blest.analysis.result import Estimate, EstimateRecord, HistogramEntry, finite
from blest.arrays.numeric import Bools, Floats
from blest.stats.tails import quantile

_FEW_STATES = 10
_MANY_STATES = 30  # Up to here, a normal interval covers too rarely.
# With Student's t of three degrees of freedom, one draw's worth of error gives the rule of three.
NU_OF_ONE_DRAW = 3.0


def rests_on_few(nu: float | None) -> bool:
    """Tell whether an error bar that rests on ν states is itself too uncertain to go unremarked."""
    return nu is None or nu <= _FEW_STATES


class Intervals(NamedTuple):
    """How confidence intervals are drawn."""

    level: float
    spans: int  # of time, for chains. It is 0 for independent draws.

    def freedom(self, nu: float) -> float:
        """Return the degrees of freedom of an error bar on ν states, or ∞ for the normal law."""
        by_states = max(1, int(nu)) if nu <= _MANY_STATES else math.inf
        return min(by_states, max(1, self.spans - 1) if self.spans else math.inf)

    def half_width(self, stderr: float, freedom: float) -> float:
        return stderr * quantile(1 - self.level, int(freedom) if freedom < math.inf else None)

    def around(
        self, value: float, stderr: float, nu: float, is_probability: bool = False
    ) -> dict[str, Any]:
        """Return the fields of an estimate that follow from its value, its error and its ν."""
        half_width = self.half_width(stderr, self.freedom(nu))
        low, high = value - half_width, value + half_width
        if is_probability:
            low, high = np.clip([low, high], 0, 1)
        fields = {
            "value": value,
            "stderr": stderr,
            "low": low,
            "high": high,
            "effective_states": nu,
        }
        return {name: finite(number) for name, number in fields.items()}


class Blue(NamedTuple):
    """The sample mean's figures for a group of quantities. They are NaN where it has none."""

    value: Floats
    stderr: Floats


class DomainSizes(NamedTuple):
    """How many states of the whole domain have each label of a histogram."""

    log_size: Floats
    open_ended: Bools
    relative_error: Floats


def _beside_blue(stderr: float | None, blue: float, blue_stderr: float) -> dict[str, Any]:
    ratio = blue_stderr / stderr if stderr else math.nan
    gain = finite(ratio * ratio)
    return {"blue": finite(blue), "blue_stderr": finite(blue_stderr), "gain": gain}


def estimates_of(
    names: Sequence[str], figures: Figures, blue: Blue, renormalized: Floats, intervals: Intervals
) -> dict[str, Estimate]:
    """Return an estimate for each name, from arrays that start with those quantities."""
    rows = np.array([part[: len(names)] for part in (*figures, *blue, renormalized)]).T.tolist()
    estimates = {}
    for name, (value, stderr, nu, mean, mean_stderr, biased) in zip(names, rows, strict=True):
        fields = intervals.around(value, stderr, nu)
        fields |= _beside_blue(fields["stderr"], mean, mean_stderr)
        estimates[name] = Estimate(**fields, renormalized=finite(biased))
    return estimates


def as_probability(
    estimate: Estimate, is_constant: bool, one_draw: float, intervals: Intervals
) -> Estimate:
    """Return the estimate of an indicator's mean, with an interval inside [0, 1].

    That every sampled state has the same value proves nothing of the others. The error is then
    `one_draw`, the mass that one independent draw stands for.
    """
    if estimate.value is None or estimate.stderr is None or estimate.effective_states is None:
        return estimate
    if is_constant and estimate.stderr < one_draw:
        widened = intervals.around(estimate.value, one_draw, NU_OF_ONE_DRAW, is_probability=True)
        return replace(estimate, **widened, gain=None)
    low, high = (
        None if end is None else min(max(end, 0.0), 1.0) for end in (estimate.low, estimate.high)
    )
    return replace(estimate, low=low, high=high)


def histogram_of(
    histogram: Histogram,
    figures: Figures,
    blue: Blue,
    domain: DomainSizes | None,
    one_draw: float,
    intervals: Intervals,
) -> tuple[HistogramEntry, ...]:
    """Return an entry for each label. `one_draw` is as in `as_probability`."""
    states = states_stderr = np.full(histogram.size, np.nan)
    if domain:
        with np.errstate(over="ignore", invalid="ignore"):
            states = np.exp(domain.log_size)
            states_stderr = np.where(states > 0, states * domain.relative_error, np.nan)
    entries = []
    for i, label in enumerate(histogram.labels):
        value, stderr, nu = (float(part[i]) for part in figures)
        # That every sampled state has this label, or that none has, proves nothing of the others.
        if stderr < 1e-6 * one_draw * min(value, 1.0) or stderr == 0:
            value, stderr, nu = min(value, 1.0), one_draw, NU_OF_ONE_DRAW
        fields = intervals.around(value, stderr, nu, is_probability=True)
        fields |= _beside_blue(fields["stderr"], blue.value[i], float(blue.stderr[i]) or math.nan)
        entries.append(
            HistogramEntry(
                label=label,
                **fields,
                states=finite(states[i]),
                states_stderr=finite(states_stderr[i]),
                states_may_be_more=bool(domain and domain.open_ended[i]),
                edges=histogram.bins[i] if histogram.bins else None,
            )
        )
    return tuple(entries)


def finest_share(result: EstimateRecord) -> float:
    """Return the least share of the draws that could move some estimate by its error bar."""
    errors = [] if result.log_z_stderr is None else [result.log_z_stderr]
    gain = max((estimate.gain or 1.0 for estimate in result.estimates.values()), default=1.0)
    return float(min([(gain * result.N) ** -0.5, *errors]))

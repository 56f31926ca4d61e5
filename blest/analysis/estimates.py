"""From a weighing to the numbers that users see: estimates, intervals and covariances."""

import math
from collections.abc import Sequence

import numpy as np

from blest.analysis.result import Estimate, finite
from blest.analysis.weighing import Weighing
from blest.stats import estimator
from blest.stats.moments import take_products
from blest.stats.tails import quantile

FEW_STATES = 10
_MANY_STATES = 30  # up to here, a normal interval was seen to cover too rarely


def rests_on_few(nu: float | None) -> bool:
    return nu is None or nu <= FEW_STATES


def half_width(weighing: Weighing, stderr: float, nu: float, level: float) -> float:
    """Student's t, unless the error bar rests on many states and the draws are independent."""
    freedoms = [max(1, int(nu))] if nu <= _MANY_STATES else []
    if weighing.time and weighing.errors:
        freedoms.append(weighing.time.blocking.blocks - 1)
    return stderr * quantile(1 - level, min(freedoms, default=None))


def estimates_of(weighing: Weighing, names: Sequence[str], level: float) -> dict[str, Estimate]:
    fit, errors = weighing.fit, weighing.errors
    unknown = np.full(len(names), math.nan)
    variance, blue_variance, nu = errors[:3] if errors else (unknown, unknown, unknown)
    with np.errstate(all="ignore"):
        columns = (
            fit.value,
            np.sqrt(variance) * fit.frame.unit,
            fit.blue,
            np.sqrt(blue_variance) * fit.frame.unit,
            blue_variance / variance,
            fit.renormalized,
            nu,
        )
    estimates = {}
    for name, row in zip(names, np.array(columns).T.tolist(), strict=True):
        value, stderr, blue, blue_stderr, gain, renormalized, states = row
        reach = half_width(weighing, stderr, states, level)
        estimates[name] = Estimate(
            value=finite(value),
            stderr=finite(stderr),
            low=finite(value - reach),
            high=finite(value + reach),
            blue=finite(blue),
            blue_stderr=finite(blue_stderr),
            gain=finite(gain),
            renormalized=finite(renormalized),
            effective_states=finite(states),
        )
    return estimates


def covariance_of(weighing: Weighing, names: Sequence[str]) -> dict[str, dict[str, float | None]]:
    fit, errors = weighing.fit, weighing.errors
    if errors is None:
        matrix = np.full((len(names), len(names)), math.nan)
    elif weighing.time:
        matrix = weighing.time.blocking.covariance(fit)
    else:
        matrix = estimator.covariance(fit, take_products(weighing.blocks, fit.frame, fit.model))
    with np.errstate(over="ignore", under="ignore"):
        matrix = matrix * fit.frame.unit * fit.frame.unit[:, None]
    return {
        name: dict(zip(names, map(finite, row), strict=True))
        for name, row in zip(names, matrix.tolist(), strict=True)
    }

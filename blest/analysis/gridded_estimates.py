"""The estimates of observables that an accumulator summed on a grid."""

import math
from collections.abc import Sequence

import numpy as np

from blest.analysis.estimates import Blue, Intervals, estimates_of
from blest.analysis.measuring import Measurement
from blest.analysis.point import Figures, linear_group
from blest.analysis.weighing import Weighing
from blest.arrays.numeric import Floats
from blest.stats.blocks import Block
from blest.stats.contributions import Linear
from blest.stats.independent.grid import Grid
from blest.stats.reach import Form, sampled_share
from blest.stats.variance import draw_variance, variance_of


def measure_grid(
    grid: Grid, names: Sequence[str], weighing: Weighing, measured: Measurement, level: float
) -> Measurement:
    """The same measurement, with the observables that were summed on a grid."""
    weighting, frame, N = weighing.weighting, grid.frame, weighing.census.N

    def weights(log_p: Floats) -> Floats:
        return weighting.reach(Block(np.ones(len(log_p), np.int64), log_p, log_p[:0])).m / N

    ours, blue, renormalized = grid.means(weighing.census, weights)
    known, zero = weighting.form is Form.KNOWN, np.zeros(len(names))
    group = linear_group(
        Linear(ours, np.zeros((2, 0), np.int64), len(names), np.zeros((0, 1))),
        sampled_share,
        frame.centre / frame.unit + ours.x if known else None,
    )
    sums = grid.variance_sums(weighing.model, ours.x, group.level)
    variance = variance_of(sums, group, weighting, measured.total_weight, zero + 1)
    unit = frame.unit if measured.has_spread else zero + math.nan
    value = frame.f(ours.x) * (measured.total_weight if known else 1.0)
    figures = Figures(value, np.sqrt(variance.total) * unit, variance.nu + 0 * unit)
    beside = Blue(frame.f(blue.x), np.sqrt(N * draw_variance(sums, N)) * unit)
    estimates = estimates_of(
        names, figures, beside, frame.f(renormalized.x), [False] * len(names), Intervals(level, 0)
    )
    return measured._replace(estimates=estimates)

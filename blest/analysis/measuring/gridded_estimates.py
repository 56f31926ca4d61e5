"""The estimates of observables that an accumulator has summed on a grid in log p."""

import math

import numpy as np

from blest.analysis.measuring.estimates import Blue, Intervals, estimates_of
from blest.analysis.measuring.linearized import Figures
from blest.analysis.measuring.measurement import Measurement
from blest.analysis.weighing.one_ensemble import Weighing
from blest.arrays.numeric import Floats
from blest.errors import UsageError
from blest.options.stages import AnalysisOptions
from blest.stats.blocks import Block
from blest.stats.independent.grid import Grid
from blest.stats.reach import Form
from blest.stats.variance import draw_variance, variance_of


def measure_grid(
    grid: Grid,
    names: list[str],
    weighing: Weighing,
    measured: Measurement,
    options: AnalysisOptions,
) -> Measurement:
    """Return a measurement of log Z with the estimates of the grid's observables put into it."""
    weighting, frame, N = weighing.weighting, grid.frame, weighing.census.N
    if options.target or options.resampled or weighting.form is Form.CALIBRATED:
        raise UsageError(
            "An accumulator with grid=True gives only the paper's estimates for the drawn mass, "
            "since it keeps no f for each state.\nAccumulate without grid for a target, for the "
            "calibrated method, or to set the repeats aside."
        )

    def weights(log_p: Floats) -> Floats:
        block = Block(np.ones(len(log_p), np.int64), log_p, log_p[:0])
        return weighting.reach(block).effective_count / N

    means, blue, renormalized = grid.means(weighing.census, weights)
    is_equation_1, zero = weighting.form is Form.KNOWN, np.zeros(len(names))
    level = frame.centre / frame.unit + means.x if is_equation_1 else None
    group = measured.main_group._replace(log_z=zero, offset=level)
    sums = grid.variance_sums(weighing.law, means.x, level)
    variance = variance_of(sums, group, weighting, measured.total_weight, zero + 1)
    unit = frame.unit if measured.has_spread else zero + math.nan
    value = frame.f(means.x) * (measured.total_weight if is_equation_1 else 1.0)
    figures = Figures(value, np.sqrt(variance.total) * unit, variance.nu + 0 * unit)
    beside = Blue(frame.f(blue.x), np.sqrt(N * draw_variance(sums, N)) * unit)
    intervals = Intervals(options.level, 0)
    estimates = estimates_of(names, figures, beside, frame.f(renormalized.x), intervals)
    return measured._replace(estimates=estimates)

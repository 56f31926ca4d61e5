"""Every quantity of a sample at one temperature, beside BLUE. It takes two passes."""

import math
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from blest.analysis.estimates import Blue, Intervals, domain_sizes, estimates_of, histogram_of
from blest.analysis.point import (
    DOMAIN,
    MAIN,
    PROBE,
    Figures,
    Key,
    Point,
    as_matrix,
    domain_size_group,
)
from blest.analysis.quantities import Quantities
from blest.analysis.result import Estimate, HistogramEntry, finite
from blest.analysis.weighing import Weighing
from blest.arrays.numeric import Floats
from blest.options.stages import AnalysisOptions
from blest.stats.blocks import Block
from blest.stats.chains.mixing import Projection, take_projection
from blest.stats.chains.time_bins import MOST_SQUARED
from blest.stats.independent.forecast import Forecast
from blest.stats.independent.noise import take_noise
from blest.stats.means import take_label_census, take_means
from blest.stats.reach import Form, Weighting, sampled_share
from blest.stats.variance import Variance, draw_variance, take_sums, variance_of

_BLUE, _COVARIANCE = "blue", "covariance"  # further groups of sums


class Measurement(NamedTuple):
    estimates: dict[str, Estimate]
    histograms: dict[str, tuple[HistogramEntry, ...]]
    covariance: dict[str, dict[str, float | None]] | None
    log_z: Mapping[str, float | None]  # as the fields of an estimate
    total_weight: float  # Σ w
    tau: Floats  # of each estimate, and last of log p
    nonlinear: list[str]
    has_spread: bool  # there was anything to measure an error bar by


def measure(
    quantities: Quantities,
    weighing: Weighing,
    options: AnalysisOptions,
    beta: float | None,
    varying: bool,
) -> Measurement:
    return _Measuring(quantities, weighing, options, beta, varying).measurement()


class _Measuring:
    def __init__(
        self,
        quantities: Quantities,
        weighing: Weighing,
        options: AnalysisOptions,
        beta: float | None,
        varying: bool,
    ) -> None:
        self._quantities, self._weighing, self._options = quantities, weighing, options
        blocks, frame, weighting = quantities.blocks, quantities.extent.frame, weighing.weighting
        weights = partial(_three_weights, weighting, weighing.census.top)
        means = take_means(blocks, weights, frame, quantities.pairs, quantities.sizes)
        given = options.given_log_z
        log_z = weighing.model.log_z if given is None else given
        self._ours = Point(quantities, means[0], sampled_share, weighting.form, log_z, beta)
        self._blue, self._renormalized = (
            Point(
                quantities,
                own,
                sampled_share,
                Form.RATIO,
                math.nan if given is None else given,
                beta,
            )
            for own in means[1:]
        )

        self._groups = dict(self._ours.groups)
        if quantities.derived:  # whose derivatives are not the same at BLUE's means
            self._groups[_BLUE] = self._blue.groups[MAIN]
        if options.covariance:
            self._groups[_COVARIANCE] = as_matrix(self._groups[MAIN])
        self._labels = []
        if quantities.histograms and math.isfinite(log_z):
            self._labels = take_label_census(blocks, weighting.reach, quantities.sizes)
        for i, labels in enumerate(self._labels):
            self._groups[DOMAIN.format(i)] = domain_size_group(i, labels.log_size)

        self._projection = self._projection_if_needed()
        features = self._projection and partial(_features, self._projection)
        self._sums = take_sums(blocks, weighting, frame, self._groups, features)
        self._noise = take_noise(blocks, frame, weighing.model) if varying else None
        self._has_spread = weighing.census.M > 1 or bool(self._noise and self._noise.within.any())

    def _projection_if_needed(self) -> Projection | None:
        chains, quantities = self._weighing.chains, self._quantities
        if chains and (
            quantities.derived or quantities.histograms or np.isnan(chains.mixing.tau).any()
        ):
            return take_projection(chains.series, chains.mixing)
        return None

    def _independent_blue(self, key: Key) -> Floats:
        """s²/N."""
        N = self._weighing.census.N
        variance = draw_variance(self._sums[key], N)
        if self._noise and key == MAIN:
            variance = variance + np.append(self._noise.per_draw(N), 0)
        return variance * N

    def _blue_variance(self, key: Key) -> Floats:
        variance = self._independent_blue(key)
        if self._projection:
            variance = self._projection.variance(self._sums[key].along, variance)
        if (chains := self._weighing.chains) and key in (MAIN, _BLUE):
            mixing, direct = chains.mixing, len(self._quantities.observables)
            summed = mixing.mean_variance(mixing.spans, mixing.tau)[1 : 1 + direct]
            variance[:direct] = np.where(np.isnan(summed), variance[:direct], summed)
        return variance

    def _tau(self, key: Key) -> Floats:
        """BLUE's variance over that of independent draws; the states' τ where that is unknown."""
        ones = np.ones_like(self._groups[key].log_z)
        if (chains := self._weighing.chains) is None:
            return ones
        own = chains.mixing.state_tau * ones
        if key == _COVARIANCE:
            return self._tau(MAIN)
        if key != MAIN and not isinstance(key, int):
            return own
        independent = self._independent_blue(key)
        spread = (independent > 0) & (self._groups[key].log_z == 0)
        return np.asarray(
            np.maximum(np.divide(self._blue_variance(key), independent, own, where=spread), 1)
        )

    def _variance(self, key: Key) -> Variance | None:
        if not self._has_spread or key not in self._groups:
            return None
        weighting, total = self._weighing.weighting, self._ours.means.total
        variance = variance_of(self._sums[key], self._groups[key], weighting, total, self._tau(key))
        return self._noise.added_to(variance, weighting, total) if self._noise else variance

    def _beside(self, key: Key, ours: Figures) -> Blue:
        value = self._blue.figures(key, None).value
        if not self._has_spread or math.isinf(self._weighing.model.y):  # the estimate is BLUE
            return Blue(value, ours.stderr)
        variance = self._blue_variance(_BLUE if key == MAIN and _BLUE in self._groups else key)
        zero = np.zeros_like(variance)
        return Blue(value, self._blue.figures(key, Variance(variance, zero, zero, zero)).stderr)

    def measurement(self) -> Measurement:
        quantities, weighing = self._quantities, self._weighing
        intervals = Intervals(self._options.level, weighing.weighting.spans)
        main = self._ours.figures(MAIN, self._variance(MAIN))
        estimates = estimates_of(
            quantities.names,
            main,
            self._beside(MAIN, main),
            self._renormalized.values,
            quantities.probabilities,
            intervals,
        )
        if (
            (precision := self._options.precision) is not None
            and self._has_spread
            and not weighing.chains
        ):
            for name, draws in zip(quantities.names, self._draws_needed(precision), strict=False):
                known = math.isfinite(draws) and bool(estimates[name].stderr)
                estimates[name] = replace(
                    estimates[name], draws_needed=int(draws) if known else None
                )
        log_z, stderr, nu = (float(part[-1]) for part in main)
        stderr = stderr if weighing.weighting.form is Form.SOLVED else math.nan
        return Measurement(
            estimates=estimates,
            histograms={
                h.name: self._histogram(i, intervals) for i, h in enumerate(quantities.histograms)
            },
            covariance=self._covariance() if self._options.covariance else None,
            log_z=intervals.around(log_z, stderr, min(nu, weighing.repeats)),
            total_weight=self._ours.means.total,
            tau=self._tau(MAIN),
            nonlinear=self._ours.nonlinear(self._variance(PROBE)),
            has_spread=self._has_spread,
        )

    def _histogram(self, i: int, intervals: Intervals) -> tuple[HistogramEntry, ...]:
        figures, domain = self._ours.figures(i, self._variance(i)), None
        if variance := self._variance(DOMAIN.format(i)):
            domain = domain_sizes(self._labels[i], variance)
        one_draw = float(self._tau(MAIN)[-1]) / self._weighing.census.N
        histogram = self._quantities.histograms[i]
        return histogram_of(
            histogram, figures, self._beside(i, figures), domain, one_draw, intervals
        )

    def _covariance(self) -> dict[str, dict[str, float | None]]:
        names, variance = self._quantities.names, self._variance(_COVARIANCE)
        defined = np.isfinite(self._ours.figures(MAIN, self._variance(MAIN)).stderr)
        units = np.where(defined, self._ours.units, np.nan)
        with np.errstate(over="ignore", under="ignore"):
            matrix = (variance.total + variance.total.T) / 2 if variance else math.nan
            matrix = matrix * units * units[:, None]
        return {
            name: dict(zip(names, map(finite, row), strict=False))
            for name, row in zip(names, matrix.tolist(), strict=False)
        }

    def _draws_needed(self, precision: float) -> Floats:
        quantities, weighing = self._quantities, self._weighing
        forecast = Forecast(
            quantities.blocks,
            weighing.model,
            weighing.weighting,
            quantities.extent.frame,
            self._groups[MAIN],
            self._sums[MAIN],
        )
        with np.errstate(over="ignore", under="ignore"):
            return forecast.draws_needed(
                np.clip((precision / self._ours.units) ** 2, 1e-300, 1e300)
            )


def _three_weights(weighting: Weighting, top: float, block: Block) -> list[Floats]:
    """The estimator's, BLUE's, and those of the renormalized estimate."""
    w = weighting.reach(block).m / weighting.N
    return [w, block.c / weighting.N, np.exp(block.log_p - top)]


def _features(projection: Projection, block: Block) -> Floats:
    series = np.vstack([block.log_p, block.f[:MOST_SQUARED]])
    return projection.features(series[: projection.mixing.sums.series])

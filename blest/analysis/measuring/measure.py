"""Measure every quantity under some distributions. They share two passes over the states.

The first pass takes the means. The second takes the sums that the errors of those means need.
"""

import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from blest.analysis.measuring import sample_mean
from blest.analysis.measuring.density_of_states import domain_sizes
from blest.analysis.measuring.estimates import (
    NU_OF_ONE_DRAW,
    Blue,
    DomainSizes,
    Intervals,
    as_probability,
    estimates_of,
    histogram_of,
)
from blest.analysis.measuring.linearized import (
    CURVED,
    MAIN,
    Figures,
    Key,
    Linearized,
    covariance_group,
    difference_group,
)
from blest.analysis.measuring.measurement import Aim, Measurement
from blest.analysis.measuring.sample_mean import AT_BLUE, SampleMean
from blest.analysis.request.state_names import drawn_log_p
from blest.analysis.result import Estimate, HistogramEntry, finite
from blest.analysis.weighing.design import Design
from blest.arrays.numeric import Floats
from blest.options.stages import AnalysisOptions
from blest.stats.blocks import Block, Blocks
from blest.stats.chains.mixing import Projection
from blest.stats.independent.forecast import Forecast
from blest.stats.independent.noise import take_noise
from blest.stats.means import Means, Variables, take_means
from blest.stats.reach import Form, Reach, Share, Weighting
from blest.stats.targets import Normalized
from blest.stats.variance import Group, Sums, Variance, take_sums, variance_of

_ROUNDING = 2.0**-47  # of a weighted sum over many states

# The keys of further groups of sums.
_COVARIANCE, _DIFFERENCE = "covariance", "difference from {}"


def measure(design: Design, aims: Sequence[Aim], options: AnalysisOptions) -> list[Measurement]:
    """Measure some distributions from the weighed states of one design."""
    blocks = _blocks_for(design, aims[0])
    weights = [_weights_of(design, aim) for aim in aims]
    variables = [
        aim.quantities.variables for aim, sets in zip(aims, weights, strict=True) for _ in sets
    ]
    all_sets = [one_set for sets in weights for one_set in sets]
    means = iter(take_means(blocks, partial(_weights, design.weighting, all_sets), variables))
    # The density of states is the same under every distribution.
    domains: dict[Variables, Sequence[DomainSizes | None]] = {}
    for aim in aims:
        if aim.quantities.variables not in domains:
            domains[aim.quantities.variables] = domain_sizes(design, blocks, aim)
    measurings = [
        _Measuring(design, blocks, aim, [next(means) for _ in sets], options)
        for aim, sets in zip(aims, weights, strict=True)
    ]

    groups = {
        (i, key): group for i, one in enumerate(measurings) for key, group in one.groups.items()
    }
    projections = (one.projection for one in measurings if one.projection)
    features = sample_mean.features_of(next(projections, None))
    sums: dict[int, dict[Key, Sums]] = defaultdict(dict)
    for (i, key), of_group in take_sums(blocks, design.weighting, groups, features).items():
        sums[i][key] = of_group
    return [
        measuring.finish(sums[i], domains[aim.quantities.variables])
        for i, (aim, measuring) in enumerate(zip(aims, measurings, strict=True))
    ]


def _blocks_for(design: Design, aim: Aim) -> Blocks:
    """Return the states in blocks that are small enough for the formulas' temporaries."""
    quantities = aim.quantities
    computed = len(quantities.extent.mean) - len(design.blocks.kept)
    return design.blocks._replace(
        width=design.blocks.width + 2 * (computed + len(quantities.derived))
    )


# From a block and its reach to a weight for each state. It is sent to where the states are.
_Weights = Share


def _weights_of(design: Design, aim: Aim) -> list[_Weights]:
    """Return the estimator's weights, and those of the sample mean and the renormalized estimate.

    The last two are left out if the nearest ensemble's own measurement supplies them.
    """
    sets: list[_Weights] = [partial(_estimator_weights, aim.share)]
    if aim.neighbour is None:
        assert design.alone is not None
        masses = aim.target or Normalized(drawn_log_p, design.alone.census.log_p_max, 0.0)
        sets += [partial(_blue_weights, aim.share), partial(_renormalized_weights, masses)]
    return sets


def _estimator_weights(share: Share, block: Block, reach: Reach) -> Floats:
    return reach.effective_count * share(block, reach)


def _blue_weights(share: Share, block: Block, reach: Reach) -> Floats:
    return np.asarray(block.c * share(block, reach))


def _renormalized_weights(masses: Normalized, block: Block, _: Reach) -> Floats:
    return np.exp(masses.log_mass(block) - masses.log_mass_max)


def _weights(weighting: Weighting, sets: Sequence[_Weights], block: Block) -> Iterator[Floats]:
    reach = weighting.reach(block)
    return (weights(block, reach) for weights in sets)


class _Measuring:
    """One distribution between the two passes: it has its means, and waits for its sums."""

    def __init__(
        self,
        design: Design,
        blocks: Blocks,
        aim: Aim,
        means: Sequence[Means],
        options: AnalysisOptions,
    ) -> None:
        self._design, self._blocks, self._aim, self._options = design, blocks, aim, options
        self._weighting = design.weighting._replace(unseen=design.weighting.unseen * aim.unseen)
        self._intervals = Intervals(options.level, design.weighting.spans)
        quantities, variables = aim.quantities, aim.quantities.variables
        # Whatever is known of the drawn Z, that of a target is estimated.
        self._form = Form.SOLVED if aim.target else design.weighting.form
        linearized = partial(Linearized, quantities, aim.names)
        self._estimator = linearized(means[0], aim.share, self._form, aim.log_z, aim.anchor)
        self._total_weight = 1.0 if aim.target else means[0].total
        known_log_z = math.nan if self._form is Form.SOLVED else aim.log_z
        self._compared = [
            linearized(other, aim.share, Form.RATIO, known_log_z) for other in means[1:]
        ]

        self.groups: dict[Key, Group] = dict(self._estimator.groups)
        if self._compared and quantities.derived and not aim.target:
            self.groups[AT_BLUE] = self._compared[0].groups[MAIN]
        if options.covariance:
            self.groups[_COVARIANCE] = covariance_group(self.groups[MAIN])
        for name, reference in aim.references.items():
            self.groups[_DIFFERENCE.format(name)] = difference_group(aim.share, reference)

        self.projection: Projection | None = None
        self._noise = None
        if design.alone and self._compared:
            self.projection = sample_mean.projection_for(design.alone, aim)
            if design.sample.columns.varying:
                self._noise = take_noise(blocks, variables.frame, design.alone.law)
        self._has_spread = design.states > 1 or bool(self._noise and self._noise.within.any())

    def finish(
        self, sums: Mapping[Key, Sums], domains: Sequence[DomainSizes | None]
    ) -> Measurement:
        """Return the measurement, from the sums for `groups` and each histogram's domain sizes."""
        aim = self._aim
        self._sums = self._with_calibrated_terms(sums) if self._form is Form.CALIBRATED else sums
        self._sample_mean = self._sample_mean_from(sums)
        main = self._estimator.figures(MAIN, self._variance(MAIN))
        if aim.target:  # A point that rests on one state can have an error below the rounding.
            floor = np.where(main.stderr > 0, _ROUNDING * np.abs(main.value), 0)
            main = main._replace(stderr=np.maximum(main.stderr, floor))
        log_z, stderr, nu = (float(part[-1]) for part in main)
        if self._form is not Form.SOLVED:
            stderr = math.nan
        elif not aim.anchor:
            nu = min(nu, self._design.repeats)
        elif stderr < (widened := self._widened_if_alike(stderr)):
            stderr, nu = widened, NU_OF_ONE_DRAW
        return Measurement(
            estimates=self._estimates(main),
            histograms={
                h.name: self._histogram(i, domains[i])
                for i, h in enumerate(aim.quantities.histograms)
            },
            covariance=self._covariance(main) if self._options.covariance else None,
            log_z=self._intervals.around(log_z, stderr, nu),
            difference_errors={name: self._difference_error(name) for name in aim.references},
            total_weight=self._total_weight,
            tau=self._taus(),
            state_tau=self._sample_mean.state_tau,
            nonlinear=self._estimator.nonlinear(self._variance(CURVED)),
            has_spread=self._has_spread,
            main_group=self.groups[MAIN],
            units=self._estimator.units,
        )

    def _difference_error(self, name: str) -> float:
        variance = self._variance(_DIFFERENCE.format(name))
        stderr = math.sqrt(variance.total[0]) if variance else math.nan
        return (
            stderr
            if self._aim.references[name] == self._aim.share
            else self._widened_if_alike(stderr)
        )

    def _widened_if_alike(self, stderr: float) -> float:
        """Widen the error of a difference in log Z where all sampled states weigh alike in both.

        Unseen ones may not, as when every draw met a condition.
        """
        one_draw = self._one_draw * (self._design.weighting.unseen if self._design.alone else 1)
        return one_draw if self._aim.may_be_a_condition and stderr < 1e-6 * one_draw else stderr

    def _with_calibrated_terms(self, sums: Mapping[Key, Sums]) -> Mapping[Key, Sums]:
        """Take the sums for the degrees of freedom again, from the residuals a − b π."""
        if (u := sums[MAIN].u) <= 1e-300:
            return sums
        groups = {
            key: group._replace(offset=-sums[key].couplings[0] / u)
            for key, group in self.groups.items()
            if key == MAIN or isinstance(key, int)
        }
        again = take_sums(self._blocks, self._weighting, groups)
        return {
            key: first._replace(terms=again[key].terms, term_squares=again[key].term_squares)
            if key in again
            else first
            for key, first in sums.items()
        }

    def _sample_mean_from(self, sums: Mapping[Key, Sums]) -> SampleMean:
        aim, alone = self._aim, self._design.alone
        if aim.neighbour:
            return sample_mean.Borrowed(aim, aim.neighbour)
        assert alone is not None
        blue = self._compared[0]
        if aim.target:
            draws = sample_mean.weighted_sums(self._blocks, alone, blue, self.projection)
        else:
            draws = sample_mean.drawn_sums(sums, alone.census.N, self._noise)
        return sample_mean.Measured(
            aim, alone, blue, draws, self.projection, self.groups[MAIN].log_z
        )

    def _tau(self, key: Key) -> Floats:
        if key in (MAIN, _COVARIANCE):
            return self._sample_mean.tau(MAIN)
        if isinstance(key, int):
            return self._sample_mean.tau(key)
        return np.full(len(self.groups[key].log_z), self._sample_mean.state_tau)

    def _taus(self) -> dict[Hashable, float]:
        if not self._weighting.spans:
            return {}
        keys: list[Key] = [MAIN, *range(len(self._aim.quantities.histograms))]
        return {
            name: tau
            for key in keys
            for name, tau in zip(
                sample_mean.tau_keys(self._aim, key)[:-1], self._tau(key).tolist(), strict=False
            )
        }

    def _variance(self, key: Key) -> Variance | None:
        if not self._has_spread or key not in self.groups:
            return None
        weighting, total = self._weighting, self._total_weight
        variance = variance_of(self._sums[key], self.groups[key], weighting, total, self._tau(key))
        return self._noise.added_to(variance, weighting, total) if self._noise else variance

    def _beside(self, key: Key, figures: Figures) -> Blue:
        if self._options.without_replacement:  # The mean of distinct states estimates nothing.
            return Blue(figures.value * math.nan, figures.value * math.nan)
        return self._sample_mean.beside(key, figures)

    @property
    def _one_draw(self) -> float:
        """The mass that one independent draw stands for."""
        tau = self._sample_mean.state_tau
        return (
            math.sqrt(self._sums[MAIN].drawn) * tau if self._aim.target else tau / self._weighting.N
        )

    def _estimates(self, main: Figures) -> dict[str, Estimate]:
        quantities, extent = self._aim.quantities, self._aim.quantities.extent
        renormalized = self._compared[1].values if self._compared else main.value * math.nan
        blue = self._beside(MAIN, main)
        estimates = estimates_of(quantities.names, main, blue, renormalized, self._intervals)
        one_draw = self._one_draw
        # A given Z can limit the unseen mass. A pool's allowance is no limit: in MBAR it is 0.
        if self._design.alone:
            one_draw *= self._design.weighting.unseen
        for i, name in enumerate(quantities.names):
            if (variable := quantities.indicator_of(i)) is not None:
                # A target may rule out every sampled state that has the other value.
                is_still = np.fmin(blue.stderr[i], main.stderr[i]) < 4 * _ROUNDING
                is_constant = is_still or extent.low[variable] == extent.high[variable]
                estimates[name] = as_probability(
                    estimates[name], is_constant, one_draw, self._intervals
                )
        for name, draws in zip(quantities.names, self._draws_needed(), strict=False):
            if math.isfinite(draws) and estimates[name].stderr:
                estimates[name] = replace(estimates[name], draws_needed=int(draws))
        return estimates

    def _draws_needed(self) -> Floats:
        """Forecast the draws for --precision. Only independent draws with a spread can tell."""
        options, alone = self._options, self._design.alone
        is_foreseeable = self._has_spread and not (options.without_replacement or options.resampled)
        if options.precision is None or alone is None or alone.chains or not is_foreseeable:
            return np.zeros(0)
        group, sums = self.groups[MAIN], self._sums[MAIN]
        forecast = Forecast(self._blocks, alone.law, self._weighting, group, sums)
        with np.errstate(over="ignore", under="ignore"):
            variances = np.clip((options.precision / self._estimator.units) ** 2, 1e-300, 1e300)
            return forecast.draws_needed(variances)

    def _histogram(self, i: int, domain: DomainSizes | None) -> tuple[HistogramEntry, ...]:
        figures = self._estimator.figures(i, self._variance(i))
        histogram, blue = self._aim.quantities.histograms[i], self._beside(i, figures)
        return histogram_of(histogram, figures, blue, domain, self._one_draw, self._intervals)

    def _covariance(self, main: Figures) -> dict[str, dict[str, float | None]]:
        names, variance = self._aim.quantities.names, self._variance(_COVARIANCE)
        units = np.where(np.isfinite(main.stderr), self._estimator.units, np.nan)
        with np.errstate(over="ignore", under="ignore"):
            matrix = (variance.total + variance.total.T) / 2 if variance else math.nan
            matrix = matrix * units * units[:, None]
        return {
            name: dict(zip(names, map(finite, row), strict=False))
            for name, row in zip(names, matrix.tolist(), strict=False)
        }

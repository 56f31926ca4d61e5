"""The sample mean (BLUE) of each quantity, and the autocorrelation times that its error implies.

For a target that was not drawn, the sample mean is self-normalized importance sampling.
"""

import math
from collections.abc import Callable, Hashable, Mapping
from functools import partial
from typing import NamedTuple, Protocol

import numpy as np

from blest.analysis.measuring.estimates import Blue
from blest.analysis.measuring.linearized import MAIN, Figures, Key, Linearized
from blest.analysis.measuring.measurement import Aim, Measurement
from blest.analysis.weighing.one_ensemble import Weighing
from blest.arrays.numeric import Floats
from blest.stats.blocks import Block, Blocks
from blest.stats.chains.mixing import Projection, take_projection
from blest.stats.chains.time_bins import MOST_SQUARED
from blest.stats.independent.noise import Noise
from blest.stats.reach import Reach, reach_of_draws
from blest.stats.variance import Sums, draw_variance, take_sums

AT_BLUE = "at blue"  # the key of the main group, with the derivatives at the sample's means

_ROUNDING = 2.0**-47  # of a weighted mean, in the frame of its variable


class SampleMean(Protocol):
    """The sample mean for the main group and for each histogram, by their keys."""

    @property
    def state_tau(self) -> float:
        """The autocorrelation time of the states, in draws."""

    def tau(self, key: Key) -> Floats:
        """Return each quantity's autocorrelation time, which is 1 for independent draws."""

    def beside(self, key: Key, estimates: Figures) -> Blue:
        """Return the sample mean and its error, to stand beside these estimates."""


def tau_keys(aim: Aim, key: Key) -> list[Hashable]:
    """Return the keys in `Measurement.tau` of a group's quantities. The last one has none."""
    if isinstance(key, int):
        histogram = aim.quantities.histograms[key]
        return [*((histogram.name, label) for label in histogram.labels), None]
    return [*aim.quantities.names, None]


class Borrowed(NamedTuple):
    """The sample mean of the nearest ensemble, as that was measured alone."""

    aim: Aim
    neighbour: Measurement

    @property
    def state_tau(self) -> float:
        return self.neighbour.state_tau

    def tau(self, key: Key) -> Floats:
        known = self.neighbour.tau
        return np.array([known.get(name, self.state_tau) for name in tau_keys(self.aim, key)])

    def beside(self, key: Key, estimates: Figures) -> Blue:
        if not self.aim.is_neighbour:
            return Blue(estimates.value * math.nan, estimates.value * math.nan)
        if isinstance(key, int):
            histogram = self.aim.quantities.histograms[key]
            entries = self.neighbour.histograms[histogram.name]
            seen = {entry.label: (entry.blue, entry.blue_stderr) for entry in entries}
            pairs = [seen.get(label, (0.0, 0.0)) for label in histogram.labels]
        else:
            alone = map(self.neighbour.estimates.__getitem__, self.aim.quantities.names)
            pairs = [(estimate.blue, estimate.blue_stderr) for estimate in alone]
        return Blue(*np.array(pairs, np.float64).reshape(-1, 2).T)


class DrawSums(NamedTuple):
    """What the draws show of one group of quantities, whatever their order."""

    variance: Floats  # of the sample mean, if the draws were independent
    feature_products: Floats  # as in `Sums`


def projection_for(weighing: Weighing, aim: Aim) -> Projection | None:
    """Return what chains need for the error of a mean that was not summed over time, if any is."""
    quantities, chains = aim.quantities, weighing.chains
    if chains is None:
        return None
    is_all_summed = not (quantities.derived or quantities.histograms or aim.target)
    if is_all_summed and not np.isnan(chains.mixing.tau).any():
        return None
    return take_projection(chains.series, chains.mixing)


def features_of(projection: Projection | None) -> Callable[[Block], Floats] | None:
    """Return the `features` that `take_sums` needs for a projection."""
    return projection and partial(_features, projection)


def _features(projection: Projection, block: Block) -> Floats:
    series = np.vstack([block.log_p, block.f[:MOST_SQUARED]])
    return projection.features(series[: projection.mixing.sums.series])


def drawn_sums(sums: Mapping[Key, Sums], N: int, noise: Noise | None) -> dict[Key, DrawSums]:
    """Return the draws' sums for the distribution that was drawn, from the estimator's own."""
    result = {}
    for key, of_group in sums.items():
        if key in (MAIN, AT_BLUE) or isinstance(key, int):
            variance = draw_variance(of_group, N)
            if noise and key == MAIN:
                variance = variance + np.append(noise.per_draw(N), 0)
            result[key] = DrawSums(variance * N, of_group.feature_products)
    return result


def weighted_sums(
    blocks: Blocks, weighing: Weighing, blue: Linearized, projection: Projection | None
) -> dict[Key, DrawSums]:
    """Return the draws' sums for a target, by a pass in which each draw counts as itself."""
    N, reach_of = weighing.census.N, weighing.weighting.reach

    def reach(block: Block) -> Reach:
        weighed = reach_of(block)
        return reach_of_draws(block, weighed.shares, weighed.log_t)

    groups = {
        key: group for key, group in blue.groups.items() if key == MAIN or isinstance(key, int)
    }
    sums = take_sums(
        blocks, weighing.weighting._replace(reach=reach), groups, features_of(projection)
    )
    total = blue.means.total or math.nan
    return {
        key: DrawSums(
            of_group.squares / total**2 * N / max(N - 1, 1), of_group.feature_products / total
        )
        for key, of_group in sums.items()
    }


class Measured(NamedTuple):
    """The sample mean of a single ensemble's draws."""

    aim: Aim
    weighing: Weighing
    blue: Linearized  # at the sample's means
    sums: Mapping[Key, DrawSums]
    projection: Projection | None
    uses_log_z: Floats  # whether each quantity of the main group does, and so has no sample mean

    @property
    def state_tau(self) -> float:
        chains = self.weighing.chains
        return max(chains.mixing.state_tau, 1.0) if chains else 1.0

    def tau(self, key: Key) -> Floats:
        independent = self.sums[key].variance
        tau = np.full(len(independent), self.state_tau)
        if self.weighing.chains:
            has_own = independent > 0
            if key == MAIN:
                has_own &= self.uses_log_z == 0
            np.divide(self._variance(key), independent, out=tau, where=has_own)
        return np.asarray(np.maximum(tau, 1))

    def beside(self, key: Key, estimates: Figures) -> Blue:
        values = self.blue.figures(key, None).value
        is_blue = not self.weighing.law.is_finite
        if is_blue or np.isnan(estimates.nu).all():
            return Blue(values, estimates.stderr)
        variance = self._variance(AT_BLUE if key == MAIN and AT_BLUE in self.sums else key)
        if self.aim.target:  # What is constant where the target has mass varies only by rounding.
            variance = np.where(variance > _ROUNDING**2, variance, 0)
        return Blue(values, self.blue.stderr(key, np.maximum(variance, 0)))

    def _variance(self, key: Key) -> Floats:
        """Return the variance of the sample mean, with the correlation along any chains."""
        variance, chains = self.sums[key].variance.copy(), self.weighing.chains
        if self.projection:
            variance = self.projection.variance(self.sums[key].feature_products, variance)
        if chains and not isinstance(key, int) and not self.aim.target:
            mixing, direct = chains.mixing, len(self.aim.quantities.observables)
            summed = mixing.mean_variance(mixing.spans, mixing.tau)[1 : 1 + direct]
            variance[:direct] = np.where(np.isnan(summed), variance[:direct], summed)
        return variance

"""Every quantity at some temperatures, from one pool of ensembles."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from blest.analysis.estimates import Blue, Intervals, domain_sizes, estimates_of, histogram_of
from blest.analysis.point import DOMAIN, MAIN, PROBE, Key, Point, domain_size_group
from blest.analysis.quantities import Quantities, Request, quantities_of
from blest.analysis.result import Estimate, EstimateRecord, HistogramEntry
from blest.analysis.scan.groups import Pool
from blest.analysis.state_formulas import Namespace
from blest.arrays.numeric import Floats
from blest.formulas import resolve
from blest.stats.blocks import Block
from blest.stats.contributions import Dense
from blest.stats.ladder.pooling import ys_at
from blest.stats.means import take_label_census, take_means
from blest.stats.reach import Form, Reach, Share
from blest.stats.variance import Group, ReachedBlock, Variance, take_sums, variance_of

_DIFFERENCE = "difference"  # a group of sums, besides a point's own


class PoolPoint(NamedTuple):
    beta: float
    log_z: Mapping[str, float | None]  # as the fields of an estimate
    difference: tuple[float, float]  # of log Z from the pool's first point, and its error
    estimates: dict[str, Estimate]
    histograms: dict[str, tuple[HistogramEntry, ...]]
    nonlinear: list[str]


class _At(NamedTuple):
    beta: float
    log_z: float  # with no repeats, but for a constant
    share: Share


def measure_points(
    pool: Pool, betas: Sequence[float], request: Request, level: float
) -> list[PoolPoint]:
    ensembles, sample = pool.solution.ensembles, pool.sample
    ys = ys_at(pool.blocks, ensembles, betas).tolist()
    places = [
        _At(beta, y + beta * ensembles.reference, ensembles.share_at(beta, y))
        for beta, y in zip(betas, ys, strict=True)
    ]
    namespace = Namespace(sample.observables, sample.columns, None)
    sources = [resolve(spec.source, namespace.names, "--histogram") for spec in request.histograms]
    # Points share their passes over the states, unless a formula of a row changes with β.
    apart = any(map(namespace.depends_on_beta, [*request.formulas, *sources]))
    found = []
    for together in [[at] for at in places] if apart else [places]:
        own = namespace._replace(beta=together[0].beta, log_p_scale=together[0].beta)
        quantities = quantities_of(sample, request, own, width=len(pool.members))
        found += _Measuring(pool, quantities, together, places[0]).points(level)
    return found


class _Measuring:
    def __init__(
        self, pool: Pool, quantities: Quantities, places: Sequence[_At], first: _At
    ) -> None:
        self._pool, self._quantities, self._places, self._first = pool, quantities, places, first
        weighting = self._weighting = pool.weighting
        blocks, frame, absolute = (
            quantities.blocks,
            quantities.extent.frame,
            pool.solution.ensembles.absolute,
        )
        weights = partial(weights_at, weighting.reach, [at.share for at in places])
        means = take_means(blocks, weights, frame, quantities.pairs, quantities.sizes)
        self._points = [
            Point(
                quantities, own, at.share, Form.SOLVED, at.log_z if absolute else math.nan, at.beta
            )
            for at, own in zip(places, means, strict=True)
        ]
        self._groups: dict[tuple[int, Key], Group] = {}
        for i, (at, point) in enumerate(zip(places, self._points, strict=True)):
            self._groups |= {(i, key): group for key, group in point.groups.items()}
            self._groups[i, _DIFFERENCE] = Group(
                at.share, partial(_difference, first.share), np.zeros(1)
            )
        self._labels = []
        if quantities.histograms and absolute:
            self._labels = take_label_census(blocks, weighting.reach, quantities.sizes)
        for h, labels in enumerate(self._labels):  # which are the same at every point
            self._groups[0, DOMAIN.format(h)] = domain_size_group(h, labels.log_size)
        self._sums = take_sums(blocks, weighting, frame, self._groups)

    def points(self, level: float) -> list[PoolPoint]:
        intervals = Intervals(level, self._weighting.spans)
        return [self._point(i, intervals) for i in range(len(self._places))]

    def _variance(self, i: int, key: Key) -> Variance | None:
        if self._pool.census.M < 2 or (group := self._groups.get((i, key))) is None:
            return None
        tau = self._pool.nearest(self._places[i].beta).tau
        tau = tau if key == MAIN else np.full(len(group.log_z), tau[-1])
        return variance_of(self._sums[i, key], group, self._weighting, 1.0, tau)

    def _point(self, i: int, intervals: Intervals) -> PoolPoint:
        at, point, quantities = self._places[i], self._points[i], self._quantities
        nearest = self._pool.nearest(at.beta)
        sampled = nearest.result if math.isclose(nearest.beta, at.beta, rel_tol=1e-8) else None
        main = point.figures(MAIN, self._variance(i, MAIN))
        blue = _blue([sampled.estimates[name] if sampled else None for name in quantities.names])
        log_z, stderr, nu = (float(part[-1]) for part in main)
        difference = self._variance(i, _DIFFERENCE)
        return PoolPoint(
            beta=at.beta,
            log_z=intervals.around(log_z, stderr, min(nu, self._pool.repeats)),
            difference=(
                at.log_z - self._first.log_z,
                math.sqrt(difference.total[0]) if difference else math.nan,
            ),
            estimates=estimates_of(
                quantities.names,
                main,
                blue,
                main.value * math.nan,
                quantities.probabilities,
                intervals,
            ),
            histograms={
                histogram.name: self._histogram(i, h, sampled, intervals)
                for h, histogram in enumerate(quantities.histograms)
            },
            nonlinear=point.nonlinear(self._variance(i, PROBE)),
        )

    def _histogram(
        self, i: int, h: int, sampled: EstimateRecord | None, intervals: Intervals
    ) -> tuple[HistogramEntry, ...]:
        histogram, domain = self._quantities.histograms[h], None
        if variance := self._variance(0, DOMAIN.format(h)):
            domain = domain_sizes(self._labels[h], variance)
        own = (
            {entry.label: entry for entry in sampled.histograms[histogram.name]} if sampled else {}
        )
        blue = _blue([own.get(label) for label in histogram.labels], 0.0 if sampled else math.nan)
        figures = self._points[i].figures(h, self._variance(i, h))
        one_draw = (
            math.sqrt(self._sums[i, MAIN].drawn) * self._pool.nearest(self._places[i].beta).tau[-1]
        )
        return histogram_of(histogram, figures, blue, domain, one_draw, intervals)


def weights_at(
    reach: Callable[[Block], Reach], shares: Sequence[Share], block: Block
) -> Iterator[Floats]:
    found = reach(block)
    return (found.m * share(block, found) for share in shares)


def _difference(first: Share, states: ReachedBlock, share: Floats) -> Dense:
    """a = π − π₀."""
    return Dense((share - first(states.block, states.reach))[None], share)


def _blue(sampled: Sequence[Estimate | HistogramEntry | None], absent: float = math.nan) -> Blue:
    pairs = [(one.blue, one.blue_stderr) if one else (absent, absent) for one in sampled]
    return Blue(*np.array(pairs, np.float64).T)

"""Measure a sample's pools at any points: at the ensembles, between them, or at targets."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from blest.analysis.ensemble import Ensemble
from blest.analysis.measuring.measure import measure
from blest.analysis.measuring.measurement import Aim, Measurement
from blest.analysis.pooling.connect import Pools
from blest.analysis.pooling.pool import Pool
from blest.analysis.request.distributions import Distribution, Model, Setting
from blest.analysis.request.quantities import Quantities, Request, quantities_of
from blest.analysis.request.scan_points import in_words, varying_in
from blest.analysis.request.state_names import drawn_log_p
from blest.arrays.numeric import Floats
from blest.errors import UncoveredTargetError, UsageError
from blest.machine.limits import MIB
from blest.messages.parts import option
from blest.messages.wording import quote
from blest.options.stages import AnalysisOptions
from blest.stats.blocks import Block
from blest.stats.reach import Form, Reach, Share, sampled_share
from blest.stats.targets import Normalized, Support, normalize, take_support
from blest.tally.sample import Sample
from blest.tally.states import LocalStates

FIRST, DRAWN = "first", "drawn"  # the distributions from which differences of log Z are taken

_SUMS_IN_A_PASS = 2**19  # numbers, over all the points that share a pass over the states
_BYTES_OF_AN_ESTIMATE = 600
_ALWAYS_ALLOWED = 128 * MIB  # for the result, whatever the budget


class Supports(NamedTuple):
    """How a distribution's weight is spread over the sampled states, beside that of the draws."""

    of_point: Support
    of_draws: Support  # for the mixture of all the ensembles


class Point(NamedTuple):
    """Everything that was measured at one point.

    Attributes:
        distribution: The point's parameters and its mass.
        pool: The position of the pool that it was measured from.
        nearest: The ensemble of that pool that is most like it.
        is_sampled: It is that very ensemble.
        aim: The quantities and the distribution that were measured.
        measurement: The results.
        differences: Its log Z less that of the pool's `FIRST` point, and less the `DRAWN` one.
        support: The spread of its weights, by which its coverage is judged. A point that is
            sampled, or that lies along a ladder of temperatures, needs none.
    """

    distribution: Distribution
    pool: int
    nearest: Ensemble
    is_sampled: bool
    aim: Aim
    measurement: Measurement
    differences: dict[str, float]
    support: Supports | None

    @property
    def parameters(self) -> Setting:
        return self.distribution.parameters


class Survey:
    """Measures points from the pools of one sample."""

    def __init__(
        self,
        model: Model,
        ensembles: Sequence[Ensemble],
        pools: Pools,
        request: Request,
        options: AnalysisOptions,
    ) -> None:
        self.model, self.ensembles, self.pools = model, ensembles, pools
        self.request, self.options = request, options
        settings = [ensemble.parameters for ensemble in ensembles]
        self._varying = varying_in(settings)
        # Distances are measured in units of each parameter's range.
        self._units = {
            name: float(np.ptp([setting[name] for setting in settings])) or 1.0
            for name in settings[0]
        }

    def distance(self, point: Setting, ensemble: Ensemble) -> float:
        """Return how far a point is from an ensemble, in the parameters that both have."""
        sampled = ensemble.parameters
        shared = point.keys() & sampled.keys()
        return math.hypot(*((point[n] - sampled[n]) / self._units[n] for n in sorted(shared)))

    def is_on_ladder(self, point: Setting) -> bool:
        """Tell whether a point differs from all the ensembles only in the β of a fixed energy."""
        model, sampled = self.model, self.ensembles[0].parameters
        is_canonical = model.is_energy_a_column
        others_agree = all(point.get(name) == sampled[name] for name in sampled if name != "beta")
        return is_canonical and not model.target and others_agree and {*self._varying} <= {"beta"}

    def measure(self, settings: Sequence[Setting]) -> list[Point]:
        """Measure the points with these parameters, and return them in the same order."""
        by_pool = defaultdict(list)
        for i, setting in enumerate(settings):
            by_pool[self._home_of(setting)].append(i)
        points: dict[int, Point] = {}
        for home, positions in by_pool.items():
            distributions = [self.model.reported(settings[i]) for i in positions]
            points.update(zip(positions, self._measure_in(home, distributions), strict=True))
        return [points[i] for i in range(len(settings))]

    def _home_of(self, point: Setting) -> int:
        """Return the position of the pool that has the nearest ensemble, or else the most draws."""
        pools = self.pools.pools
        if len(pools) == 1:
            return 0
        distances = [min(self.distance(point, m) for m in pool.members) for pool in pools]
        return min(range(len(pools)), key=lambda i: (distances[i], -pools[i].design.sample.draws))

    def _nearest(self, point: Setting, pool: Pool) -> tuple[Ensemble, bool]:
        """Return the member that is nearest to a point, and whether the point is that member."""
        nearest = min(pool.members, key=lambda member: self.distance(point, member))
        is_sampled = not self.model.target and all(
            math.isclose(point[name], value, rel_tol=1e-8)
            for name, value in nearest.parameters.items()
        )
        return nearest, is_sampled

    def _measure_in(self, home: int, distributions: Sequence[Distribution]) -> Iterator[Point]:
        pool = self.pools.pools[home]
        nearest = [self._nearest(one.parameters, pool) for one in distributions]
        (ensemble, is_sampled), (first, *others) = nearest[0], distributions
        if (
            len(pool.members) == 1
            and is_sampled
            and not others
            and self._is_measured_already(ensemble)
        ):
            # The point is the one ensemble, which has been measured already.
            aim = Aim(ensemble.quantities, first.names, sampled_share, math.nan)
            errors = {FIRST: 0.0 if ensemble.measurement.has_spread else math.nan}
            measurement = ensemble.measurement._replace(difference_errors=errors)
            yield Point(first, home, ensemble, True, aim, measurement, {FIRST: 0.0}, None)
            return

        targets, drawn = self._normalized(pool, distributions)
        supports = self._supports(pool, distributions, targets, [is_it for _, is_it in nearest])
        quantities = self._quantities(pool, distributions)
        _check_room_for(len(distributions), quantities[0], pool.design.sample)
        references = {FIRST: targets[0]} | ({DRAWN: drawn} if drawn and self.model.target else {})
        aims = []
        for i, distribution in enumerate(distributions):
            if (support := supports[i]) and self.model.target:
                nearest[i] = pool.members[int(support.of_point.by_ensemble.argmax())], False
            aim = Aim(quantities[i], distribution.names, targets[i].share, math.nan, targets[i])
            aims.append(self._completed(aim, pool, *nearest[i], references, support))

        measurements = (
            m for some in _passes(pool, aims) for m in measure(pool.design, some, self.options)
        )
        for i, measurement in enumerate(measurements):
            differences = {name: targets[i].log_z_less(other) for name, other in references.items()}
            yield Point(
                distributions[i], home, *nearest[i], aims[i], measurement, differences, supports[i]
            )

    def _is_measured_already(self, ensemble: Ensemble) -> bool:
        """Tell whether an ensemble alone was measured for the very request of this survey."""
        return ensemble.quantities.derived is self.request.derived

    def _normalized(
        self, pool: Pool, distributions: Sequence[Distribution]
    ) -> tuple[list[Normalized], Normalized | None]:
        """Return each distribution with its Z, and the drawn one too if there is only one."""
        design = pool.design
        masses = [distribution.log_mass for distribution in distributions]
        drawn = [drawn_log_p] if design.alone else []
        normalized = normalize(design.blocks, design.weighting.reach, masses + drawn)
        for distribution, target in zip(distributions, normalized, strict=False):
            if target.log_z_scaled == -math.inf:
                mass = (
                    f"The target {quote(self.model.target.text)}"
                    if self.model.target
                    else "The mass"
                )
                at = f" at {in_words(distribution.parameters)}" if distribution.parameters else ""
                raise UncoveredTargetError(
                    f"{mass}{at} is not finite for any state that was drawn: its log p is −inf "
                    "for them all.\nCheck the formula, or draw from a distribution that covers it."
                )
        return normalized[: len(masses)], normalized[-1] if drawn else None

    def _supports(
        self,
        pool: Pool,
        distributions: Sequence[Distribution],
        targets: Sequence[Normalized],
        sampled: Sequence[bool],
    ) -> list[Supports | None]:
        """Return `Point.support` for each distribution."""
        judged = [
            i
            for i, distribution in enumerate(distributions)
            if not sampled[i] and not self.is_on_ladder(distribution.parameters)
        ]
        if not judged:
            return [None] * len(distributions)
        design = pool.design
        shares: list[Share] = [partial(_share_of_mixture, design.sample.draws)]
        shares += [targets[i].share for i in judged]
        of_draws, *of_points = take_support(design.blocks, design.weighting, design.draws, shares)
        supports = {i: Supports(one, of_draws) for i, one in zip(judged, of_points, strict=True)}
        return [supports.get(i) for i in range(len(targets))]

    def _quantities(self, pool: Pool, distributions: Sequence[Distribution]) -> list[Quantities]:
        """Return the quantities at each point. Points share them where their formulas agree."""
        read = sorted(self.request.parameters_read(distributions[0].names))
        keys = [tuple(one.parameters.get(name) for name in read) for one in distributions]
        by_key = {
            key: quantities_of(pool.design.sample, self.request, distribution.names)
            for key, distribution in dict(zip(keys, distributions, strict=True)).items()
        }
        return [by_key[key] for key in keys]

    def _completed(
        self,
        aim: Aim,
        pool: Pool,
        nearest: Ensemble,
        is_sampled: bool,
        references: dict[str, Normalized],
        support: Supports | None,
    ) -> Aim:
        """Give an aim its log Z, references, allowance for unseen mass and neighbour."""
        design, target = pool.design, aim.target
        assert target is not None
        aim = aim._replace(
            references={name: other.share for name, other in references.items()},
            may_be_a_condition=self.model.target_may_be_a_condition,
        )
        if design.weighting.form is not Form.SOLVED:
            log_z = (self.options.given_log_z or 0.0) + target.log_z_less(references[DRAWN])
            aim = aim._replace(log_z=log_z, anchor=references[DRAWN].share)
        elif design.absolute:
            aim = aim._replace(log_z=target.log_z)
        if support:  # An unseen state gets the weight of a typical rare one, which may exceed 1/N.
            of_point, of_draws = (part.typical_rare_weight for part in support)
            aim = aim._replace(unseen=max(1.0, of_point / of_draws) if of_draws else 1.0)
        if design.alone and self.model.target:
            return aim
        return aim._replace(neighbour=nearest.measurement, is_neighbour=is_sampled)


def _share_of_mixture(draws: int, block: Block, _: Reach) -> Floats:
    """Return π/T for the mixture of all the ensembles, which have so many draws together."""
    return np.full(len(block.c), 1 / draws)


def _check_room_for(points: int, quantities: Quantities, sample: Sample) -> None:
    """Refuse a result that would not fit the memory budget. Unlike the states, it cannot spill."""
    numbers = points * (len(quantities.names) + sum(quantities.variables.histogram_sizes))
    needed = numbers * _BYTES_OF_AN_ESTIMATE
    if not isinstance(sample.states, LocalStates) or needed <= _ALWAYS_ALLOWED:
        return
    if needed > sample.states.resources.memory:
        raise UsageError(
            f"The result would have {numbers:,} estimates, at {points:,} points. They need "
            f"{option('memory', f'{needed // MIB + 192}M')}, which is more than the budget.\nRaise "
            "it, or ask for fewer points or bins."
        )


def _passes(pool: Pool, aims: Sequence[Aim]) -> Iterator[Sequence[Aim]]:
    """Cut the aims into runs whose sums, for all ensembles and spans, fit in memory together."""
    quantities, weighting = aims[0].quantities, pool.design.weighting
    columns = len(quantities.names) + sum(quantities.variables.histogram_sizes) + 2
    rows = len(pool.members) + weighting.spans + 16
    size = max(1, _SUMS_IN_A_PASS // (columns * rows + weighting.spans * len(pool.members)))
    return (aims[start : start + size] for start in range(0, len(aims), size))

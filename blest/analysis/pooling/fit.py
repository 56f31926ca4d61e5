"""Check that each ensemble's own draws agree with what its whole pool says of that ensemble."""

from typing import NamedTuple

import numpy as np

from blest.analysis.ensemble import Ensemble
from blest.analysis.pooling.pool import Pool
from blest.arrays.numeric import Floats
from blest.stats.chains.recurrence import SPANS
from blest.stats.checks.scores import exceeds
from blest.stats.tails import student_score


class Misfit(NamedTuple):
    """The mean of one observable in one ensemble, by its own draws and by the pool."""

    score: float
    tests: int  # the observables among which it is the worst
    ensemble: Ensemble
    name: str
    own_mean: float
    pooled_mean: float

    def is_beyond_chance(self, samples: int) -> bool:
        """Judge the score, given how many ensembles are checked in all."""
        return exceeds(self.score, samples * self.tests)


def worst_misfit(pool: Pool) -> Misfit | None:
    """Find the observable and the member whose sample mean is furthest from the pooled one."""
    columns, names = pool.design.sample.columns, pool.design.sample.observables
    untested = columns.hidden - columns.needed
    tested = [i for i, name in enumerate(names) if name not in untested]
    if len(pool.members) == 1 or not tested:
        return None
    means, deviations = pool.moments
    scores = np.array([*map(_scores, pool.members, means, deviations)])[:, tested]
    k, worst = np.unravel_index(scores.argmax(), scores.shape)
    member, i = pool.members[int(k)], tested[worst]
    own_mean = float(member.quantities.extent.mean[i])
    return Misfit(float(scores.max()), len(tested), member, names[i], own_mean, means[k, i])


def _scores(member: Ensemble, means: Floats, deviations: Floats) -> Floats:
    """Score a member's sample mean of each observable against the pooled one."""
    measurement, chains = member.measurement, member.weighing.chains
    names, own_means = member.source.sample.observables, member.quantities.extent.mean[: len(means)]
    estimates = map(measurement.estimates.get, names)
    stderr = np.array([(estimate and estimate.blue_stderr) or 0.0 for estimate in estimates])
    tau = np.ones(len(names))
    if chains:
        summed = np.nan_to_num(chains.mixing.tau[1:], nan=measurement.state_tau)
        tau = np.array([*map(measurement.tau.get, names, summed)])
    # A sample that has seen no rare event has no error bar of its own for it.
    expected = deviations * np.sqrt(tau / member.record.N)
    error = np.maximum(stderr, expected) + 1e-12 * np.abs(own_means) + 1e-300
    t = np.clip((own_means - means) / error, -1e100, 1e100)
    return np.abs(student_score(t, SPANS - 1) if chains else t)

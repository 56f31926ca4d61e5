"""What to warn of in a scan, and at which of its points."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from blest.analysis.estimates import rests_on_few
from blest.analysis.result import Estimate, HistogramEntry
from blest.analysis.scan.groups import ENERGY, Pool
from blest.analysis.scan.pool_points import PoolPoint, weights_at
from blest.analysis.weighing import score_of_z
from blest.arrays.numeric import Floats
from blest.messages.warning_table import Finding, WarningMessage, invalidating, worded
from blest.messages.wording import listing, quote
from blest.stats.chains.recurrence import SPANS
from blest.stats.frame import find_extent
from blest.stats.means import take_means
from blest.stats.scores import exceeds
from blest.stats.tails import student_score

LEAST_OVERLAP = 0.03  # the usual limit for MBAR
_HANDED_OVER = 10  # states for each temperature, if each run started where the last one ended


class Doubt(NamedTuple):
    warning: WarningMessage
    betas: Collection[float]  # of the points that it concerns


def _doubt(code: str, text: str, betas: Collection[float]) -> Doubt:
    (warning,) = worded([Finding(code, text)])
    return Doubt(warning, betas)


def _at(betas: Sequence[float]) -> str:
    more = f" (and {len(betas) - 1:,} more)" if len(betas) > 1 else ""
    return f"β = {betas[0]:.6g}{more}"


class Pooled(NamedTuple):
    """Each observable at each sampled temperature of a pool, as all of them together have it."""

    means: Floats
    deviations: Floats


def take_pooled(pool: Pool) -> Pooled:
    ensembles, blocks = pool.solution.ensembles, pool.blocks
    shares = [ensembles.share_at(*own) for own in zip(ensembles.betas, ensembles.y, strict=True)]
    frame, each = find_extent(blocks).frame, np.arange(len(blocks.kept))
    found = take_means(
        blocks, partial(weights_at, ensembles.reach, shares), frame, np.array([each, each]), []
    )
    means = np.array([frame.f(own.x) for own in found])
    return Pooled(means, np.sqrt([own.covariances for own in found]) * frame.unit)


def of_members(pool: Pool, pooled: Pooled, tests: int, betas: Sequence[float]) -> Iterator[Doubt]:
    """A fault at one temperature spoils all that are pooled with it."""
    failing = defaultdict(list)
    for member in pool.members:
        for warning in member.result.warnings:
            if invalidating([warning]):
                failing[warning.code].append((member, warning.message))
    for code, found in failing.items():
        found.sort(key=lambda one: -abs(one[0].result.checks.mass or 0.0))
        text = f"At {_at([member.beta for member, _ in found])}: {found[0][1]}"
        yield Doubt(WarningMessage(code=code, message=text), betas)
    if not failing and len(pool.members) > 1 and (odd := _mislabelled(pool, pooled, tests)):
        yield _doubt("counts-disagree", odd, betas)


def _mislabelled(pool: Pool, pooled: Pooled, tests: int) -> str | None:
    """Each ensemble's own means must agree with the pool's. The worst offender drags the others."""
    names = pool.members[0].result.columns.observables
    scores = np.zeros((len(pool.members), len(names)))
    for k, member in enumerate(pool.members):
        own = [member.result.estimates[name] for name in names]
        blue, stderr = np.array([(e.blue, e.blue_stderr or 0.0) for e in own], np.float64).T
        # A sample that has seen no rare event has no error bar of its own for it.
        expected = pooled.deviations[k, : len(names)] * np.sqrt(
            member.tau[: len(names)] / member.result.N
        )
        error = np.maximum(stderr, expected) + 1e-12 * np.abs(blue) + 1e-300
        t = np.clip((blue - pooled.means[k, : len(names)]) / error, -1e100, 1e100)
        scores[k] = np.abs(student_score(t, SPANS - 1) if member.result.chain else t)
    k, i = (int(index) for index in np.unravel_index(scores.argmax(), scores.shape))
    if not exceeds(scores[k, i], tests * len(names)):
        return None
    member = pool.members[k]
    return (
        f"The draws at {_at([member.beta])} do not fit the others: their mean {quote(names[i])} is "
        f"{member.result.estimates[names[i]].blue:.6g}, where all temperatures together give "
        f"{pooled.means[k, i]:.6g} (score {scores[k, i]:.1f}). Check that they have the right β, "
        "and were in equilibrium, or leave them out."
    )


def of_shared_states(pool: Pool, tests: int, betas: Sequence[float]) -> Iterator[Doubt]:
    """Repeats between temperatures must be matched by those within each, or they are no chance."""
    ensembles = pool.solution.ensembles
    if len(pool.members) < 2 or any(invalidating(m.result.warnings) for m in pool.members):
        return
    if ensembles.absolute:
        log_zs = ensembles.y + ensembles.betas * ensembles.reference
        alone = [member.weighing for member in pool.members]
        scores = [
            score_of_z(own, own.model._replace(y=log_z - own.model.top))
            for own, log_z in zip(alone, log_zs, strict=True)
        ]
        shared = exceeds(-np.nan_to_num(scores).min(), tests, two_sided=False)
    else:  # no temperature has a repeat of its own
        shared = pool.crossings > _HANDED_OVER * len(pool.members)
    if shared:
        remedy = "Give each temperature its own seed, and check its β."
        if ensembles.run:
            remedy = (
                "If they swap states, give the same sweeps at every temperature, in time order, "
                "and not replica by replica. Otherwise check each β."
            )
        text = f"The temperatures share more states than their own repeats explain. {remedy}"
        yield _doubt("shared-states", text, betas)


def of_overlaps(pools: Sequence[Pool], betas: Sequence[float]) -> Iterator[Doubt]:
    """A weak link matters if it lies among the points, and spoils those inside it."""
    for first, second in pairwise(pools):
        low, high = first.members[-1].beta, second.members[0].beta
        linked = first.solution.ensembles.absolute and second.solution.ensembles.absolute
        text = (
            f"The temperatures fall into groups that no draws connect, between β = {low:.6g} and "
            f"{high:.6g}, so each group is weighed alone. "
            + (
                "Each has its Z from its own repeats. "
                if linked
                else "Their difference in log Z is unknown. "
            )
            + "Sample a temperature between them."
        )
        if betas[0] < high and betas[-1] > low:
            yield _doubt("poor-overlap", text, [beta for beta in betas if low < beta < high])
    for pool in pools:
        for (a, b), shared in zip(pairwise(pool.members), pool.solution.shared_draws, strict=True):
            # Counted over all ensembles on either side, since in a dense ladder each has little.
            overlap = shared / min(a.result.N, b.result.N)
            if overlap < LEAST_OVERLAP and betas[0] < b.beta and betas[-1] > a.beta:
                text = (
                    f"β = {a.beta:.6g} and {b.beta:.6g} overlap by {overlap:.2g}, and need "
                    f"{LEAST_OVERLAP}. Do not use the points between: sample a β there."
                )
                yield _doubt(
                    "poor-overlap", text, [beta for beta in betas if a.beta < beta < b.beta]
                )


def of_extrapolation(pool: Pool, pooled: Pooled, points: Sequence[PoolPoint]) -> Iterator[Doubt]:
    """Beyond 1/sd(E), the states that matter are mostly missing, and no error bar shows it."""
    far = []
    for point in points:
        end = 0 if point.beta < pool.members[0].beta else -1
        member, spread = pool.members[end], float(pooled.deviations[end, 0])
        distance = (member.beta - point.beta) * (1 if end == 0 else -1)
        # The spread may grow on the way, which shows in how far the mean has moved.
        moved = abs((point.estimates[ENERGY].value or 0.0) - pooled.means[end, 0])
        if distance > 1e-9 * abs(point.beta) and (distance * max(spread, moved) > 1 or not spread):
            far.append((point.beta, member.beta, spread))
    if far:
        _, nearest, spread = far[0]
        reach = f"reach about 1/sd(E) = {1 / spread:.2g}" if spread else "have one energy only"
        text = (
            f"{_at([one[0] for one in far])} is too far from the draws at β = {nearest:.6g}, which "
            f"{reach}. Do not use it: sample a temperature closer to it."
        )
        yield _doubt("extrapolated", text, [one[0] for one in far])


def of_points(points: Sequence[PoolPoint]) -> Iterator[Doubt]:
    """Those that leave a point trusted."""
    if no_z := [point.beta for point in points if point.log_z["value"] is None]:
        text = (
            f"No state repeats at or near {_at(no_z)}, so log Z and the entropy are unknown there, "
            "and the rest is MBAR's. Differences of log Z stand. A colder run would fix Z."
        )
        yield _doubt("no-repeats", text, no_z)
    if few := {point.beta: names for point in points if (names := _resting_on_few(point))}:
        text = (
            f"At {_at(list(few))}, the error bar of {listing(next(iter(few.values())), 4)} rests "
            "on few states, and may be too small. The interval is widened for that: quote it, or "
            "draw more."
        )
        yield _doubt("few-states", text, few)
    if bent := {point.beta: point.nonlinear for point in points if point.nonlinear}:
        yield _doubt(
            "nonlinear", f"{listing(next(iter(bent.values())))} at {_at(list(bent))}", bent
        )


def _resting_on_few(point: PoolPoint) -> list[str]:
    own: dict[str, Sequence[Estimate | HistogramEntry]] = {
        n: [e] for n, e in point.estimates.items()
    }
    few = [
        name
        for name, parts in (
            *own.items(),
            *((f"{n}[…]", entries) for n, entries in point.histograms.items()),
        )
        if any(
            part.value is not None and part.stderr != 0 and rests_on_few(part.effective_states)
            for part in parts
        )
    ]
    few += [
        f"states of {n}"
        for n, own in point.histograms.items()
        if any(e.states_may_be_more for e in own)
    ]
    known = point.log_z["value"] is not None
    return few + ["log Z"] * (known and rests_on_few(point.log_z["effective_states"]))

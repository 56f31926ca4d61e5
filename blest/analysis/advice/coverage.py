"""Judge whether the draws cover a point. Where they do not, no error bar shows what is missing."""

import math
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from blest.analysis.request.distributions import ENERGY
from blest.analysis.request.scan_points import in_words
from blest.analysis.result import LEAST_OVERLAP
from blest.analysis.survey import Point, Survey
from blest.messages.warning_table import Finding
from blest.stats.targets import Support

# These limits come from the study of points far outside the samples, in docs/study.md.
_HEAVIEST_RARE_STATE = 0.012  # the share of a point's weight that a typical rare state may carry
# In any case it may carry this multiple of its share of the drawn mass.
_ALLOWED_OVER_DRAWN = 1.3
_NEGLIGIBLE_RARE_WEIGHT = 0.01  # Below it, the point rests on states that are sure to be seen.
_ENOUGH_SHARED = 100.0  # draws, from which a weak link still has a sound error bar
_STRADDLES = 0.01  # of a point's weight, on each side of a link


def is_covered(survey: Survey, point: Point) -> bool:
    return next(doubts_of_coverage(survey, point), None) is None


def doubts_of_coverage(survey: Survey, point: Point) -> Iterator[Finding]:
    """Yield the findings, all of them grave, that the draws do not reach a point."""
    if survey.is_on_ladder(point.parameters):
        yield from _between_weak_links(survey, point.parameters["beta"])
        yield from _extrapolated(survey, point)
    elif point.support:
        yield from _across_pools(survey, point)
        yield from _beyond_walls(survey, point)
        yield from _across_a_weak_link(survey, point, point.support.of_point)
        yield from _on_few_rare_states(*point.support)
        yield from _from_frozen_draws(survey, point, point.support.of_point)


def weak_links(survey: Survey) -> Iterator[tuple[float, float, Finding]]:
    """Yield the two β of each gap in a ladder of temperatures, and what to say of it."""
    pools = survey.pools.pools
    for first, second in pairwise(pools):
        low, high = first.members[-1].parameters["beta"], second.members[0].parameters["beta"]
        consequence = "Their difference in log Z is unknown."
        if first.design.absolute and second.design.absolute:
            consequence = "Each has its Z from its own repeats."
        text = (
            f"The temperatures fall into groups that no draws connect, between β = {low:.6g} and "
            f"{high:.6g}, so each group is weighed alone. {consequence} Sample a temperature "
            "between them."
        )
        yield low, high, Finding("poor-overlap", text)
    for pool in pools:
        draws, betas = pool.design.draws, [member.parameters["beta"] for member in pool.members]
        overlaps = pool.shared_across / np.minimum(draws[:-1], draws[1:])
        for k in np.flatnonzero(overlaps < LEAST_OVERLAP):
            text = (
                f"β = {betas[k]:.6g} and {betas[k + 1]:.6g} overlap by {overlaps[k]:.2g}, and need "
                f"{LEAST_OVERLAP}. Do not use the points between: sample a β there."
            )
            yield betas[k], betas[k + 1], Finding("poor-overlap", text)


def _between_weak_links(survey: Survey, beta: float) -> Iterator[Finding]:
    return (finding for low, high, finding in weak_links(survey) if low < beta < high)


def _extrapolated(survey: Survey, point: Point) -> Iterator[Finding]:
    """Judge a β outside the ladder. Beyond 1/sd(E), the states that matter are mostly missing."""
    pool, beta = survey.pools.pools[point.pool], point.parameters["beta"]
    end = 0 if beta < pool.members[0].parameters["beta"] else -1
    last = pool.members[end].parameters["beta"]
    distance = last - beta if end == 0 else beta - last
    if distance <= 1e-9 * abs(beta):
        return
    mean, spread = (float(moment[end, 0]) for moment in pool.moments)  # The energy is first.
    # The spread may grow on the way, which shows in how far the mean has moved.
    energy = point.measurement.estimates[ENERGY].value
    moved = math.inf if energy is None else abs(energy - mean)
    if not spread or distance * max(spread, moved) > 1:
        reach = f"reach about 1/sd(E) = {1 / spread:.2g}" if spread else "have one energy only"
        yield Finding(
            "extrapolated",
            f"The point is too far from the draws at β = {last:.6g}, which {reach}. Do not use "
            "it: sample a temperature closer to it.",
        )


def _across_pools(survey: Survey, point: Point) -> Iterator[Finding]:
    """Judge a point that was measured from one pool, though others may hold a part of it."""
    if len(survey.pools.pools) > 1 and (survey.model.target or _is_outside(survey, point)):
        yield Finding("poor-overlap", apart_in_words(survey))


def _beyond_walls(survey: Survey, point: Point) -> Iterator[Finding]:
    """Judge a point outside ensembles with hard walls. The weights cannot show what is missing."""
    if survey.pools.has_walls and _is_outside(survey, point):
        yield Finding(
            "poor-overlap",
            "The ensembles have hard walls, and the point lies outside their parameters. It may "
            "have mass on states that none of them can draw. Sample an ensemble beyond it.",
        )


def _is_outside(survey: Survey, point: Point) -> bool:
    """Tell whether one of a point's parameters is beyond those of all the ensembles of its pool."""
    settings = [member.parameters for member in survey.pools.pools[point.pool].members]
    return any(
        not min(s[name] for s in settings) <= value <= max(s[name] for s in settings)
        for name, value in point.parameters.items()
        if name in settings[0]
    )


def apart_in_words(survey: Survey) -> str:
    """Say that the ensembles fall into several pools."""
    first, second, *_ = (in_words(pool.members[0].parameters) for pool in survey.pools.pools)
    return (
        f"The ensembles fall into {len(survey.pools.pools)} groups that no draws connect, such as "
        f"the one with {first} and the one with {second}. Each group is weighed alone. Sample "
        "between them."
    )


def _across_a_weak_link(survey: Survey, point: Point, support: Support) -> Iterator[Finding]:
    """Judge a point whose weight lies on both sides of a link that few draws make."""
    pool = survey.pools.pools[point.pool]
    order = pool.order
    draws, before = pool.design.draws[order], np.cumsum(support.by_ensemble[order])[:-1]
    tau = max(member.measurement.state_tau for member in pool.members)
    enough = np.minimum(LEAST_OVERLAP * np.minimum(draws[:-1], draws[1:]), _ENOUGH_SHARED * tau)
    straddles = np.minimum(before, 1 - before) > _STRADDLES
    for k in np.flatnonzero((pool.shared_across < enough) & straddles)[:1]:
        first, second = (in_words(pool.members[i].parameters) for i in order[k : k + 2])
        yield Finding(
            "poor-overlap",
            f"The result rests on the ensembles on both sides of a weak link, between {first} and "
            f"{second}, across which only {pool.shared_across[k]:.2g} draws are shared. Sample an "
            "ensemble there.",
        )


def _on_few_rare_states(of_point: Support, of_draws: Support) -> Iterator[Finding]:
    """Warn if a few rare states dominate a point, unless they dominate the draws as much."""
    if of_point.rare_weight < _NEGLIGIBLE_RARE_WEIGHT:
        return
    states = max(of_point.rare_states, 1.0)
    allowed = max(_HEAVIEST_RARE_STATE, _ALLOWED_OVER_DRAWN * of_draws.typical_rare_weight)
    if of_point.typical_rare_weight > allowed:
        yield Finding(
            "poor-overlap",
            f"The draws do not cover this distribution: {min(of_point.rare_weight, 1):.0%} of its "
            f"weight lies on rarely seen states, and mostly on about {states:.2g} of them. Heavier "
            "ones may be unseen, which no error bar shows. Draw more, or closer to it.",
        )


def _from_frozen_draws(survey: Survey, point: Point, support: Support) -> Iterator[Finding]:
    """Warn if all drawn states recur and are equally probable, as drawn and at the point."""
    pool = survey.pools.pools[point.pool]
    censuses = [member.weighing.census for member in pool.members]
    if (
        support.rare_weight < _NEGLIGIBLE_RARE_WEIGHT
        and survey.options.given_log_z is None
        and all(math.isclose(census.mass, census.M) for census in censuses)
        and math.isclose(support.effective_draws, pool.design.sample.draws)
    ):
        yield Finding(
            "poor-overlap",
            "All the draws have the same mass, as in a frozen system. They cannot show how much "
            "of this distribution lies on other states. Draw from a warmer or broader one.",
        )

"""The one variance formula, for independent draws, chains and several ensembles.

An estimate is a sum Σ r a over the sampled states. The symbols are those of reach.py:

    a          a state's contribution to the quantity, such as π (f − mean)
    π_k        its probability in ensemble k, and T its expected count in all ensembles
    r, σ       its reach, which is 1/q for independent draws, and σ = −dr/dT
    amplitude  in a chain, its part in the noise of its span of time
    H          the derivatives of the equations for the Z_k, by each log Z_k

Let G_k = Σ σ π_k a. Then λ = H⁻¹ G is how much of the noise comes back through the solved Z_k.
The variance is

    of independent draws:  Σ σ a² + G·λ
    of chains:             B times the variance, over B spans of time, of Σ amplitude (a + λ·π)

plus an allowance for mass that was never seen. None of this is in Braams' paper.
"""

import math
from collections.abc import Callable, Mapping
from functools import cached_property, lru_cache
from typing import NamedTuple, TypeVar

import numpy as np

from blest.arrays.numeric import Floats
from blest.stats.blocks import Block, Blocks, dot
from blest.stats.contributions import Contributions, Dense
from blest.stats.means import values_in
from blest.stats.reach import Form, Reach, Share, Weighting

K = TypeVar("K")

_BEYOND_CHANCE = 4  # standard deviations


class ReachedBlock:
    """A block of states with their `Reach`. It caches what several groups of quantities need."""

    def __init__(self, block: Block, reach: Reach) -> None:
        self.block, self.reach = block, reach
        self.values_of = values_in(block)
        self.share_of: Callable[[Share], Floats] = lru_cache(maxsize=2)(
            lambda share: share(block, reach)
        )

    @cached_property
    def couplings(self) -> Floats:
        return self.reach.couplings


class Group(NamedTuple):
    """Some quantities of one distribution, which are summed together.

    Attributes:
        share: Gives that distribution's π/T.
        contributions: Gives the quantities' a for a block, from the block and that share.
        log_z: Each quantity's derivative by log Z.
        offset: With Z known and Σ w not divided out, the whole contribution is a + π · offset. It
            is kept apart since it may be far larger than the rest, and would cancel.
    """

    share: Share
    contributions: Callable[[ReachedBlock, Floats], Contributions]
    log_z: Floats
    offset: Floats | None = None


class Sums(NamedTuple):
    """The sums over states that the variances of a group need.

    The last axis runs over the group's quantities. For covariances, squares have two such axes.
    """

    squares: Floats  # Σ σ a²
    couplings: Floats  # G, with a row for each ensemble
    u: float  # Σ σ π²
    spans: Floats  # Σ amplitude · a, with a row for each span
    ensemble_spans: Floats  # Σ amplitude · π_k, (spans, ensembles)
    terms: Floats  # the sum of each state's part in the variance
    term_squares: Floats  # the sum of the squares of those parts
    drawn: float  # the mean of (π/T)² over the draws, which is 1/N² for one ensemble
    drawn_a: Floats  # the mean of a π/T²
    drawn_squares: Floats  # the mean of (a/T)²
    feature_products: Floats  # Σ c a/T times each of the features that were asked for


def take_sums(
    blocks: Blocks,
    weighting: Weighting,
    groups: Mapping[K, Group],
    features: Callable[[Block], Floats] | None = None,
) -> dict[K, Sums]:
    """Take the sums for all groups in one pass.

    Args:
        blocks: The states.
        weighting: Their reach.
        groups: The quantities, under any keys. Those of one distribution should be adjacent.
        features: Gives functions of the state, (features, n), with which to correlate each a.
    """

    def of(block: Block) -> dict[K, Sums]:
        reach = weighting.reach(block)
        states = ReachedBlock(block, reach)
        noise = reach.scatter if reach.amplitude is None else reach.amplitude**2
        noise_squared = (noise if reach.by_draws else noise * noise)[None]
        featured = features(block) * block.c if features else np.zeros((0, len(noise)))
        ensemble_spans = _by_span(Dense(reach.shares, noise), reach, weighting, len(reach.shares))

        def of_group(group: Group) -> Sums:
            share = states.share_of(group.share)
            a = group.contributions(states, share)
            whole = a if group.offset is None else a.raised(group.offset)
            squares, drawn = a.total(reach.scatter[None], 2)[0], block.c * share
            terms_are_squares = whole is a and noise is reach.scatter
            return Sums(
                squares=squares,
                couplings=a.total(states.couplings, 1),
                u=float(dot(reach.scatter * share, share)),
                spans=_by_span(a, reach, weighting, len(group.log_z)),
                ensemble_spans=ensemble_spans,
                terms=squares if terms_are_squares else whole.total(noise[None], 2)[0],
                term_squares=whole.total(noise_squared, 4)[0],
                drawn=float(dot(drawn * share, share)),
                drawn_a=a.total((drawn * share)[None], 1)[0],
                drawn_squares=a.total(drawn[None], 2)[0],
                feature_products=a.total(featured, 1),
            )

        return {key: of_group(group) for key, group in groups.items()}

    return blocks.fold(of)


def _by_span(a: Contributions, reach: Reach, weighting: Weighting, quantities: int) -> Floats:
    """Return Σ amplitude · a for each span of time. Independent draws have no spans."""
    if reach.amplitude is None or reach.span is None:
        return np.zeros((0, quantities))
    sums = a.by_span(reach.amplitude, reach.span, weighting.spans)
    if weighting.span_excess is None or weighting.ensemble_draws is None:
        return sums
    # A span with more than its share of one ensemble has more of that ensemble's mean, too.
    by_ensemble = weighting.ensemble_draws[:, None] * reach.shares * reach.amplitude
    return np.asarray(sums - weighting.span_excess @ a.total(by_ensemble, 1))


class Variance(NamedTuple):
    """The variances of a group, in parts, so that a caller can add what only it knows of."""

    states: Floats  # from chance in which states were seen
    unseen: Floats  # the allowance for one draw's worth of mass that was not seen
    terms: Floats  # the sum of the states' parts, and of the allowance
    term_squares: Floats  # the sum of their squares

    @property
    def total(self) -> Floats:
        return (np.maximum(self.states, 0) if self.states.ndim == 1 else self.states) + self.unseen

    @property
    def nu(self) -> Floats:
        """The number of states that each variance rests on: Satterthwaite's (Σ terms)²/Σ terms²."""
        total, squares = self.terms, self.term_squares
        return np.asarray(np.divide(total**2, squares, out=np.zeros_like(total), where=squares > 0))


def _product(sums: Sums, first: Floats, second: Floats) -> Floats:
    """Multiply each quantity with itself, or every two if `sums` is for covariances.

    If the factors have a row for each ensemble or span, the products are summed over the rows.
    """
    pattern = "ka,ka->a" if sums.squares.ndim == 1 else "ka,kb->ab"
    return np.asarray(np.einsum(pattern, np.atleast_2d(first), np.atleast_2d(second)))


def draw_variance(sums: Sums, N: int) -> Floats:
    """Return the sample variance of a/T over the N draws.

    For a mean in one ensemble that is s²/N², and the variance of the sample mean is N times it.
    """
    centred = sums.drawn_squares - _product(sums, sums.drawn_a, sums.drawn_a) / (sums.drawn or 1.0)
    return (np.maximum(centred, 0) if centred.ndim == 1 else centred) * (N / max(N - 1, 1))


def span_deviations(spans: Floats) -> Floats:
    """Turn sums over spans of time, a row for each, into rows whose squares add up to a variance.

    That is the variance of the total over all spans, by the method of batch means.
    """
    return np.asarray((spans - spans.mean(axis=0)) * math.sqrt(len(spans) / max(len(spans) - 1, 1)))


def neighbour_factor(tau: Floats, span_length: float) -> Floats:
    """Return the factor by which correlation between neighbouring spans raises a variance.

    The autocorrelation times `tau` and the `span_length` are in steps.
    """
    return 1 + tau / (2 * span_length)


def variance_of(
    sums: Sums, group: Group, weighting: Weighting, total_weight: float, tau: Floats
) -> Variance:
    """Apply the formula at the top of this file, and add the allowance for unseen mass.

    Args:
        sums: The group's sums over the states.
        group: The quantities.
        weighting: The sample's reach.
        total_weight: Σ w, which differs from 1 only if Z was given.
        tau: Each quantity's autocorrelation time in steps, which is 1 for independent draws.
    """
    feedback = np.einsum("kl,la->ka", weighting.response, sums.couplings)  # λ
    if weighting.spans:
        states, of_total_weight = _of_chains(sums, group, weighting, feedback, tau)
    else:
        states, of_total_weight = _of_independent_draws(sums, group, weighting, feedback)
    # If Σ w is further from 1 than chance allows, Z or p is rounded, and equation 1 is off by that.
    if group.offset is not None and (total_weight - 1) ** 2 > _BEYOND_CHANCE**2 * of_total_weight:
        states = states + (total_weight - 1) ** 2 * _product(sums, group.offset, group.offset)
    if weighting.form is Form.RATIO:
        states = states / total_weight**2

    # With several ensembles π/T differs between the draws, and 1/N stands in for it.
    spread = draw_variance(sums, weighting.N) / (sums.drawn or 1.0)
    one_draw = (spread + _product(sums, group.log_z, group.log_z)) / float(weighting.N) ** 2
    unseen = one_draw * _product(sums, tau, tau) * weighting.unseen**2
    # The allowance counts as one term. Of chains it counts as many as the spans that gave it.
    unseen_squares = unseen**2 / max(weighting.spans - 1, 1)
    return Variance(states, unseen, sums.terms + unseen, sums.term_squares + unseen_squares)


def _of_chains(
    sums: Sums, group: Group, weighting: Weighting, feedback: Floats, tau: Floats
) -> tuple[Floats, float]:
    """Return the variance of each quantity and that of Σ w, from the spans of time."""
    if group.offset is not None:
        feedback = feedback + group.offset
    spans = sums.spans + np.einsum("bk,ka->ba", sums.ensemble_spans, feedback)
    noise = span_deviations(spans) * np.sqrt(neighbour_factor(tau, weighting.span_length))
    return _product(sums, noise, noise), float((span_deviations(sums.ensemble_spans) ** 2).sum())


def _of_independent_draws(
    sums: Sums, group: Group, weighting: Weighting, feedback: Floats
) -> tuple[Floats, float]:
    """Return the variance of each quantity, and that of Σ w if Z is known."""
    variance = sums.squares + _product(sums, sums.couplings, feedback)
    of_total_weight = sums.u * weighting.one_minus_kappa
    if (offset := group.offset) is not None:
        # This completes Σ u f² − N (Σ u f)², in a form whose large terms do not cancel.
        cross = _product(sums, offset, sums.couplings) + _product(sums, sums.couplings, offset)
        variance = variance + weighting.one_minus_kappa * cross
        variance = variance + of_total_weight * _product(sums, offset, offset)
    return variance, of_total_weight

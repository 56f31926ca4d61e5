"""The one variance formula, for independent draws, chains and several temperatures.

For an estimate Σ r a, let G_k = Σ σ π_k a and λ = H⁻¹ G, which is how much of the noise comes back
through the solved Z_k. The variance is

    of independent draws:  Σ σ a² + G·λ
    of chains:             B times the variance, over B spans of time, of Σ amplitude (a + λ·π)

plus an allowance for mass that was never seen. None of this is in the paper.
"""

import math
from collections.abc import Callable, Mapping
from functools import lru_cache
from typing import NamedTuple, TypeVar

import numpy as np

from blest.arrays.numeric import Floats
from blest.stats.blocks import Block, Blocks, dot, sums_by
from blest.stats.contributions import Contributions
from blest.stats.frame import Frame
from blest.stats.reach import Form, Reach, Share, Weighting

K = TypeVar("K")

_BEYOND_CHANCE = 4  # standard deviations


class ReachedBlock(NamedTuple):
    block: Block
    reach: Reach
    x: Floats  # the block's f, in their frame


class Group(NamedTuple):
    """Some quantities that are summed together."""

    share: Share
    contributions: Callable[[ReachedBlock, Floats], Contributions]  # given the states' share
    log_z: Floats  # each one's derivative by log Z
    # With Z known and Σ w not divided out, a lacks π times this, which is added where it is safe.
    level: Floats | None = None


class Sums(NamedTuple):
    """For each quantity of a group. Squares may be matrices of products."""

    squares: Floats  # Σ σ a²
    couplings: Floats  # G, a row for each ensemble
    u: float  # Σ σ π²
    spans: Floats  # Σ amplitude · a, a row for each span
    ensemble_spans: Floats  # Σ amplitude · π_k
    terms: Floats  # the sum of each state's part in the variance,
    term_squares: Floats  # and of its square
    drawn: float  # the mean square of π/T over the draws, which is 1/N² for one ensemble
    drawn_a: Floats  # the mean of a π/T
    drawn_squares: Floats  # the mean of a²
    along: Floats  # Σ c a times each of the features that were asked for


def take_sums(
    blocks: Blocks,
    weighting: Weighting,
    frame: Frame,
    groups: Mapping[K, Group],
    features: Callable[[Block], Floats] | None = None,
) -> dict[K, Sums]:
    """One pass for all groups."""

    def of(block: Block) -> dict[K, Sums]:
        reach, x = weighting.reach(block), frame.x(block.f)
        coupling, noise = reach.shares * reach.scatter, reach.scatter
        featured = features(block) * block.c if features else np.zeros((0, len(noise)))
        ensemble_spans = np.zeros((0, len(coupling)))
        if reach.amplitude is not None and reach.span is not None:
            noise = reach.amplitude**2
            ensemble_spans = sums_by(reach.shares * reach.amplitude, reach.span, weighting.spans)
        share_of = lru_cache(maxsize=1)(lambda share: share(block, reach))

        def of_group(group: Group) -> Sums:
            share = share_of(group.share)
            a = group.contributions(ReachedBlock(block, reach, x), share)
            whole = a if group.level is None else a.raised(group.level)
            squares, drawn = a.total(reach.scatter[None], 2)[0], block.c * share
            spans = np.zeros((0, len(group.log_z)))
            if reach.amplitude is not None and reach.span is not None:
                spans = a.by_span(reach.amplitude, reach.span, weighting.spans)
            return Sums(
                squares=squares,
                couplings=a.total(coupling, 1),
                u=float(dot(reach.scatter * share, share)),
                spans=spans,
                ensemble_spans=ensemble_spans,
                terms=squares
                if whole is a and noise is reach.scatter
                else whole.total(noise[None], 2)[0],
                term_squares=whole.total(noise[None] ** 2, 4)[0],
                drawn=float(dot(drawn * share, share)),
                drawn_a=a.total((drawn * share)[None], 1)[0],
                drawn_squares=a.total(drawn[None], 2)[0],
                along=a.total(featured, 1),
            )

        return {key: of_group(group) for key, group in groups.items()}

    return blocks.fold(of)


class Variance(NamedTuple):
    """In its parts, so that a caller can add what only it knows of."""

    states: Floats  # from which states were seen
    unseen: Floats  # from one draw's worth of mass that was not
    terms: Floats  # the sum of all terms, the allowance among them
    term_squares: Floats

    @property
    def total(self) -> Floats:
        return (np.maximum(self.states, 0) if self.states.ndim == 1 else self.states) + self.unseen

    @property
    def nu(self) -> Floats:
        """The number of states that it rests on, by Satterthwaite's (Σ terms)²/Σ terms²."""
        total, squares = self.terms, self.term_squares
        return np.asarray(np.divide(total**2, squares, out=np.zeros_like(total), where=squares > 0))


def _times(sums: Sums, first: Floats, second: Floats) -> Floats:
    """Products summed over the first axis: of each quantity with itself, or of every two."""
    pattern = "ka,ka->a" if sums.squares.ndim == 1 else "ka,kb->ab"
    return np.asarray(np.einsum(pattern, np.atleast_2d(first), np.atleast_2d(second)))


def draw_variance(sums: Sums, N: int) -> Floats:
    """The sample variance of one draw's a/T. For a mean that is s²/N², and BLUE has N times it."""
    centred = sums.drawn_squares - _times(sums, sums.drawn_a, sums.drawn_a) / (sums.drawn or 1.0)
    return (np.maximum(centred, 0) if centred.ndim == 1 else centred) * (N / max(N - 1, 1))


def span_deviations(spans: Floats) -> Floats:
    """From sums over spans of time, rows whose squares add up to the variance of the total."""
    return np.asarray((spans - spans.mean(axis=0)) * math.sqrt(len(spans) / max(len(spans) - 1, 1)))


def neighbour_factor(tau: Floats, span_length: float) -> Floats:
    """Neighbouring spans are correlated, which their variance alone would miss."""
    return 1 + tau / (2 * span_length)


def variance_of(
    sums: Sums, group: Group, weighting: Weighting, total_weight: float, tau: Floats
) -> Variance:
    """The formula above, then the allowance. `chance` is the variance of Σ w.

    `tau` is each quantity's autocorrelation time, which is 1 for independent draws.
    """
    feedback = np.einsum("kl,la->ka", weighting.response, sums.couplings)  # λ
    if weighting.spans:
        if group.level is not None:
            feedback = feedback + group.level
        spans = sums.spans + np.einsum("bk,ka->ba", sums.ensemble_spans, feedback)
        noise = span_deviations(spans) * np.sqrt(neighbour_factor(tau, weighting.span_length))
        states = _times(sums, noise, noise)
        chance = float((span_deviations(sums.ensemble_spans) ** 2).sum())
    else:
        states = sums.squares + _times(sums, sums.couplings, feedback)
        chance = sums.u * weighting.one_minus_kappa
        if (level := group.level) is not None:  # Σ u f² − N (Σ u f)², but for its large terms
            cross = _times(sums, level, sums.couplings) + _times(sums, sums.couplings, level)
            states = (
                states + weighting.one_minus_kappa * cross + chance * _times(sums, level, level)
            )
    # If Σ w is further from 1 than chance allows, Z or p is rounded, and equation 1 is off by that.
    if group.level is not None and (total_weight - 1) ** 2 > _BEYOND_CHANCE**2 * chance:
        states = states + (total_weight - 1) ** 2 * _times(sums, group.level, group.level)
    if weighting.form is Form.RATIO:
        states = states / total_weight**2
    # With several ensembles π/T differs between draws, and 1/N stands in for it.
    spread = draw_variance(sums, weighting.N) / (sums.drawn or 1.0)
    one_draw = (spread + _times(sums, group.log_z, group.log_z)) / float(weighting.N) ** 2
    unseen = one_draw * _times(sums, tau, tau) * weighting.unseen**2
    # It counts as one term, but of chains as many as BLUE's error bar, from which it comes.
    unseen_squares = unseen**2 / max(weighting.spans - 1, 1)
    return Variance(states, unseen, sums.terms + unseen, sums.term_squares + unseen_squares)

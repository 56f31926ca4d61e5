"""A distribution to report on that need not have been drawn. This is not in the paper.

Its Z is Σ r p(target), and a state's weight in it is r π(target). With no repeats, that is
importance sampling.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats
from blest.stats.blocks import Block, Blocks, dot, sums_by
from blest.stats.reach import Reach, Share, Weighting
from blest.stats.variance import span_deviations

# From a block to the log of each state's unnormalized mass, which may be −∞.
LogMass = Callable[[Block], Floats]

_LARGEST_LOG_SHARE = 100.0  # Only a state with no weight, one that was just evaluated, exceeds it.


class Normalized(NamedTuple):
    """A target with its Z."""

    log_mass: LogMass
    log_mass_max: float  # over the sampled states. It is −∞ if the target vanishes on them all.
    log_z_scaled: float  # the log of Z over the greatest mass. It is kept apart for its digits.

    @property
    def log_z(self) -> float:
        """The log of Σ r p. Where the drawn Z is infinite, all targets lack the same constant."""
        return self.log_mass_max + self.log_z_scaled

    def log_z_less(self, other: "Normalized") -> float:
        """Return this log Z less another's. It is finite even where the drawn Z is not."""
        return (self.log_mass_max - other.log_mass_max) + (self.log_z_scaled - other.log_z_scaled)

    def share(self, block: Block, reach: Reach) -> Floats:
        """Return each state's π/T."""
        log_share = self.log_mass(block) - self.log_mass_max - reach.log_t - self.log_z_scaled
        return np.exp(np.minimum(log_share, _LARGEST_LOG_SHARE))


def normalize(
    blocks: Blocks, reach_of: Callable[[Block], Reach], targets: Sequence[LogMass]
) -> list[Normalized]:
    """Find the Z of each target, in one pass over the states."""

    def of(block: Block) -> Floats:
        reach, rows = reach_of(block), []
        with np.errstate(divide="ignore"):
            log_reach = np.log(reach.effective_count) - reach.log_t
        for target in targets:
            log_mass = target(block)
            greatest = log_mass.max()
            rows.append([greatest, _log_sum(log_mass - np.nan_to_num(greatest) + log_reach)])
        return np.array(rows).T

    def combine(a: Floats, b: Floats) -> Floats:
        greatest = np.maximum(a[0], b[0])
        shift = np.nan_to_num(greatest)
        return np.array([greatest, np.logaddexp(a[0] - shift + a[1], b[0] - shift + b[1])])

    columns = blocks.fold(of, combine).T.tolist()
    return [Normalized(target, *sums) for target, sums in zip(targets, columns, strict=True)]


def _log_sum(logs: Floats) -> float:
    greatest = float(logs.max())
    return greatest if greatest == -np.inf else greatest + np.log(np.exp(logs - greatest).sum())


class Support(NamedTuple):
    """How the draws carry one distribution.

    A state is *rare* as far as it might have been missed. The weight of the rare states estimates
    that of the unseen ones, as in Good and Turing's rule. If few states carry that weight, heavier
    ones may be unseen, and no error bar shows it.
    """

    rare_weight: float  # Σ w (1 − q)
    rare_squares: float  # Σ w² (1 − q)
    rare_roots: float  # Σ √w (1 − q)
    rare_logs: float  # Σ w log w (1 − q)
    rare_by_span: Floats  # of chains: the rare weight in each span of time
    by_ensemble: Floats  # the share of the distribution that each ensemble's draws carry
    draw_weight: float  # Σ c π/T
    draw_squares: float  # Σ c (π/T)²

    @property
    def rare_states(self) -> float:
        """The effective number of independent states that carry the rare weight.

        Kish's number is too large in just those samples that lack the heaviest states. So it is
        also predicted from the bulk of the weights, as if they were lognormal. For chains it is
        also taken from the spread between the spans of time. The least of them counts.
        """
        total = self.rare_weight
        if total < 1e-100:
            return 0.0
        perplexity = total * math.exp(-self.rare_logs / total)
        from_bulk = perplexity * (perplexity / _effective_number(self.rare_roots, total)) ** 2
        numbers = [_effective_number(total, self.rare_squares), from_bulk]
        if len(self.rare_by_span) > 1:
            variance = float((span_deviations(self.rare_by_span) ** 2).sum())
            numbers.append(_effective_number(total, variance) or math.inf)
        return min(numbers)

    @property
    def effective_draws(self) -> float:
        """Kish's effective number of draws, by their importance weights."""
        return _effective_number(self.draw_weight, self.draw_squares)

    @property
    def typical_rare_weight(self) -> float:
        """The weight that one more rare state would probably have. It is at most that of all."""
        return self.rare_weight / max(self.rare_states, 1.0)


def _effective_number(total: float, squares: float) -> float:
    return total * total / squares if squares else 0.0


def take_support(
    blocks: Blocks, weighting: Weighting, draws: Floats, shares: Sequence[Share]
) -> list[Support]:
    """Find how the draws carry each of several distributions, in one pass.

    Args:
        blocks: The states.
        weighting: Their reach.
        draws: The number of draws in each ensemble.
        shares: Gives π/T, for each distribution.
    """

    def of(block: Block) -> dict[int, Support]:
        reach = weighting.reach(block)
        if reach.span is not None:  # A passing state is wholly rare, and a recurring one is not.
            count, miss = reach.scatter, np.sign(reach.scatter)
        elif reach.by_draws:  # Each draw stands for a state of its own.
            count, miss = np.ones(len(block.c)), reach.scatter
        else:
            count, miss = reach.effective_count, reach.scatter / reach.effective_count**2

        def support(share: Floats) -> Support:
            weight = count * share
            rare = miss * weight
            by_span = np.zeros(0)
            if reach.span is not None:
                by_span = sums_by(rare[None], reach.span, weighting.spans)[:, 0]
            return Support(
                rare_weight=float(rare.sum()),
                rare_squares=float(dot(rare, weight)),
                rare_roots=float(dot(miss, np.sqrt(weight))),
                rare_logs=float(dot(rare, np.log(np.maximum(weight, 1e-300)))),
                rare_by_span=by_span,
                by_ensemble=draws * dot(reach.shares, reach.effective_count * share),
                draw_weight=float(dot(share, block.c.astype(np.float64))),
                draw_squares=float(dot(share * share, block.c.astype(np.float64))),
            )

        return {i: support(share(block, reach)) for i, share in enumerate(shares)}

    return list(blocks.fold(of).values())

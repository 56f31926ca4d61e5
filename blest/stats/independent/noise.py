"""What an f that varies within a state adds to the variance. This is not in the paper."""

from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats
from blest.stats.blocks import Block, Blocks, dot
from blest.stats.frame import Frame
from blest.stats.independent.weights import DrawLaw
from blest.stats.reach import Form, Weighting
from blest.stats.variance import Variance


class Noise(NamedTuple):
    """Sums over the states, for each observable. σ² is the sample variance of f within a state."""

    within: Floats  # Σ (c − 1) σ²
    repeated: Floats  # Σ q w² σ²/c, over states seen more than once
    repeated_squares: Floats  # Σ (q w² σ²/c)²/(c − 1)
    singletons: float  # Σ q w², over states seen once
    # Those have no σ² of their own. They get the mean of others' under ω = (c − 1)/c², which
    # favours the light states that are most like them.
    pool: Floats  # Σ ω σ²
    pool_weight: float  # Σ ω
    pool_squares: float  # Σ ω²/(c − 1)

    def per_draw(self, N: int) -> Floats:
        """Return what the noise adds to s²/N², in a sample of N draws."""
        return self.within / max(N - 1, 1) / float(N) ** 2

    def added_to(self, variance: Variance, weighting: Weighting, total_weight: float) -> Variance:
        """Return a variance with the noise added, for a sample whose weights add up to that total.

        The variance's first quantities are the observables, and the others get nothing.
        """
        pool_weight = self.pool_weight or 1.0
        pooled = self.singletons * self.pool / pool_weight
        squares = self.repeated_squares + pooled**2 * self.pool_squares / pool_weight**2
        scale = total_weight**2 if weighting.form is Form.RATIO else 1.0
        unseen = self.per_draw(weighting.N) * weighting.unseen**2
        squares += unseen * (unseen + 2 * variance.unseen[: len(unseen)])  # it is all one term
        added = (self.repeated + pooled) / scale, unseen, self.repeated + pooled + unseen, squares
        padding = (0, len(variance.states) - len(pooled))
        variance = variance._replace(states=np.maximum(variance.states, 0))
        return Variance(*(a + np.pad(b, padding) for a, b in zip(variance, added, strict=True)))


def take_noise(blocks: Blocks, frame: Frame, law: DrawLaw) -> Noise:
    """Sum the noise within the states, in the observables' frame and under the draws' law."""

    def of(block: Block) -> Noise:
        sigma = np.zeros_like(block.f) if block.sigma is None else block.sigma
        terms, squares = law.terms(block.log_p), (sigma / frame.unit[:, None]) ** 2
        share, freedom = terms.q * terms.w**2, np.maximum(block.c - 1.0, 1.0)
        repeated, omega = squares * (share / freedom), (1 - 1 / block.c) / block.c
        return Noise(
            within=dot(squares, block.c.astype(np.float64)),
            repeated=repeated.sum(axis=1),
            repeated_squares=dot(repeated * repeated, 1 / freedom),
            singletons=float(share[block.c == 1].sum()),
            pool=dot(squares, 1 / block.c),
            pool_weight=float(omega.sum()),
            pool_squares=float(dot(omega, omega / freedom)),
        )

    return blocks.fold(of)

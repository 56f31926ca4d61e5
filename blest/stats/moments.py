"""The sums over states from which every estimate and error bar follows."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blest.arrays import Floats
from blest.stats.blocks import Block, Blocks, dot, power_sums
from blest.stats.census import Census
from blest.stats.frame import Frame
from blest.stats.independent.weights import Model, Terms


class Noise(NamedTuple):
    """What f's variation within states adds. σ² is a state's sample variance."""

    within: Floats  # Σ (c − 1) σ²
    own: Floats  # Σ q w² σ²/c, over states seen more than once
    own_squares: Floats  # Σ (q w² σ²/c)²/(c − 1)
    singletons: float  # Σ q w², over states seen once
    # Those have no σ² of their own. They get the mean of others' under ω = (c − 1)/c², which
    # favours the light states that are most like them.
    pool: Floats  # Σ ω σ²
    pool_weight: float  # Σ ω
    pool_squares: float  # Σ ω²/(c − 1)


def no_noise(observables: int) -> Noise:
    zero = np.zeros(observables)
    return Noise(zero, zero, zero, 0.0, zero, 0.0, 0.0)


class Totals(NamedTuple):
    """The sums that need no observable."""

    w: float
    u: float
    uu: float  # Σ u²
    surplus: float  # Σ (v − (m − 1))


class Moments(NamedTuple):
    """Sums of x, the observables in their frame. Row n of a table is the sum of xⁿ."""

    w: Floats  # under the estimator's weights, n ≤ 1
    p: Floats  # under p, n ≤ 1
    c: Floats  # under the counts, n ≤ 2
    u: Floats  # under u, n ≤ 2
    uu: Floats  # under u², n ≤ 4
    noise: Noise
    totals: Totals


class Products(NamedTuple):
    """The second moments between every two observables."""

    c: Floats
    u: Floats


def _noise(block: Block, terms: Terms, frame: Frame) -> Noise:
    if block.sigma is None:
        return no_noise(len(block.f))
    squares = (block.sigma / frame.unit[:, None]) ** 2
    share, freedom = terms.q * terms.w**2, np.maximum(block.c - 1.0, 1.0)
    own, omega = squares * (share / freedom), (1 - 1 / block.c) / block.c
    return Noise(
        within=dot(squares, block.c.astype(np.float64)),
        own=own.sum(axis=1),
        own_squares=dot(own * own, 1 / freedom),
        singletons=float(share[block.c == 1].sum()),
        pool=dot(squares, 1 / block.c),
        pool_weight=float(omega.sum()),
        pool_squares=float(dot(omega, omega / freedom)),
    )


def take_moments(
    blocks: Blocks,
    census: Census,
    frame: Frame,
    model: Model,
    weigh: Callable[[Floats], Floats] | None = None,
) -> Moments:
    """One pass over the sample. `weigh` replaces the paper's weights in the estimate."""

    def of(block: Block) -> Moments:
        terms, x = model.terms(block.log_p), frame.x(block.f)
        w, u = weigh(block.log_p) if weigh else terms.w, terms.u
        uu = u * u
        return Moments(
            w=power_sums(x, w, 1),
            p=power_sums(x, np.exp(block.log_p - census.top), 1),
            c=power_sums(x, block.c.astype(np.float64), 2),
            u=power_sums(x, u, 2),
            uu=power_sums(x, uu, 4),
            noise=_noise(block, terms, frame),
            totals=Totals(*(float(a.sum()) for a in (w, u, uu, terms.v - terms.excess))),
        )

    return blocks.fold(of)


def take_products(blocks: Blocks, frame: Frame, model: Model) -> Products:
    def of(block: Block) -> Products:
        x = frame.x(block.f)
        weights = block.c, model.terms(block.log_p).u
        return Products(*(np.einsum("ai,bi->ab", x * weight, x) for weight in weights))

    return blocks.fold(of)

"""Where the observables' values lie, and coordinates in which their powers can be summed safely."""

from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Bools, Floats
from blest.stats.blocks import Block, Blocks, dot


class Frame(NamedTuple):
    """Coordinates x = (f − centre)/unit, in which powers of f neither cancel nor overflow."""

    centre: Floats  # for each observable
    unit: Floats  # a power of two for each, so that scaling is exact

    def x(self, f: Floats) -> Floats:
        """Bring values of the shape (observables, states) into the frame."""
        x = f / self.unit[:, None]
        x -= (self.centre / self.unit)[:, None]
        return x

    def f(self, x: Floats) -> Floats:
        """Bring means back from the frame. Their last axis runs over the observables."""
        return (self.centre / self.unit + x) * self.unit


def unit_of(size: Floats) -> Floats:
    """Return the power of two just below each size."""
    return np.ldexp(0.5, np.frexp(size)[1])


class Extent(NamedTuple):
    """Where the values lie. Each array has an element for each observable."""

    draws: float
    mean: Floats  # over the draws
    low: Floats
    high: Floats
    indicator: Bools  # every value is 0 or 1

    @property
    def frame(self) -> Frame:
        """The frame about the sample mean, in which a constant observable is exactly 0."""
        size = np.maximum(-self.low, self.high)
        return Frame(np.clip(self.mean, self.low, self.high), unit_of(size))


def find_extent(blocks: Blocks) -> Extent:
    """Find the sample mean and the range of each observable, in one pass."""

    def of(block: Block) -> Extent:
        draws, f = float(block.c.sum()), block.f
        spread = 0.0 if block.sigma is None else block.sigma.max(axis=1)
        low, high = f.min(axis=1) - spread, f.max(axis=1) + spread
        indicator = (low >= 0) & (high <= 1)
        indicator[indicator] = (f[indicator] == np.round(f[indicator])).all(axis=1)
        # A formula may be infinite. The caller sees that in the range, and reports it.
        with np.errstate(invalid="ignore"):
            return Extent(draws, dot(f, block.c / (draws or 1.0)), low, high, indicator)

    def combine(a: Extent, b: Extent) -> Extent:
        draws = a.draws + b.draws
        with np.errstate(invalid="ignore"):
            mean = a.mean * (a.draws / (draws or 1.0)) + b.mean * (b.draws / (draws or 1.0))
        low, high = np.minimum(a.low, b.low), np.maximum(a.high, b.high)
        return Extent(draws, mean, low, high, a.indicator & b.indicator)

    return blocks.fold(of, combine)

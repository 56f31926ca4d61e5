"""Where the observables lie, so that their powers can be summed safely."""

from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Bools, Floats
from blest.stats.blocks import Block, Blocks, dot


class Frame(NamedTuple):
    """Coordinates x = (f − centre)/unit in which powers of f neither cancel nor overflow."""

    centre: Floats
    unit: Floats  # a power of two, so that scaling is exact

    def x(self, f: Floats) -> Floats:
        x = f / self.unit[:, None]
        x -= (self.centre / self.unit)[:, None]
        return x

    def f(self, x: Floats) -> Floats:
        return (self.centre / self.unit + x) * self.unit


def unit_of(size: Floats) -> Floats:
    """The power of two just below each size."""
    return np.ldexp(0.5, np.frexp(size)[1])


class Extent(NamedTuple):
    """Where each observable's values lie."""

    n: float
    mean: Floats
    low: Floats
    high: Floats
    indicator: Bools  # every value is 0 or 1

    @property
    def frame(self) -> Frame:
        """Centred on the sample mean: exactly so, for an observable that is constant."""
        size = np.maximum(-self.low, self.high)
        return Frame(np.clip(self.mean, self.low, self.high), unit_of(size))


def find_extent(blocks: Blocks) -> Extent:
    def of(block: Block) -> Extent:
        n, f = float(block.c.sum()), block.f
        reach = 0.0 if block.sigma is None else block.sigma.max(axis=1)
        low, high = f.min(axis=1) - reach, f.max(axis=1) + reach
        indicator = (low >= 0) & (high <= 1)
        indicator[indicator] = (f[indicator] == np.round(f[indicator])).all(axis=1)
        return Extent(n, dot(f, block.c / n), low, high, indicator)

    def combine(a: Extent, b: Extent) -> Extent:
        n = a.n + b.n
        mean = a.mean * (a.n / n) + b.mean * (b.n / n)
        low, high = np.minimum(a.low, b.low), np.maximum(a.high, b.high)
        return Extent(n, mean, low, high, a.indicator & b.indicator)

    with np.errstate(invalid="ignore"):  # a formula may be infinite, which its caller reports
        return blocks.fold(of, combine)

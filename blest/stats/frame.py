"""Where the observables lie, so that their powers can be summed safely."""

from typing import NamedTuple

import numpy as np

from blest.arrays import Floats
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


class _Extent(NamedTuple):
    n: float
    mean: Floats
    low: Floats
    high: Floats


def find_frame(blocks: Blocks) -> Frame:
    """Centre each observable on its sample mean: exactly so, if it is constant."""

    def of(block: Block) -> _Extent:
        n = float(block.c.sum())
        reach = 0.0 if block.sigma is None else block.sigma.max(axis=1)
        low, high = block.f.min(axis=1) - reach, block.f.max(axis=1) + reach
        return _Extent(n, dot(block.f, block.c / n), low, high)

    def combine(a: _Extent, b: _Extent) -> _Extent:
        n = a.n + b.n
        mean = a.mean * (a.n / n) + b.mean * (b.n / n)
        return _Extent(n, mean, np.minimum(a.low, b.low), np.maximum(a.high, b.high))

    _, mean, low, high = blocks.fold(of, combine)
    return Frame(np.clip(mean, low, high), unit_of(np.maximum(-low, high)))

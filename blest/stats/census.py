"""The first look at a sample: its sizes, its mass, and where its observables lie."""

import math
from typing import NamedTuple

import numpy as np

from blest.arrays import Floats
from blest.stats.blocks import Block, Blocks, dot


class Census(NamedTuple):
    N: int = 0
    M: int = 0
    M_prime: int = 0
    top: float = -math.inf  # the largest log p, against which all masses are measured
    mass: float = 0.0  # P(S) / e^top
    pairs: float = 0.0  # Σ c(c − 1)
    triples: float = 0.0  # Σ c(c − 1)(c − 2)

    @property
    def collision(self) -> float:
        """The chance that two of the draws, picked at random, are of one state."""
        return self.pairs / (self.N * (self.N - 1))


def take_census(blocks: Blocks) -> Census:
    def of(block: Block) -> Census:
        top = float(block.log_p.max())
        c = block.c.astype(np.float64)
        pairs = c * (c - 1)
        return Census(
            N=int(block.c.sum()),
            M=len(c),
            M_prime=int(np.count_nonzero(block.c == 1)),
            top=top,
            mass=float(np.exp(block.log_p - top).sum()),
            pairs=float(pairs.sum()),
            triples=float(dot(pairs, c - 2)),
        )

    def combine(a: Census, b: Census) -> Census:
        top = max(a.top, b.top)
        mass = a.mass * math.exp(a.top - top) + b.mass * math.exp(b.top - top)
        sizes = a.N + b.N, a.M + b.M, a.M_prime + b.M_prime
        return Census(*sizes, top, mass, a.pairs + b.pairs, a.triples + b.triples)

    return blocks.fold(of, combine, f=False)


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

"""The first look at a sample: its sizes and its mass."""

import math
from typing import NamedTuple

import numpy as np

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

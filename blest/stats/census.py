"""The first pass over a sample, which finds its sizes and its mass."""

import math
from typing import NamedTuple

import numpy as np

from blest.stats.blocks import Block, Blocks, dot


class Census(NamedTuple):
    N: int = 0  # draws
    M: int = 0  # distinct states that were drawn
    M_prime: int = 0  # states that were drawn once
    log_p_max: float = -math.inf  # All masses are measured against it, so that none overflows.
    mass: float = 0.0  # P(S), the sum of p over the states, divided by the greatest p
    pairs: float = 0.0  # Σ c(c − 1)
    triples: float = 0.0  # Σ c(c − 1)(c − 2)

    @property
    def collision(self) -> float:
        """The chance that two of the draws, picked at random, are of one state."""
        return self.pairs / (self.N * (self.N - 1))

    @property
    def log_mass(self) -> float:
        """The logarithm of P(S)."""
        return self.log_p_max + math.log(self.mass)


def take_census(blocks: Blocks) -> Census:
    """Count the draws and the states of a sample that has at least one, and sum their p."""

    def of(block: Block) -> Census:
        log_p_max = float(block.log_p.max())
        c = block.c.astype(np.float64)
        pairs = c * (c - 1)
        return Census(
            N=int(block.c.sum()),
            M=int(np.count_nonzero(block.c)),
            M_prime=int(np.count_nonzero(block.c == 1)),
            log_p_max=log_p_max,
            mass=float(np.exp(block.log_p - log_p_max).sum()),
            pairs=float(pairs.sum()),
            triples=float(dot(pairs, c - 2)),
        )

    def combine(a: Census, b: Census) -> Census:
        log_p_max = max(a.log_p_max, b.log_p_max)
        mass = sum(part.mass * math.exp(part.log_p_max - log_p_max) for part in (a, b))
        sizes = a.N + b.N, a.M + b.M, a.M_prime + b.M_prime
        return Census(*sizes, log_p_max, mass, a.pairs + b.pairs, a.triples + b.triples)

    return blocks.fold(of, combine, f=False)

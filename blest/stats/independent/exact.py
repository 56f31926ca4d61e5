"""The Rao–Blackwell weights E[c/N | S]: strictly unbiased with Z unknown. Not in the paper.

Given S, the counts are independent zero-truncated Poisson variables of any common scale,
conditioned on their sum N. With z = t e^{iω}, that condition is a Fourier integral:

    A(ω) = e^{−iNω} Π (e^z − 1)/(e^t − 1),    E[c | S] = ∫ A z/(1 − e^{−z}) dω / ∫ A dω.

The solved Z centres the sum on N, so that the trapezoid rule needs a few dozen nodes at any size.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from blest.arrays.numeric import Floats
from blest.stats.blocks import Block, Blocks
from blest.stats.independent.weights import DrawLaw
from blest.stats.reach import Reach

Complexes = NDArray[np.complex128]

_NEGLIGIBLE = math.log(1e-18)
_NODES_PER_PASS = 8


def _rates(law: DrawLaw, log_p: Floats) -> tuple[Floats, NDArray[np.intp]]:
    """Return the distinct values of t, which are few in a lattice model, and each state's place."""
    levels, level = np.unique(log_p, return_inverse=True)
    return np.maximum(law.terms(levels).t, 1e-100), level


class ExactWeights(NamedTuple):
    """The quadrature from which any state's exact weight follows."""

    law: DrawLaw  # with Z solved
    omega: Floats  # the nodes
    share: Complexes  # A/∫A at each node, doubled where the node also stands for −ω

    def weights(self, log_p: Floats) -> Floats:
        """Return E[c/N | S] for states with these log p."""
        t, level = _rates(self.law, log_p)
        count = np.zeros_like(t)
        for omega, share in zip(self.omega, self.share, strict=True):
            minus_z = t * -np.exp(1j * omega)
            count += (share * minus_z / np.expm1(minus_z)).real
        return count[level] / self.law.N

    def reach(self, block: Block) -> Reach:
        """Return these weights with the paper's variance, whose weights are their saddle point."""
        return self.law.reach(block)._replace(
            effective_count=self.weights(block.log_p) * self.law.N
        )


def _log_a(blocks: Blocks, law: DrawLaw, omega: Floats) -> Complexes:
    """Return log A at each of the angles `omega`, in one pass over the states."""

    def of(block: Block) -> Complexes:
        t, level = _rates(law, block.log_p)
        states, at_zero = np.bincount(level), np.expm1(-t)
        ratios = (np.expm1(t * -np.exp(1j * angle)) / at_zero for angle in omega)
        logs = [
            complex((states * np.log(np.abs(ratio))).sum(), (states * np.angle(ratio)).sum())
            for ratio in ratios
        ]
        return np.array([(states * t).sum(), *logs])

    total, *logs = blocks.fold(of, f=False)
    # e^z − 1 = e^z (1 − e^−z). The factors e^z are summed apart, so that a large N never meets
    # a small ω in an exponent: only Σ t − N, which is modest, multiplies it.
    T = total.real
    phase = T * (np.sin(omega) - omega) + (T - law.N) * omega
    return np.asarray(np.array(logs) - 2 * T * np.sin(omega / 2) ** 2 + 1j * phase)


def exact_weights(blocks: Blocks, law: DrawLaw) -> ExactWeights:
    """Set up the quadrature for a sample with 2 ≤ M < N, from its law with Z solved."""
    variance = blocks.fold(lambda block: float(law.terms(block.log_p).v.sum()), f=False)
    half = int(10 * math.sqrt(variance)) + 20
    step = 2 * math.pi / (2 * half + 1)  # an odd number of nodes, so that none but 0 is unpaired
    log_a = np.zeros(1, np.complex128)
    while len(log_a) <= half and log_a[-1].real > _NEGLIGIBLE:
        nodes = np.arange(len(log_a), min(len(log_a) + _NODES_PER_PASS, half + 1), dtype=float)
        log_a = np.append(log_a, _log_a(blocks, law, step * nodes))
    kept = np.flatnonzero(log_a.real > _NEGLIGIBLE)
    share = np.where(kept, 2.0, 1.0) * np.exp(log_a[kept])
    return ExactWeights(law, step * kept.astype(float), share / share.real.sum())

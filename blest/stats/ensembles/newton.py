"""Solve Σ r π_k = 1 for the Z of every ensemble k, by Newton's method in log Z."""

import math
from operator import iadd
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats
from blest.stats.blocks import Block, Blocks
from blest.stats.ensembles.pooling import Mixture, expected_count, probabilities

_RIDGE = (
    1e-14  # It keeps H invertible for ensembles that nothing connects, which are cut apart later.
)

_SAFE_STEPS = 10


class Equations(NamedTuple):
    """The equations at one guess. A matrix has a row for each k and a column for each l."""

    totals: Floats  # Σ r π_k, which should be 1
    slopes: Floats  # the derivative of totals_k by log Z_l through the reach, over N_l


class PoolSolution(NamedTuple):
    """The Z of some pooled ensembles, and what follows for their errors and their overlap.

    Attributes:
        mixture: The ensembles, with the last guess at their Z.
        converged: Whether that guess solves the equations.
        path: For each guess, the first ensemble's log Z and the largest residual.
        response: H⁻¹ transposed, with H = diag(1/N) − Σ σ π_k π_l, (ensembles, ensembles).
        shared_draws: How many draws of ensemble k could as well be of l, (ensembles, ensembles).
            Over N_k it is MBAR's overlap matrix.
    """

    mixture: Mixture
    converged: bool
    path: tuple[tuple[float, float], ...]
    response: Floats
    shared_draws: Floats


def solve_pool(blocks: Blocks, start: Mixture, tol: float, max_iter: int) -> PoolSolution:
    """Iterate from a first guess until a step in log Z would be below `tol`, or `max_iter` times.

    A step is at most 1 at first. That limit grows while steps succeed, and otherwise shrinks.
    """
    mixture, equations, limit = start, _take_equations(blocks, start), 1.0
    path: list[tuple[float, float]] = []
    while True:
        residual = float(np.abs(equations.totals - 1).max())
        path.append((float(mixture.log_z[0]), residual))
        step = _newton_step(mixture, equations)
        size = float(np.abs(step).max())
        rounding = 16 * math.ulp(max(1.0, float(np.abs(mixture.log_z).max())))
        stalled = limit < rounding
        converged = (
            residual <= rounding
            or (size <= tol and residual <= 1e-6)
            or (stalled and residual <= 1e-9)
        )
        if converged or stalled or len(path) > max_iter:
            break
        trial = mixture._replace(log_z=mixture.log_z + step * min(1.0, limit / (size or 1.0)))
        tried = _take_equations(blocks, trial)
        if _misfit(tried, mixture.N) < _misfit(equations, mixture.N):
            mixture, equations = trial, tried
            limit *= 2 if size > limit else 1
        elif residual <= 1e-11:  # What is left is rounding, which no step can mend.
            converged = True
            break
        else:
            limit = min(limit, size) / 4
    return PoolSolution(mixture, converged, tuple(path), *_response_and_overlap(blocks, mixture))


def self_consistent(blocks: Blocks, mixture: Mixture) -> Mixture:
    """Take some steps of Z_k ← Σ r p_k, which is slow but does not run away as Newton's may."""
    for _ in range(_SAFE_STEPS):
        log_totals = _log_totals(_take_equations(blocks, mixture))
        mixture = mixture._replace(log_z=mixture.log_z + log_totals)
    return mixture


def _take_equations(blocks: Blocks, mixture: Mixture) -> Equations:
    def of(block: Block) -> Equations:
        reach = mixture.reach(block)
        couplings = reach.couplings
        if mixture.absolute and not mixture.run:
            # dq/dπ has the power N − 1 of 1 − π, where σ has the power N.
            couplings /= 1 - probabilities(reach.shares, expected_count(reach.log_t))
        return Equations(reach.shares @ reach.effective_count, reach.shares @ couplings.T)

    def combine(first: Equations, second: Equations) -> Equations:
        return Equations(*map(iadd, first, second))

    return blocks.fold(of, combine)


def _response_and_overlap(blocks: Blocks, mixture: Mixture) -> tuple[Floats, Floats]:
    def coupled(block: Block) -> Floats:
        reach = mixture.reach(block)
        return np.asarray(reach.couplings @ reach.shares.T)

    def drawn(block: Block) -> Floats:
        weighted = mixture.shares(block)[0] * np.sqrt(block.c)
        return np.asarray(weighted @ weighted.T)

    # With a thousand ensembles these matrices fill the memory budget, so they are changed in place.
    root, shared_draws = np.sqrt(mixture.N), blocks.fold(drawn, iadd)
    shared_draws *= mixture.N
    shared_draws *= mixture.N[:, None]
    if mixture.absolute:
        scaled = blocks.fold(coupled, iadd)
        scaled *= -root
        scaled *= root[:, None]
    else:  # Then σ T² is c. A common factor of all Z is free, and is taken out.
        scaled = np.outer(root, root) / (root @ root) - shared_draws / root / root[:, None]
    scaled[np.diag_indices(len(root))] += 1 + _RIDGE
    response = np.linalg.inv(scaled)
    response *= root
    response *= root[:, None]
    return response, shared_draws


def _log_totals(equations: Equations) -> Floats:
    return np.log(np.maximum(equations.totals, 1e-300))


def _misfit(equations: Equations, N: Floats) -> float:
    return float(N @ _log_totals(equations) ** 2)


def _newton_step(mixture: Mixture, equations: Equations) -> Floats:
    """Return the step that would make log Σ r π_k = 0. With no repeats, the first Z stays put."""
    totals = np.maximum(equations.totals, 1e-300)
    jacobian = np.eye(len(totals)) - equations.slopes * mixture.N / totals[:, None]
    moving, step = slice(0 if mixture.absolute else 1, None), np.zeros(len(totals))
    step[moving] = np.linalg.lstsq(jacobian[:, moving], _log_totals(equations), 1e-15)[0]
    return step

"""Solve Σ r π_k = 1 for every Z_k, by Newton's method in log Z_k."""

import math
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats
from blest.stats.blocks import Block, Blocks
from blest.stats.ladder.pooling import LARGEST_LOG_T, Ensembles


class Equations(NamedTuple):
    totals: Floats  # Σ r π_k
    slopes: Floats  # −d(totals_k)/d(log Z_l) through the reach, over N_l
    u: Floats  # U = Σ σ π_k π_l
    drawn: Floats  # Σ c π_k π_l/T²


class LadderSolution(NamedTuple):
    ensembles: Ensembles
    equations: Equations
    converged: bool
    path: tuple[tuple[float, float], ...]  # the first ensemble's log Z, and the largest residual

    @property
    def response(self) -> Floats:
        """H⁻¹, with H = diag(1/N) − U. With no repeats, a common factor of Z is left out."""
        root = np.sqrt(self.ensembles.N)
        h = np.eye(len(root)) - root[:, None] * self.equations.u * root
        if not self.ensembles.absolute:
            h += np.outer(root, root) / (root @ root)
        return np.asarray(root[:, None] * np.linalg.pinv(h, 1e-14, hermitian=True) * root)

    @property
    def overlaps(self) -> Floats:
        """O of each ensemble with the next."""
        return np.asarray(self.ensembles.N[1:] * np.diagonal(self.equations.drawn, 1))

    @property
    def shared_draws(self) -> Floats:
        """Between every two neighbours: how many draws on one side could as well be the other's."""
        shared = self.ensembles.N[:, None] * self.equations.drawn * self.ensembles.N
        beyond = np.cumsum(np.cumsum(shared, axis=0)[:, ::-1], axis=1)[:, ::-1]
        return np.asarray(np.diagonal(beyond, 1))


def take_equations(blocks: Blocks, ensembles: Ensembles) -> Equations:
    def of(block: Block) -> Equations:
        reach = ensembles.reach(block)
        shares, coupling = reach.shares, reach.shares * reach.scatter
        slopes = u = coupling @ shares.T
        if ensembles.absolute and not ensembles.run:  # dq/dπ has (1 − π)^(N − 1), and σ the Nth
            pi = ensembles.pi(shares, np.exp(np.minimum(reach.log_t, LARGEST_LOG_T)))
            slopes = coupling @ (shares / (1 - pi)).T
        return Equations(shares @ reach.m, slopes, u, (shares * block.c) @ shares.T)

    return blocks.fold(of, f=False)


def first_guess(betas: Floats, mean_log_p: Floats) -> Floats:
    """d(log Z)/dβ is the mean of −E, so the trapezoid rule gives log Z but for a constant."""
    return np.append(0.0, np.cumsum(np.diff(betas) * (mean_log_p[:-1] + mean_log_p[1:]) / 2))


def solve_ladder(blocks: Blocks, start: Ensembles, tol: float, max_iter: int) -> LadderSolution:
    """A step is at most 1 at first: a limit that grows while steps succeed, and else shrinks."""
    at, equations, limit = start, take_equations(blocks, start), 1.0
    path: list[tuple[float, float]] = []
    while True:
        residual = float(np.abs(equations.totals - 1).max())
        path.append((float(at.y[0] + at.betas[0] * at.reference), residual))
        step = _newton_step(at, equations)
        size, floor = float(np.abs(step).max()), 16 * math.ulp(max(1.0, float(np.abs(at.y).max())))
        stalled = limit < floor
        converged = (
            residual <= floor
            or (size <= tol and residual <= 1e-6)
            or (stalled and residual <= 1e-9)
        )
        if converged or stalled or len(path) > max_iter:
            return LadderSolution(at, equations, converged, tuple(path))
        trial = at._replace(y=at.y + step * min(1.0, limit / (size or 1.0)))
        found = take_equations(blocks, trial)
        if _misfit(found, at.N) < _misfit(equations, at.N):
            at, equations, limit = trial, found, limit * (2 if size > limit else 1)
        elif residual <= 1e-11:  # rounding, which no step can mend
            return LadderSolution(at, equations, True, tuple(path))
        else:
            limit = min(limit, size) / 4


def _log_totals(equations: Equations) -> Floats:
    return np.log(np.maximum(equations.totals, 1e-300))


def _misfit(equations: Equations, N: Floats) -> float:
    return float(N @ _log_totals(equations) ** 2)


def _newton_step(at: Ensembles, equations: Equations) -> Floats:
    """For log Σ r π_k = 0. With no repeats, the first Z stays where it is."""
    totals = np.maximum(equations.totals, 1e-300)
    jacobian = np.eye(len(totals)) - equations.slopes * at.N / totals[:, None]
    moving, step = slice(0 if at.absolute else 1, None), np.zeros(len(totals))
    step[moving] = np.linalg.lstsq(jacobian[:, moving], _log_totals(equations), 1e-15)[0]
    return step

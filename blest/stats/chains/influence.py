"""Error bars for chains: each draw's influence on a result, summed over blocks of time."""

import math
from typing import NamedTuple

import numpy as np

from blest.arrays import Floats
from blest.stats.blocks import dot
from blest.stats.chains.strands import Strands, directions
from blest.stats.estimator import Errors, Fit, Form
from blest.stats.frame import Frame
from blest.stats.independent.weights import Model, Terms
from blest.stats.tails import student_score

_MOST_BLOCKS, _FEWEST_BLOCKS = 32, 6
_BLOCK_TAUS = 10  # a block shorter than this many τ is correlated with its neighbours


def block_count(N: int, tau: float) -> int:
    return min(N, max(_FEWEST_BLOCKS, min(_MOST_BLOCKS, int(N / (_BLOCK_TAUS * tau)))))


class Blocking(NamedTuple):
    strands: Strands
    blocks: int
    tau: float

    def deviations(self, influences: Floats) -> Floats:
        """For each row of influences, block sums whose squares add up to the total's variance."""
        path = self.strands.path
        starts = np.arange(self.blocks) * len(path) // self.blocks
        sums = np.zeros((len(influences), self.blocks))
        for total, row in zip(sums, influences, strict=True):
            series = row[path]
            total[:] = np.add.reduceat(series - series.mean(), starts)
        # The second factor makes up for the correlation between neighbouring blocks.
        lost = self.blocks / (self.blocks - 1) * (1 + self.tau * self.blocks / len(path))
        return sums * math.sqrt(lost)

    def variance(self, influences: Floats) -> Floats:
        return np.asarray((self.deviations(influences) ** 2).sum(axis=1))

    def pull(self, terms: Terms) -> Floats:
        """The influence on Σ w. Only a sole sighting in a strand decides whether a state counts."""
        return np.where(self.strands.block.c == 1, terms.w / np.sqrt(terms.m), 0.0)

    def errors(self, fit: Fit, independent: Errors) -> Errors:
        variance, blue_variance = ((part**2).sum(axis=1) for part in self._of_estimates(fit))
        log_z_variance = independent.log_z_variance
        if not math.isnan(log_z_variance):
            log_z_variance = self.log_z_variance(fit.model)
        return Errors(variance, blue_variance, independent.nu, log_z_variance, independent.log_z_nu)

    def covariance(self, fit: Fit) -> Floats:
        deviations, _ = self._of_estimates(fit)
        return np.asarray(np.einsum("ab,cb->ac", deviations, deviations))

    def log_z_variance(self, solved: Model) -> float:
        terms = solved.terms(self.strands.block.log_p)
        free = terms.v.sum() / solved.N  # 1 − κ at the solved Z, also when the fit has a given one
        return float(self.variance(self.pull(terms)[None] / free)[0]) + (self.tau / solved.N) ** 2

    def scores(self, frame: Frame, solved: Model) -> Floats:
        """The score tests along log p and the observables, with their variance from blocks."""
        block = self.strands.block
        terms, x = solved.terms(block.log_p), directions(block, frame)
        x -= dot(x, terms.v / terms.v.sum())[:, None]
        variance = self.variance(x * (1 - solved.N * self.pull(terms)))
        t = dot(x, block.c - terms.m) / np.sqrt(variance + 1e-200)
        return student_score(t, self.blocks - 1)

    def _of_estimates(self, fit: Fit) -> tuple[Floats, Floats]:
        """The deviations of the estimates, and of BLUE."""
        N, block = fit.census.N, self.strands.block
        x = fit.frame.x(block.f)
        blue = self.deviations(x / N)
        if fit.census.M == N and fit.form is Form.SOLVED:
            return blue, blue
        pull = self.pull(fit.model.terms(block.log_p))
        if fit.form is Form.RATIO:
            pull /= fit.total_weight
        own = self.deviations(pull * (x - (fit.origin - fit.lever)[:, None]))
        unseen = blue * math.sqrt(self.tau / N)  # one independent draw's worth of mass
        return np.hstack([own, unseen]), blue

"""Forecast how many draws would give a wanted error bar. This is not in the paper.

The variance at N′ draws is a sum over the whole domain too, so this sample estimates it:
u′ = r π² (1 − q′)/q′, with q′ the chance to be among N′ draws.
"""

import math
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats
from blest.stats.blocks import Block, Blocks, dot
from blest.stats.independent.calibrated import calibrated_response
from blest.stats.independent.solver import response_of
from blest.stats.independent.weights import DrawLaw, terms
from blest.stats.reach import Form, Weighting
from blest.stats.variance import Group, ReachedBlock, Sums, variance_of

FURTHEST = 1000  # times N. Beyond, the states that would matter are not in the sample.
_STEPS_PER_DECADE = 16


class Forecast(NamedTuple):
    """A group of quantities, as this sample of independent draws in one ensemble shows them."""

    blocks: Blocks
    law: DrawLaw
    weighting: Weighting
    group: Group
    sums: Sums  # of that group, in this sample

    def draws_needed(self, variances: Floats) -> Floats:
        """Return the N′ at which each quantity's variance falls to the given one, in its frame.

        It is NaN where that takes over `FURTHEST` times the draws of this sample.
        """
        N = self.law.N
        decades = np.unique(np.maximum(N * 10.0 ** np.arange(-math.log10(N) // 1, 4), 2))
        enough = self._variances(decades) <= variances
        wanted = np.unique(enough.argmax(axis=0)[enough.any(axis=0) & ~enough[0]])
        between = (np.geomspace(decades[i - 1], decades[i], _STEPS_PER_DECADE + 1) for i in wanted)
        draws = np.unique(np.round(np.concatenate([decades[:1], *between])))
        needed = np.where(enough[0], 2.0, np.nan)
        logs = np.log(np.maximum(self._variances(draws), 1e-300))
        for i in np.flatnonzero(enough.any(axis=0) & ~enough[0]):
            falling = np.minimum.accumulate(logs[:, i])
            needed[i] = np.exp(np.interp(-math.log(variances[i]), -falling, np.log(draws)))
        return np.asarray(np.ceil(needed))

    def _variances(self, draws: Floats) -> Floats:
        """Return the variances at each number of draws, as (numbers, quantities)."""
        law, group, N = self.law, self.group, self.law.N

        def of(block: Block) -> Floats:
            log_pi, reach = law.log_pi(block.log_p), law.reach(block)
            a = group.contributions(ReachedBlock(block, reach), group.share(block, reach))
            w = reach.effective_count / N
            rows = []
            for n in draws:
                then = terms(log_pi, n)
                u = (w * then.w * then.miss)[None]
                one_minus_kappa = dot(then.q - then.excess * then.miss, w)
                squares, coupling = N * a.total(N * u, 2)[0], a.total(N * u, 1)[0]
                rows.append([u.sum(), one_minus_kappa, w.sum(), *squares, *coupling])
            return np.array(rows)

        variances = []
        for n, (u, rest, total, *sums) in zip(draws, self.blocks.fold(of), strict=True):
            squares, coupling = np.split(np.array(sums), 2)
            response = response_of(self.weighting.form, n, rest / total)
            then = self.weighting._replace(
                response=calibrated_response(u)
                if self.weighting.form is Form.CALIBRATED
                else response,
                one_minus_kappa=rest / total,
                unseen=self.weighting.unseen * N / n,
            )
            at_n = self.sums._replace(squares=squares, couplings=coupling[None], u=u)
            variances.append(variance_of(at_n, group, then, 1.0, np.ones_like(squares)).total)
        return np.array(variances)

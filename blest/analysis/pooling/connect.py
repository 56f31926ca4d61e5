"""Divide a scan's ensembles into pools: the parts of their graph that shared draws connect."""

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from blest.analysis.ensemble import Ensemble
from blest.analysis.pooling.fit import Misfit, worst_misfit
from blest.analysis.pooling.pool import Pool, Pooler
from blest.errors import ConvergenceError
from blest.messages.parts import option
from blest.messages.wording import counted
from blest.stats.checks.scores import exceeds
from blest.stats.ensembles.pairs import Pairs, impossibility, odd_one_out, take_pairs

_FEWEST_SHARED = 3.0  # draws. With fewer, not even the error of a ratio of Z means anything.
_GROSS = 1.0  # the misfit, in standard deviations of one draw, from which an ensemble is left out


class Pools(NamedTuple):
    """How the ensembles of a sample hang together.

    Attributes:
        pools: They ascend by their first members.
        misfits: For each pool, the worst disagreement between it and one of its members.
        left_out: An ensemble that is in no pool, since it alone fits none of the others.
        impossible: Some two ensembles contradict each other, whatever their Z.
        has_walls: Some ensemble gives no mass at all to a state that another one drew.
    """

    pools: Sequence[Pool]
    misfits: Sequence[Misfit | None]
    left_out: Ensemble | None = None
    impossible: bool = False
    has_walls: bool = False


def connect(pooler: Pooler, ensembles: Sequence[Ensemble]) -> Pools:
    """Pool the ensembles. If one of them plainly contradicts the rest, leave it out."""
    if len(ensembles) == 1:
        return Pools([Pool(ensembles, ensembles[0].design)], [None])
    log_masses = pooler.model.log_masses([ensemble.parameters for ensemble in ensembles])
    blocks = [e.weighing.blocks._replace(width=4 * len(ensembles)) for e in ensembles]
    pairs = take_pairs(blocks, log_masses)

    result = _pools(pooler, ensembles, pairs)
    if len(ensembles) > 2 and _contradict(result, pooler.ensembles_checked):
        odd, misfit = odd_one_out(pairs)
        rest = [k for k in range(len(ensembles)) if k != odd]
        if misfit > _GROSS:
            without = _pools(pooler, [ensembles[k] for k in rest], pairs.among(rest))
            if len(without.pools) == 1 and not _contradict(without, pooler.ensembles_checked):
                result = without._replace(left_out=ensembles[odd])
    for pool in result.pools:
        _refuse_if_unsolved(pool)
    return result


def _pools(pooler: Pooler, ensembles: Sequence[Ensemble], pairs: Pairs) -> Pools:
    pools = _connected(pooler, ensembles, pairs)
    pools.sort(key=lambda pool: [*pool.members[0].parameters.values()])
    draws = np.array([e.record.N / e.measurement.state_tau for e in ensembles])
    impossible = exceeds(impossibility(pairs, draws), pooler.ensembles_checked * len(ensembles))
    return Pools(pools, [*map(worst_misfit, pools)], None, impossible, pairs.possible.min() < 1)


def _contradict(pools: Pools, samples: int) -> bool:
    misfits = filter(None, pools.misfits)
    return pools.impossible or any(misfit.is_beyond_chance(samples) for misfit in misfits)


def _connected(pooler: Pooler, ensembles: Sequence[Ensemble], pairs: Pairs) -> list[Pool]:
    """Solve the ensembles together, cut them where too few draws are shared, and repeat."""
    pool = pooler.pool(ensembles, pairs)
    order = pool.order
    enough = min(_FEWEST_SHARED, pool.design.draws.min() / 10)
    cuts = np.flatnonzero(~(pool.shared_across >= enough)) + 1
    if not len(cuts):
        return [pool]
    if (
        not pool.is_line
    ):  # The order shows the weakest cut. Each side then gets an order of its own.
        cuts = np.array([pool.shared_across.argmin() + 1])
    parts = (sorted(order[a:b].tolist()) for a, b in pairwise([0, *cuts, len(order)]))
    return [
        connected
        for part in parts
        for connected in _connected(pooler, [ensembles[k] for k in part], pairs.among(part))
    ]


def _refuse_if_unsolved(pool: Pool) -> None:
    if pool.solution and not pool.solution.converged:
        path = pool.solution.path
        raise ConvergenceError(
            f"The solver did not converge in {counted(len(path) - 1, 'iteration')}: the residual "
            f"is {path[-1][1]:.1e}.\nRaise {option('max_iter')}, and check that every row has its "
            "right β and parameters."
        )

"""Fit the power of p that the counts follow. For p = exp(−βE), it gives the β they suggest."""

from blest.stats.blocks import Block, Blocks, Mapped
from blest.stats.census import Census, take_census
from blest.stats.checks.power import Power, falling_root, floored_log_p
from blest.stats.independent.count_checks import Along, along
from blest.stats.independent.solver import solve


def fit_counts(blocks: Blocks, census: Census) -> Power:
    """Find the γ for which the counts best follow p^γ, however far it is from 1."""
    floored = Mapped(
        blocks, lambda block: block._replace(log_p=floored_log_p(block, census.log_p_max)[0]), True
    )

    def score(power: float) -> tuple[float, float]:
        def tempered(block: Block) -> Block:
            return block._replace(log_p=power * block.log_p)

        raised = Mapped(floored, tempered, changes_log_p=True)
        law = solve(raised, take_census(raised), tol=1e-9).law

        def of(block: Block) -> Along:
            terms = law.terms(power * block.log_p)
            return along(block.log_p[None], block.c - terms.m, terms.v)

        total, v = floored.fold(of, f=False).centred()
        return float(total[0]), float(v[2, 0])

    return Power(*falling_root(score))

"""Which power of p do the counts follow? For p = exp(−βE), that is the β they suggest."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeVar

from blest.stats.blocks import Block, Blocks, add
from blest.stats.census import Census, take_census
from blest.stats.independent.count_checks import Along, along, floored_log_p
from blest.stats.independent.solver import solve
from blest.stats.independent.weights import Model

T = TypeVar("T")


class _Tempered(NamedTuple):
    """The same sample with (p/e^top)^power in place of p."""

    blocks: Blocks
    top: float
    power: float

    def fold(
        self, of: Callable[[Block], T], combine: Callable[[T, T], T] = add, *, f: bool = True
    ) -> T:
        top, power = self.top, self.power
        return self.blocks.fold(
            lambda block: of(block._replace(log_p=power * (block.log_p - top))), combine, f=f
        )


def fitted_power(blocks: Blocks, census: Census) -> float:
    """The γ in (0, 100) for which the counts best follow p^γ, or NaN if there is none."""
    low, power, high = 0.0, 1.0, 100.0
    for _ in range(30):
        tempered = _Tempered(blocks, census.top, power)
        model = solve(tempered, take_census(tempered), tol=1e-9).model

        def of(block: Block, model: Model = model) -> Along:
            terms = model.terms(block.log_p)
            return along(floored_log_p(block, 0.0), block.c - terms.m, terms.v)

        total, v = tempered.fold(of, f=False).centred()
        step = power * float(total[0]) / max(float(v[2, 0]), 1e-300)
        if abs(step) < 1e-4 * power:
            return power + step
        low, high = (power, high) if step > 0 else (low, power)
        power = power + step if low < power + step < high else (low + high) / 2
        if high < 1e-3 or low > 99:
            break
    return math.nan

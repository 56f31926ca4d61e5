"""The power γ for which a sample best follows p^γ. It is 1 if the sample is drawn from p."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats
from blest.stats.blocks import Block

_WIDEST = 100.0  # No γ further from 0 is looked for.
_LIGHTEST = -200.0


class Power(NamedTuple):
    value: float = math.nan
    stderr: float = math.nan


def falling_root(score: Callable[[float], tuple[float, float]]) -> tuple[float, float]:
    """Find the γ at which a falling score is 0, by Newton's steps that are kept inside a bracket.

    Args:
        score: Gives the score at some γ, and minus its slope there.

    Returns:
        That γ, and 1/√(−slope), which is its standard error. Both are NaN if there is no root.
    """
    low, power, high = -_WIDEST, 1.0, _WIDEST
    for _ in range(40):
        total, slope = score(power)
        step = total / max(slope, 1e-300)
        if abs(step) < 1e-4 * max(abs(power), 0.01):
            return power + step, max(slope, 1e-300) ** -0.5
        low, high = (power, high) if step > 0 else (low, power)
        power += math.copysign(min(abs(step), 1 + abs(power)), step)
        power = power if low < power < high else (low + high) / 2
        if min(-low, high) < 1 - _WIDEST:
            break
    return math.nan, math.nan


def floored_log_p(block: Block, log_p_max: float) -> Floats:
    """Return log p less its maximum as (1, n), with a floor that keeps its powers finite."""
    return np.maximum(block.log_p - log_p_max, _LIGHTEST)[None]

"""The power γ for which a sample best follows p^γ. It is 1 if the sample is from p."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats
from blest.stats.blocks import Block

_WIDEST = 100.0
_LIGHTEST = -200.0  # the floor on log p − top as a test direction, so that its powers stay finite


class Power(NamedTuple):
    value: float = math.nan
    stderr: float = math.nan


def falling_root(score: Callable[[float], tuple[float, float]]) -> tuple[float, float]:
    """The γ at which a falling score is 0, and 1/√(−slope) there. NaN if there is none.

    `score` gives its value and minus its slope. Newton's steps are kept inside a bracket.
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


def floored_log_p(block: Block, top: float) -> Floats:
    return np.maximum(block.log_p - top, _LIGHTEST)[None]

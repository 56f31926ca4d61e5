"""Scores: statistics that are about standard normal, or smaller, when the assumptions hold.

A score is NaN when the sample cannot tell.
"""

import math
from typing import NamedTuple

from blest.arrays.numeric import Floats
from blest.stats.power import Power


class Scores(NamedTuple):
    mass: float  # are heavy states seen more often than p says, or less?
    observables: Floats  # does BLUE differ from the estimate by more than chance?
    singletons: float = math.nan
    pearson: float = math.nan
    power: Power = Power()  # to first order about 1


def threshold(tests: int = 1) -> float:
    """The score that chance exceeds in any of `tests` tests as rarely as it exceeds 4 in one."""
    return math.sqrt(16 + 2 * math.log(max(tests, 1)))


def exceeds(score: float | None, tests: int = 1, *, two_sided: bool = True) -> bool:
    return score is not None and (abs(score) if two_sided else score) > threshold(tests)

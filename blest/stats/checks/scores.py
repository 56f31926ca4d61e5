"""Scores: statistics that are about standard normal, or smaller, when the assumptions hold.

A score is NaN when the sample cannot tell.
"""

import math
from typing import NamedTuple

from blest.arrays.numeric import Floats
from blest.stats.checks.power import Power


class Scores(NamedTuple):
    """The scores by which the counts of a sample are tested against its p."""

    mass: float  # are heavy states seen more often than p says, or less?
    observables: Floats  # does BLUE differ from the estimate by more than chance?
    singletons: float = math.nan  # are more states seen once than p implies, or fewer?
    pearson: float = math.nan  # do the counts scatter more widely than chance allows?
    power: Power = Power()  # the power of p that the counts follow, to first order about 1


def threshold(tests: int = 1) -> float:
    """Return the score that chance exceeds in any of so many tests as rarely as 4 in one."""
    return math.sqrt(16 + 2 * math.log(max(tests, 1)))


def exceeds(score: float | None, tests: int = 1, *, two_sided: bool = True) -> bool:
    """Tell whether a score is beyond chance, as the largest among so many tests."""
    return score is not None and (abs(score) if two_sided else score) > threshold(tests)

"""Better averages, and Z, from samples whose unnormalized probabilities are known.

The names in `__all__` are the whole public surface. Submodules may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from blest.errors import BlestError, ConvergenceError, InputError, StrictError, UsageError
from blest.version import __version__ as __version__

if TYPE_CHECKING:
    from blest.analysis.result import Estimate
    from blest.library.accumulator import Accumulator
    from blest.library.functions import estimate, scan, solve_z, weights
    from blest.library.results import GroupsResult, Result, ScanResult, ZResult
    from blest.stats.independent.covariances import blue_covariance, paper_covariance

__all__ = [
    "Accumulator",
    "BlestError",
    "ConvergenceError",
    "Estimate",
    "GroupsResult",
    "InputError",
    "Result",
    "ScanResult",
    "StrictError",
    "UsageError",
    "ZResult",
    "blue_covariance",
    "estimate",
    "paper_covariance",
    "scan",
    "solve_z",
    "weights",
]

# Imported on first use, so that `blest --help` and signal handling do not wait for NumPy.
_HOMES = {
    "library.accumulator": ("Accumulator",),
    "analysis.result": ("Estimate",),
    "library.results": ("GroupsResult", "Result", "ScanResult", "ZResult"),
    "library.functions": ("estimate", "scan", "solve_z", "weights"),
    "stats.independent.covariances": ("blue_covariance", "paper_covariance"),
}


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        for home, names in _HOMES.items():
            if name in names:
                return getattr(import_module(f"blest.{home}"), name)
        raise AttributeError(f"module 'blest' has no attribute {name!r}")

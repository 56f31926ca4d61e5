"""Numbers and ranges as users write them, and the grids of points that a scan is asked for."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping
from itertools import chain, product
from typing import Any

from blest.errors import UsageError
from blest.messages.parts import option
from blest.messages.wording import quote

MOST_POINTS = 1000

Grid = dict[str, list[float]]  # the values of each parameter, to be taken in every combination


def is_collection(value: object) -> bool:
    """Tell a list or an array of values from one value, which may be text or a NumPy scalar."""
    is_scalar = isinstance(value, str) or getattr(value, "ndim", None) == 0
    return isinstance(value, Iterable) and not is_scalar


def numbers_in(value: Any) -> list[float]:
    """Read a number, text such as '0.3,0.44' or 'LOW:HIGH:COUNT', or a list of those."""
    if value is None:
        return []
    if is_collection(value):
        return [number for part in value for number in numbers_in(part)]
    numbers: list[float] = []
    for part in str(value).split(","):
        try:
            numbers += _evenly_spaced(part) if ":" in part else [float(part)]
        except ValueError:
            raise UsageError(
                f"{quote(part)} is neither a number nor LOW:HIGH:COUNT with a COUNT from 2 to "
                f"{MOST_POINTS}. Give, for example, 0.44 or 0.3,0.44 or 0.2:0.6:5."
            ) from None
    return numbers


def _evenly_spaced(text: str) -> list[float]:
    from fractions import Fraction

    *ends, count = text.split(":")
    # Fractions make 0.2:0.4:3 hold 0.3, where floats would give 0.30000000000000004.
    low, high = (Fraction(repr(float(end))) for end in ends)
    steps = int(count) - 1
    if not 0 < steps < MOST_POINTS:
        raise ValueError(count)
    return [float(low + (high - low) * step / steps) for step in range(steps + 1)]


def beta_of(temperature: float, boltzmann: float | None) -> float:
    """Return 1/kT, with k = 1 unless Boltzmann's constant is given."""
    thermal_energy = temperature * (boltzmann or 1.0)
    return 1 / thermal_energy if thermal_energy else math.inf


def points_in(at: Any, at_temperature: Any, boltzmann: float | None) -> list[dict[str, float]]:
    """Expand `at` and `at_temperature` into points, each with a value for the names it was given.

    Grids over the same parameters add their points. Grids that have no parameter in common are
    combined, so that the temperatures and the fields can be given apart.
    """
    grids = _grids_in(at)
    if temperatures := numbers_in(at_temperature):
        if 0 in temperatures:
            raise UsageError(
                f"{option('at_temperature')} is 0, where β is infinite. Give a low temperature."
            )
        grids.append({"beta": [beta_of(temperature, boltzmann) for temperature in temperatures]})
    by_names: dict[frozenset[str], list[dict[str, float]]] = defaultdict(list)
    for grid in grids:
        if not all(map(math.isfinite, chain(*grid.values()))):
            raise UsageError(f"{option('at')} must be finite. Give, for example, 0.44.")
        _check_number_of_points(math.prod(map(len, grid.values())))
        by_names[frozenset(grid)] += [
            {name: value + 0.0 for name, value in zip(grid, values, strict=True)}
            for values in product(*grid.values())
        ]
    if sum(map(len, by_names)) > len(frozenset().union(*by_names)) or not by_names:
        points = list(chain(*by_names.values()))
        _check_number_of_points(len(points))
        return points
    _check_number_of_points(math.prod(map(len, by_names.values())))
    return [
        {name: value for part in parts for name, value in part.items()}
        for parts in product(*by_names.values())
    ]


def _check_number_of_points(number: int) -> None:
    if number > MOST_POINTS:
        raise UsageError(
            f"A scan takes up to {MOST_POINTS:,} points. Ask for fewer with {option('at')}."
        )


def _grids_in(at: Any) -> list[Grid]:
    if at is None:
        return []
    if isinstance(at, Mapping):
        return [{str(name): numbers_in(values) for name, values in at.items()}]
    if is_collection(at):
        return [grid for part in at for grid in _grids_in(part)]
    grid: Grid = defaultdict(list)
    name = "beta"  # A value without a name continues the list before it.
    for part in str(at).split(","):
        named, _, values = part.rpartition("=")
        name = named.strip().strip("`") or name
        grid[name] += numbers_in(values)
    return [dict(grid)]

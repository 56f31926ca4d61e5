"""Have numbers been rounded, and by how much? Short numbers may also be exact, as 0.44·E is."""

import numpy as np

from blest.arrays.numeric import Floats

MOST_DIGITS = 9  # significant: more come from no usual format but the full one
# From these on, a last digit that is used at all is a rounded one.
_PRINTF_DIGITS, _MANY_DECIMALS = 6, 3
_FEWEST_LEVELS, _MANY_LEVELS = 4, 8


def last_places(values: Floats) -> Floats | None:
    """The power of ten of each one's last digit that is not 0. None if any has too many digits."""
    size = np.abs(values)
    first = _first_places(size)
    places = np.full(len(values), np.inf)
    for digits in range(MOST_DIGITS, 0, -1):
        scaled = size / 10.0 ** (first - digits + 1)
        whole = np.abs(scaled - np.round(scaled)) <= 1e-13 * scaled
        if digits == MOST_DIGITS and not whole.all():
            return None
        places = np.where(whole & (size > 0), first - digits + 1, places)
    return places


def is_single(values: Floats) -> bool:
    """Whether they fit a 32-bit float, allowing for the way to log p and back."""
    with np.errstate(over="ignore"):
        return bool(np.allclose(values.astype(np.float32), values, rtol=1e-13, atol=0))


def rounding_steps(values: Floats) -> Floats:
    """The step to which each of some distinct values was rounded, or 0 if they may be exact."""
    exact = np.zeros(len(values))
    if len(values) < _FEWEST_LEVELS:
        return exact
    if (places := last_places(values)) is None:
        if not is_single(values):
            return exact
        steps = np.spacing(np.abs(values).astype(np.float32)).astype(np.float64)
        return steps if (np.round(values / steps) % 2).any() else exact
    if _on_a_lattice(values, places.min()):
        return exact
    first = _first_places(np.abs(values))
    digits = (first - places).max() + 1
    # Either the decimals were limited, or the digits: then larger values have fewer decimals.
    largest = first == first[first - places + 1 == digits].max()
    by_digits = places[largest].min() > places.min()
    plainly = by_digits and largest.sum() >= _MANY_LEVELS
    fine = len(values) >= _MANY_LEVELS and digits > 1 and (places <= -_MANY_DECIMALS).mean() > 0.5
    if plainly or fine or digits >= _PRINTF_DIGITS:
        return np.asarray(10.0 ** np.maximum(places.min(), (first - digits + 1)))
    return exact


def _first_places(size: Floats) -> Floats:
    return np.asarray(np.floor(np.log10(np.maximum(size, 1e-280)) + 1e-12))


def _on_a_lattice(values: Floats, place: float) -> bool:
    """Whether all are a whole number of steps apart, for a step above that of their last digit."""
    units = np.round((values - values[0]) / 10.0**place)
    return bool(np.abs(units).max() < 2**53 and np.gcd.reduce(units.astype(np.int64)) > 1)

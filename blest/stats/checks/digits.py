"""Tell whether numbers were rounded, and by how much. Short ones may be exact, as 0.44·E is."""

import numpy as np

from blest.arrays.numeric import Floats

MOST_DIGITS = 9  # significant digits. No usual format has more, but for the full 17.
# From these on, a last digit that is used at all is a rounded one.
_PRINTF_DIGITS, _MANY_DECIMALS = 6, 3
_FEWEST_LEVELS, _MANY_LEVELS = 4, 8


def last_places(values: Floats) -> Floats | None:
    """Return the power of ten of each value's last digit that is not 0: −2 for 1.25, ∞ for 0.

    Args:
        values: A vector of finite numbers. If any has over MOST_DIGITS digits, the result is None.
    """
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
    """Tell whether all values fit a 32-bit float.

    Args:
        values: A vector of numbers, which may have been converted to log p and back.
    """
    with np.errstate(over="ignore"):
        return bool(np.allclose(values.astype(np.float32), values, rtol=1e-13, atol=0))


def rounding_steps(values: Floats) -> Floats:
    """Return the step to which each value was rounded, in its units, or 0 if it may be exact.

    Args:
        values: A vector of distinct finite numbers, all written in one format.
    """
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
    """Return the power of ten of the leading digit of each number, which is not negative."""
    return np.asarray(np.floor(np.log10(np.maximum(size, 1e-280)) + 1e-12))


def _on_a_lattice(values: Floats, place: float) -> bool:
    """Tell whether the values lie on a grid whose step is a multiple of 10^place above 1."""
    units = np.round((values - values[0]) / 10.0**place)
    return bool(np.abs(units).max() < 2**53 and np.gcd.reduce(units.astype(np.int64)) > 1)

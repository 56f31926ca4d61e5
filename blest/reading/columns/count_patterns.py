"""Whether a few rows' numbers behave like counts, or like a function of the state."""

import numpy as np

from blest.arrays.numeric import Floats, Ints


def as_counts(values: Floats, may_be_shares: bool) -> Floats | None:
    """Whole numbers that are not all 0 or 1, or shares of a total that were such numbers."""
    if len(values) < 2 or not (np.isfinite(values) & (values >= 0)).all() or not values.any():
        return None
    if may_be_shares and values.max() < 1:
        with np.errstate(over="ignore"):
            values = values / values[values > 0].min()
        if not (values.max() < 1e6 and np.allclose(values, values.round(), rtol=1e-4)):
            return None
        values = values.round()
    return values if 1 < values.max() < 2**63 and (values == np.floor(values)).all() else None


def repeats(groups: Ints) -> int:
    return len(groups) - len(np.unique(groups))


def is_function_of(values: Floats, groups: Ints) -> bool:
    one_each = np.zeros(groups.max(initial=0) + 1)
    one_each[groups] = values
    return np.array_equal(one_each[groups], values)


def correlation(x: Floats, y: Floats) -> float:
    with np.errstate(all="ignore"):
        return float(np.nan_to_num(np.corrcoef(x, y)[0, 1]))


def misfit(counts: Floats, log_p: Floats) -> float:
    """Pearson's χ² against Poisson counts in proportion to p, less any zeros that were left out."""
    p = np.exp(np.maximum(log_p - log_p.max(), -200))
    expected = counts.sum() * p / p.sum()
    if counts.min() > 0:
        low, high = -30.0, float(np.log(counts.sum()))
        for _ in range(40):
            mean = np.exp(middle := (low + high) / 2) * p
            expected = mean / -np.expm1(-mean)
            low, high = (middle, high) if expected.sum() < counts.sum() else (low, middle)
    return float(np.sum((counts - expected) ** 2 / np.maximum(expected, 0.1)))


def follows_p(counts: Floats, log_p: Floats) -> bool:
    """Whether they vary more than chance allows, and p accounts for most of that."""
    flat = misfit(counts, np.zeros_like(log_p))
    return flat > len(counts) + 2 and misfit(counts, log_p) < flat / 4


def fits_p(counts: Floats, log_p: Floats) -> bool:
    """Whether they scatter about p as counts do, which is all that a nearly flat p can show."""
    flat = misfit(counts, np.zeros_like(log_p))
    return misfit(counts, log_p) < min(1.5 * len(counts) + 5, flat + 2)

"""The variance of a sum of correlated terms, with Sokal's automatic window."""

import numpy as np

from blest.arrays.numeric import Floats

_WINDOW = 5  # the sum over lags stops at the first one beyond this many τ


def variance_of_total(deviations: Floats) -> Floats:
    """Return the variance of each row's sum, Σ d² (1 + 2 Σ ρ), in the square of its units.

    Args:
        deviations: The terms d, centred and in time order, with the shape (series, times).
    """
    n = deviations.shape[1]
    size = 1 << (2 * n - 1).bit_length()  # padded, so that lags do not wrap around
    totals = []
    for row in deviations:
        lagged = np.fft.irfft(np.abs(np.fft.rfft(row, size)) ** 2)[:n]
        running = 2 * np.cumsum(lagged) - lagged[0]
        window_is_closed = np.arange(n) * lagged[0] >= _WINDOW * np.maximum(running, lagged[0])
        # About their own mean, the ρ sum to zero: if the window closes late, take the peak.
        closes_early = window_is_closed[: n // 2].any()
        totals.append(running[np.argmax(window_is_closed)] if closes_early else running.max())
    return np.maximum(np.array(totals, np.float64), 0)

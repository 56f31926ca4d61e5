"""The variance of a sum of correlated terms, with Sokal's automatic window."""

import numpy as np

from blest.arrays.numeric import Floats

_WINDOW = 5  # the sum over lags stops at the first one beyond this many τ


def variance_of_total(deviations: Floats) -> Floats:
    """Σ d² (1 + 2 Σ ρ) for each row of terms d, which are in time order and centred."""
    n = deviations.shape[1]
    size = 1 << (2 * n - 1).bit_length()  # padded, so that lags do not wrap around
    totals = []
    for row in deviations:
        lagged = np.fft.irfft(np.abs(np.fft.rfft(row, size)) ** 2)[:n]
        running = 2 * np.cumsum(lagged) - lagged[0]
        closed = np.arange(n) * lagged[0] >= _WINDOW * np.maximum(running, lagged[0])
        # About their own mean, the ρ sum to zero: if the window closes late, take the peak.
        in_time = closed[: n // 2].any()
        totals.append(running[np.argmax(closed)] if in_time else running.max())
    return np.maximum(np.array(totals, np.float64), 0)

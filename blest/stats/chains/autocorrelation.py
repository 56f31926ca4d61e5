"""The integrated autocorrelation time τ = 1 + 2 Σ ρ, with Sokal's automatic window."""

from collections.abc import Sequence

import numpy as np

from blest.arrays import Floats

_WINDOW = 5  # the sum stops at the first lag beyond this many τ
_LONGEST = 2**17  # longer series are averaged in bins first


def autocorrelation_time(chains: Sequence[Floats]) -> float:
    """τ of one observable, at least 1. Each chain is taken about its own mean."""
    centred = [chain - chain.mean() for chain in chains if np.ptp(chain)]
    if not centred:
        return 1.0
    variance = sum(float((chain * chain).sum()) for chain in centred) / sum(map(len, centred))
    longest = max(map(len, centred))
    width = -(-longest // _LONGEST)
    products, bins = np.zeros(longest // width), 0
    for chain in centred:
        if n := len(chain) // width:
            binned = chain[: n * width].reshape(n, width).mean(axis=1)
            size = 1 << (2 * n - 1).bit_length()  # padded, so that lags do not wrap around
            products[:n] += np.fft.irfft(np.abs(np.fft.rfft(binned, size)) ** 2)[:n]
            bins += n
    if not products[0]:
        return 1.0
    running = 2 * np.cumsum(products) / products[0] - 1
    closed = np.arange(len(running)) >= _WINDOW * np.maximum(running, 1)
    # About its own mean, a chain's ρ sums to zero: if the window never closes, take the peak.
    binned_tau = running[np.argmax(closed)] if closed.any() else running.max()
    return max(1.0, float(binned_tau * width * products[0] / bins / variance))

"""Costs of the library: single draws, exact weights, and a wide f on the grid.

Usage: python docs/benchmark/library.py
"""

import resource
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import blest


def seconds(job):
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def wide_f(states=100_000, components=10_000):
    """The direct estimate is Σ w f with the exported weights, in a second pass over f."""
    rng = np.random.default_rng(0)
    log_p = rng.normal(0, 3, states)
    counts = np.maximum(rng.poisson(np.exp(log_p)), 1)
    batches = np.array_split(np.arange(states), states // 250)

    def field(i):
        return np.sin(np.outer(log_p[i] + i, np.linspace(0, 3, components)) + 1)

    accumulator = blest.Accumulator(grid=True)
    for i in batches:
        accumulator.add(i, log_p[i], field(i), counts[i])
    with tempfile.TemporaryDirectory() as folder:
        result = accumulator.estimate(weights=(path := Path(folder) / "weights.parquet"))
        weights = pd.read_parquet(path).sort_values("state")["weight"].to_numpy()
    direct = sum(weights[i] @ field(i) for i in batches)
    error = np.abs(direct - [e.value for e in result.estimates.values()]).max()
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024 / 1e6
    print(f"grid, M = {result.M:,}, {components:,} components: {peak:.0f} MB, error {error:.0e}")


def single_draws(draws=500_000):
    states = np.random.default_rng(0).integers(5000, size=draws).tolist()
    accumulator, plain = blest.Accumulator(), {}

    def by_hand():
        for state in states:
            plain.setdefault(state, [0, -1.0, 1.5])[0] += 1

    ours = seconds(lambda: [accumulator.add(state, -1.0, 1.5) for state in states])
    print(f"one draw: {1e6 * ours / draws:.1f} µs, {ours / seconds(by_hand):.0f} times a bare dict")


def exact_weights(states=1_000_000):
    t = np.random.default_rng(0).exponential(size=2 * states)
    data = {
        "state": np.arange(len(t)),
        "count": np.random.default_rng(1).poisson(t),
        "p": t,
        "f": t,
    }
    paper, exact = (seconds(lambda m=m: blest.estimate(data, method=m)) for m in ("paper", "exact"))
    print(f"exact, M = {states:,}: {exact:.1f} s, {exact / paper:.1f} times the paper's weights")


if __name__ == "__main__":
    wide_f()
    single_draws()
    exact_weights()

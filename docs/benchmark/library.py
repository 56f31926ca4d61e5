"""Costs of the library: single draws, exact weights, and a wide f on the grid.

Usage: python docs/benchmark/library.py
"""

import resource
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from run import header, row

import blest


def seconds(job):
    start = time.perf_counter()
    job()
    return time.perf_counter() - start


def wide_f(states=100_000, components=10_000):
    """Measure the grid's memory, and its error against Σ w f summed in a second pass over f."""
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
    case = f"`grid=True`, {result.M:,} states with {components:,} components"
    whole = 8 * states * components / 1e9
    return case, f"{peak:.0f} MB in place of {whole:.0f} GB, within {error:.0e} of the direct sum"


def single_draws(draws=500_000):
    """Time `Accumulator.add` for one draw at a time, against a bare dict."""
    states = np.random.default_rng(0).integers(5000, size=draws).tolist()
    accumulator, plain = blest.Accumulator(), {}

    def by_hand():
        for state in states:
            plain.setdefault(state, [0, -1.0, 1.5])[0] += 1

    ours = seconds(lambda: [accumulator.add(state, -1.0, 1.5) for state in states])
    cost = f"{1e6 * ours / draws:.1f} µs, or {ours / seconds(by_hand):.0f} times a bare dict"
    return "`Accumulator.add`, one draw at a time", cost


def exact_weights(states=1_000_000):
    """Time the exact weights against the paper's."""
    t = np.random.default_rng(0).exponential(size=2 * states)
    data = {
        "state": np.arange(len(t)),
        "count": np.random.default_rng(1).poisson(t),
        "p": t,
        "f": t,
    }
    paper, exact = (seconds(lambda m=m: blest.estimate(data, method=m)) for m in ("paper", "exact"))
    cost = f"{exact:.1f} s, or {exact / paper:.0f} times the paper's weights"
    return f'`method="exact"`, {states:,} states that all differ in p', cost


if __name__ == "__main__":
    header("case", "cost")
    for case in (wide_f, single_draws, exact_weights):  # the first reads the peak memory
        row(*case())

"""Peaks and crossings of scans at several sizes of the Ising model."""

from itertools import pairwise

import numpy as np
import pyarrow as pa

import blest
from blest.systems.ising import Ising
from blest.systems.ladder import Ladder

from . import samplers
from .tables import covered, header, row, share

BETAS = [0.3, 0.375, 0.45, 0.525, 0.6]
BINDER = "binder=1-mean(magnetization**4)/(3*mean(magnetization**2)**2)"
# What is drawn at each temperature, the sizes, the draws, and whether they form chains.
CASES = [
    ("200 draws", [3, 4], 200, False),
    ("2,000 draws", [4, 6], 2000, False),
    ("2,000 sweeps of tempering", [3, 4], 2000, True),
]


def _root(function, low=0.35, high=0.5):
    """Find by bisection the β at which a function changes sign."""
    is_positive_at_low = function(low) > 0
    while high - low > 1e-9:
        middle = (low + high) / 2
        low, high = (
            (middle, high) if (function(middle) > 0) == is_positive_at_low else (low, middle)
        )
    return low


def exact_peak(size):
    """Return the place and the height of the greatest heat capacity."""

    def height(beta):
        return Ising(size, beta).equilibrium().heat_capacity

    place = _root(lambda beta: height(beta + 1e-5) - height(beta - 1e-5))
    return place, height(place)


def exact_crossing(small, large):
    """Return the place and the height at which the Binder ratios of two sizes meet."""

    def binder(size, beta):
        return Ising(size, beta).equilibrium().binder

    place = _root(lambda beta: binder(small, beta) - binder(large, beta))
    return place, binder(small, place)


def _independent_tables(size, draws, runs, rng):
    """Yield a table for each run. Each temperature's draws for all runs are made at once."""
    ladder = Ladder(Ising(size, 0.0), BETAS)
    table = pa.concat_tables(ladder.sample(draws * runs, rng))
    for run in range(runs):
        parts = [table.slice((rung * runs + run) * draws, draws) for rung in range(len(BETAS))]
        yield pa.concat_tables(parts).drop_columns("abs_magnetization")


def _tempering_tables(size, sweeps, runs, rng):
    energy, spin_sum = samplers.ising(size)
    for run in samplers.parallel_tempering(energy, BETAS, sweeps, runs, rng)[0]:
        states = run.ravel()
        columns = {"state": states, "beta": np.tile(BETAS, sweeps), "energy": energy[states]}
        yield pa.table(columns | {"magnetization": spin_sum[states] / size**2})


def _print_feature(sample, name, features, exact):
    located = [feature for feature in features if feature.at.value is not None]
    row(
        sample,
        name,
        f"{len(features):,}",
        f"{exact[0]:.5f}",
        f"{np.median([feature.at.stderr for feature in located]):.2g}",
        share(covered([feature.at for feature in located], exact[0])),
        share(covered([feature.height for feature in located], exact[1])),
        share([feature.at.value is not None for feature in features]),
    )


def features(runs):
    """Coverage for the peak of the heat capacity, and for the crossing of Binder ratios."""
    titles = "exact β", "median error", "coverage of β", "of the height", "found"
    header("at each temperature", "feature", "runs", *titles)
    options = {"by": "L", "derive": BINDER, "peak": "heat_capacity", "cross": "binder"}
    for sample, sizes, draws, chain in CASES:
        rng, number = np.random.default_rng(0), runs if draws < 1000 else max(runs // 2, 2)
        tables_of = _tempering_tables if chain else _independent_tables
        peaks, crossings = [], []
        for tables in zip(*(tables_of(size, draws, number, rng) for size in sizes), strict=True):
            labels = np.repeat(sizes, [len(table) for table in tables])
            table = pa.concat_tables(tables).append_column("L", [labels])
            result = blest.scan(table, chain=chain, at="0.3:0.6:7", **options)
            peaks.append([group.peaks["heat_capacity"] for group in result.groups])
            # Curves may meet more than once. Judge the first meeting of each pair of sizes.
            first = {c.between[0]["L"]: c for c in reversed(result.crossings["binder"])}
            crossings.append([first[size] for size in sizes[:-1]])
        for size, of_size in zip(sizes, zip(*peaks, strict=True), strict=True):
            _print_feature(sample, f"peak, L = {size}", of_size, exact_peak(size))
        for pair, of_pair in zip(pairwise(sizes), zip(*crossings, strict=True), strict=True):
            name = "crossing, L = {} and {}".format(*pair)
            _print_feature(sample, name, of_pair, exact_crossing(*pair))

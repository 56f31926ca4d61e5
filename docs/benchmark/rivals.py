"""What a user would write in place of one blest command: a group-by and a solve, MBAR, or a loop.

Usage: python rivals.py duckdb|polars|pandas|pymbar|loop FILE
"""

import logging
import sys

import numpy as np


def observables_among(names):
    """Return the columns to average. A script's author knows that `step` is none of them."""
    return [name for name in names if name not in ("state", "count", "logp", "step")]


def duckdb(path):
    """Return the count, log p and each observable of the distinct states, by DuckDB."""
    import duckdb

    if path.endswith(".parquet"):
        rows = duckdb.read_parquet(path)
    else:
        rows = duckdb.read_csv(path, dtype={"state": "VARCHAR"})
    values = (f"any_value({name})" for name in ["logp", *observables_among(rows.columns)])
    return rows.aggregate(", ".join(["sum(count)::BIGINT", *values]), "state").fetchnumpy().values()


def polars(path):
    """Return the count, log p and each observable of the distinct states, by Polars."""
    import polars as pl

    if path.endswith(".parquet"):
        rows = pl.scan_parquet(path)
    else:
        rows = pl.scan_csv(path, schema_overrides={"state": pl.String})
    values = pl.col("logp", *observables_among(rows.collect_schema()))
    states = rows.group_by("state").agg(pl.sum("count"), values.first())
    return (column.to_numpy() for column in states.drop("state").collect(engine="streaming"))


def pandas(path):
    """Return the count, log p and each observable of the distinct states, by pandas."""
    import pandas as pd

    if path.endswith(".parquet"):
        rows = pd.read_parquet(path)
    else:
        rows = pd.read_csv(path, dtype={"state": str})
    values = dict.fromkeys(["logp", *observables_among(rows)], "first")
    states = rows.groupby("state", sort=False).agg({"count": "sum"} | values)
    return (states[name].to_numpy() for name in states)


def pymbar(path):
    """Return log Z of the last temperature less that of the first, and its error."""
    logging.disable(logging.WARNING)  # its greetings
    import pyarrow.parquet
    from pymbar import MBAR

    table = pyarrow.parquet.read_table(path)
    betas, sizes = np.unique(table["beta"].to_numpy(), return_counts=True)
    free_energies = MBAR(np.outer(betas, table["energy"]), sizes).compute_free_energy_differences()
    return -free_energies["Delta_f"][0, -1], free_energies["dDelta_f"][0, -1]


def loop(path):
    """Return each group's estimate of f, from one call of `blest.estimate` for each."""
    import warnings

    import pandas as pd

    import blest

    warnings.simplefilter("ignore")
    groups = pd.read_parquet(path).groupby("group")
    return [blest.estimate(rows, f="f").estimates["f"].value for _, rows in groups]


def solve(c, logp, *observables):
    """Return the estimate of each observable, with no error bar and no check."""
    N, p = c.sum(), np.exp(logp - logp.max())
    inverse_z = (1 - np.count_nonzero(c == 1) / N) / p.sum()
    for _ in range(50):
        pi = p * inverse_z
        q = -np.expm1(N * np.log1p(-pi))
        w = pi / q
        step = (w.sum() - 1) / (w * (1 - N * w * (1 - q) / (1 - pi))).sum()
        if abs(step) < 1e-10:
            break
        inverse_z *= 1 - step
    return [w @ f for f in observables]


if __name__ == "__main__":
    tool, path = sys.argv[1:]
    group_bys = {"duckdb": duckdb, "polars": polars, "pandas": pandas}
    others = {"pymbar": pymbar, "loop": loop}
    print(*others[tool](path) if tool in others else solve(*group_bys[tool](path)))

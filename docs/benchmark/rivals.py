"""What a user would write instead of blest: a group-by, then a Newton solve in NumPy; or MBAR.

Usage: python rivals.py duckdb|polars|pandas|pymbar FILE
"""

import logging
import sys

import numpy as np


def duckdb(path):
    import duckdb

    source = f"read_csv('{path}', types={{'state': 'VARCHAR'}})"
    if path.endswith(".parquet"):
        source = f"read_parquet('{path}')"
    columns = "sum(count)::BIGINT c, any_value(logp) logp, any_value(f) f"
    return duckdb.sql(f"SELECT {columns} FROM {source} GROUP BY state").fetchnumpy().values()


def polars(path):
    import polars as pl

    if path.endswith(".parquet"):
        frame = pl.scan_parquet(path)
    else:
        frame = pl.scan_csv(path, schema_overrides={"state": pl.String})
    states = frame.group_by("state").agg(pl.sum("count"), pl.col("logp", "f").first())
    return (column.to_numpy() for column in states.drop("state").collect(engine="streaming"))


def pandas(path):
    import pandas as pd

    if path.endswith(".parquet"):
        frame = pd.read_parquet(path)
    else:
        frame = pd.read_csv(path, dtype={"state": str})
    states = frame.groupby("state", sort=False).agg(
        c=("count", "sum"), logp=("logp", "first"), f=("f", "first")
    )
    return (states[name].to_numpy() for name in states)


def pymbar(path):
    """log Z of the last temperature less that of the first, and its error."""
    logging.disable(logging.WARNING)  # its greetings
    import pyarrow.parquet
    from pymbar import MBAR

    table = pyarrow.parquet.read_table(path)
    betas, sizes = np.unique(table["beta"].to_numpy(), return_counts=True)
    found = MBAR(np.outer(betas, table["energy"]), sizes).compute_free_energy_differences()
    return -found["Delta_f"][0, -1], found["dDelta_f"][0, -1]


def solve(c, logp, f):
    """The estimate alone, with no error bar and no check."""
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
    return w @ f


if __name__ == "__main__":
    tool, path = sys.argv[1:]
    group_bys = {"duckdb": duckdb, "polars": polars, "pandas": pandas}
    print(*pymbar(path) if tool == "pymbar" else [solve(*group_bys[tool](path))])

"""What a user would write instead of blest: a group-by, then a Newton solve in NumPy.

Usage: python rivals.py duckdb|polars|pandas|read FILE
"""

import sys

import numpy as np


def duckdb(path):
    import duckdb

    source = f"read_csv('{path}', types={{'state': 'VARCHAR'}})"
    if path.endswith(".parquet"):
        source = f"read_parquet('{path}')"
    query = f"SELECT count(*) c, any_value(logp) logp, any_value(f) f FROM {source} GROUP BY state"
    return duckdb.sql(query).fetchnumpy().values()


def polars(path):
    import polars as pl

    if path.endswith(".parquet"):
        frame = pl.scan_parquet(path)
    else:
        frame = pl.scan_csv(path, schema_overrides={"state": pl.String})
    states = frame.group_by("state").agg(pl.len(), pl.col("logp", "f").first()).drop("state")
    return (column.to_numpy() for column in states.collect(engine="streaming"))


def pandas(path):
    import pandas as pd

    if path.endswith(".parquet"):
        frame = pd.read_parquet(path)
    else:
        frame = pd.read_csv(path, dtype={"state": str})
    states = frame.groupby("state", sort=False).agg(
        c=("logp", "size"), logp=("logp", "first"), f=("f", "first")
    )
    return (states[name].to_numpy() for name in states)


def read(path):
    """Only read the file, which no tool can beat."""
    import pyarrow as pa

    if path.endswith(".parquet"):
        import pyarrow.parquet

        return pyarrow.parquet.ParquetFile(path).read().num_rows
    import pyarrow.csv

    types = pyarrow.csv.ConvertOptions(column_types={"state": pa.string()})
    return pyarrow.csv.read_csv(path, convert_options=types).num_rows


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
    print(read(path) if tool == "read" else solve(*group_bys[tool](path)))

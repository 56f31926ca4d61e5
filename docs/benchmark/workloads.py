"""The benchmark's inputs: the paper's power law with b = 1, a row per draw."""

import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

_BATCH = 2**20
_ODD = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xD6E8FEB86659FD93)


def draws(rows, a, seed=0, top=None):
    """Batches of (i, log p). About sqrt(π·a·rows) states are distinct, or at most `top`."""
    rng = np.random.default_rng(seed)
    cut = 0.0 if top is None else a / (a + top)
    for start in range(0, rows, _BATCH):
        survival = 1 - (1 - cut) * rng.random(min(_BATCH, rows - start))
        i = np.floor(a / survival - a)
        yield i.astype(np.uint64), np.log(a / ((a + i) * (a + i + 1)))


def parity(i):
    return 1.0 - 2.0 * (i & np.uint64(1))


def integer_states(i, logp):
    return {"state": i * _ODD[0], "logp": logp, "f": parity(i)}


def hex_states(i, logp):
    digits = np.stack([i * odd for odd in _ODD], axis=1).tobytes().hex().encode()
    state = pa.array(np.frombuffer(digits, "S32")).cast(pa.string())
    return {"state": state, "logp": logp, "f": parity(i)}


def spin_columns(i, logp):
    bits = (i * _ODD[0]) >> np.arange(48, dtype=np.uint64)[:, None] & np.uint64(1)
    spins = {f"s{n}": 2 * row.astype(np.int8) - 1 for n, row in enumerate(bits)}
    return spins | {"logp": logp, "f": parity(i)}


def many_observables(i, logp):
    return integer_states(i, logp) | {f"g{n}": np.sin(n * i) for n in range(1, 100)}


def write(path, batches, columns=integer_states):
    tables = (pa.table(columns(*batch)) for batch in batches)
    first = next(tables)
    if path.suffix == ".parquet":
        writer = pyarrow.parquet.ParquetWriter(path, first.schema)
    else:
        plain = pyarrow.csv.WriteOptions(quoting_style="none")
        writer = pyarrow.csv.CSVWriter(path, first.schema, write_options=plain)
    with writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def write_shards(folder):
    folder.mkdir()
    for seed in range(1000):
        write(folder / f"{seed:04d}.csv", draws(1000, 10, seed), hex_states)


MAKERS = {
    "many.parquet": lambda path: write(path, draws(20_000_000, 1_000_000)),
    "few.parquet": lambda path: write(path, draws(20_000_000, 1.6)),
    "many.csv": lambda path: write(path, draws(5_000_000, 1_000_000), hex_states),
    "few.csv": lambda path: write(path, draws(5_000_000, 2.3), hex_states),
    "tiny.csv": lambda path: write(path, draws(100, 10), hex_states),
    "one.parquet": lambda path: write(path, draws(1_000_000, 10)),
    "hundred.parquet": lambda path: write(path, draws(1_000_000, 10), many_observables),
    "spins.parquet": lambda path: write(path, draws(1_000_000, 10), spin_columns),
    "one.csv": lambda path: write(path, draws(1_000_000, 10), hex_states),
    "shards": write_shards,
    "fixed.parquet": lambda path: write(path, draws(20_000_000, 1000, top=10_000)),
    "tenfold.parquet": lambda path: write(path, draws(200_000_000, 1000, top=10_000)),
    "huge.parquet": lambda path: write(path, draws(40_000_000, 18_500_000)),
}

if __name__ == "__main__":
    target = Path(sys.argv[1])
    MAKERS[target.name](target)

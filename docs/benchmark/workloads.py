"""The benchmark's inputs. Most are the paper's power law: a row per draw, with a count of one.

Usage: python workloads.py FOLDER/NAME
"""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

_BATCH = 2**20
_ODD = np.uint64(0x9E3779B97F4A7C15), np.uint64(0xD6E8FEB86659FD93)
FEW, MANY, HUGE = (100, 2), (1_000_000, 1), (18_500_000, 1)  # the power law's a and b


def power_law(rng, a, b, size):
    """Draw states i and their log p, where a share (a / (a + i))^b of the draws is i or more."""
    i = np.floor(a * (1 - rng.random(size)) ** (-1 / b) - a)
    log_p = -b * np.log1p(i / a) + np.log(-np.expm1(-b * np.log1p(1 / (a + i))))
    return i.astype(np.uint64), log_p


def draws(rows, law, seed=0):
    """Yield batches of (i, log p) from the power law whose a and b are `law`."""
    rng = np.random.default_rng(seed)
    for start in range(0, rows, _BATCH):
        yield power_law(rng, *law, min(_BATCH, rows - start))


def numbers(i, log_p):
    return {"count": np.ones(len(i), np.int64), "logp": log_p, "f": np.sin(i)}


def integer_states(i, log_p):
    return {"state": i * _ODD[0]} | numbers(i, log_p)


def hex_states(i, log_p):
    digits = np.stack([i * odd for odd in _ODD], axis=1).tobytes().hex().encode()
    return {"state": pa.array(np.frombuffer(digits, "S32")).cast(pa.string())} | numbers(i, log_p)


def spin_columns(i, log_p):
    bits = (i * _ODD[0]) >> np.arange(48, dtype=np.uint64)[:, None] & np.uint64(1)
    return {f"s{n}": 2 * row.astype(np.int8) - 1 for n, row in enumerate(bits)} | numbers(i, log_p)


def many_observables(i, log_p):
    return integer_states(i, log_p) | {f"g{n}": np.cos(n * i) for n in range(1, 100)}


def write(path, batches, columns=integer_states):
    """Write batches as Parquet or CSV, by default settings. `columns` makes a batch's columns."""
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


def with_step(columns):
    """Return `columns` with a `step` in front, as most samplers write it."""
    written = 0

    def numbered(i, log_p):
        nonlocal written
        written += len(i)
        return {"step": np.arange(written - len(i), written)} | columns(i, log_p)

    return numbered


def write_shards(folder, suffix, columns):
    """Write the million rows of `one` in a thousand files, as a job array would leave them."""
    folder.mkdir()
    ((i, log_p),) = draws(1_000_000, FEW)
    for n, shard in enumerate(zip(np.split(i, 1000), np.split(log_p, 1000), strict=True)):
        write(folder / f"{n:04d}{suffix}", [shard], columns)


def write_spaced(path, line):
    """Write a CSV file with this line after every row."""
    write(path, draws(1_000_000, FEW), hex_states)
    path.write_bytes(path.read_bytes().replace(b"\n", b"\n" + line + b"\n"))


def write_chains(path, size, walkers):
    """Write Metropolis chains on the Ising model, 2·10⁷ steps in all. The walkers take turns."""
    steps = 20_000_000 // walkers
    flags = f"--size {size} --beta 0.44 --chain --draws {steps}".split()
    flags += ["--chains", str(walkers)] if walkers > 1 else []
    command = [sys.executable, "-m", "blest", "simulate", "ising", *flags, "--quiet", "-o", path]
    subprocess.run(command, check=True)
    table = pyarrow.parquet.read_table(path)
    if walkers > 1:
        by_walker = np.argsort(table["chain"].to_numpy(), kind="stable")
        table = table.take(by_walker.reshape(walkers, steps).T.ravel())
    pyarrow.parquet.write_table(table.append_column("count", [np.ones(len(table), np.int64)]), path)


def write_ladder(path, temperatures=24, rows=50_000):
    """Write draws of 64 free spins in random fields, so that no two have the same energy."""
    rng = np.random.default_rng(0)
    fields = rng.normal(size=64)

    def columns(beta):
        up = rng.random((rows, 64)) * (1 + np.exp(-2 * beta * fields)) < 1
        return {
            "beta": np.full(rows, beta),
            "state": np.packbits(up, axis=1).view(np.uint64).ravel(),
            "count": np.ones(rows, np.int64),
            "energy": -(2 * up - 1) @ fields,
        }

    write(path, zip(np.linspace(0.05, 0.6, temperatures)), columns)


def write_groups(path, groups, rows):
    """Write so many groups of so many draws, each from a power law of its own width."""
    rng = np.random.default_rng(0)
    group = np.repeat(np.arange(groups), rows)
    i, log_p = power_law(rng, rng.uniform(5, 20, groups)[group], 2, len(group))
    pyarrow.parquet.write_table(pa.table({"group": group} | integer_states(i, log_p)), path)


def write_short_chains(path, chains, steps, observables):
    """Write chains that take so many steps each. Any independent draws are also a chain."""
    i, log_p = power_law(np.random.default_rng(0), 10, 2, chains * steps)
    columns = {"chain": np.repeat(np.arange(chains), steps), "state": i, "logp": log_p}
    columns |= {f"g{n}": np.cos(n * i) for n in range(1, observables + 1)}
    pyarrow.parquet.write_table(pa.table(columns), path)


def write_row_chunks(path, rows=300_000):
    """Write HDF5 in chunks of one row, as a sampler does that appends each draw."""
    import h5py

    ((i, log_p),) = draws(rows, FEW)
    with h5py.File(path, "w") as file:
        for name, column in {"state": i, "logp": log_p, "f": np.sin(i)}.items():
            dataset = file.create_dataset(
                name, (rows,), column.dtype, chunks=(1,), maxshape=(None,)
            )
            for start in range(0, rows, 1000):
                dataset[start : start + 1000] = column[start : start + 1000]


MAKERS = {
    "many.parquet": lambda path: write(path, draws(20_000_000, MANY)),
    "few.parquet": lambda path: write(path, draws(20_000_000, FEW)),
    "step.parquet": lambda path: write(path, draws(20_000_000, FEW), with_step(integer_states)),
    "step.csv": lambda path: write(path, draws(5_000_000, FEW), with_step(hex_states)),
    "many.csv": lambda path: write(path, draws(5_000_000, MANY), hex_states),
    "few.csv": lambda path: write(path, draws(5_000_000, FEW), hex_states),
    "tiny.csv": lambda path: write(path, draws(100, FEW), hex_states),
    "one.parquet": lambda path: write(path, draws(1_000_000, FEW)),
    "hundred.parquet": lambda path: write(path, draws(1_000_000, FEW), many_observables),
    "hundred.csv": lambda path: write(path, draws(200_000, FEW), many_observables),
    "hundred_many.parquet": lambda path: write(path, draws(300_000, MANY), many_observables),
    "spins.parquet": lambda path: write(path, draws(1_000_000, FEW), spin_columns),
    "one.csv": lambda path: write(path, draws(1_000_000, FEW), hex_states),
    "comments.csv": lambda path: write_spaced(path, b"# accepted"),
    "blanks.csv": lambda path: write_spaced(path, b""),
    "csv_shards": lambda path: write_shards(path, ".csv", hex_states),
    "parquet_shards": lambda path: write_shards(path, ".parquet", integer_states),
    "chain.parquet": lambda path: write_chains(path, 6, 1),
    "lattice.parquet": lambda path: write_chains(path, 8, 1),
    "walkers.parquet": lambda path: write_chains(path, 6, 32),
    "ladder.parquet": write_ladder,
    "long_ladder.parquet": lambda path: write_ladder(path, temperatures=1000, rows=20),
    "short_ladder.parquet": lambda path: write_ladder(path, temperatures=8, rows=5000),
    "groups_1e3.parquet": lambda path: write_groups(path, 1000, 200),
    "groups_1e4.parquet": lambda path: write_groups(path, 10_000, 20),
    "groups_1e5.parquet": lambda path: write_groups(path, 100_000, 20),
    "wide_chains.parquet": lambda path: write_short_chains(path, 128, 50, observables=5200),
    "many_chains.parquet": lambda path: write_short_chains(path, 2_000_000, 2, observables=1),
    "row_chunks.h5": write_row_chunks,
    "tenfold.parquet": lambda path: write(path, draws(200_000_000, FEW)),
    "huge.parquet": lambda path: write(path, draws(40_000_000, HUGE)),
}

if __name__ == "__main__":
    target = Path(sys.argv[1])
    MAKERS[target.name](target)

"""Time whole processes, interleaved in one run, and print the tables of docs/performance.md.

Usage: python docs/benchmark/run.py FOLDER [--repeats N] [--only rivals|shapes|memory|cluster]
The inputs, about 3 GB, are made in FOLDER and kept. It needs duckdb and polars.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).parent
RIVALS = ("duckdb", "polars", "pandas", "read")


class Timing(NamedTuple):
    seconds: float
    megabytes: float
    output: str


def once(command):
    start = time.perf_counter()
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed")
    return Timing(time.perf_counter() - start, usage.ru_maxrss * 1024 / 1e6, output)


def race(commands, repeats):
    """The median time and the peak memory of each, after one round to warm the caches."""
    rounds = [[once(command) for command in commands] for _ in range(repeats + 1)][1:]
    return [
        Timing(
            statistics.median(t.seconds for t in runs),
            max(t.megabytes for t in runs),
            runs[0].output,
        )
        for runs in zip(*rounds, strict=True)
    ]


def made(path):
    """In a process of its own, since a child starts with its parent's peak memory."""
    if not path.exists():
        subprocess.run([sys.executable, HERE / "workloads.py", path], check=True)
    return path


def blest(path, *flags):
    return [sys.executable, "-m", "blest", "estimate", made(path), "--json", "--quiet", *flags]


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def against_rivals(folder, repeats):
    row("input", "M", "blest", *RIVALS, "ratio")
    for name in ("many.parquet", "few.parquet", "many.csv", "few.csv"):
        others = [[sys.executable, HERE / "rivals.py", tool, folder / name] for tool in RIVALS]
        ours, *theirs = race([blest(folder / name), *others], repeats)
        result = json.loads(ours.output)
        if any(abs(float(t.output) - result["estimates"]["f"]["value"]) > 1e-9 for t in theirs[:3]):
            sys.exit(f"the tools disagree on {name}")
        ratio = ours.seconds / min(t.seconds for t in theirs[:2])
        row(
            name, f"{result['M']:,}", *(f"{t.seconds:.2f}" for t in (ours, *theirs)), f"{ratio:.2f}"
        )


def shapes(folder, repeats):
    pairs = {
        "start-up": (blest(folder / "tiny.csv"), [sys.executable, "-c", "import numpy, pyarrow"]),
        "100 observables": (blest(folder / "hundred.parquet"), blest(folder / "one.parquet")),
        "1,000 files": (blest(folder / "shards"), blest(folder / "one.csv")),
        "48-column state": (
            blest(folder / "spins.parquet", "--state", "s*"),
            blest(folder / "one.parquet"),
        ),
        "ten times the rows": (blest(folder / "tenfold.parquet"), blest(folder / "fixed.parquet")),
    }
    row("case", "seconds", "baseline", "ratio", "MB", "baseline MB")
    for name, commands in pairs.items():
        a, b = race(commands, repeats)
        seconds = (f"{x:.2f}" for x in (a.seconds, b.seconds, a.seconds / b.seconds))
        row(name, *seconds, f"{a.megabytes:.0f}", f"{b.megabytes:.0f}")


def memory(folder, repeats):
    flags = ([], ["--threads", "1"], ["--memory", "512M", "--scratch", folder])
    timings = race([blest(folder / "huge.parquet", *more) for more in flags], min(repeats, 3))
    reference = json.loads(timings[0].output)["estimates"]["f"]["value"]
    row("flags", "M", "seconds", "MB", "change in the estimate", "same bits")
    for more, timing in zip(flags, timings, strict=True):
        result = json.loads(timing.output)
        change = f"{abs(result['estimates']['f']['value'] - reference):.0e}"
        figures = f"{result['M']:,}", f"{timing.seconds:.1f}", f"{timing.megabytes:.0f}"
        row(" ".join(more[:2]), *figures, change, str(timing.output == timings[0].output))


def cluster(folder, repeats):
    import dask
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    command = blest(folder / "huge.parquet")
    here = once(command)  # first, since Dask changes this process's environment
    dask.config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None})
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as workers:
        there = once([*command, "--scheduler", workers.scheduler_address])
    row("seconds", "one process", "ratio", "client's MB")
    seconds = (f"{x:.1f}" for x in (there.seconds, here.seconds, there.seconds / here.seconds))
    row(*seconds, f"{there.megabytes:.0f}")


if __name__ == "__main__":
    parts = {"rivals": against_rivals, "shapes": shapes, "memory": memory, "cluster": cluster}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--repeats", type=int, default=7)
    parser.add_argument("--only", choices=parts)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package is compiled
    for name in [arguments.only] if arguments.only else parts:
        parts[name](arguments.folder, arguments.repeats)
        print()

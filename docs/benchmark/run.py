"""Time whole processes, interleaved in one run, and print the tables of docs/performance.md.

Usage: python docs/benchmark/run.py FOLDER [--only SECTION ...]
The inputs are made in FOLDER and kept. It needs duckdb, polars, pandas, pymbar, h5py and Dask.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

HERE = Path(__file__).parent
MOST_ROUNDS, SECONDS_PER_RACE = 15, 15
FORMULAS = ("v=var(f)", "binder=1-mean(f**4)/(3*mean(f**2)**2)", "entropy=log_z-mean(logp)")


class Timing(NamedTuple):
    seconds: float
    megabytes: float
    output: str
    refusal: str = ""  # the first line of the message, if the command was allowed to fail

    def cells(self):
        return f"{self.seconds:.2f}", f"{self.megabytes:,.0f}"


def once(command, may_refuse=False):
    """Run a command, and return its time, its peak resident memory and what it printed."""
    start = time.perf_counter()
    with (
        tempfile.TemporaryFile("w+") as errors,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors, text=True) as process,
    ):
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        errors.seek(0)
        message = errors.read() if status else ""
    if status and not (may_refuse and message.startswith("Error: ")):
        sys.exit(f"{command} failed\n{message}")
    return Timing(seconds, usage.ru_maxrss * 1024 / 1e6, output, message.partition("\n")[0])


def race(*commands, fewest=2):
    """Run commands in turns, and return each one's median time and peak memory.

    Quick ones get more rounds, and none gets fewer than `fewest`.
    """
    rounds, end = [], time.perf_counter() + SECONDS_PER_RACE
    while len(rounds) < (MOST_ROUNDS if time.perf_counter() < end else fewest):
        rounds.append([once(command) for command in commands])
    return [
        Timing(
            statistics.median(t.seconds for t in runs),
            max(t.megabytes for t in runs),
            runs[0].output,
        )
        for runs in zip(*rounds, strict=True)
    ]


def made(path):
    """Make an input if it is missing, read it into the system's cache, and return its path.

    It is made in a process of its own, since a child starts with its parent's peak memory.
    """
    if not path.exists():
        subprocess.run([sys.executable, HERE / "workloads.py", path], check=True)
    if path.is_file():
        with path.open("rb") as file:  # into the system's cache
            while file.read(2**20):
                pass
    return path


def blest(path, *flags, command="estimate"):
    return [sys.executable, "-m", "blest", command, made(path), "--json", "--quiet", *flags]


def rival(tool, path):
    return [sys.executable, HERE / "rivals.py", tool, path]


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def header(*names):
    row(*names)
    print("|---" * len(names) + "|")


def speed(folder):
    """Race blest against hand-written scripts, and against itself on files with a `step` column."""
    inputs = {
        "few.parquet": "Parquet, uint64 states",
        "many.parquet": "the same",
        "few.csv": "CSV, 32-digit hex states",
        "many.csv": "the same",
        "hundred.parquet": "Parquet, 100 observables",
        "hundred_many.parquet": "the same",
        "hundred.csv": "CSV, 100 observables",
    }
    header("input", "rows", "M", "blest", "DuckDB", "Polars", "pandas", "ratio")
    for name, words in inputs.items():
        path = folder / name
        ours, *theirs = race(blest(path), rival("duckdb", path), rival("polars", path), fewest=3)
        theirs.append(once(rival("pandas", path)))
        for timing in theirs:
            check_agreement(values_in(ours.output)[1:], timing.output, name)
        result = json.loads(ours.output)
        ratio = ours.seconds / min(timing.seconds for timing in theirs[:2])
        seconds = (f"{timing.seconds:.2f}" for timing in (ours, *theirs))
        row(words, f"{result['N']:,}", f"{result['M']:,}", *seconds, f"**{ratio:.2f}**")
    print()
    header("input", "with `step`", "without", "ratio")
    for suffix, words in (("parquet", "Parquet"), ("csv", "CSV")):
        numbered, plain = race(blest(folder / f"step.{suffix}"), blest(folder / f"few.{suffix}"))
        seconds = (f"{timing.seconds:.2f}" for timing in (numbered, plain))
        row(f"{words}, few states", *seconds, f"**{numbered.seconds / plain.seconds:.2f}**")


def check_agreement(ours, their_output, name):
    """Stop unless a rival printed the same estimates."""
    theirs = map(float, their_output.split())
    if not all(abs(a - b) <= 1e-9 for a, b in zip(ours, theirs, strict=True)):
        sys.exit(f"the tools disagree on {name}")


def shapes(folder):
    """Race inputs of other shapes against plain ones."""

    def of(name, *flags):
        return blest(folder / name, *flags)

    derive = [flag for formula in FORMULAS for flag in ("--derive", formula)]
    ising = ["--f", "energy", "--f", "*magnetization"]
    # For each baseline, the cases that are set against it.
    races = [
        {
            "`import numpy, pyarrow`": [sys.executable, "-c", "import numpy, pyarrow"],
            "100 rows": of("tiny.csv"),
        },
        {
            "one plain CSV of 10⁶ rows": of("one.csv"),
            "a comment after every row": of("comments.csv"),
            "a blank line after every row": of("blanks.csv"),
            "1,000 CSV shards": of("csv_shards"),
        },
        {
            "one plain Parquet of 10⁶ rows": of("one.parquet"),
            "1,000 Parquet shards": of("parquet_shards"),
        },
        {
            "one plain Parquet of 10⁶ rows": of("one.parquet"),
            "a state in 48 columns": of("spins.parquet", "--state", "s*"),
            "100 observables": of("hundred.parquet"),
        },
        {
            "2·10⁷ rows, few states": of("few.parquet"),
            "three `--derive` formulas": of("few.parquet", *derive),
            "2·10⁸ rows": of("tenfold.parquet"),
        },
        {
            "2·10⁷ rows, many states": of("many.parquet"),
            "three `--derive` formulas": of("many.parquet", *derive),
        },
        {
            "its file without `--chain`": of("chain.parquet"),
            "a chain of 2·10⁷ steps": of("chain.parquet", "--chain"),
        },
        {
            "its file without `--chain`": of("walkers.parquet", *ising),
            "32 interleaved walkers": of("walkers.parquet", *ising, "--chain"),
        },
    ]
    header("case", "seconds", "MB", "baseline", "its seconds", "its MB", "ratio")
    for commands in races:
        (baseline, base), *cases = zip(commands, race(*commands.values()), strict=True)
        for name, case in cases:
            row(name, *case.cells(), baseline, *base.cells(), f"{case.seconds / base.seconds:.2f}")


def scan(folder):
    """Race a scan of 24 ensembles and over 10⁶ states against pymbar."""
    path = folder / "ladder.parquet"
    (ours,), theirs = race(blest(path, command="scan")), once(rival("pymbar", path))
    last = json.loads(ours.output)["points"][-1]
    difference, error = map(float, theirs.output.split())
    if abs(last["log_z_difference"] - difference) > error / 10:
        sys.exit("the tools disagree on the ladder")
    header("tool", "seconds", "MB", "ratio")
    row("`blest scan`", *ours.cells(), f"**{ours.seconds / theirs.seconds:.2f}**")
    row("pymbar, with its errors", *theirs.cells(), "1")


def groups(folder):
    """Race --by against a loop in Python, and show how it grows with the number of groups."""
    path = folder / "groups_1e3.parquet"
    (ours,), theirs = race(blest(path, "--by", "group")), once(rival("loop", path))
    estimates = [group["estimates"]["f"]["value"] for group in json.loads(ours.output)["groups"]]
    check_agreement(estimates, theirs.output, path.name)
    header("input", "how", "seconds", "MB", "ratio")
    row("1,000 groups of 200 draws", "a loop over `blest.estimate`", *theirs.cells(), "1")
    row("the same", "`--by`", *ours.cells(), f"**{ours.seconds / theirs.seconds:.2f}**")
    for number, name in (("10⁴", "groups_1e4.parquet"), ("10⁵", "groups_1e5.parquet")):
        # To a file, since holding so long a report would raise the peak of all later children.
        flags = "--by", "group", "--memory", "1G", "--scratch", folder, "-o", folder / "groups.json"
        timing = once(blest(folder / name, *flags))
        row(f"{number} groups of 20 draws", "`--by`, `--memory 1G`", *timing.cells(), "")


def budget(folder):
    """Show the peak memory of awkward shapes under a small budget, or that they are refused."""
    tight = ["--memory", "256M", "--scratch", folder]
    report = ["--json", "-o", folder / "report.json"]
    histogram = ["--at", "0.1:0.5:100", "--histogram", "energy:-50:20:1000"]
    cases = {
        "`merge --chain` of 128 chains with 5,200 observables": (
            "merge",
            "wide_chains.parquet",
            ["--chain", "-o", folder / "merged.parquet"],
        ),
        "2·10⁶ chains of two steps": ("estimate", "many_chains.parquet", ["--chain", *report]),
        "HDF5 in 9·10⁵ chunks of one row": ("estimate", "row_chunks.h5", report),
        "a scan of 100 points with 1,000 bins": (
            "scan",
            "short_ladder.parquet",
            histogram + report,
        ),
        "a scan of 1,000 ensembles and 20,000 states": ("scan", "long_ladder.parquet", report),
    }
    header("case", "seconds", "MB", "outcome")
    for words, (command, name, flags) in cases.items():
        arguments = [command, made(folder / name), "--quiet", *tight, *flags]
        timing = once([sys.executable, "-m", "blest", *arguments], may_refuse=True)
        row(words, *timing.cells(), timing.refusal.replace("Error:", "refused:") or "done")


def memory(folder):
    """Show what a small budget or a single thread costs, and that the result stays the same."""
    tight = ["--memory", "512M", "--scratch", folder]
    cases = {
        "4·10⁷ independent draws": (blest(folder / "huge.parquet"), [["--threads", "1"], tight]),
        "2·10⁷ steps on 8×8 spins": (blest(folder / "lattice.parquet", "--chain"), [tight]),
    }
    header("input", "M", "flags", "seconds", "MB", "log Z and the means")
    for name, (command, variants) in cases.items():
        plain = once(command)
        M = f"{json.loads(plain.output)['M']:,}"
        row(name, M, "none", *plain.cells(), "")
        for flags in variants:
            timing = once([*command, *flags])
            pairs = zip(values_in(plain.output), values_in(timing.output), strict=True)
            change = max(abs(a - b) for a, b in pairs)
            same = f"within {change:.0e}" if change else "the same bits"
            row("the same", M, f"`{' '.join(flags[:2])}`", *timing.cells(), same)


def values_in(output):
    """Return log Z and the estimates in a JSON report."""
    result = json.loads(output)
    return [result["log_z"], *(estimate["value"] for estimate in result["estimates"].values())]


def cluster(folder):
    """Race one process against two Dask workers on this machine."""
    import dask
    from distributed import LocalCluster

    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    command = blest(folder / "many.parquet")
    here = once(command)  # first, since Dask changes this process's environment
    dask.config.set({"distributed.nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": None})
    with LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as workers:
        there = once([*command, "--scheduler", workers.scheduler_address])
    header("where", "seconds", "the client's MB")
    row("one process", *here.cells())
    row("two Dask workers on the same cores", *there.cells())


if __name__ == "__main__":
    sections = {
        section.__name__: section
        for section in (speed, shapes, scan, groups, memory, budget, cluster)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--only", nargs="+", choices=sections, default=sections)
    arguments = parser.parse_args()
    arguments.folder.mkdir(parents=True, exist_ok=True)
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # an installed package is compiled
    for name in arguments.only:
        sections[name](arguments.folder)
        print()

"""blest in real pipes and terminals, and under real signals."""

import gzip
import os
import pty
import resource
import signal
import subprocess
import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from tests.support import BLEST, CASES, ENVIRONMENT, PLAIN, PLAIN_TEXT, PLAIN_VALUE, run, run_json

PIPE = subprocess.PIPE
PLAIN_CSV = CASES / "plain.csv"
ENDLESS = "simulate", "power-law", "--draws", "1e10"
MANY_ROWS = b"".join(b"%d,1\n" % i for i in range(300_000))


def start(*arguments, env=None, **streams):
    return subprocess.Popen(
        [*BLEST, *map(str, arguments)], env=ENVIRONMENT | (env or {}), **streams
    )


@pytest.mark.parametrize("name", [[], ["-"], ["/dev/stdin"]])
@pytest.mark.parametrize("kind", ["text", "gzip", "parquet"])
def test_anything_can_be_piped(kind, name, write):
    data = write(PLAIN, "a.parquet").read_bytes() if kind == "parquet" else PLAIN_TEXT.encode()
    record = run_json("estimate", *name, stdin=gzip.compress(data) if kind == "gzip" else data)
    assert record["estimates"]["f"]["value"] == pytest.approx(PLAIN_VALUE)


@pytest.mark.parametrize(
    ("arguments", "code", "words"),
    [
        ("--strict", 4, "few-states"),
        ("--solver picard --max-iter 2", 5, "did not converge"),
        ("--level 95", 2, "between 0 and 1"),
        ("--z 0", 2, "above 0"),
        ("--z 2 --log-z 1", 2, "not both"),
        ("--z 2 --method exact", 2, "does not use Z"),
        ("--beta nan", 2, "finite"),
        ("--memory lots", 2, "512M"),
        ("--threads 0", 2, "at least 1"),
        ("--stride 2", 2, "needs --chain"),
        ("--json --format csv", 2, "not both"),
        ("--plot plot.xyz", 2, ".png"),
        ("--scratch nowhere", 2, "writable folder"),
        ("-o in.csv", 2, "overwrite an input"),
        ("-o r.csv --weights r.csv", 2, "overwrite the file of -o"),
        ("-o nowhere/r.json", 1, "does not exist"),
        ("--weights -", 2, "a name"),
        ("--chain --burn-in 1e19", 2, "whole number"),
        ("--f g", 1, "no column 'g'"),
    ],
)
def test_exit_codes(arguments, code, words, write, tmp_path):
    done = run("estimate", write(PLAIN_TEXT, "in.csv"), *arguments.split(), cwd=tmp_path)
    assert (done.returncode, bool(done.out)) == (code, code == 4)
    assert words in done.err
    assert [file.read_text() for file in tmp_path.iterdir()] == [PLAIN_TEXT]


def test_warnings_go_to_stderr_unless_quiet():
    assert run("estimate", PLAIN_CSV).err.startswith("Warning (few-states)")
    quiet = run("estimate", PLAIN_CSV, "--quiet")
    assert (quiet.err, "rests on" in quiet.out) == ("", True)


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        (["simulate", "power-law", "--draws", "1e9"], 0),
        (["estimate", PLAIN_CSV, "-q"], 0),
        (["solve-z", CASES / "no_repeats.csv", "-q"], 3),
    ],
)
def test_a_closed_pipe_ends_quietly(arguments, code):
    with start(*arguments, stdout=PIPE, stderr=PIPE) as process:
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", code)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_full_stdout():
    with (
        Path("/dev/full").open("w") as full,
        start("estimate", PLAIN_CSV, "-q", stdout=full, stderr=PIPE) as process,
    ):
        assert b"No space left" in process.stderr.read()
        assert process.wait() == 1


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_while_spilling_leaves_nothing_behind(number, write):
    output = write("earlier", "out/r.json")
    flags = "--memory", "1M", "--scratch", output.parent, "-o", output
    handled = lambda: signal.signal(number, signal.SIG_DFL)  # noqa: E731
    with start("estimate", *flags, stdin=PIPE, stderr=PIPE, preexec_fn=handled) as process:
        process.stdin.write(b"state,p\n" + MANY_ROWS)  # returns once nearly all of it is read
        process.stdin.flush()
        process.send_signal(number)
        assert process.wait(30) == 128 + number
        assert process.stderr.read() == f"Stopped by {number.name}.\n".encode()
    assert [file.read_text() for file in output.parent.iterdir()] == ["earlier"]


def wait_for_a_part_file(output, process):
    while len(list(output.parent.iterdir())) < 2 and process.poll() is None:
        time.sleep(0.02)


@pytest.mark.parametrize("name", ["TERM", "HUP", "QUIT", "USR1", "USR2", "XCPU"])
def test_a_signal_while_writing_keeps_the_earlier_file(name, write):
    output, number = write("earlier", "out/s.parquet"), signal.Signals[f"SIG{name}"]
    handled = lambda: signal.signal(number, signal.SIG_DFL)  # noqa: E731
    with start(*ENDLESS, "-o", output, stderr=PIPE, preexec_fn=handled) as process:
        wait_for_a_part_file(output, process)
        process.send_signal(number)
        assert process.wait(30) == 128 + number
    assert [file.read_text() for file in output.parent.iterdir()] == ["earlier"]


def test_nohup_is_respected(write):
    output = write("earlier", "out/s.csv")
    nohup = lambda: signal.signal(signal.SIGHUP, signal.SIG_IGN)  # noqa: E731
    with start(*ENDLESS, "-o", output, stderr=PIPE, preexec_fn=nohup) as process:
        wait_for_a_part_file(output, process)
        process.send_signal(signal.SIGHUP)
        process.terminate()
        assert process.wait(30) == 128 + signal.SIGTERM


@pytest.mark.parametrize("is_stdout", [False, True])
def test_a_closed_pipe_for_the_weights(is_stdout, write):
    """It is an error, unless it is stdout. Then the report must still be written."""
    output, (reader, writer) = write("earlier", "r.json"), os.pipe()
    os.close(reader)
    flags = "--weights", f"/dev/fd/{writer}", "-o", output, "-q"
    streams = {"stdout": writer if is_stdout else PIPE, "stderr": PIPE, "pass_fds": [writer]}
    with start("estimate", PLAIN_CSV, *flags, **streams) as process:
        os.close(writer)
        said = b"its reader has gone" in process.stderr.read()
        outcome = process.wait(), said, output.read_text() == "earlier"
    assert outcome == ((0, False, False) if is_stdout else (1, True, True))


def under(**megabytes):
    def limit():
        for name, size in megabytes.items():
            resource.setrlimit(getattr(resource, f"RLIMIT_{name}"), (size * 2**20,) * 2)

    return limit


needs_ulimit = pytest.mark.skipif(
    sys.platform != "linux"
    or resource.getrlimit(resource.RLIMIT_STACK)[1] != resource.RLIM_INFINITY,
    reason="needs Linux, and a stack limit that may be raised",
)


@pytest.fixture(scope="module")
def large(tmp_path_factory):
    """Distinct states that pass the least ulimit unless they spill."""
    path = tmp_path_factory.mktemp("large") / "large.parquet"
    states = np.arange(4_000_000)
    table = pa.table({"state": states, "count": 1 + states % 2, "p": np.ones(len(states))})
    pq.write_table(table, path, row_group_size=100_000, compression="zstd")
    return path


@needs_ulimit
@pytest.mark.parametrize("limit", [{"AS": 320}, {"DATA": 160}])
def test_the_default_budget_fits_a_ulimit(limit, large):
    assert run_json("solve-z", large, preexec_fn=under(**limit))["M"] == 4_000_000


@needs_ulimit
def test_threads_do_not_map_a_large_stack():
    assert run_json("solve-z", PLAIN_CSV, preexec_fn=under(AS=500, STACK=1000))["N"] == 12


@needs_ulimit
@pytest.mark.parametrize(
    ("limits", "flags", "words"),
    [
        ({"AS": 150}, "", "`ulimit -v` allows 150M"),
        ({"AS": 320}, "--memory 8G", "Out of memory"),
        ({"STACK": 2**38}, "", "Cannot start a thread"),
    ],
)
def test_a_ulimit_that_cannot_be_met(limits, flags, words, large):
    done = run("solve-z", large, *flags.split(), preexec_fn=under(**limits))
    assert (done.returncode, done.err.count("\n")) == (1, 1)
    assert words in done.err


@pytest.mark.parametrize(
    ("library", "error"), [("pyarrow", "ImportError"), ("numpy", "ValueError")]
)
def test_a_broken_library_is_named(library, error, write, tmp_path):
    write(f"raise {error}('built for another NumPy')", f"{library}.py")
    done = run("estimate", PLAIN_CSV, cwd=tmp_path)
    assert done.returncode == 1
    assert done.err.startswith(f"Error: Cannot import {library}: built for another NumPy\n")


def on_terminal(*arguments, feed=None, env=None):
    ours, theirs = pty.openpty()
    env = {"TERM": "xterm", "NO_COLOR": ""} | (env or {})
    with start(
        *arguments, stdin=PIPE if feed else theirs, stdout=theirs, stderr=theirs, env=env
    ) as process:
        os.close(theirs)
        if feed:
            feed(process.stdin)
        screen = b""
        with suppress(OSError):  # how Linux says that the other end is closed
            while more := os.read(ours, 4096):
                screen += more
    os.close(ours)
    return process.returncode, screen.decode()


def test_colour_only_on_a_terminal():
    assert "\x1b[" in on_terminal("estimate", PLAIN_CSV)[1]
    assert "\x1b" not in on_terminal("estimate", PLAIN_CSV, env={"NO_COLOR": "1"})[1]
    assert "\x1b" not in run("estimate", PLAIN_CSV).out


def test_a_terminal_is_not_waited_on():
    code, screen = on_terminal("estimate")
    assert (code, "No input" in screen) == (2, True)


def test_a_long_read_shows_progress():
    def slowly(stdin):
        with stdin:
            stdin.write(b"state,p\n" + MANY_ROWS[:200_000])
            stdin.flush()
            time.sleep(1.1)
            stdin.write(MANY_ROWS[200_000:])

    assert "Reading" in on_terminal("estimate", "--memory", "1M", feed=slowly)[1]


def test_an_ascii_terminal():
    done = run("estimate", PLAIN_CSV, env={"PYTHONIOENCODING": "ascii"})
    assert "1.49 +/- 0.59" in done.out


@pytest.mark.parametrize("name", ["a.csv", "a.parquet"])
def test_a_plain_run_imports_nothing_heavy(name, write):
    command = [sys.executable, "-X", "importtime", *BLEST[1:], "estimate", write(PLAIN, name)]
    command.append("--json")  # a table needs rich
    log = subprocess.run(
        command, capture_output=True, text=True, env=ENVIRONMENT, check=True
    ).stderr
    imported = {line.split("|")[-1].strip() for line in log.splitlines()}
    assert "numpy" in imported
    assert not imported & {
        "pandas",
        "rich",
        "matplotlib",
        "distributed",
        "pyarrow.compute",
        "numpy.ma",
    }


@pytest.mark.parametrize(
    ("flag", "value", "module"),
    [("--plot", "p.png", "matplotlib"), ("--scheduler", "s.json", "distributed")],
)
def test_a_missing_extra_is_named(flag, value, module, write, tmp_path):
    write("raise ImportError", f"{module}.py")
    done = run("estimate", PLAIN_CSV, flag, value, cwd=tmp_path)
    assert (done.returncode, "pip install" in done.err) == (2, True)

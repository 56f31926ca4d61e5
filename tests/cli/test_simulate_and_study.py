import json

import pandas as pd
import pytest

import blest
from tests.support import assert_same, run, run_json

SYSTEMS = ["power-law --a 100 --b 0.5", "ising --size 3 --beta 0.3"]


@pytest.mark.parametrize("system", SYSTEMS)
def test_a_simulation_is_seeded_and_meets_its_exact_answers(system, tmp_path):
    command = "simulate", *system.split(), "--draws", "2e4"
    first, other = (run(*command, "--seed", seed).stdout for seed in (1, 2))
    assert first != other
    (tmp_path / "piped").write_bytes(first)
    result = blest.estimate(tmp_path / "piped")
    for name in ("s.parquet", "s.tsv.zst"):
        run(*command, "--seed", 1, "-o", tmp_path / name)
        assert_same(blest.estimate(tmp_path / name), result)
    exact = json.loads(run(*command, "--exact").out)
    assert abs(result.log_z - exact["log_z"]) < 4 * result.log_z_stderr
    for name, mean in exact["means"].items():
        assert abs(result.estimates[name].value - mean) < 4 * result.estimates[name].stderr


@pytest.mark.parametrize(
    "arguments",
    [
        "simulate ising --size 99",
        "simulate power-law --b 0",
        "simulate ising --draws -1",
        "study power-law --a 1",
    ],
)
def test_wrong_usage(arguments):
    done = run(*arguments.split())
    assert (done.returncode, done.out) == (2, "")


def test_a_study_finds_the_gain_in_the_head():
    rows = run_json("study", "power-law", "--a", 10, "--b", 3, "--runs", 80)["rows"]
    f = {row["estimator"]: row for row in rows if row["observable"] == "f"}
    assert f["paper"]["exact"] == pytest.approx(0.147598090477, abs=1e-12)
    assert f["BLUE"]["rms_error"] == pytest.approx(0.0099, rel=0.2)
    for name in ("paper", "paper, known Z", "ratio, known Z", "exact"):
        assert 285 / 1.7 < f[name]["gain"] < 285 * 1.7
        assert abs(f[name]["bias"]) < 3.5 * f[name]["bias_stderr"]
        assert f[name]["coverage"] > 0.88
    assert f["renormalized"]["bias"] > 4 * f["renormalized"]["bias_stderr"]


def test_a_study_covers_three_regimes_in_a_table_and_a_plot(tmp_path):
    sizes = "--draws", 2, "--draws", 300, "--runs", 3
    done = run("study", "power-law", *sizes, "--plot", tmp_path / "s.png")
    assert all(f"{regime}, a = " in done.out for regime in ("head", "between", "tail"))
    assert max(map(len, done.out.splitlines())) <= 80
    assert (tmp_path / "s.png").read_bytes().startswith(b"\x89PNG")


def test_a_study_of_chains_as_csv(tmp_path):
    files = "-o", tmp_path / "s.csv", "--plot", tmp_path / "s.svg"
    run("study", "ising", "--chain", "--size", 3, "--runs", 3, "--draws", 2000, *files)
    table = pd.read_csv(tmp_path / "s.csv")
    assert set(table["observable"]) == {"energy", "magnetization", "abs_magnetization", "log Z"}
    assert "RMS error of energy" in (tmp_path / "s.svg").read_text()

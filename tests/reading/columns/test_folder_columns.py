import numpy as np
import pandas as pd
import pytest

import blest
from tests.support import PLAIN, assert_plain, codes

SPINS = pd.DataFrame(PLAIN).assign(s0=[0, 0, 1, 1, -1], s1=[0, 1, 0, 1, 0], s2=7)
SPINS = SPINS.drop(columns="state")


def partitioned(frame, by, folder, suffix):
    for values, rows in frame.groupby(by):
        inner = folder.joinpath(
            *(f"{name}={value}" for name, value in zip(by, values, strict=True))
        )
        inner.mkdir(parents=True)
        rows = rows.drop(columns=by)
        (rows.to_csv if suffix == "csv" else rows.to_parquet)(inner / f"a.{suffix}", index=False)
    return folder


@pytest.mark.parametrize("suffix", ["csv", "parquet"])
@pytest.mark.parametrize("by", [["s1"], ["s2", "s0", "s1"], ["count"], ["p", "s0"], ["f"]])
def test_any_part_may_be_in_folders(read, tmp_path, by, suffix):
    folder = partitioned(SPINS, by, tmp_path / "seed=1", suffix)
    result = blest.estimate(folder, state="s*", f="f")
    assert_plain(result)
    assert codes(result) == codes(blest.estimate(SPINS, state="s*"))
    files = sorted(folder.rglob("a.*"))
    assert sorted(read(files, state="s*").states) == sorted(read(SPINS, state="s*").states)


def test_values_are_unescaped(read, tmp_path):
    states = ["a b", "c/d", "e=f", "50%", "é"]
    pd.DataFrame(PLAIN | {"state": states}).to_parquet(tmp_path / "d", partition_cols=["state"])
    assert sorted(read(tmp_path / "d").states) == sorted(states)


def test_other_folders_play_no_part_unless_asked_for(read, write):
    rows = {"s0": [0, 1], "s1": [1, 1], "energy": [1, 2]}
    paths = [write(rows, f"seed={i}_p=0.3_c=2_h=0.{i}/a.csv") for i in (1, 2)]
    found = read(paths, state="s*", beta=1)
    assert (found.states, list(found.f)) == (["0,1", "1,1"] * 2, ["energy"])
    assert (found.rows.counts, found.findings) == (None, {})
    assert read(paths, state="s*", beta=1, f="y=seed+h").f == {"y": [1.1, 1.1, 2.2, 2.2]}


def test_chains_in_folders(read, write):
    paths = [write(PLAIN, f"chain={i}/a.csv") for i in (3, 4)]
    assert read(paths, chain=True).rows.chain.tolist() == [3] * 5 + [4] * 5


def test_doubtful_folders_are_named(read, write):
    rows = {"x0": [0, 1], "logp": np.zeros(2)}
    paths = [write(rows, f"xtra={i}/a.csv") for i in (0, 1)]
    assert "'xtra'" in read(paths, state="x*").findings["column-role"]
    assert not read(paths, state=["x*", "xtra"]).findings
    path = write(rows, "count=1000/a.csv")
    assert "'count'" in read(path, state="x0").findings["column-role"]
    assert read(path, state="x0", count="").rows.counts is None


def test_markers_that_a_glob_caught_are_skipped(write):
    markers = [write(b"PAR1\0", name) for name in ("_metadata", "_common_metadata", "_SUCCESS")]
    assert_plain(blest.estimate([*markers, write(PLAIN)]))


def test_the_size_of_a_run_is_no_count(read, write):
    found = read(write({"state": [1, 2, 1], "logp": [0, 1, 0]}, "count=1000/a.csv"))
    assert (found.rows.counts, found.findings) == (None, {})


def test_a_glob_leaves_out_a_folder_of_a_far_letter(read, write):
    rows = {"x": [0, 1], "y": [1, 1], "logp": [0, 0]}
    assert read(write(rows, "N=1000/a.csv"), state="*").states == ["0,1", "1,1"]
    assert read(write(rows, "z=5/a.csv"), state="*").states == ["0,1,5", "1,1,5"]

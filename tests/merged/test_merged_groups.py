"""Format version 3: groups, evaluated states, and summaries that are too large for the footer."""

import json

import numpy as np
import pandas as pd
import polars as pl
import pyarrow.parquet as pq
import pytest

import blest
from tests.group_support import (
    assert_as_alone,
    assert_same_numbers,
    chains,
    merged,
    metropolis,
    prompts,
)
from tests.support import ROOT, codes

FIXTURES = ROOT / "tests" / "fixtures"


def fields(path):
    return json.loads(pq.read_metadata(path).metadata[b"blest"])


@pytest.mark.parametrize("options", [{}, {"hash": True}, {"varying_f": True}])
def test_groups_need_no_flag_and_can_be_merged_again(options, tmp_path):
    tables = [prompts(["a", "01"]), prompts(["a", "01", "1"], seed=1), prompts(["a"], seed=2)]
    first = merged(tables[0], tmp_path / "first.parquet", by="prompt", **options)
    second = merged(tables[1], tmp_path / "second.parquet", by="prompt", **options)
    both = merged([first, second], tmp_path / "both.parquet")
    assert (fields(both)["format_version"], fields(both)["by"]) == (3, ["prompt"])
    assert_as_alone(blest.estimate(both), tables[:2], **options)
    tables[2].to_csv(raw := tmp_path / "raw.csv", index=False)
    assert_as_alone(blest.estimate([both, raw], **options), tables, **options)


@pytest.mark.parametrize("evaluated", [False, True])
def test_each_group_keeps_its_chains(evaluated, tmp_path):
    tables = [chains("ab", evaluated=evaluated), chains("bc", seed=1, evaluated=evaluated)]
    options = {"chain": True, "burn_in": 50, "evaluated": evaluated}
    paths = [
        merged(table, tmp_path / f"{i}.parquet", by="prompt", **options)
        for i, table in enumerate(tables)
    ]
    both = merged(paths, tmp_path / "both.parquet")
    assert fields(both)["evaluated"] == evaluated
    assert_as_alone(blest.estimate(both), tables, rel=1e-6, **options)


def test_a_group_keeps_its_own_doubts_and_an_emptied_one_is_remembered(tmp_path):
    rows = pd.concat([chains("ac"), chains("b", steps=40)])
    result = blest.estimate(
        merged(rows, tmp_path / "m.parquet", by="prompt", chain=True, burn_in=50)
    )
    assert [group.N for group in result.groups] == [2900, 0, 2900]
    assert ["chain-dropped" in codes(group) for group in result.groups] == [False, True, False]


def test_groups_are_never_pooled(tmp_path):
    rows = prompts([1, 2]).assign(logp=-1.0, f=0.0, seed=7)  # which would pass every check
    grouped = merged(rows, tmp_path / "grouped.parquet", by=["prompt", "seed"])
    whole = merged(rows.drop(columns="prompt"), tmp_path / "whole.parquet")
    for inputs, options in [([whole, grouped], {}), (grouped, {"by": "seed"})]:
        with pytest.raises(blest.InputError, match="prompt"):
            blest.estimate(inputs, **options)
    with pytest.raises(blest.InputError, match="prompt"):
        blest.Accumulator().merge(grouped)
    with pytest.raises(blest.InputError, match="lacks the summaries"):
        blest.estimate(pq.read_table(grouped))


def test_a_folder_may_add_a_label_but_a_merged_sample_cannot_be_split(tmp_path):
    tables = {size: prompts([1, 2], seed=size) for size in (4, 8)}
    for size, table in tables.items():
        (folder := tmp_path / "runs" / f"L={size}").mkdir(parents=True)
        merged(table, folder / "m.parquet", by="prompt")
    result = blest.estimate(tmp_path / "runs", by=["L", "prompt"])
    assert_same_numbers(result.groups[3], blest.estimate(tables[8], by="prompt").groups[1])

    rows = metropolis(500, 0)
    whole = merged(rows.assign(odd=rows.state % 2), tmp_path / "whole.parquet", chain=True)
    with pytest.raises(blest.InputError, match="cannot be split"):
        blest.estimate(whole, by="odd")


def test_an_observable_that_varies_in_one_group_is_left_out_of_all(tmp_path):
    rows = prompts([1, 2])
    rows["step"] = np.where(rows.prompt == 2, np.cos(rows.index), 0.0)
    result = blest.estimate(merged(rows, tmp_path / "m.parquet", by="prompt"))
    assert [list(group.estimates) for group in result.groups] == [["f"], ["f"]]


def test_a_file_of_groups_is_plain_parquet(tmp_path):
    path = merged(prompts("ab"), tmp_path / "m.parquet", by="prompt")
    draws = pl.read_parquet(path).group_by("prompt").agg(pl.col("count").sum())
    assert sorted(draws.rows()) == [("a", 300), ("b", 300)]


def test_damage_to_the_annex_is_an_error(tmp_path):
    path = merged(prompts("ab"), tmp_path / "m.parquet", by="prompt")
    whole = path.read_bytes()
    trailer = whole.rindex(b"BLESTANX") - 16
    start = int.from_bytes(whole[trailer : trailer + 8], "little")
    for place in [*range(start, start + 24), trailer - 100, *range(trailer, trailer + 24)]:
        path.write_bytes(whole[:place] + bytes([whole[place] ^ 0x90]) + whole[place + 1 :])
        with pytest.raises(blest.InputError, match=r"damaged|lacks the summaries"):
            blest.estimate(path)
    path.write_bytes(whole + whole)
    with pytest.raises(blest.InputError, match=r"several Parquet files|joined to another"):
        blest.estimate(path)


def test_large_sums_over_time_stay_out_of_the_footer(tmp_path):
    rng = np.random.default_rng(0)
    states, f = rng.integers(40, size=(128, 8)), rng.normal(size=(40, 1500))
    rows = {"state": states, "logp": np.zeros(states.shape), "f": f[states]}
    path = merged(rows, tmp_path / "wide.parquet", chain=True)
    assert (fields(path)["annex"], pq.read_metadata(path).serialized_size < 10**5) == (True, True)
    options = {"f": ["f[0]", "f[1499]"], "chain": True}
    stored, direct = blest.estimate(path, **options), blest.estimate(rows, **options)
    assert stored.chain.chains == 128
    assert stored.estimates["f[1499]"].value == pytest.approx(direct.estimates["f[1499]"].value)


def test_evaluated_states_need_no_flag_and_an_older_release_cannot_misread_them(tmp_path):
    rows, options = metropolis(2000, 0, evaluated=True), {"chain": True, "evaluated": True}
    path = merged(rows, tmp_path / "once.parquet", **options)
    again = merged(path, tmp_path / "again.parquet")
    assert pq.read_table(again)["count"].to_numpy().min() == 0
    assert (fields(again)["format_version"], fields(again)["annex"]) == (3, False)
    assert_same_numbers(blest.estimate(again), blest.estimate(rows, **options), 1e-6)

    drawn = merged(metropolis(1000, 1), tmp_path / "drawn.parquet", chain=True)
    assert fields(drawn)["format_version"] == 2
    assert fields(merged([drawn, path], tmp_path / "both.parquet"))["evaluated"]


def test_a_target_reads_the_mass_under_its_original_name(tmp_path):
    rows = prompts([1]).drop(columns="prompt").rename(columns={"logp": "logq"})
    rows["logp"] = 1.1 * rows.logq
    path = merged(merged(rows, tmp_path / "once.parquet", logp="logq"), tmp_path / "again.parquet")
    assert (fields(path)["format_version"], fields(path)["mass_name"]) == (1, "logq")
    for target in ("logp", "logq+0.1*f"):
        direct = blest.estimate(rows, logp="logq", target=target, f="f")
        assert_same_numbers(blest.estimate(path, target=target, f="f"), direct)


def fixture_rows(seed):
    """A walk on a ring of 60 states that needs no random generator, with its other neighbours."""
    state, word, rows = 0, seed, []
    for _ in range(600):
        word = (word * 1103515245 + 12345) % 2**31
        step = (1 + (word >> 20) % 9) * (1 if word >> 16 & 1 else -1)
        state = (state + step) % 60
        rows += [(state, 1), ((state + 30) % 60, 0), (60 + word % 7, 0)]
    states, count = np.array(rows).T
    log_p = np.where(states < 60, 0.0, -9.0)
    return pd.DataFrame({"state": states, "count": count, "logq": log_p, "f": np.cos(states)})


FIXTURE_OPTIONS = {"chain": True, "burn_in": 20, "logp": "logq"}


@pytest.mark.parametrize(
    ("name", "evaluated"), [("format3_evaluated.parquet", True), ("format3_annex.parquet", False)]
)
def test_format_3(name, evaluated):
    direct = blest.estimate(fixture_rows(1), evaluated=evaluated, **FIXTURE_OPTIONS)
    assert fields(FIXTURES / name)["format_version"] == 3
    assert_same_numbers(blest.estimate(FIXTURES / name), direct, 1e-6)


def test_format_3_with_groups():
    rows = pd.concat([fixture_rows(seed).assign(L=size) for seed, size in [(1, 16), (2, 4)]])
    result = blest.estimate(FIXTURES / "format3_groups.parquet")
    assert [group.key for group in result.groups] == [{"L": 4}, {"L": 16}]
    assert_as_alone(result, [rows], rel=1e-6, evaluated=True, **FIXTURE_OPTIONS)

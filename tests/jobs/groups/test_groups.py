"""estimate, solve-z and weights under `by`."""

import operator
import os
import pickle
import statistics
from functools import partial

import numpy as np
import pandas as pd
import pytest

import blest
from blest.jobs.groups import group_reading
from blest.jobs.groups.helper_processes import shared_with_helpers
from blest.tally.groups import group_keys
from tests.group_support import DOMAIN, assert_as_alone, chains, prompts
from tests.support import codes, message, run, run_json

ROWS = prompts([10, 9, 100, -1])


@pytest.mark.parametrize(
    "options",
    [
        {"covariance": True, "derive": "v=var(f)", "histogram": "f:-2:2:4"},
        {"varying_f": True},
        {"hash": True, "method": "exact"},
        {"target": "1.2*logp", "top": 3},
    ],
)
def test_a_group_has_the_numbers_of_its_rows_alone(options):
    result = blest.estimate(ROWS, by="prompt", **options)
    assert [group.key for group in result.groups] == [{"prompt": n} for n in (-1, 9, 10, 100)]
    assert_as_alone(result, [ROWS], **options)
    assert result.trusted


@pytest.mark.parametrize("evaluated", [False, True])
def test_chains_end_with_their_inputs_and_belong_to_one_group(evaluated):
    tables = [chains("ab", evaluated=evaluated), chains("bc", seed=1, evaluated=evaluated)]
    options = {"chain": True, "burn_in": 50, "evaluated": evaluated}
    result = blest.estimate(tables, by="prompt", **options)
    assert [group.chain.chains for group in result.groups] == [2, 4, 2]
    assert_as_alone(result, tables, **options)


def test_beyond_the_budget(write):
    rows = pd.concat([prompts(range(30), 400), prompts([30], 30_000)]).sample(
        frac=1, random_state=0
    )
    result = blest.estimate(write(rows, "rows.parquet"), by="prompt", memory="1M")
    assert_as_alone(result, [rows])
    assert pickle.loads(pickle.dumps(result)) == result


def test_each_group_has_its_own_texts_in_a_histogram():
    rows = ROWS.assign(answer=ROWS.prompt.astype(str) + np.where(ROWS.state % 2, "yes", "no"))
    result = blest.estimate(rows, by="prompt", histogram="answer")
    assert [entry.label for entry in result.groups[1].histograms["answer"]] == ["9no", "9yes"]


def test_the_average_is_the_plain_mean():
    result = blest.estimate(ROWS, by="prompt")
    of_log_z = [(group.log_z, group.log_z_stderr) for group in result.groups]
    of_f = [(group.estimates["f"].value, group.estimates["f"].stderr) for group in result.groups]
    for mean, pairs in [(result.average.log_z, of_log_z), (result.average.estimates["f"], of_f)]:
        values, errors = zip(*pairs, strict=True)
        assert mean.value == pytest.approx(statistics.mean(values))
        assert mean.stderr == pytest.approx(statistics.stdev(values) / 2)
        assert mean.high - mean.value == pytest.approx(3.182446305 * mean.stderr)  # Student's t₃
        assert mean.sampling_stderr == pytest.approx(np.linalg.norm(errors) / 4)


@pytest.mark.parametrize(
    ("labels", "keys"),
    [
        (["10", "9", "+8"], [8, 9, 10]),
        (["10", "0.5", "1e-3"], [0.001, 0.5, 10.0]),
        (["10", "9", "x"], ["10", "9", "x"]),
        (["4711.10", "4711.1", "800"], ["800", "4711.1", "4711.10"]),
    ],
)
def test_keys_are_numbers_if_all_are_and_none_are_lost(labels, keys, write):
    result = blest.solve_z(write(prompts(labels, 50)), by="prompt")
    found = [group.key["prompt"] for group in result.groups]
    assert (found, [*map(type, found)]) == (keys, [*map(type, keys)])


def test_a_folder_and_a_column_together_and_their_use_in_formulas(write, tmp_path):
    for size in (16, 4):
        write(prompts("ba", seed=size), f"L={size}/rows.csv")
    result = blest.estimate(tmp_path, by=["L", "prompt"], derive="scaled=mean(f)/L")
    assert [tuple(g.key.values()) for g in result.groups] == [
        (4, "a"),
        (4, "b"),
        (16, "a"),
        (16, "b"),
    ]
    for group in result.groups:
        scaled, f = group.estimates["scaled"], group.estimates["f"]
        assert scaled.value == pytest.approx(f.value / group.key["L"])
    assert list(result.to_frame().columns[:2]) == ["L", "prompt"]


def test_groups_at_their_own_temperatures():
    rows = [DOMAIN.counts(2000, seed=1, power=beta) | {"beta": beta} for beta in (1.0, 1.5)]
    rows = pd.concat(map(pd.DataFrame, rows))
    rows["energy"] = -rows.pop("logp")
    for group in blest.estimate(rows, by="beta", derive="u=beta*mean(energy)").groups:
        beta = group.key["beta"]
        assert abs(group.log_z - np.log((DOMAIN.p**beta).sum())) < 4 * group.log_z_stderr
        assert group.estimates["u"].value == pytest.approx(beta * group.estimates["energy"].value)


def test_small_groups_stop_no_others_and_a_warning_is_given_once():
    tiny = pd.DataFrame(
        {"state": [1, 1, 2, 3, 4], "logp": -1.0, "f": 0.5, "prompt": [200, 201, 201, 202, 202]}
    )
    result = blest.estimate(pd.concat([ROWS, tiny]), by="prompt")
    assert [group.N for group in result.groups] == [300] * 4 + [1, 2, 2]
    assert len(codes(result)) == len(result.warnings)
    assert "of 7 groups (" in message(result, "no-repeats")
    assert "prompt=201, prompt=202" in message(result, "no-repeats")
    # The groups that have a Z are no fair selection.
    assert (result.average.log_z.value, result.average.log_z.groups) == (None, 4)
    assert result.average.estimates["f"].groups == 7
    with pytest.raises(blest.StrictError, match="no-repeats"):
        blest.estimate(pd.concat([ROWS, tiny]), by="prompt", strict=True)
    blest.estimate(pd.concat([ROWS, tiny]), by="prompt", strict=True, allow=[*codes(result)])


def test_a_group_that_the_burn_in_empties():
    rows = pd.concat([chains("ac"), chains("b", steps=40)])
    result = blest.estimate(rows, by="prompt", chain=True, burn_in=50)
    assert [(group.N, group.trusted) for group in result.groups] == [
        (2900, True),
        (0, False),
        (2900, True),
    ]
    assert "prompt=b" in message(result, "empty-group")
    assert "burn_in=50" in message(result, "empty-group")
    assert (result.trusted, result.average.estimates["f"].groups) == (False, 2)
    assert "prompt" in repr(result)
    with pytest.raises(blest.InputError, match="leaves no draws"):
        blest.estimate(rows, by="prompt", chain=True, burn_in=5000)


def test_a_group_with_no_draw_in_the_target():
    rows = ROWS.assign(fits=(ROWS.state % 2) * (ROWS.prompt != 9))
    result = blest.estimate(rows, by="prompt", target="logp+log(fits)", f="f")
    assert [group.trusted for group in result.groups] == [True, False, True, True]
    assert "prompt=9: The target" in message(result, "empty-group")


def test_a_wrong_group_is_named_and_leaves_the_others_trusted():
    wrong = pd.DataFrame(DOMAIN.rows(3000)).assign(prompt=5)
    result = blest.estimate(pd.concat([ROWS, wrong.assign(logp=2 * wrong.logp)]), by="prompt")
    assert [group.trusted for group in result.groups] == [True, False, True, True, True]
    assert not result.trusted
    assert message(result, "counts-disagree").startswith("In the group prompt=5: ")


def test_a_conflict_names_its_group():
    rows = pd.concat([ROWS, pd.DataFrame({"state": [0], "logp": 5.0, "f": 0.0, "prompt": 9})])
    with pytest.raises(blest.InputError, match="In the group prompt=9: "):
        blest.estimate(rows, by="prompt")


def test_a_given_z_that_one_group_contradicts_names_that_group():
    rows = prompts("ab")  # The Z of b is e.
    with pytest.raises(blest.InputError, match="In the group prompt=b: The given Z"):
        blest.estimate(rows, by="prompt", normalized=True)


def test_too_many_groups(monkeypatch):
    monkeypatch.setattr(group_keys, "MOST_GROUPS", 3)
    with pytest.raises(blest.InputError, match="more groups than the limit of 3"):
        blest.estimate(ROWS, by="prompt")


def test_no_draws_at_all():
    with pytest.raises(blest.InputError, match="no draws"):
        blest.estimate(ROWS.assign(count=0), by="prompt")


def test_helper_processes_change_no_bit(monkeypatch):
    monkeypatch.setattr(group_reading, "_WORTH_HELPERS", 2)
    monkeypatch.setattr(group_reading, "_BUNDLED_GROUPS", 2)
    monkeypatch.setattr(group_reading, "_SMALL_BYTES", 2**14)
    rows = pd.concat([prompts(range(12), 100), prompts([5.5], 3000)])
    shared, alone = (blest.estimate(rows, by="prompt", threads=n, memory="1G") for n in (2, 1))
    assert shared == alone


def test_a_helper_does_the_work_and_one_that_fails_is_done_without(write):
    with shared_with_helpers(operator.call, 1) as shared, write("four").open() as file:
        assert len({shared(os.getpid) for _ in range(2)}) == 2
        # Only this process has the file open.
        assert [shared(partial(os.pread, file.fileno(), 4, 0)) for _ in range(3)] == [b"four"] * 3


@pytest.mark.parametrize("options", [{}, {"chain": True, "burn_in": 100, "evaluated": True}])
def test_the_weights_of_each_groups_rows_give_its_estimate(options):
    rows = chains("ab", evaluated=True) if options else ROWS
    weighted = rows.f * blest.weights(rows, by="prompt", **options)
    result = blest.estimate(rows, by="prompt", **options)
    estimates = [group.estimates["f"].value for group in result.groups]
    assert weighted.groupby(rows.prompt).sum().tolist() == pytest.approx(estimates)


@pytest.mark.parametrize("name", ["weights.csv", "weights.parquet"])
def test_the_file_of_weights_has_the_keys(name, tmp_path):
    result = blest.estimate(ROWS, by="prompt", weights=tmp_path / name)
    table = (pd.read_csv if name.endswith("csv") else pd.read_parquet)(tmp_path / name)
    assert list(table.columns) == ["prompt", "state", "count", "logp", "weight"]
    table = table.merge(ROWS[["prompt", "state", "f"]].drop_duplicates())
    estimates = [group.estimates["f"].value for group in result.groups]
    assert (table.weight * table.f).groupby(table.prompt).sum().tolist() == pytest.approx(estimates)


def test_the_commands(write):
    path = write(ROWS)
    record = run_json("estimate", path, "--by", "prompt", "--strict")
    assert record == blest.estimate(path, by="prompt").to_dict()
    assert list(record) == ["by", "trusted", "warnings", "groups", "average"]
    lines = run("solve-z", "--by", "prompt", "--format", "csv", stdin=path.read_bytes()).out
    assert [line.split(",")[0] for line in lines.splitlines()[:5]] == [
        "prompt",
        "-1",
        "9",
        "10",
        "100",
    ]

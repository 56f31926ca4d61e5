"""Columns without a role that may change what the rows mean."""

import numpy as np
import pytest

import blest

RNG = np.random.default_rng(0)
STATE = RNG.integers(30, size=300)
LEVELS, OTHER = RNG.normal(size=(2, 30))
DRAWS = {"state": STATE, "logp": LEVELS[STATE], "m": STATE % 7 - 0.5}
LADDER = {"state": STATE, "energy": LEVELS[STATE], "beta": np.arange(300) % 3 / 2}


@pytest.mark.parametrize("name", ["weight", "log_weight", "dt", "residence", "logq", "LogPrior"])
def test_a_column_of_weights_is_named_until_an_option_names_it(read, name):
    data = DRAWS | {name: np.exp(OTHER[STATE])}
    for options in ({}, {"f": "m"}, {"chain": True}):
        assert read(data, **options).hints["suspect:weight"] == name
    assert name in read(data).f
    assert read(LADDER | {name: OTHER[STATE]}, scan=True).hints["suspect:weight"] == name
    for keyword, text in (("f", "{}"), ("target", "logp+{}"), ("logp", "logp-{}")):
        assert "suspect:weight" not in read(data, **{keyword: text.format(name)}).hints


@pytest.mark.parametrize(
    "columns",
    [
        {"weight": np.ones(300)},
        {"logq": LEVELS[STATE] + 3},
        {"logprior": OTHER[STATE], "loglik": (LEVELS - OTHER)[STATE]},
    ],
)
def test_weights_that_change_nothing_are_not_named(read, columns):
    assert "suspect:weight" not in read(DRAWS | columns).hints


@pytest.mark.parametrize("labels", [np.array(["a", "b", "c"]), np.array([0.1, 0.2, 0.3])])
def test_the_column_that_explains_a_conflict(read, given, labels):
    group = np.random.default_rng(1).integers(3, size=300)
    data = DRAWS | {"logp": LEVELS[STATE] + group, "size": 4 + 0 * group, "prompt": labels[group]}
    assert read(given(data)).hints["suspect:group"] == "prompt"


@pytest.mark.parametrize("block", [50, 250])
def test_a_column_in_blocks_may_tell_groups_apart(read, write, block):
    data = DRAWS | {"seed": np.arange(300) // 50, "L": np.arange(300) // block}
    assert read(write(data)).hints == {"suspect:group": "L"}
    assert not read(write(data), by="L").hints
    assert not read(DRAWS).hints


def test_labels_that_vary_between_the_inputs(read, write):
    paths = [write(DRAWS, f"seed={i}_J=1_h={i}_L={i}/a.csv") for i in (1, 2)]
    assert read(paths).hints == {"suspect:label": "h\nL"}
    assert read(paths, by="L").hints == {"suspect:label": "h"}


def test_a_scan_doubts_a_mass_that_contradicts_the_energy(read):
    fitting = -LADDER["beta"] * (LADDER["energy"] + 5)
    for mass in ({"logp": fitting.round(2)}, {"p": np.exp(fitting).round(3)}, {"p": OTHER[STATE]}):
        assert not read(LADDER | mass, scan=True).findings
    for mass in ({"logp": fitting + OTHER[STATE]}, {"p": np.exp(OTHER[STATE])}):
        assert "--logp" in read(LADDER | mass, scan=True).findings["column-role"]
    flat = {"state": STATE, "energy": LEVELS[STATE], "logp": OTHER[STATE]}
    assert "--logp logp" in read(flat, scan=True, betas=(0,)).findings["column-role"]
    assert not read(flat, scan=True, betas=(0,), f="logp").findings


@pytest.mark.parametrize("options", [{"beta": 0.5}, {"scan": True, "betas": (0.5,)}])
def test_an_energy_is_a_state_only_if_each_level_is_one(read, options):
    rng = np.random.default_rng(2)
    spins = rng.binomial(40, 1 / (1 + np.exp(0.5)), 300)
    for energy in (spins, rng.normal(40, 6, 300).round(3)):
        found = read({"energy": energy}, state="energy", **options)
        assert "an energy is no state" in found.findings["column-role"]
    oscillator = rng.geometric(1 - np.exp(-0.5), 300)
    for energy in (oscillator, rng.normal(size=300)):
        assert "column-role" not in read({"energy": energy}, state="energy", **options).findings


@pytest.mark.parametrize("piece", [2**12, 2**20])
@pytest.mark.parametrize("rows", [3, 150, 2047, 2048, 2049])
def test_a_row_of_totals_is_judged_alike_in_any_batch(read, write, rows, piece):
    table = "state,count,p\n" + "".join(f"{i:04},2,0.25\n" for i in range(rows))
    totals = f"Total,{2 * rows},{rows / 4}\n"
    with pytest.raises(blest.InputError, match=f"line {rows + 2}.*totals"):
        read(write(table + totals), piece=piece)
    assert read(write(table + totals), piece=piece, skip_bad_rows=True).rows.size == rows
    assert "total-row" in read(write(table + "Total,2,0.25\n"), piece=piece).findings


def test_a_state_named_total_is_doubted_only_in_the_last_row(read, write):
    assert not read(write("state,p\n" + "total,0.5\n" * 3000 + "a,0.5\n"), piece=2**12).findings

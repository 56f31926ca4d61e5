import numpy as np
import pandas as pd
import pytest

from tests.support import PLAIN


def draws(size, n, seed=0, power=1.0):
    rng = np.random.default_rng(seed)
    p = rng.permutation(np.arange(1.0, size + 1) ** -power)
    state = rng.choice(size, n, p=p / p.sum())
    return pd.DataFrame({"state": state, "logp": np.log(p[state]), "m": np.sin(state)})


def counted(frame, name):
    return frame.groupby(list(frame), as_index=False).size().rename(columns={"size": name})


def runs(frame, name):
    run = (frame.state != frame.state.shift()).cumsum()
    return frame.groupby(run).first().assign(**{name: run.value_counts()}).reset_index(drop=True)


@pytest.mark.parametrize("name", ["weight", "len", "n", "shots", "freq", "n_samples"])
def test_counts_under_another_name(read, given, name):
    data = given(counted(draws(500, 3000), name))
    assert f"--count '{name}'" in read(data).findings["column-role"]
    assert "column-role" in read(data, f="m").findings
    for settled in ({"count": name}, {"f": name}, {"count": ""}):
        assert not read(data, **settled).findings


def test_frequencies_and_the_runs_of_a_chain(read):
    table = counted(draws(500, 3000), "freq")
    assert "column-role" in read(table.assign(freq=table.freq / 3000)).findings
    chain = runs(draws(8, 500), "weight")
    assert "column-role" in read(chain, chain=True).findings


@pytest.mark.parametrize("name", ["multiplicity", "N_i"])
def test_counts_that_only_the_tally_can_tell(read, name):
    assert read(counted(draws(500, 3000), name)).findings == {"suspect:count": name}


@pytest.mark.parametrize("size", [10, 1000, 10**6])
@pytest.mark.parametrize("name", ["length", "n", "weight"])
def test_honest_whole_numbers_are_observables(read, size, name):
    frame = draws(size, 400, power=0.5)
    frame[name] = [3 + state.bit_count() for state in frame.state]
    assert not read(frame).findings


@pytest.mark.parametrize("size", [30, 10**6])
@pytest.mark.parametrize("values", [2, 40])
def test_an_observable_named_c(read, size, values):
    frame = draws(size, 400, power=0.5)
    frame["c"] = frame.state % values
    assert "'c'" in read(frame).findings["column-role"]
    assert not read(frame, count="c").findings
    assert "c" in read(frame, count="").f


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("size", "n"), [(5, 1000), (500, 3000), (10**5, 300)])
def test_true_counts_named_c(read, size, n, seed):
    frame = draws(size, n, seed)
    shards = pd.concat([counted(frame[i::5], "c") for i in range(5)])
    for data in (counted(frame, "c"), shards, frame.assign(c=1)):
        assert not read(data).findings
    assert not read(runs(frame, "c"), chain=True).findings


def test_a_counter_named_state(read, given):
    frame = draws(1000, 100)
    frame = frame.loc[frame.index.repeat(3)].rename(columns={"state": "config"})
    steps = np.arange(len(frame))
    for step in (1, 10):
        data = given(frame.assign(state=step * steps))
        assert "--state" in read(data).findings["column-role"]
        assert not read(data, state="config").findings.keys() - {"suspect:count"}


def test_states_that_are_numbered_in_order(read):
    frame = draws(50, 300).assign(state=np.arange(300))
    assert not read(frame).findings
    assert not read(frame.assign(count=2)).findings
    assert not read(PLAIN | {"state": range(5)}).findings


def test_a_row_number_that_a_glob_catches_is_no_part_of_the_state(read):
    frame = pd.DataFrame({"x": [0, 1] * 10, "y": 1, "logp": 0.0})
    assert read(frame.reset_index(), state="*").states == ["0,1", "1,1"] * 10
    assert read(frame.assign(index=[3, 4] * 10), state="*").states[0] == "3,0,1"


def test_a_counter_that_a_glob_catches_is_no_part_of_the_state(read):
    data = {"step": np.arange(20), "s0": [0, 1] * 10, "s1": [1] * 20, "logp": [0.0] * 20}
    assert read(data, state="s*").states == ["0,1", "1,1"] * 10

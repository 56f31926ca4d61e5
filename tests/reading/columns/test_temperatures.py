import numpy as np
import pytest

import blest

RUN = {"state": [1, 2, 3], "energy": [-24.0, 0.7, 3.0], "m": [1.0, 0.0, 0.5]}


def test_a_scan_reads_the_energy_and_each_rows_beta(read, given):
    beta = np.array([0.44, -0.0, -1.1], np.float32)
    found = read(given({"m": RUN["m"], "logp": [1, 2, 3], "Beta": beta} | RUN), scan=True)
    assert found.betas == [0.44, 0, -1.1]
    assert not np.signbit(found.betas[1])
    assert found.rows.values[0].tolist() == [0.44 * 24, 0, 1.1 * 3]
    assert (list(found.f), found.f["energy"]) == (["energy", "m"], RUN["energy"])


def test_the_energy_comes_first_whatever_its_name(read):
    data = RUN | {"H": [1, 2, 4], "T": [2, 4, 0.5]}
    found = read(data, scan=True, energy="H", temperature_column="T")
    assert found.f == {"energy": [1, 2, 4], "m": RUN["m"]}
    assert found.betas == [0.5, 0.25, 2]
    found = read(data, scan=True, energy="2*h", beta_column="T", f="y=m*energy")
    assert found.f == {"energy": [2, 4, 8], "y": [2, 0, 4]}


def test_betas_for_all_inputs_or_for_each(read, write):
    folder = write(RUN, "a/1.csv").parent
    write(RUN, "a/2.csv")
    paths = [folder, write(RUN)]
    assert read(paths, scan=True, betas=(1, 2)).betas == [1] * 6 + [2] * 3
    assert read([RUN, RUN], scan=True, betas=(3,)).betas == [3] * 6
    with pytest.raises(blest.UsageError, match="3 values, for 2 inputs"):
        read(paths, scan=True, betas=(1, 2, 3))


def test_betas_from_folders(read, write):
    paths = [write(RUN, "L=8_beta=0.25/a.csv"), write(RUN, "temperature=2/a.parquet")]
    assert read(paths, scan=True).betas == [0.25] * 3 + [0.5] * 3
    assert read(write(RUN, "T=4/a.csv"), scan=True, temperature_column="T").betas[0] == 0.25


@pytest.mark.parametrize("f", ["m", "*"])
def test_a_merged_file_gives_its_beta_and_its_energy(read, merge, tmp_path, f):
    merge(RUN, tmp_path / "a.parquet", beta=0.37, f=f)
    found = read(tmp_path / "a.parquet", scan=True)
    assert (sorted(found.f["energy"]), list(found.f)) == (RUN["energy"], ["energy", "m"])
    assert found.rows.values[0].tolist() == [-0.37 * energy for energy in found.f["energy"]]
    assert found.betas == [0.37] * 3
    with pytest.raises(blest.InputError, match="temperatures disagree"):
        read(tmp_path / "a.parquet", scan=True, betas=(0.4,))


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (RUN, {}, "does not say at which temperature"),
        ({"state": [1], "logp": [0], "beta": [1]}, {}, "no column for the energy"),
        (RUN | {"temperature": [1, 0, 1]}, {}, "row 2.*a temperature other than 0"),
        (RUN | {"beta": [1, 1, None]}, {}, "row 3.*empty"),
        (RUN | {"beta": [1, 1, 1]}, {"betas": [2]}, "temperatures disagree"),
        (RUN | {"beta": [1, 1, 2]}, {"betas": [1]}, "row 3.*several temperatures"),
    ],
)
def test_what_a_scan_refuses(read, data, options, words):
    with pytest.raises(blest.InputError, match=words):
        read(data, scan=True, **options)


def test_several_temperatures_are_no_one_sample(read, given, write):
    state = np.arange(600)
    late = np.repeat([0.5, 0.7], 300)
    for data, options in (
        ({"state": state, "energy": state, "beta": late}, {"beta": 0.5}),
        ({"state": state, "logp": -late * state, "Temperature": 1 / late}, {}),
    ):
        with pytest.raises(blest.InputError, match=r"(?s)several temperatures.*blest scan"):
            read(given(data), **options)
    for names in (["beta=0.5", "beta=0.7"], ["T=2", "T=3"]):
        with pytest.raises(blest.InputError, match=f"(?s)folder '{names[1]}'.*blest scan"):
            read([write(RUN, f"{name}/a.csv") for name in names], beta=0.5)


def test_a_stated_temperature_must_fit_beta_to_its_digits(read, write):
    assert read(RUN | {"temperature": [2.27] * 3}, beta=0.4406868).rows.size == 3
    for data in (RUN | {"beta": [0.45] * 3}, write(RUN, "temperature=2.3/a.csv")):
        with pytest.raises(blest.InputError, match="temperatures disagree"):
            read(data, beta=0.4406868)


def test_a_coefficient_named_beta_is_an_observable(read):
    beta = np.random.default_rng(0).normal(size=50)
    assert "beta" in read({"state": np.arange(50), "logp": -(beta**2), "beta": beta}).f
    assert "beta" in read(RUN | {"beta": [1, 2, 3]}, beta=1, f="beta").f


@pytest.mark.parametrize("name", ["beta", "temperature"])
def test_a_parameter_on_a_grid_is_an_observable(read, name):
    state = np.random.default_rng(0).integers(60, size=400)
    rows = {"state": state, "logp": -state / 60, name: 1 + state % 5}
    assert read(rows).f[name] == rows[name].tolist()
    table = {key: values[np.unique(state, return_index=True)[1]] for key, values in rows.items()}
    table[name] = np.random.default_rng(0).permutation(table[name])
    assert name in read(table | {"count": np.full(len(table[name]), 7)}).f


@pytest.mark.parametrize("order", ["in turn", "shuffled"])
def test_runs_that_share_no_state_are_still_several_temperatures(read, order):
    rng = np.random.default_rng(0)
    cold = np.arange(400) % 2 if order == "in turn" else rng.integers(2, size=400)
    hot_states = 10 + rng.integers(5 if order == "in turn" else 10**9, size=400)
    state = np.where(cold, rng.integers(3, size=400), hot_states)
    with pytest.raises(blest.InputError, match="several temperatures"):
        read({"state": state, "logp": -1.0 * cold, "beta": 0.1 + cold})


@pytest.mark.parametrize("beta", [0.4009, 1.677, 38.68, 1052.6])
def test_a_temperature_may_be_in_kelvin(read, write, beta):
    for data in (RUN | {"temperature": [300] * 3}, write(RUN, "temp=300/a.csv")):
        assert read(data, beta=beta).rows.values[0, 2] == -3 * beta
        with pytest.raises(blest.InputError, match="temperatures disagree"):
            read(data, beta=1.1 * beta)


def test_a_scalar_beside_the_arrays_states_the_temperature(read, tmp_path):
    paths = [tmp_path / "a.npz", tmp_path / "b.npz"]
    for path, beta in zip(paths, (0.5, 0.7), strict=True):
        np.savez(path, beta=beta, **RUN)
    assert list(read(paths[0], beta=0.5).f) == ["energy", "m"]
    with pytest.raises(blest.InputError, match="temperatures disagree"):
        read(paths[1], beta=0.5)
    with pytest.raises(blest.InputError, match="several temperatures"):
        read(paths, beta=0.5)


def test_a_stated_temperature_is_no_observable(read, write, merge, tmp_path):
    data = RUN | {"beta": [0.5] * 3}
    assert list(read(data, beta=0.5).f) == ["energy", "m"]
    merge(data, tmp_path / "a.parquet", beta=0.5, f=["energy", "m", "beta"])
    assert read([write(data), tmp_path / "a.parquet"], beta=0.5).rows.size == 6
    assert read([tmp_path / "a.parquet", write(data)], beta=0.5).rows.size == 6


@pytest.mark.parametrize("name", ["beta", "temp"])
@pytest.mark.parametrize("rows", [150, 3000])
@pytest.mark.parametrize("key", ["state", "value"])
def test_an_observable_by_which_the_rows_are_sorted(read, name, rows, key):
    state = np.random.default_rng(0).integers(60, size=rows)
    state = state[np.argsort(state if key == "state" else state // 20, kind="stable")]
    data = {"state": state, "logp": -state / 60, name: 1 + state // 20}
    assert read(data).f[name] == data[name].tolist()

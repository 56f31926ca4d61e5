"""Parameters, targets, groups and evaluated rows, as reading hands them on."""

import numpy as np
import pytest

import blest

RUN = {"state": [1, 2, 3], "bonds": [-4.0, 0.0, 2.0], "m": [2.0, 0.0, -1.0]}
FIELD = RUN | {"beta": [0.5, 0.5, 1.0], "h": np.array([0.1, -0.2, 0.1], np.float32)}
LOG_P = [0.5 * 4.2, 0, -2.1]


@pytest.mark.parametrize("mass", [{"energy": "bonds-h*m"}, {"logp": "-beta*(bonds-h*m)"}])
def test_each_row_has_its_log_p_in_its_own_ensemble(read, given, mass):
    found = read(given(FIELD), scan=True, parameter="h", **mass)
    assert found.parameters == [(0.5, 0.1), (0.5, -0.2), (1, 0.1)]
    assert found.rows.values[0] == pytest.approx(LOG_P)
    columns = found.columns
    assert (columns.parameters, columns.observables) == (["beta", "h"], ["bonds", "m"])
    assert (columns.needed, columns.hidden) == ({"bonds", "m"}, set())
    assert (columns.mass_kind, columns.mass_formula.text) == next(iter(mass.items()))


def test_parameters_from_folders_and_merged_files(read, write, merge, tmp_path):
    raw = write(RUN, "beta=0.3_h=-0.2/a.csv")
    (tmp_path / "h=0.1").mkdir()
    merged = tmp_path / "h=0.1/a.parquet"
    merge(RUN, merged, energy="bonds-0.1*m", beta=0.5)
    options = {"scan": True, "parameter": "h", "f": "m"}
    found = read([raw, merged], energy="bonds-h*m", **options)
    assert found.parameters == [(0.3, -0.2)] * 3 + [(0.5, 0.1)] * 3
    assert (found.columns.observables, found.columns.hidden) == (["m", "bonds"], {"bonds"})
    with pytest.raises(blest.InputError, match="does not give the log p"):
        read([raw, merged], energy="bonds+h*m", **options)


def test_a_column_named_energy_is_hidden_where_the_formula_reads_it(read):
    data = FIELD | {"energy": RUN["bonds"]}
    found = read(data, scan=True, parameter="h", energy="energy-h*m", derive="mean(energy*h)")
    assert found.rows.values[0] == pytest.approx(LOG_P)
    assert (found.f["energy"], found.columns.hidden) == (RUN["bonds"], {"energy"})
    assert list(read(data, scan=True, parameter="h", energy="bonds-h*m").f) == ["bonds", "m"]
    assert not read(data, scan=True, logp="-beta*energy").columns.hidden


def test_a_scan_of_log_p_needs_no_beta(read, given):
    data = given(RUN | {"logp": [1.0, 2.0, 3.0]})
    found = read(data, scan=True, logp="logp", target="-beta*bonds", f="m")
    assert (found.parameters, found.columns.parameters) == ([()] * 3, [])
    assert found.columns.needed == found.columns.hidden == {"logp", "bonds"}
    assert found.f["logp"] == found.rows.values[0].tolist() == [1, 2, 3]
    with pytest.raises(blest.InputError, match="does not say at which temperature"):
        read(data, scan=True, logp="-beta*bonds")


def test_a_mass_may_read_the_temperature_column(read):
    found = read(RUN | {"temperature": [1, 2, 4]}, scan=True, logp="-bonds/temperature")
    assert found.rows.values[0].tolist() == [4, 0, -0.5]
    assert found.columns.in_temperatures
    assert found.columns.mass_formula.columns == ("bonds",)


@pytest.mark.parametrize("f", ["h", "y=h*m", "y=beta*m", "y=energy**2", "y=`beta`"])
def test_an_observable_may_not_read_a_parameter(read, f):
    with pytest.raises(blest.UsageError, match="cannot be computed from each row"):
        read(FIELD, scan=True, parameter="h", energy="bonds-h*m", f=f)


def test_the_columns_of_a_target_are_read(read):
    data = RUN | {"logq": [1.0, 2.0, 3.0]}
    found = read(data, logp="logq", target="logq+log(bonds>0)", f="m")
    assert found.columns.needed == found.columns.hidden == {"logq", "bonds"}
    assert read(data, logp="logq", target="logp-m").columns.needed == {"m"}
    with pytest.raises(blest.InputError, match="no column 'x', which --target"):
        read(data, logp="logq", target="2*x")


def test_a_scan_of_chains_has_the_samplers_counter(read, write):
    path = write(RUN | {"time": [3, 4, 5], "step": ["10", "?", "30"]})
    found = read(path, scan=True, chain=True, energy="bonds", betas=(1,), f="m")
    np.testing.assert_equal(found.rows.counter, [10, np.nan, 30])
    assert read(RUN, scan=True, chain=True, energy="bonds", betas=(1,)).rows.counter is None


@pytest.mark.parametrize("mass", [{"p": [0.5, 0.2, 0.0]}, {"logp": [-1.0, -2.0, -np.inf]}])
def test_evaluated_rows_are_kept_unless_p_is_zero(read, given, mass):
    found = read(given(RUN | mass | {"count": [1, 0, 0]}), chain=True, evaluated=True)
    assert found.table[:2] == (["1", "2"], [1, 0])
    assert found.batches[0].kept.tolist() == [True, True, False]
    with pytest.raises(blest.InputError, match="column of counts"):
        read(RUN | mass, chain=True, evaluated=True)


def test_groups_are_labelled_by_columns_and_folders(read, write):
    data = RUN | {"prompt": ["a", "b", "a"], "s0": [0, 1, 1], "size": [1.5, 2.0, 1.5]}
    path = write(data, "L=08/a.parquet")
    found = read(path, by=["prompt", "L", "size"], state="s*", logp="m/L", derive="mean(m*L)")
    assert found.groups == [("a", "08", "1.5"), ("b", "08", "2"), ("a", "08", "1.5")]
    assert (found.columns.state, list(found.f)) == (["s0", "state"], ["bonds", "m"])
    assert found.rows.values[0].tolist() == [0.25, 0, -0.125]
    with pytest.raises(blest.InputError, match=r"row 2.*label is missing"):
        read(RUN | {"prompt": ["a", None, "a"]}, by="prompt", logp="m")


def test_each_group_may_have_its_own_temperature(read, write):
    assert read(FIELD, by="beta", energy="bonds").rows.values[0].tolist() == [2, 0, -2]
    paths = [write(RUN, f"temperature={t}/a.csv") for t in (1, 2)]
    found = read(paths, by="temperature", energy="bonds")
    assert found.rows.values[0].tolist() == [4, 0, -2, 2, 0, -1]


def test_kelvin(read, write):
    beta = 1 / (8.617333262e-5 * 300)
    for data in (RUN | {"temperature": [300] * 3}, write(RUN, "T=300/a.csv")):
        found = read(data, energy="bonds", kb="eV")
        assert [found.columns.beta, found.rows.values[0, 0]] == pytest.approx([beta, 4 * beta])
        assert read(data, scan=True, energy="bonds", kb="eV").betas == pytest.approx([beta] * 3)
        with pytest.raises(blest.InputError, match="temperatures disagree"):
            read(data, energy="bonds", kb="eV", beta=0.4009)  # right for kJ/mol


def test_a_measured_temperature_is_no_parameter(read):
    rng = np.random.default_rng(0)
    data = {"state": np.arange(50), "energy": rng.random(50), "temperature": 2 + rng.random(50)}
    assert set(read(data, scan=True, betas=(0.4,)).betas) == {0.4}


def test_a_column_of_the_target_may_be_minus_infinity(read, given):
    data = RUN | {"logq": [1.0, 2.0, 3.0], "logp": [0.0, -np.inf, 1.0]}
    found = read(given(data), logp="logq", target="logp")
    assert np.exp(found.f["logp"]).tolist() == [1, 0, np.e]
    assert found.columns.hidden == {"logp"}


def test_a_merged_file_knows_its_mass_by_its_old_name(read, write, merge, tmp_path):
    data = RUN | {"logq": [1.0, 1.0, 1.0]}
    merge(data, tmp_path / "a.parquet", logp="logq")
    assert read(tmp_path / "a.parquet", target="logq+m").f["logq"] == [1, 1, 1]
    assert read([write(data), tmp_path / "a.parquet"], scan=True, logp="logq").f["logq"] == [1] * 6


def test_a_column_may_not_hide_the_label_of_a_parameter(read, write):
    path = write(RUN | {"H": [1, 2, 3]}, "beta=1_h=0.1/a.parquet")
    with pytest.raises(blest.InputError, match=r"'H' hides the folder 'h=0\.1'"):
        read(path, scan=True, parameter="h", energy="H-h*m")


def test_a_counter_that_would_be_left_out_is_not_read(read):
    data = {"step": [1, 2, 3], "state": [1, 2, 1], "logp": [0.0] * 3, "m": [1, 2, 1]}
    assert read(data).f["step"] == [0, 0, 0]
    assert "column-varies" in [warning.code for warning in blest.estimate(data).warnings]

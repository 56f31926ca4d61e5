"""Formulas, histograms and the forecast."""

import re
from collections import defaultdict

import numpy as np
import pyarrow as pa
import pytest
from mpmath import mp, mpf

import blest
from blest.systems.ising import Ising
from tests.oracle import oracle
from tests.support import PLAIN, Domain, assert_alike, assert_same, codes, message, run, run_json

DOMAIN = Domain(400, observables=2)
THERMODYNAMICS = [
    "heat_capacity=beta**2*var(energy)",
    "binder=1-mean(magnetization**4)/(3*mean(magnetization**2)**2)",
    "entropy=log_z+beta*mean(energy)",
]


def counted(draws, seed=0):
    data = DOMAIN.counts(draws, seed)
    a, b = data.pop("f").T
    return data | {"a": a + 3, "b": b * a, "level": np.round(a)}


def ising(draws, seed=0, **options):
    return pa.concat_tables(Ising(4, 0.35, **options).sample(draws, np.random.default_rng(seed)))


@pytest.mark.parametrize(
    "options", [{}, {"z": 1}, {"z": 1, "method": "ratio"}, {"method": "exact"}]
)
def test_a_mean_and_an_indicator_are_observables(options):
    data = counted(2000)
    data["zero"] = data["level"] == 0
    result = blest.estimate(data, derive="x=mean(a)", histogram="level", **options)
    assert_alike(result.estimates["x"], result.estimates["a"], 1e-9)
    (entry,) = (e for e in result.histograms["level"] if e.label == 0)
    for key in ("value", "stderr", "low", "high", "blue", "blue_stderr", "gain"):
        assert getattr(entry, key) == pytest.approx(
            getattr(result.estimates["zero"], key), rel=1e-9
        )


def test_a_formula_against_mpmath():
    """Its error is that of one observable: its linear part, with derivatives taken numerically."""
    data = counted(60)
    columns = [data["a"], data["b"], data["a"] * data["b"], data["a"] ** 2]
    found = [oracle(data["count"], data["logp"], x) for x in columns]

    def formula(a, b, ab, aa):
        return (ab - a * b) / mp.sqrt(aa - a * a) + mp.log(a) * mp.cos(b)

    for value, stderr in (("value", "stderr"), ("blue", "blue_stderr")):
        at = [mpf(own[value]) for own in found]
        slopes = [float(mp.diff(formula, at, [int(i == j) for j in range(4)])) for i in range(4)]
        linear = oracle(data["count"], data["logp"], np.dot(slopes, columns))
        ours = blest.estimate(data, derive="x=cov(a,b)/std(a)+log(mean(a))*cos(mean(b))").estimates[
            "x"
        ]
        assert getattr(ours, value) == pytest.approx(float(formula(*at)), rel=1e-10)
        assert getattr(ours, stderr) == pytest.approx(linear[stderr], rel=1e-7)


def test_log_z_is_a_quantity_too():
    result = blest.estimate(
        counted(2000), derive=["L=log_z", "S=log_z-mean(logp)"], covariance=True
    )
    own = result.estimates["L"]
    assert (own.value, own.stderr) == pytest.approx((result.log_z, result.log_z_stderr))
    assert (own.blue, result.estimates["S"].blue) == (None, None)
    assert result.covariance["S"]["S"] == pytest.approx(result.estimates["S"].stderr ** 2)
    distinct = {"state": ["x", "y", "z"], "p": [1, 2, 3], "f": [1, 5, 2]}
    result = blest.estimate(distinct, derive="S=log_z-mean(logp)")
    assert (result.estimates["S"].value, "nonlinear" in codes(result)) == (None, False)


def test_a_variance_keeps_its_digits_beside_a_large_mean():
    data = counted(2000)
    data["a"] = np.round(data["a"] * 8) / 8
    near, far = (blest.estimate(data | {"a": data["a"] + x}, derive="v=var(a)") for x in (0, 1e9))
    assert_alike(far.estimates["v"], near.estimates["v"], 1e-9)


@pytest.mark.parametrize(
    "formula", ["1/x", "x**2", "x*x", "sqrt(abs(x))", "x>0", "log(x-1)", "exp(300*x)"]
)
def test_a_formula_that_bends_within_its_errors_warns(formula):
    data = counted(2000)
    mean = blest.estimate(data).estimates["a"]
    x = f"(mean(a)-{mean.value - mean.stderr / 2})"
    result = blest.estimate(data, derive=["y=" + re.sub(r"\bx\b", x, formula), "fine=1/mean(a)"])
    assert re.findall(r"'(\w+)'", message(result, "nonlinear")) == ["y"]


@pytest.mark.parametrize(("draws", "chain"), [(5000, False), (30_000, True)])
def test_coverage_on_the_ising_model(draws, chain):
    system, covered = Ising(4, 0.35), defaultdict(list)
    chances = system.equilibrium().energy_distribution
    states = dict(zip(*system.density_of_states(), strict=True))
    for seed in range(50):
        options = {"beta": 0.35, "derive": THERMODYNAMICS, "histogram": "energy", "chain": chain}
        result = blest.estimate(ising(draws, seed, chain=chain), **options)
        assert not {"beta-unused", "nonlinear"} & codes(result)
        for name, truth in system.exact().derived.items():
            e = result.estimates[name]
            covered[name].append(e.low < truth < e.high)
            covered["blue"] += [abs(e.blue - truth) < 2 * e.blue_stderr] if e.blue else []
        for e in result.histograms["energy"][:7]:
            covered["histogram"].append(e.low < chances[e.label] < e.high)
            covered["blue histogram"].append(abs(e.blue - chances[e.label]) < 2 * e.blue_stderr)
            covered["states"].append(abs(e.states - states[e.label]) <= 2 * e.states_stderr + 1e-6)
    assert min(map(np.mean, covered.values())) >= 0.86
    assert np.mean(covered["blue histogram"]) < 0.995


def test_a_chains_formula_has_the_errors_of_the_same_observable():
    options = {"f": ["energy", "x=energy**2"], "derive": "y=mean(energy**2)", "chain": True}
    estimates = blest.estimate(ising(30_000, chain=True), **options).estimates
    assert_alike(estimates["y"], estimates["x"], 0.01)


def test_bins_hold_their_lower_edge_and_empty_ones_are_not_certain():
    data = PLAIN | {"x": [0.0, 0.3, 0.3, 0.9, 5.0]}
    entries = blest.estimate(data, histogram="x:0:0.9:3").histograms["x"]
    assert [(e.label, e.edges) for e in entries] == [
        (0.15, (0, 0.3)),
        (0.45, (0.3, 0.6)),
        (0.75, (0.6, 0.9)),
    ]
    assert [e.blue for e in entries] == pytest.approx([6 / 12, 4 / 12, 1 / 12])
    empty = blest.estimate(data, histogram="x:1:2:1").histograms["x"][0]
    assert (empty.value, empty.low, empty.states) == (0, 0, 0)
    assert 0.1 < empty.high < 0.5


def test_intervals_of_probabilities_stay_within_0_and_1():
    result = blest.estimate(PLAIN | {"rare": [0, 0, 0, 0, 1]}, histogram="f")
    for entry in (result.estimates["rare"], *result.histograms["f"]):
        assert 0 <= entry.low < entry.value < entry.high <= 1


def test_one_value_computed_in_two_ways_is_one_label():
    entries = blest.estimate(
        PLAIN | {"x": [0.1 * 3, 0.3, 0.7, 0.1 * 7, 0.3 - 0.1 * 3]}, histogram="x"
    )
    assert [entry.label for entry in entries.histograms["x"]] == [0, 0.3, 0.7]


def test_text_labels_everywhere(write, tmp_path):
    path = write(PLAIN | {"answer": ["yes", "=no", "yes", "maybe", "=no"]})
    entries = blest.estimate(path, histogram="answer").histograms["answer"]
    assert [(e.label, round(12 * e.blue)) for e in entries] == [
        ("=no", 4),
        ("maybe", 1),
        ("yes", 7),
    ]
    assert run("merge", path, "--histogram", "answer", "-o", tmp_path / "m.parquet").returncode == 0
    merged = blest.estimate(tmp_path / "m.parquet", histogram="answer")
    assert [vars(e) for e in merged.histograms["answer"]] == [
        pytest.approx(vars(e)) for e in entries
    ]
    assert list(blest.estimate(tmp_path / "m.parquet").estimates) == ["f"]
    assert merged.to_frame().loc["answer[yes]", "states"] == pytest.approx(entries[2].states)
    assert ",answer,'=no," in run("estimate", path, "--histogram", "answer", "--format", "csv").out


def test_beyond_memory_and_in_an_accumulator():
    data = Domain(200_000, 0.7).counts(100_000)
    options = {"derive": "v=var(f)+log_z", "histogram": "f:-1:1:4", "precision": 1e-3}
    direct = blest.estimate(data, f=["f", "g=f**2"], **options)
    accumulator = blest.Accumulator(memory="1M")
    accumulator.add(data["state"], data["logp"], data["f"], data["count"])
    result = accumulator.estimate(f=["f", "g=f**2"], **options)
    assert_same(result, direct)
    assert [e.states for e in result.histograms["f"]] == pytest.approx(
        [e.states for e in direct.histograms["f"]]
    )


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"derive": "x=mean(1/(f-4))"}, r"'1/\(f-4\)' is inf for the state 'c'"),
        ({"derive": "x=mean(g)"}, "'g'"),
        ({"derive": "f=mean(f)"}, "Two quantities are named 'f'"),
        ({"derive": "x=beta*mean(f)"}, "`beta`|beta="),
        ({"derive": "x=mean(f)", "varying_f": True}, "not both"),
    ],
)
def test_refusals(options, words):
    with pytest.raises(blest.BlestError, match=words):
        blest.estimate(PLAIN, **options)


def test_too_many_values_name_bins():
    with pytest.raises(blest.InputError, match=r"1,000 values(.|\n)*f:LOW:HIGH:COUNT"):
        blest.estimate(Domain(5000, 0.5).counts(5000), histogram="f")


@pytest.mark.parametrize("options", [{}, {"z": 1, "method": "ratio"}])
@pytest.mark.parametrize("factor", [3, 0.2, 0.03])
def test_the_forecast_comes_true(factor, options):
    domain = Domain(100_000)
    wanted = factor * blest.estimate(domain.counts(5000), **options).estimates["f"].stderr
    needed = (
        blest.estimate(domain.counts(5000), precision=wanted, **options).estimates["f"].draws_needed
    )
    assert blest.estimate(domain.counts(needed, 1), **options).estimates[
        "f"
    ].stderr == pytest.approx(wanted, rel=0.2)


def test_where_there_is_no_forecast(write):
    far = blest.estimate(Domain(100_000).counts(500), precision=1e-9)
    assert (far.estimates["f"].draws_needed, "1,000 times" in message(far, "no-forecast")) == (
        None,
        True,
    )
    record = run_json(
        "estimate", write(ising(5000, chain=True).to_pandas()), "--chain", "--precision", 0.1
    )
    assert record["estimates"]["energy"]["draws_needed"] is None
    assert "only for independent draws" in str(record["warnings"])
    assert "draws_needed" not in blest.estimate(PLAIN).to_dict()["estimates"]["f"]


def test_a_formula_that_cancels_has_the_error_of_its_rounding():
    data = counted(2000)
    result = blest.estimate(
        data | {"a": data["a"] + 1e9}, derive=["v=mean(a**2)-mean(a)**2", "w=var(a)"]
    )
    naive, stable = result.estimates["v"], result.estimates["w"]
    assert naive.low < stable.value < naive.high
    assert result.trusted


def test_the_states_of_a_value_that_fades_out_are_a_lower_limit():
    result = blest.estimate(ising(5000), histogram=["magnetization>0", "energy"])
    more = {name: {e.states_may_be_more for e in own} for name, own in result.histograms.items()}
    assert more == {"magnetization>0": {True}, "energy": {False}}
    assert "lower limit" in message(result, "few-states")


@pytest.mark.parametrize("seed", range(5))
def test_one_value_for_all_sampled_states_is_no_certainty(seed):
    (entry,) = blest.estimate(counted(2000, seed), histogram="a<100").histograms["a<100"]
    assert (entry.value, entry.stderr, entry.high) == (pytest.approx(1), 1 / 2000, 1)


def test_values_of_any_size_stay_apart():
    values = [1e-16, 1e-12, 1e-10, 0.5, 1e3]
    result = blest.estimate(
        PLAIN | {"x": values}, histogram=["x", "y=x:-2:0:1"], derive="z=mean(x>9)"
    )
    assert [entry.label for entry in result.histograms["x"]] == values
    assert (result.histograms["y"][0].edges, result.estimates["z"].low) == ((-2, 0), 0)


@pytest.mark.parametrize(
    ("beta", "sites", "wrong"),
    [(0.44, 1, False), (0.44, 16, False), (0.3, 1, True), (0.22, 1, True), (1 / 0.44, 1, True)],
)
def test_a_formula_with_another_beta_than_the_samples_is_untrusted(beta, sites, wrong):
    table = pa.concat_tables(Ising(4, 0.44).sample(5000, np.random.default_rng(0)))
    data = {name: table[name].to_numpy() for name in ("state", "logp", "energy")}
    data["energy"] = data["energy"] / sites
    result = blest.estimate(data, beta=beta, derive=THERMODYNAMICS[0])
    assert ("beta-disagrees" in codes(result), result.trusted) == (wrong, not wrong)

"""Results for a target, which is another mass than the one that was drawn."""

import numpy as np
import pytest

import blest
from tests.analysis.samplers import (
    ENERGY,
    ISING,
    M,
    chain,
    draws,
    gamma_ladder,
    log_z_of,
    probabilities,
    where,
)
from tests.analysis.truth import (
    Calibrated,
    Chains,
    Draws,
    KnownZ,
    assert_figure,
    assert_near,
    figure_of,
)
from tests.support import assert_alike, assert_same, codes, message, select

DRAWN = -0.15 * ENERGY - log_z_of(-0.15 * ENERGY)
TARGETS = {
    "-0.2*energy": -0.2 * ENERGY,
    "logq+log(m>0)": DRAWN + where(M > 0),
}
COLDER = {"logp": "logq", "target": "-0.2*energy"}


def rows(states):
    return ISING.rows(states, logq=DRAWN[states])


@pytest.fixture(scope="module")
def data():
    return rows(draws(DRAWN, 4000))


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("sampler", [draws, chain])
def test_values_and_errors_follow_the_formulas(sampler, target):
    states, logp = sampler(DRAWN, 4800), TARGETS[target]
    truth, allowance = (Chains, 0.1) if sampler is chain else (Draws, 0.03)
    truth = truth([DRAWN], [states])
    quantities = {"derive": ["spread=var(energy)", "s=log_z-mean(logp)"], "histogram": "energy"}
    result = blest.estimate(
        rows(states), logp="logq", target=target, chain=sampler is chain, **quantities
    )
    (entry,) = (entry for entry in result.histograms["energy"] if entry.label == -4)
    for ours, expected in [
        (figure_of(result, "log_z"), truth.log_z(logp)),
        (figure_of(result.target, "drawn_log_z"), truth.log_z(DRAWN)),
        (figure_of(result.target, "log_z_difference"), truth.difference(logp, DRAWN)),
        (figure_of(result.estimates["energy"]), truth.mean(logp, ENERGY)),
        (figure_of(result.estimates["spread"]), truth.spread(logp, ENERGY)),
        (figure_of(result.estimates["s"]), truth.entropy(logp)),
        (figure_of(entry), truth.mean(logp, ENERGY == -4)),
        (figure_of(entry, "states"), truth.states(ENERGY == -4)),
    ]:
        assert_figure(ours, expected, allowance)
    assert (result.trusted, result.target.formula) == (True, target)
    assert_near(figure_of(result, "log_z"), log_z_of(logp))


@pytest.mark.parametrize("target", TARGETS)
def test_blue_is_self_normalized_importance_sampling(data, target):
    w = probabilities((TARGETS[target] - DRAWN)[data["state"]])
    mean = w @ data["m"]
    result = blest.estimate(data, logp="logq", target=target)
    blue, stderr = figure_of(result.estimates["m"], "blue")
    assert blue == pytest.approx(mean)
    assert stderr == pytest.approx(np.linalg.norm(w * (data["m"] - mean)), rel=1e-3)
    assert result.target.effective_draws == pytest.approx(1 / (w @ w))


def test_without_repeats_the_difference_of_log_z_stands():
    data = gamma_ladder({1.0: 3000})
    result = blest.estimate(data, beta=1.0, target="-1.1*energy")
    w = np.exp(-0.1 * data["energy"])
    expected = np.log(w.mean()), w.std() / w.mean() / 3000**0.5
    assert_figure(figure_of(result.target, "log_z_difference"), expected)
    assert_near(figure_of(result.target, "log_z_difference"), -20 * np.log(1.1))
    assert result.estimates["energy"].value == pytest.approx(w @ data["energy"] / w.sum())
    assert (result.log_z, result.target.drawn_log_z, result.trusted) == (None, None, True)


@pytest.mark.parametrize("sampler", [draws, chain])
def test_the_drawn_mass_times_a_constant_changes_only_log_z(sampler):
    data, options = rows(sampler(DRAWN, 3000)), {"logp": "logq", "chain": sampler is chain}
    plain = blest.estimate(data, **options)
    shifted = blest.estimate(data, target="logq+5000", **options)
    assert shifted.log_z == pytest.approx(plain.log_z + 5000, abs=1e-9)
    assert shifted.log_z_stderr == pytest.approx(plain.log_z_stderr)
    for name, estimate in plain.estimates.items():
        ours = shifted.estimates[name]
        assert (ours.value, ours.blue) == pytest.approx((estimate.value, estimate.blue))
        assert ours.stderr == pytest.approx(estimate.stderr, rel=0.05)
        assert ours.blue_stderr == pytest.approx(estimate.blue_stderr, rel=0.05)


@pytest.mark.parametrize("method", ["paper", "ratio", "calibrated"])
def test_a_given_z_is_that_of_the_drawn_mass(data, method):
    truth = (Calibrated if method == "calibrated" else KnownZ)(DRAWN, data["state"])
    result = blest.estimate(data, z=1, method=method, **COLDER)
    assert_figure(figure_of(result, "log_z"), truth.difference(-0.2 * ENERGY, DRAWN))
    assert_figure(figure_of(result.estimates["energy"]), truth.mean(-0.2 * ENERGY, ENERGY))
    assert (result.target.drawn_log_z, result.trusted) == (0, True)
    assert "z-disagrees" in codes(blest.estimate(data, z=2, method=method, **COLDER))


def test_a_condition_that_every_draw_met_is_no_certainty():
    data, exact = rows(draws(DRAWN, 300)), log_z_of(DRAWN + where(ENERGY < 12))
    data = select(data, data["energy"] < 12)
    options = {"logp": "logq", "target": "logq+log(energy<12)"}
    assert_near(figure_of(blest.estimate(data, **options).target, "log_z_difference"), exact)
    known = blest.estimate(data, normalized=True, **options)
    assert known.log_z_low < exact < known.log_z == 0
    itself = blest.estimate(data, logp="logq", target="logq+1").target
    assert (itself.log_z_difference, itself.log_z_difference_stderr) == pytest.approx((1, 0))


def test_the_checks_concern_the_drawn_mass(data):
    swapped = blest.estimate(data, logp="-0.25*energy", target="logq")
    assert (swapped.trusted, "counts-disagree" in codes(swapped)) == (False, True)


def test_a_rejection_free_chain_is_corrected_by_its_rates():
    logp, rng = -0.2 * ENERGY, np.random.default_rng(0)
    neighbours = np.arange(len(logp))[:, None] ^ 1 << np.arange(12)
    rates = np.exp(np.minimum(logp[neighbours] - logp[:, None], 0)).cumsum(axis=1)
    states = [int(draws(logp + np.log(rates[:, -1]), None, rng))]
    for u in rng.random(10_000):
        here = rates[states[-1]]
        states.append(neighbours[states[-1], here.searchsorted(u * here[-1])])
    data = ISING.rows(np.array(states), rate=rates[states, -1])
    result = blest.estimate(data, chain=True, logp="-0.2*energy+log(rate)", target="-0.2*energy")
    assert result.trusted
    assert_near(figure_of(result, "log_z"), log_z_of(logp))
    assert_near(figure_of(result.estimates["energy"]), probabilities(logp) @ ENERGY)


def test_the_covariance_is_the_targets(data):
    truth, logp = Draws([DRAWN], [data["state"]]), -0.2 * ENERGY
    variances = [truth.mean(logp, ENERGY + sign * abs(M))[1] ** 2 for sign in (1, -1)]
    result = blest.estimate(data, f=["energy", "s=abs(m)"], covariance=True, **COLDER)
    covariance = result.covariance["energy"]
    assert covariance["s"] == pytest.approx((variances[0] - variances[1]) / 4, rel=0.02)
    assert covariance["energy"] == pytest.approx(result.estimates["energy"].stderr ** 2)


def test_the_forecast_for_a_target_comes_true(data):
    wanted = blest.estimate(data, **COLDER).estimates["energy"].stderr / 3
    result = blest.estimate(data, precision=wanted, **COLDER)
    needed = result.estimates["energy"].draws_needed
    assert (result.precision, "further draws" in repr(result)) == (wanted, True)
    larger = blest.estimate(rows(draws(DRAWN, needed, seed=1)), **COLDER)
    assert larger.estimates["energy"].stderr == pytest.approx(wanted, rel=0.1)


@pytest.mark.parametrize("options", [{}, {"z": 1}, {"normalized": True}, {"chain": True}])
def test_the_weights_of_the_rows_give_the_targets_estimate(data, options):
    options = options | {"logp": "logq", "target": "logq+log(m>0)"}
    weights = blest.weights(data, **options)
    estimate = blest.estimate(data, **options).estimates["m"]
    assert (weights.sum(), weights @ data["m"]) == pytest.approx((1, estimate.value))
    assert not weights[data["m"] <= 0].any()


def test_an_accumulator_its_merged_file_and_solve_z_agree(data, tmp_path):
    expected, accumulator = blest.estimate(data, **COLDER), blest.Accumulator()
    for part in select(data, slice(1500)), select(data, slice(1500, None)):
        accumulator.add(part["state"], part["logq"], {"energy": part["energy"], "m": part["m"]})
    accumulator.save(path := tmp_path / "merged.parquet")
    assert_same(accumulator.estimate(target="-0.2*energy"), expected)
    assert_same(blest.estimate(path, target="-0.2*energy"), expected)
    assert_alike(blest.solve_z(path, target="-0.2*energy").target, expected.target, 1e-10)


def test_beyond_memory_where_whole_blocks_are_outside_the_target():
    states = np.random.default_rng(0).integers(60_000, size=40_000)
    data = {"state": states, "logp": 0.0 * states, "x": states / 60_000}
    for target in "logp-x", f"logp+log(x=={float(data['x'][0])!r})":
        spilled = blest.estimate(data, target=target, memory="1M")
        assert_same(spilled, blest.estimate(data, target=target), 1e-8)


def test_a_column_of_the_target_may_hold_minus_infinity(data):
    with_column = data | {"logp": TARGETS["logq+log(m>0)"][data["state"]]}
    ours = blest.estimate(with_column, logp="logq", target="logp")
    theirs = blest.estimate(data, logp="logq", target="logq+log(m>0)")
    assert ours.log_z == pytest.approx(theirs.log_z)
    assert_alike(ours.estimates["m"], theirs.estimates["m"], 1e-9)


def test_a_target_that_the_draws_do_not_cover_is_untrusted():
    result = blest.estimate(gamma_ladder({1.0: 3000}), beta=1.0, target="-3*energy")
    assert not result.trusted
    assert "rarely seen states" in message(result, "poor-overlap")


def test_frozen_draws_say_nothing_of_a_warmer_target():
    frozen = blest.estimate(ISING.rows(draws(-2 * ENERGY, 1000)), beta=2, target="-0.1*energy")
    assert (frozen.M, frozen.trusted, "poor-overlap" in codes(frozen)) == (2, False, True)
    uniform = ISING.rows(draws(0 * ENERGY, 40_000))
    assert blest.estimate(uniform, beta=0, target="-0.1*energy").trusted


def test_a_target_may_rest_on_two_states_that_were_drawn_often():
    states = draws(-0.3 * ENERGY, 3000)
    result = blest.estimate(ISING.rows(states), beta=0.3, target="-2*energy")
    assert result.trusted
    assert result.log_z == pytest.approx(log_z_of(-2 * ENERGY), abs=1e-7)
    assert result.log_z_low < log_z_of(-2 * ENERGY) < result.log_z_high


@pytest.mark.parametrize(
    ("target", "words"),
    [
        ("logq+log(m>99)", "not finite for any state that was drawn"),
        ("logq+log(m)", "gives the log p nan for a sampled state whose .* 'm' is -"),
        ("1/(m-2)", "gives the log p inf .* 'm' is 2"),
        ("-0.2*enrgy", "enrgy"),
        ("-beta*energy", "beta"),
    ],
)
def test_a_bad_target_is_refused(data, target, words):
    with pytest.raises(blest.BlestError, match=words):
        blest.estimate(select(data, slice(200)), logp="logq", target=target)

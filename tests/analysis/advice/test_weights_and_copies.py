"""Rows that carry weights which nothing uses, and repeats that are copies."""

import re

import numpy as np
import pyarrow as pa
import pytest

import blest
from blest.systems.ising import Ising
from tests.analysis.samplers import (
    ENERGY,
    ISING,
    M,
    draws,
    gamma_ladder,
    joined,
    probabilities,
)
from tests.analysis.truth import assert_near, figure_of
from tests.support import codes, message


def proposed(size=2000):
    """Draw x from a unit normal law, for a target whose mean is 0.5. Return log q and the rows."""
    x = np.random.default_rng(0).normal(size=size)
    states = np.arange(size) * 7919 % 100_003
    return -(x**2) / 2, {"state": states, "logp": -((x - 0.5) ** 2) / 2, "x": x}


@pytest.mark.parametrize("name", ["weight", "log_weight", "logq", "dt"])
def test_the_options_that_the_warning_shows_give_the_right_mean(name):
    log_q, data = proposed()
    log_w = data["logp"] - log_q
    data[name] = {"log_weight": log_w, "logq": log_q}.get(name, np.exp(log_w))
    unused = blest.estimate(data)
    assert not unused.trusted
    options = dict(re.findall(r"(logp|target)='([^']*)'", message(unused, "weights-unused")))
    used = blest.estimate(data, **options)
    assert used.trusted
    assert_near(figure_of(used.estimates["x"]), 0.5)
    assert blest.estimate(data, f=["x", name]).trusted


def test_weights_in_a_scan_are_doubted_too():
    data = gamma_ladder({0.5: 300, 0.6: 300})
    result = blest.scan(data | {"weight": np.sqrt(data["energy"])})
    assert all("weights-unused" in point.warnings for point in result.points)


def test_the_counts_can_rule_weights_out():
    logp, log_w = -0.2 * ENERGY, 0.1 * M
    for drawn, is_doubted in (logp, False), (logp - log_w, True):
        states = draws(drawn, 5000)
        data = ISING.rows(states, weight=np.exp(log_w[states]))
        assert ("weights-unused" in codes(blest.estimate(data, beta=0.2))) == is_doubted


def test_a_constant_weight_is_harmless():
    _, data = proposed(200)
    assert blest.estimate(data | {"weight": np.full(200, 0.005)}).trusted


def test_waiting_times_that_are_no_function_of_the_state_cannot_be_used():
    states = draws(-0.3 * ENERGY, 100)
    data = ISING.rows(states, dt=np.random.default_rng(0).exponential(size=100))
    assert "blest cannot use it" in message(blest.estimate(data, beta=0.3), "weights-unused")


def with_copies(system, beta, size, rng):
    """Return draws of which a fifth are copies of others, as resampling leaves them."""
    states = draws(-beta * system.energy, size, rng)
    states[: size // 5] = rng.choice(states[size // 5 :], size // 5)
    return system.rows(rng.permutation(states), beta=beta)


def test_copies_among_light_states_are_set_aside():
    rng = np.random.default_rng(0)
    logp = -1.1 * np.log(np.arange(1, 200_001))
    states = draws(logp, 1500, rng)
    states = rng.permutation(np.append(states, rng.choice(states, 25)))
    data = {"state": states, "logp": logp[states], "odd": states % 2}
    result = blest.estimate(data)
    assert "resampled=True" in message(result, "false-repeats")
    assert (result.log_z, result.trusted) == (None, True)
    assert result.estimates["odd"].value == pytest.approx(np.mean(states % 2))
    assert_near(figure_of(result.estimates["odd"]), probabilities(logp)[1::2].sum())
    assert result.estimates == blest.estimate(data, resampled=True).estimates


def test_a_slight_excess_of_repeats_in_a_large_sample_is_chance():
    sample = pa.concat_tables(Ising(4, 0.44).sample(424_903, np.random.default_rng(3)))
    assert "false-repeats" not in codes(blest.estimate(sample, f="energy"))


def test_resampled_rows_give_the_sample_mean_and_no_z():
    data = with_copies(ISING, 0.2, 1000, np.random.default_rng(0))
    result = blest.estimate(data, beta=0.2, resampled=True, top=1, histogram="m")
    expected = data["energy"].mean(), data["energy"].std(ddof=1) / 1000**0.5
    assert figure_of(result.estimates["energy"]) == pytest.approx(expected, rel=1e-3)
    assert (result.log_z, result.top[0].value, result.histograms["m"][0].states) == (None,) * 3
    assert (result.trusted, "no-repeats" in codes(result)) == (True, False)


def test_a_resampled_scan_is_that_of_rows_which_never_repeat():
    rng = np.random.default_rng(0)
    data = joined([with_copies(ISING, beta, 500, rng) for beta in (0.1, 0.2)])
    ours = blest.scan(data, resampled=True).points[1]
    theirs = blest.scan(data | {"state": rng.permutation(1000) * 7919}).points[1]
    assert (ours.log_z, ours.trusted) == (None, True)
    assert figure_of(ours, "log_z_difference") == pytest.approx(
        figure_of(theirs, "log_z_difference")
    )
    assert figure_of(ours.estimates["m"]) == pytest.approx(figure_of(theirs.estimates["m"]))


@pytest.mark.parametrize("options", [{}, {"normalized": True}, {"target": "logp+0.01*m"}])
def test_an_indicator_that_was_always_1_leaves_room_for_unseen_states(options):
    logp = np.log(probabilities(-0.2 * ENERGY))
    states = draws(logp, 500)
    data = ISING.rows(states, logp=logp[states], ordinary=ENERGY[states] < ENERGY.max())
    estimate = blest.estimate(data, **options).estimates["ordinary"]
    assert estimate.blue == pytest.approx(1)
    assert estimate.low < 1 - np.exp(logp[ENERGY.max() == ENERGY]).sum() < estimate.high
    assert 1 - estimate.low == pytest.approx(3 / 500, rel=0.3)

"""The checks of chains, where observables are rare and where a mismatch is symmetric."""

import numpy as np
import pytest

import blest
from tests.support import codes, message

LOG_ODDS = np.append(np.linspace(-7, -4, 58), [0, 5])


def indicator_chains(chains, steps, seed, start=None):
    """Indicators that change at random times, in equilibrium unless `start` gives their mean."""
    rng, p = np.random.default_rng(seed), 1 / (1 + np.exp(-LOG_ODDS))
    g = np.empty((chains, steps, len(p)), np.int8)
    g[:, 0] = rng.random((chains, len(p))) < (p if start is None else start)
    renewed, fresh = rng.random(g.shape) < 0.05, rng.random(g.shape) < p
    for step in range(1, steps):
        g[:, step] = np.where(renewed[:, step], fresh[:, step], g[:, step - 1])
    return {"state": g @ (1 << np.arange(len(p))), "logp": g @ LOG_ODDS, "f": g}


@pytest.mark.parametrize(("chains", "steps"), [(4, 2000), (16, 500)])
def test_rare_indicators_raise_no_alarm(chains, steps):
    for seed in range(4):
        assert blest.estimate(indicator_chains(chains, steps, seed), chain=True).trusted


def test_a_warm_up_among_rare_indicators_is_caught():
    result = blest.estimate(indicator_chains(4, 2000, 0, start=0.3), chain=True)
    assert "not-equilibrated" in codes(result)


def sticky_draws(log_p, size):
    """A valid chain for that log p, which keeps its state for three steps on average."""
    rng, p = np.random.default_rng(0), np.exp(log_p)
    states = rng.choice(len(p), size // 3, p=p / p.sum())
    return np.repeat(states, rng.geometric(1 / 3, len(states)))


def test_a_mismatch_that_is_symmetric_in_log_p():
    stated = np.linspace(-1, 1, 400)
    mean = np.average(stated, weights=np.exp(stated))
    # This p has both tails too heavy, and is tilted until the mean of log p is as it should be.
    tilts = np.linspace(0, 2, 2001)[:, None] * stated + 1.5 * stated**2
    drawn = tilts[np.abs(np.exp(tilts) @ (stated - mean)).argmin()]
    right, wrong = (
        blest.estimate({"state": states, "logp": stated[states]}, chain=True)
        for states in (sticky_draws(stated, 30_000), sticky_draws(drawn, 30_000))
    )
    assert right.trusted
    assert abs(wrong.checks.mass) < 4 < wrong.checks.pearson
    assert "scatter" in message(wrong, "counts-disagree")


def test_a_few_states_seen_far_too_often_under_a_flat_p():
    drawn = np.append(np.zeros(20_000), [6.5, 6.5])
    for log_p, trusted in ((0 * drawn, True), (drawn, False)):
        states = sticky_draws(log_p, 30_000)
        result = blest.estimate({"state": states, "logp": np.zeros(len(states))}, chain=True)
        assert result.trusted == trusted


def test_chains_that_differ_by_a_relabelling_are_sent_to_the_recipe():
    log_p = np.linspace(0, 2, 50)
    states = sticky_draws(log_p, 13_000)[:12_000].reshape(4, -1)
    swapped = np.array([0, 1, 1, 0])[:, None]
    means = np.stack([np.sin(states), 5 + np.cos(states)], axis=2)
    chains = {"state": 2 * states + swapped, "logp": log_p[states]}
    chains["mu"] = np.where(swapped[..., None], means[..., ::-1], means)
    result = blest.estimate(chains, chain=True)
    assert "chain-too-short" not in codes(result)
    assert "'mu[0]', 'mu[1]'" in message(result, "chains-disagree")
    assert "Symmetric states as one" in message(result, "chains-disagree")

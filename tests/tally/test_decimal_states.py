"""Continuous values that repeat only through rounding, and discrete ones that have decimals."""

import numpy as np
import pytest

import blest
from tests.support import codes, message

X = np.random.default_rng(0).normal(size=10_000)


def estimated(states, offset=0.0, **options):
    x = np.asarray(states, float).reshape(len(states), -1)
    return blest.estimate({"state": states, "logp": offset - (x**2).sum(axis=1) / 2}, **options)


ROUNDED = {
    "two decimals": X.round(2),
    "six decimals": X.round(6),
    "six digits": [f"{x:g}" for x in X],
    "32-bit floats": (1 + X / 100).astype(np.float32),
    "two coordinates": X.reshape(-1, 2).round(2),
}


@pytest.mark.parametrize("kind", ROUNDED)
def test_rounded_values_give_no_trusted_z(kind):
    result = estimated(ROUNDED[kind])
    assert "rounded-states" in codes(result)
    assert not result.trusted


def test_the_message_gives_the_size_of_the_error():
    result = estimated(X.round(3))
    assert result.log_z - np.log(2 * np.pi) / 2 == pytest.approx(6.9, abs=0.05)
    assert "too large by about 6.9" in message(result, "rounded-states")


def test_a_chain_that_returns_only_through_rounding():
    states = np.repeat(X.round(4), np.random.default_rng(1).geometric(0.4, len(X)))
    assert "rounded-states" in codes(estimated(states, chain=True))


def test_the_mass_of_each_cell_is_trusted():
    assert estimated(X.round(3), offset=np.log(0.001 / np.sqrt(2 * np.pi))).trusted


DISCRETE = {
    "halves": np.arange(-200, 200) + 0.5,
    "tenths": np.arange(-100, 100) / 10,
    "a grid of hundredths": np.linspace(0, 1, 101),
    "a fine grid": np.arange(-2000, 2000) * 0.005,
    "a grid of long decimals": np.linspace(-4, 4, 1000).round(6),
    "levels with no pattern": X[:3000].round(6),
}


@pytest.mark.parametrize("kind", DISCRETE)
def test_discrete_decimals_stay_trusted(kind):
    levels = np.unique(DISCRETE[kind])
    p = np.exp(-(levels**2) / 2)
    result = estimated(np.random.default_rng(0).choice(levels, 3000, p=p / p.sum()))
    assert result.trusted
    assert result.log_z == pytest.approx(np.log(p.sum()), abs=4 * result.log_z_stderr)

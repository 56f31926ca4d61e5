import numpy as np
import pytest
from mpmath import mp, mpf

import blest
from blest.stats.independent.weights import terms
from blest.stats.tails import quantile
from tests.oracle import oracle
from tests.support import PLAIN, Domain

_rng = np.random.default_rng(0)
_zipf = Domain(200).counts(300)
_log_p, _f = np.log(PLAIN["p"]), np.array(PLAIN["f"])

SAMPLES = {
    "plain": (PLAIN["count"], _log_p, _f),
    "zipf": (_zipf["count"], _zipf["logp"], _zipf["f"]),
    "huge Z": (PLAIN["count"], _log_p + 5000, _f),
    "tiny Z": (PLAIN["count"], _log_p - 7.7e6, _f),
    "p underflows": (PLAIN["count"], [0, -1, -2, -800, -1e9], _f),
    "π rounds to 1": ([10, 1, 1], [0, -40, -45], [1, 2, 5]),
    "huge f": (PLAIN["count"], _log_p, _f * 1e300),
    "tiny f": (PLAIN["count"], _log_p, _f * 1e-300),
    "offset f": (PLAIN["count"], _log_p, _f + 1e12),
    "huge counts": ([6 * 10**11, 4 * 10**11, 2, 1, 1], np.log([0.6, 0.4, 2e-12, 1e-12, 3e-13]), _f),
    "one repeat": ([2] + [1] * 299, _rng.normal(size=300), _rng.random(300)),
    "two states": ([2, 1], [0.0, -3.0], [1.0, 0.0]),
}


def estimated(name, **options):
    counts, log_p, f = SAMPLES[name]
    data = {"state": np.arange(len(counts)), "count": counts, "logp": log_p, "f": f}
    return blest.estimate(data, **options)


def assert_matches(estimate, truth):
    for key in ("value", "stderr", "blue", "blue_stderr", "gain", "renormalized"):
        assert getattr(estimate, key) == pytest.approx(truth[key], rel=1e-9, abs=0), key


@pytest.mark.parametrize("name", SAMPLES)
def test_solved_z(name):
    result, truth = estimated(name), oracle(*SAMPLES[name])
    assert_matches(result.estimates["f"], truth)
    assert result.log_z == pytest.approx(truth["log_z"], rel=1e-12, abs=1e-12)
    assert result.log_z_stderr == pytest.approx(truth["log_z_stderr"], rel=1e-9, abs=0)
    assert result.sampled_mass == pytest.approx(truth["sampled_mass"], rel=1e-9)
    assert result.solver.contraction == pytest.approx(truth["contraction"], abs=1e-9)


@pytest.mark.parametrize("method", ["paper", "ratio"])
@pytest.mark.parametrize("name", SAMPLES)
def test_known_z(name, method):
    log_z = estimated(name).log_z + 0.05
    result = estimated(name, log_z=log_z, method=method)
    assert result.regime == "known-z"
    assert_matches(result.estimates["f"], oracle(*SAMPLES[name], log_z, method == "ratio"))


@pytest.mark.parametrize("N", [1, 2, 3, 12, 10**4, 10**12, 10**18])
@mp.workdps(400)
def test_weights_keep_their_digits_at_every_expected_count(N):
    log_pi = np.concatenate([np.linspace(-9, 4, 60) - np.log(N), [-300, -50]])
    log_pi = log_pi[log_pi < -0.01]
    ours = terms(log_pi, float(N))
    for i, x in enumerate(log_pi):
        pi = mp.exp(mpf(x))
        q = 1 - (1 - pi) ** N
        assert ours.q[i] == pytest.approx(float(q), rel=1e-12, abs=0)
        assert ours.excess[i] == pytest.approx(
            float(N * pi / q - 1), rel=1e-12, abs=1e-14 * (N == 1)
        )


@pytest.mark.parametrize("freedom", [1, 2, 3, 10, 31])
@pytest.mark.parametrize("outside", [0.32, 0.05, 1e-4])
def test_student_quantiles(freedom, outside):
    x = quantile(outside, freedom)
    tail = mp.betainc(freedom / 2, 0.5, 0, freedom / (freedom + x * x), regularized=True)
    assert float(tail) == pytest.approx(outside, rel=1e-9)


def test_normal_quantile():
    assert quantile(0.05) == pytest.approx(float(mp.sqrt(2) * mp.erfinv(0.95)), rel=1e-12)

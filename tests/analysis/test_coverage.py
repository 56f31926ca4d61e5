"""Error bars against the spread of many seeded runs."""

import numpy as np
import pytest

import blest
from tests.analysis.samplers import as_groups
from tests.support import Domain, codes


def estimates(tables, **options):
    """Return the result of each table. As groups, they have the numbers that they have alone."""
    return list(blest.estimate(as_groups(tables), by="run", threads=1, **options).groups)


@pytest.mark.parametrize(("power", "draws"), [(0.8, 1000), (1.5, 10**4)])
def test_intervals_cover_f_and_log_z(power, draws):
    domain, covered = Domain(20_000, power), []
    for result in estimates(domain.counts(draws, seed) for seed in range(600)):
        f = result.estimates["f"]
        if "few-states" not in codes(result):
            covered.append(
                (f.low < domain.means[0] < f.high, result.log_z_low < 0 < result.log_z_high)
            )
    assert len(covered) > 550
    assert all(0.92 <= share <= 0.975 for share in np.mean(covered, axis=0))


@pytest.mark.parametrize("method", ["paper", "ratio"])
def test_intervals_cover_with_z_known(method):
    domain = Domain()
    runs = estimates((domain.counts(2000, seed) for seed in range(500)), z=1, method=method)
    covered = [run.estimates["f"].low < domain.means[0] < run.estimates["f"].high for run in runs]
    assert 0.92 <= np.mean(covered) <= 0.975


def test_heavy_states_and_dust_keep_an_error_bar():
    domain = Domain(1003)
    domain.p = np.append([0.5, 0.3, 0.199], np.full(1000, 1e-6))
    runs = estimates(domain.counts(1000, seed) for seed in range(200))
    truth = domain.p @ domain.f[:, 0]
    assert all("few-states" in codes(run) for run in runs)
    assert np.mean([run.estimates["f"].low < truth < run.estimates["f"].high for run in runs]) > 0.9


def binned_exponential(width, seed):
    x = np.random.default_rng(seed).exponential(size=2000)
    cell = np.floor(x / width).astype(int)
    return {"state": cell, "logp": -width * cell, "f": np.sin(3 * x)}


@pytest.mark.parametrize(("width", "least_gain"), [(0.05, 20), (0.5, 3)])
def test_intervals_cover_on_a_binned_continuous_domain(width, least_gain):
    runs = [blest.estimate(binned_exponential(width, s), varying_f=True) for s in range(500)]
    f = [run.estimates["f"] for run in runs]
    assert 0.92 <= np.mean([e.low < 0.3 < e.high for e in f]) <= 0.975
    errors = np.array([(e.blue - 0.3, e.value - 0.3) for e in f])
    blue, ours = np.mean(errors**2, axis=0)
    assert blue / ours > least_gain
    assert sum(not run.trusted for run in runs) <= 5


def test_with_varying_f_blue_is_the_plain_mean_of_the_draws():
    data = binned_exponential(0.5, 0)
    data["f"] += 1e9
    f = blest.estimate(data, varying_f=True).estimates["f"]
    assert f.blue == pytest.approx(data["f"].mean(), rel=1e-15)
    assert f.blue_stderr == pytest.approx(data["f"].std(ddof=1) / np.sqrt(2000), rel=1e-6)


def test_the_level_sets_the_width():
    data = Domain().counts(10**4)
    f = blest.estimate(data, level=0.6826894921370859).estimates["f"]
    assert (f.low, f.high) == pytest.approx((f.value - f.stderr, f.value + f.stderr), rel=1e-9)


def test_a_quiet_heavy_state_does_not_hide_the_noise_of_light_ones():
    def sample(seed):
        rng = np.random.default_rng(seed)
        state = rng.integers(1, 1001, 2000) * rng.integers(2, size=2000)
        f = rng.normal(size=2000) * (state > 0)
        return {"state": state, "p": np.where(state, 1, 1000), "f": f}

    f = [run.estimates["f"] for run in estimates(map(sample, range(300)), varying_f=True)]
    assert 0.92 <= np.mean([e.low < 0 < e.high for e in f]) <= 0.975

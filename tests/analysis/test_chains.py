import numpy as np
import pyarrow as pa
import pytest

import blest
from blest.systems.ising import Ising
from tests.support import Domain, assert_same, codes, run, select


def metropolis(size, beta, steps, chains, flips=1, seed=0):
    """Many chains at once, with `flips` tries between rows. It shares no code with blest's."""
    rng, each = np.random.default_rng(seed), np.arange(chains)
    sites = size * size
    bits = np.arange(2**sites)[:, None] >> np.arange(sites) & 1
    spins = (2 * bits - 1).reshape(-1, size, size)
    energy = -(spins * (np.roll(spins, 1, 1) + np.roll(spins, 1, 2))).sum(axis=(1, 2))
    p = np.exp(-beta * energy)
    state, path = rng.choice(len(p), chains, p=p / p.sum()), np.empty((chains, steps), int)
    for step in range(steps * flips):
        proposal = state ^ 1 << rng.integers(sites, size=chains)
        state = np.where(rng.random(chains) * p[state] < p[proposal], proposal, state)
        path[each, step // flips] = state
    return [{"state": row, "energy": energy[row]} for row in path]


@pytest.mark.parametrize("beta", [0.3, 0.44])
def test_ising_chains_are_unbiased_covered_and_better_than_their_mean(beta):
    exact = Ising(4, beta).exact()
    runs = [blest.estimate(c, beta=beta, chain=True) for c in metropolis(4, beta, 20_000, 120, 8)]
    found, truth = [run.estimates["energy"] for run in runs], exact.means["energy"]
    ours, blue = np.array([(e.value - truth, e.blue - truth) for e in found]).T
    assert abs(ours.mean()) < 0.35 * ours.std()
    assert np.mean(blue**2) / np.mean(ours**2) > 1.3
    assert np.mean([e.low < truth < e.high for e in found]) >= 0.9
    assert np.mean([abs(e.blue - truth) < 2 * e.blue_stderr for e in found]) >= 0.9
    assert np.mean([run.log_z_low < exact.log_z < run.log_z_high for run in runs]) >= 0.88
    assert sum(not run.trusted for run in runs) <= 1


@pytest.fixture(scope="module")
def chains():
    return metropolis(3, 0.3, 20_000, 4)


def estimated(data, **options):
    return blest.estimate(data, **{"beta": 0.3, "chain": True} | options)


def test_a_count_is_a_run_of_repeats(chains):
    starts = np.flatnonzero(np.diff(chains[0]["state"], prepend=-1))
    runs = select(chains[0], starts) | {"count": np.diff(starts, append=20_000)}
    assert_same(estimated(runs, burn_in=777), estimated(select(chains[0], slice(777, None))))


def test_each_file_is_a_chain_with_its_own_burn_in(chains, write):
    result = estimated([write(chain) for chain in chains], burn_in=1000)
    assert (result.N, result.chain.chains, result.trusted) == (76_000, 4, True)
    energy = result.estimates["energy"]
    assert abs(energy.value - Ising(3, 0.3).exact().means["energy"]) < 3 * energy.stderr
    assert energy.blue == pytest.approx(np.mean([chain["energy"][1000:] for chain in chains]))


def test_chains_that_disagree(chains, write):
    cold = metropolis(3, 0.5, 20_000, 1)[0]
    assert "chains-disagree" in codes(estimated([write(chains[0]), write(cold)]))


def test_a_chain_too_short_for_its_tau(chains):
    assert "chain-too-short" in codes(estimated(select(chains[0], slice(300))))


def test_a_chain_that_never_moved():
    result = estimated({"state": [1] * 500, "energy": [2.0] * 500})
    assert (result.trusted, result.estimates["energy"].stderr) == (False, None)


def test_the_checks_still_work_on_a_chain(chains):
    assert "counts-disagree" in codes(estimated(chains[0], beta=0.45))
    log_z = Ising(3, 0.3).exact().log_z
    assert estimated(chains[0], log_z=log_z, method="ratio").trusted
    assert "z-disagrees" in codes(estimated(chains[0], log_z=log_z + 0.5, method="ratio"))


def test_without_repeats_it_is_the_mean_with_an_honest_error_bar():
    covered = []
    for seed in range(100):
        noise = np.random.default_rng(seed).normal(size=5019)
        f = np.convolve(noise, np.ones(20), "valid")
        result = blest.estimate({"state": np.arange(5000), "logp": -f * f, "f": f}, chain=True)
        e = result.estimates["f"]
        assert (result.regime, e.value, e.stderr) == (
            "no-repeats",
            pytest.approx(f.mean()),
            e.blue_stderr,
        )
        covered.append(e.low < 0 < e.high)
    assert np.mean(covered) >= 0.9


def test_rejections_on_a_large_space_do_not_pass_for_repeats():
    table = pa.concat_tables(Ising(8, 0.25, chain=True).sample(30_000, np.random.default_rng(0)))
    result = blest.estimate(table, chain=True)
    assert result.M < 0.8 * result.N
    assert (result.regime, result.log_z) == ("no-repeats", None)


def test_burning_everything_is_an_error(chains):
    with pytest.raises(blest.InputError, match="burn_in=20_000 leaves no draws"):
        estimated(chains[0], burn_in=20_000)


def test_a_merged_file_is_no_chain(chains, write, tmp_path):
    run("merge", write(chains[0]), "--beta", 0.3, "-o", tmp_path / "m.parquet")
    with pytest.raises(blest.InputError, match="loses the order"):
        estimated(tmp_path / "m.parquet")
    assert "correlated" in codes(blest.estimate(tmp_path / "m.parquet"))


@pytest.mark.parametrize("draws", [1, 2, 3, 7, 20])
@pytest.mark.parametrize("options", [{}, {"stride": 50}, {"z": 1, "covariance": True}])
def test_tiny_chains_are_never_trusted(draws, options):
    assert not blest.estimate(Domain(4).rows(draws), chain=True, **options).trusted


def test_a_chain_that_is_all_burn_in_is_named(chains, write):
    result = estimated(
        [write(chains[0]), write(select(chains[1], slice(400)), "short.csv")], burn_in=500
    )
    assert (codes(result) - {"few-states"}, result.chain.chains) == ({"chain-dropped"}, 1)
    assert "short.csv" in result.warnings[-1].message

import re

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import blest
from blest.systems.glass import Glass
from blest.systems.ising import Ising
from tests.support import Domain, assert_same, codes, message, run, run_json, select


def metropolis(size, beta, steps, chains, flips=1, seed=0, hot=False):
    """Many chains at once, with `flips` tries between rows. It shares no code with blest's."""
    rng, each = np.random.default_rng(seed), np.arange(chains)
    sites = size * size
    bits = np.arange(2**sites)[:, None] >> np.arange(sites) & 1
    spins = (2 * bits - 1).reshape(-1, size, size)
    energy = -(spins * (np.roll(spins, 1, 1) + np.roll(spins, 1, 2))).sum(axis=(1, 2))
    p = np.exp(-beta * energy)
    state, path = (
        rng.choice(len(p), chains, p=None if hot else p / p.sum()),
        np.empty((chains, steps), int),
    )
    for step in range(steps * flips):
        proposal = state ^ 1 << rng.integers(sites, size=chains)
        state = np.where(rng.random(chains) * p[state] < p[proposal], proposal, state)
        path[each, step // flips] = state
    return [{"state": row, "energy": energy[row]} for row in path]


def long_chain(beta, steps):
    table = pa.concat_tables(Ising(4, beta, True).sample(steps, np.random.default_rng(0)))
    return {name: table[name].to_numpy() for name in ("state", "energy")}


def stacked(chains, label="chain"):
    rows = {name: np.concatenate([chain[name] for chain in chains]) for name in chains[0]}
    return {label: np.repeat(np.arange(len(chains)), [len(c["state"]) for c in chains])} | rows


def as_runs(chain):
    starts = np.flatnonzero(np.diff(chain["state"], prepend=-1))
    return select(chain, starts) | {"count": np.diff(starts, append=len(chain["state"]))}


@pytest.fixture(scope="module")
def chains():
    return metropolis(4, 0.3, 10_000, 4)


def estimated(data, **options):
    return blest.estimate(data, **{"beta": 0.3, "chain": True} | options)


def test_the_weights_are_those_of_their_definition():
    """At each time, π for every state that is visited a gap away, and else the draw itself."""
    (chain,) = metropolis(3, 0.2, 640, 1)
    path, gap, result = chain["state"], 20, estimated(chain, beta=0.2)
    states, first = np.unique(path, return_index=True)
    energy = chain["energy"][first]
    known, kept = np.zeros(len(states)), np.zeros(len(states))
    for t, state in enumerate(path):
        far = np.isin(states, path[np.abs(np.arange(640) - t) >= gap])
        known += far / 640
        kept += (states == state) * ~far / 640
    times = [np.flatnonzero(path == state) for state in states]
    recurring = np.array([np.ptp(own) >= gap for own in times])
    # A state whose visits span a gap counts as known throughout, even from between them.
    known, kept = np.where(recurring, 1, known), np.where(recurring, 0, kept)
    z = np.exp(-0.2 * energy) @ known / (1 - kept.sum())
    weights = np.exp(-0.2 * energy) / z * known + kept
    assert (result.chain.gap, result.chain.stride, result.chain.thinning) == (20, 20, 1)
    assert result.log_z == pytest.approx(np.log(z), rel=1e-12)
    assert result.estimates["energy"].value == pytest.approx(weights @ energy, rel=1e-12)


@pytest.mark.parametrize(
    ("beta", "steps", "together", "least_gain"), [(0.3, 5000, 1, 1.5), (0.44, 10, 512, 1.4)]
)
def test_ising_chains_are_unbiased_covered_and_better_than_their_mean(
    beta, steps, together, least_gain
):
    exact, found = Ising(4, beta).exact(), metropolis(4, beta, steps, 100 * together, 8)
    runs = [estimated(stacked(found[i::100]), beta=beta) for i in range(100)]
    found, truth = [run.estimates["energy"] for run in runs], exact.means["energy"]
    ours, blue = np.array([(e.value - truth, e.blue - truth) for e in found]).T
    assert abs(ours.mean()) < 0.35 * ours.std()
    assert np.mean(blue**2) / np.mean(ours**2) > least_gain
    assert np.mean([e.low < truth < e.high for e in found]) >= 0.9
    assert 0.8 < np.mean([e.stderr for e in found]) / ours.std() < 1.5
    assert np.mean([abs(e.blue - truth) < 2 * e.blue_stderr for e in found]) >= 0.9
    assert np.mean([run.log_z_low < exact.log_z < run.log_z_high for run in runs]) >= 0.9
    assert sum(not run.trusted for run in runs) <= 1


def interleaved(chains):
    rows = stacked(chains, "walker")
    steps = np.concatenate([np.arange(len(chain["state"])) for chain in chains])
    return select(rows | {"step": steps}, np.argsort(steps, kind="stable"))


LAYOUTS = {
    "a file each": lambda chains, write: [write(chain) for chain in chains],
    "stacked": lambda chains, write: write(stacked(chains, "chain__")),
    "interleaved": lambda chains, write: write(interleaved(chains), "walkers.parquet"),
    "runs of repeats": lambda chains, write: stacked([as_runs(chain) for chain in chains]),
    "interleaved runs": lambda chains, write: interleaved([as_runs(chain) for chain in chains]),
    "one label in two files": lambda chains, write: [
        write(stacked(chains[i : i + 2])) for i in (0, 2)
    ],
}


@pytest.mark.parametrize("memory", ["1M", None])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_one_result(layout, memory, chains, write):
    unequal = [select(chain, slice(10_000 - 1111 * i)) for i, chain in enumerate(chains)]
    trimmed = estimated([select(chain, slice(777, None)) for chain in unequal])
    result = estimated(LAYOUTS[layout](unequal, write), burn_in=777, memory=memory)
    assert_same(result, trimmed, 1e-8)
    assert (result.chain.chains, result.chain.burn_in, result.trusted) == (4, 777, True)
    assert result.chain.tau == pytest.approx(trimmed.chain.tau, rel=1e-8)


def test_arrays_may_start_with_chain_and_draw(chains):
    arrays = {name: np.array([chain[name] for chain in chains]) for name in chains[0]}
    assert_same(estimated(arrays), estimated(chains))


def test_a_name_is_not_taken_for_true(chains):
    with pytest.raises(blest.UsageError, match="chain_column"):
        estimated(stacked(chains, "run"), chain="run")


def test_a_pipe(chains, write):
    piped = run_json(
        "estimate", "--chain", "--beta", 0.3, stdin=write(interleaved(chains)).read_bytes()
    )
    assert piped["log_z"] == pytest.approx(estimated(chains).log_z, rel=1e-12)


def test_very_many_short_chains(tmp_path):
    table = pa.concat_tables(Ising(4, 0.44, True, 100_000).sample(4, np.random.default_rng(0)))
    result = blest.estimate(table, chain=True)
    energy = result.estimates["energy"]
    assert (result.chain.chains, result.trusted) == (100_000, True)
    assert abs(energy.value - Ising(4, 0.44).exact().means["energy"]) < 3 * energy.stderr
    pq.write_table(table, tmp_path / "chains.parquet")
    run("merge", "--chain", tmp_path / "chains.parquet", "-o", tmp_path / "merged.parquet")
    merged = blest.estimate(tmp_path / "merged.parquet")
    assert_same(merged, result, 1e-6)
    assert merged.trusted


def test_a_spin_glass():
    glass = Glass(4, 1.0, True)
    table = pa.concat_tables(glass.sample(200_000, np.random.default_rng(1)))
    result = blest.estimate(table, chain=True, strict=True)
    energy = result.estimates["energy"]
    assert abs(energy.value - glass.exact().means["energy"]) < 3 * energy.stderr
    assert abs(result.log_z - glass.exact().log_z) < 3 * result.log_z_stderr
    assert energy.gain > 5


def test_the_stride_is_a_lower_limit_on_the_gap(chains):
    low, high = (estimated(chains[0], stride=stride).chain for stride in (50, 1000))
    assert (low.stride, low.gap, high.stride, high.gap) == (50, 312, 1000, 1000)


def test_chains_that_disagree():
    assert "chains-disagree" in codes(
        estimated([long_chain(0.3, 50_000), long_chain(0.45, 50_000)])
    )


def test_a_run_too_short_for_its_tau(chains):
    assert "chain-too-short" in codes(estimated(select(chains[0], slice(300))))


def test_a_bad_start_is_caught_and_the_burn_in_named():
    truth = Ising(4, 0.44).exact().means["energy"]
    for seed in range(5):
        hot = stacked(metropolis(4, 0.44, 500, 128, seed=seed, hot=True))
        advice = message(estimated(hot, beta=0.44), "not-equilibrated")
        burn_in = int(re.search(r"Drop that start with burn_in=(\d+)", advice)[1])
        result = estimated(hot, beta=0.44, burn_in=burn_in)
        assert result.trusted
        assert (
            abs(result.estimates["energy"].value - truth) < 3.5 * result.estimates["energy"].stderr
        )


def test_chains_that_never_settle_are_told_to_run_longer():
    hot = stacked(metropolis(4, 0.44, 30, 512, hot=True))
    assert "Run them longer" in message(estimated(hot, beta=0.44), "not-equilibrated")


def test_one_long_chain_with_a_bad_start():
    hot, long = long_chain(0.0, 5000), long_chain(0.44, 100_000)
    joined = {name: np.append(hot[name], long[name]) for name in hot}
    assert "not-equilibrated" in codes(estimated(joined, beta=0.44))


def test_a_chain_that_never_moved():
    result = estimated({"state": [1] * 500, "energy": [2.0] * 500})
    assert (result.trusted, result.estimates["energy"].stderr) == (False, None)


def test_the_checks_still_work_on_a_chain(chains):
    wrong = estimated(chains, beta=0.39)
    assert "counts-disagree" in codes(wrong)
    assert wrong.checks.fitted_beta == pytest.approx(
        0.3, abs=4 * 0.39 * wrong.checks.fitted_power_stderr
    )
    log_z = Ising(4, 0.3).exact().log_z
    assert estimated(chains, log_z=log_z, method="ratio").trusted
    assert "z-disagrees" in codes(estimated(chains, log_z=log_z + 0.3, method="ratio"))


def test_without_repeats_it_is_the_mean_with_an_honest_error_bar():
    covered = []
    for seed in range(100):
        noise = np.random.default_rng(seed).normal(size=5019)
        f = np.convolve(noise, np.ones(20), "valid")
        result = blest.estimate(
            {"state": np.arange(5000) * 2654435761 % 2**32, "logp": -f * f, "f": f}, chain=True
        )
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
    with pytest.raises(blest.InputError, match="burn_in=10000 leaves no draws"):
        estimated(chains[0], burn_in=10_000)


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


def two_level_chains(chains, steps, beta, seed=0, accepted=1.0, start=None):
    """60 independent sites, each with the energies 0 and 1: far too many states to come back to."""
    rng, each, up = np.random.default_rng(seed), np.arange(chains), 1 / (1 + np.exp(beta))
    sites = rng.random((chains, 60)) < up if start is None else np.tile(start, (chains, 1))
    path = np.empty((chains, steps, 60), np.uint8)
    for step in range(steps):
        path[:, step] = sites
        site, moves = rng.integers(60, size=chains), rng.random(chains) < accepted
        sites[each, site] = np.where(moves, rng.random(chains) < up, sites[each, site])
    return {"state": path, "energy": path.sum(axis=2, dtype=int)}


@pytest.mark.parametrize("chains", [64, 300])
def test_chains_forked_from_one_state_give_no_z(chains):
    start = np.arange(60) < 23
    result = estimated(two_level_chains(chains, 1000, 0.5, start=start), beta=0.5)
    assert result.log_z is None
    assert "where several chains started" in message(result, "no-repeats")


def test_states_that_linger_give_no_z():
    for seed in range(20):
        result = estimated(two_level_chains(28, 200, 0.5, seed, accepted=0.03), beta=0.5)
        assert result.log_z is None or not result.trusted


def test_an_annealed_ladder_does_not_take_its_handovers_for_repeats():
    runs, start = [], None
    for beta in (0.2, 0.5):
        runs.append(two_level_chains(1, 25_000, beta, len(runs), start=start))
        start = runs[-1]["state"][0, -1] > 0
    result = blest.scan(runs, beta=[0.2, 0.5], chain=True)
    assert (result.trusted, [point.log_z for point in result.points]) == (True, [None, None])


def test_one_long_chain_among_short_ones_is_in_equilibrium():
    short = metropolis(4, 0.3, 30, 1000)
    long = Ising(4, 0.3, True)
    for seed in range(10):
        table = pa.concat_tables(long.sample(20_000, np.random.default_rng(seed)))
        first = {
            "state": [int(s, 2) for s in table["state"].to_pylist()],
            "energy": table["energy"],
        }
        assert "not-equilibrated" not in codes(estimated([first, stacked(short[seed::10])]))

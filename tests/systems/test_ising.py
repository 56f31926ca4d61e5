import math
import zlib
from functools import cache

import numpy as np
import pyarrow as pa
import pytest

from blest.errors import UsageError
from blest.systems.ising import Ising
from tests.systems.spins import assert_follows, draw, every_state, spins_of


def energy_of(spins):
    size = math.isqrt(spins.shape[1])
    s = spins.reshape(-1, size, size)
    following = (np.arange(size) + 1) % size
    return -(s * s[:, following, :] + s * s[:, :, following]).sum(axis=(1, 2))


@cache
def every_lattice(size):
    """Return the energy and magnetization of each lattice, indexed by its state read in binary."""
    spins = every_state(size)
    return energy_of(spins), spins.mean(axis=1)


def enumerated(size, beta):
    """Return log Z and each lattice's probability."""
    logp = -beta * every_lattice(size)[0]
    p = np.exp(logp - logp.max())
    return logp.max() + math.log(p.sum()), p / p.sum()


@pytest.mark.parametrize("size", [2, 3, 4])
@pytest.mark.parametrize("beta", [0, 0.2, 0.44, -0.44, 5, -5, 50, -50, 1e300, -1e300])
def test_exact_answers_match_enumeration(size, beta):
    energy, magnetization = every_lattice(size)
    log_z, p = enumerated(size, beta)
    means = {
        "energy": p @ energy,
        "magnetization": p @ magnetization,
        "abs_magnetization": p @ np.abs(magnetization),
    }
    exact = Ising(size, beta).exact()
    assert exact.log_z == pytest.approx(log_z, rel=1e-13)
    assert exact.means == pytest.approx(means, rel=1e-12, abs=1e-12)


# From the exact density of states in the GitHub repository 3ki5tj/wham.
@pytest.mark.parametrize(
    ("beta", "log_z", "energy"),
    [(0.44, 60.0763075272, -95.2016347767), (0.6, 78.1416488576, -122.1803155049)],
)
def test_exact_answers_at_size_8(beta, log_z, energy):
    exact = Ising(8, beta).exact()
    assert (exact.log_z, exact.means["energy"]) == pytest.approx((log_z, energy), abs=1e-10)


def test_free_spins_have_a_binomial_magnetization():
    mean = Ising(8, 0).exact().means["abs_magnetization"]
    assert mean == pytest.approx(math.comb(64, 32) / 2**64, rel=1e-12)


def test_the_largest_frustrated_lattice_freezes_without_underflow():
    system = Ising(9, -50)
    ground_energy = 2 * 81 - 2 * 18  # Every bond is antiparallel, but one per row and column.
    assert system.exact().means["energy"] == pytest.approx(ground_energy, rel=1e-12)
    assert set(draw(system, 200)["energy"].to_pylist()) == {ground_energy}


@pytest.mark.parametrize(
    ("size", "beta"), [(2, 0.3), (3, 0), (3, 0.3), (3, -0.6), (3, -50), (4, 0.44), (4, 50)]
)
def test_draws_follow_the_enumerated_law(size, beta):
    assert_follows(draw(Ising(size, beta), 50_000), enumerated(size, beta)[1])


def test_draws_at_size_8_have_the_exact_means():
    system = Ising(8, 0.44)
    table = draw(system, 10_000)
    for name, mean in system.exact().means.items():
        values = table[name].to_numpy()
        assert values.mean() == pytest.approx(mean, abs=4 * values.std() / math.sqrt(len(values)))


@pytest.mark.parametrize(
    "system",
    [Ising(2, 0.1), Ising(5, -0.2), Ising(10, 0.44), Ising(2, 0.1, True), Ising(33, 0.3, True)],
    ids=str,
)
def test_columns_follow_from_the_state(system):
    table = draw(system, 500)
    table.validate(full=True)
    spins = spins_of(table)
    assert spins.shape == (500, system.size**2)
    np.testing.assert_array_equal(table["energy"], energy_of(spins))
    np.testing.assert_array_equal(table["logp"], -system.beta * energy_of(spins))
    np.testing.assert_array_equal(table["magnetization"], spins.mean(axis=1))
    np.testing.assert_array_equal(table["abs_magnetization"], np.abs(spins.mean(axis=1)))


@pytest.mark.parametrize("beta", [0, 0.0, -0.0, 0.1, -0.1])
def test_logp_is_never_negative_zero(beta):
    logp = draw(Ising(4, beta), 200)["logp"].to_numpy()
    assert {repr(value) for value in logp[logp == 0].tolist()} == {"0.0"}


def test_the_chain_flips_at_most_one_spin_even_between_batches():
    tables = list(Ising(256, 0.3, chain=True).sample(140, np.random.default_rng(0)))
    assert len(tables) > 1
    table = pa.concat_tables(tables)
    spins = spins_of(table)
    assert set((spins[1:] != spins[:-1]).sum(axis=1)) == {0, 1}
    assert table["energy"][-1].as_py() == energy_of(spins[-1:])[0]
    assert table["magnetization"][-1].as_py() == spins[-1].mean()


def test_the_chain_is_stationary_from_its_first_row():
    system = Ising(2, 0.3, chain=True)
    first_rows = pa.concat_tables(draw(system, 1, seed) for seed in range(1000))
    assert_follows(first_rows, enumerated(2, 0.3)[1])


@pytest.mark.parametrize("beta", [0.15, -0.3])
def test_the_chain_keeps_the_enumerated_law(beta):
    table = draw(Ising(3, beta, chain=True), 300_000)
    # An odd stride, because every accepted flip changes the parity of the up spins.
    assert_follows(table.take(np.arange(0, len(table), 51)), enumerated(3, beta)[1])


@pytest.mark.parametrize(("beta", "per_bond"), [(50, -1), (-50, 1), (0, 0)])
def test_a_large_chain_starts_in_the_right_phase(beta, per_bond):
    energy = draw(Ising(64, beta, chain=True), 1)["energy"][0].as_py()
    assert energy / (2 * 64**2) == pytest.approx(per_bond, abs=0.05)


@pytest.mark.parametrize("chain", [False, True])
def test_the_seed_decides_the_rows(chain):
    system = Ising(4, 0.3, chain)
    assert draw(system, 100, seed=1) == draw(system, 100, seed=1) != draw(system, 100, seed=2)


@pytest.mark.parametrize("chain", [False, True])
def test_no_draws_give_the_schema(chain):
    (table,) = Ising(4, 0.3, chain).sample(0, np.random.default_rng(0))
    assert len(table) == 0
    assert table.schema == pa.schema(
        {
            "state": pa.string(),
            "logp": pa.float64(),
            "energy": pa.int64(),
            "magnetization": pa.float64(),
            "abs_magnetization": pa.float64(),
        }
    )


@pytest.mark.parametrize(
    ("size", "beta", "chain", "message"),
    [
        (1, 0.4, False, "--size is 1,"),
        (257, 0.4, True, "--size is 257,"),
        (11, 0.4, False, "add --chain"),
        (4, math.nan, False, "--beta is nan"),
        (4, -math.inf, True, "--beta is -inf"),
        (4, 1e308, False, "would not be finite"),
    ],
)
def test_bad_parameters_are_refused_by_flag(size, beta, chain, message):
    with pytest.raises(UsageError, match=message):
        Ising(size, beta, chain)


def test_exact_answers_stop_with_the_transfer_matrix():
    with pytest.raises(UsageError, match="exact answers reach only 10"):
        Ising(11, 0.4, chain=True).exact()


@pytest.mark.parametrize("size", [2, 3, 4])
def test_the_density_of_states_matches_enumeration(size):
    expected = np.unique(every_lattice(size)[0], return_counts=True)
    np.testing.assert_array_equal(Ising(size, 0).density_of_states(), expected)


@pytest.mark.parametrize("size", [5, 6, 7, 8, 9])
def test_the_density_of_states_starts_as_the_low_temperature_series(size):
    n = size**2
    energy, states = Ising(size, 0).density_of_states()
    assert (energy[:4] + 2 * n).tolist() == [0, 8, 12, 16]
    assert states[:4].tolist() == [2, 2 * n, 4 * n, n**2 + 9 * n]
    assert states.sum() == pytest.approx(2**n, rel=1e-14)


def test_free_spins_have_known_moments():
    free = Ising(8, 0).equilibrium()
    assert (free.energy_variance, free.heat_capacity) == pytest.approx((128, 0))
    assert (free.entropy, free.m2, free.binder) == pytest.approx((64 * math.log(2), 1 / 64, 1 / 96))


@pytest.mark.parametrize("beta", [5, 20, 1e300])
def test_cold_answers_keep_their_digits(beta):
    cold = Ising(6, beta).equilibrium()
    one_flip = 36 * math.exp(-8 * beta)
    assert cold.heat_capacity == pytest.approx(one_flip * 64 * beta * beta, rel=1e-7, abs=0)
    assert (cold.entropy, cold.binder) == pytest.approx((math.log(2), 2 / 3), rel=1e-13)


@pytest.mark.parametrize(
    ("system", "digest"),
    [
        (Ising(4, 0.44), 1884708790),
        (Ising(2, 0.1, True), 4193238815),
        (Ising(4, 0.44, True), 762482089),
        (Ising(11, -0.5, True), 4160614318),
        (Ising(64, 0.3, True), 2988854625),
    ],
    ids=str,
)
def test_a_seed_keeps_its_released_states(system, digest):
    assert zlib.crc32("".join(draw(system, 3000, seed=5)["state"].to_pylist()).encode()) == digest

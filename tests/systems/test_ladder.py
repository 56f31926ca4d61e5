import numpy as np
import pyarrow as pa
import pytest

from blest.systems.glass import Glass
from blest.systems.ising import Ising
from blest.systems.ladder import Ladder
from tests.systems.spins import assert_columns_follow_from_the_state, assert_follows, draw, law

BETAS = [-0.2, 0, 0.15, 0.35]


def rows_at(table, beta):
    return table.filter(table["beta"].to_numpy() == beta)


def test_independent_draws_follow_the_law_of_each_beta():
    ladder = Ladder(Ising(3, 0), BETAS[::-1])
    table = draw(ladder, 10_000)
    np.testing.assert_array_equal(table["beta"], np.repeat(BETAS, 10_000))
    for beta in BETAS:
        assert_follows(rows_at(table, beta), law(Ising(3, beta)))


@pytest.mark.parametrize(
    "model", [Ising(2, 0, True), Ising(3, 0, True), Glass(3, 0, True)], ids=str
)
def test_tempering_follows_the_law_of_each_beta(model):
    ladder = Ladder(model, BETAS)
    table = draw(ladder, 9000)
    np.testing.assert_array_equal(table["beta"], np.tile(BETAS, 9000))
    assert_columns_follow_from_the_state(table, model)
    for rung in ladder.models:
        assert_follows(rows_at(table, rung.beta).take(np.arange(0, 9000, 3)), law(rung))


def test_tempering_meets_the_exact_answers_and_swaps_carry_the_cold_replica_across():
    ladder = Ladder(Ising(6, 0, True), np.linspace(0.25, 0.8, 8))
    table = draw(ladder, 4000)
    for beta, exact in ladder.exact().items():
        for name, mean in exact.means.items():
            blocks = rows_at(table, beta)[name].to_numpy().reshape(20, -1).mean(axis=1)
            assert blocks.mean() == pytest.approx(mean, abs=4.5 * blocks.std(ddof=1) / 20**0.5)


def test_tempering_is_stationary_from_its_first_row():
    ladder = Ladder(Ising(2, 0, True, chains=600), [0.1, 0.4])
    table = draw(ladder, 1)
    np.testing.assert_array_equal(table["chain"], np.arange(600).repeat(2))
    for rung in ladder.models:
        assert_follows(rows_at(table, rung.beta), law(rung))


@pytest.mark.parametrize("size", [2, 3, 4, 5, 7, 16, 17])
def test_a_sweep_updates_every_site_and_never_two_neighbours_at_once(size):
    lattice = Ising(size, 0, True).lattice
    sets = lattice.independent_sets()
    assert sorted(np.concatenate(sets)) == list(range(size**2))
    assert not any(np.isin(lattice.neighbours[sites], sites).any() for sites in sets)


def test_a_large_lattice_has_onsagers_energy_across_batches():
    model = Ising(128, 0, True)
    tables = list(Ladder(model, [-0.6, 0.3, 0.6]).sample(180, np.random.default_rng(0)))
    assert len(tables) > 1
    table = pa.concat_tables(tables)
    assert_columns_follow_from_the_state(table.slice(len(table) - 3), model)
    per_spin = table["energy"].to_numpy().reshape(180, 3)[30:].mean(axis=0) / 128**2
    assert per_spin == pytest.approx([1.90909, -0.70450, -1.90909], abs=0.005)


def test_the_coldest_temperatures_do_not_overflow():
    table = draw(Ladder(Ising(4, 0, True), [-5e306, 5e306]), 5)
    assert table["energy"].to_pylist() == [32, -32] * 5


@pytest.mark.parametrize("model", [Ising(4, 0), Ising(4, 0, True), Ising(4, 0, True, 3)], ids=str)
def test_no_draws_give_the_schema(model):
    ladder = Ladder(model, BETAS)
    empty = draw(ladder, 0)
    assert (len(empty), empty.schema) == (0, draw(ladder, 1).schema)

import math

import numpy as np
import pytest

from blest.errors import UsageError
from blest.systems.glass import Glass
from blest.systems.ising import Ising
from tests.systems.spins import (
    assert_columns_follow_from_the_state,
    assert_follows,
    draw,
    energy_by_bonds,
    every_state,
    law,
    spins_of,
)


@pytest.mark.parametrize("kind", [Ising, Glass])
@pytest.mark.parametrize(("size", "beta"), [(2, 0.3), (3, 0), (3, -0.7), (4, 0.44), (4, -1)])
def test_thermodynamics_match_enumeration(kind, size, beta):
    model, spins = kind(size, beta), every_state(size)
    energy, m, p = energy_by_bonds(spins, model.lattice.bonds), spins.mean(axis=1), law(model)
    variance = p @ (energy - p @ energy) ** 2
    derived = {
        "heat_capacity": beta**2 * variance,
        "entropy": -p @ np.log(p),
        "binder": 1 - p @ m**4 / (3 * (p @ m**2) ** 2),
    }
    means = {"energy": p @ energy, "magnetization": p @ m, "abs_magnetization": p @ np.abs(m)}
    exact, at = model.exact(), model.equilibrium()
    assert exact.log_z == pytest.approx(math.log(np.exp(-beta * energy).sum()), rel=1e-12)
    assert exact.means == pytest.approx(means, rel=1e-11)
    assert exact.derived == pytest.approx(derived, rel=1e-11)
    assert (at.energy_variance, at.m2, at.m4) == pytest.approx((variance, p @ m**2, p @ m**4))
    levels, level = np.unique(energy, return_inverse=True)
    assert list(at.energy_distribution) == levels.tolist()
    np.testing.assert_allclose(list(at.energy_distribution.values()), np.bincount(level, p))


@pytest.mark.parametrize("kind", [Ising, Glass])
@pytest.mark.parametrize(
    ("size", "chains", "steps"), [(2, 3, 50), (2, 300, 9), (3, 1, 500), (4, 512, 40)]
)
def test_chains_are_stacked_and_flip_a_spin_at_a_time(kind, size, chains, steps):
    model = kind(size, 0.3, chain=True, chains=chains)
    table = draw(model, steps)
    assert table.column_names[:3] == ["chain", "state", "logp"]
    np.testing.assert_array_equal(table["chain"], np.arange(chains).repeat(steps))
    assert_columns_follow_from_the_state(table, model)
    spins = spins_of(table).reshape(chains, steps, -1)
    assert set((spins[:, 1:] != spins[:, :-1]).sum(axis=2).flat) == {0, 1}


@pytest.mark.parametrize(("chains", "steps"), [(2, 2100), (5, 900)])
def test_chains_that_fill_several_batches(chains, steps):
    model = Ising(64, 0.3, chain=True, chains=chains)
    table = draw(model, steps)
    np.testing.assert_array_equal(table["chain"], np.arange(chains).repeat(steps))
    assert_columns_follow_from_the_state(table.take(np.arange(0, len(table), 47)), model)
    jumps = np.abs(np.diff(table["magnetization"].to_numpy().reshape(chains, steps)))
    assert jumps.max() == 2 / 64**2


@pytest.mark.parametrize(
    "model",
    [Ising(3, 0.3, True, 20_000), Ising(2, -0.2, True, 20_000), Glass(3, 1, True, 20_000)],
    ids=str,
)
def test_many_chains_start_and_stay_in_equilibrium(model):
    table = draw(model, 12)
    for step in (0, 11):
        assert_follows(table.take(np.arange(step, len(table), 12)), law(model))


def test_no_draws_of_many_chains_give_the_schema():
    model = Ising(4, 0.3, chain=True, chains=10**15)
    (table,) = model.sample(0, np.random.default_rng(0))
    assert (len(table), table.schema) == (0, draw(Ising(4, 0.3, True, 2), 1).schema)


@pytest.mark.parametrize(("chain", "chains", "message"), [(False, 2, "Add"), (True, 0, "is 0")])
def test_bad_chains_are_refused(chain, chains, message):
    with pytest.raises(UsageError, match=message):
        Ising(4, 0.3, chain, chains)


@pytest.mark.parametrize(("chains", "steps"), [(None, 300), (250, 4)])
def test_each_draw_is_followed_by_the_other_state_of_its_move(chains, steps):
    model = Glass(3, 0.5, True, chains, field=0.2, evaluated=True)
    table = draw(model, steps)
    assert_columns_follow_from_the_state(table, model)
    assert table["count"].to_pylist() == [1, 0] * steps * (chains or 1)
    draws = table.filter(table["count"].to_numpy() == 1).drop_columns("count")
    assert draws == draw(Glass(3, 0.5, True, chains, field=0.2), steps)
    visited, other = np.moveaxis(spins_of(table).reshape(-1, steps, 2, 9), 2, 0)
    assert ((visited != other).sum(axis=2) == 1).all()
    moved = (visited[:, 1:] != visited[:, :-1]).any(axis=2)
    np.testing.assert_array_equal(other[:, 1:][moved], visited[:, :-1][moved])

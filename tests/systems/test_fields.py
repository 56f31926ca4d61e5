import math

import numpy as np
import pytest

from blest.errors import UsageError
from blest.systems.glass import Glass
from blest.systems.ising import Ising
from blest.systems.ladder import Ladder
from tests.systems.spins import (
    assert_columns_follow_from_the_state,
    assert_follows,
    draw,
    energy_by_bonds,
    energy_in_field,
    every_state,
    law,
    spins_of,
)


@pytest.mark.parametrize("kind", [Ising, Glass])
@pytest.mark.parametrize(
    ("size", "beta", "field"), [(2, 0.3, 0.0), (3, 0.2, -0.5), (3, -1.7, 3.9), (4, 0.44, 0.1)]
)
def test_exact_answers_match_enumeration(kind, size, beta, field):
    model, spins = kind(size, beta, field=field), every_state(size)
    energy, m, p = energy_in_field(spins, model), spins.mean(axis=1), law(model)
    means = {
        "energy": p @ energy,
        "bonds": p @ energy_by_bonds(spins, model.lattice.bonds),
        "m": p @ spins.sum(axis=1),
        "magnetization": p @ m,
        "abs_magnetization": p @ np.abs(m),
    }
    derived = {
        "heat_capacity": beta**2 * (p @ (energy - p @ energy) ** 2),
        "entropy": -p @ np.log(p),
        "binder": 1 - p @ m**4 / (3 * (p @ m**2) ** 2),
    }
    exact = model.exact()
    assert exact.log_z == pytest.approx(math.log(np.exp(-beta * energy).sum()), rel=1e-12)
    assert exact.means == pytest.approx(means, rel=1e-11)
    assert exact.derived == pytest.approx(derived, rel=1e-11)


def test_a_lattice_too_large_to_list_has_the_z_of_its_transfer_matrix():
    size, beta, field = 6, 0.4, 0.15
    rows = 2 * (np.arange(2**size)[:, None] >> np.arange(size) & 1) - 1
    within = (rows * np.roll(rows, 1, axis=1)).sum(axis=1) + field * rows.sum(axis=1)
    matrix = np.exp(beta * (rows @ rows.T + within))
    log_z = math.log(np.linalg.matrix_power(matrix, size).trace())
    assert Ising(size, beta, field=field).exact().log_z == pytest.approx(log_z, rel=1e-12)


@pytest.mark.parametrize(
    "model",
    [Ising(3, 0.2, field=0.6), Ising(3, -14, field=-4.01), Glass(3, 0.7, field=-0.4)],
    ids=str,
)
def test_independent_draws_follow_the_law(model):
    table = draw(model, 10_000)
    assert_columns_follow_from_the_state(table, model)
    np.testing.assert_array_equal(table["logp"], -model.beta * table["energy"].to_numpy())
    assert_follows(table, law(model))


@pytest.mark.parametrize(("chains", "steps"), [(1, 100_000), (2000, 50)])
def test_chains_follow_the_law(chains, steps):
    model = Ising(2, 0.1, True, chains, field=2.0)
    table = draw(model, steps).take(np.arange(49, chains * steps, 50))
    assert_columns_follow_from_the_state(table, model)
    assert_follows(table, law(model))


@pytest.mark.parametrize("chain", [False, True])
def test_a_ladder_of_fields_follows_the_law_of_each_ensemble(chain):
    ladder = Ladder(Ising(2, 0, chain), [0.1, 0.25], [1.0, -0.7])
    table = draw(ladder, 3000)
    assert table.column_names[:5] == ["state", "beta", "h", "bonds", "m"]
    np.testing.assert_array_equal(table["m"], spins_of(table).sum(axis=1))
    assert list(ladder.exact()) == [(0.1, -0.7), (0.1, 1), (0.25, -0.7), (0.25, 1)]
    for model in ladder.models:
        in_ensemble = (table["beta"].to_numpy() == model.beta) & (table["h"].to_numpy() == model.h)
        assert in_ensemble.sum() == 3000
        assert_follows(table.filter(in_ensemble).take(np.arange(0, 3000, 3)), law(model))


def test_a_large_cold_lattice_starts_along_its_field():
    table = draw(Ising(12, 0.8, True, 8, field=-0.1), 1)
    assert table["magnetization"].to_numpy().max() < -0.9


@pytest.mark.parametrize(
    ("size", "beta", "field", "message"),
    [
        (4, 0.3, math.nan, "--field is nan"),
        (4, 0.3, 1e200, "out of range"),
        (4, 20, 0.1, "too cold"),
        (9, 0.3, 0.1, "in a field reach only 8"),
    ],
)
def test_what_cannot_be_solved_is_refused(size, beta, field, message):
    with pytest.raises(UsageError, match=message):
        Ising(size, beta, field=field).exact()

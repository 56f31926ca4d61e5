import numpy as np
import pytest

from blest.errors import UsageError
from blest.systems.glass import Glass
from tests.systems.spins import assert_columns_follow_from_the_state, assert_follows, draw, law


def test_the_seed_decides_normal_couplings():
    assert Glass(3, 1, seed=1).exact() == Glass(3, 1, True, seed=1).exact() != Glass(3, 1).exact()
    bonds = np.array([Glass(2, 1, seed=seed).lattice.bonds for seed in range(200)])
    assert (bonds.mean(), bonds.std()) == pytest.approx((0, 1), abs=0.08)


@pytest.mark.parametrize(("size", "beta"), [(2, 0.5), (3, -1), (4, 1), (4, 1000)])
def test_draws_follow_the_enumerated_law(size, beta):
    assert_follows(draw(Glass(size, beta), 30_000), law(Glass(size, beta)))


def test_the_chain_keeps_the_law_and_its_energy_never_drifts():
    model = Glass(3, 0.4, chain=True)
    table = draw(model, 300_000)
    thinned = table.take(np.arange(0, len(table), 101))
    assert_columns_follow_from_the_state(thinned, model)
    assert_follows(thinned, law(model))


@pytest.mark.parametrize("size", [1, 5])
def test_only_sizes_that_can_be_enumerated(size):
    with pytest.raises(UsageError, match=f"side {size}"):
        Glass(size, 1)

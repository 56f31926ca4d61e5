"""scan under `by`, against the exact answers of small Ising models."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import blest
from blest.systems.ising import Ising
from blest.systems.ladder import Ladder
from tests.group_support import assert_as_alone, assert_same_numbers, merged
from tests.support import codes, message

BINDER = "U=1-mean(magnetization**4)/(3*mean(magnetization**2)**2)"


def ladder(size, betas=(0.3, 0.42, 0.55), draws=1500, chain=False):
    tables = Ladder(Ising(size, 0.3, chain=chain), betas).sample(draws, np.random.default_rng(size))
    return pa.concat_tables(tables).to_pandas().assign(L=size)


ROWS = pd.concat([ladder(4), ladder(3)])


def exact_binder(size, beta):
    spins = 1 - 2 * (np.arange(2 ** (size * size))[:, None] >> np.arange(size * size) & 1)
    grid = spins.reshape(-1, size, size).astype(np.int8)
    bonds = (grid * (np.roll(grid, 1, 1) + np.roll(grid, 1, 2))).sum(axis=(1, 2))
    levels, index = np.unique(bonds, return_inverse=True)
    m, p = spins.mean(axis=1), np.exp(np.outer(beta, levels))
    z, m2, m4 = (p @ np.bincount(index, m**power) for power in (0, 2, 4))
    return 1 - m4 * z / (3 * m2**2)


def test_groups_their_average_and_their_crossing():
    options = {"at": "0.3:0.55:4", "derive": BINDER, "peak": "heat_capacity"}
    result = blest.scan(ROWS, by="L", cross="U", **options)
    assert_as_alone(result, [ROWS], blest.scan, rel=1e-4, **options)
    for i, point in enumerate(result.average.points):
        values = [group.points[i].estimates["energy"].value for group in result.groups]
        assert point.estimates["energy"].value == pytest.approx(np.mean(values))
        assert point.beta == result.groups[0].points[i].beta

    beta = np.linspace(0.3, 0.55, 2501)
    small, large = exact_binder(3, beta), exact_binder(4, beta)
    meet = np.abs(small - large).argmin()
    (crossing,) = result.crossings["U"]
    assert crossing.between == ({"L": 3}, {"L": 4})
    assert abs(crossing.at.value - beta[meet]) < 3 * crossing.at.stderr < 0.05
    assert abs(crossing.height.value - small[meet]) < 3 * crossing.height.stderr


def test_curves_that_do_not_meet_and_points_that_not_all_groups_have():
    rows = pd.concat([ladder(3), ladder(4, betas=(0.3, 0.36, 0.42))])
    result = blest.scan(rows, by="L", cross="energy")
    assert result.crossings["energy"][0].at.value is None
    assert "L=3 and L=4" in message(result, "no-crossing")
    assert [point.beta for point in result.average.points] == [0.3, 0.42]
    assert result.trusted


def test_a_ladder_that_the_burn_in_empties():
    rows = pd.concat([ladder(2, draws=5, chain=True), ladder(3, chain=True)])
    result = blest.scan(rows, by="L", chain=True, burn_in=10, cross="energy")
    assert [len(group.points) for group in result.groups] == [0, 3]
    assert {"empty-group", "no-crossing"} <= codes(result)
    assert "leaves no draws" in repr(result.groups[0])
    assert len(result.average.points) == 3
    assert set(result.to_frame()["L"].dropna()) >= {3}


def test_a_file_of_groups_for_each_temperature(tmp_path):
    paths = [
        merged(rows.drop(columns="beta"), tmp_path / f"{beta}.parquet", by="L", beta=beta)
        for beta, rows in ROWS.groupby("beta")
    ]
    options = {"derive": "c=var(energy)/L**2"}
    assert_same_numbers(blest.scan(paths, **options), blest.scan(ROWS, by="L", **options), 1e-6)

from types import SimpleNamespace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import blest
from blest.stats.blocks import Block
from blest.stats.census import take_census
from blest.stats.independent.solver import evaluate
from tests.support import Domain, assert_same, select

DOMAIN = Domain(300)
samples = st.builds(DOMAIN.rows, st.integers(30, 400), st.integers(0, 10**6))


@given(samples, st.integers(0, 100))
def test_row_order_changes_nothing(rows, seed):
    shuffled = select(rows, np.random.default_rng(seed).permutation(len(rows["f"])))
    assert_same(blest.estimate(rows), blest.estimate(shuffled))


@given(samples)
def test_counted_rows_equal_a_row_per_draw(rows):
    _, first, counts = np.unique(rows["state"], return_index=True, return_counts=True)
    assert_same(blest.estimate(rows), blest.estimate(select(rows, first) | {"count": counts}))


def test_splitting_files_changes_nothing(write):
    rows = DOMAIN.rows(1000)
    names = ("a.csv", "b.parquet", "c.csv", "d.parquet")
    parts = zip(np.split(np.arange(1000), [1, 400, 400]), names, strict=True)
    assert_same(blest.estimate(rows), blest.estimate([write(select(rows, i), n) for i, n in parts]))


@given(samples, st.floats(-1e4, 1e4))
def test_scaling_p_moves_only_log_z(rows, shift):
    before, after = blest.estimate(rows), blest.estimate(rows | {"logp": rows["logp"] + shift})
    assert after.log_z - shift == pytest.approx(before.log_z, abs=1e-10)
    assert vars(after.estimates["f"]) == pytest.approx(vars(before.estimates["f"]), abs=1e-9)


@given(samples, st.floats(-1e6, 1e6), st.sampled_from([-3.0, 0.5, 1e5]))
def test_the_estimate_is_affine_in_f(rows, shift, scale):
    before = blest.estimate(rows).estimates["f"]
    after = blest.estimate(rows | {"f": scale * rows["f"] + shift}).estimates["f"]
    assert (after.value - shift) / scale == pytest.approx(before.value, abs=1e-8)
    assert after.stderr == pytest.approx(abs(scale) * before.stderr, rel=1e-7)


@given(samples)
def test_phi_is_increasing_and_convex(rows):
    _, first, counts = np.unique(rows["state"], return_index=True, return_counts=True)
    block = Block(counts, rows["logp"][first], rows["f"][None, first])
    blocks = SimpleNamespace(fold=lambda of, *_, **__: of(block))
    census = take_census(blocks)
    z = census.mass * np.linspace(1, 20, 25)
    at = [evaluate(blocks, census, np.log(x)) for x in z]
    slopes = np.diff(z * [1 + iterate.residual for iterate in at]) / np.diff(z)
    assert (slopes > 0).all()
    assert (np.diff(slopes) > 0).all()
    rates = np.array([iterate.contraction for iterate in at])
    assert ((rates[:-1] < slopes) & (slopes < rates[1:])).all()


@given(
    samples, st.sampled_from(["secant", "picard"]), st.sampled_from(["good-turing", "sampled-mass"])
)
def test_the_solvers_agree(rows, solver, start):
    assert_same(blest.estimate(rows), blest.estimate(rows, solver=solver, start=start), rel=1e-9)


@pytest.mark.parametrize("solver", ["newton", "secant"])
@pytest.mark.parametrize("start", ["good-turing", "sampled-mass"])
def test_one_repeat_among_a_million_has_the_birthday_z(solver, start):
    M = 10**6
    data = {"state": np.arange(M), "count": np.append(2, np.ones(M - 1, int)), "p": np.ones(M)}
    result = blest.solve_z(data, solver=solver, start=start)
    assert result.z == pytest.approx(M * M / 2, rel=1e-5)
    assert result.solver.iterations < 12


def test_picard_gives_up_without_a_number():
    data = {"state": np.arange(999), "count": [2] + [1] * 998, "p": np.arange(1.0, 1000)}
    with pytest.raises(blest.ConvergenceError, match="solver='newton'"):
        blest.estimate(data, solver="picard", start="sampled-mass")


@pytest.mark.parametrize("options", [{}, {"z": 1}, {"z": 1, "method": "ratio"}, {"chain": True}])
def test_the_covariance_gives_the_variance_of_a_sum(options):
    rows = Domain(300, observables=2).rows(2000)
    (a, b), f = rows["f"].T, rows.pop("f")
    data = rows | {"a": a + 5, "b": a + b, "sum": f @ [2, 1] + 5}
    result = blest.estimate(data, covariance=True, **options)
    matrix = result.covariance
    assert matrix["a"]["b"] == matrix["b"]["a"]
    assert matrix["a"]["a"] == pytest.approx(result.estimates["a"].stderr ** 2, rel=1e-9)
    total = matrix["a"]["a"] + 2 * matrix["a"]["b"] + matrix["b"]["b"]
    # A chain's small corrections go by each observable's own τ.
    rel = 1e-2 if "chain" in options else 1e-9
    assert total == pytest.approx(result.estimates["sum"].stderr ** 2, rel=rel)


@pytest.mark.parametrize(("stay", "length"), [(0.0, 10**4), (0.9, 10**5), (0.99, 10**6)])
def test_tau_of_a_chain_that_stays_or_redraws(stay, length):
    rng = np.random.default_rng(0)
    series = rng.normal(size=length)[np.cumsum(rng.random(length) >= stay) - 1]
    data = {"state": series.view(np.uint64), "logp": series}
    assert blest.estimate(data, chain=True).chain.tau == pytest.approx(
        (1 + stay) / (1 - stay), rel=0.25
    )

"""Arrays that were allocated in advance, and end in rows that were never written."""

import numpy as np
import pytest

import blest
from tests.support import Domain, codes, message, run, select

DOMAIN = Domain(1000, power=0.8)


def padded(columns, rows):
    """Those columns with their last rows left as zeros, along the last axis."""
    columns = {name: np.array(values) for name, values in columns.items()}
    for values in columns.values():
        values[..., -rows:] = 0
    return columns


def draws(size, seed=0):
    rows = DOMAIN.rows(size, seed)
    return rows | {"state": rows["state"] + 1}


def cold_chains(chains, steps, seed, beta=3.0):
    """Metropolis chains on four bits, each of which costs 1. The ground state is all zeros."""
    rng = np.random.default_rng(seed)
    bits = rng.random((chains, 4)) < 1 / (1 + np.exp(beta))
    state, states = bits @ (1 << np.arange(4)), np.empty((chains, steps), np.int64)
    flips, allowed = 1 << rng.integers(4, size=(steps, chains)), rng.random((steps, chains))
    for step in range(steps):
        accepted = (state & flips[step] > 0) | (allowed[step] < np.exp(-beta))
        states[:, step] = state = state ^ flips[step] * accepted
    energy = sum(states >> bit & 1 for bit in range(4)).astype(float)
    return {"state": states, "logp": -beta * energy, "energy": energy}


@pytest.mark.parametrize("options", [{}, {"hash": True}, {"memory": "1M"}])
@pytest.mark.parametrize("rows", [3, 19_000])
def test_zeros_at_the_end_of_a_file(write, rows, options):
    result = blest.estimate(write(padded(draws(20_000), rows)), **options)
    assert (result.N, result.trusted) == (20_000, False)
    assert f"One input ends in {rows:,} rows" in message(result, "unwritten-rows")


def test_zeros_in_one_input_among_many_and_in_its_merged_form(write, tmp_path):
    parts = [draws(300, seed) for seed in range(12)]
    parts[4] = padded(parts[4], 20)
    assert "ends in 20 rows" in message(blest.estimate(parts), "unwritten-rows")
    run("merge", *map(write, parts), "-o", tmp_path / "merged.parquet")
    assert "unwritten-rows" in codes(blest.estimate(tmp_path / "merged.parquet"))


def test_zeros_are_no_repeats_where_no_state_repeats():
    rng = np.random.default_rng(0)
    rows = {"state": rng.integers(2**60, size=2000), "logp": rng.normal(size=2000)}
    rows = padded(rows | {"f": rng.normal(size=2000)}, 10)
    assert "unwritten-rows" in codes(blest.estimate(rows))
    in_the_middle = select(rows, np.roll(np.arange(2000), 1000))
    assert not blest.estimate(in_the_middle).trusted


def test_zeros_at_the_end_of_each_chain_beside_a_real_state_of_zeros():
    chains = cold_chains(4, 3000, seed=0, beta=1.5)
    assert blest.estimate(chains, chain=True).trusted
    result = blest.estimate(padded(chains, 200), chain=True)
    assert "4 chains end in 2" in message(result, "unwritten-rows")


def test_interleaved_chains_that_come_a_few_steps_at_a_time():
    chains = padded(cold_chains(4, 1000, seed=0, beta=1.0), 100)
    accumulator = blest.Accumulator(chain=True)
    for start in range(0, 1000, 20):
        part = {name: values[:, start : start + 20].T.ravel() for name, values in chains.items()}
        accumulator.add(part["state"], part["logp"], chain=np.tile(np.arange(4), 20))
    assert "4 chains end" in message(accumulator.estimate(), "unwritten-rows")


@pytest.mark.parametrize("beta_is_written", [False, True])
def test_zeros_in_a_scan(beta_is_written):
    rng, energy = np.random.default_rng(0), np.linspace(1, 5, 200)
    betas = np.repeat([0.5, 1.0], 1000)
    state = (-betas[:, None] * energy + rng.gumbel(size=(2000, 200))).argmax(axis=1)
    rows = {"state": state + 1, "energy": energy[state], "beta": betas}
    rows = padded(rows, 30) | ({"beta": betas} if beta_is_written else {})
    assert "ends in 30 rows" in message(blest.scan(rows), "unwritten-rows")


@pytest.mark.parametrize(("chains", "steps"), [(1, 300), (4, 300), (500, 4), (100, 30)])
def test_a_cold_chain_may_end_in_the_state_of_zeros(chains, steps):
    for seed in range(5):
        result = blest.estimate(cold_chains(chains, steps, seed), chain=True)
        assert "unwritten-rows" not in codes(result)


def test_sorted_draws_may_end_in_the_state_of_zeros():
    rows = DOMAIN.rows(2000)
    rows |= {"logp": rows["logp"] - rows["logp"].max()}
    assert blest.estimate(select(rows, np.argsort(rows["logp"]))).trusted

"""Draws that are in the sample twice."""

import numpy as np
import pyarrow as pa
import pytest

import blest
from blest.systems.ising import Ising
from tests.support import Domain, codes, message, select

WIDE, NARROW = Domain(10**6, power=0.1), Domain(300)


def chain(seed, draws=4000):
    return pa.concat_tables(Ising(3, 0.3, chain=True).sample(draws, np.random.default_rng(seed)))


def filled(rows):
    accumulator = blest.Accumulator()
    accumulator.add(rows["state"], rows["logp"], rows["f"])
    return accumulator


@pytest.mark.parametrize("domain", [WIDE, NARROW])
def test_two_jobs_with_one_seed_are_named(domain, write):
    files = [write(domain.rows(500 + 100 * job, job % 3), f"job{job}.csv") for job in range(4)]
    assert blest.estimate(files[:3]).trusted
    said = message(blest.estimate(files), "copied-draws")
    assert "job0.csv" in said
    assert "job3.csv" in said


@pytest.mark.parametrize(("draws", "memory"), [(400, None), (20_000, None), (20_000, "1M")])
def test_a_restart_that_repeats_thirty_rows(draws, memory, write):
    rows, half = WIDE.rows(draws), draws // 2
    file = write(select(rows, np.r_[:half, half - 30 : draws]))
    assert "copied-draws" in codes(blest.estimate(file, memory=memory))


@pytest.mark.parametrize("overlap", [30, 3000])
def test_a_restart_in_the_next_file(overlap):
    rows = WIDE.rows(20_000)
    parts = [select(rows, slice(10_000)), select(rows, slice(10_000 - overlap, None))]
    assert "copied-draws" in codes(blest.estimate(parts))


def test_a_file_beside_its_merged_form(write, tmp_path):
    a, b = (write(NARROW.rows(3000, seed), f"{seed}.csv") for seed in range(2))
    only, both = tmp_path / "a.parquet", tmp_path / "ab.parquet"
    blest.Accumulator().merge(a).save(only)
    blest.Accumulator().merge(a).merge(b).save(both)
    assert blest.estimate([only, b]).trusted
    for files in ([a, only], [both, b], [only, both]):
        assert "copied-draws" in codes(blest.estimate(files))


@pytest.mark.parametrize("states", [8, 3000])
def test_two_identical_tables_of_counts(states):
    first, second = (Domain(states).counts(5000, seed) for seed in range(2))
    assert blest.estimate([first, second]).trusted
    assert "copied-draws" in codes(blest.estimate([first, first]))


def test_an_accumulator_that_is_merged_twice():
    total, other = filled(NARROW.rows(2000, 0)), filled(NARROW.rows(2000, 1))
    assert total.merge(other).estimate().trusted
    assert "copied-draws" in codes(total.merge(other).estimate())


def test_chains_with_one_seed():
    assert "copied-draws" not in codes(blest.estimate([chain(0), chain(1)], chain=True))
    assert "copied-draws" in codes(blest.estimate([chain(0), chain(0)], chain=True))


@pytest.mark.parametrize("p", [[0.5, 0.5], [0.999, 0.001], [0.4, 0.3, 0.3]])
def test_tiny_domains_repeat_themselves_by_chance(p):
    states = np.random.default_rng(0).choice(len(p), (40, 2000), p=p)
    tables = [{"state": own, "p": np.take(p, own), "f": own} for own in states]
    assert blest.estimate(tables).trusted


def test_sorted_shards_share_their_heavy_states_by_chance():
    shards = [NARROW.rows(300, seed) for seed in range(100)]
    assert blest.estimate([select(rows, np.argsort(rows["state"])) for rows in shards]).trusted


def test_a_chain_that_keeps_its_direction_is_no_copy():
    turns = np.random.default_rng(0).random(50_000) < 0.02
    state = np.cumsum(1 - 2 * (np.cumsum(turns) % 2)) % 200
    data = {"state": state, "logp": 0.0 * state, "f": state % 7}
    assert "copied-draws" not in codes(blest.estimate(data, chain=True))

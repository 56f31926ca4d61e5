"""Chains that were reduced one by one: in merged files, and in accumulators."""

import itertools
import json
import pickle

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import blest
from blest.systems.ising import Ising
from tests.support import ROOT, assert_same, run

FIXTURE = ROOT / "tests" / "fixtures" / "format2.parquet"


@pytest.fixture(scope="module")
def chains():
    system = Ising(4, 0.3, chain=True)
    return [
        pa.concat_tables(system.sample(steps, np.random.default_rng(steps)))
        for steps in (30_000, 9000, 21_111)
    ]


def columns(table):
    f = {name: table[name].to_numpy() for name in table.column_names[2:]}
    return table["state"].to_pylist(), table["logp"].to_numpy(), f


@pytest.fixture(scope="module")
def saved(chains, tmp_path_factory):
    paths = [tmp_path_factory.mktemp("chains") / "chain.parquet" for _ in chains]
    for chain, path in zip(chains, paths, strict=True):
        accumulator = blest.Accumulator(chain=True, burn_in=100)
        accumulator.add(*columns(chain))
        accumulator.save(path)
    return paths


def version(path):
    return json.loads(pq.read_metadata(path).metadata[b"blest"])["format_version"]


def test_merged_chains_give_the_direct_result(chains, saved, tmp_path):
    options = {"derive": "v=var(energy)", "histogram": "energy"}
    direct = blest.estimate(chains, chain=True, burn_in=100, **options)
    run("merge", *saved[:2], "-o", tmp_path / "two.parquet")
    for paths in (saved, [tmp_path / "two.parquet", saved[2]]):
        result = blest.estimate(paths, chain=True, **options)
        assert_same(result, direct, 1e-7)
        assert (result.chain.chains, result.chain.burn_in, result.trusted) == (3, 100, True)
    assert version(tmp_path / "two.parquet") == 2


def test_a_merged_chain_beside_a_raw_one(chains, saved, tmp_path):
    pq.write_table(chains[2].slice(100), tmp_path / "raw.parquet")
    mixed = blest.estimate([*saved[:2], tmp_path / "raw.parquet"], chain=True)
    assert_same(mixed, blest.estimate(saved), 1e-7)


def test_other_observables_than_were_merged(chains, saved):
    wanted = ["abs_magnetization", "e2=energy**2", "energy"]
    merged, direct = (
        blest.estimate(data, chain=True, burn_in=100, f=wanted).estimates
        for data in (saved, chains)
    )
    for name, estimate in direct.items():
        assert merged[name].value == pytest.approx(estimate.value, rel=1e-10)
        assert merged[name].stderr == pytest.approx(estimate.stderr, rel=0.01)
        assert merged[name].blue_stderr == pytest.approx(estimate.blue_stderr, rel=0.01)


def test_what_a_merged_chain_cannot_do(chains, saved, tmp_path):
    with pytest.raises(blest.InputError, match="burn-in of 100"):
        blest.estimate(saved, chain=True, burn_in=500)
    independent = blest.Accumulator()
    independent.add(*columns(chains[0]))
    with pytest.raises(blest.InputError, match="holds Markov chains"):
        independent.merge(saved[0])
    assert independent.estimate().N == 30_000
    independent.save(tmp_path / "plain.parquet")
    assert version(tmp_path / "plain.parquet") == 1
    with pytest.raises(blest.InputError, match="Rows were added or removed"):
        blest.estimate(pq.read_table(saved[0]).slice(10))


def test_an_accumulator_follows_a_simulation(chains):
    accumulator = blest.Accumulator(chain=True, burn_in=100)
    for start in range(0, 30_000, 7000):
        for label, chain in zip("abc", chains, strict=True):
            if len(part := chain.slice(start, 7000)):
                accumulator.add(*columns(part), chain=label)
        assert accumulator.estimate().chain.chains == 3
        accumulator = pickle.loads(pickle.dumps(accumulator))
    assert_same(accumulator.estimate(), blest.estimate(chains, chain=True, burn_in=100), 1e-7)


def test_single_steps_and_arrays_of_walkers(chains):
    states, logp, f = zip(*(columns(chain.slice(0, 2000)) for chain in chains), strict=True)
    energy = np.array([own["energy"] for own in f])
    singly, together = blest.Accumulator(chain=True), blest.Accumulator(chain=True)
    for step, walker in itertools.product(range(2000), range(3)):
        singly.add(states[walker][step], logp[walker][step], energy[walker, step], chain=walker)
    for part in (slice(700), slice(700, None)):
        together.add(np.array(states)[:, part], np.array(logp)[:, part], energy[:, part])
    direct = blest.estimate(
        {"state": np.array(states), "logp": np.array(logp), "f": energy}, chain=True
    )
    assert_same(singly.estimate(), direct, 1e-7)
    assert_same(together.estimate(), direct, 1e-7)


def test_accumulators_of_chains_merge(chains, saved):
    total = blest.Accumulator().merge(saved[0]).merge(blest.Accumulator(chain=True).merge(saved[1]))
    total.add(*columns(chains[2].slice(100)))
    assert_same(total.estimate(), blest.estimate(saved), 1e-7)


def test_format_2():
    """This file must open in every release. Never write it again."""
    system = Ising(3, 0.3, chain=True, chains=2)
    direct = blest.estimate(
        pa.concat_tables(system.sample(1500, np.random.default_rng(0))), chain=True, burn_in=50
    )
    stored = blest.estimate(FIXTURE)
    assert (version(FIXTURE), stored.N, stored.chain.chains, stored.chain.burn_in) == (
        2,
        2900,
        2,
        50,
    )
    assert_same(stored, direct, 1e-7)

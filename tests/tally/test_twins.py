"""Two inputs that spell their states differently, and shards that only look as if they did."""

import numpy as np
import pytest

import blest
from tests.support import codes, message

BITS = np.arange(2**10)[:, None] >> np.arange(10) & 1
SPINS = 2 * BITS - 1
COUPLINGS = np.random.default_rng(0).normal(size=(10, 10))
# Flipping all spins changes neither of the first two models.
LOG_P = {
    "ring": 0.5 * (SPINS * np.roll(SPINS, 1, axis=1)).sum(axis=1),
    "glass": 0.15 * np.einsum("si,ij,sj->s", SPINS, COUPLINGS, SPINS),
    "field": 0.6 * SPINS @ COUPLINGS[0],
}


def drawn(model, size, seed):
    p = np.exp(LOG_P[model])
    return np.random.default_rng(seed).choice(len(p), size, p=p / p.sum())


def table(model, states, spell):
    return {"state": [*map(spell, states.tolist())], "logp": LOG_P[model][states]}


def as_bits(state):
    return ",".join(map(str, BITS[state]))


def as_spins(state):
    return ",".join(map(str, SPINS[state]))


def salted(salt):
    return lambda state: pow(state + salt, 5, 2**61 - 1) * 0x9E3779B97F4A7C15 % 2**63


def as_tree(order):
    """The sites that are up and those that are down are the two branches of a tree."""

    def spell(state):
        branches = (",".join(map(str, np.flatnonzero(BITS[state] == bit))) for bit in (0, 1))
        return "({})".format(",".join([*map("{1}({0})".format, branches, "du")][::order]))

    return spell


RESPELT = {
    "spins and bits": ("ring", as_spins, as_bits, 2000),
    "spins and bits, in runs of nearly one size": ("glass", as_spins, as_bits, 2030),
    "trees": ("field", as_tree(1), as_tree(-1), 2030),
    "hashes with two salts": ("field", salted(10**6), salted(10**7), 2000),
    "hashes, in runs of two sizes": ("glass", salted(10**6), salted(10**7), 5000),
}


@pytest.mark.parametrize("options", [{}, {"hash": True}])
@pytest.mark.parametrize("kind", RESPELT)
def test_two_spellings_are_found(kind, options):
    model, spell, respell, size = RESPELT[kind]
    first, second = table(model, drawn(model, 2000, 0), spell), drawn(model, size, 1)
    assert blest.estimate([first, table(model, second, spell)], **options).trusted
    result = blest.estimate([first, table(model, second, respell)], **options)
    assert "in table 2 of the data" in message(result, "state-spelling")


@pytest.mark.parametrize("options", [{}, {"hash": True}])
def test_inputs_that_were_merged_apart(tmp_path, options):
    merged = [tmp_path / "first.parquet", tmp_path / "second.parquet"]
    for seed, spell in enumerate([as_spins, as_bits]):
        accumulator, rows = (
            blest.Accumulator(**options),
            table("field", drawn("field", 2000, seed), spell),
        )
        accumulator.add(rows["state"], rows["logp"])
        accumulator.save(merged[seed])
    assert "state-spelling" in codes(blest.estimate(merged))


def test_one_odd_input_among_many():
    parts = [table("ring", drawn("ring", 100, seed), as_bits) for seed in range(60)]
    parts[30] = table("ring", drawn("ring", 100, 30), as_spins)
    assert "table 31 of the data" in message(blest.estimate(parts), "state-spelling")


SHARDS = {
    "first spin": lambda states: states % 2,
    "last two spins": lambda states: states >> 8,
    "majority": lambda states: SPINS[states, 1:].sum(axis=1) > 0,
    "hash": lambda states: np.random.default_rng(0).integers(3, size=2**10)[states],
}


@pytest.mark.parametrize("spell", [int, as_spins, salted(10**6)])
@pytest.mark.parametrize("model", ["ring", "glass"])
def test_shards_of_a_symmetric_model_stay_trusted(model, spell):
    states = drawn(model, 3000, 1)
    for shard_of in SHARDS.values():
        shard = shard_of(states)
        parts = [table(model, states[shard == label], spell) for label in np.unique(shard)]
        assert blest.estimate(parts).trusted


@pytest.mark.parametrize("spell", [int, as_spins, as_bits])
@pytest.mark.parametrize("rule", ["first spin", "majority"])
def test_symmetric_halves_of_exactly_one_size_stay_trusted(rule, spell):
    states = drawn("glass", 3000, 0)
    parts = [table("glass", states[SHARDS[rule](states) == half][:1400], spell) for half in (0, 1)]
    assert blest.estimate(parts).trusted


@pytest.mark.parametrize("options", [{}, {"hash": True}])
@pytest.mark.parametrize("kind", ["spins and bits", "trees"])
def test_one_temperature_of_a_scan_in_another_spelling(kind, options):
    model, spell, respell, _ = RESPELT[kind]

    def at(beta, spell):
        p = np.exp(beta * LOG_P[model])
        states = np.random.default_rng(round(10 * beta)).choice(len(p), 1500, p=p / p.sum())
        rows = table(model, states, spell)
        return {"state": rows["state"], "energy": -rows["logp"], "beta": np.full(1500, beta)}

    assert blest.scan([at(0.8, spell), at(1.0, spell)], **options).trusted
    assert "state-spelling" in codes(blest.scan([at(0.8, spell), at(1.0, respell)], **options))

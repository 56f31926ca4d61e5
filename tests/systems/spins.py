"""Helpers for the tests of spin models."""

import math

import numpy as np
import pyarrow as pa


def draw(system, draws, seed=0):
    return pa.concat_tables(system.sample(draws, np.random.default_rng(seed)))


def spins_of(table):
    text = "".join(table["state"].to_pylist()).encode()
    return 2 * (np.frombuffer(text, np.uint8).reshape(len(table), -1).astype(int) - ord("0")) - 1


def assert_follows(table, probabilities):
    """Apply Pearson's test, with the rare states pooled."""
    codes = [int(state, 2) for state in table["state"].to_pylist()]
    counts = np.bincount(codes, minlength=len(probabilities))
    expected = len(table) * probabilities
    common = expected >= 5
    chi_square = ((counts - expected)[common] ** 2 / expected[common]).sum()
    chi_square += (counts - expected)[~common].sum() ** 2 / max(expected[~common].sum(), 1e-9)
    assert chi_square < common.sum() + 5 * math.sqrt(2 * common.sum())


def every_state(size):
    """Return the spins of each lattice, indexed by its state read in binary."""
    return 2 * (np.arange(2 ** (size**2))[:, None] >> np.arange(size**2)[::-1] & 1) - 1


def energy_by_bonds(spins, bonds):
    s = spins.reshape(-1, *bonds.shape[1:])
    before = np.arange(bonds.shape[1]) - 1
    return -(s * (bonds[0] * s[:, before, :] + bonds[1] * s[:, :, before])).sum(axis=(1, 2))


def energy_in_field(spins, model):
    return energy_by_bonds(spins, model.lattice.bonds) - model.h * spins.sum(axis=1)


def law(model):
    """Return each state's probability, by brute force."""
    logp = -model.beta * energy_in_field(every_state(model.size), model)
    p = np.exp(logp - logp.max())
    return p / p.sum()


def assert_columns_follow_from_the_state(table, model):
    table.validate(full=True)
    spins = spins_of(table)
    np.testing.assert_array_equal(table["energy"], energy_in_field(spins, model))
    np.testing.assert_array_equal(table["magnetization"], spins.mean(axis=1))

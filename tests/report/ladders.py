"""Draws at several temperatures, for the reports of a scan."""

import numpy as np

_ENERGIES = np.random.default_rng(0).normal(size=200).round(1) * 3


def repeating(betas, draws=1500):
    rng, weights = np.random.default_rng(1), np.exp(-np.outer(betas, _ENERGIES))
    i = np.concatenate([rng.choice(200, draws, p=own / own.sum()) for own in weights])
    return {"state": i, "beta": np.repeat(betas, draws), "energy": _ENERGIES[i], "m": np.cos(i)}


def never_repeating(betas, draws=1500):
    """A normal density of states, with sd(E) = 10."""
    beta = np.repeat(betas, draws)
    energy = np.random.default_rng(0).normal(1e6 - 100 * beta, 10)
    return {"state": np.arange(len(beta)), "beta": beta, "energy": energy}

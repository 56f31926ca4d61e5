"""Small Ising lattices whose states can all be listed, and samplers for them.

A state is its position in the list, and `logp` holds the log of every state's unnormalized mass.
None of this shares code with blest.
"""

from functools import cache
from typing import NamedTuple

import numpy as np


class Lattice(NamedTuple):
    """The energy without a field, and the total magnetization, of every state."""

    energy: np.ndarray
    m: np.ndarray

    def rows(self, states, **columns):
        """Return a table of these states. A further column may be one number for all rows."""
        further = {name: np.broadcast_to(value, len(states)) for name, value in columns.items()}
        return {"state": states, "energy": self.energy[states], "m": self.m[states], **further}


@cache
def lattice(height, width):
    """List the states of an Ising model with periodic boundaries."""
    sites = height * width
    bits = np.arange(2**sites)[:, None] >> np.arange(sites) & 1
    spins = (2 * bits - 1).astype(np.int8).reshape(-1, height, width)
    bonds = spins * (np.roll(spins, 1, axis=1) + np.roll(spins, 1, axis=2))
    return Lattice(-bonds.sum(axis=(1, 2)) + 0.0, spins.sum(axis=(1, 2)) + 0.0)


ISING = lattice(3, 4)
ENERGY, M = ISING


def log_z_of(logp):
    return float(np.log(np.exp(logp - logp.max()).sum()) + logp.max())


def probabilities(logp):
    return np.exp(logp - log_z_of(logp))


def where(condition):
    """Return the log of an indicator: 0 where it holds, and −∞ elsewhere."""
    return np.where(condition, 0.0, -np.inf)


def joined(tables):
    return {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}


def draws(logp, size, seed=0):
    """Return independent states. `seed` may also be a generator."""
    return np.random.default_rng(seed).choice(len(logp), size, p=probabilities(logp))


def without_replacement(logp, size, seed=0):
    """Return distinct states by the Gumbel top-k trick, in a random order."""
    rng = np.random.default_rng(seed)
    return rng.permutation(np.argsort(-logp - rng.gumbel(size=len(logp)))[:size])


def moves(logp, steps, seed=0):
    """Run single-flip Metropolis from equilibrium. Return each step's state and its other state.

    The other state is the rejected proposal, or else the state that was left.
    """
    rng, masses = np.random.default_rng(seed), logp.tolist()
    flips = 1 << rng.integers(len(logp).bit_length() - 1, size=steps)
    state, visited = int(draws(logp, None, rng)), []
    for flip, allowed in zip(flips.tolist(), rng.exponential(size=steps).tolist(), strict=True):
        if masses[state] - masses[state ^ flip] <= allowed:
            state ^= flip
        visited.append(state)
    return np.array(visited), visited ^ flips


def chain(logp, steps, seed=0, flips=6):
    """Return a Metropolis chain that is written after every few flips."""
    return moves(logp, steps * flips, seed)[0][::flips]


def ladder(betas, size, seed=0, sampler=draws, system=ISING):
    """Return the rows of a run at each β, one run after the other."""
    rng = np.random.default_rng(seed)
    return joined([system.rows(sampler(-b * system.energy, size, rng), beta=b) for b in betas])


def gamma_ladder(sizes, seed=0, shape=20):
    """Return so many energies at each β, which never repeat. Log Z is −shape · log β."""
    beta = np.repeat(list(sizes), list(sizes.values()))
    rng = np.random.default_rng(seed)
    states = rng.permutation(len(beta)) * 7919
    return {"state": states, "beta": beta, "energy": rng.gamma(shape, 1 / beta)}


def as_groups(tables):
    """Join tables, with a column `run` that numbers them. One analysis of them all is quicker."""
    return joined(
        [table | {"run": np.full(len(table["state"]), i)} for i, table in enumerate(tables)]
    )

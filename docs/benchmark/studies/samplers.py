"""Samplers for distributions that are small enough to be listed, and so solved exactly.

A state is its index in the list, and `logp` holds the log of every state's unnormalized mass. The
chains run over the 2^n states of n bits. They make all runs of a study side by side, since NumPy
takes little longer over a step of hundreds of chains than over a step of one.
"""

from functools import cache

import numpy as np

from blest.systems.glass import Glass
from blest.systems.ising import Ising
from blest.systems.lattice import every_row

# A sweep of tempering is short, so that a state is often handed unchanged to the next temperature.
# An analysis that took that for a repeat would find too small a Z.
FLIPS_PER_SWEEP = 5


def log_z_of(logp):
    return float(np.log(np.exp(logp - logp.max()).sum()) + logp.max())


def probabilities(logp):
    return np.exp(logp - log_z_of(logp))


def mean_of(f, logp):
    return float(probabilities(logp) @ f)


@cache
def ising(size):
    """Return the energy without a field, and the total magnetization, of every L × L lattice."""
    states = Ising(size, 0.0).lattice.measure(every_row(size**2))
    return states.bond_energy.astype(float), states.spin_sum.astype(float)


@cache
def lattice_glass():
    """Return the energy of every state of the 4 × 4 Edwards–Anderson spin glass."""
    return Glass(4, 0.0).lattice.measure(every_row(16)).bond_energy


@cache
def sherrington_kirkpatrick(spins=20):
    """Return the energy of every state of a glass that has a normal coupling on each pair."""
    couplings = np.triu(np.random.default_rng(0).standard_normal((spins, spins)), 1) / spins**0.5
    s = 2.0 * every_row(spins) - 1
    return -np.einsum("ni,ni->n", s @ couplings, s)


def zipf(exponent, states=3000):
    """Return the normalized log p of a Zipf law, in which p is a power of the rank."""
    logp = -exponent * np.log(np.arange(1, states + 1))
    return logp - log_z_of(logp)


def power_law(a, b, states):
    """Return the normalized log p and the f of the paper's test, cut off after `states` states."""
    i = np.arange(states)
    logp = np.log(-np.expm1(-b * np.log1p(1 / (a + i)))) - b * np.log1p(i / a)
    return logp - log_z_of(logp), (-1.0) ** i


@cache
def regression_models(observations=60, predictors=12):
    """Return the log evidence of every subset of the predictors of a linear regression.

    Bit j of a state says whether predictor j is included. Only the first three have an effect, and
    that of the third is weak. The coefficients have Zellner's prior.
    """
    n, rng = observations, np.random.default_rng(0)
    X = rng.standard_normal((n, predictors))
    y = X[:, :3] @ [1, 0.5, 0.3] + rng.standard_normal(n)

    def log_evidence(chosen):
        explained = y @ chosen @ np.linalg.solve(chosen.T @ chosen, y @ chosen)
        residual = y @ y - explained * n / (n + 1)
        return -chosen.shape[1] / 2 * np.log(n + 1) - n / 2 * np.log(residual)

    return np.array([log_evidence(X[:, bits == 1]) for bits in every_row(predictors)])


def independent_draws(logp, shape, rng):
    """Return an array of independent states."""
    return rng.choice(len(logp), shape, p=probabilities(logp))


def counted_draws(logp, draws, runs, rng):
    """Yield for each run the distinct states among independent draws, and their counts."""
    p = probabilities(logp)
    cumulative = p.cumsum()
    for _ in range(runs):
        if draws < len(p):
            drawn = cumulative.searchsorted(rng.random(draws) * cumulative[-1])
            yield np.unique(drawn, return_counts=True)
        else:
            counts = rng.multinomial(draws, p)
            yield np.flatnonzero(counts), counts[counts > 0]


def gumbel_top_k(logp, k, rng):
    """Draw k states without replacement. Return them, and the greatest key that was left out."""
    keys = logp - np.log(rng.standard_exponential(len(logp)))
    order = np.argpartition(-keys, k)
    return rng.permutation(order[:k]), keys[order[k]]


def _flip(states, log_mass, bits, rng):
    """Try to flip one bit of each state. Return the new states, and each move's other state."""
    flips = 1 << rng.integers(bits, size=states.shape)
    cost = log_mass(states) - log_mass(states ^ flips)
    states = states ^ flips * (cost <= rng.standard_exponential(states.shape))
    return states, states ^ flips


def _bits_of(listed):
    return len(listed).bit_length() - 1


def metropolis(logp, steps, runs, rng):
    """Run single-flip Metropolis chains that start in equilibrium.

    Return the state after each step, and the other state of that step's move: the rejected
    proposal, or the state that was left. Both have shape (runs, steps).
    """
    visited, others = np.empty((2, steps, runs), np.int32)
    states, bits = independent_draws(logp, runs, rng), _bits_of(logp)
    for step in range(steps):
        states, others[step] = _flip(states, logp.take, bits, rng)
        visited[step] = states
    return visited.T, others.T


def with_evaluated(visited, others):
    """Interleave one chain's draws with the other states. Return the states and their counts."""
    return np.column_stack([visited, others]).ravel(), np.tile([1, 0], len(visited))


def kinetic(logp, steps, runs, rng):
    """Run rejection-free chains, which make each flip in proportion to its Metropolis rate.

    Return their states, of shape (runs, steps), and every listed state's total rate of escape.
    """
    neighbours = np.arange(len(logp))[:, None] ^ (1 << np.arange(_bits_of(logp)))
    cumulative_rates = np.exp(np.minimum(logp[neighbours] - logp[:, None], 0)).cumsum(axis=1)
    rates = cumulative_rates[:, -1]
    visited = np.empty((steps, runs), np.int32)
    states = independent_draws(logp + np.log(rates), runs, rng)
    for step in range(steps):
        thresholds = rng.random(runs) * rates[states]
        flipped = (cumulative_rates[states] > thresholds[:, None]).argmax(axis=1)
        visited[step] = states = neighbours[states, flipped]
    return visited.T, rates


def _sweep(states, betas, energy, rng):
    """Try a few flips, each at a random place."""
    bits = _bits_of(energy)
    for _ in range(FLIPS_PER_SWEEP):
        states, _ = _flip(states, lambda listed: -betas * energy.take(listed), bits, rng)
    return states


def parallel_tempering(energy, betas, sweeps, runs, rng):
    """Run parallel tempering from equilibrium, with swaps of neighbours after each sweep.

    Return the state at each temperature, and the replica that holds it. Both have shape
    (runs, sweeps, temperatures).
    """
    betas = np.array(betas)
    states = np.column_stack([independent_draws(-beta * energy, runs, rng) for beta in betas])
    replicas = np.tile(np.arange(len(betas)), (runs, 1))
    history = np.empty((2, runs, sweeps, len(betas)), np.int32)
    for sweep in range(sweeps):
        states = _sweep(states, betas, energy, rng)
        for k in range(sweep % 2, len(betas) - 1, 2):
            cost = (betas[k] - betas[k + 1]) * (energy[states[:, k + 1]] - energy[states[:, k]])
            swaps = cost <= rng.standard_exponential(runs)
            for held in states, replicas:
                held[swaps, k : k + 2] = held[swaps, k : k + 2][:, ::-1]
        history[:, :, sweep] = states, replicas
    return history


def simulated_tempering(energy, betas, sweeps, runs, rng):
    """Run chains that try a neighbouring temperature after each sweep, and favour none of them.

    Return the state and the β after each sweep. Both have shape (runs, sweeps).
    """
    betas = np.array(betas)
    log_z = np.array([log_z_of(-beta * energy) for beta in betas])
    rungs = rng.integers(len(betas), size=runs)
    states = np.choose(rungs, [independent_draws(-beta * energy, runs, rng) for beta in betas])
    history = np.empty((2, runs, sweeps), np.int32)
    for sweep in range(sweeps):
        states = _sweep(states, betas[rungs], energy, rng)
        proposed = np.clip(rungs + rng.choice([-1, 1], runs), 0, len(betas) - 1)
        cost = (betas[proposed] - betas[rungs]) * energy[states] + log_z[proposed] - log_z[rungs]
        rungs = np.where(cost <= rng.standard_exponential(runs), proposed, rungs)
        history[:, :, sweep] = states, rungs
    return history[0], betas[history[1]]

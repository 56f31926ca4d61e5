"""Write a small sample of each design in recipes-ensembles.md to the folder `samples`.

The systems are small enough to list every state, so each recipe has an exact answer. Most are the
periodic 4×4 Ising model. A state is an integer whose bits are its spins. The script needs
h5py, which comes with the `hdf5` extra.
"""

from pathlib import Path

import h5py
import numpy as np
import pandas as pd

SITES = 16
LADDER = np.array([0.2, 0.3, 0.4, 0.5])
STATES = np.arange(2**SITES)
SPINS = (2 * (STATES[:, None] >> np.arange(SITES) & 1) - 1).astype(np.int8).reshape(-1, 4, 4)
BONDS = np.hstack([(SPINS * np.roll(SPINS, 1, axis)).reshape(-1, SITES) for axis in (1, 2)])
ENERGY, MAGNETIZATION = -BONDS.sum(axis=1), SPINS.sum(axis=(1, 2))


def draw(logp, draws, rng):
    """Draw independent states from the unnormalized log masses of all states."""
    p = np.exp(logp - logp.max())
    return rng.choice(len(p), draws, p=p / p.sum())


def sweep(state, logp, rng):
    """Try 16 single flips by Metropolis' rule, and then perhaps reverse every spin."""
    sites, allowances = rng.integers(SITES, size=SITES), rng.exponential(size=SITES)
    for site, allowance in zip(sites.tolist(), allowances.tolist(), strict=True):
        if logp[state] - logp[state ^ (1 << site)] <= allowance:
            state ^= 1 << site
    return state ^ (2**SITES - 1) if rng.random() < 0.5 else state


def rows(states, **columns):
    """Make a table of Ising states with their energy. Further columns may replace that."""
    return pd.DataFrame({"state": states, "energy": ENERGY[states]} | columns)


def umbrella(rng):
    windows = []
    for centre in range(-16, 17, 8):
        states = draw(-0.44 * ENERGY - 0.05 * (MAGNETIZATION - centre) ** 2, 2000, rng)
        windows.append(rows(states, m=MAGNETIZATION[states], centre=centre))
    return pd.concat(windows)


def multicanonical(rng):
    _, level, degeneracy = np.unique(ENERGY, return_inverse=True, return_counts=True)
    logw = -np.log(degeneracy[level])
    states = [0]
    for _ in range(10_000):
        states.append(sweep(states[-1], logw, rng))
    return rows(states, logw=logw[states])


def switch_model():
    """Return the log prior and log likelihood of 10 switches, whose weighted sum was measured."""
    switches = STATES[:1024, None] >> np.arange(10) & 1
    logprior = np.log(np.where(switches, 0.3, 0.7)).sum(axis=1)
    return logprior, -0.5 * (switches @ np.arange(1, 11) - 30.0) ** 2 / 4


def powers(rng):
    """Draw the switches at four powers of the likelihood, from the prior up to the posterior."""
    logprior, loglike = switch_model()
    runs = []
    for beta in 0, 0.03, 0.2, 1:
        states = draw(logprior + beta * loglike, 1000, rng)
        columns = {"logprior": logprior[states], "loglike": loglike[states], "beta": beta}
        runs.append(pd.DataFrame({"state": states} | columns))
    return pd.concat(runs)


def proposal(rng):
    states = draw(-0.35 * ENERGY, 10_000, rng)
    return rows(states, logq=-0.35 * ENERGY[states], logp=-0.44 * ENERGY[states])


def kinetic(rng):
    """Flip one spin at every step, chosen in proportion to its Metropolis rate."""
    neighbours = STATES[:, None] ^ (1 << np.arange(SITES))
    rates = np.minimum(1, np.exp(0.44 * (ENERGY[:, None] - ENERGY[neighbours]))).cumsum(axis=1)
    states = [0]
    for uniform in rng.random(30_000):
        cumulative = rates[states[-1]]
        states.append(neighbours[states[-1], cumulative.searchsorted(uniform * cumulative[-1])])
    return rows(states, rate=rates[states, -1])


def tempering(rng):
    """Run simulated tempering, with weights that make all temperatures equally likely."""
    logp = -LADDER[:, None] * ENERGY
    logp -= np.logaddexp.reduce(logp, axis=1, keepdims=True)
    states, rungs = [0], [len(LADDER) - 1]
    for _ in range(8000):
        states.append(sweep(states[-1], logp[rungs[-1]], rng))
        rungs.append(np.argmax(logp[:, states[-1]] + rng.gumbel(size=len(LADDER))))
    return rows(states, beta=LADDER[rungs])


def parallel_tempering(rng):
    """Return a row for each sweep and replica. The replicas swap their temperatures."""
    logp = -LADDER[:, None] * ENERGY
    states = [int(draw(masses, None, rng)) for masses in logp]
    replicas, history = list(range(len(LADDER))), []
    for step in range(3000):
        states = [sweep(state, masses, rng) for state, masses in zip(states, logp, strict=True)]
        for low in range(step % 2, len(LADDER) - 1, 2):
            pair = slice(low, low + 2)
            if -np.diff(LADDER[pair]) * np.diff(ENERGY[states[pair]]) <= rng.exponential():
                states[pair], replicas[pair] = states[pair][::-1], replicas[pair][::-1]
        history += zip([step] * len(LADDER), replicas, LADDER, states, strict=True)
    table = pd.DataFrame(history, columns=["sweep", "replica", "beta", "state"])
    return table.assign(energy=ENERGY[table.state])


def kelvin(rng):
    """Draw at temperatures in kelvin, with a coupling of 0.01 eV."""
    energy, runs = 0.01 * ENERGY, []
    for temperature in 250, 300, 350, 400:
        states = draw(-energy / (8.617333262e-5 * temperature), 2000, rng)
        runs.append(rows(states, energy=energy[states], temperature=temperature))
    return pd.concat(runs)


def population(rng):
    """Anneal a population: resample it at each new β, and give each member one sweep."""
    states, steps = draw(-0.2 * ENERGY, 1000, rng), []
    for beta in np.linspace(0.24, 0.48, 7).round(2):
        parents, logp = states[draw(-0.04 * ENERGY[states], 1000, rng)], -beta * ENERGY
        states = np.array([sweep(int(parent), logp, rng) for parent in parents])
        steps.append(rows(states, beta=beta))
    return pd.concat(steps)


def glasses(rng):
    """Draw at β = 1 from 20 spin glasses, each with its own normal couplings."""
    realizations = []
    for realization in range(20):
        energy = -BONDS @ rng.standard_normal(2 * SITES)
        states = draw(-energy, 1000, rng)
        realizations.append(rows(states, energy=energy[states], realization=realization))
    return pd.concat(realizations)


def write(table, name):
    path = Path("samples", name)
    path.parent.mkdir(parents=True, exist_ok=True)
    table.to_csv(path, index=False)


def write_arrays(history):
    """Write a ladder as HDF5 groups, and as arrays with NetCDF-4's named dimensions."""
    states = history.pivot(index="beta", columns="sweep", values="state").to_numpy()
    with h5py.File("samples/ladder.h5", "w") as file:
        for beta, run in zip(LADDER, states, strict=True):
            file[f"beta={beta}/state"], file[f"beta={beta}/energy"] = run, ENERGY[run]
    with h5py.File("samples/ladder.nc", "w") as file:
        file["state"], file["energy"] = states, ENERGY[states]
        file["beta"], file["sweep"] = LADDER, np.arange(states.shape[1])
        for axis, name in enumerate(("beta", "sweep")):
            file[name].make_scale(name)
            file["state"].dims[axis].attach_scale(file[name])
            file["energy"].dims[axis].attach_scale(file[name])


def main():
    designs = umbrella, multicanonical, powers, proposal, kinetic, tempering, kelvin
    for design in (*designs, population, glasses):
        write(design(np.random.default_rng(0)), f"{design.__name__}.csv")
    history = parallel_tempering(np.random.default_rng(0))
    for replica, run in history.groupby("replica"):
        write(run[["beta", "state", "energy"]], f"replicas/{replica}.csv")
    for rung, (beta, run) in enumerate(history.groupby("beta")):
        write(run[["sweep", "state", "energy"]][200 * rung :], f"trimmed/beta={beta}/run.csv")
    write_arrays(history)


if __name__ == "__main__":
    main()

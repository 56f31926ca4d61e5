"""False alarms and coverage over many valid samples: the tables of checks.md and varying-f.md.

Usage: python docs/benchmark/calibration.py [RUNS [TABLE...]]
The tables are independent, systems, indicators and binned.
"""

import sys

import numpy as np
import pyarrow as pa

import blest
from blest.systems.glass import Glass
from blest.systems.ising import Ising
from blest.systems.power_law import PowerLaw

RANKS = np.arange(1.0, 3001)
SHAPES = (
    RANKS**-1.0,
    RANKS**-2.5,
    np.exp(3 * np.random.default_rng(0).normal(size=len(RANKS))),
    np.ones(len(RANKS)),
    np.append([0.5, 0.3, 0.199], np.full(len(RANKS) - 3, 1e-3 / len(RANKS))),
)


def observables(rng):
    """Fifty normal ones, forty indicators from rare to common, and ten with heavy tails."""
    normal = rng.normal(size=(len(RANKS), 100))
    return np.c_[
        normal[:, :50], normal[:, 50:90] > np.linspace(0, 3, 40), np.exp(1.5 * normal[:, 90:])
    ]


def valid_runs(draws, runs):
    rng = np.random.default_rng(draws)
    for run in range(runs):
        p, f = SHAPES[run % len(SHAPES)], observables(rng)
        p = p / p.sum()
        counts = rng.multinomial(draws, p)
        if draws <= 1000:  # a row per draw, so that the order is checked too
            i = rng.permutation(np.repeat(np.arange(len(p)), counts))
            yield blest.estimate({"state": i, "p": p[i], "f": f[i]}), p @ f
        else:
            yield (
                blest.estimate({"state": np.arange(len(p)), "count": counts, "p": p, "f": f}),
                p @ f,
            )


def share(flags):
    return f"{np.mean(flags):.1%}"


def is_alarm(result):
    """A valid sample is distrusted, or has its repeats set aside and so loses its Z."""
    return not result.trusted or any(w.code == "false-repeats" for w in result.warnings)


def missed(low, high, truth):
    return low is not None and not low - 1e-9 <= truth <= high + 1e-9


def misses(result, means):
    """For each observable: is the truth outside its interval, with no warning?"""
    few = any(w.code == "few-states" for w in result.warnings)
    for name, truth in means.items():
        e = result.estimates[name]
        warned = (e.effective_states or 0) <= 10 and few
        yield result.trusted and not warned and missed(e.low, e.high, truth)


def misses_z(result, truth):
    warned = not result.trusted or any("log Z" in w.message for w in result.warnings)
    return not warned and missed(result.log_z_low, result.log_z_high, truth)


def independent(runs):
    print("| N | false alarms | normal f | indicator | heavy-tailed f | log Z |")
    for draws in (10, 100, 1000, 10**4, 10**6, 10**9):
        alarms, of_f, of_z = [], [], []
        for result, means in valid_runs(draws, runs):
            alarms.append(is_alarm(result))
            of_f.append([*misses(result, dict(zip(result.estimates, means, strict=True)))])
            of_z.append(misses_z(result, 0))
        columns = alarms, *np.hsplit(np.array(of_f), [50, 90]), of_z
        print(f"| {draws:,} | " + " | ".join(map(share, columns)) + " |", flush=True)


# The system, its draws, and the number of inputs that they are cut into.
SYSTEMS = {
    "Ising 2×2": (Ising(2, 0.3), 2000, 1),
    "Ising 8×8, no repeats": (Ising(8, 0.2), 2000, 1),
    "glass 4×4": (Glass(4, 0.8), 5000, 1),
    "power law": (PowerLaw(1.0, 0.5), 5000, 1),
    "Ising 3×3, a chain": (Ising(3, 0.3, chain=True), 10_000, 1),
    "Ising 4×4, 16 chains": (Ising(4, 0.3, chain=True, chains=16), 32_000, 1),
    "Ising 3×3, in 1,000 inputs": (Ising(3, 0.4), 5000, 1000),
    "Ising 8×8, in 1,000 inputs": (Ising(8, 0.2), 40_000, 1000),
}


def systems(runs):
    print("| sample | N | runs | false alarms | observables | log Z |")
    for name, (system, draws, inputs) in SYSTEMS.items():
        exact, alarms, of_f, of_z = system.exact(), [], [], []
        for seed in range(runs if inputs == 1 else runs // 20):
            table = pa.concat_tables(system.sample(draws, np.random.default_rng(seed)))
            parts = [table.slice(at, draws // inputs) for at in range(0, draws, draws // inputs)]
            result = blest.estimate(parts, chain=getattr(system, "chain", False))
            alarms.append(is_alarm(result))
            of_f += misses(result, exact.means)
            of_z.append(misses_z(result, exact.log_z))
            if is_alarm(result):
                print(name, seed, *(w.message for w in result.warnings), file=sys.stderr)
        shares = " | ".join(map(share, (alarms, of_f, of_z)))
        print(f"| {name} | {draws:,} | {len(alarms):,} | {shares} |", flush=True)


def indicator_chains(log_odds, chains, steps, rng):
    """Metropolis chains in equilibrium over independent indicators, with a row for each stay."""
    size, stays = len(log_odds), []
    for chain in range(chains):
        included = rng.random(size) < 1 / (1 + np.exp(-log_odds))
        sites = rng.integers(size, size=steps)
        # Flipping an indicator to its likelier value is always accepted.
        to_rarer = np.log(rng.random(steps)) < -np.abs(log_odds[sites])
        is_rare = (included != (log_odds > 0)).tolist()
        stays.append((chain, 0, included.copy()))
        for step, (site, allowed) in enumerate(zip(sites.tolist(), to_rarer.tolist(), strict=True)):
            if step and (is_rare[site] or allowed):
                is_rare[site] = not is_rare[site]
                included[site] ^= True
                stays.append((chain, step, included.copy()))
    chain, step, g = map(np.array, zip(*stays, strict=True))
    count = np.diff(chain * steps + step, append=chains * steps)
    return {"g": g.astype(np.int8), "logp": g @ log_odds, "count": count, "chain": chain}


def indicators(runs):
    """Variable selection: of 100 indicators, 95 are rarely 1 and 4 are rarely 0."""
    print("| chains | runs | false alarms | indicators | log Z |")
    for chains, steps in ((4, 20_000), (128, 600)):
        alarms, of_f, of_z = [], [], []
        for seed in range(runs // 2):
            rng = np.random.default_rng(seed)
            log_odds = np.append(rng.normal(-5.2, 0.6, 95), [-0.5, 5, 5, 8, 8])
            data = indicator_chains(log_odds, chains, steps, rng)
            result = blest.estimate(data, chain=True, state="g", f="g")
            alarms.append(is_alarm(result))
            means = 1 / (1 + np.exp(-log_odds))
            of_f += misses(result, dict(zip(result.estimates, means, strict=True)))
            of_z.append(misses_z(result, np.logaddexp(0, log_odds).sum()))
            if is_alarm(result):
                print(chains, seed, *(w.message for w in result.warnings), file=sys.stderr)
        shares = " | ".join(map(share, (alarms, of_f, of_z)))
        print(f"| {chains} of {steps:,} steps | {len(alarms):,} | {shares} |", flush=True)


def binned(runs):
    print("| cell width | gain | coverage |")
    for width in (0.01, 0.05, 0.5):
        rng, estimates = np.random.default_rng(0), []
        for _ in range(runs):
            x = rng.exponential(size=2000)
            cell = np.floor(x / width).astype(int)
            data = {"state": cell, "logp": -width * cell, "f": np.sin(3 * x)}
            estimates.append(blest.estimate(data, varying_f=True).estimates["f"])
        blue, ours = np.mean(
            [((e.blue - 0.3) ** 2, (e.value - 0.3) ** 2) for e in estimates], axis=0
        )
        coverage = share([e.low <= 0.3 <= e.high for e in estimates])
        print(f"| {width} | {blue / ours:.3g} | {coverage} |")


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 1000
    for table in (independent, systems, indicators, binned):
        if table.__name__ in sys.argv[2:] or not sys.argv[2:]:
            table(count)

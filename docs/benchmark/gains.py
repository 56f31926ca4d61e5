"""Gains and coverage of chains, formulas and scans: the tables of their pages in docs/.

Usage: python docs/benchmark/gains.py chains|starts|formulas|scan|forecast [RUNS]
"""

import re
import sys
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

import blest
from blest.study.trials import Subject, run_study
from blest.systems.glass import Glass
from blest.systems.ising import Ising
from blest.systems.ladder import Ladder

FORMULAS = [
    "heat_capacity=beta**2*var(energy)",
    "binder=1-mean(magnetization**4)/(3*mean(magnetization**2)**2)",
    "entropy=log_z+beta*mean(energy)",
]


@dataclass(frozen=True)
class HotIsing(Ising):
    """Its chains start from random spins."""

    def start(self, chains, rng):
        return Ising(self.size, 0.0).start(chains, rng)


def row(*cells):
    print("| " + " | ".join(cells) + " |", flush=True)


def share(flags):
    return f"{np.mean(flags):.1%}" if len(flags) else "–"


def samples(system, draws, runs):
    for seed in range(runs):
        yield pa.concat_tables(system.sample(draws, np.random.default_rng([draws, seed])))


def gain(estimates, truth):
    ours, blue = np.mean([((e.value - truth) ** 2, (e.blue - truth) ** 2) for e in estimates], 0)
    return f"{blue / ours:.3g}"


def covered(estimates, truth):
    return [e.low <= truth <= e.high for e in estimates]


def log_z_covered(results, truth):
    return [r.log_z_low <= truth <= r.log_z_high for r in results if r.log_z is not None]


def chains(runs):
    cases = {
        "Ising, β = 0.3, 2·10⁵ flips": (Ising(4, 0.3, True), 200_000),
        "Ising, β = 0.44, 2·10⁵ flips": (Ising(4, 0.44, True), 200_000),
        "Ising, β = 0.3, 4 chains of 2·10⁴": (Ising(4, 0.3, True, 4), 20_000),
        "Ising, β = 0.44, 512 chains of 40": (Ising(4, 0.44, True, 512), 40),
        "Ising, β = 0.44, 512 chains of 4": (Ising(4, 0.44, True, 512), 4),
        "spin glass, β = 1, 2·10⁵ flips": (Glass(4, 1.0, True), 200_000),
        "8×8 Ising, β = 0.25, 2·10⁵ flips": (Ising(8, 0.25, True), 200_000),
    }
    row("chains", "gain", "coverage", "of log Z", "untrusted")
    for name, (system, draws) in cases.items():
        exact, tables = system.exact(), samples(system, draws, runs)
        results = [blest.estimate(table, chain=True) for table in tables]
        found, truth = [r.estimates["energy"] for r in results], exact.means["energy"]
        flags = covered(found, truth), log_z_covered(results, exact.log_z)
        row(name, gain(found, truth), *map(share, (*flags, [not r.trusted for r in results])))


def starts(runs):
    row("chains", "caught", "burn-in named", "coverage with it")
    for number, steps in ((128, 300), (512, 200), (16, 2000)):
        system, named, after, caught = HotIsing(4, 0.44, True, number), [], [], []
        for table in samples(system, steps, runs):
            result = blest.estimate(table, chain=True, f="energy")
            caught.append(not result.trusted)
            advice = " ".join(warning.message for warning in result.warnings)
            if found := re.search(r"Drop that start with burn_in=(\d+)", advice):
                named.append(int(found[1]))
                result = blest.estimate(table, chain=True, f="energy", burn_in=named[-1])
            after += [result.estimates["energy"]] * result.trusted
        burn_in = f"{np.median(named):.0f}" if named else "–"
        flags = covered(after, system.exact().means["energy"])
        row(f"{number} of {steps:,} flips", share(caught), burn_in, share(flags))


def formulas(runs):
    cases = {
        "10⁴ independent draws, β = 0.3": (Ising(4, 0.3), 10_000),
        "10⁴ independent draws, β = 0.44": (Ising(4, 0.44), 10_000),
        "a chain of 2·10⁵ flips, β = 0.3": (Ising(4, 0.3, True), 200_000),
        "a chain of 2·10⁵ flips, β = 0.44": (Ising(4, 0.44, True), 200_000),
    }
    row("sample", "heat capacity", "Binder ratio", "entropy", "histogram", "BLUE's", "its states")
    for name, (system, draws) in cases.items():
        options = {"beta": system.beta, "derive": FORMULAS, "histogram": "energy"}
        results = [
            blest.estimate(table, chain=system.chain, **options)
            for table in samples(system, draws, runs)
        ]
        exact, chances = system.exact().derived, system.equilibrium().energy_distribution
        states = dict(zip(*(part.tolist() for part in system.density_of_states()), strict=True))
        names = ("heat_capacity", "binder", "entropy")
        flags = [covered([r.estimates[n] for r in results], exact[n]) for n in names]
        bins = [e for r in results for e in r.histograms["energy"] if e.effective_states > 10]
        flags.append([e.low <= chances[e.label] <= e.high for e in bins])
        flags.append([abs(e.blue - chances[e.label]) < 2 * e.blue_stderr for e in bins])
        rest = [e for e in bins if e.states_stderr > 1e-3 * e.states]
        flags.append([abs(e.states - states[e.label]) < 2 * e.states_stderr for e in rest])
        row(name, *map(share, flags))


def scan(runs):
    betas, at = [0.2, 0.3, 0.4, 0.5, 0.6], [0.2, 0.35, 0.44, 0.6]
    cases = [(f"{n:,} independent draws", n, False) for n in (300, 3000, 30_000)]
    row("at each temperature", *(f"β = {beta}" for beta in at), "coverage", "untrusted")
    for name, draws, chain in [*cases, ("4,000 sweeps of parallel tempering", 4000, True)]:
        subject = Subject(name, Ladder(Ising(4, 0.2, chain), betas), chain, at)
        rows = run_study([subject], [draws], runs, 0, 0.95, lambda *_: None)
        wanted = ("energy", "heat_capacity", "entropy", "log Z")
        ours = [r for r in rows if r.estimator == "scan" and r.observable in wanted]
        gains = [f"{r.gain:,.3g}" for r in ours if r.observable == "energy"]
        low, high = (f"{of(r.coverage for r in ours):.1%}" for of in (min, max))
        row(name, *gains, f"{low} to {high}", f"{max(r.alarms for r in ours):.1%}")


def forecast(runs):
    """The error bar that the forecast number of draws then gives, over the one asked for."""
    system = Ising(4, 0.44)
    row("error asked for", "draws needed", "error then, over that")
    for wanted in (0.02, 0.005, 0.001):
        needed, ratios = [], []
        for seed, table in enumerate(samples(system, 10_000, min(runs, 20))):
            result = blest.estimate(table, f="energy", precision=wanted)
            needed.append(result.estimates["energy"].draws_needed)
            more = pa.concat_tables(system.sample(needed[-1], np.random.default_rng(seed)))
            ratios.append(blest.estimate(more, f="energy").estimates["energy"].stderr / wanted)
        row(f"{wanted}", f"{np.median(needed):,.0f}", f"{min(ratios):.2f} to {max(ratios):.2f}")


if __name__ == "__main__":
    tables = {table.__name__: table for table in (chains, starts, formulas, scan, forecast)}
    tables[sys.argv[1]](int(sys.argv[2]) if sys.argv[2:] else 400)

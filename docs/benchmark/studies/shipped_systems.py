"""Chains, formulas, scans in temperature and forecasts, on the systems of `blest simulate`."""

import re
from dataclasses import dataclass

import numpy as np
import pyarrow as pa

import blest
from blest.study.trials import Subject, run_study
from blest.systems.glass import Glass
from blest.systems.ising import Ising
from blest.systems.ladder import Ladder

from .tables import covered, estimates_of, gain, header, log_z_covered, row, share, values_of

FORMULAS = [
    "heat_capacity=beta**2*var(energy)",
    "binder=1-mean(magnetization**4)/(3*mean(magnetization**2)**2)",
    "entropy=log_z+beta*mean(energy)",
]


@dataclass(frozen=True)
class HotIsing(Ising):
    """An Ising model whose chains start from random spins."""

    def start(self, chains, rng):
        return Ising(self.size, 0.0).start(chains, rng)


def samples(system, draws, runs):
    for seed in range(runs):
        yield pa.concat_tables(system.sample(draws, np.random.default_rng([draws, seed])))


def chains(runs):
    """Gain and coverage for Metropolis chains."""
    cases = {
        "Ising, β = 0.3, 2·10⁵ flips": (Ising(4, 0.3, True), 200_000),
        "Ising, β = 0.44, 2·10⁵ flips": (Ising(4, 0.44, True), 200_000),
        "Ising, β = 0.3, 4 chains of 2·10⁴": (Ising(4, 0.3, True, 4), 20_000),
        "Ising, β = 0.44, 512 chains of 40": (Ising(4, 0.44, True, 512), 40),
        "Ising, β = 0.44, 512 chains of 4": (Ising(4, 0.44, True, 512), 4),
        "spin glass, β = 1, 2·10⁵ flips": (Glass(4, 1.0, True), 200_000),
        "8×8 Ising, β = 0.25, 2·10⁵ flips": (Ising(8, 0.25, True), 200_000),
    }
    header("chains", "gain", "coverage", "of log Z", "untrusted")
    for name, (system, draws) in cases.items():
        exact, tables = system.exact(), samples(system, draws, runs)
        results = [blest.estimate(table, chain=True) for table in tables]
        estimates, truth = estimates_of(results, "energy"), exact.means["energy"]
        row(
            name,
            gain(values_of(results, "energy"), [e.blue for e in estimates], truth),
            share(covered(estimates, truth)),
            share(log_z_covered(results, exact.log_z)),
            share([not result.trusted for result in results]),
        )


def starts(runs):
    """How often a hot start is caught, and coverage after the burn-in that is advised."""
    header("chains", "caught", "burn-in named", "coverage with it")
    for number, steps in ((128, 300), (512, 200), (16, 2000)):
        system, named, after, caught = HotIsing(4, 0.44, True, number), [], [], []
        for table in samples(system, steps, runs):
            result = blest.estimate(table, chain=True, f="energy")
            caught.append(not result.trusted)
            advice = " ".join(warning.message for warning in result.warnings)
            if advised := re.search(r"burn_in=(\d+)", advice):
                named.append(int(advised[1]))
                result = blest.estimate(table, chain=True, f="energy", burn_in=named[-1])
            if result.trusted:
                after.append(result.estimates["energy"])
        burn_in = f"{np.median(named):.0f}" if named else "–"
        flags = covered(after, system.exact().means["energy"])
        row(f"{number} of {steps:,} flips", share(caught), burn_in, share(flags))


def formulas(runs):
    """Coverage for derived quantities and histograms."""
    cases = {
        "10⁴ independent draws, β = 0.3": (Ising(4, 0.3), 10_000),
        "10⁴ independent draws, β = 0.44": (Ising(4, 0.44), 10_000),
        "a chain of 2·10⁵ flips, β = 0.3": (Ising(4, 0.3, True), 200_000),
        "a chain of 2·10⁵ flips, β = 0.44": (Ising(4, 0.44, True), 200_000),
    }
    header(
        "sample", "heat capacity", "Binder ratio", "entropy", "histogram", "BLUE's", "its states"
    )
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
    """Gain over MBAR, and coverage, for a ladder of temperatures."""
    betas, at = [0.2, 0.3, 0.4, 0.5, 0.6], [0.2, 0.35, 0.44, 0.6]
    cases = [(f"{n:,} independent draws", n, False) for n in (300, 3000, 30_000)]
    header("at each temperature", *(f"β = {beta}" for beta in at), "coverage", "untrusted")
    for name, draws, chain in [*cases, ("4,000 sweeps of parallel tempering", 4000, True)]:
        subject = Subject(name, Ladder(Ising(4, 0.2, chain), betas), chain, at)
        rows = run_study([subject], [draws], runs, 0, 0.95, lambda *_: None)
        wanted = ("energy", "heat_capacity", "entropy", "log Z")
        ours = [r for r in rows if r.estimator == "scan" and r.observable in wanted]
        gains = [f"{r.gain:,.3g}" for r in ours if r.observable == "energy"]
        low, high = (f"{of(r.coverage for r in ours):.1%}" for of in (min, max))
        row(name, *gains, f"{low} to {high}", f"{max(r.alarms for r in ours):.1%}")


def forecast(runs):
    """The error bar that the forecast number of draws gives, over the error that was asked for."""
    system = Ising(4, 0.44)
    header("error asked for", "draws needed", "error then, over that")
    for wanted in (0.02, 0.005, 0.001):
        needed, ratios = [], []
        for seed, table in enumerate(samples(system, 10_000, runs)):
            result = blest.estimate(table, f="energy", precision=wanted)
            needed.append(result.estimates["energy"].draws_needed)
            more = pa.concat_tables(system.sample(needed[-1], np.random.default_rng(seed)))
            ratios.append(blest.estimate(more, f="energy").estimates["energy"].stderr / wanted)
        row(f"{wanted}", f"{np.median(needed):,.0f}", f"{min(ratios):.2f} to {max(ratios):.2f}")

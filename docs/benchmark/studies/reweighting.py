"""Several ensembles and other targets: fields, biases, proposals and tempering."""

import logging
import tempfile
from collections.abc import Callable, Iterable, Sequence
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

import blest
from blest.systems.ising import Ising
from blest.systems.ladder import Ladder

from . import samplers
from .samplers import log_z_of, mean_of
from .tables import (
    covered,
    estimates_of,
    gain,
    header,
    log_z_covered,
    row,
    share,
    trusted,
    trusted_share,
    values_of,
)

BETA = 0.44  # the target of the biased samplers
FIELD_ENSEMBLES = list(product([0.3, 0.4], [-0.2, 0.0, 0.2]))  # (β, h)
FIELD_OPTIONS = {"parameter": "h", "energy": "bonds-h*m"}
WINDOW_CENTRES = [-16, -8, 0, 8, 16]
WINDOW_OPTIONS = {"parameter": "centre", "logp": f"-{BETA}*energy-0.05*(m-centre)**2"}
TEMPERING_BETAS = [0.3, 0.5, 0.7, 0.9, 1.1]


class Draws(NamedTuple):
    """The rows of one run: each row's listed state, the index of its ensemble, and its count."""

    states: np.ndarray
    ensembles: np.ndarray
    counts: np.ndarray


class Design(NamedTuple):
    """A way to sample a listed distribution, and the blest command that suits it."""

    name: str
    size: str  # the length of a run, in words
    logp: Sequence[np.ndarray]  # of every state, in each ensemble that is sampled
    target: np.ndarray  # the log mass of every state at the point that is asked for
    observable: str
    f: np.ndarray  # its value in every state
    runs: Iterable[Draws]
    analyse: Callable[[Draws], Any]  # gives a result, or the one point of a scan


def mbar_mean(design, draws):
    """Estimate the mean by MBAR, which for one ensemble is self-normalized importance sampling."""
    states, positions = np.unique(draws.states, return_inverse=True)
    counts = np.bincount(positions, draws.counts)
    sizes = np.bincount(draws.ensembles, draws.counts, minlength=len(design.logp))
    logp = np.array([listed[states] for listed in design.logp])
    p = np.exp(logp - logp.max(axis=1, keepdims=True))
    z = np.ones(len(sizes))
    for _ in range(10_000):
        reach = counts / ((sizes / z) @ p)
        previous, z = z, p @ reach
        if np.abs(z / previous - 1).max() < 1e-9:
            return mean_of(design.f[states], design.target[states] + np.log(reach))
    raise ArithmeticError("MBAR did not converge.")


def print_gains(designs):
    titles = "gain", "coverage", "of log Z", "trusted"
    header("design", "draws", "observable", *titles)
    for design in designs:
        results, rivals = [], []
        for draws in design.runs:
            results.append(design.analyse(draws))
            rivals.append(mbar_mean(design, draws))
        truth, name = mean_of(design.f, design.target), design.observable
        row(
            design.name,
            design.size,
            name,
            gain(values_of(results, name), rivals, truth),
            share(covered(estimates_of(trusted(results), name), truth)),
            share(log_z_covered(trusted(results), log_z_of(design.target))),
            trusted_share(results),
        )


def independent_runs(logp, draws, runs, rng):
    """Yield runs of `draws` independent draws from each ensemble, with a row for each state."""
    by_ensemble = [samplers.counted_draws(listed, draws, runs, rng) for listed in logp]
    for run in zip(*by_ensemble, strict=True):
        states, counts = zip(*run, strict=True)
        ensembles = np.arange(len(logp)).repeat([len(part) for part in states])
        yield Draws(np.concatenate(states), ensembles, np.concatenate(counts))


def chain_runs(chains):
    """Yield runs with a chain in each ensemble, from states of shape (ensembles, runs, steps)."""
    for run in zip(*chains, strict=True):
        ensembles = np.arange(len(run)).repeat(len(run[0]))
        yield Draws(np.concatenate(run), ensembles, np.ones_like(ensembles))


def metropolis_runs(logp, steps, runs, rng):
    return chain_runs([samplers.metropolis(listed, steps, runs, rng)[0] for listed in logp])


def table_of(draws, of_state, of_ensemble=None):
    """Lay out a run, given the columns that depend on the state and those on the ensemble."""
    table = {"state": draws.states}
    table |= {name: listed[draws.states] for name, listed in of_state.items()}
    for name, listed in (of_ensemble or {}).items():
        table[name] = np.asarray(listed)[draws.ensembles]
    if draws.counts.max() > 1:
        table["count"] = draws.counts
    return table


def field_logp(beta, h):
    bonds, m = samplers.ising(4)
    return -beta * (bonds - h * m)


def field_table(draws):
    bonds, m = samplers.ising(4)
    betas, fields = zip(*FIELD_ENSEMBLES, strict=True)
    return table_of(draws, {"bonds": bonds, "m": m}, {"beta": betas, "h": fields})


def window_logp():
    energy, m = samplers.ising(4)
    return [-BETA * energy - 0.05 * (m - centre) ** 2 for centre in WINDOW_CENTRES]


def window_table(draws):
    energy, m = samplers.ising(4)
    return table_of(draws, {"energy": energy, "m": m}, {"centre": WINDOW_CENTRES})


def _sizes(logp, runs, rng, steps=None):
    """Yield the words, the runs and the `chain` option for each size of a design."""
    each = " each" if len(logp) > 1 else ""
    for draws in 500, 5000:
        yield f"{draws:,}{each}", independent_runs(logp, draws, runs, rng), False
    if steps:
        yield f"{steps:,} flips{each}", metropolis_runs(logp, steps, runs, rng), True


def _fields(runs, rng):
    logp, m = [field_logp(*ensemble) for ensemble in FIELD_ENSEMBLES], samplers.ising(4)[1]

    def analyse(draws):
        return blest.scan(field_table(draws), at="beta=0.35,h=0.1", **FIELD_OPTIONS).points[0]

    for size, samples, _ in _sizes(logp, runs, rng):
        yield Design("fields", size, logp, field_logp(0.35, 0.1), "m", m, samples, analyse)


def _umbrella_windows(runs, rng):
    logp, energy = window_logp(), samplers.ising(4)[0]
    options = {"target": f"-{BETA}*energy", "f": "energy", **WINDOW_OPTIONS}
    for size, samples, chain in _sizes(logp, runs, rng, steps=10_000):

        def analyse(draws, chain=chain):
            return blest.scan(window_table(draws), chain=chain, **options).points[0]

        name = "umbrella windows"
        yield Design(name, size, logp, -BETA * energy, "energy", energy, samples, analyse)


def _multicanonical(runs, rng):
    energy = samplers.ising(4)[0]
    _, level, states_in_level = np.unique(energy, return_inverse=True, return_counts=True)
    log_weight = -np.log(states_in_level[level])
    for size, samples, chain in _sizes([log_weight], runs, rng, steps=50_000):

        def analyse(draws, chain=chain):
            table = table_of(draws, {"logw": log_weight, "energy": energy})
            return blest.estimate(table, chain=chain, logp="logw", target=f"-{BETA}*energy")

        name = "multicanonical"
        yield Design(name, size, [log_weight], -BETA * energy, "energy", energy, samples, analyse)


def _proposal(runs, rng):
    logp, logq = samplers.zipf(1.3), samplers.zipf(1.0)
    log_rank = np.log(np.arange(1, len(logp) + 1))

    def analyse(draws):
        table = table_of(draws, {"logq": logq, "logp": logp, "log rank": log_rank})
        return blest.estimate(table, logp="logq", target="logp", f="log rank")

    for size, samples, _ in _sizes([logq], runs, rng):
        yield Design("a proposal", size, [logq], logp, "log rank", log_rank, samples, analyse)


def _kinetic(runs, rng, steps=20_000):
    energy = samplers.ising(4)[0]
    visited, rate = samplers.kinetic(-BETA * energy, steps, runs, rng)
    target = f"-{BETA}*energy"

    def analyse(draws):
        table = table_of(draws, {"energy": energy, "rate": rate})
        return blest.estimate(table, chain=True, logp=f"{target}+log(rate)", target=target)

    logp, samples = [-BETA * energy + np.log(rate)], chain_runs([visited])
    name, size = "kinetic Monte Carlo", f"{steps:,} flips"
    yield Design(name, size, logp, -BETA * energy, "energy", energy, samples, analyse)


def designs(runs):
    """Gain over MBAR or importance sampling, for fields, biases and proposals."""
    rng = np.random.default_rng(0)
    kinds = _fields, _umbrella_windows, _multicanonical, _proposal, _kinetic
    print_gains(design for kind in kinds for design in kind(runs, rng))


def tempering(runs, sweeps=3000):
    """Gain over MBAR for each way in which tempering is written to files."""
    rng, energy = np.random.default_rng(0), samplers.sherrington_kirkpatrick()
    betas, size = np.array(TEMPERING_BETAS), f"{sweeps:,} sweeps each"
    states, replicas = samplers.parallel_tempering(energy, betas, sweeps, runs, rng)
    sweep, rung = np.indices((sweeps, len(betas)))
    past_burn_in = sweep >= 200 * rung

    def scan_of_files(draws, files, counter=None):
        """Write the rows of each file, which a mask selects, and scan them."""
        table = table_of(draws, {"energy": energy}, {"beta": betas})
        table = pa.table(table if counter is None else {"sweep": counter, **table})
        with tempfile.TemporaryDirectory() as folder:
            for number, selected in enumerate(files):
                pq.write_table(table.filter(selected), Path(folder, f"{number}.parquet"))
            return blest.scan(folder, chain=True, at=0.9).points[0]

    def design(name, size, samples, analyse):
        logp = [-beta * energy for beta in betas]
        return Design(name, size, logp, -0.9 * energy, "energy", energy, samples, analyse)

    def rows(kept):
        return (Draws(run[kept], rung[kept], np.ones(kept.sum(), int)) for run in states)

    def one_file(draws):
        return scan_of_files(draws, [draws.counts > 0])

    def file_per_temperature(draws):
        files = [draws.ensembles == k for k in range(len(betas))]
        return scan_of_files(draws, files, counter=sweep[past_burn_in])

    replicas_of_runs = iter(replicas)

    def file_per_replica(draws):
        replica = next(replicas_of_runs).ravel()
        return scan_of_files(draws, [replica == k for k in range(len(betas))])

    total = sweeps * len(betas)
    wanderers = (
        Draws(run, betas.searchsorted(run_betas), np.ones(total, int))
        for run, run_betas in zip(
            *samplers.simulated_tempering(energy, betas, total, runs, rng), strict=True
        )
    )
    uneven = "a burn-in for each temperature"
    print_gains(
        [
            design("sweeps written in turn", size, rows(sweep >= 0), one_file),
            design("simulated tempering", f"{total:,} sweeps", wanderers, one_file),
            design("a file per replica", size, rows(sweep >= 0), file_per_replica),
            design(f"{uneven}, sweeps in turn", size, rows(past_burn_in), one_file),
            design(f"{uneven}, a file each", size, rows(past_burn_in), file_per_temperature),
        ]
    )


def _far_scans(runs, rng):
    """Yield a name, an observable, each run's scan, and the exact model at a point."""
    far_fields = [f"beta=0.4,h={h}" for h in (0.3, 0.5, 0.8, 1.5, 4)]
    far_fields += [f"beta={beta},h=0.1" for beta in (-0.2, 0, 0.15, 0.6, 1, 3)]

    def in_field(size):
        return lambda point: Ising(size, point.beta, field=point.parameters["h"])

    logp = [field_logp(*ensemble) for ensemble in FIELD_ENSEMBLES]
    tables = map(field_table, independent_runs(logp, 500, runs, rng))
    scans = (blest.scan(table, at=far_fields, **FIELD_OPTIONS) for table in tables)
    yield "fields, 4×4", "m", scans, in_field(4)

    ladder = Ladder(Ising(8, 0.0), *zip(*FIELD_ENSEMBLES, strict=True))
    tables = (pa.concat_tables(ladder.sample(500, rng)) for _ in range(runs))
    scans = (blest.scan(table, at=far_fields, f="m", **FIELD_OPTIONS) for table in tables)
    yield "fields, 8×8", "m", scans, in_field(8)

    options = {"target": "-beta*energy", "f": "energy"}
    options["at"] = [-0.3, -0.15, 0, 0.1, 0.2, 0.45, 0.6, 0.8, 1.2, 3]
    for name, size, draws, chain in (
        ("2,000 draws at β = 0.3, 4×4", 4, 2000, False),
        ("2,000 draws at β = 0.3, 8×8", 8, 2000, False),
        ("20,000 flips at β = 0.3, 4×4", 4, 20_000, True),
    ):
        tables = (pa.concat_tables(Ising(size, 0.3, chain).sample(draws, rng)) for _ in range(runs))
        scans = (blest.scan(table, logp="logp", chain=chain, **options) for table in tables)
        yield name, "energy", scans, lambda point, size=size: Ising(size, point.beta)

    tables = map(window_table, independent_runs(window_logp(), 500, runs, rng))
    scans = (blest.scan(table, **options, **WINDOW_OPTIONS) for table in tables)
    yield "umbrella windows, 4×4", "energy", scans, lambda point: Ising(4, point.beta)


class _FarPoint(NamedTuple):
    """How one point fared. Each list has a flag for every run, or for every trusted run."""

    place: str
    is_trusted: list[bool]
    mean_covered: list[bool]
    log_z_covered: list[bool]

    @property
    def coverage(self):
        """The lesser of the coverages of the mean and of log Z."""
        return min(np.mean(flags) for flags in (self.mean_covered, self.log_z_covered) if flags)


def _far_points(runs):
    """Yield the name of each kind of sample, with its points."""
    for name, observable, scans, model_at in _far_scans(runs, np.random.default_rng(0)):
        scored = []
        for points in zip(*(scan.points for scan in scans), strict=True):
            model, kept = model_at(points[0]), trusted(points)
            exact = model.exact()
            field = "" if model.field is None else f", h = {model.h:g}"
            scored.append(
                _FarPoint(
                    f"β = {model.beta:g}{field}",
                    [point.trusted for point in points],
                    covered(estimates_of(kept, observable), exact.means[observable]),
                    log_z_covered(kept, exact.log_z),
                )
            )
        yield name, scored


def _print_far_summary(name, points, runs):
    _, *flags = zip(*points, strict=True)
    # A point that is seldom trusted has too few intervals to give a share.
    judged = [point for point in points if len(point.mean_covered) >= runs / 10]
    worst = min(judged, key=lambda point: point.coverage)
    shares = [share(np.concatenate(by_point)) for by_point in flags]
    row(name, str(len(points)), *shares, worst.place, f"{worst.coverage:.1%}")


def far(runs):
    """Coverage of the points that are trusted, among points far outside the samples."""
    header("draws", "points", "trusted", "coverage", "of log Z", "the worst point", "its coverage")
    every_point = []
    for name, points in _far_points(runs):
        _print_far_summary(name, points, runs)
        every_point += points
    _print_far_summary("all of those", every_point, runs)


def far_points(runs):
    """The figures of `far`, point by point."""
    header("draws", "point", "trusted", "coverage", "of log Z")
    for name, points in _far_points(runs):
        for place, *flags in points:
            row(name, place, *map(share, flags))


def agreement(runs):
    """Agreement with pymbar on oscillators in a field, where no state repeats."""
    logging.getLogger("pymbar").setLevel(logging.ERROR)
    import pymbar

    ensembles, draws = list(product([1.0, 1.6], [-0.6, 0.0, 0.6])), 1000
    points = [(1.2, -0.3), (1.4, 0.5)]
    beta, h = np.repeat(ensembles, draws, axis=0).T
    rng, pairs = np.random.default_rng(0), {}
    for _ in range(runs):
        x = rng.normal(h, beta**-0.5)
        table = {"state": rng.permutation(len(x)), "beta": beta, "h": h, "x": x}
        at = [{"beta": point_beta, "h": point_h} for point_beta, point_h in points]
        scan = blest.scan(table, parameter="h", energy="x**2/2-h*x", f="x", at=at)
        point = scan.points[1]

        def reduced_energies(parameters, x=x):
            return np.array([b * (x**2 / 2 - field * x) for b, field in parameters])

        mbar = pymbar.MBAR(reduced_energies(ensembles), [draws] * len(ensembles))
        at_points = reduced_energies(points)
        free_energy = mbar.compute_perturbed_free_energies(at_points)
        pairs.setdefault("difference of log Z", []).append(
            (
                point.log_z_difference,
                point.log_z_difference_stderr,
                -free_energy["Delta_f"][0, 1],
                free_energy["dDelta_f"][0, 1],
            )
        )
        for name, f in ("x", x), ("energy", at_points[1] / points[1][0]):
            theirs, ours = mbar.compute_expectations(f, at_points), point.estimates[name]
            pair = ours.value, ours.stderr, theirs["mu"][1], theirs["sigma"][1]
            pairs.setdefault(f"mean of {name}", []).append(pair)
    header("quantity", "greatest difference, in errors", "blest's error over pymbar's")
    for name, numbers in pairs.items():
        value, error, their_value, their_error = np.transpose(numbers)
        ratios, distance = error / their_error, np.abs((value - their_value) / their_error).max()
        row(name, f"{distance:.0e}", f"{ratios.min():.4f} to {ratios.max():.4f}")

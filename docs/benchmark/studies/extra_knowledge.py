"""What is gained from a known Z, from draws without replacement and from evaluated states."""

import numpy as np

import blest

from . import samplers
from .samplers import log_z_of, mean_of, probabilities
from .tables import (
    covered,
    estimates_of,
    gain,
    header,
    holds,
    log_z_covered,
    row,
    share,
    trusted,
    trusted_share,
    values_of,
)

SIZES = [10, 30, 100, 1000, 10_000, 100_000, 1_000_000]


def _normalized(logp):
    return logp - log_z_of(logp)


def _systems():
    """Return the normalized log p and the observable of every state, for each system by name."""
    ising, glass, zipf = samplers.ising(4)[0], samplers.lattice_glass(), samplers.zipf(1.3)
    return {
        "Ising": (_normalized(-0.44 * ising), ising),
        "spin glass": (_normalized(-glass), glass),
        "power law": samplers.power_law(10, 3, states=2**16),
        "Zipf": (zipf, -zipf),
    }


def normalized(runs):
    """Gain over the sample mean with a normalized p, for the ratio form and the calibrated."""
    header("system", "draws", "gain, ratio form", "gain, calibrated", "coverage", "trusted")
    rng = np.random.default_rng(0)
    for name, (logp, f) in _systems().items():
        truth = mean_of(f, logp)
        for draws in SIZES:
            results, ratio_form, sample_means = [], [], []
            for states, counts in samplers.counted_draws(logp, draws, runs, rng):
                table = {"state": states, "count": counts, "logp": logp[states], "f": f[states]}
                results.append(blest.estimate(table, normalized=True))
                p = np.exp(logp[states])
                chance_of_a_draw = -np.expm1(draws * np.log1p(-p))
                ratio_form.append(np.average(f[states], weights=p / chance_of_a_draw))
                sample_means.append(np.average(f[states], weights=counts))
            row(
                name,
                f"{draws:,}",
                gain(ratio_form, sample_means, truth),
                gain(values_of(results, "f"), sample_means, truth),
                share(covered(estimates_of(trusted(results), "f"), truth)),
                trusted_share(results),
            )


def threshold_estimate(logp, f, threshold):
    """Compute the normalized estimator of Kool, van Hoof and Welling, which needs the threshold."""
    chance_of_being_kept = -np.expm1(-np.exp(np.minimum(logp - threshold, 50)))
    return np.average(f, weights=np.exp(logp) / chance_of_being_kept)


def beams(runs):
    """Gain for draws without replacement, by Gumbel top-k."""
    systems = _systems() | {"wide power law": samplers.power_law(100, 1, states=2**21)}
    cases = [(name, [10, 50, 500, 10_000], runs) for name in ("Ising", "spin glass")]
    cases += [("power law", [10, 50, 500], runs), ("Zipf", [10, 50, 500], runs)]
    cases += [("wide power law", [100_000, 1_000_000], max(runs // 5, 2))]
    titles = "gain over the sample mean", "over the threshold estimator", "coverage", "trusted"
    header("system", "states", "runs", *titles)
    rng = np.random.default_rng(0)
    for name, sizes, number in cases:
        logp, f = systems[name]
        truth = mean_of(f, logp)
        variance = mean_of((f - truth) ** 2, logp)
        for k in sizes:
            results, rivals = [], []
            for _ in range(number):
                states, threshold = samplers.gumbel_top_k(logp, k, rng)
                table = {"state": states, "logp": logp[states], "f": f[states]}
                results.append(blest.estimate(table, normalized=True, without_replacement=True))
                rivals.append(threshold_estimate(logp[states], f[states], threshold))
            values = values_of(results, "f")
            # The mean of k independent draws has a known error, so it need not be simulated.
            typical_sample_mean = truth + (variance / k) ** 0.5
            row(
                name,
                f"{k:,}",
                f"{number:,}",
                gain(values, [typical_sample_mean], truth),
                gain(values, rivals, truth),
                share(covered(estimates_of(trusted(results), "f"), truth)),
                trusted_share(results),
            )


def _chain_cases():
    """Return the log p, the observable and the lengths of the chains, for each system by name."""
    ising, glass = samplers.ising(4)[0], samplers.lattice_glass()
    all_pairs, models = samplers.sherrington_kirkpatrick(), samplers.regression_models()
    has_weak_predictor = (np.arange(len(models)) >> 2 & 1).astype(float)
    return {
        "Ising, β = 0.3": (-0.3 * ising, ising, [10, 100, 1000, 10_000, 200_000, 1_000_000]),
        "Ising, β = 0.44": (-0.44 * ising, ising, [1000, 10_000, 200_000]),
        "spin glass": (-glass, glass, [10_000, 100_000]),
        "Sherrington–Kirkpatrick": (-1.5 * all_pairs, all_pairs, [10_000, 100_000]),
        "regression models": (models, has_weak_predictor, [100, 1000, 10_000]),
    }


def evaluated(runs):
    """Gain over the sample mean for Metropolis chains, with and without their evaluated states."""
    titles = "gain, draws alone", "gain, evaluated", "coverage", "of log Z", "trusted"
    header("system", "flips", "runs", *titles)
    for name, (logp, f, sizes) in _chain_cases().items():
        rng, truth = np.random.default_rng(0), mean_of(f, logp)

        def estimate(states, logp=logp, f=f, **counts):
            table = {"state": states, "logp": logp[states], "f": f[states], **counts}
            return blest.estimate(table, chain=True, evaluated=bool(counts))

        for steps in sizes:
            number = max(runs // (5 if steps > 200_000 else 2), 2) if steps > 10_000 else runs
            plain, results, sample_means = [], [], []
            for visited, others in zip(*samplers.metropolis(logp, steps, number, rng), strict=True):
                states, counts = samplers.with_evaluated(visited, others)
                plain.append(estimate(visited))
                results.append(estimate(states, count=counts))
                sample_means.append(f[visited].mean())
            row(
                name,
                f"{steps:,}",
                f"{number:,}",
                gain(values_of(plain, "f"), sample_means, truth),
                gain(values_of(results, "f"), sample_means, truth),
                share(covered(estimates_of(trusted(results), "f"), truth)),
                share(log_z_covered(trusted(results), log_z_of(logp))),
                trusted_share(results),
            )


def top(runs):
    """Gain over the frequencies, for the probabilities of the ten most probable sampled states."""
    systems = {name: logp for name, (logp, _) in _systems().items() if name != "Zipf"}
    systems["regression models"] = samplers.regression_models()
    header("system", "draws", "gain", "coverage", "trusted", "with a value")
    rng = np.random.default_rng(0)
    for name, logp in systems.items():
        p = probabilities(logp)
        for draws in 10, 100, 1000, 10_000, 1_000_000:
            results, listed = [], []
            for states, counts in samplers.counted_draws(logp, draws, runs, rng):
                table = {"state": states, "count": counts, "logp": logp[states]}
                results.append(blest.estimate(table, top=10))
            for result in trusted(results):
                listed += [entry for entry in result.top if entry.value is not None]
            truths = p[[int(entry.state) for entry in listed]]
            frequencies = [entry.count / draws for entry in listed]
            flags = [holds(e.low, e.high, truth) for e, truth in zip(listed, truths, strict=True)]
            row(
                name,
                f"{draws:,}",
                gain([entry.value for entry in listed], frequencies, truths),
                share(flags),
                trusted_share(results),
                share([result.top[0].value is not None for result in results]),
            )

"""False alarms and coverage over many valid samples: the tables of checks.md and varying-f.md.

Usage: python docs/benchmark/calibration.py [RUNS]
"""

import sys

import numpy as np

import blest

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
    return f"{np.mean(flags):.1%}" if len(flags) >= 100 else "–"


def independent(runs):
    print("| N | false alarms | normal f | indicator | heavy-tailed f | log Z |")
    for draws in (10, 100, 1000, 10**4, 10**6, 10**9):
        alarms, covered = [], ([], [], [], [])
        for result, means in valid_runs(draws, runs):
            alarms.append(not result.trusted)
            for k, e in enumerate(result.estimates.values()):
                if (e.effective_states or 0) > 10:
                    covered[(k >= 50) + (k >= 90)].append(e.low <= means[k] <= e.high)
            if result.log_z_low is not None and all(
                "log Z" not in w.message for w in result.warnings
            ):
                covered[3].append(result.log_z_low <= 0 <= result.log_z_high)
        print(f"| {draws:,} | " + " | ".join(map(share, (alarms, *covered))) + " |", flush=True)


def binned(runs):
    print("| cell width | gain | coverage |")
    for width in (0.01, 0.05, 0.5):
        rng, found = np.random.default_rng(0), []
        for _ in range(runs):
            x = rng.exponential(size=2000)
            cell = np.floor(x / width).astype(int)
            data = {"state": cell, "logp": -width * cell, "f": np.sin(3 * x)}
            found.append(blest.estimate(data, varying_f=True).estimates["f"])
        blue, ours = np.mean([((e.blue - 0.3) ** 2, (e.value - 0.3) ** 2) for e in found], axis=0)
        print(f"| {width} | {blue / ours:.3g} | {share([e.low <= 0.3 <= e.high for e in found])} |")


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 1000
    independent(count)
    binned(count)

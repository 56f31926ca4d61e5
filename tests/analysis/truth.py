"""The one form of docs/method.md, in plain NumPy over whole listed domains.

It shares no code with blest. Its errors are the first-order ones, without the allowance for unseen
mass, so the tests use samples in which that allowance is small.
"""

import numpy as np
import pytest
from scipy.optimize import brentq, fsolve

from tests.analysis.samplers import log_z_of

SPANS = 32


class Reached:
    """Sampled states with their reach `r`. Each figure is a pair of a value and its error."""

    seen: np.ndarray  # the states
    r: np.ndarray

    def variance(self, a):
        """Return the variance of Σ r a."""
        raise NotImplementedError

    def linearized(self, function, *terms):
        """Return a function of the sums Σ r x for each x in `terms`, and its a."""
        terms = np.array([x[self.seen] for x in terms], float)
        sums = terms @ self.r
        # A step along the imaginary axis gives a derivative with no cancellation.
        slopes = [function(*(sums + 1e-40j * step)).imag * 1e40 for step in np.eye(len(sums))]
        return function(*sums), slopes @ terms

    def figure(self, function, *terms):
        value, a = self.linearized(function, *terms)
        return value, np.sqrt(self.variance(a))

    def log_z(self, logp):
        return self.figure(np.log, np.exp(logp))

    def difference(self, logp, reference):
        return self.figure(lambda z, other: np.log(z / other), np.exp(logp), np.exp(reference))

    def mean(self, logp, f):
        return self.figure(lambda z, total: total / z, np.exp(logp), np.exp(logp) * f)

    def spread(self, logp, f):
        """Return the variance of f."""
        terms = (np.exp(logp) * f**power for power in range(3))
        return self.figure(lambda z, first, second: second / z - (first / z) ** 2, *terms)

    def entropy(self, logp):
        p = np.exp(logp)
        return self.figure(lambda z, total: np.log(z) - total / z, p, p * np.where(p, logp, 0))

    def states(self, condition):
        """Return how many states of the domain meet a condition."""
        return self.figure(lambda total: total, condition)


class _Solved(Reached):
    """Solves Σ r π_k = 1 for the Z of each ensemble, from its log masses and its drawn states."""

    def __init__(self, log_masses, runs):
        self.N = np.array([len(run) for run in runs])
        log_p = np.array(log_masses)[:, self.seen]

        def residuals(log_z):
            self.pi = np.exp(log_p - log_z[:, None])
            self.r, self.sigma = self.reach(self.pi)
            return self.pi @ self.r - 1

        start = [log_z_of(logp) for logp in log_masses]
        log_z, *_ = fsolve(residuals, start, xtol=1e-13, full_output=True)
        assert np.abs(residuals(log_z)).max() < 1e-11

    def feedback(self, a):
        """Return G and λ."""
        coupled = self.sigma * self.pi
        G = coupled @ a
        return G, np.linalg.solve(np.diag(1 / self.N) - coupled @ self.pi.T, G)


class Draws(_Solved):
    """Independent draws, with Z solved."""

    def __init__(self, log_masses, runs):
        self.seen = np.unique(np.concatenate(runs))
        super().__init__(log_masses, runs)

    def reach(self, pi):
        q = -np.expm1(self.N @ np.log1p(-pi))
        return 1 / q, (1 - q) / q**2

    def variance(self, a):
        G, feedback = self.feedback(a)
        return self.sigma @ a**2 + G @ feedback


class Chains(_Solved):
    """One chain for each ensemble.

    `times` has the time of each draw, by default its place in its run. `evaluated` has further
    states with their times.
    """

    def __init__(self, log_masses, runs, times=None, evaluated=((), ())):
        times = times or [np.arange(len(run)) for run in runs]
        met = np.concatenate([*runs, evaluated[0]]).astype(int)
        when = np.concatenate([*times, evaluated[1]])
        self.seen, index = np.unique(met, return_inverse=True)
        first, last = np.full(len(self.seen), np.inf), np.zeros(len(self.seen))
        np.minimum.at(first, index, when)
        np.maximum.at(last, index, when)
        length = when.max() + 1
        gap = length // SPANS
        passing = last - first < gap
        unknown = [
            (t.searchsorted(first + gap) - t.searchsorted(last - gap, "right")) / len(t)
            for t in times
        ]
        self.known = 1 - passing * np.array(unknown)
        drawn = index[: sum(map(len, runs))]
        self.passing_draws = passing * np.bincount(drawn, minlength=len(self.seen))
        self.span = ((first + last + 1) / 2 * SPANS // length).astype(int)
        super().__init__(log_masses, runs)

    def reach(self, pi):
        T = self.N @ pi
        return (self.N @ (pi * self.known) + self.passing_draws) / T, self.passing_draws / T**2

    def variance(self, a):
        y = self.passing_draws / (self.N @ self.pi)
        noise = np.sqrt(y * (y + 1)) * (a + self.feedback(a)[1] @ self.pi)
        return SPANS * np.bincount(self.span, noise, SPANS).var(ddof=1)


class KnownZ(Reached):
    """Independent draws from a normalized p, with r = 1/q."""

    def __init__(self, logp, states):
        self.seen, self.N = np.unique(states), len(states)
        self.pi = np.exp(logp[self.seen])
        self.r = -1 / np.expm1(self.N * np.log1p(-self.pi))
        self.sigma = self.r * (self.r - 1)

    def variance(self, a):
        return self.sigma @ a**2 - self.N * (self.sigma @ (self.pi * a)) ** 2


class Calibrated(Reached):
    """States from a normalized p, with the number of draws n solved so that Σ w = 1."""

    def __init__(self, logp, states):
        self.seen = np.unique(states)
        self.pi = pi = np.exp(logp[self.seen])
        self.n = brentq(lambda n: (pi / -np.expm1(-n * pi)).sum() - 1, 1e-3, 1e15, rtol=1e-15)
        self.r = -1 / np.expm1(-self.n * pi)
        self.sigma = np.exp(-self.n * pi) * self.r**2

    def variance(self, a):
        b = self.sigma @ (self.pi * a) / (self.sigma @ self.pi**2)
        return self.sigma @ (a - b * self.pi) ** 2


def figure_of(record, name=None):
    """Return the value and the error of an estimate, or those of the field `name` of a record."""
    if name is None:
        return record.value, record.stderr
    return getattr(record, name), getattr(record, f"{name}_stderr")


def assert_figure(ours, truth, allowance=0.03):
    """Hold a value to the truth, and its error too, but for the allowance for unseen mass."""
    assert ours[0] == pytest.approx(truth[0], rel=1e-8, abs=1e-10)
    assert 1 - 1e-6 <= ours[1] / truth[1] <= 1 + allowance


def assert_near(ours, exact, errors=3.5):
    """Hold a value to the exact one, within so many of its own errors."""
    assert abs(ours[0] - exact) < errors * ours[1]

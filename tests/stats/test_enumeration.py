"""Expectations over every possible sample from a tiny domain."""

import math
from collections import defaultdict
from itertools import product

import numpy as np
import pytest

import blest
from tests.analysis.samplers import as_groups

P = np.array([0.45, 0.3, 0.2, 0.05])


def samples(N):
    for c in product(range(N + 1), repeat=len(P)):
        if sum(c) == N:
            ways = math.factorial(N) / math.prod(map(math.factorial, c))
            yield np.array(c), ways * np.prod(P**c)


def weights(counts, **options):
    """Return the weights of each sample, which are its estimates of indicators."""
    tables = (
        {"state": np.arange(len(P)), "count": c, "p": 7 * P, "f": np.eye(len(P))} for c in counts
    )
    groups = blest.estimate(as_groups(tables), by="run", threads=1, **options).groups
    return np.array([[e.value for e in group.estimates.values()] for group in groups])


def moments(N, weigh):
    counts, chances = map(np.array, zip(*samples(N), strict=True))
    outcomes = weigh(counts)
    return chances @ outcomes, np.cov(outcomes, aweights=chances, rowvar=False, bias=True)


@pytest.mark.parametrize("N", [1, 2, 6])
def test_known_z_is_unbiased_with_the_papers_covariance(N):
    mean, covariance = moments(N, lambda c: weights(c, z=7))
    assert mean == pytest.approx(P, abs=1e-13)
    assert covariance == pytest.approx(blest.paper_covariance(7 * P, N), abs=1e-13)


def test_blue_covariance():
    assert moments(5, lambda c: c / 5)[1] == pytest.approx(
        blest.blue_covariance(7 * P, 5), abs=1e-15
    )


def test_solved_z_has_a_small_bias():
    assert 1e-3 < np.abs(moments(6, weights)[0] - P).max() < 0.02


@pytest.mark.parametrize("N", [2, 3, 6, 8])
def test_exact_is_unbiased_and_never_worse_than_blue(N):
    mean, covariance = moments(N, lambda c: weights(c, method="exact"))
    assert np.abs(mean - P).max() < 1e-12
    assert np.linalg.eigvalsh(blest.blue_covariance(P, N) - covariance).min() > -1e-14


def test_exact_weights_are_the_mean_counts_given_the_set():
    by_set = defaultdict(list)
    for c, chance in samples(9):
        by_set[tuple(c > 0)].append((c, chance))
    for members in by_set.values():
        counts, chances = zip(*members, strict=True)
        truth = np.average(counts, axis=0, weights=chances) / 9
        assert weights(counts[:1], method="exact")[0] == pytest.approx(truth, abs=1e-13)


@pytest.mark.parametrize("N", [10**6, 10**12, 10**18])
def test_exact_at_huge_n_matches_the_series_for_a_rare_state(N):
    """Beside one heavy state, a rare one's count is a zero-truncated binomial."""
    pi = 2 / N
    data = {"state": [0, 1], "count": [N - 3, 3], "p": [1 - pi, pi], "f": [0.0, 1.0]}
    value = blest.estimate(data, method="exact").estimates["f"].value
    assert value == pytest.approx(pi / -math.expm1(N * math.log1p(-pi)), rel=1e-9, abs=0)


def test_exact_on_many_states_is_close_to_the_paper():
    rng = np.random.default_rng(0)
    t = rng.exponential(1.0, 200_000)
    data = {"state": np.arange(len(t)), "count": rng.poisson(t), "p": t, "f": np.log(t)}
    exact, paper = (blest.estimate(data, method=m).estimates["f"] for m in ("exact", "paper"))
    assert 0 < abs(exact.value - paper.value) < 0.01 * paper.stderr


def test_the_papers_covariance_does_not_cancel_for_rare_states():
    covariance = blest.paper_covariance([1, 1e-12, 1e-12], 10)
    assert covariance[1, 2] == pytest.approx(-1e-24 / 10, rel=1e-9, abs=0)


@pytest.mark.parametrize(("p", "N"), [([1, 0], 3), ([], 3), ([[1.0]], 3), ([1, 2], 0)])
def test_covariances_refuse_what_is_no_distribution(p, N):
    with pytest.raises(blest.UsageError):
        blest.paper_covariance(p, N)

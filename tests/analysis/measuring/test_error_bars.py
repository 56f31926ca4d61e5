"""Each kind of value and error bar of a scan, against the formulas and against many runs."""

import numpy as np
import pytest

import blest
from tests.analysis.samplers import (
    ENERGY,
    M,
    chain,
    draws,
    ladder,
    log_z_of,
    probabilities,
)
from tests.analysis.truth import Chains, Draws, assert_figure, figure_of

BETAS, POINTS = [0.1, 0.2, 0.3], [0.1, 0.17, 0.3]
LEVELS = [-8, -4, 0, 4]  # energies at which many states are seen
QUANTITIES = {"derive": "ratio=mean(m**2)/mean(abs(m))", "histogram": "energy"}


@pytest.fixture(scope="module", params=[draws, chain])
def scanned(request):
    """Return the points of a scan, the truth for its states, and the allowance on the errors."""
    is_chain = request.param is chain
    data = ladder(BETAS, 3200, sampler=request.param)
    result = blest.scan(data, at=POINTS, chain=is_chain, f=["energy", "s=abs(m)"], **QUANTITIES)
    assert result.trusted
    log_masses, runs = -np.outer(BETAS, ENERGY), np.split(data["state"], 3)
    if is_chain:
        return result.points, Chains(log_masses, runs), 0.1
    return result.points, Draws(log_masses, runs), 0.02


def test_means(scanned):
    points, truth, allowance = scanned
    for point in points:
        for name, f in ("energy", ENERGY), ("s", abs(M)):
            expected = truth.mean(-point.beta * ENERGY, f)
            assert_figure(figure_of(point.estimates[name]), expected, allowance)


def test_formulas(scanned):
    points, truth, allowance = scanned
    for point in points:
        logp = -point.beta * ENERGY
        expected = {
            "heat_capacity": truth.spread(logp, logp),
            "entropy": truth.entropy(logp),
            "ratio": truth.figure(np.divide, np.exp(logp) * M**2, np.exp(logp) * abs(M)),
        }
        for name, figure in expected.items():
            assert_figure(figure_of(point.estimates[name]), figure, allowance)


def test_log_z_and_its_differences(scanned):
    (first, *others), truth, allowance = scanned
    assert figure_of(first, "log_z_difference") == (0, 0)
    for point in others:
        logp = -point.beta * ENERGY
        assert_figure(figure_of(point, "log_z"), truth.log_z(logp), allowance)
        expected = truth.difference(logp, -first.beta * ENERGY)
        assert_figure(figure_of(point, "log_z_difference"), expected, allowance)


def test_histograms_and_numbers_of_states(scanned):
    points, truth, allowance = scanned
    for point in points:
        entries = {entry.label: entry for entry in point.histograms["energy"]}
        assert sum(entry.value for entry in entries.values()) == pytest.approx(1)
        for level in LEVELS:
            expected = truth.mean(-point.beta * ENERGY, level == ENERGY)
            assert_figure(figure_of(entries[level]), expected, allowance)
            expected = truth.states(level == ENERGY)
            assert_figure(figure_of(entries[level], "states"), expected, allowance)


def test_intervals_are_about_two_errors_wide(scanned):
    for point in scanned[0]:
        intervals = [(point.log_z_low, point.log_z_high, point.log_z_stderr)]
        intervals += [(e.low, e.high, e.stderr) for e in point.estimates.values()]
        for low, high, stderr in intervals:
            assert 1.959 < (high - low) / 2 / stderr < 2.1


def test_blue_is_the_mean_of_a_sampled_temperature_alone():
    data = ladder(BETAS, 500)
    sampled, between, _ = blest.scan(data, at=POINTS, histogram="energy").points
    energies = data["energy"][:500]
    (entry,) = (entry for entry in sampled.histograms["energy"] if entry.label == 0)
    for record, f in (sampled.estimates["energy"], energies), (entry, energies == 0):
        assert figure_of(record, "blue") == pytest.approx((f.mean(), f.std(ddof=1) / 500**0.5))
    assert between.estimates["energy"].blue is None


@pytest.mark.parametrize("sampler", [draws, chain])
def test_each_kind_of_error_bar_is_the_spread_of_many_runs(sampler):
    logp = -0.2 * ENERGY
    p = probabilities(logp)
    exact = [
        log_z_of(logp),
        log_z_of(logp) - log_z_of(-0.1 * ENERGY),
        p @ ENERGY,
        p @ logp**2 - (p @ logp) ** 2,
        p @ (ENERGY == -4),
        (ENERGY == -4).sum(),
    ]
    scores = []
    for seed in range(20):
        data = ladder([0.1, 0.25], 1000, seed, sampler)
        del data["m"]
        _, point = blest.scan(
            data, at=[0.1, 0.2], chain=sampler is chain, histogram="energy"
        ).points
        (entry,) = (entry for entry in point.histograms["energy"] if entry.label == -4)
        figures = [figure_of(point, name) for name in ("log_z", "log_z_difference")]
        figures += [figure_of(point.estimates[name]) for name in ("energy", "heat_capacity")]
        values, errors = np.transpose([*figures, figure_of(entry), figure_of(entry, "states")])
        scores.append((values - exact) / errors)
    assert np.sqrt(np.mean(np.square(scores), axis=0)) == pytest.approx(1, abs=0.45)


@pytest.mark.parametrize("resampled", [False, True])
def test_an_indicator_that_is_always_1_is_no_certainty(resampled):
    """By the rule of three, what was never seen in N draws may have a probability of 3/N."""
    options = {"derive": "ordinary=mean(energy<99)", "histogram": "energy<99"}
    (point,) = blest.scan(ladder(BETAS, 400), at=0.15, resampled=resampled, **options).points
    for record in point.estimates["ordinary"], *point.histograms["energy<99"]:
        assert (record.value, record.high) == pytest.approx((1, 1))
        assert 2.9 < (1 - record.low) * 1200 < 4.5
    assert "few-states" in point.warnings

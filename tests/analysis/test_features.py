"""Peaks and crossings, against curves that are solved by plain NumPy and SciPy."""

import numpy as np
import pytest
from scipy.optimize import brentq, minimize_scalar

import blest
from tests.analysis.samplers import (
    ENERGY,
    ISING,
    M,
    chain,
    draws,
    gamma_ladder,
    joined,
    ladder,
    lattice,
    probabilities,
)
from tests.analysis.truth import Chains, Draws, assert_near, figure_of
from tests.support import codes

BETAS = [0.25, 0.35, 0.45]
BINDER = "binder=1-mean(m**4)/3/mean(m**2)**2"


def greatest(curve, low, high):
    found = minimize_scalar(lambda x: -curve(x), bounds=(low, high), options={"xatol": 1e-9})
    return found.x, -found.fun


def spread_curve(truth, log_mass, f):
    """Return the function from x to the variance of f(x) under log_mass(x), with its a."""

    def linearized(x):
        terms = (np.exp(log_mass(x)) * f(x) ** power for power in range(3))
        return truth.linearized(lambda z, first, second: second / z - (first / z) ** 2, *terms)

    return linearized


def exact_spread(logp, f):
    p = probabilities(logp)
    return p @ f**2 - (p @ f) ** 2


def assert_peak_follows(peak, truth, curve, low, high, allowance):
    """Hold a peak to that of the estimated curve, and its error to δx = −δF′/F″."""
    place, height = greatest(lambda x: curve(x)[0], low, high)
    step = 1e-4
    (before, a_before), (after, a_after) = curve(place - step), curve(place + step)
    curvature = (before - 2 * height + after) / step**2
    stderr = np.sqrt(truth.variance((a_after - a_before) / 2 / step)) / -curvature
    height_stderr = np.sqrt(truth.variance(curve(place)[1]))
    assert peak.at.value == pytest.approx(place, abs=stderr / 50)
    assert peak.height.value == pytest.approx(height, abs=height_stderr / 50)
    assert (peak.at.stderr, peak.height.stderr) == pytest.approx((stderr, height_stderr), allowance)


@pytest.mark.parametrize("sampler", [draws, chain])
def test_the_peak_of_the_heat_capacity(sampler):
    data = ladder(BETAS, 3200, sampler=sampler)
    truth = (Chains if sampler is chain else Draws)(
        -np.outer(BETAS, ENERGY), np.split(data["state"], 3)
    )
    peak = blest.scan(data, peak="heat_capacity", chain=sampler is chain).peaks["heat_capacity"]
    curve = spread_curve(truth, lambda beta: -beta * ENERGY, lambda beta: beta * ENERGY)
    assert_peak_follows(peak, truth, curve, 0.25, 0.45, 0.3 if sampler is chain else 0.05)
    place, height = greatest(lambda beta: exact_spread(-beta * ENERGY, beta * ENERGY), 0.25, 0.45)
    assert_near(figure_of(peak.at), place)
    assert_near(figure_of(peak.height), height)


def test_a_scan_in_temperatures_gives_the_peak_in_them():
    data = ladder(BETAS, 1000)
    in_beta = blest.scan(data, peak="heat_capacity").peaks["heat_capacity"]
    data["temperature"] = 1 / data.pop("beta") / 0.01
    peak = blest.scan(data, kb=0.01, peak="heat_capacity").peaks["heat_capacity"]
    beta, stderr = figure_of(in_beta.at)
    assert figure_of(peak.at) == pytest.approx((100 / beta, 100 * stderr / beta**2), rel=1e-4)
    assert peak.at.low < peak.at.value < peak.at.high
    assert figure_of(peak.height) == pytest.approx(figure_of(in_beta.height), rel=1e-4)


def test_the_susceptibility_peaks_at_no_field():
    fields, rng = [-0.5, 0.1, 0.6], np.random.default_rng(0)

    def log_mass(h):
        return -0.2 * (ENERGY - h * M)

    runs = [draws(log_mass(h), 1500, rng) for h in fields]
    data = joined([ISING.rows(run, h=h) for run, h in zip(runs, fields, strict=True)])
    options = {"parameter": "h", "logp": "-0.2*(energy-h*m)", "derive": "chi=var(m)"}
    peak = blest.scan(data, peak="chi", **options).peaks["chi"]
    truth = Draws([log_mass(h) for h in fields], runs)
    assert_peak_follows(peak, truth, spread_curve(truth, log_mass, lambda _: M), -0.5, 0.6, 0.05)
    assert_near(figure_of(peak.at), 0)
    assert_near(figure_of(peak.height), exact_spread(log_mass(0), M))


@pytest.mark.parametrize(
    ("betas", "at", "name"),
    [(BETAS, None, "energy"), ([0.1, 0.15], "0.1:0.6:6", "heat_capacity")],
    ids=["at an end", "beyond the trusted range"],
)
def test_a_peak_that_is_not_inside_is_blank(betas, at, name):
    result = blest.scan(ladder(betas, 1000), at=at, peak=name)
    assert (figure_of(result.peaks[name].at), "no-peak" in codes(result)) == ((None, None), True)


def test_a_curve_that_is_flat_but_for_rounding_has_no_peak():
    data = ladder(BETAS, 300) | {"level": np.full(900, 0.7)}
    result = blest.scan(data, derive="one=mean(m+1)-mean(m)", peak=["level", "one"])
    assert [peak.at.value for peak in result.peaks.values()] == [None, None]


def test_a_peak_of_mere_noise_is_seldom_given_without_a_warning():
    results = [blest.scan(ladder(BETAS, 300, seed), peak="m") for seed in range(12)]
    found = [result for result in results if result.peaks["m"].at.value is not None]
    warned = [result for result in found if "no-peak" in codes(result)]
    assert len(warned) >= max(1, len(found) - 1)
    assert "no-peak" not in codes(blest.scan(ladder(BETAS, 3000), peak="heat_capacity"))


def test_a_quantity_without_a_value_has_no_peak():
    result = blest.scan(gamma_ladder({0.5: 200, 0.6: 200}), peak="entropy")
    assert (result.peaks["entropy"].at.value, "no-peak" in codes(result)) == (None, True)


def test_binder_ratios_cross_where_the_curves_do():
    systems, betas = {3: lattice(3, 3), 4: lattice(4, 4)}, [0.3, 0.4, 0.5]
    tables = {L: ladder(betas, 3000, L, system=system) for L, system in systems.items()}
    data = joined([table | {"L": np.full(9000, L)} for L, table in tables.items()])
    result = blest.scan(data, by="L", derive=BINDER, cross="binder")
    (crossing,) = result.crossings["binder"]

    def binder(z, second, fourth):
        return 1 - fourth * z / 3 / second**2

    def terms(L, beta):
        energy, m = systems[L]
        return [np.exp(-beta * energy) * x for x in (1, m * m, (m * m) ** 2)]

    truths = {
        L: Draws(-np.outer(betas, systems[L].energy), np.split(table["state"], 3))
        for L, table in tables.items()
    }

    def curves(beta):
        return np.transpose([truths[L].figure(binder, *terms(L, beta)) for L in systems])

    def exact(L, beta):
        return binder(*np.sum(terms(L, beta), axis=1))

    place = brentq(lambda beta: np.subtract(*curves(beta)[0]), 0.3, 0.5, xtol=1e-7)
    heights, errors = curves(place)
    slopes = (curves(place + 1e-5)[0] - heights) / 1e-5
    parting = abs(slopes[1] - slopes[0])
    stderr, height_stderr = np.hypot(*errors) / parting, np.hypot(*slopes[::-1] * errors) / parting
    assert crossing.at.value == pytest.approx(place, abs=stderr / 20)
    assert crossing.height.value == pytest.approx(heights[0], abs=height_stderr / 20)
    assert (crossing.at.stderr, crossing.height.stderr) == pytest.approx(
        (stderr, height_stderr), rel=0.1
    )
    true_place = brentq(lambda beta: exact(3, beta) - exact(4, beta), 0.3, 0.5, xtol=1e-7)
    assert_near(figure_of(crossing.at), true_place)
    assert_near(figure_of(crossing.height), exact(3, true_place))


def test_curves_that_do_not_meet_have_no_crossing():
    tables = [ladder(BETAS, 300, L, system=lattice(3, L)) | {"L": np.full(900, L)} for L in (3, 4)]
    result = blest.scan(joined(tables), by="L", cross="energy")
    assert (result.crossings["energy"][0].at.value, "no-crossing" in codes(result)) == (None, True)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"peak": "chi"}, "'chi' is no quantity of this scan"),
        ({"peak": "energy", "at": 0.3}, "two or more points"),
        ({"cross": "energy"}, "where the curves of groups meet"),
    ],
)
def test_bad_input_gets_its_cause(options, words):
    with pytest.raises(blest.UsageError, match=words):
        blest.scan(ladder(BETAS, 50), **options)

"""Scans whose ensembles differ in a field, in a bias or in a wall, and not only in β."""

from itertools import product

import numpy as np
import pytest

import blest
from tests.analysis.samplers import (
    ENERGY,
    ISING,
    M,
    chain,
    draws,
    joined,
    ladder,
    log_z_of,
    probabilities,
    where,
)
from tests.analysis.truth import Chains, Draws, assert_figure, assert_near, figure_of
from tests.support import assert_alike, message, select

GRID = list(product([0.1, 0.2], [-0.4, 0.4]))
IN_A_FIELD = {"parameter": "h", "energy": "bonds-h*m"}


def in_field(beta, h):
    return -beta * (ENERGY - h * M)


def field_runs(settings, size, sampler=draws, seed=0):
    rng = np.random.default_rng(seed)
    tables = [ISING.rows(sampler(in_field(b, h), size, rng), beta=b, h=h) for b, h in settings]
    data = joined(tables)
    data["bonds"] = data.pop("energy")
    return data


def windows(bias, centres, size=1500):
    """Return draws at β = 0.2 under `bias(m − c)` for each centre c, and their log masses."""
    rng, masses = np.random.default_rng(0), [-0.2 * ENERGY + bias(M - c) for c in centres]
    tables = (ISING.rows(draws(p, size, rng), c=c) for p, c in zip(masses, centres, strict=True))
    return joined(list(tables)), masses


def normals(centres, size=300):
    """Return draws from unit normal laws around some points (a, b) of the plane."""
    a, b = np.repeat(centres, size, axis=0).T
    x, y = np.random.default_rng(0).normal([a, b])
    return {"state": np.arange(len(a)) * 7919 % 100_003, "a": a, "b": b, "x": x, "y": y}


NORMAL = {"parameter": ["a", "b"], "logp": "a*x+b*y"}  # Log Z is (a² + b²)/2.
WALLS = {"parameter": "c", "logp": "-0.2*energy+log(abs(m-c)<=4)"}


def wall(distance):
    return where(abs(distance) <= 4)


@pytest.mark.parametrize("sampler", [draws, chain])
def test_a_grid_in_beta_and_a_field(sampler):
    data = field_runs(GRID, 1920, sampler)
    truth, allowance = (Chains, 0.1) if sampler is chain else (Draws, 0.03)
    truth = truth([in_field(*setting) for setting in GRID], np.split(data["state"], 4))
    result = blest.scan(data, at="h=0.3,-0.4,beta=0.1:0.15:2", chain=sampler is chain, **IN_A_FIELD)
    assert result.trusted
    assert [(e.beta, e.parameters["h"], e.N) for e in result.ensembles] == [
        (*setting, 1920) for setting in GRID
    ]
    for point, (beta, h) in zip(result.points, product([0.1, 0.15], [-0.4, 0.3]), strict=True):
        assert point.parameters == {"beta": beta, "h": h}
        logp = in_field(beta, h)
        expected = {
            "energy": truth.mean(logp, ENERGY - h * M),
            "bonds": truth.mean(logp, ENERGY),
            "heat_capacity": truth.spread(logp, logp),
            "entropy": truth.entropy(logp),
        }
        for name, figure in expected.items():
            assert_figure(figure_of(point.estimates[name]), figure, allowance)
        assert_figure(figure_of(point, "log_z"), truth.log_z(logp), allowance)


def test_two_parameters_without_repeats_are_pymbar():
    from pymbar import MBAR

    centres, at = np.array([[0, 0], [0, 1], [1, 0], [1, 1.5]]), np.array([[0.2, 0.5], [0.7, 0.5]])
    data = normals(centres)
    xy = np.array([data["x"], data["y"]])
    mbar = MBAR(-centres @ xy, [300] * 4, relative_tolerance=1e-13)
    free = mbar.compute_perturbed_free_energies(-at @ xy)
    means = mbar.compute_expectations(data["x"].copy(), -at @ xy)
    result = blest.scan(data, at="a=0.2,0.7,b=0.5", **NORMAL)
    expected = -free["Delta_f"][0, 1], free["dDelta_f"][0, 1]
    assert figure_of(result.points[1], "log_z_difference") == pytest.approx(expected)
    for point, *expected in zip(result.points, means["mu"], means["sigma"], strict=True):
        assert figure_of(point.estimates["x"]) == pytest.approx(expected)
        assert (point.beta, point.log_z, point.trusted) == (None, None, True)
    best_neighbours = (mbar.compute_overlap()["matrix"] * (1 - np.eye(4))).max(axis=1)
    assert [e.overlap for e in result.ensembles] == pytest.approx(best_neighbours)


@pytest.mark.parametrize(
    ("bias", "formula"),
    [(lambda d: -0.05 * d**2, "-0.05*(m-c)**2"), (wall, "+log(abs(m-c)<=4)")],
    ids=["springs", "walls"],
)
def test_umbrella_windows_give_the_unbiased_distribution(bias, formula):
    data, masses = windows(bias, [-8, -4, 0, 4, 8])
    truth, logp = Draws(masses, np.split(data["state"], 5)), -0.2 * ENERGY
    options = {"logp": f"-0.2*energy{formula}", "target": "-0.2*energy", "histogram": "m"}
    (point,) = blest.scan(data, parameter="c", **options).points
    assert point.trusted
    assert_figure(figure_of(point, "log_z"), truth.log_z(logp))
    assert_near(figure_of(point, "log_z"), log_z_of(logp))
    assert [entry.label for entry in point.histograms["m"]] == list(range(-12, 13, 2))
    for entry in point.histograms["m"][3:-3]:
        assert_figure(figure_of(entry), truth.mean(logp, entry.label == M), 0.05)


def test_each_window_between_walls_has_its_own_z_and_entropy():
    data, masses = windows(wall, [-4, 0, 4])
    truth = Draws(masses, np.split(data["state"], 3))
    result = blest.scan(data, derive="s=log_z-mean(logp)", **WALLS)
    for point, logp in zip(result.points, masses, strict=True):
        assert_figure(figure_of(point, "log_z"), truth.log_z(logp))
        assert_figure(figure_of(point.estimates["s"]), truth.entropy(logp))
    assert result.trusted


def test_a_window_that_reaches_beyond_all_the_sampled_walls_is_untrusted():
    """No ensemble can draw m > 4, where much of the mass at c = 4 lies."""
    data, _ = windows(wall, [-4, 0])
    inside, beyond = blest.scan(data, at="c=-2,4", **WALLS).points
    assert inside.trusted
    assert_near(figure_of(inside, "log_z"), log_z_of(-0.2 * ENERGY + wall(M + 2)))
    assert (beyond.trusted, "poor-overlap" in beyond.warnings) == (False, True)


def test_walls_that_share_no_state_leave_each_window_to_its_own_repeats():
    data, masses = windows(wall, [-6, 6])
    first, second = blest.scan(data, **WALLS).points
    for point, logp, states in zip(
        (first, second), masses, np.split(data["state"], 2), strict=True
    ):
        assert_figure(figure_of(point, "log_z"), Draws([logp], [states]).log_z(logp))
    expected = second.log_z - first.log_z, np.hypot(first.log_z_stderr, second.log_z_stderr)
    assert figure_of(second, "log_z_difference") == pytest.approx(expected)
    assert not blest.scan(data, target="-0.2*energy", **WALLS).trusted


def test_a_graph_that_falls_apart_is_weighed_in_its_parts():
    """The parts alternate in the order of the parameters, so no cut of that order finds them."""
    data = normals([[0, 0], [0, 30], [1, 0], [1, 30]])
    result = blest.scan(data, at="a=0,0.5,b=0,15,30", **NORMAL)
    assert [point.trusted for point in result.points] == [True, False, True] * 2
    assert "2 groups that no draws connect" in message(result, "poor-overlap")
    assert_near(figure_of(result.points[3], "log_z_difference"), 0.5**2 / 2)
    assert result.points[5].log_z_difference is None
    (alone,) = blest.scan(select(data, data["b"] == 30), at="a=0.5", **NORMAL).points
    assert_alike(result.points[5].estimates["x"], alone.estimates["x"], 1e-7)


def test_a_point_far_from_every_ensemble_is_untrusted():
    result = blest.scan(normals([[0, 0], [1, 0]], 1000), at="a=0.5,4,b=0", **NORMAL)
    assert ["poor-overlap" in point.warnings for point in result.points] == [False, True]


def test_a_weak_link_spoils_the_target_that_lies_across_it():
    x = normals([[0, 0], [4.6, 0]], 2000)
    options = {"parameter": "a", "logp": "-(x-a)**2/2", "f": "x"}
    assert blest.scan(x, **options).trusted
    across = blest.scan(x, target="log((x>-1)*(x<5.6))-(abs(x-2.3)-2.3)**2/2", **options)
    assert "weak link, between a = 0 and a = 4.6" in message(across, "poor-overlap")


def test_frozen_ensembles_do_not_send_the_solver_away():
    settings = list(product([-1, 0, 0.2, 1], [-3, 0, 3]))
    result = blest.scan(field_runs(settings, 100, seed=5), at="beta=1,h=0", **IN_A_FIELD)
    assert result.points[0].log_z == pytest.approx(log_z_of(-ENERGY), abs=0.01)


def test_power_posteriors():
    prior, rng = -0.05 * M**2, np.random.default_rng(0)
    masses = [prior - beta * ENERGY for beta in (0, 0.2)]
    runs = [draws(logp, 2000, rng) for logp in masses]
    states = np.concatenate(runs)
    data = ISING.rows(states, beta=np.repeat([0, 0.2], 2000), logprior=prior[states])
    _, point = blest.scan(data, logp="logprior-beta*energy").points
    expected = Draws(masses, runs).difference(*masses[::-1])
    assert_figure(figure_of(point, "log_z_difference"), expected)
    assert (point.trusted, "heat_capacity" in point.estimates) == (True, False)


def test_a_target_may_use_beta_where_the_draws_have_no_parameter():
    _, index, sizes = np.unique(ENERGY, return_inverse=True, return_counts=True)
    logw = -np.log(sizes)[index]  # Multicanonical weights make the energy's histogram flat.
    states = draws(logw, 3000)
    data, truth = ISING.rows(states, logw=logw[states]), Draws([logw], [states])
    result = blest.scan(data, logp="logw", target="-beta*energy", at="0.1:0.3:3")
    assert [point.beta for point in result.points] == [0.1, 0.2, 0.3]
    for point in result.points:
        logp = -point.beta * ENERGY
        assert_figure(figure_of(point.estimates["energy"]), truth.mean(logp, ENERGY), 0.1)
        assert_near(figure_of(point, "log_z"), log_z_of(logp))
    assert result.trusted


def test_the_thermodynamics_of_a_condition():
    data, logp = ladder([0.1, 0.2], 2000), -0.15 * ENERGY + where(M > 0)
    truth = Draws(-np.outer([0.1, 0.2], ENERGY), np.split(data["state"], 2))
    (point,) = blest.scan(data, target="-beta*energy+log(m>0)", at=0.15).points
    assert_figure(figure_of(point.estimates["entropy"]), truth.entropy(logp))
    assert_figure(figure_of(point.estimates["heat_capacity"]), truth.spread(logp, 0.15 * ENERGY))


def test_a_parameter_with_one_value_needs_no_value_in_at():
    data = field_runs([(0.1, 0.5), (0.2, 0.5)], 1000)
    (point,) = blest.scan(data, at=0.15, **IN_A_FIELD).points
    plain = {"state": data["state"], "beta": data["beta"], "energy": data["bonds"] - data["m"] / 2}
    (expected,) = blest.scan(plain, at=0.15).points
    assert (point.parameters, point.trusted) == ({"beta": 0.15, "h": 0.5}, True)
    for name, estimate in expected.estimates.items():
        assert figure_of(point.estimates[name]) == pytest.approx(figure_of(estimate), rel=1e-3)


def test_a_parameter_may_be_a_folders_label_and_the_rows_may_spill(write, tmp_path):
    data = field_runs([(0.2, -0.4), (0.2, 0.4)], 2000)
    for h in -0.4, 0.4:
        part = select(data, data["h"] == h)
        write({name: part[name] for name in ("state", "bonds", "m")}, f"h={h}/rows.csv")
    (ours,) = blest.scan(tmp_path, beta=0.2, at="h=0.1", memory="1M", **IN_A_FIELD).points
    (theirs,) = blest.scan(data, at={"h": 0.1}, **IN_A_FIELD).points
    assert_alike(ours.estimates["m"], theirs.estimates["m"], 1e-8)
    assert_near(figure_of(ours.estimates["m"]), probabilities(in_field(0.2, 0.1)) @ M)
    forgotten = blest.scan(tmp_path, beta=0.2, energy="bonds")
    assert not forgotten.trusted
    assert any("parameter='h'" in warning.message for warning in forgotten.warnings)


@pytest.mark.parametrize(
    ("unit", "k"),
    [
        ("eV", 8.617333262e-5),
        ("kJ/mol", 8.314462618e-3),
        ("kcal/mol", 1.987204259e-3),
        ("hartree", 3.166811563e-6),
        ("J", 1.380649e-23),
        (2.5, 2.5),
    ],
)
def test_temperatures_in_kelvin(unit, k):
    data = ladder([0.2, 0.3], 300)
    (expected,) = blest.scan(data, at=0.25).points
    beta = data.pop("beta")  # With energies in units of 100 k, β = 0.25 is 400 K.
    data |= {"temperature": 100 / beta, "energy": data["energy"] * 100 * k}
    (point,) = blest.scan(data, kb=unit, at_temperature=400).points
    assert (point.temperature, point.trusted) == (400, True)
    assert (point.beta * 400 * k, point.log_z) == pytest.approx((1, expected.log_z))
    for name in "heat_capacity", "entropy":
        assert_alike(point.estimates[name], expected.estimates[name], 1e-6)
    alone = blest.estimate(select(data, beta == 0.2), kb=unit)
    assert alone.columns.beta * 500 * k == pytest.approx(1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"energy": "bonds"}, r"No formula .* reads the parameter 'h'"),
        ({"energy": "bonds-h*mm"}, r"'mm'"),
        ({"parameter": "g"}, r"'g'"),
        ({"at": 0.15}, r"no value of 'h', which varies between the ensembles"),
        ({"at": "h=0"}, r"no value of 'beta', which varies"),
        ({"at": "beta=0.1,h=0,g=1"}, r"value of 'g', on which the mass .* does not depend"),
        ({"at": "beta=0:1:40,h=0:1:40"}, r"up to 1,000 points"),
        ({"target": "log(m>99)"}, r"not finite for any state"),
        ({"target": "-0.2*bonds", "at": 0.2}, r"no parameter, and so is one point"),
        ({"energy": None, "logp": "h*m"}, r"does not read beta"),
        ({"energy": "total"}, r"differs|Give it as a formula"),
        ({"kb": "erg"}, r"kJ/mol"),
    ],
)
def test_bad_input_gets_its_cause(options, words):
    data = field_runs(GRID, 100)
    data["total"] = data["bonds"] - data["h"] * data["m"]
    with pytest.raises(blest.BlestError, match=words):
        blest.scan(data, **IN_A_FIELD | options)

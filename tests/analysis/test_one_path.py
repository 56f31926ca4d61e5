"""`estimate` is a scan of one ensemble and one point, so the two must agree in everything."""

import numpy as np
import pytest

import blest
from tests.analysis.samplers import ENERGY, ISING, chain, draws, gamma_ladder, ladder
from tests.support import assert_alike, close, codes

BETA = 0.3
THERMODYNAMICS = ["heat_capacity=beta**2*var(energy)", "entropy=log_z+beta*mean(energy)"]


def assert_point_is(point, alone):
    for name in ("log_z", "log_z_stderr", "log_z_low", "log_z_high"):
        assert getattr(point, name) == close(getattr(alone, name), 1e-9)
    assert point.estimates.keys() == alone.estimates.keys()
    for name, estimate in alone.estimates.items():
        assert_alike(point.estimates[name], estimate, 1e-8, renormalized=None)
    assert point.histograms.keys() == alone.histograms.keys()
    for name, entries in alone.histograms.items():
        for ours, theirs in zip(point.histograms[name], entries, strict=True):
            assert_alike(ours, theirs, 1e-8)
    assert (point.trusted, set(point.warnings)) == (alone.trusted, codes(alone))


@pytest.mark.parametrize("at", [None, [BETA, 0.32]], ids=["alone", "beside another point"])
@pytest.mark.parametrize("sampler", [draws, chain])
def test_a_scan_at_one_temperature_is_estimate(sampler, at):
    data = ISING.rows(sampler(-BETA * ENERGY, 4000))
    options = {"beta": BETA, "chain": sampler is chain, "histogram": ["energy", "m>0"]}
    derive = ["binder=mean(m**4)/mean(m**2)**2", "up=mean(m>0)"]
    alone = blest.estimate(data, derive=THERMODYNAMICS + derive, **options)
    assert alone.trusted
    assert_point_is(blest.scan(data, derive=derive, at=at, **options).points[0], alone)


SAMPLES_WITH_WARNINGS = {
    "few-states": lambda: ISING.rows(draws(-BETA * ENERGY, 2000), constant=2.5),
    "counts-disagree": lambda: ISING.rows(draws(-0.4 * ENERGY, 2000)),
    "correlated": lambda: ISING.rows(chain(-BETA * ENERGY, 2000, flips=1)),
    "chain-too-short": lambda: ISING.rows(chain(-BETA * ENERGY, 150, flips=1)),
    "no-repeats": lambda: gamma_ladder({BETA: 500}),
    "weights-unused": lambda: ISING.rows(
        states := draws(-BETA * ENERGY, 60), weight=9 + states % 2
    ),
}


@pytest.mark.parametrize("code", SAMPLES_WITH_WARNINGS)
def test_both_give_the_same_warnings(code):
    data = SAMPLES_WITH_WARNINGS[code]()
    data.pop("beta", None)
    options = {"beta": BETA, "chain": code == "chain-too-short"}
    alone = blest.estimate(data, derive=THERMODYNAMICS, **options)
    scanned = blest.scan(data, **options)
    assert code in codes(alone)
    assert scanned.warnings == alone.warnings
    assert_point_is(scanned.points[0], alone)


def test_a_constant_observable_fails_a_strict_scan():
    data = ladder([0.2, 0.3], 2000)
    assert blest.scan(data, strict=True).trusted
    with pytest.raises(blest.StrictError, match=r"few-states.*same 'constant'"):
        blest.scan(data | {"constant": np.full(4000, 2.5)}, strict=True)


@pytest.mark.parametrize("mass", ["energy", "logp"])
def test_a_constant_column_of_beta_is_no_observable(mass):
    data = ladder([BETA], 2000)
    options = {"beta": BETA} if mass == "energy" else {}
    if mass == "logp":
        data["logp"] = -BETA * data["energy"]
    assert list(blest.estimate(data, strict=True, **options).estimates) == ["energy", "m"]


def test_a_conflict_shows_the_energies_as_they_were_written():
    data = {"state": [*"abab"], "beta": [0.3, 0.3, 0.5, 0.5], "energy": [-7.5, 1, -6.25, 1]}
    with pytest.raises(blest.InputError, match=r"'energy' -7\.5 in one row and -6\.25 in another"):
        blest.scan(data)


@pytest.mark.parametrize("offset", [0, 100, -100])
@pytest.mark.parametrize("beta", [1e308, -1e308])
def test_an_absurd_point_is_extrapolated(beta, offset):
    data = ladder([0.2, 0.3], 200)
    (point,) = blest.scan(data | {"energy": data["energy"] + offset}, at=[beta]).points
    assert (point.trusted, "extrapolated" in point.warnings) == (False, True)


@pytest.mark.parametrize("analyse", [blest.estimate, blest.scan])
def test_labels_that_differ_in_their_fourteenth_digit_stay_apart(analyse):
    states = draws(-BETA * ENERGY, 500)
    data = ISING.rows(states, stamp=1.7e12 + states % 3 / 2)
    result = analyse(data, beta=BETA, histogram="stamp")
    entries = getattr(result, "points", [result])[0].histograms["stamp"]
    assert [entry.label for entry in entries] == [1.7e12, 1.7e12 + 0.5, 1.7e12 + 1]
    assert [entry.blue for entry in entries] == pytest.approx(np.bincount(states % 3) / 500)

"""Legal input at the edges. A RuntimeWarning fails any test, and so would a NaN in the JSON."""

import json

import numpy as np
import pytest

import blest
from tests.analysis.samplers import ENERGY, ISING, M, draws, joined, ladder, log_z_of
from tests.analysis.truth import assert_near, figure_of
from tests.support import codes

LOGP = -0.3 * ENERGY - log_z_of(-0.3 * ENERGY)
EVERYTHING = {"derive": ["v=var(m)", "s=log_z-mean(logp)"], "histogram": "m"}
DESIGNS = [
    {"target": "logp+0.1*m"},
    {"target": "logp+0.1*m", "chain": True, "evaluated": True},
    {"target": "logp+0.1*m", "z": 1},
    {"normalized": True},
    {"resampled": True},
]


def as_json(result):
    return json.loads(json.dumps(result.to_dict(), allow_nan=False))


@pytest.mark.parametrize("design", DESIGNS, ids=lambda design: ",".join(design))
@pytest.mark.parametrize("count", [1, 50])
def test_one_state_gives_its_own_values_and_no_error_bar(count, design):
    data = ISING.rows(np.array([7]), logp=LOGP[7], count=count)
    result = blest.estimate(data, top=2, covariance=True, precision=0.1, **EVERYTHING, **design)
    assert as_json(result)["N"] == count
    assert figure_of(result.estimates["m"]) == (pytest.approx(M[7]), None)
    assert "few-states" in codes(result)


@pytest.mark.parametrize("chain", [False, True])
def test_one_draw_in_each_ensemble_of_a_grid(chain):
    data = ISING.rows(np.array([7, 7, 0, 9]), beta=np.array([0, 0, 1, 1]), h=np.array([0, 1, 0, 1]))
    options = {"parameter": "h", "energy": "energy-h*m", "at": "beta=0:2:3,h=0.5", "peak": "m"}
    result = blest.scan(data, chain=chain, **options, **EVERYTHING)
    assert as_json(result)["N"] == 4
    assert all(point.warnings for point in result.points)


def test_an_offset_of_a_billion_changes_only_log_z_and_the_energy():
    rng = np.random.default_rng(0)
    data = joined(
        [
            ISING.rows(draws(-beta * (ENERGY - h * M), 500, rng), beta=beta, h=h)
            for beta, h in [(0.125, 0), (0.25, 0), (0.25, 0.5)]
        ]
    )
    options = {"parameter": "h", "energy": "energy-h*m", "at": "beta=0.2,h=0.25"}
    near, far = (
        blest.scan(data | {"energy": data["energy"] + offset}, **options).points[0]
        for offset in (0, 1e9)
    )
    assert (far.log_z + 0.2e9, far.log_z_stderr) == pytest.approx(figure_of(near, "log_z"), 1e-5)
    for name in "m", "heat_capacity", "entropy":
        assert figure_of(far.estimates[name]) == pytest.approx(
            figure_of(near.estimates[name]), 1e-4
        )
    assert far.trusted


def test_at_infinite_temperature_the_field_does_not_matter():
    data = ladder([0.0], 3000) | {"h": np.repeat([-1, 0, 1], 1000)}
    (point,) = blest.scan(data, parameter="h", energy="energy-h*m", at="h=50").points
    assert (point.trusted, point.temperature) == (True, None)
    assert point.estimates["heat_capacity"].value == 0
    assert_near(figure_of(point, "log_z"), 12 * np.log(2))
    assert_near(figure_of(point.estimates["energy"]), 0)


def test_a_condition_that_one_light_state_meets_is_untrusted():
    states = draws(LOGP, 200)
    rare = states[ENERGY[states].argmax()]
    data = ISING.rows(states, logp=LOGP[states], chosen=states % 1000 == rare % 1000)
    result = blest.estimate(data, target="logp+log(chosen)", **EVERYTHING)
    assert (as_json(result)["trusted"], "poor-overlap" in codes(result)) == (False, True)


def test_groups_of_one_draw_beside_a_sound_one():
    tables = [ladder([0.25, 0.35, 0.45], size) for size in (1, 1000)]
    data = joined([table | {"L": np.full(len(table["m"]), L)} for L, table in enumerate(tables)])
    options = {"peak": "heat_capacity"}
    result = blest.scan(data, by="L", cross="heat_capacity", **options)
    assert len(as_json(result)["groups"]) == 2
    assert result.groups[1].peaks == blest.scan(tables[1], **options).peaks

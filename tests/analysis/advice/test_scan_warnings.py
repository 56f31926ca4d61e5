"""Each warning of a scan is raised by its own fault, and spoils the points that the fault does."""

import numpy as np
import pytest

import blest
from tests.analysis.samplers import (
    ENERGY,
    ISING,
    chain,
    draws,
    gamma_ladder,
    joined,
    ladder,
    log_z_of,
    probabilities,
)
from tests.analysis.truth import assert_near, figure_of
from tests.support import codes, message


@pytest.mark.parametrize("sampler", [draws, chain])
def test_a_sound_ladder_has_no_warning(sampler):
    data = ladder([0.1, 0.2, 0.3], 2000, sampler=sampler)
    assert not blest.scan(data, at="0.1:0.3:5", chain=sampler is chain).warnings


def test_an_ensemble_that_fails_its_own_check_is_named_and_spoils_its_pool():
    data = ladder([0.1, 0.2, 0.3], 2000)
    result = blest.scan(data | {"beta": np.where(data["beta"] == 0.3, 0.35, data["beta"])})
    assert message(result, "counts-disagree").startswith("At β = 0.35: ")
    assert not result.points[2].trusted


def test_a_mean_energy_that_rises_on_cooling_is_impossible():
    far_apart = gamma_ladder({0.5: 300, 20.0: 300})
    result = blest.scan(far_apart | {"beta": far_apart["beta"][::-1]})
    assert "contradict each other" in message(result, "counts-disagree")
    assert not any(point.trusted for point in result.points)


def test_the_one_ensemble_whose_energies_are_offset_is_left_out():
    data = gamma_ladder(dict.fromkeys([0.5, 0.6, 0.7, 0.8, 0.9], 600))
    is_odd = data["beta"] == 0.7
    result = blest.scan(data | {"energy": data["energy"] + 40 * is_odd})
    assert "β = 0.7 fit none of the others" in message(result, "counts-disagree")
    assert [point.trusted for point in result.points] == [True, True, False, True, True]
    assert_near(figure_of(result.points[4], "log_z_difference"), -20 * np.log(0.9 / 0.5))
    others = blest.scan({name: values[~is_odd] for name, values in data.items()})
    overlaps = [e.overlap for e in result.ensembles if e.beta != 0.7]
    assert overlaps[:3] == pytest.approx([e.overlap for e in others.ensembles[:3]])


def test_ensembles_with_one_seed_share_too_many_states():
    rng, tables = np.random.default_rng(0), []
    first = draws(-0.1 * ENERGY, 400, rng)
    for beta in 0.1, 0.101, 0.102:
        tables.append(ISING.rows(rng.permutation(first), beta=beta))
    result = blest.scan(joined(tables))
    assert ("shared-states" in codes(result), result.trusted) == (True, False)


def test_a_weak_link_between_two_points_spoils_neither_but_is_reported():
    result = blest.scan(gamma_ladder({0.5: 3000, 1.7: 3000}))
    assert 0 < result.ensembles[0].overlap < 0.03
    assert "β = 0.5 and 1.7 overlap by" in message(result, "poor-overlap")
    assert (result.trusted, [point.trusted for point in result.points]) == (False, [True, True])


def test_a_point_is_extrapolated_beyond_one_over_the_spread_of_the_energy():
    reach = 1 / 20**0.5  # At β = 1 the spread is the root of the shape.
    at = 1 + reach * np.array([-1.2, -0.7, 0.8, 1.2])
    result = blest.scan(gamma_ladder({1.0: 3000}), at=at)
    assert ["extrapolated" in point.warnings for point in result.points] == [1, 0, 0, 1]


def test_a_short_chain_at_one_temperature_is_named():
    short = ISING.rows(chain(-0.3 * ENERGY, 150, flips=1), beta=0.3)
    result = blest.scan(joined([ladder([0.2], 2000, sampler=chain), short]), chain=True)
    assert message(result, "chain-too-short").startswith("At β = 0.3: ")
    assert not result.trusted


def test_a_formula_that_bends_is_named_at_its_point():
    data = ladder([0.1, 0.2], 1000)
    mean = probabilities(-0.2 * ENERGY) @ ENERGY
    result = blest.scan(data, derive=f"pole=1/(mean(energy)+{-mean})")
    assert ["nonlinear" in point.warnings for point in result.points] == [False, True]
    assert "At β = 0.2: The formula of 'pole'" in message(result, "nonlinear")


def test_a_cold_point_rests_on_few_states():
    warm, cold = blest.scan(ladder([0.2, 0.45, 1.0], 1000), at=[0.2, 1.0]).points
    assert ("few-states" in warm.warnings, "few-states" in cold.warnings) == (False, True)
    assert cold.log_z_low < log_z_of(-ENERGY) < cold.log_z_high


def test_a_column_of_log_p_that_contradicts_the_energy_is_not_ignored():
    data = gamma_ladder({0.5: 500, 0.6: 500})
    assert blest.scan(data | {"logp": -data["beta"] * data["energy"]}).trusted
    with_prior = data | {"logp": 5 * np.log(data["energy"]) - data["beta"] * data["energy"]}
    assert not blest.scan(with_prior).trusted


def test_a_multicanonical_chain_is_no_chain_at_infinite_temperature():
    _, index, sizes = np.unique(ENERGY, return_inverse=True, return_counts=True)
    data = ISING.rows(chain(-np.log(sizes)[index], 4000, flips=20))
    assert "counts-disagree" in codes(blest.estimate(data, beta=0, chain=True))


def test_an_energy_that_holds_beta_is_told_to_be_divided():
    data = ladder([0.2, 0.3], 300)
    with pytest.raises(blest.InputError, match="divide that column by β"):
        blest.scan(data | {"energy": data["beta"] * data["energy"]})


def test_temperatures_in_kelvin_without_k_are_told_of_kb():
    data = ladder([0.2, 0.3], 1000)
    data["temperature"] = 1 / 8.617e-5 / data.pop("beta")
    assert "kb='eV'" in message(blest.scan(data), "counts-disagree")


def test_allow_lets_one_warning_pass_and_changes_nothing_else():
    data = gamma_ladder({0.5: 300, 0.6: 300})
    assert blest.scan(data, strict=True, allow="no-repeats") == blest.scan(data)
    with pytest.raises(blest.StrictError, match=r"^extrapolated[^\n]*$"):
        blest.scan(data, at=0.1, strict=True, allow=["no-repeats", "few-states", "nonlinear"])
    assert not blest.scan(data, at=0.1, allow="extrapolated").trusted
    with pytest.raises(blest.UsageError, match="no-repeat"):
        blest.scan(data, allow="no-repeat")

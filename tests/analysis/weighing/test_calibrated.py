"""Weights that add up to 1 when Z is known, for independent draws and for distinct states."""

import numpy as np
import pytest

import blest
from tests.analysis.samplers import draws, log_z_of, without_replacement
from tests.analysis.truth import Calibrated, assert_figure, figure_of
from tests.support import assert_same, codes, message

RANK = np.arange(1, 3001)
LOGP = -1.1 * np.log(RANK) - log_z_of(-1.1 * np.log(RANK))
F = np.log(RANK)
MEAN = np.exp(LOGP) @ F


def rows(states):
    return {"state": states, "logp": LOGP[states], "f": F[states]}


def options_for(sampler):
    return {"normalized": True, "without_replacement": sampler is without_replacement}


@pytest.mark.parametrize("sampler", [draws, without_replacement])
def test_weights_values_and_errors_follow_the_formulas(sampler):
    states = sampler(LOGP, 1000)
    data, truth, options = rows(states), Calibrated(LOGP, states), options_for(sampler)
    weights = np.bincount(states, blest.weights(data, **options))[truth.seen]
    assert weights == pytest.approx(truth.r * truth.pi, rel=1e-10)
    result = blest.estimate(data, derive="spread=var(f)", histogram="f>6", **options)
    assert_figure(figure_of(result.estimates["f"]), truth.mean(LOGP, F), 0.05)
    assert_figure(figure_of(result.estimates["spread"]), truth.spread(LOGP, F), 0.05)
    entry = result.histograms["f>6"][1]
    assert_figure(figure_of(entry), truth.mean(LOGP, F > 6), 0.05)
    assert_figure(figure_of(entry, "states"), truth.states(F > 6), 0.05)
    assert (result.method, result.log_z, result.trusted) == ("calibrated", 0, True)
    assert (result.estimates["f"].blue is None) == (sampler is without_replacement)


def test_a_target_from_distinct_states():
    states = without_replacement(LOGP, 500)
    result = blest.estimate(rows(states), target="1.1*logp", **options_for(without_replacement))
    truth = Calibrated(LOGP, states)
    assert_figure(figure_of(result, "log_z"), truth.log_z(1.1 * LOGP), 0.1)
    assert_figure(figure_of(result.estimates["f"]), truth.mean(1.1 * LOGP, F), 0.1)


def test_normalized_is_the_calibrated_method_at_any_scale_of_p():
    data = rows(draws(LOGP, 300))
    scaled = blest.estimate(data | {"logp": data["logp"] + 900}, log_z=900, method="calibrated")
    expected = blest.estimate(data, normalized=True).estimates["f"]
    assert figure_of(scaled.estimates["f"]) == pytest.approx(figure_of(expected), rel=1e-9)


@pytest.mark.parametrize("sampler", [draws, without_replacement])
def test_intervals_cover(sampler):
    runs = [blest.estimate(rows(sampler(LOGP, 100, s)), **options_for(sampler)) for s in range(60)]
    assert np.mean([r.estimates["f"].low < MEAN < r.estimates["f"].high for r in runs]) >= 0.9
    assert all(run.trusted for run in runs)


def test_a_sample_that_holds_all_of_z_is_exact():
    data = {"state": [*"abc"], "p": [0.5, 0.3, 0.2], "f": [1, 2, 4]}
    f = blest.estimate(data, **options_for(without_replacement)).estimates["f"]
    assert figure_of(f) == pytest.approx((1.9, 0), abs=1e-14)


def test_an_accumulator_and_its_merged_file_agree(tmp_path):
    data, accumulator = rows(without_replacement(LOGP, 200)), blest.Accumulator()
    accumulator.add(data["state"], data["logp"], data["f"])
    accumulator.save(path := tmp_path / "merged.parquet")
    options = options_for(without_replacement)
    assert_same(accumulator.estimate(**options), blest.estimate(data, **options))
    assert_same(blest.estimate(path, **options), blest.estimate(data, **options))


def test_a_z_that_the_repeats_contradict_is_untrusted():
    result = blest.estimate(rows(draws(LOGP, 1000)), z=1.5, method="calibrated")
    assert (result.trusted, "z-disagrees" in codes(result)) == (False, True)


def test_distinct_states_that_are_not_declared_are_told_the_option():
    data = rows(without_replacement(LOGP, 200))
    assert "without_replacement" in message(blest.estimate(data, normalized=True), "z-disagrees")
    assert "without_replacement" in message(blest.estimate(data), "no-repeats")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"z": 0.1, "method": "calibrated"}, "below the mass of the sampled states"),
        ({"normalized": True, "without_replacement": True}, "twice"),
        ({"without_replacement": True}, "needs a known Z"),
        ({"method": "calibrated"}, "needs a known Z"),
        ({"normalized": True, "chain": True}, "a mode that a chain has missed"),
        ({"z": 1, "method": "calibrated", "chain": True}, "is for independent draws"),
        ({"normalized": True, "z": 2}, "says that Z is 1"),
        ({"normalized": True, "method": "ratio"}, "uses the calibrated method"),
        ({"normalized": True, "resampled": True}, "copies would still count"),
    ],
)
def test_bad_input_gets_its_cause(options, words):
    with pytest.raises(blest.BlestError, match=words):
        blest.estimate(rows(draws(LOGP, 100)), **options)

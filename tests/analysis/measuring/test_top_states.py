"""The most probable sampled states."""

import numpy as np
import pytest

import blest
from tests.analysis.samplers import draws, log_z_of, where
from tests.analysis.truth import Draws, assert_figure, figure_of

RANK = np.arange(2000)
LOGP = 7 - 1.1 * np.log1p(RANK)
STATES = draws(LOGP, 2000)
DATA = {"state": STATES, "logp": LOGP[STATES], "odd": STATES % 2}


@pytest.mark.parametrize("target", [None, "logp+log(odd)"])
def test_a_state_has_its_mass_over_z_and_the_error_of_log_z(target):
    logp = LOGP + where(RANK % 2) if target else LOGP
    log_z, stderr = Draws([LOGP], [STATES]).log_z(logp)
    top = blest.estimate(DATA, top=5, target=target).top
    heaviest = np.argsort(-logp)[:5]
    assert [entry.state for entry in top] == [str(state) for state in heaviest]
    for entry, state in zip(top, heaviest, strict=True):
        value = np.exp(logp[state] - log_z)
        assert (entry.logp, entry.count) == (logp[state], (state == STATES).sum())
        assert_figure(figure_of(entry), (value, value * stderr))
        assert (entry.low, entry.high) == pytest.approx(
            value * np.exp(np.array([-1.96, 1.96]) * entry.stderr / value), rel=1e-4
        )
    assert [entry.cumulative for entry in top] == pytest.approx(np.cumsum([e.value for e in top]))


def test_with_z_known_the_probabilities_are_exact():
    (entry,) = blest.estimate(DATA, top=1, log_z=log_z_of(LOGP)).top
    exact = np.exp(LOGP[0] - log_z_of(LOGP))
    assert (entry.value, entry.low, entry.high, entry.stderr) == pytest.approx((exact,) * 3 + (0,))


def test_without_repeats_the_states_have_an_order_but_no_probability():
    top = blest.estimate({"state": ["b", "a,c", "=1"], "logp": [-2, -1, -2]}, top=9).top
    assert [(entry.state, entry.value) for entry in top] == [
        ("a,c", None),
        ("=1", None),
        ("b", None),
    ]


def test_a_state_that_was_only_evaluated_is_not_listed():
    data = {"state": [*"abcab"], "logp": [-1, -2, 0, -1, -2], "count": [3, 1, 0, 2, 1]}
    top = blest.estimate(data, top=3, chain=True, evaluated=True).top
    assert [(entry.state, entry.count) for entry in top] == [("a", 5), ("b", 2)]


def test_beyond_memory_ties_are_broken_in_the_same_way():
    states = np.random.default_rng(0).integers(60_000, size=40_000)
    data = {"state": states, "logp": 0.0 * states}
    spilled, held = (blest.estimate(data, top=7, memory=memory).top for memory in ("1M", None))
    assert [entry.state for entry in spilled] == [entry.state for entry in held]


@pytest.mark.parametrize("top", [0, -1, 2.5])
def test_top_must_be_a_positive_whole_number(top):
    with pytest.raises(blest.UsageError, match="top"):
        blest.estimate(DATA, top=top)

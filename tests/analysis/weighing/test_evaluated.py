"""Chains that also write the states whose mass they computed and did not visit."""

import numpy as np
import pytest

import blest
from tests.analysis.samplers import ENERGY, ISING, M, joined, log_z_of, moves, probabilities
from tests.analysis.truth import Chains, assert_figure, assert_near, figure_of
from tests.support import assert_same, select

BETA, STEPS = 0.15, 6400
LOGP = -BETA * ENERGY
EVALUATED = {"beta": BETA, "chain": True, "evaluated": True}


def rows(visited, others, **columns):
    """Write each draw, and after it the other state of its move with the count 0."""
    states = np.column_stack([visited, others]).ravel()
    return ISING.rows(states, count=np.tile([1, 0], len(visited)), **columns)


@pytest.fixture(scope="module")
def run():
    return moves(LOGP, STEPS)


@pytest.fixture(scope="module")
def expected(run):
    return blest.estimate(rows(*run), **EVALUATED)


def test_values_and_errors_follow_the_formulas(run):
    visited, others = run
    truth = Chains([LOGP], [visited], evaluated=(others, np.arange(STEPS)))
    result = blest.estimate(rows(*run), derive="v=var(energy)", histogram="energy", **EVALUATED)
    (entry,) = (entry for entry in result.histograms["energy"] if entry.label == 0)
    assert_figure(figure_of(result, "log_z"), truth.log_z(LOGP), 0.3)
    assert_figure(figure_of(result.estimates["energy"]), truth.mean(LOGP, ENERGY), 0.3)
    assert_figure(figure_of(result.estimates["v"]), truth.spread(LOGP, ENERGY), 0.3)
    assert_figure(figure_of(entry), truth.mean(LOGP, ENERGY == 0), 0.3)
    assert_figure(figure_of(entry, "states"), truth.states(ENERGY == 0), 0.3)
    assert_near(figure_of(result, "log_z"), log_z_of(LOGP))
    assert result.trusted


def test_a_target_may_weigh_the_evaluated_states_otherwise(run):
    truth = Chains([LOGP], [run[0]], evaluated=(run[1], np.arange(STEPS)))
    result = blest.estimate(rows(*run), target="-0.1*energy", **EVALUATED)
    assert_figure(figure_of(result.estimates["energy"]), truth.mean(-0.1 * ENERGY, ENERGY), 0.3)


def test_they_take_no_part_in_the_counts_blue_or_tau(run, expected):
    plain = blest.estimate(ISING.rows(run[0]), beta=BETA, chain=True)
    assert (expected.N, expected.M, expected.M_prime) == (plain.N, plain.M, plain.M_prime)
    assert expected.chain.tau == pytest.approx(plain.chain.tau)
    ours, theirs = (result.estimates["energy"] for result in (expected, plain))
    assert figure_of(ours, "blue") == pytest.approx(figure_of(theirs, "blue"))
    assert ours.stderr < theirs.stderr
    assert_same(blest.estimate(rows(*run), beta=BETA, chain=True), plain)


def test_burn_in_counts_draws_and_drops_their_evaluated_states(run):
    burnt = blest.estimate(rows(*run), burn_in=333, **EVALUATED)
    cut = blest.estimate(rows(run[0][333:], run[1][333:]), **EVALUATED)
    assert burnt.N == STEPS - 333
    assert figure_of(burnt, "log_z")[0] == pytest.approx(cut.log_z, rel=1e-12)
    assert burnt.estimates["m"].value == pytest.approx(cut.estimates["m"].value, rel=1e-10)


def test_a_row_after_a_run_of_repeats_has_the_time_of_its_last_draw(run):
    visited, others = run
    last = np.flatnonzero(np.append(np.diff(visited), 1))
    data = rows(visited[last], others[last])
    data["count"] = data["count"] * np.repeat(np.diff(last, prepend=-1), 2)
    truth = Chains([LOGP], [visited], evaluated=(others[last], last))
    result = blest.estimate(data, **EVALUATED)
    assert_figure(figure_of(result, "log_z"), truth.log_z(LOGP), 0.3)


def test_several_chains_whose_rows_are_interleaved():
    runs = [moves(LOGP, STEPS // 2, seed) for seed in (1, 2)]
    visited, others = np.concatenate(runs, axis=1)
    data = joined([rows(*run, chain=i) for i, run in enumerate(runs)])
    in_turn = select(data, np.arange(2 * STEPS).reshape(2, -1).T.ravel())
    truth = Chains([LOGP], [visited], evaluated=(others, np.arange(STEPS)))
    assert_figure(figure_of(blest.estimate(in_turn, **EVALUATED), "log_z"), truth.log_z(LOGP), 0.3)


def test_batches_may_start_with_an_evaluated_state_or_hold_nothing_else(run, expected, tmp_path):
    data, accumulator = rows(*run), blest.Accumulator(chain=True, evaluated=True)
    for part in np.split(np.arange(2 * STEPS), [1, 2, 4001, 4002, 9001]):
        batch = select(data, part)
        f = {"energy": batch["energy"], "m": batch["m"]}
        accumulator.add(batch["state"], -BETA * batch["energy"], f, batch["count"])
    accumulator.save(path := tmp_path / "merged.parquet")
    assert_same(accumulator.estimate(), expected)
    assert_same(blest.estimate(path), expected)


def test_a_file_that_is_read_in_many_pieces(run, expected, write):
    assert_same(blest.estimate(write(rows(*run)), memory="1M", **EVALUATED), expected)


def test_the_weights_of_the_rows_include_the_evaluated_ones(run, expected):
    data = rows(*run)
    weights = blest.weights(data, **EVALUATED)
    assert (weights.sum(), weights @ data["m"]) == pytest.approx((1, expected.estimates["m"].value))


def test_a_scan(run):
    runs, masses = [moves(-0.05 * ENERGY, STEPS, seed=1), run], [-0.05 * ENERGY, LOGP]
    data = joined([rows(*runs[0], beta=0.05), rows(*runs[1], beta=BETA)])
    (point,) = blest.scan(data, chain=True, evaluated=True, at=0.1).points
    visited, others = zip(*runs, strict=True)
    truth = Chains(masses, visited, evaluated=(np.ravel(others), np.tile(np.arange(STEPS), 2)))
    assert_figure(figure_of(point, "log_z"), truth.log_z(-0.1 * ENERGY), 0.3)
    assert_near(figure_of(point.estimates["m"]), probabilities(-0.1 * ENERGY) @ M)
    assert point.trusted


def test_z_is_finite_only_if_a_drawn_state_recurs():
    states = np.random.default_rng(0).permutation(4096)[:501]
    result = blest.estimate(rows(states[1:], np.full(500, states[0])), **EVALUATED | {"beta": 0})
    assert result.log_z is None
    assert result.estimates["m"].value == pytest.approx(M[states[1:]].mean())


def test_bad_input_gets_its_cause(run):
    data = select(rows(*run), slice(200))
    with pytest.raises(blest.UsageError, match="needs chain=True"):
        blest.estimate(data, beta=BETA, evaluated=True)
    with pytest.raises(blest.BlestError, match="count"):
        blest.estimate(ISING.rows(run[0][:100]), **EVALUATED)
    with pytest.raises(blest.InputError, match="before any draw"):
        blest.estimate(select(data, slice(1, None)), **EVALUATED)

"""A state that is handed to the next temperature is no return, in whatever layout it is written."""

import numpy as np
import pytest

import blest
from tests.analysis.samplers import draws, lattice, log_z_of
from tests.analysis.truth import Chains, assert_near, figure_of
from tests.support import select

ENERGIES = lattice(4, 4).energy
BETAS = np.array([0.1, 0.17, 0.24])
LOG_MASSES = -np.outer(BETAS, ENERGIES)
LOG_Z = [log_z_of(logp) for logp in LOG_MASSES]
SWEEPS, FLIPS = 3200, 3  # Sweeps are short, so that states are often handed on unchanged.


def sweep(state, beta, rng):
    for site, chance in rng.random((FLIPS, 2)).tolist():
        flipped = state ^ 1 << int(16 * site)
        if chance < np.exp(beta * (ENERGIES[state] - ENERGIES[flipped])):
            state = flipped
    return state


def table(states, rungs, **columns):
    return {"state": states, "beta": BETAS[rungs], "energy": ENERGIES[states], **columns}


@pytest.fixture(scope="module")
def parallel():
    """Run parallel tempering. Return the rows, sweep by sweep, with each one's replica."""
    rng, history = np.random.default_rng(0), []
    held = [(int(draws(logp, None, rng)), replica) for replica, logp in enumerate(LOG_MASSES)]
    for step in range(SWEEPS):
        held = [(sweep(s, beta, rng), r) for (s, r), beta in zip(held, BETAS, strict=True)]
        k = step % 2
        cost = (BETAS[k] - BETAS[k + 1]) * (ENERGIES[held[k + 1][0]] - ENERGIES[held[k][0]])
        if cost <= rng.exponential():
            held[k], held[k + 1] = held[k + 1], held[k]
        history += held
    states, replicas = np.transpose(history)
    sweeps, rungs = np.divmod(np.arange(len(states)), 3)
    return table(states, rungs, sweep=sweeps), replicas


def without_counter(data):
    return {name: values for name, values in data.items() if name != "sweep"}


def truth_for(data, times):
    chosen = [data["beta"] == beta for beta in BETAS]
    return Chains(LOG_MASSES, [data["state"][i] for i in chosen], [times[i] for i in chosen])


def assert_follows(result, truth, errors=None):
    """Hold log Z to the exact one, and to the formula on the true clock.

    The formula's error holds only if the ensembles are spread evenly over time. If they are not,
    `errors` is the truth for a like run in which they are.
    """
    assert result.trusted
    for point, logp, exact in zip(result.points, LOG_MASSES, LOG_Z, strict=True):
        value, stderr = truth.log_z(logp)[0], (errors or truth).log_z(logp)[1]
        assert point.log_z == pytest.approx(value, abs=stderr / 3)
        assert point.log_z_stderr == pytest.approx(stderr, rel=0.3)
        assert_near(figure_of(point, "log_z"), exact)


def test_sweeps_that_are_written_in_turn(parallel):
    data, _ = parallel
    assert_follows(blest.scan(without_counter(data), chain=True), truth_for(data, data["sweep"]))


@pytest.mark.parametrize("has_counter", [False, True])
def test_a_file_for_each_replica(parallel, has_counter):
    data, replicas = parallel
    written = data if has_counter else without_counter(data)
    result = blest.scan([select(written, replicas == i) for i in range(3)], chain=True)
    assert result.trusted
    for point, exact in zip(result.points, LOG_Z, strict=True):
        assert_near(figure_of(point, "log_z"), exact)
    # A replica keeps its state through a swap, so the files may as well be laid end to end.
    assert_follows(result, truth_for(data, replicas * SWEEPS + data["sweep"]))


def trimmed(data):
    """Cut another burn-in off each temperature. Return all rows, and those of each temperature."""
    kept = select(data, data["sweep"] >= np.tile([0, 500, 1200], SWEEPS))
    return kept, [select(kept, kept["beta"] == beta) for beta in BETAS]


def test_a_file_for_each_temperature_with_a_shared_counter(parallel):
    data, _ = parallel
    kept, files = trimmed(data)
    truths = truth_for(kept, kept["sweep"]), truth_for(data, data["sweep"])
    assert_follows(blest.scan(files, chain=True), *truths)


def test_without_a_clock_a_state_is_known_only_by_an_ensembles_own_visits(parallel):
    _, files = trimmed(parallel[0])
    result = blest.scan([without_counter(file) for file in files], chain=True)
    assert result.trusted
    for point, exact in zip(result.points, LOG_Z, strict=True):
        assert_near(figure_of(point, "log_z"), exact)

    # Each ensemble alone gives each state its A and its passing draws. They solve Σ r π_k = 1.
    pi = np.exp(LOG_MASSES - np.array([[point.log_z] for point in result.points]))
    N, reached = np.array([len(file["state"]) for file in files]), np.zeros(len(ENERGIES))
    for k, file in enumerate(files):
        alone = Chains([LOG_MASSES[k]], [file["state"]])
        reached[alone.seen] += N[k] * pi[k, alone.seen] * alone.known[0] + alone.passing_draws
    assert pi @ (reached / (N @ pi)) == pytest.approx(1, abs=0.005)


def windows(data, length, start=0):
    """Return equally many sweeps of each temperature, which start at different times."""
    starts = start + np.array([0, length // 6, length // 3])
    ages = data["sweep"] - np.tile(starts, SWEEPS)
    return [select(data, (data["beta"] == b) & (ages >= 0) & (ages < length)) for b in BETAS]


@pytest.mark.parametrize("layout", ["equal lengths", "counters that restart", "two runs"])
def test_other_burn_ins_that_the_fraction_of_a_run_would_hide(parallel, layout):
    data, _ = parallel
    files = {
        "equal lengths": map(without_counter, windows(data, 2400)),
        "counters that restart": (
            f | {"sweep": f["sweep"] - f["sweep"][0]} for f in trimmed(data)[1]
        ),
        "two runs": windows(data, 1200) + windows(data, 1200, start=1600),
    }[layout]
    result = blest.scan(list(files), chain=True)
    assert result.trusted
    for point, exact in zip(result.points, LOG_Z, strict=True):
        assert_near(figure_of(point, "log_z"), exact, errors=2.5)
        assert point.log_z_stderr < 0.1


def test_simulated_tempering():
    rng, history = np.random.default_rng(0), []
    state, rung = int(draws(LOG_MASSES[1], None, rng)), 1
    for step in rng.choice([-1, 1], 3 * SWEEPS).tolist():
        state, other = sweep(state, BETAS[rung], rng), min(max(rung + step, 0), 2)
        cost = (BETAS[other] - BETAS[rung]) * ENERGIES[state] + LOG_Z[other] - LOG_Z[rung]
        rung = other if cost <= rng.exponential() else rung
        history.append((state, rung))
    data = table(*np.transpose(history))
    assert_follows(blest.scan(data, chain=True), truth_for(data, np.arange(3 * SWEEPS)))

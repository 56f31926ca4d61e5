import numpy as np
import pyarrow as pa
import pytest

import blest
from blest.systems.ising import Ising
from tests.support import Domain, codes, select

DOMAIN = Domain()


def message(result, code):
    return next(warning.message for warning in result.warnings if warning.code == code)


@pytest.mark.parametrize("draws", [10, 100, 10**4, 10**9])
@pytest.mark.parametrize("options", [{}, {"z": 1, "method": "ratio"}])
def test_false_alarms_are_rare(draws, options):
    domain = Domain(2000, observables=100)
    domain.f[:, 50:] = domain.f[:, 50:] > np.linspace(0, 3, 50)  # rare events too
    runs = [blest.estimate(domain.counts(draws, seed), **options) for seed in range(100)]
    assert sum(not run.trusted for run in runs) <= 1


@pytest.mark.parametrize("draws", [10, 100, 3000])
def test_independent_rows_are_not_called_correlated(draws):
    domain = Domain(50)
    runs = [blest.estimate(domain.rows(draws, seed)) for seed in range(150)]
    assert sum(not run.trusted for run in runs) <= 1


def first_sightings(states):
    _, first, index = np.unique(states, return_index=True, return_inverse=True)
    return first[index]


ORDERS = {
    "by state": lambda rows: np.argsort(rows["state"]),
    "by state, as text": lambda rows: np.argsort(rows["state"].astype(str)),
    "by p, with ties": lambda rows: np.argsort(-rows["logp"], kind="stable"),
    "by f": lambda rows: np.argsort(rows["f"]),
    "grouped": lambda rows: np.argsort(rows["state"] * 2654435761 % 2**32),
    "as first seen": lambda rows: np.argsort(first_sightings(rows["state"])),
    "sorted shards": lambda rows: np.lexsort([rows["state"], np.arange(20_000) // 500]),
}


@pytest.mark.parametrize("order", ORDERS)
def test_a_sorted_file_is_not_a_chain(order, write):
    domain = Domain()
    domain.p = np.repeat(domain.p[::10], 10) / (10 * domain.p[::10].sum())
    rows = domain.rows(20_000)
    assert blest.estimate(write(select(rows, ORDERS[order](rows)))).trusted


def sticky(stay, seed, draws=5000):
    rows = DOMAIN.rows(draws, seed)
    return select(rows, np.cumsum(np.random.default_rng(seed + 1).random(draws) >= stay) - 1)


@pytest.mark.parametrize("stay", [0.05, 0.9])
def test_even_a_mild_chain_is_caught(stay):
    for seed in range(10):
        result = blest.estimate(sticky(stay, seed) | {"step": np.arange(5000)})
        assert not result.trusted
        assert "chain=True" in message(result, "correlated")


def test_a_wrong_temperature_is_caught_and_the_right_one_suggested():
    for seed in range(10):
        data = DOMAIN.counts(20_000, seed, power=0.40 / 0.44)
        data["energy"] = data.pop("logp") / -0.44
        result = blest.estimate(data, beta=0.44)
        assert result.checks.fitted_beta == pytest.approx(0.40, abs=0.006)
        assert "β would be 0." in message(result, "counts-disagree")


def test_counts_that_lean_along_an_observable_are_caught():
    stated = Domain(300)
    actual = Domain(300)
    actual.p = stated.p * np.exp(0.05 * stated.f[:, 0])
    data = actual.counts(10**5)
    result = blest.estimate(data | {"logp": np.log(stated.p[data["state"]])})
    assert "'f'" in message(result, "counts-disagree")


def test_duplicated_draws_are_caught():
    data = DOMAIN.counts(5000)
    result = blest.estimate(data | {"count": 2 * data["count"]})
    assert "seen once" in message(result, "counts-disagree")


@pytest.mark.parametrize("z", [0.97, 1.1, 1e9])
def test_a_wrong_z_is_caught(z):
    assert "z-disagrees" in codes(blest.estimate(DOMAIN.counts(10**4), z=z))


def test_a_given_z_is_checked_even_without_repeats():
    data = {"state": np.arange(1000), "p": np.ones(1000), "f": np.arange(1000) % 2 - 0.5}
    assert "z-disagrees" in codes(blest.estimate(data, z=2000))
    assert codes(blest.estimate(data, z=1e9)) == set()


def test_a_mean_far_from_zero_is_worse_than_blue_only_for_equation_1():
    data = DOMAIN.counts(5000)
    data["f"] = data["f"] + 100
    assert "method='ratio'" in message(blest.estimate(data, z=1), "worse-than-blue")
    assert blest.estimate(data, z=1, method="ratio").trusted


def test_a_constant_observable_does_not_pass_for_exact():
    data = DOMAIN.counts(5000)
    result = blest.estimate(data | {"rare": 0 * data["f"] + 2})
    assert result.estimates["rare"].stderr == 0
    assert "'rare'" in message(result, "few-states")


def test_strict_raises_only_on_a_warning():
    assert blest.estimate(DOMAIN.counts(5000), strict=True).trusted
    with pytest.raises(blest.StrictError, match="correlated"):
        blest.estimate(sticky(0.5, 0), strict=True)


def test_a_chain_that_never_comes_back_is_caught():
    """On a large space all repeats are rejections, so the rows look as if someone grouped them."""
    for seed in range(10):
        rng = np.random.default_rng(seed)
        f = np.convolve(rng.normal(size=5000), np.ones(10), "same")
        state = np.cumsum(rng.random(5000) > 0.003) - 1
        assert "correlated" in codes(
            blest.estimate(
                {"state": rng.permutation(5000)[state], "logp": f[state] / 99, "f": f[state]}
            )
        )


def test_one_counted_row_does_not_hide_a_chain():
    assert "correlated" in codes(blest.estimate(sticky(0.05, 0) | {"count": [2] + [1] * 4999}))


def test_a_z_wrong_beyond_a_doubles_range():
    assert "z-disagrees" in codes(
        blest.estimate(Domain(200).counts(10**6), log_z=800, method="ratio")
    )


@pytest.mark.parametrize("z", [0.999991, 1.000003, 1.00003])
def test_a_rounded_z_enters_the_error_bar_of_equation_1(z):
    domain = Domain(200, power=-1)
    domain.f += 1000
    f = blest.estimate(domain.counts(10**6), z=z).estimates["f"]
    assert f.low < domain.p @ domain.f[:, 0] < f.high


def test_a_domain_seen_whole_with_z_known_is_exact():
    data = {"state": [0, 1], "count": [5000, 5000], "p": [0.5, 0.5], "f": [1001, 1003]}
    f = blest.estimate(data, z=1, strict=True).estimates["f"]
    assert (f.value, f.stderr) == (1002, 0)


@pytest.mark.parametrize(("column", "noise"), [("f", 1e-3), ("logp", 1e-3), ("f", 1e-9)])
def test_differences_within_the_tolerance_are_held_against_the_error_bar(column, noise):
    rows = Domain(200, 2).rows(200_000)
    rows[column] += 1000 + np.random.default_rng(0).uniform(-noise, noise, 200_000)
    assert ("rounding-matters" in codes(blest.estimate(rows))) == (noise > 1e-6)


@pytest.mark.parametrize("column", ["energy", "logp", "magnetization", "abs_magnetization"])
def test_a_file_sorted_by_a_value_with_few_levels_is_not_a_chain(column):
    table = pa.concat_tables(Ising(4, 0.3).sample(30_000, np.random.default_rng(0)))
    assert blest.estimate(table.sort_by(column)).trusted


def test_rare_events_do_not_make_a_chain_look_sorted():
    for seed in range(5):
        rows = sticky(0.05, seed)
        rare = np.random.default_rng(seed).random((5000, 100)) < 0.01
        assert "correlated" in codes(blest.estimate(rows | {"rare": rare[rows["state"]]}))

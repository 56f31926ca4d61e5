"""Rows that are not what they seem, a p that is not quite p, and advice that must not harm."""

import numpy as np
import pytest

import blest
from blest.report.places import trust_in
from blest.report.terminal.verdict import verdict
from tests.support import Domain, codes, message, select

DOMAIN = Domain(300)


def distinct(log_p, f=None):
    rng = np.random.default_rng(1)
    f = rng.normal(size=len(log_p)) if f is None else f
    return {"state": rng.integers(2**62, size=len(log_p)), "logp": log_p, "f": f}


def noise(size=2000):
    return np.random.default_rng(0).normal(size=size)


def test_draws_that_never_repeat_are_trusted_beside_a_counter():
    counters = {"step": np.arange(2000) % 500, "job": np.arange(2000) // 500}
    assert blest.estimate(distinct(noise()) | counters).trusted


@pytest.mark.parametrize("column", ["logp", "f"])
def test_a_chain_that_never_repeats(column):
    data = distinct(noise()) | {column: np.convolve(noise()[::-1], np.ones(3), "same")}
    assert "correlated" in codes(blest.estimate(data))
    assert "correlated" not in codes(blest.estimate(data, chain=True))


@pytest.mark.parametrize("rung", [np.arange(2000) % 2, np.arange(2000) // 700])
def test_several_temperatures_without_a_column(rung):
    assert "temperatures" in message(blest.estimate(distinct(noise() + 2 * rung)), "correlated")


@pytest.mark.parametrize("size", [12, 2000])
def test_a_table_of_states_sorted_by_p(size):
    data = distinct(np.sort(noise(size)))
    assert "table-of-states" in codes(blest.estimate(data))
    assert blest.estimate(data | {"count": np.ones(size, int)}).trusted


def test_a_table_of_all_states_in_any_order():
    log_p = np.random.default_rng(0).permutation(np.log(DOMAIN.p))
    assert "table-of-states" in codes(blest.estimate(distinct(log_p)))


@pytest.mark.parametrize(("files", "rows"), [(1, 60), (30, 4)])
def test_warm_up_before_independent_draws(files, rows):
    tables = []
    for seed in range(files):
        start = Domain(300, power=0).rows(rows, 100 + seed)["state"]
        states = np.append(start, DOMAIN.rows(3000 // files, seed)["state"])
        tables.append({"state": states, "p": DOMAIN.p[states], "f": DOMAIN.f[states, 0]})
    assert "warm-up" in message(blest.estimate(tables), "not-equilibrated")


@pytest.mark.parametrize("chain", [False, True])
def test_rejected_steps_that_were_left_out(chain):
    rows = Domain(20, power=2).rows(20_000)
    result = blest.estimate(select(rows, np.diff(rows["state"], prepend=-1) != 0), chain=chain)
    assert "rejected" in message(result, "rejections-missing")
    assert "looks as if" not in message(result, "counts-disagree")
    assert not trust_in(result).blue


@pytest.mark.parametrize(
    ("factor", "said"),
    [(-1, "energy"), (1 / np.log(10), "base-10"), (1 / np.log(2), "base-2"), (0.5, "amplitude")],
)
def test_a_slip_in_log_p_is_named(factor, said):
    data = DOMAIN.counts(5000)
    result = blest.estimate(data | {"logp": factor * data["logp"]})
    assert said in message(result, "counts-disagree")
    assert trust_in(result).blue


def test_blue_does_not_hold_for_counts_that_scatter():
    data = DOMAIN.counts(5000)
    result = blest.estimate(data | {"count": 2 * data["count"]})
    assert (result.trusted, trust_in(result).blue) == (False, False)


@pytest.mark.parametrize(
    "rounded",
    [lambda x: [float(f"{v - 12345:g}") for v in x], lambda x: (x - 1e6).astype(np.float32)],
)
def test_too_few_digits_for_the_error_bar(rounded):
    data = DOMAIN.counts(5000)
    data["logp"] = rounded(data["logp"])
    assert "few-digits" in codes(blest.estimate(data))
    assert "few-digits" not in codes(blest.estimate(data, tolerance=0))


@pytest.mark.parametrize("beta", [0.44, 0.4407, 0.1, 1.0])
def test_short_values_may_be_exact(beta):
    energy = np.arange(40) - 5000
    p = np.exp(-beta * (energy - energy[0]))
    counts = np.random.default_rng(0).multinomial(10**6, p / p.sum())
    data = {"state": energy, "count": counts, "logp": np.round(-beta * energy, 4), "f": energy % 3}
    assert blest.estimate(data).trusted


def test_the_verdict_claims_only_what_was_tested():
    assert "pass: the counts fit p^(" in verdict(blest.estimate(DOMAIN.rows(5000))).text
    assert "order" not in verdict(blest.estimate(DOMAIN.rows(5000))).text
    assert "order" in verdict(blest.estimate(DOMAIN.counts(5000))).text
    assert "weakly" in verdict(blest.estimate(Domain(300, power=0.1).rows(200))).text
    assert "cannot tell p" in verdict(blest.estimate(Domain(300, power=0).rows(500))).text


def test_skipped_rows_are_weighed_by_their_draws(write):
    data = DOMAIN.counts(5000)
    for row, trusted in ((0, False), (data["count"].argmin(), True)):
        f = np.where(np.arange(len(data["f"])) == row, np.nan, data["f"])
        result = blest.estimate(write(data | {"f": f}), skip_bad_rows=True)
        assert ("draws-dropped" not in codes(result)) == trusted


def test_one_cut_line_is_harmless(tmp_path):
    (file := tmp_path / "cut.csv").write_text("state,count,p,f\na,600,.6,1\nb,400,.4,2\nc,")
    assert blest.estimate(file, skip_bad_rows=True).trusted


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("yes,-1\n yes,-2\nno,-1\n", "keep_padding"),
        ("12345678901234567000,-1\n12345678901234567000,-2\n", "lost digits in a float"),
        (" yes,-1\n yes,-2\n no,-1\n", "temperatures"),
    ],
)
def test_a_conflict_names_its_cause(rows, said, tmp_path):
    (file := tmp_path / "rows.csv").write_text(f"state,logp\n{rows}")
    with pytest.raises(blest.InputError, match=said):
        blest.estimate(file)


@pytest.mark.parametrize(
    "options", [{}, {"chain": True}, {"covariance": True}, {"derive": "z=log_z"}]
)
def test_varying_f_is_advised_only_where_it_is_allowed(options):
    rows = DOMAIN.rows(2000)
    said = message(blest.estimate(rows | {"g": noise()}, **options), "column-varies")
    with pytest.raises(blest.InputError) as refusal:
        blest.estimate(rows | {"f": noise()}, **options)
    assert ("varying_f" in said) == ("varying_f" in str(refusal.value)) == (not options)


def test_no_observable_is_mentioned_but_fails_no_strict_run():
    rows = DOMAIN.rows(2000)
    del rows["f"]
    assert codes(blest.estimate(rows, strict=True)) == {"no-observables"}
    assert codes(blest.solve_z(rows)) == codes(blest.estimate(rows, derive="z=log_z")) == set()


def test_each_chain_needs_only_its_own_warm_up_burnt(write):
    files = []
    for seed in range(3):
        lines = write(DOMAIN.rows(1000, seed)).read_text().splitlines(keepends=True)
        files.append(write("".join([*lines[:51], "# Adaptation terminated\n", *lines[51:]])))
    assert "not-equilibrated" in codes(blest.estimate(files, chain=True, burn_in=49))
    assert blest.estimate(files, chain=True, burn_in=50).trusted


def test_counts_under_an_unusual_name():
    data = DOMAIN.counts(5000)
    data["tally_ho"] = data.pop("count")
    assert "tally_ho" in message(blest.estimate(data), "column-role")

import csv
import io
import json

import numpy as np
import pandas as pd
import pytest
from rich.cells import cell_len

import blest
from blest.report.formats import csv_chunks
from blest.report.terminal import layout, page
from blest.report.terminal.rounding import with_error
from tests.support import CASES, PLAIN, SAMPLES, Domain, run, run_json

HOSTILE = ["[red]x", "=1+1", "$a^$", "\x1b[2Jy", "@SUM(A1)", "磁化" * 50, "a\nb", "-2+3"]
DRAWS = Domain(300).rows(3000)


def shown(result):
    return page.as_text(layout.report(result, messages=True))


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.5623098, 0.00072163, "0.56231 ± 0.00072"),
        (1e9 + 1.485, 0.586, "1000000001.49 ± 0.59"),
        (12345.6, 996.0, "12300 ± 1000"),
        (-0.00001, 0.31, "0.00 ± 0.31"),
        (1.5e-300, 2.5e-302, "(1.500 ± 0.025)e-300"),
        (0.1, 7.8e-12, "0.1000000000000 ± 7.8e-12"),
        (1.0, 1e-40, "1.0000000000000000 ± 1.0e-40"),
        (2.5, 0.0, "2.5 ± 0"),
        (2.5, None, "2.5"),
    ],
)
def test_a_value_is_rounded_to_its_error(value, error, text):
    assert with_error(value, error) == text


@pytest.mark.parametrize("scale", [1, 1e-300, 1e300])
@pytest.mark.parametrize("offset", [0, 1e7])
def test_the_report_fits_80_columns_and_holds_no_escapes(scale, offset):
    data = DRAWS | dict.fromkeys(HOSTILE, scale * (DRAWS["f"] + offset))
    text = shown(blest.estimate(data | {"磁" * 40: np.arange(3000)}, covariance=True, trace=True))
    assert max(map(cell_len, text.splitlines())) <= 80
    assert "\x1b" not in text
    assert "[red]x" in text


def test_the_report_has_every_figure():
    text = " ".join(shown(blest.estimate(PLAIN, trace=True)).split())
    for part in (
        *("1.49 ± 0.59 1.19 ± 0.75 1.62", "Z 1.18 ± 0.22", "N = 12 draws, M = 5 states, M′ = 3"),
        *("0.825 sampled, against Good–Turing's 0.75", "newton, 3 iterations", "rate 0.284"),
        *("count 'count'; p 'p'", "0 0.26492508532916", "few-states"),
    ):
        assert part in text


def test_a_failed_check_takes_the_error_bar_away():
    result = blest.estimate(Domain().counts(10**4, power=0.8))
    row = shown(result).splitlines()[1]
    assert ("UNRELIABLE" in row, row.count("±")) == (True, 1)  # BLUE keeps its own
    assert "DO NOT USE" in shown(result)
    assert not result.to_frame()["trusted"].any()


def test_correlation_takes_the_error_bar_from_blue_too():
    assert shown(blest.estimate(SAMPLES / "ising_chain.csv.gz")).splitlines()[1].endswith("± ?")


def test_every_format_carries_the_same_result(tmp_path):
    path = CASES / "plain.csv"
    record = run_json("estimate", path, "--covariance")
    assert record == blest.estimate(path, covariance=True).to_dict()
    for name in ("r.json", "r.csv", "r.txt"):
        assert run("estimate", path, "--covariance", "-o", tmp_path / name).out == ""
    assert json.loads((tmp_path / "r.json").read_text()) == record
    (row,) = csv.DictReader((tmp_path / "r.csv").open())
    assert {key: float(row[key]) for key in record["estimates"]["f"]} == record["estimates"]["f"]
    assert (float(row["log_z"]), row["warnings"]) == (record["log_z"], "few-states")
    assert float(row["cov[f]"]) == record["covariance"]["f"]["f"]
    assert "rests on" in (tmp_path / "r.txt").read_text()


def test_solve_z_gives_the_record_without_estimates():
    record = blest.estimate(PLAIN).to_dict()
    del record["estimates"], record["covariance"], record["histograms"]
    assert run_json("solve-z", CASES / "plain.csv") == record
    assert blest.solve_z(PLAIN).to_frame()["z"].item() == record["z"]


def test_results_are_frozen_and_make_a_frame():
    result = blest.estimate(PLAIN)
    assert result.to_frame().loc["f", "value"] == result.estimates["f"].value
    with pytest.raises(AttributeError):
        result.log_z = 0


def test_csv_holds_no_formula(tmp_path):
    data = {"state": [*HOSTILE, "-1,1"], "count": [2] * 9, "p": [1] * 9}
    result = blest.estimate(data | dict.fromkeys(HOSTILE, range(9)), weights=tmp_path / "w.csv")
    for text in "".join(csv_chunks(result)), (tmp_path / "w.csv").read_text():
        names = {row[0] for row in csv.reader(io.StringIO(text))}
        assert {"'=1+1", "'@SUM(A1)", "'-2+3", "[red]x", "\\x1b[2Jy"} <= names
    assert "-1,1" in names


@pytest.mark.parametrize("name", ["w.csv", "w.parquet", "w.csv.gz"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"z": 1.01},
        {"z": 1.01, "method": "ratio"},
        {"method": "exact"},
        {"normalized": True},
        {"target": "1.2*logp"},
        {"chain": True, "stride": 3},
    ],
)
def test_the_weights_give_the_estimate(options, name, tmp_path):
    result = blest.estimate(DRAWS, weights=tmp_path / name, **options)
    table = (pd.read_parquet if "parquet" in name else pd.read_csv)(tmp_path / name)
    assert table["count"].sum() == 3000
    f = Domain(300).f[table["state"], 0]
    assert table["weight"] @ f == pytest.approx(result.estimates["f"].value, rel=1e-12)


@pytest.mark.parametrize(
    "data",
    [
        DRAWS | dict.fromkeys(HOSTILE, DRAWS["f"]),
        Domain().counts(10**4, power=0.8),
        PLAIN | {"count": [1] * 5},
        {"state": [1, 1], "p": [1, 1]},
    ],
)
def test_a_plot_of_any_result(data, tmp_path):
    result = blest.estimate(data, plot=tmp_path / "plot.svg")
    picture = (tmp_path / "plot.svg").read_text()
    assert ("A CHECK FAILED" in picture) == (not result.trusted)
    assert ("$a^$" in picture) == ("$a^$" in data)

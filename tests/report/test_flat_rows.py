"""JSON, CSV and frames of every kind of record."""

import csv
import io
import json
from dataclasses import replace

import pytest

from blest.analysis.result import TopState, without_estimates
from blest.report.formats import csv_chunks, json_chunks
from blest.report.frames import as_frame
from blest.report.json_record import as_record
from tests.report.records import SAMPLE, SCAN, TARGET, feature, grid, grouped, sizes

ESTIMATE = "value,stderr,low,high,blue,blue_stderr,gain,renormalized,effective_states"
SUMMARY = (
    "N,M,M_prime,regime,method,trusted,level,log_z,log_z_stderr,log_z_low,log_z_high,z,"
    "sampled_mass,good_turing_mass,warnings"
)
SOLVER = (
    "solver_name,solver_converged,solver_iterations,solver_residual,solver_contraction,"
    "solver_start_log_z"
)


def csv_rows(result):
    return list(csv.DictReader(io.StringIO("".join(csv_chunks(result)))))


@pytest.mark.parametrize(
    ("result", "header"),
    [
        (SAMPLE, f"observable,{ESTIMATE},{SUMMARY},{SOLVER},tau"),
        (without_estimates(SAMPLE), SUMMARY),
        (SCAN, f"beta,temperature,quantity,{ESTIMATE},trusted,warnings"),
    ],
)
def test_nothing_that_was_not_asked_for_appears(result, header):
    assert ",".join(csv_rows(result)[0]) == header
    text = "".join(json_chunks(result))
    for key in ("target", "top", "peaks", "precision", "draws_needed", "axis", "in_temperatures"):
        assert f'"{key}"' not in text


def test_a_target_and_top_states_reach_every_format():
    figures = {"value": 0.25, "stderr": 0.01, "low": 0.23, "high": 0.27, "cumulative": 0.25}
    top = (TopState(state="=1+1", logp=-1.5, count=12, **figures),)
    result = replace(SAMPLE, target=TARGET, top=top)
    assert as_record(result)["top"] == [{"state": "=1+1", "logp": -1.5, "count": 12, **figures}]
    row = csv_rows(result)[-1]
    assert (row["observable"], row["state"], row["value"]) == ("top[1]", "'=1+1", "0.25")
    assert (row["target_formula"], row["target_drawn_log_z"]) == ("'-0.44*energy", "1.5")
    frame = as_frame(result)
    assert frame.loc["top[1]", ["state", "target_effective_draws"]].tolist() == ["=1+1", 1234]


def test_parameters_and_peaks_are_in_the_rows_of_a_scan():
    result = replace(grid(h=[0.5, 1.0], value=[0.25]), axis="h", peaks={"m": feature(0.7, 5.0)})
    rows = [row for row in csv_rows(result) if row["quantity"] in ("m", "peak_at[m]")]
    assert [(row["beta"], row["h"], row["value"], row["_value"]) for row in rows] == [
        ("", "0.5", "0.25", "0.75"),
        ("", "1.0", "0.25", "1.25"),
        ("", "", "", "0.7"),
    ]
    assert as_record(result)["axis"] == "h"


@pytest.mark.parametrize("size", [2, 101])
def test_json_in_chunks_is_the_record(size):
    result = grouped('\n  "groups": []', dict.fromkeys(range(size), SAMPLE))
    record = json.loads("".join(json_chunks(result)))
    assert record == as_record(result)
    assert list(record) == ["by", "trusted", "warnings", "groups", "average"]
    assert record["groups"][1] == {"key": {result.by[0]: 1}, **as_record(SAMPLE)}


def test_a_key_keeps_its_name_and_its_type():
    result = grouped("N", {16: SAMPLE, 2**60 + 1: SAMPLE})
    frame = as_frame(result).set_index("observable")
    assert frame.loc["f", "N"].tolist() == [16, 2**60 + 1]
    assert frame.loc["f", "_N"].tolist() == [3000, 3000]
    assert frame.loc["average[f]", ["value", "sampling_stderr"]].tolist() == [8, 0.1]


def test_groups_of_z_alone_end_in_their_average():
    rows = csv_rows(grouped("k", {"=a": without_estimates(SAMPLE)}))
    assert [(row["k"], float(row["log_z"])) for row in rows] == [("'=a", SAMPLE.log_z), ("", 7)]


def test_crossings_name_both_groups():
    first, second = (row for row in csv_rows(sizes()) if row["quantity"] == "crossing_at[m]")
    assert (first["from_L"], first["to_L"], first["value"], second["value"]) == (
        "4",
        "6",
        "0.25",
        "",
    )

"""Small files with known results, through the real command."""

import pytest

from tests.support import CASES, PLAIN_LOG_Z, PLAIN_VALUE, close, run, run_json

PLAIN = {
    **{"N": 12, "M": 5, "M_prime": 3, "regime": "regular"},
    **{"log_z": PLAIN_LOG_Z, "log_z_stderr": 0.18955549983236689},
    **{"value": PLAIN_VALUE, "stderr": 0.5859674410654832},
    **{"blue": 1.1875, "blue_stderr": 0.7469160078129754},
}
RESULTS = {
    **dict.fromkeys(
        (
            *("plain.csv", "plain.csv --solver secant", "plain.csv --solver picard"),
            *("row_per_draw.csv", "big_hashes.csv", "leading_zeros.csv", "hex_like_numbers.csv"),
            *("fortran.dat", "savetxt.txt", "concatenated.csv", "comments.csv", "spreadsheet.csv"),
            *("utf16.txt", "pandas_index.csv", "three_words.csv --state i?", "zero_count.csv"),
            "plain.csv.gz",
        ),
        PLAIN,
    ),
    "step_column.csv": PLAIN | {"warns": ["column-varies"]},
    "killed_job.csv --skip-bad-rows": PLAIN | {"warns": ["rows-skipped"]},
    "no_final_newline.csv": PLAIN | {"warns": ["unterminated-line"]},
    "plain.csv ./plain.csv": PLAIN | {"warns": ["duplicate-input"]},
    "huge_z.csv": PLAIN | {"log_z": 5000.16952200017, "z": None},
    "tiny_z.csv": PLAIN | {"log_z": -7699999.8304779995, "z": None},
    "fortran_no_e.csv": PLAIN | {"log_z": -276.140689159115},
    "p_below_double.csv": PLAIN | {"log_z": -920.8645151974478},
    "offset_f.csv": PLAIN | {"value": 1000000001.48525, "blue": 1000000001.1875},
    "rounding.csv": {"N": 12, "M": 5},
    "plain.csv --z 1.25": {"regime": "known-z", "z": 1.25, "value": 1.4496407185354372},
    "plain.csv --z 1.25 --method ratio": {"value": 1.5056485900345844},
    "plain.csv --method exact": {"value": 1.4935479650784087},
    "energy.csv --beta 0.3": {"log_z": 3.3230926220306656, "value": 1.4858055623189286},
    "energy.csv --beta 0.3 --method exact": {"value": 1.494877483983569},
    "wide_range.csv": {"log_z": 0.6771502984485938, "value": 1.4482228212940618},
    "huge_counts.csv": {"N": 10**12 + 4, "value": 0.10000000001724481},
    "one_repeat.csv": {"log_z": 11.724466226899354, "value": 0.5127025419325113},
    "no_repeats.csv": {
        "regime": "no-repeats",
        "log_z": None,
        "value": 2.15,
        "warns": ["no-repeats"],
    },
    "one_draw.csv": {
        "regime": "single-draw",
        "value": 1.5,
        "stderr": None,
        "warns": ["no-repeats"],
    },
    "one_state.csv": {"regime": "single-state", "z": 0.5, "value": 1.5, "stderr": None},
}
REFUSALS = {
    "plain.csv --z 0.5": ["given Z, 0.5", "0.9775"],
    "no_draws.csv": ["no draws in no_draws.csv"],
    "two_temperatures.csv": ["'b'", "0.25 in one row and 0.3 in another"],
    "f_disagrees.csv": ["'b'", "-3", "-2", "--varying-f"],
    "negative_count.csv": ["line 4", "'count'"],
    "fractional_count.csv": ["line 2", "'count'"],
    "zero_p.csv": ["line 4", "write log p"],
    "nan_f.csv": ["line 5", "'f'"],
    "no_mass_column.csv": ["boltz", "--p"],
    "energy.csv": ["--beta"],
    "cut.csv.gz": ["cut.csv.gz", "cut short"],
    "killed_job.csv": ["line 7", "--skip-bad-rows"],
    "fortran_overflow.csv": ["line 3", "****"],
    "absent.csv": ["absent.csv", "No such file"],
}


@pytest.mark.parametrize("arguments", RESULTS)
def test_result(arguments):
    record = run_json("estimate", *arguments.split(), cwd=CASES)
    warns = [w["code"] for w in record["warnings"] if w["code"] != "few-states"]
    found, expected = record | record["estimates"]["f"], dict(RESULTS[arguments])
    assert warns == expected.pop("warns", [])
    for key, value in expected.items():
        assert found[key] == close(value, 1e-9), key


@pytest.mark.parametrize("arguments", REFUSALS)
def test_refusal(arguments):
    done = run("estimate", *arguments.split(), cwd=CASES)
    assert (done.returncode, done.out) == (1, "")
    for words in REFUSALS[arguments]:
        assert words in done.err


@pytest.mark.parametrize(
    ("arguments", "printed", "code"),
    [
        ("plain.csv", "1.18473841119343", 0),
        ("plain.csv --log", "0.169522000170482", 0),
        ("huge_z.csv", "3.515863", 0),
        ("no_draws.csv", "0\n", 3),
        ("no_draws.csv --log", "-inf\n", 3),
        ("one_draw.csv", "nan\n", 3),
        ("no_repeats.csv --strict", "inf\n", 3),
        ("one_state.csv", "0.5\n", 0),
    ],
)
def test_solve_z(arguments, printed, code):
    done = run("solve-z", *arguments.split(), cwd=CASES)
    assert (done.out[: len(printed)], done.returncode) == (printed, code)


def test_a_z_beyond_a_double_can_be_given_back():
    z = run("solve-z", CASES / "huge_z.csv").out.strip()
    assert z.endswith("e+2171")
    record = run_json("estimate", CASES / "huge_z.csv", "--z", z)
    assert record["estimates"]["f"]["value"] == pytest.approx(PLAIN_VALUE, rel=1e-9)

"""What the report says of parameters, targets, top states, peaks and groups."""

from dataclasses import replace

import pytest

import blest
from blest.analysis.result import Feature, TopState
from blest.messages.parts import as_keywords
from blest.report.terminal.rounding import with_error
from tests.report.records import SAMPLE, SCAN, TARGET, failing, feature, grid, grouped, sizes, words
from tests.support import Domain

DRAWS = Domain(100).rows(3000)


@pytest.mark.parametrize("result", [SAMPLE, SCAN, grouped("k", {1: SAMPLE})])
def test_every_kind_of_result_names_a_cause_and_not_its_effects(result):
    codes = ("correlated", "counts-disagree")
    warnings = tuple(failing(result, code).warnings[0] for code in codes)
    result = replace(result, trusted=False, warnings=warnings)
    assert "The draws are correlated: use --chain." in words(result)
    assert "use chain=True." in words(result, as_keywords)
    assert "do not follow p" not in words(result)


@pytest.mark.parametrize(
    ("data", "options", "hint"),
    [
        (DRAWS, {}, "If p is normalized, --normalized would do better."),
        (DRAWS, {"z": 1, "method": "ratio"}, "--method calibrated would do better."),
        (DRAWS | {"logp": DRAWS["logp"] + 0.5}, {}, None),
        (Domain(10**4, power=0.2).rows(200), {}, None),  # Z is too uncertain to tell
        (DRAWS, {"z": 2}, None),  # untrusted
        (DRAWS, {"chain": True}, None),
    ],
)
def test_the_hint_comes_only_where_calibrating_would_help(data, options, hint):
    text = words(blest.estimate(data, **options))
    assert (hint in text) if hint else ("hint" not in text)


@pytest.mark.parametrize("options", [{"normalized": True}, {"z": 1}])
def test_distinct_states_have_no_sample_mean_and_no_checks(options):
    beam = {name: column[:30] for name, column in Domain(100).counts(10**4).items()}
    del beam["count"]
    text = words(blest.estimate(beam, without_replacement=True, **options))
    assert text.startswith("observable estimate 95% interval f ")
    assert "distinct by design" in text
    assert "hint" not in text
    assert "Good–Turing" not in text


def test_independent_draws_that_never_repeat_are_not_called_distinct_by_design():
    result = blest.estimate(Domain(10**5, power=0).rows(20), normalized=True)
    assert result.M == result.N
    assert "by design" not in words(result)


def test_repeats_that_were_set_aside_are_not_called_missing():
    text = words(blest.estimate(DRAWS, resampled=True))
    assert "verdict The repeats were set aside as copies" in text
    assert "no state repeats" not in text
    scan = replace(SCAN, warnings=failing(SCAN, "false-repeats").warnings)
    assert "verdict The repeats were set aside as copies" in words(scan)


def test_a_target_stands_beside_what_was_drawn():
    text = words(replace(SAMPLE, target=TARGET))
    assert "target '-0.44*energy', with 1,234 effective draws" in text
    assert "drawn log Z = 1.500 ± 0.020; target − drawn = 2.250 ± 0.050" in text
    assert "2.25 ± ?" in words(failing(replace(SAMPLE, target=TARGET), "poor-overlap"))
    scan = words(replace(SCAN, points=tuple(replace(p, target=TARGET) for p in SCAN.points)))
    assert scan.count("2.250 ± 0.050") == scan.count("1,234") == 3


def test_top_states_are_shown_as_text():
    figures = {"value": 0.25, "stderr": 0.01, "low": 0.23, "high": 0.27, "cumulative": 0.5}
    names = ["[red]007", "\x1b[2J ", "磁" * 90, *map(str, range(100))]
    top = tuple(TopState(state=name, logp=-1.5, count=12, **figures) for name in names)
    text = words(replace(SAMPLE, top=top))
    assert "[red]007 0.250 ± 0.010 [0.230, 0.270] 0.5 12" in text
    assert "'\\x1b[2J '" in text
    assert "Not shown: 3 rarer states" in text


def test_a_scan_has_a_column_for_each_parameter_that_varies():
    text = words(grid(beta=[1.0, 2.0], h=[0.5, 1.0], J=[0.0]))
    assert text.startswith("At J = 0 β h log Z m 1 0.5 ")
    assert "2.500 ± 0.010 2 1 ! " in text
    assert "untrusted at β = 2, h = 1: poor-overlap" in text
    assert "sampled β h J N best overlap" in text


def test_a_scan_needs_no_beta():
    text = words(grid(centre=[-1.0, 1.0]))
    assert text.startswith("centre log Z m -1 ")
    assert "β" not in text


def test_many_long_parameters_still_fit():
    axes = {f"{'磁 long name ' * 3}{i}": [0.123456789, 0.123456788] for i in range(4)}
    assert words(grid(**axes)).count("0.494 ± 0.010") == 16


def test_one_point_has_a_row_for_each_quantity():
    energy = SCAN.points[0].estimates["energy"]
    text = words(replace(SCAN, points=SCAN.points[:1]))
    assert text.startswith("At β = 0.2 quantity estimate BLUE gain 95% interval log Z")
    assert f"energy {with_error(energy.value, energy.stderr)}" in text


def test_temperatures_ascend_and_keep_their_unit():
    points = tuple(replace(point, temperature=120 / point.beta) for point in SCAN.points)
    text = words(replace(SCAN, points=points, in_temperatures=True, axis="temperature"))
    coldest = with_error(points[-1].log_z, points[-1].log_z_stderr)
    assert f"BLUE 300 {coldest}" in text
    assert f"300 1,500 {SCAN.ensembles[0].overlap:.2g} 600 1,500 –" in text
    assert "β" not in text


def test_peaks_have_a_table():
    text = words(replace(SCAN, axis="beta", peaks={"m": feature(0.33, 5.0), "energy": Feature()}))
    assert "peak of at β 95% interval height m 0.330 ± 0.010 [0.310, 0.350] 5.000 ± 0.010" in text
    assert "energy – – –" in text


def test_groups_have_a_row_each_and_then_their_average():
    text = words(grouped("prompt", {"\x1b[2J": SAMPLE, "b": SAMPLE}))
    f = SAMPLE.estimates["f"]
    assert text.count(with_error(f.value, f.stderr)) == 2
    assert "average 7.00 ± 0.50 8.00 ± 0.50" in text
    assert "log Z 20%, f 20%" in text


def test_a_long_table_of_groups_is_cut_but_keeps_the_untrusted():
    results = dict.fromkeys(range(500), SAMPLE) | {499: failing(SAMPLE, "counts-disagree")}
    text = words(grouped("k", results))
    assert "Not shown: 460 more groups" in text
    assert "untrusted at k = 499: counts-disagree" in text
    assert "DO NOT USE the groups marked !: 1 of 500." in text
    assert "7 ± ? 8 ± ?" in text


def test_groups_of_scans_show_their_peaks_and_crossings():
    result = sizes()
    empty = replace(result.groups[0], result=replace(SCAN, N=0, points=(), ensembles=()))
    text = words(replace(result, groups=[replace(empty, key={"L": 2}), *result.groups]))
    assert " 2 – – " in text
    assert "m 6 0.360 ± 0.010" in text
    assert "m 4, 6 0.250 ± 0.010 [0.230, 0.270] 6.000 ± 0.010 m 6, 8 – – –" in text


def test_groups_at_several_betas_name_none_of_them_as_that_of_all():
    def at(beta):
        return replace(SAMPLE, columns=replace(SAMPLE.columns, beta=beta))

    assert "at β = 0.3" in words(grouped("k", {1: at(0.3), 2: at(0.3)}))
    assert "at β" not in words(grouped("k", {1: at(0.3), 2: at(0.6)}))


def test_one_bad_point_in_every_group_does_not_condemn_the_others():
    scan = grid(beta=[1.0, 2.0, 3.0])
    result = replace(grouped("L", {4: scan, 6: scan}), average=sizes().average)
    assert "DO NOT USE the points marked !: 2 of 6." in words(result)

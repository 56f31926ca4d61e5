import io
import re

import numpy as np
import pytest
from rich.cells import cell_len

import blest
from blest.report.terminal import page
from blest.report.terminal.page import Span
from blest.report.terminal.rounding import told_apart, with_error
from tests.support import PLAIN, Domain

DOMAIN = Domain(100)
DRAWS = DOMAIN.rows(3000)


def words(result):
    text = repr(result)
    assert all(cell_len(line) <= 80 and line == line.rstrip() for line in text.splitlines())
    return " ".join(text.split())


def test_a_wide_table_is_split_and_no_number_is_cut():
    numbers = [[f"{i}.{'7' * 20} ± {j}.5" for j in range(7)] for i in range(3)]
    names = ["[bold]x :smile:", "磁化" * 30, "n"]
    rows = [[Span(name), *map(Span, row)] for name, row in zip(names, numbers, strict=True)]
    text = page.as_text(page.table(rows))
    assert max(map(cell_len, text.splitlines())) <= 80
    assert all(text.count(number) == 1 for row in numbers for number in row)
    assert "[bold]x :smile:" in text


def test_columns_of_a_group_stay_side_by_side():
    row = [Span("name"), *(Span(letter * 20) for letter in "abcd")]
    lines = page.as_text(page.table([row], together=[2, 2])).split("\n\n")
    assert [line.split()[1:] for line in lines] == [["a" * 20, "b" * 20], ["c" * 20, "d" * 20]]


@pytest.mark.parametrize("no_color", ["", "1"])
def test_a_terminal_gets_styles_unless_it_declines(no_color, monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("NO_COLOR", no_color)
    monkeypatch.setenv("TERM", "xterm")
    page.show(page.paragraph("verdict", "[red]fine", "green"), terminal := Terminal())
    assert ("\x1b[32m" in terminal.getvalue()) == (not no_color)
    assert re.sub(r"\x1b\[[\d;]*m", "", terminal.getvalue()) == "verdict  [red]fine\n"


def test_close_values_are_told_apart():
    assert told_apart([0.1 + 0.2, 1 / 3]) == ["0.3", "0.333333"]
    assert told_apart([0.44068679, 0.44068681]) == ["0.44068679", "0.44068681"]


def test_a_histogram_shows_every_figure_and_keeps_text_as_it_is():
    labels = np.array(["007", "[red]x", " yes", "\x1b[2J"])[DRAWS["state"] % 4]
    result = blest.estimate(DRAWS | {"answer": labels}, histogram="answer")
    text = words(result)
    shown = {" yes": "' yes'", "\x1b[2J": "\\x1b[2J"}
    for e in result.histograms["answer"]:
        figures = f"{with_error(e.value, e.stderr)} {with_error(e.blue, e.blue_stderr)}"
        assert f"{shown.get(e.label, e.label)} {figures}" in text
        assert with_error(e.states, e.states_stderr) in text


def test_the_mass_outside_the_bins_is_stated():
    text = words(blest.estimate(DRAWS, histogram="f:-1:1:2"))
    outside = float(re.search(r"Outside the bins: (\S+)", text)[1])
    assert outside == pytest.approx(DOMAIN.p[abs(DOMAIN.f[:, 0]) > 1].sum(), abs=0.003)
    assert "[-1, 0)" in text
    assert "[0, 1]" in text
    assert "Outside" not in words(blest.estimate(DRAWS, histogram="f:-9:9:2"))


def test_a_long_histogram_keeps_its_ends_and_accounts_for_the_rest():
    result = blest.estimate(DRAWS | {"rank": DRAWS["state"] + 1000}, histogram="rank")
    text, entries = words(result), result.histograms["rank"]
    hidden = [e for e in entries if f" {e.label} " not in text]
    assert {entries[0], entries[-1]}.isdisjoint(hidden)
    assert f"{len(entries) - 40} rarer values, with {sum(e.value for e in hidden):.3g}" in text


def test_a_failed_check_takes_the_error_bars_of_a_histogram_and_the_forecast():
    result = blest.estimate(Domain().counts(10**4, power=0.8), histogram="f>0", precision=1e-3)
    assert all(with_error(e.value, e.stderr) not in words(result) for e in result.histograms["f>0"])
    assert "draws for" not in words(result)


def test_the_draws_needed():
    result = blest.estimate(DRAWS, precision=1e-4)
    needed = result.estimates["f"].draws_needed
    assert f"draws for ± 0.0001 further draws f {needed:,} {needed - 3000:,}" in words(result)
    assert "none: reached" in words(blest.estimate(DRAWS, precision=0.1))


def test_z_alone_prints_as_its_report():
    assert "Z 1.18 ± 0.22" in words(blest.solve_z(PLAIN))

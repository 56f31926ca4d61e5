from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from matplotlib.figure import Figure

import blest
from blest.report.plots import plot_groups, plot_scan
from tests.report import records
from tests.report.ladders import never_repeating, repeating
from tests.support import Domain

DOMAIN = Domain(100)


@pytest.fixture
def drawn(monkeypatch, tmp_path):
    """Run a job with a plot, and return its result and the figure's panels by title."""
    save, figures = Figure.savefig, []

    def keep(figure, *arguments, **more):
        save(figure, *arguments, **more)
        figure.set_dpi(more["dpi"])  # older releases measure text at the figure's own
        figures.append(figure)

    def draw(job, data, **options):
        result = job(data, plot=tmp_path / "plot.png", **options)
        for axes in figures[-1].axes:
            assert_legible(axes.xaxis)
            assert_legible(axes.yaxis)
        return result, {axes.get_title(): axes for axes in figures[-1].axes}

    monkeypatch.setattr(Figure, "savefig", keep)
    return draw


def of_record(draw):
    """Make a job of a function that draws a finished record."""
    return lambda record, plot: draw(record, plot)


def assert_legible(axis):
    low, high = sorted(axis.get_view_interval())
    ticks = [*axis.get_major_ticks(), *axis.get_minor_ticks()]
    labels = [t.label1 for t in ticks if low <= t.get_loc() <= high and t.label1.get_visible()]
    boxes = [label.get_window_extent() for label in labels if label.get_text()]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2)), labels


def line(axes, label):
    (found,) = (own for own in axes.lines if own.get_label() == label)
    return found.get_xydata().T


def chains(shape, power=1.0):
    """Each draw stays for three steps."""
    chance = DOMAIN.p**power / (DOMAIN.p**power).sum()
    i = np.random.default_rng(0).choice(100, shape, p=chance).repeat(3, axis=1)
    return {"state": i, "logp": np.log(DOMAIN.p[i]), "f": DOMAIN.f[i, 0]}


def test_tick_labels_do_not_collide(drawn):
    rng = np.random.default_rng(0)
    p = np.linspace(1, 3, 60) / 120  # a narrow range on the log axes
    i = rng.choice(60, 9000, p=p)
    f = {f"{'long name ' * 5}{k}": 1e9 + 1e-3 * rng.normal(size=60)[i] for k in range(22)}
    answers = np.array([f"$a^$ {k} {'and so on ' * 9}" for k in range(60)])
    data = {"state": i, "p": p[i], "x": 1e6 + i / 1000, "answer": answers[i]} | f
    _, panels = drawn(blest.estimate, data, histogram=["x", "answer"])
    assert sum(title.startswith("Histogram") for title in panels) == 2


@pytest.mark.parametrize("power", [1.0, 0.7])
def test_chains_show_their_traces_and_whether_counts_follow_p(power, drawn):
    data = chains((2, 8000), power)
    result, panels = drawn(blest.estimate, data, chain=True)
    t, seen = line(panels["Counts against what p predicts"], "seen")
    assert np.polyfit(np.log(t), np.log(seen), 1)[0] == pytest.approx(power, abs=0.05)
    (trace,) = (axes for title, axes in panels.items() if title.startswith("f: τ = "))
    steps, means = line(trace, "2")
    width = int(steps[1] - steps[0])
    assert means[:-1] == pytest.approx(
        data["f"][1, : width * (len(steps) - 1)].reshape(-1, width).mean(axis=1)
    )
    assert any(f"τ = {result.chain.tau:.1f}" in title for title in panels)


def test_many_chains_show_their_mean_at_each_step(drawn):
    data = chains((300, 5))
    _, panels = drawn(blest.estimate, data, chain=True)
    (trace,) = (axes for title, axes in panels.items() if title.startswith("log p"))
    steps, means = line(trace, "all 300")
    assert steps[:4].tolist() == [1, 2, 3, 4]
    assert means[:4] == pytest.approx(data["logp"].mean(axis=0)[:4])


def test_a_scan_sets_untrusted_points_apart(drawn):
    result, panels = drawn(blest.scan, repeating([0.2, 0.4]), at=[0.2, 0.3, 3], histogram="energy")
    values = [point.estimates["m"].value for point in result.points]
    assert line(panels["m"], "estimate")[1] == pytest.approx([*values[:2], np.nan], nan_ok=True)
    assert line(panels["m"], "untrusted").tolist() == [[3], [values[2]]]
    assert {"log Z", "entropy", "Histogram of energy"} <= panels.keys()


def test_no_curve_crosses_a_gap_in_the_ladder(drawn):
    _, panels = drawn(blest.scan, never_repeating([0.1, 0.2, 4]))
    betas = line(panels["energy"], "estimate")[0]
    assert betas == pytest.approx([0.1, 0.2, np.nan, 4], nan_ok=True)
    assert "log Z" not in panels


def test_two_parameters_make_a_map_without_its_untrusted_cells(drawn):
    _, panels = drawn(of_record(plot_scan), records.grid(beta=[1.0, 2.0], h=[0.0, 0.5, 1.0]))
    colours = panels["m"].collections[0].get_array().filled(np.nan)
    assert colours == pytest.approx(np.array([[1, 2], [1.5, 2.5], [2, np.nan]]), nan_ok=True)
    assert (panels["m"].get_xlabel(), panels["m"].get_ylabel()) == ("β", "h")
    assert line(panels["m"], "untrusted").tolist() == [[2], [1]]


def test_three_parameters_make_curves_along_the_longest(drawn):
    scan = records.grid(a=[0.0, 10.0], b=[0.1, 0.2, 0.3], **{"$c^$": [0.0, 5.0]})
    _, panels = drawn(of_record(plot_scan), scan)
    b, m = line(panels["m"], r"a = 10, \$c^\$ = 5")
    assert m == pytest.approx(b + 15)


def test_a_peak_is_marked_among_temperatures(drawn):
    points = tuple(replace(p, estimates={"m": p.estimates["m"]}) for p in records.SCAN.points)
    scan = replace(records.SCAN, points=points, in_temperatures=True, axis="temperature")
    _, panels = drawn(of_record(plot_scan), replace(scan, peaks={"m": records.feature(3.0, 0.1)}))
    assert line(panels["m"], "estimate")[0] == pytest.approx([2.5, 1 / 0.3, 5])
    assert line(panels["m"], "peak").tolist() == [[3], [0.1]]


def test_groups_have_a_curve_each_with_their_crossings(drawn):
    _, panels = drawn(of_record(plot_groups), records.sizes())
    assert line(panels["m"], "L = 6")[0].tolist() == [0.2, 0.3, 0.4]
    assert line(panels["m"], "crossing").tolist() == [[0.25], [6]]
    assert "crossing of L = 4, 6: β = 0.250 ± 0.010" in panels["m"].texts[0].get_text()


def test_estimates_stand_against_keys_of_text(drawn):
    results = {f"$a^$ {'long ' * 9}{i}": records.SAMPLE for i in range(45)}
    _, panels = drawn(of_record(plot_groups), records.grouped("prompt", results))
    assert line(panels["f"], "estimate")[1].tolist() == [records.SAMPLE.estimates["f"].value] * 45
    assert line(panels["f"], "average over groups")[1].tolist() == [8, 8]

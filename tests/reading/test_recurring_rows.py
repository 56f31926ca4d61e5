"""Rows that recur are stored once. Nothing that a user sees may depend on that."""

from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet
import pytest

import blest
from blest.machine.resources import Resources
from blest.options.keywords import parse_options
from blest.reading.inputs import Inputs
from blest.reading.schema import Schema
from blest.reading.text import line_filter
from blest.reading.typed import recurring_rows
from tests.support import Domain, assert_alike, assert_same, codes, select

ROWS = 70_000
DRAWS = Domain(60, 1.0).rows(ROWS) | {"count": np.ones(ROWS, np.int64)}


@pytest.fixture(params=["csv", "parquet"])
def file_of(request, tmp_path):
    def written(columns):
        path = tmp_path / f"rows.{request.param}"
        write = pyarrow.csv.write_csv if request.param == "csv" else pyarrow.parquet.write_table
        write(pa.table(columns), path)
        return path

    return written


@pytest.fixture
def both_ways(monkeypatch):
    """What a call gives as it is, and with every row in its place."""

    def results(call):
        stored_once = call()
        with monkeypatch.context() as patch:
            patch.setattr(line_filter, "_PROBE_BYTES", 2**40)
            patch.setattr(recurring_rows, "group_recurring", lambda *_, **__: None)
            return stored_once, call()

    return results


def batches_of(path, memory, **options):
    schema = Schema(parse_options(**options).reading)
    sources = Inputs(path).row_sources(schema, Resources(1, memory, None))
    return [batch for source in sources for piece in source.pieces for batch in piece()]


def changed(name, row, value):
    column = DRAWS[name].copy()
    column[row] = value
    return DRAWS | {name: column}


def test_each_row_is_stored_once_and_comes_back_in_its_place(file_of):
    (batch,) = batches_of(file_of(DRAWS), 2**30)
    assert (batch.stored.size, batch.size, batch.draws) == (60, ROWS, ROWS)
    assert batch.rows.values.tolist() == [DRAWS["logp"].tolist(), DRAWS["f"].tolist()]
    counted = batch.unordered()
    assert dict(zip(counted.values[1], counted.counts, strict=True)) == Counter(DRAWS["f"])


_STAYS = np.repeat(np.arange(ROWS // 5), 5)
_PARTS = {"s0": DRAWS["state"] // 8, "s1": DRAWS["state"] % 8, "logp": DRAWS["logp"]}
SAMPLES = {
    "independent": (DRAWS, {}, set()),
    "sorted": (select(DRAWS, np.argsort(DRAWS["state"])), {}, set()),
    "an undeclared chain": (select(DRAWS, _STAYS), {}, {"correlated"}),
    "a chain": (select(DRAWS, _STAYS), {"chain": True, "burn_in": 777}, set()),
    "walkers": (DRAWS | {"chain": np.arange(ROWS) % 2}, {"chain": True}, set()),
    "copied": (select(DRAWS, np.arange(ROWS) % (ROWS // 2)), {}, {"copied-draws"}),
    "a count of 0": (changed("count", 40_000, 0), {}, set()),
    "a count of 3": (changed("count", 40_000, 3), {}, set()),
    "a bad row": (changed("logp", 40_000, np.nan), {"skip_bad_rows": True}, set()),
    "a noisy f": (changed("f", slice(None, None, 9), 0.5), {"varying_f": True}, set()),
    "a counter": (DRAWS | {"step": np.arange(ROWS)}, {}, set()),
    "hashed": (DRAWS, {"hash": True}, set()),
    "a state in parts": (_PARTS, {"state": "s*", "f": "s0"}, set()),
}


@pytest.mark.parametrize(("columns", "options", "warned"), SAMPLES.values(), ids=SAMPLES)
def test_the_result_is_that_of_all_rows(columns, options, warned, file_of, both_ways):
    path = file_of(columns)
    ours, plain = both_ways(lambda: blest.estimate(path, **options))
    assert_same(ours, plain)
    scores = pytest.approx(dict(plain.checks.observables), rel=1e-6)
    assert_alike(ours.checks, plain.checks, 1e-6, observables=scores)
    assert ours.warnings == plain.warnings
    assert warned <= codes(ours)


@pytest.mark.parametrize("delimiter", [",", " ", "\t"])
@pytest.mark.parametrize("place", [0, 1, 3])
def test_lines_that_differ_only_in_an_unused_counter_are_stored_once(delimiter, place, write):
    def line(*cells, step):
        return delimiter.join(map(str, [*cells[:place], step, *cells[place:]])) + "\n"

    states = DRAWS["state"][:20_000].tolist()
    # The counter grows to nine digits, and the short comments have fewer cells than a row.
    rows = (
        line(state, -state, state + 10, step=99_990_000 + i) + "# 1\n" * (i % 999 == 0)
        for i, state in enumerate(states)
    )
    path = write(line("state", "logp", "f", step="step") + "".join(rows))
    (batch,) = batches_of(path, 2**30, f="f")
    assert batch.stored.size <= 2 * len(set(states))
    assert batch.rows.values.tolist() == [[-s for s in states], [s + 10 for s in states]]
    assert [int(key) for key in batch.rows.keys.to_pylist()] == states
    (batch,) = batches_of(path, 2**30, f="step", varying_f=True)
    assert batch.rows.values[1].tolist() == [99_990_000 + i for i in range(len(states))]


WIDE = DRAWS | {f"g{n}": np.cos(n * DRAWS["state"]) for n in range(12)}


def test_a_wide_row_group_is_read_a_column_at_a_time(tmp_path):
    pyarrow.parquet.write_table(pa.table(WIDE), tmp_path / "wide.parquet")
    batches = batches_of(tmp_path / "wide.parquet", 2**25)
    assert len(batches) > 1
    assert all(batch.stored.size <= 60 and batch.unordered().counts.all() for batch in batches)
    values = np.concatenate([batch.rows.values for batch in batches], axis=1)
    expected = [WIDE[name] for name in WIDE if name not in ("state", "count")]
    assert np.array_equal(values, expected)


@pytest.mark.parametrize("row", [0, 69_999])
def test_a_wide_row_group_keeps_a_row_that_disagrees(row, write):
    column = WIDE["g7"].copy()
    column[row] = -0.125
    with pytest.raises(blest.InputError, match=r"-0\.125"):
        blest.estimate(write(WIDE | {"g7": column}, "wide.parquet"), f="g*", memory="64M")


def test_a_fault_in_a_wide_row_group_has_its_row(write):
    rare = {name: np.append(column, 99 if name == "state" else 1) for name, column in WIDE.items()}
    rare["g7"][-1] = np.inf
    with pytest.raises(blest.InputError, match="row 70001"):
        blest.estimate(write(rare, "wide.parquet"), memory="64M")


def test_a_scan_is_that_of_all_rows(file_of, both_ways):
    ladder = {"state": DRAWS["state"], "energy": -DRAWS["logp"], "beta": np.arange(ROWS) % 2 + 1.0}
    path = file_of(ladder)
    ours, plain = both_ways(lambda: blest.scan(path))
    assert [p.log_z for p in ours.points] == pytest.approx([p.log_z for p in plain.points])
    assert ours.warnings == plain.warnings


def test_each_row_gets_its_own_weight(file_of):
    weights = blest.weights(file_of(DRAWS))
    assert weights @ DRAWS["f"] == pytest.approx(blest.estimate(DRAWS).estimates["f"].value)


def test_a_fault_is_placed_at_its_first_row(file_of):
    path = file_of(changed("f", [50_000, 60_000], np.inf))
    place = "line 50002" if path.suffix == ".csv" else "row 50001"
    with pytest.raises(blest.InputError, match=place):
        blest.estimate(path)


@pytest.mark.parametrize("name", ["logp", "f"])
def test_one_row_that_disagrees_is_found(name, file_of):
    with pytest.raises(blest.InputError, match=r"-0\.125"):
        blest.estimate(file_of(changed(name, 12_345, -0.125)))


@pytest.mark.parametrize("between", ["\n", "# accepted\n", "\n  # step\n"])
def test_comments_and_blanks_among_recurring_lines(between, write, read):
    states = DRAWS["state"][:40_000].tolist()
    lines = (f"x{s},{-s / 8}{' # up' * (s == 3)}\n{between * (s % 2)}" for s in states)
    found = read(write("state,logp\n" + "".join(lines)))
    assert found.states == [f"x{s}" for s in states]
    assert found.rows.values[0].tolist() == [-s / 8 for s in states]


@pytest.mark.parametrize(
    ("header", "rows", "totals"),
    [
        ("state,count,p", "a,1,0.5\nb,1,0.25\n", "Total,80000,30000"),
        ("state,logp", "a,-0.5\nb,-1.5\n", "Total,-80000"),
    ],
)
def test_a_row_of_totals_below_a_long_file(header, rows, totals, write):
    with pytest.raises(blest.InputError, match=r"line 80002.*totals"):
        blest.estimate(write(f"{header}\n{rows * 40_000}{totals}\n"))


def test_a_state_that_is_merely_called_total(write):
    result = blest.estimate(write("state,p\n" + "a,0.5\ntotal,0.5\n" * 40_000))
    assert (result.N, result.M) == (80_000, 2)
    assert "total-row" in codes(result)

import copy
import multiprocessing
import pickle
import tracemalloc

import numpy as np
import pandas as pd
import pytest

import blest
from blest.stats.independent.grid import Grid
from tests.group_support import assert_same_numbers, metropolis
from tests.support import (
    PLAIN,
    PLAIN_VALUE,
    Domain,
    assert_plain,
    assert_same,
    codes,
    run_json,
    select,
)

ROWS = Domain(500).rows(3000)


def filled(rows=ROWS, batch=1000, **options):
    accumulator = blest.Accumulator(**options)
    for start in range(0, len(rows["state"]), batch):
        part = select(rows, slice(start, start + batch))
        accumulator.add(part["state"], part["logp"], part["f"], part.get("count"))
    return accumulator


def test_it_estimates_at_any_time_and_goes_on():
    accumulator = blest.Accumulator()
    with pytest.raises(blest.InputError, match="no draws"):
        accumulator.estimate()
    for end in (1000, 2000, 3000):
        accumulator.add(*select(ROWS, slice(end - 1000, end)).values())
        assert_same(accumulator.estimate(), blest.estimate(select(ROWS, slice(end))))
    assert_same(accumulator.estimate(method="exact"), blest.estimate(ROWS, method="exact"))


@pytest.mark.parametrize("hashed", [False, True])
def test_one_draw_at_a_time(hashed):
    accumulator = blest.Accumulator(hash=hashed)
    for state, logp, f in zip(*ROWS.values(), strict=True):
        accumulator.add(state, logp, {"f": f, "v": [f, 1 - f]})
    accumulator.add(
        ROWS["state"], ROWS["logp"], {"v": np.c_[ROWS["f"], 1 - ROWS["f"]], "f": ROWS["f"]}
    )
    twice = ROWS | {"v": np.c_[ROWS["f"], 1 - ROWS["f"]], "count": np.full(3000, 2)}
    assert_same(accumulator.estimate(), blest.estimate(twice))


SPELLINGS = {
    "integer": (12, "12", b"12", np.uint8(12), [12], 12.0),
    "spins": (
        [1, -1, 1, 1],
        (1, -1, 1, 1),
        "1,-1,1,1",
        np.array([[1, -1], [1, 1]], np.int8),
        np.array([1.0, -1, 1, 1]),
    ),
    "bits": ([1, 0], np.array([True, False]), (True, False), ["1", "0"]),
    "huge": (2**200, str(2**200)),
}


@pytest.mark.parametrize("hashed", [False, True])
@pytest.mark.parametrize("name", SPELLINGS)
def test_every_way_of_writing_a_state_is_one_state(name, hashed):
    accumulator = blest.Accumulator(hash=hashed)
    for state in SPELLINGS[name]:
        accumulator.add(state, 0.0)
        pair = np.stack([state, state]) if isinstance(state, np.ndarray) else [state, state]
        accumulator.add(pair[:1], [0.0])
        accumulator.add(pair, [0.0, 0.0])
    result = accumulator.estimate()
    assert (4 * len(SPELLINGS[name]), 1) == (result.N, result.M)


def test_p_counts_and_observables_of_any_name():
    accumulator, frame = blest.Accumulator(), pd.DataFrame(PLAIN)
    names = ("count", "state", "p", "logp")
    accumulator.add(
        frame["state"], p=frame["p"], count=frame["count"], f=dict.fromkeys(names, frame["f"])
    )
    values = {name: estimate.value for name, estimate in accumulator.estimate().estimates.items()}
    assert values == pytest.approx(dict.fromkeys(names, PLAIN_VALUE))


def test_the_caller_may_reuse_its_arrays():
    accumulator, buffers = (
        blest.Accumulator(),
        select(ROWS, np.arange(10)) | {"count": np.ones(10, int)},
    )
    for start in range(0, 3000, 10):
        for name, values in ROWS.items():
            buffers[name][:] = values[start : start + 10]
        accumulator.add(*buffers.values())
    buffers["count"][:] = 7
    assert_same(accumulator.estimate(), blest.estimate(ROWS))


@pytest.mark.parametrize(
    "arguments",
    [
        (["x", "y"], [0.0, np.nan], [1, 2]),
        (["x", "y"], [0.0, 0.0], [1]),
        (["x", "y"], [0.0, 0.0], ["one", "two"]),
        (["x"], [0.0], {"g": [1]}),
        (["x"], [0.0], [1], [2**63 - 1]),
        ([None], [0.0], [1]),
        (7, [0.0], [1]),
        ("x", 0.0, np.inf),
        ("x", np.nan, 1.0),
        ("x", 0.0, 1j),
        ("x", 0.0, 10**400),
        ("x", 0.0, {"f": 1, "f ": 2}),
        ("x", 0.0, [1.0, 2.0]),
        ("x", 0.0, 1.0, -1),
        ("x", 0.0, 1.0, 0.5),
        ("x", 0.0),
        (None, 0.0, 1.0),
        ("x",),
    ],
)
def test_what_is_refused_adds_nothing(arguments):
    accumulator = blest.Accumulator()
    for state, count, p, f in zip(*PLAIN.values(), strict=True):
        accumulator.add(state, p=p, f=f, count=count)
    with pytest.raises(blest.BlestError):
        accumulator.add(*arguments)
    assert_plain(accumulator.estimate())


def test_a_refused_first_batch_does_not_fix_the_observables():
    accumulator = blest.Accumulator()
    with pytest.raises(blest.InputError):
        accumulator.add([1], [np.nan], {"g": [1]})
    accumulator.add([], [], {"h": []})
    accumulator.add(PLAIN["state"], p=PLAIN["p"], f=PLAIN["f"], count=PLAIN["count"])
    assert_plain(accumulator.estimate())


def test_a_named_observable_that_varies_is_an_error():
    accumulator = blest.Accumulator()
    accumulator.add([1, 1], [0, 0], {"step": [0, 1]})
    with pytest.raises(blest.InputError, match="'step'"):
        accumulator.estimate()


def test_a_chain_added_draw_by_draw_is_caught():
    accumulator = blest.Accumulator()
    for i in np.cumsum(np.random.default_rng(0).random(3000) < 0.5):
        accumulator.add(ROWS["state"][i], ROWS["logp"][i])
    assert "correlated" in codes(pickle.loads(pickle.dumps(accumulator)).estimate())


def test_accumulators_come_back_from_other_processes():
    parts = [select(ROWS, i) for i in np.split(np.arange(3000), [0, 1000])]
    total = blest.Accumulator()
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        for part in pool.map(filled, parts):
            total.merge(part)
    assert_same(total.estimate(), blest.estimate(ROWS))
    assert part.estimate().N == 2000


@pytest.mark.parametrize("options", [{}, {"hash": True}, {"varying_f": True}, {"memory": "1M"}])
def test_save_and_resume(options, tmp_path):
    rows = Domain(50_000, 0.5).rows(20_000)
    rows["f"] += np.sin(np.arange(20_000)) * ("varying_f" in options)
    filled(select(rows, slice(15_000)), **options).save(tmp_path / "a.parquet")
    resumed = filled(select(rows, slice(15_000, None)), **options).merge(tmp_path / "a.parquet")
    assert_same(pickle.loads(pickle.dumps(resumed)).estimate(), blest.estimate(rows, **options))
    assert run_json("estimate", tmp_path / "a.parquet")["N"] == 15_000


@pytest.mark.parametrize("option", ["hash", "varying_f"])
def test_merging_unlike_accumulators_works_or_is_refused(option):
    special = filled(**{option: True})
    with pytest.raises(blest.InputError, match=option):
        filled().merge(special)
    adopting = blest.Accumulator().merge(special)
    adopting.add(*ROWS.values())
    assert len(set(ROWS["state"])) == adopting.estimate().M
    assert len(set(ROWS["state"])) == special.merge(filled()).estimate().M


def test_merging_into_itself_is_refused():
    accumulator = filled()
    with pytest.raises(blest.UsageError, match="twice"):
        accumulator.merge(accumulator)


@pytest.mark.parametrize("options", [{}, {"method": "exact"}, {"log_z": 5000.01}])
@pytest.mark.parametrize(("power", "draws"), [(0.3, 50), (1.2, 10**4), (3, 10**4), (8, 10**15)])
def test_the_grid_agrees_with_the_direct_estimate(power, draws, options):
    rows = Domain(3000, power, observables=4).counts(draws)
    rows["logp"] += 5000
    rows["logp"][-1] -= 900 * (rows["count"][-1] == 1)  # far below all panels
    rows["f"] = rows["f"] * [1, 1e-200, 1e200, 1] + [0, 0, 0, 1e6]
    rows = select(rows, np.random.default_rng(0).permutation(len(rows["f"])))
    gridded = blest.Accumulator(grid=True)
    for part in np.array_split(np.arange(len(rows["f"])), 3):
        gridded.add(*select(rows, part).values())
        gridded.estimate()
    direct, found = blest.estimate(rows, **options), gridded.estimate(**options)
    for (name, e), unit in zip(direct.estimates.items(), [1, 1e-200, 1e200, 1], strict=True):
        ours = found.estimates[name]
        for key in ("value", "blue", "blue_stderr", "renormalized"):
            assert getattr(ours, key) == pytest.approx(getattr(e, key), abs=1e-7 * unit, rel=0)
        assert ours.stderr == pytest.approx(e.stderr, rel=1e-3, abs=0)


def test_the_grid_counts_a_state_once_across_batches():
    gridded = filled(grid=True)
    gridded.estimate()
    gridded.add(*ROWS.values())
    assert_same(gridded.estimate(), filled().merge(filled()).estimate(), rel=1e-5)


def test_the_grid_does_not_keep_f():
    rng, gridded = np.random.default_rng(0), blest.Accumulator(grid=True)
    tracemalloc.start()
    for batch in range(50):
        gridded.add(batch * 400 + np.arange(400), rng.normal(size=400), rng.random((400, 500)))
    kept, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert kept < 20_000 * 500 * 8 / 8


def test_the_grid_refuses_what_it_cannot_do(tmp_path):
    gridded = filled(grid=True)
    for refused in (
        lambda: gridded.save(tmp_path / "a.parquet"),
        lambda: gridded.merge(filled()),
        lambda: filled().merge(gridded),
        lambda: gridded.estimate(covariance=True),
    ):
        with pytest.raises(blest.UsageError, match="grid=True"):
            refused()
    grid = Grid(np.zeros(1))
    grid.add(np.ones(9, int), np.linspace(0, 1, 9), np.ones((1, 9)), np.ones(9, bool))
    with pytest.raises(blest.InputError, match="follows these weights only"):
        grid.sums(lambda log_p: np.abs(log_p - 0.5), 1, 1e-7)


def test_unknown_keywords():
    for call in (
        lambda: filled().estimate(chain=True),
        lambda: blest.estimate(PLAIN, bta=1),
        lambda: blest.solve_z(PLAIN, z=1),
    ):
        with pytest.raises(TypeError, match="unexpected keyword"):
            call()


def test_pandas_names_the_observables():
    frame, accumulator = pd.DataFrame({"a": [1.0, 1.0], "b": [2.0, 2.0]}), blest.Accumulator()
    accumulator.add(frame, [0, 0], frame)
    accumulator.add([1, 2], 0, frame.iloc[0][::-1])
    result = accumulator.estimate()
    assert (result.N, result.M, result.estimates["b"].value) == (3, 1, 2)


def test_the_grid_notices_an_f_that_varies():
    noisy = filled(ROWS | {"f": ROWS["f"] + np.sin(np.arange(3000)) / 20}, grid=True)
    with pytest.raises(blest.InputError, match="in one row and"):
        noisy.estimate()


@pytest.mark.parametrize("grid", [False, True])
def test_a_copy_goes_its_own_way(grid):
    original = filled(grid=grid)
    before, duplicate = original.estimate(), copy.copy(original)
    duplicate.add(-1, 0.0, 99.0)
    assert (duplicate.estimate().N, original.estimate()) == (3001, before)


def test_the_grid_does_not_depend_on_the_first_state():
    gridded, direct = blest.Accumulator(grid=True), blest.Accumulator()
    for accumulator in (gridded, direct):
        accumulator.add(-1, -1e30, 0.0)
        accumulator.add(*ROWS.values())
    assert_same(gridded.estimate(), direct.estimate(), rel=1e-5)


@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_forked_child_leaves_its_parents_scratch_alone():
    rows = Domain(10**5, 0.3).rows(40_000)
    parent = filled(select(rows, slice(20_000)), memory="1M", threads=1)
    parent.estimate()

    def in_child():
        parent.add(np.arange(-20_000, 0), np.zeros(20_000), np.zeros(20_000))
        assert parent.estimate().N == 40_000

    child = multiprocessing.get_context("fork").Process(target=in_child)
    child.start()
    parent.add(*select(rows, slice(20_000, None)).values())
    result = parent.estimate()
    child.join()
    assert child.exitcode == 0
    assert_same(result, blest.estimate(rows))


@pytest.mark.parametrize("evaluated", [False, True])
def test_states_with_a_count_of_0_are_evaluated_only_if_that_is_asked_for(evaluated, tmp_path):
    rows, options = metropolis(1500, 0, evaluated=True), {"target": "1.1*logp+0.1*f", "top": 2}
    accumulator = blest.Accumulator(chain=True, evaluated=evaluated)
    for row in rows[:100].itertuples():
        accumulator.add(row.state, row.logp, f=row.f, count=row.count)
    accumulator = pickle.loads(pickle.dumps(accumulator))
    for part in (rows[100:101], rows[101:]):
        accumulator.add(part["state"], part["logp"], f=part["f"], count=part["count"])
    direct = blest.estimate(rows, chain=True, evaluated=evaluated, **options)
    assert_same_numbers(accumulator.estimate(**options), direct, 1e-6)
    accumulator.save(tmp_path / "saved.parquet")
    resumed = blest.Accumulator().merge(tmp_path / "saved.parquet")
    assert_same_numbers(resumed.estimate(**options), direct, 1e-6)


def test_an_evaluated_state_before_any_draw_is_refused_at_once():
    accumulator = blest.Accumulator(chain=True, evaluated=True)
    accumulator.add([1, 2], [-1.0, -2.0], count=[3, 0], chain="a")
    with pytest.raises(blest.InputError, match="before any draw"):
        accumulator.add([1, 2], [-1.0, -2.0], count=[1, 0], chain=["a", "b"])
    assert accumulator.estimate().N == 3


def test_a_normalized_mass():
    rows, accumulator = Domain(300).rows(500), blest.Accumulator()
    accumulator.add(rows["state"], rows["logp"], f=rows["f"])
    assert_same(accumulator.estimate(normalized=True), blest.estimate(rows, normalized=True))

import resource
import tracemalloc
from collections import Counter
from functools import partial

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

import blest
from blest.arrays.arrow import from_bytes
from blest.machine.resources import Resources
from blest.records import hashing
from blest.records.keys import as_bytes, same_as_next
from blest.records.rows import Rows
from blest.tally import state_table
from blest.tally.partition import PARTITIONS, partition
from blest.tally.spill import Spilled
from blest.tally.state_table import StateTable, load
from tests.support import Domain, assert_same, codes, run


@given(st.lists(st.binary(max_size=3)) | st.lists(st.binary(min_size=2, max_size=2)))
def test_grouping_text(cells):
    chosen, index = hashing.group(from_bytes(cells))
    assert [cells[chosen[i]] for i in index] == cells
    assert len(chosen) == len(set(cells))


@pytest.mark.parametrize("distinct", [1, 300, 4000, 10**6])
@pytest.mark.parametrize("arrange", [np.asarray, np.sort])
def test_grouping_many_integers(distinct, arrange):
    rng = np.random.default_rng(0)
    words = arrange(rng.integers(2**63, size=distinct)[rng.zipf(1.1, 200_000) % distinct])
    chosen, index = hashing.group(pa.array(words))
    assert (words[chosen][index] == words).all()
    assert len(chosen) == len(np.unique(words))


def test_grouping_labels_that_take_turns():
    labels = np.arange(2**18) % 1024
    chosen, index = hashing.group(pa.array(labels))
    assert len(chosen) == 1024
    assert (labels[chosen][index] == labels).all()


@pytest.mark.parametrize("pattern", ["{:08d}", "{}"])
def test_grouping_text_that_comes_in_runs(pattern):
    rng = np.random.default_rng(0)
    numbers = np.repeat(rng.integers(500, size=3000), rng.geometric(0.2, 3000))
    chosen, index = hashing.group(from_bytes([pattern.format(n).encode() for n in numbers]))
    assert (numbers[chosen][index] == numbers).all()
    assert len(chosen) == len(set(numbers))


def test_neighbours_that_end_alike_are_compared_whole():
    cells = [b"%016d" % n for n in range(100)] + [b"1%015d" % 99, b"1%015d" % 99]
    assert same_as_next(from_bytes(cells)).tolist() == [False] * 100 + [True]


def test_keys_that_share_a_hash_stay_apart(monkeypatch):
    monkeypatch.setattr(hashing, "_multilinear", lambda text: np.zeros(len(text), np.uint64))
    assert len(hashing.group(from_bytes([b"ab", b"cd", b"ab"]))[0]) == 2


@given(st.lists(st.integers(-(2**63), 2**63 - 1), min_size=1), st.integers(0, 5))
def test_an_integer_and_its_digits_share_a_hash(numbers, level):
    for array in pa.array(numbers, pa.int64()), pa.array([n % 2**64 for n in numbers], pa.uint64()):
        assert (hashing.hashes(array, level) == hashing.hashes(as_bytes(array), level)).all()


@pytest.mark.parametrize("level", [0, 1, 5])
@pytest.mark.parametrize(
    "pattern", ["x" * 99 + "{}", "{}" + "y" * 99, "{:064b}", "{}000000000", "{:x}"]
)
def test_keys_with_a_long_common_part_are_spread(pattern, level):
    states = from_bytes([pattern.format(i).encode() for i in range(100 * PARTITIONS)])
    parts = partition(Rows(states, None, np.zeros((1, len(states)))), level).parts
    sizes = np.array([part.size for part in parts])
    assert 50 < sizes.min() <= sizes.max() < 150


@pytest.mark.parametrize(("memory", "spills"), [(2**30, False), (2**20, True), (2**17, True)])
def test_the_tally_counts_like_a_counter_at_any_budget(memory, spills, tmp_path):
    """The least budget is below what users can ask for, so that partitions are split again."""

    class Small(Resources):
        piece = memory // 8 if memory > 2**17 else 2**13

    rng, truth = np.random.default_rng(0), Counter()
    tally = StateTable(Small(2, memory, str(tmp_path)), varying=False)
    for batch in range(6):
        states = rng.integers(-30_000, 30_000, 6000)
        truth.update(b"%d" % state for state in states)
        array = pa.array(states) if batch % 3 else as_bytes(pa.array(states))
        tally.add(Rows(array, None, np.array([states * 0.5, -states])))
        if batch in (1, 5):  # it goes on after being asked
            parts = tally.settle()
            found = [
                (k, c, v)
                for rows in map(load, parts)
                for k, c, v in zip(
                    as_bytes(rows.keys).to_pylist(), rows.counts, rows.values[0], strict=True
                )
            ]
            assert sorted(found) == sorted((k, c, int(k) * 0.5) for k, c in truth.items())
            assert isinstance(parts[0], Spilled) == spills
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize(("distinct", "bytes_per_row"), [(50_000, 4), (10**12, 48)])
def test_memory_follows_the_states_and_not_the_rows(distinct, bytes_per_row, monkeypatch):
    monkeypatch.setattr(state_table, "_LEAST_WAITING", 2**20)
    table, rng, size = StateTable(Resources(1, 2**30, None), False), np.random.default_rng(0), 2**16
    tracemalloc.start()
    for _ in range(48):
        table.add(
            partition(Rows(pa.array(rng.integers(distinct, size=size)), None, np.zeros((1, size))))
        )
    assert sum(rows.draws for rows in table.settle()) == 48 * size
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < bytes_per_row * 48 * size


@pytest.fixture(scope="module")
def large():
    return Domain(400_000, 0.7, observables=2).rows(400_000)


@pytest.mark.parametrize("options", [{}, {"method": "exact"}, {"varying_f": True}, {"z": 1}])
def test_spilling_gives_the_same_result(large, options):
    if options.get("varying_f"):
        large = large | {"f": large["f"] + np.random.default_rng(0).normal(size=(400_000, 2))}
    held, spilled = (blest.estimate(large, memory=m, **options) for m in ("1G", "8M"))
    assert_same(held, spilled)
    assert spilled.checks.mass == pytest.approx(held.checks.mass, rel=1e-6)


@pytest.mark.parametrize("memory", ["1G", "16M"])
def test_threads_never_change_a_bit(large, memory, write):
    path = write(large | {"f": large["f"][:, 0]}, "large.parquet")
    first, *others = (blest.estimate(path, threads=n, memory=memory) for n in (1, 2, 5))
    assert others == [first, first]


def test_a_conflict_is_found_across_a_spill(large):
    data = {name: np.concatenate([values, values[:1]]) for name, values in large.items()}
    data["logp"][-1] += 0.5
    with pytest.raises(blest.InputError, match=f"State '{data['state'][0]}' has 'logp'"):
        blest.estimate(data, memory="4M")


def test_a_full_scratch_disk(large, write):
    path, output = (
        write(large | {"f": large["f"][:, 0]}, "large.parquet"),
        write("earlier", "out/r.json"),
    )
    limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (10**5, 10**5))
    flags = "--memory", "2M", "--scratch", output.parent, "-o", output
    done = run("estimate", path, *flags, preexec_fn=limit)
    assert done.returncode == 1
    assert done.err.startswith("Error: Cannot use scratch space")
    assert [file.read_text() for file in output.parent.iterdir()] == ["earlier"]


def twice(column, first, second, others=(1.0, 2.0)):
    data = {"state": [0, 0, 1, 2], "logp": [0.0] * 4, "f": [0.0, 0.0, 1.0, 2.0]}
    return data | {column: [first, second, *others]}


@pytest.mark.parametrize(
    "data",
    [
        twice("logp", -1000.0, -1000.005),
        twice("f", 0.1, float(np.float32(0.1))),
        twice("f", 0.0, 1e-16),
        twice("f", 1e-30, 1.0000001e-30, (2e-30, 3e-30)),
    ],
)
def test_rounding_is_no_conflict(data):
    assert codes(blest.estimate(data)) <= {"few-states", "counts-disagree"}


@pytest.mark.parametrize(
    "data",
    [
        twice("logp", -1.0, -1.0001),
        twice("f", 1e-30, 2e-30, (2e-30, 3e-30)),
        twice("f", 1e9, 1e9 + 1, (1e9 + 2, 1e9 - 2)),
        twice("f", -1e308, 1e308),
    ],
)
def test_a_conflict_is_judged_on_the_values_own_scale(data):
    with pytest.raises(blest.InputError, match="`tolerance`"):
        blest.estimate(data)
    assert blest.estimate(data, tolerance=1e4).M == 3


def test_a_conflict_is_told_in_the_users_units():
    with pytest.raises(blest.InputError, match="'E' -6 in one row and -8 in another"):
        blest.estimate({"state": [1, 1], "E": [-8, -6]}, energy="E", beta=0.3)


def test_a_large_offset_does_not_hide_a_change_of_p():
    assert "mass-varies" in codes(blest.estimate(twice("logp", -7.7e6, -7.7e6 + 1, [-7.7e6] * 2)))


def test_a_column_that_was_named_is_never_left_out():
    data = twice("step", 0.0, 1.0)
    assert blest.estimate(data).columns.unused == ("step",)
    with pytest.raises(blest.InputError, match="varying_f=True"):
        blest.estimate(data, f="step")

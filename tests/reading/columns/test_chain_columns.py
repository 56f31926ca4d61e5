import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import blest
from blest.merged.metadata import new_metadata
from blest.options.stages import ReadOptions
from blest.reading.inputs import row_source
from blest.reading.schema import Schema
from blest.reading.typed.in_memory import MemoryTable


def walk(n, **more):
    state = np.random.default_rng(0).integers(0, 5, n)
    return {"state": state, "logp": -0.5 * state, "m": state % 2, **more}


def same_partition(numbers, labels):
    return pd.factorize(numbers)[0].tolist() == pd.factorize(np.array(labels, object))[0].tolist()


@pytest.mark.parametrize(
    "labels",
    [
        [3, -1, 3, 0],
        [0.5, 1.0, 0.5, 1.5],
        ["a", "b", "a", "7"],
        [2**63 - 1, 2**63 - 2, 2**63 - 1, 0],
    ],
)
def test_equal_labels_give_equal_numbers(read, given, labels):
    found = read(given(walk(4, walker=labels)), chain=True)
    assert same_partition(found.rows.chain, labels)
    assert list(found.f) == ["m"]


def test_labels_are_text_in_every_batch(read, write):
    labels = ["1", "4711.1"] * 2000 + ["01", " 1", "4711.10", "1.0", "4711.1"] * 1000
    lines = (f"{label},{i % 3},0\n" for i, label in enumerate(labels))
    found = read(write("chain,state,logp\n" + "".join(lines)), piece=2**12, chain=True)
    assert same_partition(found.rows.chain, [label.strip() for label in labels])


def test_walkers_of_several_ensembles_are_chains_of_their_own(read):
    found = read(walk(5, chain=[0, 0, 1, 1, 0], walker=[0, 1, 0, 1, 1]), chain=True)
    assert same_partition(found.rows.chain, [0, 1, 2, 3, 1])


def test_the_column_can_be_named_or_switched_off(read):
    data = walk(3, chain=[0, 0, 1], run=[5, 6, 6])
    assert read(data, chain=True, chain_column="run").rows.chain.tolist() == [5, 6, 6]
    for options in ({"chain": True, "chain_column": ""}, {}):
        found = read(data, **options)
        assert found.rows.chain is None
        assert "chain" in found.f
    with pytest.raises(blest.InputError, match="no column 'job'"):
        read(data, chain=True, chain_column="job")
    with pytest.raises(blest.UsageError, match="labels the chains"):
        read(data, chain=True, f="chain")


@pytest.mark.parametrize("labels", [[0, None, 1], ["a", None, "b"]])
def test_a_missing_label_is_a_bad_row(read, given, labels):
    data = given(walk(3, chain=labels))
    with pytest.raises(blest.InputError, match="column 'chain': the chain's label is missing"):
        read(data, chain=True)
    assert read(data, chain=True, skip_bad_rows=True).rows.size == 2


def test_a_glob_for_the_state_passes_over_labels_and_counters(read, given):
    data = {"chain": [0, 1], "step": [0, 0], "s0": [1, 0], "s1": [1, 1], "logp": [0.0, 1.0]}
    assert read(given(data), chain=True, state="*").states == ["1,1", "0,1"]


def test_counters_are_no_observables_unless_named(read, given):
    n = np.arange(60)
    data = given(walk(60, chain=n % 3, draw=n % 7, t=0.1 * (n // 3), odd=n**2))
    found = read(data, chain=True)
    assert (list(found.f), found.columns.ignored) == (["m", "odd"], ["draw", "t"])
    assert not found.findings
    assert list(read(data, chain=True, f="*").f) == ["m", "odd"]
    assert list(read(data, chain=True, f=["t", "draw"]).f) == ["t", "draw"]


@pytest.mark.parametrize("first", [True, False])
def test_a_counter_may_rise_by_the_counts(read, first):
    count = np.random.default_rng(1).integers(1, 9, 30)
    data = walk(30, count=count, clock=count.cumsum() - first * count)
    assert read(data, chain=True).columns.ignored == ["clock"]


def test_the_first_input_settles_what_is_a_counter(read):
    found = read([walk(30, t=np.arange(30)), walk(2, t=[0, 1])], chain=True)
    assert (list(found.f), found.inputs) == (["m"], 2)


def test_visits_keep_every_digit():
    visits = [[2**62 + 1, 5], [2**62 + 3, 5]]
    columns = {"state": [0, 1], "count": [2, 1], "logp": [0.0, 0.0], "f": [1.0, 2.0]}
    table = MemoryTable(pa.table(columns | {"a": visits[0], "b": visits[1]}), 2**20, "merged")
    table.metadata = new_metadata(["f"], varying=False)._replace(visit_columns=("a", "b"))
    schema = Schema(ReadOptions(chain=True))
    (batch,) = (b for piece in row_source(table, schema.admit(table)).pieces for b in piece())
    assert batch.rows.visits.tolist() == visits
    assert schema.columns.observables == ["f"]


def test_a_list_of_tables_is_several_inputs_and_a_list_of_records_one(read):
    found = read((walk(2), pd.DataFrame(walk(3)), pa.table(walk(4))), chain=True)
    assert (found.inputs, found.rows.size) == (3, 9)
    records = [{"state": [0, 1], "logp": 0.0}, {"state": [1, 1], "logp": 1.0}]
    assert (read(records).inputs, read(records).states) == (1, ["0,1", "1,1"])
    assert read([records, records]).inputs == 2
    with pytest.raises(blest.InputError, match="table 2 of the data"):
        read([walk(2), {"state": [1]}])
    with pytest.raises(blest.UsageError, match="A list must hold"):
        read([walk(2), "file.csv"])


def test_a_column_that_wanders_is_no_counter_whatever_its_name(read):
    gen = np.random.default_rng(0).integers(9, size=100)
    rows = {"gen": gen, "x": gen % 2, "logp": -gen / 9, "step": np.arange(100) % 10}
    assert list(read([rows, rows], chain=True, state="x").f) == ["gen"]
    assert read([rows, rows], chain=True, state="*").states[-1] == f"{gen[-1]},{gen[-1] % 2}"

"""The objects of other libraries."""

from collections import namedtuple
from dataclasses import make_dataclass
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import blest
from blest.reading.typed.in_memory import MemoryTable
from tests.support import PLAIN, PLAIN_VALUE, assert_plain

RECORDS = pa.table(PLAIN).to_pylist()


class Tensor:
    """All that JAX's and torch's arrays have in common."""

    def __init__(self, values):
        self.values = np.array(values)

    def __array__(self, dtype=None, copy=None):
        return self.values


class JaxOnly:
    """As NetKet's local estimators are."""

    def __init__(self, values):
        self.values = np.array(values)

    def __jax_array__(self):
        return self.values


class Tracked(Tensor):
    """As a tensor that tracks gradients is."""

    def __array__(self, dtype=None, copy=None):
        raise RuntimeError("Can't call numpy() on Tensor that requires grad.")

    def detach(self):
        return SimpleNamespace(cpu=lambda: self.values)


class Exporter:
    def __arrow_c_stream__(self, requested_schema=None):
        return pa.table(PLAIN).to_reader(2).__arrow_c_stream__(requested_schema)


@pytest.mark.parametrize("make", [dict, namedtuple("Row", PLAIN), make_dataclass("Row", PLAIN)])
def test_records(make, read):
    assert_plain(blest.estimate(make(**record) for record in RECORDS))
    found = read([make(**record) for record in RECORDS])
    assert (found.shape, found.states) == ((5,), PLAIN["state"])
    assert found.values["f"].tolist() == PLAIN["f"]


@pytest.mark.parametrize("wrap", [JaxOnly, Tracked])
def test_arrays_that_numpy_cannot_convert(wrap):
    assert_plain(blest.estimate(PLAIN | {"p": wrap(PLAIN["p"]), "f": wrap(PLAIN["f"])}))
    accumulator = blest.Accumulator()
    accumulator.add(PLAIN["state"], p=wrap(PLAIN["p"]), f=wrap(PLAIN["f"]), count=PLAIN["count"])
    assert_plain(accumulator.estimate())


def test_a_tensor_is_the_same_state_alone_as_in_a_batch():
    accumulator = blest.Accumulator()
    accumulator.add(Tensor([[0, 1], [1, 1]]), p=[1.0, 2.0])
    accumulator.add(Tensor([1, 1]), p=2.0)
    result = accumulator.estimate()
    assert (result.N, result.M) == (3, 2)


def test_the_keys_of_a_dict_are_in_order():
    counts = dict(zip(PLAIN["state"], PLAIN["count"], strict=True))
    assert_plain(blest.estimate(PLAIN | {"state": counts.keys(), "count": counts.values()}))


def test_a_vector_named_like_a_mass_does_not_make_chains(read):
    data = PLAIN | {"logp": np.ones((5, 3)), "total": np.log(PLAIN["p"])}
    assert read(data, logp="total").shape == (5,)


def test_the_coordinates_of_a_stacked_posterior_label_its_chains():
    import xarray

    state = np.random.default_rng(0).integers(4, size=(3, 50))
    axes, labels = ("chain", "draw"), {"chain": range(3), "draw": range(50)}
    data = xarray.Dataset({"state": (axes, state), "logp": (axes, 0.0 * state)}, labels)
    assert blest.estimate(data.stack(sample=axes), chain=True).chain.chains == 3


def test_tensors_and_exported_streams():
    assert_plain(blest.estimate({name: Tensor(values) for name, values in PLAIN.items()}))
    assert_plain(blest.estimate(PLAIN | {"state": [Tensor([i, 1]) for i in range(5)]}))
    assert_plain(blest.estimate(Exporter()))
    assert_plain(blest.estimate(pa.table(PLAIN).to_reader(2)))


def test_a_loaded_archive(tmp_path):
    np.savez(path := tmp_path / "a.npz", **PLAIN, beta=0.4, note={"a": 1})
    with np.load(path) as archive:
        assert_plain(blest.estimate(archive))


@pytest.mark.parametrize("form", [np.array, list, pd.Series])
def test_a_complex_column_gives_two_observables(form):
    result = blest.estimate(PLAIN | {"f": form([x * (1 - 2j) for x in PLAIN["f"]])})
    assert_plain(result, "f_real")
    assert result.estimates["f_imag"].value == pytest.approx(-2 * PLAIN_VALUE)


def test_a_stream_is_read_only_as_it_is_used():
    batch, sent = pa.record_batch({"state": np.arange(999), "p": np.ones(999)}), []
    reader = pa.RecordBatchReader.from_batches(
        batch.schema, (sent.append(i) or batch for i in range(9))
    )
    assert MemoryTable(reader, 2**14, "the data").has_rows
    assert sent == [0]


def test_another_library_s_exception_does_not_leak():
    import polars as pl

    with pytest.raises(blest.InputError, match=r"LazyFrame.*absent"):
        blest.estimate(pl.LazyFrame(PLAIN).select("absent"))


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
def test_a_query_that_fails_late_is_not_cut_short(write):
    import polars as pl

    path = write("state,logp\n" + "1,0\n" * 500_000 + "x,0\n")
    with pytest.raises(blest.InputError, match="LazyFrame"):
        blest.estimate(pl.scan_csv(path))


def test_polars(tmp_path, read):
    import polars as pl

    frame = pl.DataFrame(PLAIN)
    frame.write_ipc(path := tmp_path / "a.arrow")
    objects = pl.Series("state", [frozenset([i]) for i in range(5)], pl.Object)
    for data in (frame, frame.lazy(), frame.to_dict(), frame.cast({"state": pl.Categorical}), path):
        assert_plain(blest.estimate(data))
    with pytest.raises(blest.InputError, match="state"):
        blest.estimate(frame.with_columns(objects))


@pytest.mark.parametrize(("kind", "odd"), [("Int128", -(2**100)), ("UInt128", 2**127 + 1)])
def test_polars_128_bit_states_are_their_digits(kind, odd, tmp_path, read):
    import polars as pl

    states = [0, 1, 2**64, 2**126, odd]
    frame = pl.DataFrame(PLAIN | {"state": pl.Series(states, dtype=getattr(pl, kind))})
    frame.write_parquet(path := tmp_path / "a.parquet")
    for data in (frame, frame.lazy(), frame.to_dict(), path):
        assert read(data).states == list(map(str, states))


def test_dimod_states_do_not_depend_on_the_order_of_variables(read):
    import dimod

    spins = np.int8([[1, -1, -1], [-1, -1, 1]])
    vectors = {"energy": [1.0, 2.0], "num_occurrences": [3, 1], "m": [0.5, 0.25]}
    for order in ([0, 1, 2], [2, 0, 1]):
        labelled = spins[:, order], [["s1", "s2", "s10"][i] for i in order]
        samples = dimod.SampleSet.from_samples(labelled, "SPIN", sort_labels=False, **vectors)
        found = read(samples, beta=2.0)
        assert found.states == ["1,-1,-1", "-1,-1,1"]
        assert found.values["logp"].tolist() == [-2, -4]
        result = blest.estimate(samples, beta=2.0)
        assert (result.N, list(result.estimates)) == (4, ["energy", "m"])


def test_axes_named_step_and_walker_may_come_in_that_order(read):
    xr = pytest.importorskip("xarray")
    state = (("step", "walker"), np.arange(6).reshape(3, 2))
    found = read(xr.Dataset({"state": state, "logp": state}), chain=True)
    assert (found.states, found.chains) == ([*"024135"], [0, 0, 0, 1, 1, 1])


def test_a_plain_array_with_names(read):
    found = read(np.array([[1, -2.0], [3, -4.0]]), names=("state", "logp"))
    assert (found.states, found.values["logp"].tolist()) == (["1", "3"], [-2, -4])


def test_ragged_lists_of_tensors(read):
    tokens = [[1], [1, 2], [3, 1, 2]]
    for states in (map(Tracked, tokens), ([*map(Tracked, row)] for row in tokens)):
        assert read({"state": [*states], "logp": [0, 1, 2]}).states == ["1", "1,2", "3,1,2"]
    accumulator = blest.Accumulator()
    accumulator.add([*map(Tracked, tokens)], np.zeros(3))
    accumulator.add([Tracked(1), Tracked(2)], 0.0)
    assert accumulator.estimate().M == 3


def test_chains_of_unequal_lengths(read):
    data = {"state": [np.arange(3), np.arange(2)], "logp": [[0.0] * 3, [0.0] * 2]}
    found = read(data, chain=True)
    assert (found.states, found.chains) == ([*"01201"], [0, 0, 0, 1, 1])
    with pytest.raises(blest.InputError, match="lengths differ"):
        read(data)


def test_a_child_of_a_data_tree():
    import xarray

    child = xarray.Dataset({name: ("n", PLAIN[name]) for name in ("count", "p", "f")})
    parent = xarray.Dataset(coords={"n": range(5)})
    tree = xarray.DataTree.from_dict(
        {"/": parent, "run": child.assign(state=("n", PLAIN["state"]))}
    )
    assert_plain(blest.estimate(tree))
    assert_plain(blest.estimate(tree["run"]))
    assert_plain(blest.estimate([tree["run"]], state="n"))


def test_coordinates_name_the_components(tmp_path, merge):
    import xarray

    values = np.outer(PLAIN["f"], [0, 1])
    data = xarray.Dataset({name: ("n", column) for name, column in PLAIN.items()})
    data = data.assign(f=(("n", "school"), values), g=(("n", "rank"), values))
    data = data.assign_coords(school=["Choate", "Mt. Hermon"], rank=[1, 2])
    data.to_netcdf(path := tmp_path / "a.nc", engine="h5netcdf")
    merge(path, merged := tmp_path / "merged.parquet")
    for source in (data, path, merged):
        names = ["f[Choate]", "f[Mt. Hermon]", "g[0]", "g[1]"]  # 1 and 2 would pass for positions
        assert list(blest.estimate(source).estimates) == names
        assert_plain(blest.estimate(source, f="f"), "f[Mt. Hermon]")
        assert_plain(blest.estimate(source, f="x=`f[Mt. Hermon]`+0"), "x")
    assert_plain(blest.estimate(path, f="f[1]"), "f[1]")


def test_row_numbers_are_the_state_only_if_nothing_else_is():
    frame = pd.DataFrame(PLAIN).rename(columns={"state": "bitstring"})
    twice = pd.concat([frame, frame], ignore_index=True)
    assert blest.estimate(twice.rename_axis("key")).M == 5
    assert blest.estimate(twice.rename_axis("box"), state="b*").M == 5
    assert blest.estimate(twice.rename_axis("box"), state="box").M == 10
    assert_plain(blest.estimate(frame.drop(columns="bitstring").rename_axis("state")))


def test_tables_in_a_list_may_each_have_a_single_number():
    table = {"state": [0, 1, 1], "logp": [-1.0, -2.0, -2.0], "f": [3.0, 5.0, 5.0]}
    result = blest.estimate([table | {"L": 4}, table | {"L": 6}], by="L")
    assert [(group.key, group.N) for group in result.groups] == [({"L": 4}, 3), ({"L": 6}, 3)]

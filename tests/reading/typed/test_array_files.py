"""NumPy's files, HDF5 and NetCDF-4."""

import gzip
import io
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest

import blest
from tests.support import PLAIN, PLAIN_VALUE, Domain, assert_plain, assert_same, run_json

ARRAYS = {name: np.array(values) for name, values in PLAIN.items()} | {"state": np.arange(5)}
RECORDS = pd.DataFrame(ARRAYS).to_records(index=False)
MATRIX = np.column_stack(list(ARRAYS.values()))


def saved(save, *arrays, **named):
    file = io.BytesIO()
    save(file, *arrays, **named)
    return file.getvalue()


def save_hdf5(file, **arrays):
    import h5py

    with h5py.File(file, "w") as root:
        root.update(arrays)


def chains(count, draws):
    rng = np.random.default_rng(0)
    return {
        "state": rng.choice(np.int8([-1, 1]), (count, draws, 2, 3)),
        "logp": rng.normal(size=(count, draws)),
        "e": rng.normal(size=(count, draws)) + 1j * rng.normal(size=(count, draws)),
    }


def assert_chains(found, arrays):
    count, draws = found.shape
    assert found.shape == arrays["logp"].shape
    assert found.states == [",".join(map(str, s)) for s in arrays["state"].reshape(-1, 6).tolist()]
    assert np.array_equal(found.values["logp"], arrays["logp"].ravel())
    assert np.array_equal(found.values["e_real"] + 1j * found.values["e_imag"], arrays["e"].ravel())
    assert len(found.values) == 3
    assert len(set(found.chains)) == count
    assert found.chains == np.repeat(found.chains[::draws], draws).tolist()


FILES = {
    "npy": lambda: saved(np.save, RECORDS),
    "big-endian npy": lambda: saved(np.save, RECORDS.astype(RECORDS.dtype.newbyteorder(">"))),
    "npz": lambda: saved(np.savez, **ARRAYS),
    "npz of text": lambda: saved(np.savez_compressed, **PLAIN),
    "npz of records": lambda: saved(np.savez, RECORDS),
    "npz with more": lambda: saved(np.savez, **ARRAYS, c=3, beta=0.4, J=np.eye(3), note={"a": 1}),
    "hdf5": lambda: saved(save_hdf5, **ARRAYS, beta=0.4, J=np.eye(3)),
    "hdf5 of text": lambda: saved(save_hdf5, **PLAIN),
    "hdf5 group": lambda: saved(
        save_hdf5, **{f"run/1/{k}": v for k, v in ARRAYS.items()}, **{"input/J": np.eye(5)}
    ),
    "hdf5 compound": lambda: saved(save_hdf5, draws=RECORDS),
}


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("kind", FILES)
def test_files_are_known_by_their_content(kind, pack, write):
    result = blest.estimate(write(pack(FILES[kind]())))
    assert_plain(result)
    assert list(result.estimates) == ["f"]


def test_from_a_pipe():
    assert run_json("estimate", "-", stdin=FILES["npz"]())["N"] == 12


@pytest.mark.parametrize("order", "CF")
def test_a_plain_array_needs_names(order, write):
    path = write(saved(np.save, np.asarray(MATRIX, order=order)))
    assert_plain(blest.estimate(path, names=list(ARRAYS)))
    with pytest.raises(blest.InputError, match="4 unnamed columns"):
        blest.estimate(path)


@pytest.mark.parametrize("save", [np.savez_compressed, save_hdf5])
def test_a_file_larger_than_the_memory(save, write):
    rows = Domain(500, observables=3).rows(30_000)
    assert_same(blest.estimate(write(saved(save, **rows)), memory="1M"), blest.estimate(rows))


@pytest.mark.parametrize("shape", [(2, 7000), (1500, 7), (1, 3)])
@pytest.mark.parametrize("way", ["npz", "Fortran", "hdf5", "dict", "lists"])
def test_chains_come_one_after_another(way, shape, write, read):
    arrays = chains(*shape)
    data = {
        "npz": lambda: write(saved(np.savez, **arrays, step=np.arange(shape[1] + 5))),
        "Fortran": lambda: write(saved(np.savez, **{k: v.copy("F") for k, v in arrays.items()})),
        "hdf5": lambda: write(saved(save_hdf5, **arrays)),
        "dict": lambda: arrays,
        "lists": lambda: (
            {"state": list(arrays["state"])} | {k: arrays[k].tolist() for k in ("logp", "e")}
        ),
    }[way]()
    assert_chains(read(data, chain=True), arrays)


def test_chains_never_pass_for_independent_draws(write):
    for data in (chains(3, 4), write(saved(np.savez, **chains(3, 4)))):
        with pytest.raises(blest.UsageError, match=r"\(3, 4\).*\n.*chain"):
            blest.estimate(data)


def test_arrays_of_another_shape_matter_only_if_they_are_needed(write, read):
    path = write(saved(np.savez, **ARRAYS, short=np.ones(4), field=2.0))
    assert read(path, f=["field"]).values["field"].tolist() == [2.0] * 5
    with pytest.raises(blest.InputError, match="'short' has 4 rows, and 'p' has 5"):
        blest.estimate(path, f="short")
    with pytest.raises(blest.InputError, match="'count' has 4 rows"):
        blest.estimate(write(saved(np.savez, **ARRAYS | {"count": np.ones(4)})))
    with pytest.raises(blest.InputError, match=r"'e' has the shape \(4, 3\)"):
        read(chains(3, 4) | {"e": np.ones((4, 3))}, chain=True)


def test_an_array_that_nearly_fits_is_mentioned(write):
    rows = Domain(50).rows(1000)
    result = blest.estimate(write(saved(np.savez, **rows, g=np.ones(999), c=np.ones(3))))
    (left_out,) = (warning for warning in result.warnings if warning.code == "column-ignored")
    assert "'g'" in left_out.message


def test_a_value_for_each_chain_goes_to_its_rows(read):
    arrays = chains(2, 3) | {"field": np.array([0.5, 2.0]), "chain": np.array(["a", "b"])}
    assert_chains(read(arrays, chain=True), arrays)
    assert read(arrays, chain=True, f=["field"]).values["field"].tolist() == [0.5] * 3 + [2] * 3


def test_an_empty_shard_adds_nothing(write):
    empty = {name: values[:0] for name, values in ARRAYS.items()}
    shards = [saved(save, **empty) for save in (np.savez, save_hdf5)] + [
        saved(np.save, RECORDS[:0])
    ]
    paths = [write(data, f"{i}.dat") for i, data in enumerate([*shards, FILES["npz"]()])]
    assert_plain(blest.estimate(paths))


class Explosive:
    def __reduce__(self):
        return pytest.fail, ("unpickled",)


def test_nothing_is_unpickled(write):
    states = np.array([Explosive()] * 5)
    for data in (saved(np.save, states), saved(np.savez, **ARRAYS | {"state": states})):
        with pytest.raises(blest.InputError, match="pickled"):
            blest.estimate(write(data))


@pytest.mark.parametrize("kind", ["npy", "npz", "hdf5"])
def test_a_file_that_is_cut_short(kind, write):
    data = FILES[kind]()
    for size in (45, len(data) // 2, len(data) - 1):
        with pytest.raises(blest.InputError, match="cut short"):
            blest.estimate(write(data[:size]))


def test_a_flipped_bit_in_an_archive(write):
    data = FILES["npz"]().replace(np.float64(0.04).tobytes(), np.float64(0.05).tobytes())
    with pytest.raises(blest.InputError, match="damaged"):
        blest.estimate(write(data))


def test_arrays_saved_one_after_another_are_not_dropped(write):
    with pytest.raises(blest.InputError, match="goes on after its array"):
        blest.estimate(write(2 * FILES["npy"]()))


def test_a_workbook_is_still_named(tmp_path):
    with zipfile.ZipFile(path := tmp_path / "book.xlsx", "w") as archive:
        archive.writestr("[Content_Types].xml", "<Types/>")
    with pytest.raises(blest.InputError, match="workbook"):
        blest.estimate(path)


def test_hdf5_without_h5py(write, monkeypatch):
    path = write(FILES["hdf5"]())
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(blest.InputError, match=r"'\.\[hdf5\]'"):
        blest.estimate(path)


@pytest.mark.parametrize("form", [list, lambda labels: np.array(labels, "S")])
def test_text_in_hdf5_can_be_a_label(form, write):
    path = write(saved(save_hdf5, **ARRAYS, phase=form(["x", "x", "y", "y", "z"])))
    found = blest.estimate(path, histogram="phase").histograms["phase"]
    assert [entry.label for entry in found] == ["x", "y", "z"]


def test_samples_in_several_groups(write):
    import h5py

    path = write(saved(save_hdf5, **{f"{g}/{k}": v for g in "ab" for k, v in ARRAYS.items()}))
    with pytest.raises(blest.InputError, match="several groups: 'a', 'b'"):
        blest.estimate(path)
    with h5py.File(path) as root:
        assert_plain(blest.estimate(root["b"]))


@pytest.mark.parametrize("chunks", [None, (2,)])
def test_rows_that_were_never_written(chunks, write):
    import h5py

    with h5py.File(path := write(FILES["hdf5"]()), "a") as root:
        unfinished = root.create_dataset("g", (5,), "f8", chunks=chunks)
        if chunks:
            unfinished[:2] = 1
    with pytest.raises(blest.InputError, match="'/g' has parts that were never written"):
        blest.estimate(path)
    assert_plain(blest.estimate(path, f="f"))


def test_compound_states_and_complex_numbers(write):
    state = np.array([(i // 2, i % 2) for i in range(5)], [("hi", "u8"), ("lo", "u8")])
    f = np.array([(x, -x) for x in PLAIN["f"]], [("real", "f8"), ("imag", "f8")])
    result = blest.estimate(write(saved(save_hdf5, **ARRAYS | {"state": state, "f": f})))
    assert_plain(result, "f_real")
    assert result.estimates["f_imag"].value == pytest.approx(-PLAIN_VALUE)


def test_netcdf_packing_and_missing_values(tmp_path):
    frame = pd.DataFrame(ARRAYS).set_index("state")
    packed = {"f": {"dtype": "int16", "scale_factor": 0.25, "add_offset": 1.0, "_FillValue": -99}}
    frame.to_xarray().to_netcdf(path := tmp_path / "a.nc", engine="h5netcdf", encoding=packed)
    assert_plain(blest.estimate(path))
    frame.loc[3, "f"] = np.nan
    frame.to_xarray().to_netcdf(path, engine="h5netcdf", encoding=packed)
    with pytest.raises(blest.InputError, match="row 4, column 'f'"):
        blest.estimate(path)


@pytest.mark.filterwarnings("ignore::FutureWarning")
def test_a_posterior_in_memory_and_in_netcdf(tmp_path, read):
    import arviz
    import xarray

    arrays = chains(4, 4)  # so that only their names tell the axes apart
    statistics = {"lp": arrays["logp"], "energy": arrays["logp"] + 1, "n": np.ones((4, 4))}
    variables = {"state": arrays["state"], "e": arrays["e"]}
    if arviz.__version__.startswith("0."):  # It makes an InferenceData, and later ones a DataTree.
        data = arviz.from_dict(variables, sample_stats=statistics)
    else:
        data = arviz.from_dict({"posterior": variables, "sample_stats": statistics})
    groups = {name: data[name] for name in ("posterior", "sample_stats")}
    groups = {name: xarray.Dataset(dict(group.data_vars)) for name, group in groups.items()}
    groups["posterior"] = groups["posterior"].transpose(
        "state_dim_0", "draw", "state_dim_1", "chain"
    )
    groups["sample_stats"] = groups["sample_stats"].transpose("draw", "chain")
    tree = xarray.DataTree.from_dict(groups)
    data = tree if isinstance(data, xarray.DataTree) else arviz.InferenceData(**groups)
    data.to_netcdf(path := tmp_path / "posterior.nc")
    dataset = groups["posterior"].assign(lp=groups["sample_stats"].lp)
    for source in (data, tree, dataset, path):
        assert_chains(read(source, chain=True, logp="lp"), arrays)
    assert_chains(read(path, chain=True), arrays)


def test_a_flag_may_name_a_dataset_by_its_path(read, tmp_path):
    h5py = pytest.importorskip("h5py")
    with h5py.File(tmp_path / "a.h5", "w") as file:
        for run in (1, 2):
            file.update({f"{run}/state": [run, 7], f"{run}/logp": [0, -run], f"{run}/o/m": [3, 4]})
    found = read(tmp_path / "a.h5", logp="2/logp")
    assert (found.states, list(found.values)) == (["2", "7"], ["logp"])
    found = read(tmp_path / "a.h5", logp="/1/logp", f=("1/o/m",))
    assert (found.values["logp"].tolist(), found.values["1/o/m"].tolist()) == ([0, -1], [3, 4])


def test_joined_archives_are_refused(write):
    path = write(2 * FILES["npz"]())
    with np.load(path) as archive:
        for data in (path, archive):
            with pytest.raises(blest.InputError, match="more than one NumPy archive"):
                blest.estimate(data)

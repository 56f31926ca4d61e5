"""What HDF5 and NetCDF-4 allow beyond plain datasets."""

import gzip
import signal
import subprocess
import sys
import time
from pathlib import Path

import h5netcdf
import h5py
import numpy as np
import pytest
import xarray

import blest
from tests.support import BLEST, ENVIRONMENT, PLAIN, assert_plain, codes

ARRAYS = {name: np.array(values) for name, values in PLAIN.items()} | {"state": np.arange(5)}
WITHOUT_F = {name: values for name, values in ARRAYS.items() if name != "f"}


@pytest.fixture
def save(tmp_path):
    def to_file(members, name="a.h5", **options):
        with h5py.File(tmp_path / name, "w", **options) as root:
            root.update(members)
        return tmp_path / name

    return to_file


@pytest.fixture
def save_netcdf(tmp_path):
    """Write the plain sample, with one variable as it is stored, and its attributes."""

    def to_file(name, stored, fill=None, **attributes):
        with h5py.File(path := tmp_path / "a.nc", "w") as root:
            root["n"] = np.arange(5)
            root["n"].make_scale()
            for key, values in (ARRAYS | {name: stored}).items():
                root.create_dataset(key, data=values, fillvalue=fill if key == name else None)
                root[key].dims[0].attach_scale(root["n"])
            root[name].attrs.update(attributes)
        return path

    return to_file


@pytest.mark.parametrize("size", [512, 1024, 2**15])
def test_a_user_block_may_hold_anything(size, save, write):
    data = save(ARRAYS, userblock_size=size).read_bytes()
    data = b'{"title": "a run"}'.ljust(size) + data[size:]
    assert_plain(blest.estimate(write(data)))
    assert_plain(blest.estimate(write(gzip.compress(data))))


@pytest.mark.parametrize("options", [{}, {"libver": "latest"}, {"userblock_size": 1024}])
def test_joined_files_are_refused(options, save, write):
    data = save(ARRAYS, **options).read_bytes()
    for joined in (2 * data, gzip.compress(2 * data)):
        with pytest.raises(blest.InputError, match="more than one HDF5 file"):
            blest.estimate(write(joined))
    assert_plain(blest.estimate(write(data + bytes(100))))


def test_a_damaged_dataset_is_not_passed_over(save, write):
    with h5py.File(path := save(ARRAYS | {"g": np.ones(5)})) as root:
        header = h5py.h5o.get_info(root["g"].id).addr
    data = bytearray(path.read_bytes())
    data[header] = 99
    with pytest.raises(blest.InputError, match=r"damaged.*'/g'"):
        blest.estimate(write(bytes(data)))
    assert_plain(blest.estimate(write(bytes(data)), f="f"))


def test_links_lead_to_the_other_file(save, write):
    other = save({"g": ARRAYS["f"]}, "other.h5")
    links = {"out": h5py.ExternalLink("other.h5", "/"), "f": h5py.SoftLink("/out/g")}
    path = save(WITHOUT_F | links | {"g": np.zeros(5), "h": h5py.ExternalLink("other.h5", "/g")})
    for name in "fh":
        assert_plain(blest.estimate(path), name)
    with pytest.raises(blest.InputError, match="link"):
        blest.estimate(write(gzip.compress(path.read_bytes())))
    other.unlink()
    with pytest.raises(blest.InputError, match="'/f' is a link"):
        blest.estimate(path)
    assert "column-ignored" in codes(blest.estimate(save(ARRAYS | {"g": h5py.SoftLink("/gone")})))


@pytest.mark.parametrize("chain", [False, True])
@pytest.mark.parametrize("vector", [(1, -1), (-1, 1)])
def test_matlab_vectors_and_matrices(vector, chain, save, read):
    spins = np.arange(15).reshape(5, 3)
    energy = ARRAYS["f"].reshape(vector)
    stored = {"state": spins.T if vector[0] == 1 else spins, "energy": energy, "m": 2 * energy}
    path = save(stored | {"beta": [[0.5]], "J": [[2.0]]})
    found = read(path, logp="-J*energy", f=["m"], chain=chain)
    assert found.states == [",".join(map(str, row)) for row in spins]
    assert found.values["m"].tolist() == (-found.values["logp"]).tolist() == [3, -4, 8, 0.5, 14]
    with pytest.raises(blest.InputError, match="temperatures disagree"):
        read(path, beta=0.6, chain=chain)


def test_a_file_that_is_open_for_swmr_writing(tmp_path, write):
    with h5py.File(tmp_path / "live.h5", "w", libver="latest") as root:
        for name, values in ARRAYS.items():
            root.create_dataset(name, (0,), values.dtype, maxshape=(None,), chunks=(2,))
        root.swmr_mode = True
        for name, values in ARRAYS.items():
            # The writer has got as far as the mass of a sixth row.
            values = np.append(values, 1) if name == "p" else values
            root[name].resize(values.shape)
            root[name][:] = values
            root[name].flush()
        snapshot = (tmp_path / "live.h5").read_bytes()
    assert_plain(blest.estimate(write(snapshot)))
    with pytest.raises(blest.InputError, match="SWMR"):
        blest.estimate(write(gzip.compress(snapshot)))


def test_a_missing_filter_is_named(save):
    with h5py.File(path := save(WITHOUT_F), "a") as root:
        unknown = {"compression": 60_000, "allow_unknown_filter": True}
        dataset = root.create_dataset("f", (5,), "f8", chunks=(5,), **unknown)
        dataset.id.write_direct_chunk((0,), bytes(12))
    with pytest.raises(blest.InputError, match="filter 60000, which is not installed"):
        blest.estimate(path)


def test_small_chunks_are_read_in_parts(tmp_path, read):
    states = np.arange(1500 * 2).reshape(1500, 2)
    with h5py.File(path := tmp_path / "a.h5", "w") as root:
        root.create_dataset("state", data=states, chunks=(1, 1))
        root.create_dataset("logp", data=states[:, 0], chunks=(1,))
    found = read(path)
    assert found.states == [f"{a},{b}" for a, b in states]
    assert found.values["logp"].tolist() == states[:, 0].tolist()


@pytest.mark.parametrize(("written", "warns"), [(4, True), (5, False)])
def test_a_last_row_that_holds_the_file_s_fill_value(written, warns, tmp_path):
    with h5py.File(path := tmp_path / "a.h5", "w") as root:
        for name, values in {"state": ARRAYS["state"], "logp": -np.ones(5)}.items():
            root.create_dataset(name, (5,), values.dtype, fillvalue=-1)[:written] = values[:written]
    assert ("unwritten-rows" in codes(blest.estimate(path))) == warns


@pytest.mark.parametrize(
    ("stored", "fill", "attributes"),
    [
        (np.float32([1, 2, 9.96921e36, 4, 5]), None, {}),
        (np.int16([1, 2, -32767, 4, 5]), -32767, {}),
        (np.float32([0.1, 0, 0.2, 0, 0]), None, {"valid_max": 0.1}),
        (np.int8([1, 2, -1, 4, 5]), None, {"valid_min": np.int8(1)}),
        (np.int8([1, 9, 10, 4, 5]), None, {"valid_range": np.int8([1, 9]), "scale_factor": -0.1}),
        (np.int8([1, -9, -1, 4, 5]), None, {"valid_max": np.int8(-9), "_Unsigned": "true"}),
    ],
)
def test_missing_values(stored, fill, attributes, save_netcdf):
    path = save_netcdf("f", stored, fill, **attributes)
    with pytest.raises(blest.InputError, match="row 3, column 'f'"):
        blest.estimate(path)
    if fill is None:  # xarray does not pass on which integer fills a variable
        with (
            xarray.open_dataset(path, engine="h5netcdf") as dataset,
            pytest.raises(blest.InputError, match="row 3, column 'f'"),
        ):
            blest.estimate(dataset)
    assert blest.estimate(path, skip_bad_rows=True).N == 11


@pytest.mark.parametrize("mark", [{"_Unsigned": "true"}, {"valid_range": np.int16([0, 255])}])
def test_unsigned_bytes(mark, save_netcdf, read):
    path = save_netcdf("f", np.int8([0, 1, 127, -128, -1]), **mark)
    assert read(path).values["f"].tolist() == [0, 1, 127, 128, 255]


def test_a_packed_state_may_equal_the_default_fill_value(save_netcdf):
    assert_plain(blest.estimate(save_netcdf("state", np.uint16([0, 1, 2, 3, 65535]), 65535)))


def test_characters_and_a_variable_named_like_a_dimension(tmp_path, read):
    words = ["a", "bb", "é", "ccc", "c"]
    padded = np.array([word.encode() for word in words], "S3").view("S1").reshape(5, 3)
    with h5netcdf.File(path := tmp_path / "a.nc", "w") as root:
        root.dimensions = {"n": 5, "length": 3, "f": 2}
        root.create_variable("state", ("n", "length"), data=padded)
        for name in ("p", "f"):
            root.create_variable(name, ("n",), data=ARRAYS[name])
    found = read(path)
    assert (found.states, found.values["f"].tolist()) == (words, PLAIN["f"])


def test_complex_numbers_as_re_and_im(save):
    f = np.array([(x, 1) for x in PLAIN["f"]], [("re", "f8"), ("im", "f8")])
    assert_plain(blest.estimate(save(ARRAYS | {"f": f})), "f_real")


def wait_until_it_hangs(process):
    """Wait until the process has loaded HDF5, and then runs on without touching new memory."""
    folder, idle_since = Path(f"/proc/{process.pid}"), {}
    while process.poll() is None:
        ticks = int((folder / "stat").read_text().split()[13])
        page_faults = (folder / "stat").read_text().split()[9]
        is_loaded = "libhdf5" in (folder / "maps").read_text()
        if is_loaded and ticks > idle_since.setdefault(page_faults, ticks) + 20:
            return
        time.sleep(0.05)
    pytest.skip("this version of HDF5 refuses the file, and does not hang")


@pytest.mark.skipif(sys.platform != "linux", reason="it looks into /proc")
@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_ends_a_run_that_hangs_in_hdf5(number, save, tmp_path):
    """HDF5 loops for ever on an entry of size 0 in the heap that holds strings."""
    texts = ["a"] * 20_000 + ["the last"]
    path = save({"state": texts, "logp": np.zeros(len(texts))})
    data = bytearray(path.read_bytes())
    # The first heap is read when the file is opened, and the last only with the last rows.
    heap = data.find(b"GCOL") if number == signal.SIGINT else data.rfind(b"GCOL")
    data[heap + 16 : heap + 32] = bytes(16)
    path.write_bytes(data)
    with subprocess.Popen(
        [*BLEST, "estimate", path, "-o", tmp_path / "result.json"],
        env=ENVIRONMENT,
        stderr=subprocess.DEVNULL,
        preexec_fn=lambda: signal.signal(number, signal.SIG_DFL),
    ) as process:
        try:
            wait_until_it_hangs(process)
            process.send_signal(number)
            assert process.wait(30) in (128 + number, -number)
        finally:
            process.kill()
    assert list(tmp_path.iterdir()) == [path]

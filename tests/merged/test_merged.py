import json

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import blest
from blest.jobs.whole import run_merge
from blest.options.keywords import parse_options
from blest.reading.inputs import Inputs
from tests.support import (
    CASES,
    PLAIN,
    PLAIN_VALUE,
    ROOT,
    Domain,
    assert_plain,
    assert_same,
    codes,
    run,
    select,
)

ROWS = Domain(500).rows(3000)
FIXTURES = ROOT / "tests" / "fixtures"


@pytest.fixture
def merge(tmp_path):
    def to_file(data, **options):
        path = tmp_path / f"merged{len(list(tmp_path.iterdir()))}.parquet"
        run_merge(Inputs(data), parse_options(**options), str(path))
        return path

    return to_file


@pytest.mark.parametrize("options", [{}, {"hash": True}, {"varying_f": True}])
def test_any_tree_of_merges_gives_the_estimate_of_the_whole(options, merge, write):
    rows = ROWS | {"f": ROWS["f"] + np.sin(np.arange(3000)) * ("varying_f" in options)}
    a, b, c, d = (write(select(rows, i)) for i in np.split(np.arange(3000), [1, 900, 900]))
    whole = blest.estimate(rows, **options)
    ab, cd, empty = (merge(part, **options) for part in ([a, b], [d, c], [c]))
    assert_same(blest.estimate(merge([cd, empty, ab])), whole)
    assert_same(blest.estimate([empty, merge([b, cd], **options), a], **options), whole)
    assert pq.read_metadata(merge([ab, cd])).num_rows == whole.M


def test_the_command_writes_a_plain_sample(tmp_path):
    done = run(
        "merge", "-o", tmp_path / "m.parquet", stdin=(CASES / "row_per_draw.csv").read_bytes()
    )
    table = pq.read_table(tmp_path / "m.parquet")
    assert (done.returncode, done.out, table.column_names) == (
        0,
        "",
        ["state", "count", "logp", "f"],
    )
    assert_plain(blest.estimate(table.replace_schema_metadata()))


def test_a_merged_file_needs_none_of_the_flags_that_made_it(merge):
    data = {
        "s1": [0, 0, 1, 1, 2],
        "s2": [0, 1, 0, 1, 0],
        "n": PLAIN["count"],
        "E": [-8, -6, -4, -2, 0],
    }
    data |= {
        "count": PLAIN["f"],
        "state": [5, 4, 3, 2, 1],
        "logp": [[1, 2]] * 5,
        "p": [0, 1, 0, 1, 1],
    }
    options = {"state": "s?", "count": "n", "energy": "E", "beta": 0.3}
    result = blest.estimate(merge(data, **options))
    assert_same(result, blest.estimate(data, **options))
    assert result.columns.beta == 0.3


@pytest.mark.parametrize(
    "states",
    [
        [-1, 2**64 - 1, 2**70, 0, 1],
        [b"\xff", b"", b"a", b" a", b"1e+20"],
        [b"1e+20", b"", b"#", b" ", b"Total"],
    ],
)
def test_odd_states_survive(states, merge):
    data = PLAIN | {"state": states}
    assert_plain(blest.estimate(path := merge(data)))
    assert blest.estimate([path, merge(path)]).M == 5


@pytest.mark.parametrize("varying", [False, True])
def test_many_observables_are_packed_and_keep_their_names(varying, merge):
    data = ROWS | {f"g{i}": ROWS["f"] ** 2 + i for i in range(200)} | {"count": np.ones(3000, int)}
    path = merge(data, varying_f=varying)
    assert len(pq.read_schema(path)) == 4 + varying
    assert_same(blest.estimate(merge(path)), blest.estimate(data, varying_f=varying))
    assert list(blest.estimate(path, f="g19?").estimates) == [f"g{i}" for i in range(190, 200)]


def test_a_column_that_varies_in_one_shard_only_is_left_out_of_all(merge):
    varies = merge({"state": [1, 1], "p": [1, 1], "f": [2, 2], "step": [0, 1]})
    single = merge({"state": [2], "p": [1], "f": [3], "step": [2]})
    for paths in ([varies, single], [single, varies], merge([single, varies])):
        assert list(blest.estimate(paths).estimates) == ["f"]
    assert "column-varies" in codes(blest.estimate([single, varies]))


def test_hashed_and_whole_states_never_count_twice(merge, write):
    whole, hashed = write(ROWS), merge(ROWS, hash=True)
    for paths in ([whole, hashed], [hashed, whole], [merge(ROWS), hashed]):
        with pytest.raises(blest.InputError, match="hash=True"):
            blest.estimate(paths)
        assert len(set(ROWS["state"])) == blest.estimate(paths, hash=True).M


def test_the_digest_is_blake2b_of_the_states_text(merge):
    from hashlib import blake2b

    for state, text in ([12], b"12"), (["12"], b"12"), (np.array([[1, -1]]), b"1,-1"):
        table = pq.read_table(merge({"state": state, "p": [1]}, hash=True))
        assert table["state"].to_pylist() == [blake2b(text, digest_size=16).digest()]


def test_temperatures_cannot_be_pooled_through_a_merge(merge):
    paths = [merge({"state": [i], "energy": [1]}, beta=beta) for i, beta in enumerate([0.3, 0.4])]
    with pytest.raises(blest.InputError, match="different temperatures"):
        blest.estimate(paths)


def test_an_output_in_an_input_folder_is_not_read_as_an_input(write):
    folder = write(PLAIN, "runs/0.csv").parent
    for _ in range(2):
        run_merge(Inputs(folder), parse_options(), str(folder / "all.parquet"))
    assert_plain(blest.estimate(folder / "all.parquet"))
    with pytest.raises(blest.UsageError, match="would overwrite an input"):
        run_merge(Inputs(folder / "all.parquet"), parse_options(), str(folder / "all.parquet"))


def test_doubts_about_the_rows_outlast_merging(merge):
    assert "rows-skipped" in codes(
        blest.estimate(merge(merge(CASES / "killed_job.csv", skip_bad_rows=True)))
    )
    assert "unknown-spread" in codes(blest.estimate(merge(PLAIN, varying_f=True)))
    rows = Domain(20).rows(10_000)
    rows["f"] += 1000 + np.sin(np.arange(10_000)) / 1000
    assert "rounding-matters" in codes(blest.estimate(merge(rows)))


def test_a_flipped_bit_is_an_error(merge):
    path = merge(ROWS)
    data = bytearray(path.read_bytes())
    data[len(data) // 2] ^= 1
    path.write_bytes(data)
    with pytest.raises(blest.InputError, match="damaged"):
        blest.estimate(path)


def test_a_later_format_is_refused_by_name():
    table = pa.table(PLAIN, metadata={"blest": json.dumps({"format_version": 4})})
    with pytest.raises(blest.InputError, match="format version 4"):
        blest.estimate(table)


def test_format_1():
    """These files must open in every release. Never write them again."""
    assert_plain(blest.estimate(FIXTURES / "format1.parquet"))
    assert blest.estimate([FIXTURES / "format1.parquet", CASES / "plain.csv"]).M == 5


def test_format_1_with_hashes_vectors_and_spreads(write):
    text = "state,energy,f[0],f[1]\na,1,0,5\nb,2,1,6\na,1,2,7\nc,3,3,9\na,1.000001,7,8\n"
    options, stored = (
        {"beta": 0.5, "hash": True, "varying_f": True},
        FIXTURES / "format1_full.parquet",
    )
    assert_same(blest.estimate(stored), blest.estimate(write(text), **options))
    assert blest.estimate([stored, write(text)], **options).M == 3
    assert "rows-skipped" in codes(blest.estimate(stored))


def test_format_1_with_packed_observables():
    result = blest.estimate(FIXTURES / "format1_packed.parquet")
    assert list(result.estimates) == [f"g{i}" for i in range(130)]
    assert result.estimates["g129"].value == pytest.approx(PLAIN_VALUE + 129)

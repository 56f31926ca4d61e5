"""Arrow's IPC files and streams, and JSON."""

import gzip
import json

import pyarrow as pa
import pytest

import blest
from tests.support import PLAIN, Domain, assert_plain, assert_same, codes

RECORDS = pa.table(PLAIN).to_pylist()


def ipc(new, columns=PLAIN, rows=2, **options):
    table, sink = pa.table(columns), pa.BufferOutputStream()
    with new(sink, table.schema, options=pa.ipc.IpcWriteOptions(**options)) as writer:
        writer.write_table(table, rows)
    return sink.getvalue().to_pybytes()


def lines(records, end="\n"):
    return "".join(json.dumps(record) + end for record in records).encode()


CATEGORIES = PLAIN | {"state": pa.array(PLAIN["state"]).dictionary_encode()}
FILES = {
    "file": ipc(pa.ipc.new_file),
    "compressed file": ipc(pa.ipc.new_file, CATEGORIES, compression="lz4"),
    "stream": ipc(pa.ipc.new_stream, CATEGORIES),
    "lines": lines(RECORDS),
    "lines from Windows": b"\xef\xbb\xbf" + lines(RECORDS, "\r\n\r\n").strip(),
    "array": json.dumps(RECORDS, indent=2).encode(),
}


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
@pytest.mark.parametrize("kind", FILES)
def test_files_are_known_by_their_content(kind, pack, write):
    assert_plain(blest.estimate(write(pack(FILES[kind]))))


def test_files_larger_than_the_memory(write):
    rows = Domain(500).rows(12_000)
    records, expected = pa.table(rows).to_pylist(), blest.estimate(rows)
    files = ipc(pa.ipc.new_file, rows, 12_000), ipc(pa.ipc.new_stream, rows, 7)
    for data in (*files, lines(records), json.dumps(records).encode()):
        assert_same(blest.estimate(write(data), memory="1M"), expected)


@pytest.mark.parametrize("kind", ["file", "stream", "array"])
def test_a_file_that_is_cut_short(kind, write):
    for size in (40, len(FILES[kind]) // 2, -9, -1):
        with pytest.raises(blest.InputError, match="cut short"):
            blest.estimate(write(FILES[kind][:size]))


def test_a_stream_without_its_end_marker_is_read_with_a_note(write):
    result = blest.estimate(write(FILES["stream"][:-8]))
    assert_plain(result)
    assert codes(result) - codes(blest.estimate(write(FILES["stream"]))) == {"unclosed-stream"}


@pytest.mark.parametrize("method", ["write_ipc", "write_ipc_stream"])
def test_128_bit_integers_are_not_called_damage(method, tmp_path):
    import polars as pl

    frame = pl.DataFrame(PLAIN | {"state": pl.Series(range(5), dtype=pl.Int128)})
    getattr(frame, method)(path := tmp_path / "a.arrow")
    with pytest.raises(blest.InputError, match=r"128-bit integers.*\n.*Parquet"):
        blest.estimate(path)


@pytest.mark.parametrize("kind", ["file", "stream"])
def test_concatenated_files_are_refused(kind, write):
    with pytest.raises(blest.InputError, match="several Arrow files"):
        blest.estimate(write(2 * FILES[kind]))


@pytest.mark.parametrize("late", [0, 2000])
def test_json_states_are_exact_whatever_came_before(late, write, read):
    states = [7] * late + [2**53 + 1, 2**64 - 1, -1, 2**200 + 1, "011", 11, 12.0, [1, 2**70]]
    found = read(
        write(lines({"state": s, "logp": 0, "f": i % 3 or 0.5} for i, s in enumerate(states)))
    )
    assert found.states == [*map(str, states[:-2]), "12", f"1,{2**70}"]
    assert found.values["f"].tolist() == [i % 3 or 0.5 for i in range(len(states))]


def test_json_text_that_looks_like_dates_or_numbers_stays_text(write, read):
    states = ["2020-01-01", "2020-01-01 00:00:00", "011", "11"]
    assert read(write(lines({"state": s, "logp": 0} for s in states))).states == states


def test_json_vectors_and_complex_numbers(write, read):
    records = [
        {"state": {"b": i, "a": 0}, "p": 1, "v": [i, 0.5], "z": {"re": i, "im": 2}} for i in (1, 3)
    ]
    found = read(write(lines(records)))
    assert found.states == ["0,1", "0,3"]
    values = {name: found.values[name].tolist() for name in ("v[0]", "z_real", "z_imag")}
    assert values == {"v[0]": [1, 3], "z_real": [1, 3], "z_imag": [2, 2]}


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ('{"state": 1, "logp": 0, "f": 1', "line 3002: .* is not JSON"),
        ("null", "line 3002: 'null' is not an object"),
        ('{"state": 1, "logp": 0}', "line 3002, column 'f'"),
        ('{"state": 1, "logp": "low", "f": 1}', "line 3002, column 'logp': 'low'"),
        ('{"state": 1, "logp": 0, "f": NaN}', "line 3002, column 'f'"),
    ],
)
def test_a_bad_line_is_named_or_skipped(line, cause, write):
    good = lines({"state": i % 2, "logp": 0, "f": 1} for i in range(3000))
    path = write(b"\n" + good + line.encode() + b"\n" + good)
    with pytest.raises(blest.InputError, match=cause):
        blest.estimate(path, memory="1M")
    assert blest.estimate(path, memory="1M", skip_bad_rows=True).N == 6000


def test_a_key_that_comes_late_is_never_passed_over(write):
    first = [{"state": i % 2, "logp": 0, "f": 1} for i in range(300)]
    assert "column-ignored" in codes(blest.estimate(write(lines([*first, first[0] | {"g": 1}]))))
    with pytest.raises(blest.InputError, match="line 301, key 'count'"):
        blest.estimate(write(lines([*first, first[0] | {"count": 9}])))

"""Many small files give what one file of their rows gives, and keep their own faults."""

import pyarrow as pa
import pyarrow.parquet
import pytest

import blest
from tests.support import Domain, assert_same, codes

ROWS = Domain().rows(1200)
LINES = [f"{s},{p!r},{f!r}\n" for s, p, f in zip(*(v.tolist() for v in ROWS.values()), strict=True)]


def shards(write, change=str):
    texts = ["state,logp,f\n" + "".join(LINES[i : i + 30]) for i in range(0, len(LINES), 30)]
    texts[30] = change(texts[30])
    return [write(text, f"{i}.csv") for i, text in enumerate(texts)]


@pytest.mark.parametrize(
    "change",
    [
        str,
        lambda text: text + "\n# done\n",
        lambda text: text.replace("\n", "\n\n"),
        lambda text: text.replace(",", ";").replace(".", ","),
        lambda text: "".join(",".join(row.split(",")[::-1]) + "\n" for row in text.split()),
    ],
)
def test_shards_equal_the_whole(change, write):
    assert_same(blest.estimate(shards(write, change)), blest.estimate(ROWS))


def test_a_fault_names_its_own_shard(write):
    with pytest.raises(blest.InputError, match=r"30\.csv, line 32, column 'f'"):
        blest.estimate(shards(write, lambda text: text + "7,-1,oops\n"))


@pytest.mark.parametrize(
    ("change", "code"),
    [
        (lambda text: text + "total,-9,1\n", "total-row"),
        (lambda text: text.replace("\n", "\n+").removesuffix("+"), "state-spelling"),
        (str.rstrip, "unterminated-line"),
    ],
)
def test_doubts_about_one_shard_are_voiced(change, code, write):
    assert code in codes(blest.estimate(shards(write, change)))


def parquet_shards(folder, change=lambda table: table):
    tables = [pa.table(ROWS).slice(i, 30) for i in range(0, len(LINES), 30)]
    tables[30] = change(tables[30])
    for i, table in enumerate(tables):
        pyarrow.parquet.write_table(table, folder / f"{i}.parquet", row_group_size=20)
    return folder


@pytest.mark.parametrize(
    "change",
    [
        lambda table: table,
        lambda table: table.select([2, 1, 0]),
        lambda table: table.set_column(0, "state", table["state"].cast(pa.string())),
        lambda table: table.append_column("count", [[1] * 30]),
    ],
)
def test_parquet_shards_equal_the_whole(change, tmp_path):
    assert_same(blest.estimate(parquet_shards(tmp_path, change)), blest.estimate(ROWS))


def test_a_fault_names_its_own_parquet_shard(tmp_path):
    folder = parquet_shards(tmp_path, lambda t: t.set_column(2, "f", [[1.0] * 29 + [None]]))
    with pytest.raises(blest.InputError, match=r"30\.parquet, row 30, column 'f'"):
        blest.estimate(folder)

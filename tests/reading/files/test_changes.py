"""Files that change while they are read."""

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import blest
from blest.machine.limits import MIB
from blest.machine.resources import Resources
from blest.options.stages import ReadOptions
from blest.reading.inputs import Inputs
from blest.reading.schema import Schema

ROW = b"1,0.0,2\n"
TEXT = b"state,logp,f\n" + ROW * 40_000


def draws_despite(change, path):
    draws = 0
    for source in Inputs(path).row_sources(Schema(ReadOptions()), Resources(1, MIB, None)):
        for piece in source.pieces:
            if not draws:
                change(path)
            draws += sum(batch.rows.draws for batch in piece())
    return draws


def replace(path):
    path.with_name("new").write_bytes(TEXT + ROW)
    path.with_name("new").replace(path)


def grow(path):
    with path.open("ab") as file:
        file.write(ROW)


@pytest.mark.parametrize(
    ("change", "how"),
    [
        (lambda path: path.write_bytes(TEXT[: -8 * 999]), "shrank"),
        (lambda path: path.write_bytes(TEXT.replace(b"1,", b"2,") + ROW), "was replaced"),
        (replace, "was replaced"),
    ],
)
def test_text_that_changes(change, how, write):
    with pytest.raises(blest.InputError, match=f"{how} while it was being read"):
        draws_despite(change, write(TEXT))


def test_a_file_may_grow_or_be_deleted(write):
    assert draws_despite(grow, write(TEXT)) == 40_001
    assert draws_despite(lambda path: path.unlink(), write(TEXT)) == 40_000


def test_parquet_that_shrinks_is_not_called_damaged(tmp_path):
    table = pa.table({"state": np.arange(90_000), "logp": np.zeros(90_000)})
    pq.write_table(table, path := tmp_path / "a.parquet", row_group_size=9000)
    with pytest.raises(blest.InputError, match="shrank"):
        draws_despite(lambda path: path.write_bytes(b""), path)

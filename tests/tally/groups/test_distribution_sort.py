import numpy as np
import pytest

from blest.arrays.arrow import to_arrow, to_numpy
from blest.machine.resources import Resources
from blest.records.rows import Rows
from blest.tally.groups.distribution_sort import Spool
from blest.tally.spill import Spilled
from blest.tally.state_table import load


@pytest.mark.parametrize(("memory", "on_disk"), [(2**30, False), (2**20, True)])
@pytest.mark.parametrize("buckets", [1, 16, 17, 300])
def test_rows_reach_their_bucket_in_their_order(memory, on_disk, buckets):
    bucket = np.random.default_rng(buckets).integers(buckets, size=60_000)
    spool = Spool(Resources(1, memory, None))
    for rows in np.split(np.arange(len(bucket)), 20):
        spool.add(Rows(to_arrow(rows), None, rows[None] * 0.5, group=bucket[rows]))
    piles = spool.into_buckets(lambda rows: rows.group, buckets)
    assert len(piles) == buckets
    for number, pile in enumerate(piles):
        assert {isinstance(part, Spilled) for part in pile} == {on_disk}
        keys = np.concatenate([to_numpy(load(part).keys) for part in pile])
        values = np.concatenate([load(part).values[0] for part in pile])
        assert keys.tolist() == (2 * values).tolist() == np.flatnonzero(bucket == number).tolist()

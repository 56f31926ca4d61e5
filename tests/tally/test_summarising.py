"""What is noted of a batch while its rows are in their order."""

import numpy as np

from blest.arrays.arrow import to_arrow
from blest.records.rows import Batch, Rows
from blest.records.summary import RowSummary
from blest.tally.inspection.summarising import Origin, summarise


def test_rows_with_a_count_of_zero_leave_no_trace():
    rng = np.random.default_rng(0)
    states, counts = rng.integers(50, size=900), rng.integers(2, size=900)
    rows = Rows(to_arrow(states), counts, np.sqrt(states)[None])
    drawn = rows.take(np.flatnonzero(counts)).without_ones()
    mixed, plain = (summarise(Batch(part), Origin("a", False)) for part in (rows, drawn))
    assert mixed.draws == counts.sum()
    assert mixed.order == plain.order
    assert mixed.order.neighbours == counts.sum() - 1
    assert np.array_equal(mixed.windows.marks().data, plain.windows.marks().data)
    assert np.array_equal(mixed.neighbours.marks().data, plain.neighbours.marks().data)


def test_the_sketches_of_many_ensembles_share_a_budget():
    rng = np.random.default_rng(0)
    rows = Rows(to_arrow(rng.integers(10**9, size=1000)), None, rng.normal(size=(1, 1000)))
    alone = summarise(Batch(rows), Origin("a", False))
    many = RowSummary(ensembles=dict.fromkeys(range(1000), RowSummary()))
    thinned = many.plus(alone.in_ensemble(7)).ensembles[7]
    assert thinned.neighbours.size < 200 < 900 < alone.neighbours.size
    assert thinned.neighbours.rows == 1000

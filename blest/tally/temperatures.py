"""The rows of a scan, which the tally keeps apart by temperature."""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from blest.arrays import to_arrow
from blest.records.hashing import group
from blest.records.rows import Rows
from blest.records.summary import check_temperatures


def by_temperature(rows: Rows) -> Iterator[tuple[float | None, Rows]]:
    """The rows at each β, in their order. Outside a scan there is one part, at None."""
    if not rows.size:
        return
    if rows.beta is None or (rows.beta == rows.beta[0]).all():
        yield None if rows.beta is None else float(rows.beta[0]), rows
        return
    chosen, index = group(to_arrow(rows.beta.view(np.uint64)))
    check_temperatures(len(chosen))
    betas, index = rows.beta.take(chosen).tolist(), index.astype(np.uint16)
    rows, ends = rows.take(np.argsort(index, kind="stable")), np.cumsum(np.bincount(index))
    for beta, (start, stop) in zip(betas, pairwise([0, *ends.tolist()]), strict=True):
        yield beta, rows.slice(start, stop)

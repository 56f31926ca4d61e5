"""Join small files of one layout into one source, so that each step runs once for all of them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import accumulate, pairwise
from typing import Any, NamedTuple

import numpy as np

from blest.reading import state_keys
from blest.reading.cells import Layout
from blest.records.rows import Batch, RowSource

_LEFT_ALONE = 16  # so few files cost little, and a message about them can name each
_OVERHEAD = 2**15  # bytes that a waiting file holds besides its rows


class Shard(NamedTuple):
    """All the rows of a small file, not yet checked."""

    content: Any  # in whatever form its reader's `join` takes
    rows: int
    size: int  # in bytes
    layout: Layout
    form: object  # what else two shards must share to be joined
    # Returns the batch that the contents of such shards make together, or None if any row is bad.
    join: Callable[[Sequence[Any]], Batch | None]


def joined(sources: Iterable[tuple[RowSource, Shard | None]], size: int) -> Iterator[RowSource]:
    """Yield the sources in their order, with runs of shards joined up to about `size` bytes.

    Each source comes with its shard, or with None if it must be read by itself.
    """
    run: list[tuple[RowSource, Shard]] = []
    held_bytes = 0
    for number, (source, shard) in enumerate(sources):
        if run and not (shard and held_bytes < size and _alike(run[0][1], shard)):
            yield _as_one(run)
            run, held_bytes = [], 0
        if shard and number >= _LEFT_ALONE:
            run.append((source, shard))
            held_bytes += shard.size + _OVERHEAD
        else:
            yield source
    if run:
        yield _as_one(run)


def _alike(first: Shard, second: Shard) -> bool:
    """Return whether two shards have the same layout and form, and so can be joined."""
    pairs: Iterable[tuple[Any, Any]] = zip(first.layout, second.layout, strict=True)
    return first.form == second.form and all(
        a is b or (np.array_equal(a, b) if isinstance(a, np.ndarray) else a == b) for a, b in pairs
    )


def _as_one(run: list[tuple[RowSource, Shard]]) -> RowSource:
    """Return one source for a run of shards, named after the first and the last."""
    first, last = run[0][0], run[-1][0]
    name = first.name if len(run) == 1 else f"the files from {first.name} to {last.name}"
    return first._replace(name=name, pieces=[partial(_batches, run)])


def _batches(run: list[tuple[RowSource, Shard]]) -> Iterator[Batch]:
    """Yield one batch if every row is good. Else read file by file, to say where a fault is."""
    shards = [shard for _, shard in run]
    edges = list(accumulate((shard.rows for shard in shards), initial=0))
    batch = shards[0].join([shard.content for shard in shards])
    if batch and batch.size == edges[-1]:
        in_order = batch.rows.keys
        keys = [in_order[start:stop] for start, stop in pairwise(edges)]
        # A file's spelling is judged by its first rows, and a row of totals by being its last.
        one_spelling = len(set(map(state_keys.spelling, keys))) == 1
        if one_spelling and not any(map(state_keys.names_totals, keys)):
            yield batch
            return
    for source, _ in run:
        for piece in source.pieces:
            yield from piece()

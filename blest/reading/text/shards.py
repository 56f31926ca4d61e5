"""Small text files of one layout as one source: each step then costs once for all of them."""

from collections.abc import Iterable, Iterator
from functools import partial
from itertools import accumulate, pairwise

import numpy as np

from blest.reading import state_keys
from blest.reading.text.chunks import Chunk
from blest.reading.text.text_file import ChunkParser, Shard
from blest.records.rows import Batch, RowSource

_LEFT_ALONE = 16  # so few files cost little, and a message about them can name each


def joined(sources: Iterable[tuple[RowSource, Shard | None]], size: int) -> Iterator[RowSource]:
    """The sources in their order, with runs of shards joined up to about `size` bytes."""
    run: list[tuple[RowSource, Shard]] = []
    held = 0
    for number, (source, shard) in enumerate(sources):
        if run and not (shard and held < size and _alike(run[0][1], shard)):
            yield _as_one(run)
            run, held = [], 0
        if shard and number >= _LEFT_ALONE:
            run.append((source, shard))
            held += len(shard.chunk.data)
        else:
            yield source
    if run:
        yield _as_one(run)


def _alike(first: Shard, other: Shard) -> bool:
    def traits(parser: ChunkParser) -> tuple[object, ...]:
        dialect, layout = parser.dialect, parser.layout
        parts = (part.tolist() if isinstance(part, np.ndarray) else part for part in layout)
        return dialect.delimiter, dialect.notation, dialect.comments, *parts

    return traits(first.parser) == traits(other.parser)


def _as_one(run: list[tuple[RowSource, Shard]]) -> RowSource:
    first, last = run[0][0], run[-1][0]
    name = first.name if len(run) == 1 else f"the files from {first.name} to {last.name}"
    return first._replace(name=name, pieces=[partial(_batches, [shard for _, shard in run])])


def _batches(shards: list[Shard]) -> Iterator[Batch]:
    """All at once if each line is a good row. Else one by one, so that a fault has its place."""
    lines = (shard.chunk.last_line - shard.chunk.line + 1 for shard in shards)
    edges = list(accumulate(lines, initial=0))
    whole = Chunk(b"".join(shard.chunk.data for shard in shards), 1, edges[-1])
    batch = shards[0].parser.by_arrow(whole)
    if batch and batch.rows.size == edges[-1]:
        keys = [batch.rows.keys[start:stop] for start, stop in pairwise(edges)]
        # These two are judged by a file's first rows and by its last.
        one_spelling = len(set(map(state_keys.spelling, keys))) == 1
        if one_spelling and not any(map(state_keys.names_totals, keys)):
            yield batch
            return
    for parser, chunk in shards:
        yield from parser.batches(chunk, ())

"""Arrow's record batches as a table's contents, cut and gathered into runs of a useful size."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain

import pyarrow as pa

from blest.reading.typed.arrow_types import concatenated, decoded_bytes
from blest.reading.typed.record_batches import BATCH_ROWS, SAMPLE_ROWS, RecordBatch
from blest.reading.typed.typed_table import Contents, Run

_SMALL_BATCH_ROWS = 2**14
_MOST_GATHERED = 2**12  # batches in one run

ArrowColumns = Sequence[pa.Array]


def streamed(
    schema: pa.Schema, batches: Iterable[pa.RecordBatch], piece: int, rows: int | None = None
) -> Contents:
    """Make a table of batches, of which only the first are read before the columns have roles.

    `piece` is the number of bytes in a run, and `rows` the number of all rows, if it is known.
    """
    rest, head, size = filter(len, batches), [], 0
    while size < SAMPLE_ROWS and (batch := next(rest, None)) is not None:
        head.append(batch)
        size += len(batch)
    sample = [pa.nulls(0, field.type) for field in schema]
    if head:
        first_rows = concatenated([batch[:SAMPLE_ROWS].columns for batch in head])
        sample = [column[:SAMPLE_ROWS] for column in first_rows]

    def runs(columns: Sequence[int]) -> Iterator[Run]:
        # Each of the first batches is let go once it has been handed out.
        whole = chain((head.pop(0) for _ in range(len(head))), rest)
        return runs_of(([batch.column(i) for i in columns] for batch in whole), piece, 1, rows)

    shape = None if rows is None else (rows,)
    return Contents(schema.names, sample, bool(head), runs, schema.metadata, shape)


def runs_of(
    batches: Iterable[ArrowColumns], piece: int, first_row: int, all_rows: int | None
) -> Iterator[Run]:
    """Cut and gather batches of any size into runs of about `piece` bytes.

    `first_row` is the number that messages give their first row. `all_rows` is the length of the
    whole input, if it is known, from which progress is reckoned.
    """
    parts: list[ArrowColumns] = []
    size = rows = 0

    def run() -> Run:
        done = (first_row - 1 + rows) / all_rows if all_rows else 0.0
        return Run(partial(numbered, parts, first_row), done)

    for batch in batches:
        for part, part_size in _cut(batch, piece):
            if parts and (size + part_size > piece or len(parts) >= _MOST_GATHERED):
                yield run()
                parts, size, first_row, rows = [], 0, first_row + rows, 0
            parts.append(part)
            size, rows = size + part_size, rows + len(part[0])
    if parts:
        yield run()


def _cut(arrays: ArrowColumns, piece: int) -> Iterator[tuple[ArrowColumns, int]]:
    """Halve a batch until each part has at most `piece` bytes. Yield each with its size."""
    rows = len(arrays[0])
    size = 0 if rows > BATCH_ROWS else sum(map(decoded_bytes, arrays))
    if rows <= 1 or 0 < size <= piece:
        yield arrays, size
        return
    step = BATCH_ROWS if rows > BATCH_ROWS else (rows + 1) // 2
    for start in range(0, rows, step):
        yield from _cut([array[start : start + step] for array in arrays], piece)


def numbered(batches: Iterable[ArrowColumns], first_row: int) -> Iterator[RecordBatch]:
    """Number the rows, and join small batches, since each costs as much as thousands of rows."""
    parts: list[ArrowColumns] = []
    rows = 0
    for arrays in chain(batches, [None]):
        if arrays is not None:
            parts.append(arrays)
            rows += len(arrays[0])
        if rows and (arrays is None or rows >= _SMALL_BATCH_ROWS):
            yield RecordBatch(concatenated(parts), range(first_row, first_row + rows))
            parts, first_row, rows = [], first_row + rows, 0

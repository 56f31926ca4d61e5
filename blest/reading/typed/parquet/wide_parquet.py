"""Read Parquet with more columns than the memory allows to be open at once.

Each open column holds a dictionary and a page, of a megabyte or so each. So a wide row group is
read a few columns at a time into scratch space, and comes back from there by rows.
"""

from collections.abc import Iterable, Iterator

import pyarrow as pa

from blest.machine.scratch import scratch_errors, scratch_file, write_all
from blest.reading.typed.arrow_streams import ArrowColumns
from blest.reading.typed.arrow_types import decoded

_PAGE, _COPIES = 2**20, 3


def columns_at_once(rows: int, memory: int) -> int:
    """Return how many columns of a row group with so many rows can be open in `memory` bytes."""
    return max(8, memory // (_COPIES * min(8 * rows + 1, _PAGE)))


def rejoined(
    groups: Iterable[Iterable[ArrowColumns]], scratch: str | None
) -> Iterator[ArrowColumns]:
    """Yield the batches of several groups of columns side by side, by way of a scratch file.

    All groups must break into batches at the same rows.
    """
    with scratch_file(scratch) as file:
        stored: list[list[tuple[pa.Schema, int, int]]] = []
        for group in groups:
            stored.append([])
            schema = None
            for arrays in group:
                batch = pa.RecordBatch.from_arrays([*map(decoded, arrays)], [""] * len(arrays))
                data, schema = batch.serialize(), schema or batch.schema
                with scratch_errors(scratch):
                    stored[-1].append((schema, file.tell(), data.size))
                    write_all(file, memoryview(data))
        for parts in zip(*stored, strict=True):
            columns = []
            for schema, offset, size in parts:
                with scratch_errors(scratch):
                    file.seek(offset)
                    columns += pa.ipc.read_record_batch(file.read(size), schema).columns
            yield columns

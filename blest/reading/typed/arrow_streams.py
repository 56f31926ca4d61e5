"""Arrow's record batches, as they come from a table, a stream or an IPC (Feather) file."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain

import pyarrow as pa

from blest.errors import InputError
from blest.reading.files.byte_stream import Stream
from blest.reading.typed.arrow_types import concatenated, decoded_bytes
from blest.reading.typed.flatbuffer import end_of_blocks
from blest.reading.typed.record_batches import BATCH_ROWS, SAMPLE_ROWS, RecordBatch
from blest.reading.typed.typed_table import Contents, Run

FILE_MAGIC = rb"ARROW1(\0\0|\0?\Z)"
STREAM_MAGIC = rb"\xff{4}...\0"

_END_OF_STREAM = b"\xff\xff\xff\xff\0\0\0\0"
_MOST_PADDING = 128
_SMALL_ROWS, _MOST_GATHERED = 2**14, 2**12

ArrowColumns = Sequence[pa.Array]


def streamed(
    schema: pa.Schema, batches: Iterable[pa.RecordBatch], piece: int, rows: int | None = None
) -> Contents:
    """Only the first batches are read before the columns have their roles."""
    rest, head, size = filter(len, batches), [], 0
    while size < SAMPLE_ROWS and (batch := next(rest, None)) is not None:
        head.append(batch)
        size += len(batch)
    sample = [pa.nulls(0, field.type) for field in schema]
    if head:
        sample = [a[:SAMPLE_ROWS] for a in concatenated([b[:SAMPLE_ROWS].columns for b in head])]

    def runs(columns: Sequence[int]) -> Iterator[Run]:
        whole = chain((head.pop(0) for _ in range(len(head))), rest)
        return runs_of(([batch.column(i) for i in columns] for batch in whole), piece, 1, rows)

    shape = None if rows is None else (rows,)
    return Contents(schema.names, sample, bool(head), runs, schema.metadata, shape)


def runs_of(
    batches: Iterable[ArrowColumns], piece: int, first_row: int, all_rows: int | None
) -> Iterator[Run]:
    """Cut and gather batches of any size into runs of about `piece` bytes."""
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
    rows = len(arrays[0])
    size = 0 if rows > BATCH_ROWS else sum(map(decoded_bytes, arrays))
    if rows <= 1 or 0 < size <= piece:
        yield arrays, size
        return
    step = BATCH_ROWS if rows > BATCH_ROWS else (rows + 1) // 2
    for start in range(0, rows, step):
        yield from _cut([array[start : start + step] for array in arrays], piece)


def numbered(batches: Iterable[ArrowColumns], first_row: int) -> Iterator[RecordBatch]:
    """Small batches are joined, since each costs as much as thousands of rows."""
    parts: list[ArrowColumns] = []
    rows = 0
    for arrays in chain(batches, [None]):
        if arrays is not None:
            parts.append(arrays)
            rows += len(arrays[0])
        if rows and (arrays is None or rows >= _SMALL_ROWS):
            yield RecordBatch(concatenated(parts), range(first_row, first_row + rows))
            parts, first_row, rows = [], first_row + rows, 0


def _validated(batch: pa.RecordBatch) -> pa.RecordBatch:
    """Arrow trusts a file's offsets, and would read beyond its buffers."""
    batch.validate(full=True)
    return batch


def _several(name: str) -> InputError:
    return InputError(
        f"{name} goes on after its end, as when several Arrow files are joined with cat.\n"
        "Name each as its own input, or join them with blest merge."
    )


def ipc_file(file: pa.NativeFile, name: str, piece: int) -> Contents:
    reader = pa.ipc.open_file(file)
    trailer = file.size() - len(b"sizeARROW1")
    footer = int.from_bytes(file.read_at(4, trailer), "little")
    end = end_of_blocks(file.read_at(footer, trailer - footer))
    # The last footer would describe the bytes of the first file, and leave the others out.
    if trailer - footer - end > (_MOST_PADDING if end else 2 * footer + _MOST_PADDING):
        raise _several(name)
    count = reader.num_record_batches
    batches = (_validated(reader.get_batch(i)) for i in range(count))
    return streamed(reader.schema, batches, piece)


class _Remembering:
    """A stream that keeps its last bytes."""

    closed = False

    def __init__(self, stream: Stream) -> None:
        self._stream, self.last = stream, b""

    def read(self, size: int) -> bytes:
        data = self._stream.read(size)
        self.last = (self.last + data[-8:])[-8:] if data or not size else b""
        return data

    def close(self) -> None:
        """The file belongs to whoever opened it."""


def ipc_stream(stream: Stream, name: str, piece: int) -> Contents:
    source = _Remembering(stream)
    reader = pa.ipc.open_stream(pa.PythonFile(source, mode="r"))

    def batches() -> Iterator[pa.RecordBatch]:
        yield from map(_validated, reader)
        if source.last != _END_OF_STREAM:
            raise EOFError("its writer did not close it")
        if stream.read(1):
            raise _several(name)

    return streamed(reader.schema, batches(), piece)

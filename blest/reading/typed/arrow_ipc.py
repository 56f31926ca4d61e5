"""Arrow's IPC formats: the file, which is also called Feather 2, and the stream."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import pyarrow as pa

from blest.errors import InputError
from blest.messages.parts import command
from blest.messages.warning_table import Finding
from blest.reading.files.byte_stream import Stream
from blest.reading.typed.arrow_streams import streamed
from blest.reading.typed.flatbuffer import end_of_blocks
from blest.reading.typed.record_batches import RecordBatch
from blest.reading.typed.typed_table import Contents, Run

_END_OF_STREAM = b"\xff\xff\xff\xff\0\0\0\0"
_MOST_PADDING = 128  # bytes between a file's last batch and its footer


def ipc_file(file: pa.NativeFile, name: str, piece: int) -> Contents:
    """Make a table of an IPC file, to be read `piece` bytes at a time."""
    reader = _opened(pa.ipc.open_file, file, name)
    footer_end = file.size() - len(b"sizeARROW1")
    footer_size = int.from_bytes(file.read_at(4, footer_end), "little")
    footer_start = footer_end - footer_size
    # Of joined files, the last footer would describe the bytes of the first, and leave a gap.
    # Without batches, the gap is the schema, which the footer holds too.
    batches_end = end_of_blocks(file.read_at(footer_size, footer_start)) or 2 * footer_size
    if footer_start - batches_end > _MOST_PADDING:
        raise _joined_files(name)
    batches = (_validated(reader.get_batch(i)) for i in range(reader.num_record_batches))
    return streamed(reader.schema, batches, piece)


def ipc_stream(stream: Stream, name: str, piece: int) -> Contents:
    """Make a table of an IPC stream. The format lets it end without its marker, which is noted."""
    source = _RememberingStream(stream)
    reader = _opened(pa.ipc.open_stream, pa.PythonFile(source, mode="r"), name)

    def batches() -> Iterator[pa.RecordBatch]:
        yield from map(_validated, reader)
        if stream.read(1):
            raise _joined_files(name)

    contents = streamed(reader.schema, batches(), piece)

    def runs(columns: Sequence[int]) -> Iterator[Run]:
        yield from contents.runs(columns)
        if source.last_bytes != _END_OF_STREAM:
            no_rows = [contents.sample[i][:0] for i in columns]
            note = RecordBatch(no_rows, (), findings=(Finding("unclosed-stream", name),))
            yield Run(lambda: [note])

    return contents._replace(runs=runs)


class _RememberingStream:
    """A stream that keeps the last bytes that were read, or none once a read has met its end."""

    closed = False

    def __init__(self, stream: Stream) -> None:
        self._stream, self.last_bytes = stream, b""

    def read(self, size: int) -> bytes:
        data, kept = self._stream.read(size), len(_END_OF_STREAM)
        self.last_bytes = (self.last_bytes + data[-kept:])[-kept:] if data or not size else b""
        return data

    def close(self) -> None:
        """Do nothing, since the file belongs to whoever opened it."""


def _opened(open_reader: Callable[[pa.NativeFile], Any], file: pa.NativeFile, name: str) -> Any:
    try:
        return open_reader(file)
    except pa.ArrowNotImplementedError as error:
        if "more than 64 bits" not in str(error):
            raise
        raise InputError(
            f"{name} has a column of 128-bit integers, as Polars writes, which pyarrow cannot read "
            "from Arrow IPC.\nCast it to text, or write the file as Parquet."
        ) from None


def _validated(batch: pa.RecordBatch) -> pa.RecordBatch:
    """Check a batch in full, since Arrow trusts a file's offsets and would read beyond them."""
    batch.validate(full=True)
    return batch


def _joined_files(name: str) -> InputError:
    return InputError(
        f"{name} goes on after its end, as when several Arrow files are joined with cat.\n"
        f"Name each as its own input, or join them with {command('merge')}."
    )

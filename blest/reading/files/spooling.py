"""Copy a stream to scratch space, for formats that cannot be read from front to back."""

from io import FileIO

from blest.machine.scratch import scratch_errors, scratch_file, write_all
from blest.reading.files.byte_stream import Readable


def spooled(stream: Readable, scratch: str | None) -> FileIO:
    """Return a nameless file with the rest of the stream. `scratch` is the user's folder."""
    file = scratch_file(scratch)
    try:
        while chunk := stream.read(2**20):
            with scratch_errors(scratch):
                write_all(file, chunk)
    except BaseException:
        file.close()
        raise
    file.seek(0)
    return file

"""Decompress valid archives that Arrow refuses: gzip padded with zeros, and long-window zstd."""

import os
import zlib
from collections.abc import Iterator

_BLOCK_BYTES = 2**20
_ARROWS_WINDOW = 2**27  # the longest window, in bytes, that Arrow's decoder accepts


def gunzip(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Yield the content of all members of a gzip file, less any zeros that it is padded with."""
    member = None
    for data in blocks:
        while data:
            if member is None:
                data = data.lstrip(b"\0")
                if not data:
                    break
                member = zlib.decompressobj(16 + zlib.MAX_WBITS)
            try:
                text = member.decompress(data, _BLOCK_BYTES)
            except zlib.error as error:
                cause = "out of memory" if "Error -4 " in str(error) else str(error)
                raise OSError(cause.rpartition(": ")[2]) from None
            if member.eof:
                data, member = member.unused_data, None
            else:
                data = member.unconsumed_tail
            if text:
                yield text
    if member:
        raise OSError("truncated")


def program_for_long_zstd(head: bytes) -> str | None:
    """Return the path of the zstd program, if the frame in `head` needs it and it is installed."""
    if len(head) < 18 or head[0] != 0x28:
        return None
    flags = head[4]
    if flags & 0x20:  # the window is the whole content, whose size follows (RFC 8878, 3.1.1.1)
        start = 5 + (0, 1, 2, 4)[flags & 3]
        window = int.from_bytes(head[start : start + (1 << (flags >> 6))], "little")
    else:
        window = (8 + (head[5] & 7)) << (7 + (head[5] >> 3))
    if window <= _ARROWS_WINDOW:
        return None
    from shutil import which

    return which("zstd")


def through_zstd(program: str, blocks: Iterator[bytes]) -> Iterator[bytes]:
    """Yield the content of a zstd file by piping its blocks through the program."""
    from select import select
    from subprocess import PIPE, Popen

    command = [program, "--decompress", "--stdout", "--quiet", "--long=31"]
    with Popen(command, bufsize=0, stdin=PIPE, stdout=PIPE, stderr=PIPE) as zstd:
        assert zstd.stdin and zstd.stdout and zstd.stderr  # noqa: PT018
        os.set_blocking(zstd.stdin.fileno(), False)
        data = b""
        while True:
            if select([zstd.stdout], [] if zstd.stdin.closed else [zstd.stdin], [])[0]:
                if not (text := zstd.stdout.read(_BLOCK_BYTES)):
                    break
                yield text
            elif data := data or next(blocks, b""):
                try:
                    data = data[zstd.stdin.write(data) or 0 :]
                except BrokenPipeError:  # it gave up, and says why below
                    zstd.stdin.close()
            else:
                zstd.stdin.close()
        zstd.stdin.close()
        cause = zstd.stderr.read().decode(errors="replace").rpartition(": ")[2].strip()
    if zstd.returncode:
        raise OSError("truncated" if "premature end" in cause else cause or "zstd was stopped")

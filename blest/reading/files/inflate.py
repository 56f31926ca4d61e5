"""The sound archives that Arrow refuses: gzip padded with zeros, and zstd with a long window."""

import os
import zlib
from collections.abc import Iterator

_BLOCK = 2**20
_ARROWS_WINDOW = 2**27


def gunzip(blocks: Iterator[bytes]) -> Iterator[bytes]:
    """All members. Tapes and `dd` leave zeros after them."""
    member = None
    for data in blocks:
        while data := data if member else data.lstrip(b"\0"):
            member = member or zlib.decompressobj(16 + zlib.MAX_WBITS)
            try:
                text = member.decompress(data, _BLOCK)
            except zlib.error as error:
                cause = "out of memory" if "Error -4 " in str(error) else str(error)
                raise OSError(cause.rpartition(": ")[2]) from None
            data, member = (
                (member.unused_data, None) if member.eof else (member.unconsumed_tail, member)
            )
            if text:
                yield text
    if member:
        raise OSError("truncated")


def program_for_long_zstd(head: bytes) -> str | None:
    """The zstd program, if the first frame needs it and it is installed."""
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
    from select import select
    from subprocess import PIPE, Popen

    command = [program, "--decompress", "--stdout", "--quiet", "--long=31"]
    with Popen(command, bufsize=0, stdin=PIPE, stdout=PIPE, stderr=PIPE) as zstd:
        assert zstd.stdin and zstd.stdout and zstd.stderr  # noqa: PT018
        os.set_blocking(zstd.stdin.fileno(), False)
        data = b""
        while True:
            if select([zstd.stdout], [] if zstd.stdin.closed else [zstd.stdin], [])[0]:
                if not (text := zstd.stdout.read(_BLOCK)):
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

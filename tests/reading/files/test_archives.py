"""Sound archives are read, and only damaged ones are called so."""

import bz2
import errno
import gzip
import io
import random
import shutil
import subprocess

import pytest

import blest
from blest.reading.files.byte_stream import decompressed, raw_stream
from tests.support import PLAIN_TEXT, assert_plain

DATA = random.Random(0).randbytes(2**19).hex().encode() + b"ab" * 2**20

needs_zstd = pytest.mark.skipif(not shutil.which("zstd"), reason="needs the zstd program")


def unpacked(data):
    return decompressed(raw_stream(io.BytesIO(data), "x"), "x").read(2**30)


def long_zstd(data):
    return subprocess.check_output(["zstd", "-1", "--long=28"], input=data)


@pytest.mark.parametrize("zeros", [0, 1, 512, 2**18])
def test_gzip_padded_with_zeros(zeros):
    assert unpacked(2 * (gzip.compress(DATA, 1) + bytes(zeros))) == 2 * DATA


@pytest.mark.parametrize("ending", [b"\0\0junk", b"\0" * 9 + b"\x1f"])
def test_more_than_zeros_after_gzip_is_refused(ending):
    with pytest.raises(blest.InputError, match=r"damaged|cut short"):
        unpacked(gzip.compress(b"text") + ending)


def test_zeros_do_not_mend_a_cut_gzip():
    with pytest.raises(blest.InputError, match=r"damaged|cut short"):
        unpacked(gzip.compress(DATA, 1)[:9999] + bytes(512))


@needs_zstd
def test_zstd_with_a_long_window(write, monkeypatch):
    packed = long_zstd(DATA)
    assert unpacked(packed * 2) == DATA * 2
    assert_plain(blest.estimate(write(long_zstd(PLAIN_TEXT.encode()))))
    with pytest.raises(blest.InputError, match="cut short"):
        unpacked(packed[:-99])
    with pytest.raises(blest.InputError, match="damaged"):
        unpacked(packed[:20] + bytes(9) + packed[29:])
    monkeypatch.setenv("PATH", "")
    with pytest.raises(blest.InputError, match="zstd -dc --long=31"):
        unpacked(packed)


@pytest.mark.parametrize("error", [MemoryError(), OSError(errno.ENOMEM, "Cannot allocate memory")])
@pytest.mark.parametrize("pack", [bytes, gzip.compress, bz2.compress])
def test_a_lack_of_memory_is_not_blamed_on_the_file(pack, error):
    class Starved(io.BytesIO):
        def read(self, size):
            if self.tell():
                raise error
            return super().read(size)

    with pytest.raises(MemoryError):
        decompressed(raw_stream(Starved(pack(DATA[:9999])), "x"), "x").read(2**20)

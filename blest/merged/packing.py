"""Arrays as text in the metadata."""

import base64
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray


def encoded(array: NDArray[Any], kind: str) -> str:
    """zlib also gives the array a checksum, which Parquet's footer lacks."""
    return base64.b64encode(zlib.compress(array.astype(kind).tobytes(), 1)).decode()


def decoded(text: str, kind: str) -> NDArray[Any]:
    return np.frombuffer(zlib.decompress(base64.b64decode(text)), kind).astype(kind[1:])

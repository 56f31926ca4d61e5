"""Two ways to store the arrays of a JSON record: inside it as text, or after it as bytes.

Both compress with zlib, which also gives each array the checksum that Parquet's footer lacks.
"""

import base64
import json
import zlib
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

# From an array and its stored type, such as "<f8", to the JSON value that stands for it, and back.
Pack = Callable[[NDArray[Any], str], Any]
Unpack = Callable[[Any, str], NDArray[Any]]

# What parsing a damaged record can raise.
DAMAGE = (ValueError, LookupError, TypeError, OverflowError, AttributeError, zlib.error)


def _compressed(array: NDArray[Any], stored_type: str) -> bytes:
    return zlib.compress(np.ascontiguousarray(array, stored_type).reshape(-1).data, 1)


def _decompressed(data: bytes | memoryview, stored_type: str) -> NDArray[Any]:
    return np.frombuffer(zlib.decompress(data), stored_type).astype(stored_type[1:], copy=False)


def pack_as_text(array: NDArray[Any], stored_type: str) -> str:
    """Return an array as base64 text, for a record in the footer."""
    return base64.b64encode(_compressed(array, stored_type)).decode()


def unpack_text(text: str, stored_type: str) -> NDArray[Any]:
    """Return the flat, read-only array that `pack_as_text` made this text of."""
    return _decompressed(base64.b64decode(text), stored_type)


def binary_record(fields_of: Callable[[Pack], Mapping[str, Any]]) -> bytes:
    """Return a record as its compressed JSON, followed by its compressed arrays.

    Args:
        fields_of: Builds the JSON's fields, with the given function for each array. An array then
            stands in the JSON as its start and end, in bytes from the end of the JSON.
    """
    arrays: list[bytes] = []

    def pack(array: NDArray[Any], stored_type: str) -> list[int]:
        start = sum(map(len, arrays))
        arrays.append(_compressed(array, stored_type))
        return [start, start + len(arrays[-1])]

    header = zlib.compress(json.dumps(fields_of(pack)).encode(), 1)
    return b"".join([len(header).to_bytes(8, "little"), header, *arrays])


def parse_binary_record(record: bytes) -> tuple[dict[str, Any], Unpack]:
    """Return the fields of a `binary_record`, and the function that reads its arrays."""
    header_end = 8 + int.from_bytes(record[:8], "little")
    arrays = memoryview(record)[header_end:]

    def unpack(place: list[int], stored_type: str) -> NDArray[Any]:
        start, end = place
        return _decompressed(arrays[start:end], stored_type)

    return json.loads(zlib.decompress(record[8:header_end])), unpack


def of_type(value: Any, expected: Any) -> Any:
    """Return a value from JSON as it is, or raise TypeError if it is not of the expected type."""
    if not isinstance(value, expected):
        raise TypeError
    return value

"""The types of NumPy arrays, and operations on long ones that spare time or memory."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Bytes = NDArray[np.uint8]

LARGEST_LOG_P = 1e300  # It keeps the difference of two finite.


def gather(values: NDArray[Any], index: Ints) -> NDArray[Any]:
    """Return `values[index]` a third faster, for an index that is known to be within bounds."""
    return values.take(index, mode="clip")


def sorted_distinct(values: NDArray[Any]) -> NDArray[Any]:
    """Return `np.unique(values)`, without the 10 ms that it takes to import numpy.ma."""
    return np.unique(values, return_counts=True)[0]


def count_distinct(values: NDArray[Any]) -> int:
    return len(sorted_distinct(values))


def stretches(size: int, step: int = 2**17) -> Iterator[slice]:
    """Cut an array of `size` elements into slices whose temporaries stay in the cache."""
    return (slice(start, start + step) for start in range(0, size, step))


def differs(values: NDArray[Any], known: NDArray[Any], index: Ints) -> Bools:
    """Return `values != known[index]`, without making the whole of `known[index]`."""
    different = np.empty(len(index), np.bool_)
    for part in stretches(len(index)):
        np.not_equal(values[part], gather(known, index[part]), out=different[part])
    return different

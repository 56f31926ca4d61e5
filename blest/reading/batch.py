"""What reading hands on: checked rows, and remarks on how they were come by."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pyarrow as pa

from blest.arrays import Floats, Ints, fixed_width, from_text_buffers, kernel, to_arrow, to_numpy
from blest.errors import InputError

MOST_DRAWS = 2**63 - 1


class Rows(NamedTuple):
    """Rows of a sample, one per draw or counted. The arrays' last axis runs over the rows."""

    keys: pa.Array  # see blest.reading.states
    counts: Ints | None  # None: one draw each
    values: Floats  # log p, then the observables. Of differing copies, the least.
    highs: Floats | None = None  # of differing copies, the greatest
    sigma: Floats | None = None  # where f may vary, it is a mean, and this its RMS deviation

    @property
    def size(self) -> int:
        return len(self.keys)

    @property
    def draws(self) -> int:
        counts = self.counts
        if counts is None or not self.size:
            return self.size
        wraps = int(counts.max()) * len(counts) > MOST_DRAWS
        return sum(counts.tolist()) if wraps else int(counts.sum())

    @property
    def nbytes(self) -> int:
        return sum(part.nbytes for part in self if part is not None)

    def take(self, index: Ints) -> "Rows":
        return self._each(take_keys(self.keys, index), lambda part: part.take(index, axis=-1))

    def slice(self, start: int, stop: int) -> "Rows":
        return self._each(self.keys[start:stop], lambda part: part[..., start:stop])

    def _each(self, keys: pa.Array, of: Callable[[Any], Any]) -> "Rows":
        counts, values, highs, sigma = (None if part is None else of(part) for part in self[1:])
        assert values is not None
        return Rows(keys, counts, values, highs, sigma)


Sized = TypeVar("Sized", Rows, pa.Table)


def take_keys(keys: pa.Array, index: Ints) -> pa.Array:
    if pa.types.is_integer(keys.type):
        return to_arrow(to_numpy(keys).take(index))
    if len(index) * 16 < len(keys) or (cells := fixed_width(keys)) is None:
        return kernel("take", keys, to_arrow(index))
    taken = cells.take(index, axis=0)
    return from_text_buffers(np.arange(len(index) + 1) * cells.shape[1], taken.reshape(-1))


def bundled(parts: Iterable[Sized], least: int) -> Iterator[list[Sized]]:
    """Runs of parts that have at least so many bytes together, but for the last."""
    bundle, size = [], 0
    for part in parts:
        bundle.append(part)
        size += part.nbytes
        if size >= least:
            yield bundle
            bundle, size = [], 0
    if bundle:
        yield bundle


def check_total(draws: int) -> int:
    if draws > MOST_DRAWS:
        raise InputError(
            f"The counts overflow: their total passes {MOST_DRAWS:,}, the most that blest holds.\n"
            "Check that --count names the column of counts."
        )
    return draws


class Remark(NamedTuple):
    """Something that the user should hear of. `times` adds up over remarks with the same code."""

    code: str
    text: str
    times: int = 1


def pool_remarks(remarks: Iterable[Remark]) -> tuple[Remark, ...]:
    """One remark for each code, with the text of the first."""
    pooled: dict[str, Remark] = {}
    for remark in remarks:
        first = pooled.get(remark.code)
        pooled[remark.code] = first._replace(times=first.times + remark.times) if first else remark
    return tuple(pooled.values())


class Batch(NamedTuple):
    rows: Rows
    remarks: tuple[Remark, ...] = ()


# A stretch of input that any thread can turn into batches.
Piece = Callable[[], Iterator[Batch]]

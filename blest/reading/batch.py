"""What reading hands on: checked rows, and remarks on how they were come by."""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import pyarrow as pa

from blest.arrays import Floats, Ints, to_arrow, to_numpy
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


def take_keys(keys: pa.Array, index: Ints) -> pa.Array:
    if pa.types.is_integer(keys.type):
        return to_arrow(to_numpy(keys).take(index))
    return keys.take(to_arrow(index))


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

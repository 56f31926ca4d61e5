"""Bounded samples of places in a stream of rows, which can be joined end to end.

Each place, a *mark*, has a rank between 0 and 1, and those of least rank stay. Where the rank is a
hash of the rows there, a copy of those rows stays whenever they do. Marks lie closer together at
the start of each input and at both ends of the stream, where warm-up and restarts are.
"""

from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from blest.arrays.numeric import Floats, Ints

WINDOWS = (16, 32, 64)  # rows

_MOST_PARTS = 64
_NEAREST, _FLAT = 4, 16  # density is even within so many rows of an end, and past 1/16 of all rows


class Marks(NamedTuple):
    """Some marks of a sketch. Each array has an entry for each mark."""

    rank: Floats
    at: Ints  # the row in the stream
    place: Ints  # the row in its input
    source: NDArray[Any]  # the name of that input
    data: Floats  # a row for each mark

    def take(self, index: Ints) -> "Marks":
        """Return the marks at the given positions."""
        return Marks._make(part.take(index, axis=0) for part in self)


def priority(rank: Floats, at: Ints, place: Ints, rows: int) -> Floats:
    """Weight each mark's rank by its distance from an end. The marks of least priority stay.

    Args:
        rank: Each mark's rank, between 0 and 1.
        at: Its row in the stream.
        place: Its row in its input.
        rows: The length of the stream.
    """
    distance = np.minimum(np.minimum(at, rows - at), np.minimum(_FLAT * place, rows // _FLAT))
    return np.asarray(rank * (distance + _NEAREST))


def least(values: Floats, most: int) -> Ints:
    """Return the positions of the `most` least values, in no particular order."""
    return np.argpartition(values, most)[:most] if len(values) > most else np.arange(len(values))


@dataclass(frozen=True, eq=False)
class Sketch:
    """The marks of a stream of rows, and what is needed to join it to the next stream."""

    MOST: ClassVar[int] = 4096  # marks that stay when the sketch is thinned

    parts: tuple[Marks, ...] = ()  # They are put together only when needed.
    rows: int = 0
    inputs: int = 0
    first: str = ""  # the names of the first and the last input
    last: str = ""
    last_rows: int = 0  # how many rows the last input has had so far

    @classmethod
    def of(cls, name: str, rows: int, rank: Floats, at: Ints, data: Floats) -> Self:
        """Make the sketch of one batch, which has so many rows of the named input."""
        source = np.empty(len(at), object)
        source.fill(name)
        return cls((Marks(rank, at, at, source, data),), rows, 1, name, name, rows)

    @property
    def size(self) -> int:
        """The number of marks."""
        return sum(len(part.at) for part in self.parts)

    def named(self, name: str) -> Self:
        """Give all marks the name of a merged file, which stands for all its inputs."""
        parts = (part._replace(source=np.full(len(part.at), name, object)) for part in self.parts)
        return replace(self, parts=tuple(parts))

    def marks(self) -> Marks:
        """Return all marks, with those columns of data that every part has."""
        if len(self.parts) == 1:
            return self.parts[0]
        width = min(part.data.shape[1] for part in self.parts)
        parts = (part._replace(data=part.data[:, :width]) for part in self.parts)
        return Marks(*map(np.concatenate, zip(*parts, strict=True)))

    def plus(self, other: Self) -> Self:
        """Return the sketch of this stream followed by the other."""
        if not self.rows or not other.rows:
            return self if self.rows else other
        goes_on = self.last == other.first != ""
        # If an input goes on, the marks of the other's first input lie that much further into it.
        before = self.last_rows if goes_on else 0
        later = (
            part._replace(
                at=part.at + self.rows, place=part.place + before * (part.place == part.at)
            )
            for part in other.parts
        )
        both = type(self)(
            (*self.parts, *later),
            self.rows + other.rows,
            self.inputs + other.inputs - goes_on,
            self.first,
            other.last,
            other.last_rows + (before if other.inputs == 1 else 0),
        )
        crowded = both.size > 2 * self.MOST or len(both.parts) > _MOST_PARTS
        return both.thinned(self.MOST) if crowded else both

    def thinned(self, most: int) -> Self:
        """Return the sketch with no more than `most` marks."""
        marks = self.marks()
        order = priority(marks.rank, marks.at, marks.place, self.rows)
        if len(order) > most:
            order[self._precious(marks, most // 8)] = -1
        return replace(self, parts=(marks.take(least(order, most)),))

    def _precious(self, marks: Marks, most: int) -> Ints:
        """Return the positions of the marks that stay whatever their rank."""
        return marks.at[:0]


class Neighbours(Sketch):
    """Pairs of successive draws. A mark has both values of log p, then of each observable."""

    MOST = 2048


class Windows(Sketch):
    """Runs of successive draws. For each length a mark holds a fingerprint, and then its bits.

    The bits say how rarely chance repeats the run. They are 0 where the rows ended too soon.
    """

    def _precious(self, marks: Marks, most: int) -> Ints:
        """Keep the windows that recur, and all that start alike, to show where they part."""
        _, family, sizes = np.unique(marks.data[:, 0], return_inverse=True, return_counts=True)
        shared = np.flatnonzero(sizes.take(family) > 1)
        family, bits = family.take(shared), np.zeros(len(sizes))
        np.maximum.at(bits, family, recurring_bits(marks.data[shared]).max(axis=1))
        return shared.take(np.lexsort([family, -bits.take(family)])[:most])


def recurring_bits(data: Floats) -> Floats:
    """Return each window's bits where another window is the same, and 0 elsewhere.

    `data` is that of the marks of `Windows`. The result has the shape (marks, lengths).
    """
    prints, bits = data[:, : len(WINDOWS)], data[:, len(WINDOWS) :]
    ordered = np.sort(prints, axis=None)
    recurring = ordered[1:][ordered[1:] == ordered[:-1]]
    if not len(recurring):
        return np.zeros(bits.shape)
    return np.asarray(bits * np.isin(prints, recurring))

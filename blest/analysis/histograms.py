"""Which label each state has in a histogram."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from blest.arrays.numeric import Floats, Ints
from blest.errors import InputError
from blest.formulas import MOST_VALUES, Bins
from blest.messages.wording import quote
from blest.stats.blocks import Blocks

Label = float | str

_ROUNDING = 1e-12  # values closer than this, relatively, are one value computed in two ways
_MOST_SPELLINGS = 64  # of one value


class Histogram(NamedTuple):
    name: str
    labels: list[Label]  # in ascending order. That of a bin is its centre.
    edges: Floats  # a value has the place of the last edge that it reaches
    places: Ints  # for a value below all edges, and for each edge. len(labels) is for no label.
    bins: Sequence[tuple[float, float]] = ()

    @property
    def size(self) -> int:
        return len(self.labels) + 1

    def place(self, values: Floats) -> Ints:
        return self.places.take(np.searchsorted(self.edges, values, "right"))


def binned_histogram(name: str, bins: Bins) -> Histogram:
    """As in NumPy, a bin holds its lower edge, and the last one its upper edge too."""
    size = max(abs(bins.low), abs(bins.high))
    edges = np.array([_rounded(x, size) for x in np.linspace(bins.low, bins.high, bins.count + 1)])
    ranges = list(pairwise(edges.tolist()))
    labels: list[Label] = [_rounded(low / 2 + high / 2, size) for low, high in ranges]
    edges[-1] = np.nextafter(edges[-1], np.inf)
    return Histogram(name, labels, edges, np.append(bins.count, np.arange(bins.count + 1)), ranges)


def histogram_of_values(
    name: str, blocks: Blocks, row: int, texts: Mapping[float, str] | None
) -> Histogram:
    """`row` is its place among the blocks' f. `texts` says what its numbers stand for, if text."""
    most = MOST_VALUES * _MOST_SPELLINGS
    values = blocks.fold(
        lambda block: np.unique(block.f[row])[:most], lambda a, b: np.union1d(a, b)[:most]
    )
    whole = bool((values == np.round(values)).all())
    # Where there are both signs, a value near 0 is a difference, with the rounding of its terms.
    sizes = np.maximum(np.abs(values), (values[0] <= 0 <= values[-1]) * 1e-2 * np.abs(values).max())
    apart = np.diff(values, prepend=-np.inf) > (not whole) * _ROUNDING * sizes
    if len(edges := values[apart]) > MOST_VALUES or len(values) == most:
        remedy = f"Put them in bins, as in --histogram {quote(f'{name}:LOW:HIGH:COUNT')}."
        raise InputError(
            f"{quote(name)} takes more than {MOST_VALUES:,} values, the limit of a histogram.\n"
            + (
                "Write a column of coarser labels, as bins would be for numbers."
                if texts
                else remedy
            )
        )
    labels: list[Any] = [*map(int, edges)] if whole else [*map(_rounded, edges, sizes[apart])]
    if texts is not None:
        labels = [texts[code] for code in edges.tolist()]
    places = np.argsort(sorted(range(len(labels)), key=labels.__getitem__))
    return Histogram(name, sorted(labels), edges, np.append(len(labels), places))


def _rounded(value: float, size: float) -> float:
    """Less the last digits of a number of that size, so that 3 × 0.2 is 0.6."""
    return round(float(value), 12 - math.floor(math.log10(size or 1.0))) + 0.0

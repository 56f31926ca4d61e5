"""The labels of a histogram, and which of them each state has."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from blest.arrays.numeric import Floats, Ints
from blest.errors import InputError
from blest.formulas import MOST_VALUES, Bins
from blest.messages.parts import option
from blest.messages.wording import quote
from blest.stats.blocks import Blocks

Label = float | str

# Two values are one value that was computed in two ways if they differ by a few last bits. So they
# are if they agree to 12 digits, and are far closer than the histogram is wide.
_LAST_BITS, _ROUNDING, _FAR_CLOSER = 2.0**-49, 1e-12, 1e-6
_MOST_SPELLINGS = 64  # of one value


class Histogram(NamedTuple):
    """The labels of one histogram.

    Attributes:
        name: Its name in the result.
        labels: They ascend. A bin's label is its centre.
        edges: They ascend. A value belongs to the last edge that it reaches.
        places: The position among the labels for a value below all edges, and then for each edge.
            The position len(labels) stands for no label.
        bins: The lower and the upper edge of each bin, if it has bins.
    """

    name: str
    labels: list[Label]
    edges: Floats
    places: Ints
    bins: Sequence[tuple[float, float]] = ()

    @property
    def size(self) -> int:
        return len(self.labels) + 1

    def place(self, values: Floats) -> Ints:
        return self.places.take(np.searchsorted(self.edges, values, "right"))


def binned_histogram(name: str, bins: Bins) -> Histogram:
    """Make bins as NumPy does: each holds its lower edge, and the last one its upper edge too."""
    size, width = max(abs(bins.low), abs(bins.high)), (bins.high - bins.low) / bins.count
    edges = np.linspace(bins.low, bins.high, bins.count + 1)
    edges = np.array([_tidied(edge, size, width) for edge in edges])
    ranges = list(pairwise(edges.tolist()))
    labels: list[Label] = [_tidied(low / 2 + high / 2, size, width) for low, high in ranges]
    edges[-1] = np.nextafter(edges[-1], np.inf)
    return Histogram(name, labels, edges, np.append(bins.count, np.arange(bins.count + 1)), ranges)


def histogram_of_values(
    name: str, blocks: Blocks, row: int, texts: Mapping[float, str] | None
) -> Histogram:
    """Make a label for each value that one of the blocks' f takes.

    Args:
        name: The histogram's name.
        blocks: The states.
        row: The position of that f.
        texts: If it is a column of text, what its numbers stand for.
    """
    most = MOST_VALUES * _MOST_SPELLINGS
    values = blocks.fold(
        lambda block: np.unique(block.f[row])[:most], lambda a, b: np.union1d(a, b)[:most]
    )
    # Where there are both signs, a value near 0 is a difference, with the rounding of its terms.
    least_size = 1e-2 * np.abs(values).max() if values[0] <= 0 <= values[-1] else 0.0
    sizes = np.maximum(np.abs(values), least_size)
    is_new = np.diff(values, prepend=-np.inf) > _rounding_of(values, sizes)
    edges, sizes = values[is_new], sizes[is_new]
    if len(edges) > MOST_VALUES or len(values) == most:
        remedy = f"Put them in bins, as in {option('histogram', f'{name}:LOW:HIGH:COUNT')}."
        raise InputError(
            f"{quote(name)} takes more than {MOST_VALUES:,} values, the limit of a histogram.\n"
            + ("Write a column of coarser labels, as bins are for numbers." if texts else remedy)
        )
    labels: list[Any]
    if texts is not None:
        labels = [texts[code] for code in edges.tolist()]
    elif (values == np.round(values)).all():
        labels = [*map(int, edges)]
    else:
        spacing = float(np.diff(edges).min(initial=np.inf))
        labels = [_tidied(edge, size, spacing) for edge, size in zip(edges, sizes, strict=True)]
    places = np.argsort(sorted(range(len(labels)), key=labels.__getitem__))
    return Histogram(name, sorted(labels), edges, np.append(len(labels), places))


def _rounding_of(values: Floats, sizes: Floats) -> Floats | float:
    """Return how far each value may lie from the one before it, and still be the same."""
    if (values % 0.125 == 0).all():  # Whole numbers, halves and the like are exact.
        return 0.0
    half_width = values[-1] / 2 - values[0] / 2
    return np.asarray(np.clip(_FAR_CLOSER * half_width, _LAST_BITS * sizes, _ROUNDING * sizes))


def _tidied(value: float, size: float, spacing: float) -> float:
    """Drop the last digits of a number of that size, so that 3 × 0.2 reads as 0.6.

    Digits that matter beside the `spacing` of the labels are kept.
    """
    rounded = round(float(value), 12 - math.floor(math.log10(size or 1.0))) + 0.0
    return rounded if abs(rounded - value) <= 1e-3 * spacing else float(value)

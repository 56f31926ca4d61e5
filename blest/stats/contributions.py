"""Each state's a, for quantities that are estimated as Σ r a, in proportion to T.

A mean of f has a = π (f − mean), log Z has a = π, and a formula the sum of its parts' a, each
times its derivative. The variance needs only weighted sums of powers of a.
"""

from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from blest.arrays.numeric import Floats, Ints
from blest.stats.blocks import products, sums_by
from blest.stats.means import Means


class Contributions(Protocol):
    def total(self, weights: Floats, power: int) -> Floats:
        """Σ weight · aⁿ: a row for each row of weights, and a column for each quantity."""

    def by_span(self, weight: Floats, span: Ints, spans: int) -> Floats:
        """Σ weight · a, with a row for each span of time."""

    def raised(self, level: Floats) -> "Contributions":
        """With π times each quantity's level added to its a."""


class Dense:
    """A row for each quantity. With `matrix`, squares are the products of every two."""

    def __init__(self, a: Floats, share: Floats, matrix: bool = False) -> None:
        self.a, self._share, self._matrix = a, share, matrix

    @cached_property
    def _squares(self) -> Floats:
        return self.a * self.a

    def total(self, weights: Floats, power: int) -> Floats:
        if power == 2 and self._matrix:
            return np.array([np.einsum("ai,bi->ab", self.a * w, self.a) for w in weights])
        powers = self.a if power == 1 else self._squares if power == 2 else self._squares**2
        return products(weights, powers)

    def by_span(self, weight: Floats, span: Ints, spans: int) -> Floats:
        return sums_by(self.a * weight, span, spans)

    def raised(self, level: Floats) -> "Dense":
        return Dense(self.a + level[:, None] * self._share, self._share, self._matrix)


class Indicators(NamedTuple):
    """a = π ([the state has label l] + offset_l) for every l, with no row for each."""

    labels: Ints
    share: Floats
    offset: Floats

    def total(self, weights: Floats, power: int) -> Floats:
        own = sums_by(weights * self.share**power, self.labels, len(self.offset)).T
        others = own.sum(axis=1, keepdims=True) - own
        return np.asarray(own * (1 + self.offset) ** power + others * self.offset**power)

    def by_span(self, weight: Floats, span: Ints, spans: int) -> Floats:
        size = len(self.offset)
        own = np.bincount(span * size + self.labels, weight * self.share, spans * size)
        own = own.reshape(spans, size)
        return np.asarray(own + own.sum(axis=1, keepdims=True) * self.offset)

    def raised(self, level: Floats) -> "Indicators":
        return self._replace(offset=self.offset + level)


class Linear(NamedTuple):
    """Quantities to first order in the means, the covariances and log Z."""

    means: Means
    pairs: Ints
    direct: int  # so many of the variables' own means come first
    # For each of the others, its derivatives: by the means, by the covariances, and by log Z.
    gradients: Floats

    def rows(self, x: Floats) -> Floats:
        """a/π. It is built for each state and squared later, as sums of raw powers would cancel."""
        rows = np.empty((self.direct + len(self.gradients), x.shape[1]))
        np.subtract(x[: self.direct], self.means.x[: self.direct, None], out=rows[: self.direct])
        rows[self.direct :] = self.gradients[:, -1:]
        for part in np.flatnonzero(self.gradients[:, :-1].any(axis=0)).tolist():
            deviation = self._deviation(x, part)
            for row in np.flatnonzero(self.gradients[:, part]):
                rows[self.direct + row] += self.gradients[row, part] * deviation
        return rows

    def _deviation(self, x: Floats, part: int) -> Floats:
        if part < len(x):
            return np.asarray(x[part] - self.means.x[part])
        first, second = (self._deviation(x, i) for i in self.pairs[:, part - len(x)])
        return np.asarray(first * second - self.means.covariances[part - len(x)])

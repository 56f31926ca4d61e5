"""Each state's contribution a to a quantity that is estimated as Σ r a. It is kept as a/T.

A mean of f has a = π (f − mean), and log Z has a = π. A formula has the sum of its inputs' a, each
times its derivative, which is the delta method. The variance needs only weighted sums of powers
of a.
"""

from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from blest.arrays.numeric import Floats, Ints
from blest.stats.blocks import products, sums_by
from blest.stats.means import Means


class Contributions(Protocol):
    """The contributions of the n states of a block to several quantities."""

    def total(self, weights: Floats, power: int) -> Floats:
        """Return Σ weight · a^power as (k, quantities), for weights of the shape (k, n)."""

    def by_span(self, weight: Floats, span: Ints, spans: int) -> Floats:
        """Return Σ weight · a as (spans, quantities), given each state's weight and its span."""

    def raised(self, level: Floats) -> "Contributions":
        """Return the contributions with π times each quantity's `level` added to its a."""


class Dense:
    """Contributions that are written out.

    Args:
        a: Their values over T, (quantities, n).
        share: Each state's π/T, (n,).
        matrix: A square is then the product of every two quantities, for their covariances.
    """

    def __init__(self, a: Floats, share: Floats, matrix: bool = False) -> None:
        self.a, self._share, self._matrix = a, share, matrix

    @cached_property
    def _squares(self) -> Floats:
        return self.a * self.a

    def total(self, weights: Floats, power: int) -> Floats:
        if power == 1:
            return products(weights, self.a)
        if power == 2 and self._matrix:
            return np.array([np.einsum("ai,bi->ab", self.a * w, self.a) for w in weights])
        return products(weights, self._squares if power == 2 else self._squares**2)

    def by_span(self, weight: Floats, span: Ints, spans: int) -> Floats:
        return sums_by(self.a * weight, span, spans)

    def raised(self, level: Floats) -> "Dense":
        return Dense(self.a + level[:, None] * self._share, self._share, self._matrix)


class Indicators(NamedTuple):
    """The contributions to a histogram, which are too many to write out for every label.

    For the label l, a = π (1 + offset_l) if the state has that label, and otherwise π offset_l.
    """

    labels: Ints  # each state's, (n,)
    share: Floats  # each state's π/T, (n,)
    offset: Floats  # (labels,)

    def total(self, weights: Floats, power: int) -> Floats:
        inside = sums_by(weights * self.share**power, self.labels, len(self.offset)).T
        outside = inside.sum(axis=1, keepdims=True) - inside
        return np.asarray(inside * (1 + self.offset) ** power + outside * self.offset**power)

    def by_span(self, weight: Floats, span: Ints, spans: int) -> Floats:
        size = len(self.offset)
        inside = np.bincount(span * size + self.labels, weight * self.share, spans * size)
        inside = inside.reshape(spans, size)
        return np.asarray(inside + inside.sum(axis=1, keepdims=True) * self.offset)

    def raised(self, level: Floats) -> "Indicators":
        return self._replace(offset=self.offset + level)


class Linear(NamedTuple):
    """Quantities to first order in their inputs: the means, the covariances and log Z.

    Attributes:
        means: The estimates of the inputs.
        pairs: The variables of each covariance, (2, pairs).
        direct: The first so many quantities are simply the means of the first variables.
        gradients: Each of the other quantities' derivatives by the inputs, (others, inputs).
    """

    means: Means
    pairs: Ints
    direct: int
    gradients: Floats

    def rows(self, x: Floats) -> Floats:
        """Return a/π as (quantities, n), from the variables x in their frame, (variables, n).

        It is built for each state and squared later, since sums of raw powers would cancel.
        """
        rows = np.empty((self.direct + len(self.gradients), x.shape[1]))
        np.subtract(x[: self.direct], self.means.x[: self.direct, None], out=rows[: self.direct])
        rows[self.direct :] = self.gradients[:, -1:]
        for moment in np.flatnonzero(self.gradients[:, :-1].any(axis=0)).tolist():
            deviation = self._deviation(x, moment)
            for row in np.flatnonzero(self.gradients[:, moment]):
                rows[self.direct + row] += self.gradients[row, moment] * deviation
        return rows

    def _deviation(self, x: Floats, moment: int) -> Floats:
        """Return a/π for one input, which is a mean or, beyond the means, a covariance."""
        if moment < len(x):
            return np.asarray(x[moment] - self.means.x[moment])
        pair = moment - len(x)
        first, second = (self._deviation(x, variable) for variable in self.pairs[:, pair])
        return np.asarray(first * second - self.means.covariances[pair])

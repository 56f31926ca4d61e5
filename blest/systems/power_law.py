"""The paper's numerical test: a power law on the 96-bit integers.

Inverting the cumulative distribution would reach only 2^53 of the states, and so invent repeats
and bias the parity. Draws are made by rejection sampling instead, which never rounds a state.
A state is held as two 64-bit words, the low word first.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from blest.errors import UsageError
from blest.messages.parts import option
from blest.systems.system import Exact, batch_sizes

STATES = 2**96

# Within these bounds on a and b, nothing on the way to log p leaves a double's range.
_SMALLEST, _LARGEST = 1e-100, 1e100
# A cell is at most 1/16 as wide as its distance from 0, so about 15 proposals in 16 or more pass.
_LEADING_BITS = 5
# Each term of Euler's transform gains at least a bit.
_EULER_TERMS = 60


@dataclass(frozen=True)
class PowerLaw:
    """The distribution p(i) = S(i) − S(i + 1) on the integers 0 ≤ i < 2^96.

    S(x) = (1 + x/a)^−b is the survival function, so `a` is the width of the head and `b` the
    exponent of the tail. The observable `f` is sin πx at x = i + 1/2, which is (−1)^i.
    """

    a: float
    b: float

    def __post_init__(self) -> None:
        for name, value in (("a", self.a), ("b", self.b)):
            if not _SMALLEST <= value <= _LARGEST:
                raise UsageError(
                    f"{option(name)} is {value}, which is out of range for the power law. "
                    f"Give a positive number, from {_SMALLEST:g} to {_LARGEST:g}."
                )

    def exact(self) -> Exact:
        """Return log Z, which is below 0 by the mass cut off at 2^96, and the mean of `f`."""
        log_span = math.log1p(STATES / self.a)
        z = -math.expm1(-self.b * log_span)
        p = np.exp(self._logp(np.arange(_EULER_TERMS, dtype=np.float64)))
        # The cut removes the same series, scaled by the density's fall from 0 to 2^96. That is
        # exact to rounding: wherever the removed part counts, p is flat from state to state.
        kept = -math.expm1(-(self.b + 1) * log_span)
        return Exact(math.log(z), {"f": _alternating_sum(p) * kept / z})

    def sample(self, draws: int, rng: np.random.Generator) -> Iterator[pa.Table]:
        """Yield independent draws as `state` (in decimal), `logp` and `f`."""
        for rows in batch_sizes(draws):
            words, logp = self._propose_and_accept(rows, rng)
            while len(logp) < rows:
                more_words, more_logp = self._propose_and_accept(rows - len(logp), rng)
                words = np.concatenate([words, more_words])
                logp = np.concatenate([logp, more_logp])
            f = 1.0 - 2.0 * (words[:, 0] & 1)
            yield pa.table({"state": _to_text(words), "logp": logp, "f": f})

    def _logp(self, i: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return log p of the states `i`."""
        # p is computed as S(i) · (1 − S(i + 1)/S(i)), because the difference cancels in the tail.
        log_ratio = -self.b * np.log1p(1 / (self.a + i))
        return np.log(-np.expm1(log_ratio)) - self.b * np.log1p(i / self.a)

    @cached_property
    def _envelope(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The step function above p: each cell's greatest log p, and its share of the area."""
        cells = _cells()
        ceiling = self._logp(_to_float(cells.first))
        mass = np.exp(ceiling) * (_to_float(cells.free_bits) + 1)
        return ceiling, mass / mass.sum()

    def _propose_and_accept(
        self, proposals: int, rng: np.random.Generator
    ) -> tuple[NDArray[np.uint64], NDArray[np.float64]]:
        """Propose states from the envelope, and return those accepted with their log p."""
        cells = _cells()
        ceiling, share = self._envelope
        cell = rng.choice(len(share), proposals, p=share)
        words = rng.integers(2**64, size=(proposals, 2), dtype=np.uint64)
        words &= cells.free_bits.take(cell, axis=0)
        words |= cells.first.take(cell, axis=0)
        logp = self._logp(_to_float(words))
        accepted = rng.random(proposals) < np.exp(logp - ceiling[cell])
        return words.compress(accepted, axis=0), logp[accepted]


class _Cells(NamedTuple):
    """A partition of the states into runs that share their leading bits."""

    first: NDArray[np.uint64]  # each cell's first state, shape (cells, 2)
    free_bits: NDArray[np.uint64]  # a mask of the bits that vary within it, shape (cells, 2)


@cache
def _cells() -> _Cells:
    """Cut the states into cells that widen in proportion to their distance from 0."""
    first, free_bits = [], []
    i = 0
    while i < STATES:
        width = 1 << max(i.bit_length() - _LEADING_BITS, 0)
        first.append(i)
        free_bits.append(width - 1)
        i += width
    return _Cells(_to_words(first), _to_words(free_bits))


def _to_words(integers: list[int]) -> NDArray[np.uint64]:
    """Split each integer into a low and a high word, the layout of Arrow's decimal128."""
    return np.array([(i % 2**64, i >> 64) for i in integers], dtype=np.uint64)


def _to_float(words: NDArray[np.uint64]) -> NDArray[np.float64]:
    return words[:, 1].astype(np.float64) * 2.0**64 + words[:, 0].astype(np.float64)


def _to_text(words: NDArray[np.uint64]) -> pa.Array:
    """Spell each state in decimal digits."""
    decimals = pa.Array.from_buffers(pa.decimal128(38), len(words), [None, pa.py_buffer(words)])
    return decimals.cast(pa.string())


def _alternating_sum(terms: NDArray[np.float64]) -> float:
    """Sum (−1)^i terms[i] to infinity by Euler's transform, given completely monotone terms."""
    partial = np.cumsum(terms * (-1.0) ** np.arange(len(terms)))
    while len(partial) > 1:
        partial = (partial[:-1] + partial[1:]) / 2
    return float(partial[0])

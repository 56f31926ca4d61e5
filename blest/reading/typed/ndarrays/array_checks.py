"""Faults that only an array's shape or its file can show, since a table has lost them."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from blest.arrays.numeric import Floats
from blest.messages.warning_table import Finding
from blest.messages.wording import quote
from blest.reading.typed.ndarrays.named_array import Arrays, NamedArray, Shape, completed

_MOST_CELLS = 2**18  # that are read for a check
_FEWEST_STEPS = 16
_CLEARLY_LESS = 0.9  # as a ratio of two distances
_LEAST_SCORE = 6.0  # in standard errors


def transposed_chains(mass: NamedArray, state: NamedArray | None, source: str) -> Iterator[Finding]:
    """Warn if arrays that are read as (chain, draw) look like (draw, chain).

    Successive draws of a Markov chain are alike, and independent chains are not. So the axes
    are the wrong way round if neighbouring "chains" are more alike than successive "draws".
    They must also be more alike than distant "chains", which rules out copies of one chain.
    The state is looked at only if the mass is constant.
    """
    *_, chains, draws = mass.shape
    ranks = _first_ranks(mass, len(mass.shape))
    if state is not None and ranks is not None and not ranks.any():
        ranks = _first_ranks(state, len(mass.shape))
    if ranks is None:
        return
    across_chains = np.abs(ranks[1:, 1:] - ranks[:-1, 1:])
    across_draws = np.abs(ranks[1:, 1:] - ranks[1:, :-1])
    across_distant_chains = np.abs(ranks - np.roll(ranks, len(ranks) // 2, axis=0))
    gap = across_draws - across_chains
    is_significant = gap.mean() * math.sqrt(gap.size) > _LEAST_SCORE * gap.std()
    unrelated = min(across_draws.mean(), across_distant_chains.mean())
    if is_significant and across_chains.mean() < _CLEARLY_LESS * unrelated:
        yield Finding(
            "column-role",
            f"In {source}, the arrays were read as {chains:,} chains of {draws:,} draws, but "
            "their axes look like (draw, chain): neighbouring chains are more alike than "
            "successive draws. Transpose them, as with np.swapaxes, or name the axes, as xarray "
            "does.",
        )


def _first_ranks(array: NamedArray, row_axes: int) -> Floats | None:
    """Rank the values in the first ensemble's first chains, as an array of (chain, draw).

    The array's first `row_axes` axes count its rows. Return None if too few values can be read.
    """
    chains, draws = array.shape[row_axes - 2 : row_axes]
    chains = min(chains, _MOST_CELLS // max(1, math.prod(array.shape[row_axes - 1 :])))
    if chains < _FEWEST_STEPS or draws < 2 or 0 in array.shape:
        return None
    first = (*[slice(0, 1)] * (row_axes - 2), slice(0, chains), slice(0, draws))
    values = np.asarray(array.read(first)).reshape(chains * draws, -1)
    if values.dtype.kind not in "biufSU":
        return None
    if values.shape[1] == 1:
        ranks = np.unique(values, return_inverse=True)[1]
    else:
        ranks = np.unique(values, return_inverse=True, axis=0)[1]
    return ranks.reshape(chains, draws).astype(np.float64)


def filled_ends(arrays: Arrays, mass: str, rows: Shape, source: str) -> Iterator[Finding]:
    """Warn if a chain's last row holds the value with which its file fills unwritten cells.

    A real draw may have that value too, so every array that has such a value must show it.
    """
    if arrays[mass].fill is None or not 0 < math.prod(rows[:-1]) <= _MOST_CELLS or not rows[-1]:
        return
    last_draws = (*completed((), rows[:-1]), slice(rows[-1] - 1, rows[-1]))

    def is_filled(array: NamedArray) -> Any:
        cells = np.asarray(array.read(last_draws)).reshape(math.prod(rows[:-1]), -1)
        return (cells == array.fill).all(axis=1)

    with_fill = [array for array in arrays.values() if array.fill is not None]
    if np.all([is_filled(array) for array in with_fill if not array.auxiliary], axis=0).any():
        yield Finding(
            "unwritten-rows",
            f"In {source}, {quote(mass)} ends in {arrays[mass].fill:g}, with which the file fills "
            "cells that were never written. Cut the datasets to the rows that were written.",
        )

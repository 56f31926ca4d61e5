"""Sums of log p and the observables over stretches of time: all that is kept of a chain's path.

Each of those values is a *series*. The stretches are *bins*, of two kinds. Bins by time have one
width, which doubles as the run grows, and give τ. Bins by step widen along each chain, and show a
warm-up. Positions are visits, as in `visits.py`, and the sums are in the units of a `Frame`.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats, Ints
from blest.stats.chains.visits import STEP_BITS, chain_of, step_of, visit
from blest.stats.frame import Frame, unit_of

MOST_SQUARED = 16  # the first series, whose squares are summed too
GROUPS = 128  # the most groups of chains, by their number, in the sums by step
# Two bins an octave, since nobody knows how long equilibration takes.
STEP_EDGES = np.sort([0, *(k << n for n in range(STEP_BITS) for k in (1, 3))])

_MOST_BINS, _FEWEST_BINS, _MOST_SUMS = 2**12, 2**9, 2**20
_ROWS_AT_ONCE = 256  # of the sums, which bounds the temporaries
_FEWEST_GROUPS, _MOST_SUMS_PER_STEP = 16, 2**16


class BinSums(NamedTuple):
    """Sums over some bins, with a column for each bin."""

    starts: Ints  # each bin's first visit
    sums: Floats  # a row for the number of draws, one for each series, then their squares

    def pooled(self, starts: Ints) -> "BinSums":
        """Move the bins to new starts, and add up those that then start alike.

        Args:
            starts: The new first visit of each bin. The result is sorted by them.
        """
        if (starts[1:] > starts[:-1]).all():
            return BinSums(starts, self.sums)
        order = np.argsort(starts, kind="stable")
        starts = starts.take(order)
        firsts = np.flatnonzero(np.diff(starts, prepend=-1))
        sums = np.empty((len(self.sums), len(firsts)))
        for first in range(0, len(sums), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            np.add.reduceat(self.sums[rows].take(order, 1), firsts, 1, out=sums[rows])
        return BinSums(starts.take(firsts), sums)

    def joined(self, other: "BinSums") -> "BinSums":
        """Return the bins of both, added where they start alike. Each must be `pooled` already."""
        starts = np.sort(np.append(self.starts, other.starts), kind="stable")
        starts = starts[np.diff(starts, prepend=-1) > 0]
        sums = np.zeros((len(self.sums), len(starts)))
        sums[:, np.searchsorted(starts, self.starts)] = self.sums
        places = np.searchsorted(starts, other.starts)
        for first in range(0, len(sums), _ROWS_AT_ONCE):
            rows = slice(first, first + _ROWS_AT_ONCE)
            sums[rows, places] += other.sums[rows]
        return BinSums(starts, sums)

    def by_time(self, width_bits: int) -> "BinSums":
        """Return the sums over bins of 2^width_bits steps of each chain."""
        return self.pooled(self.starts >> width_bits << width_bits)

    def by_step(self) -> "BinSums":
        """Return the sums between STEP_EDGES for each group of chains.

        Very many series make do with fewer groups, so that the sums stay small.
        """
        groups = GROUPS
        while groups > _FEWEST_GROUPS and groups * len(self.sums) > _MOST_SUMS_PER_STEP:
            groups //= 2
        edge = np.searchsorted(STEP_EDGES, step_of(self.starts), "right") - 1
        return self.pooled(visit(chain_of(self.starts) % groups, STEP_EDGES.take(edge)))


class TimeSums(NamedTuple):
    """The sums over a whole run of one or more chains."""

    lengths: Ints  # the draws in each chain
    frame: Frame  # of the series
    by_time: BinSums  # of equal width within each chain
    by_step: BinSums  # between STEP_EDGES, for each group of chains
    burn_in: int = 0  # the steps that were dropped from the start of each chain

    @property
    def series(self) -> int:
        """The number of series."""
        return len(self.frame.centre)

    def plus(self, bins: BinSums, width_bits: int) -> "TimeSums":
        """Return the sums with more draws of the same chains.

        Args:
            bins: The new draws' sums, from `binned`.
            width_bits: log₂ of the steps in a bin by time from now on.
        """
        return self._replace(
            by_time=self.by_time.by_time(width_bits).joined(bins.by_time(width_bits)),
            by_step=self.by_step.by_step().joined(bins.by_step()),
        )

    def followed_by(self, other: "TimeSums") -> "TimeSums":
        """Return the sums of both runs, with the chains of `other` numbered after these."""
        other, offset = other.in_frame(self.frame), len(self.lengths) << STEP_BITS
        by_time, by_step = (
            b._replace(starts=b.starts + offset) for b in (other.by_time, other.by_step)
        )
        lengths = np.append(self.lengths, other.lengths)
        bits = width_bits(lengths, self.series)
        return self._replace(
            lengths=lengths,
            by_time=self.by_time.by_time(bits).joined(by_time.by_time(bits)),
            by_step=self.by_step.by_step().joined(by_step.by_step()),
            burn_in=min(self.burn_in, other.burn_in),
        )

    def in_frame(self, frame: Frame) -> "TimeSums":
        """Return the same sums about the centres of `frame`, and in its units."""
        squared = min(self.series, MOST_SQUARED)

        def moved(bins: BinSums) -> BinSums:
            n, x, squares = np.split(bins.sums, [1, 1 + self.series])
            x = x * scale
            squares = (
                squares * scale[:squared] ** 2 + shift[:squared] * (2 * x + n * shift)[:squared]
            )
            return bins._replace(sums=np.vstack([n, x + n * shift, squares]))

        with np.errstate(all="ignore"):
            scale = (self.frame.unit / frame.unit)[:, None]
            shift = ((self.frame.centre - frame.centre) / frame.unit)[:, None]
            return self._replace(
                frame=frame, by_time=moved(self.by_time), by_step=moved(self.by_step)
            )

    def picked(self, series: Sequence[int | None]) -> "TimeSums":
        """Return the sums of some series, in a new order.

        Args:
            series: Their positions here. None stands for a series that is missing, and gives NaN.
        """
        if list(series) == list(range(self.series)):
            return self
        linear = [-1 if i is None else 1 + i for i in series]
        squares = [
            -1 if i is None or i >= MOST_SQUARED else 1 + self.series + i
            for i in series[:MOST_SQUARED]
        ]

        def rows(bins: BinSums) -> BinSums:
            padded = np.vstack([bins.sums, np.full(len(bins.starts), np.nan)])
            return bins._replace(sums=padded[[0, *linear, *squares]])

        frame = Frame(*(part[[i or 0 for i in series]] for part in self.frame))
        return self._replace(frame=frame, by_time=rows(self.by_time), by_step=rows(self.by_step))

    def compacted(self) -> "TimeSums":
        """Let very many short chains share their bins by time. The run must be finished."""
        bins = self.by_time
        if len(bins.starts) <= 2 * _MOST_BINS:
            return self
        ends = np.cumsum(bins.sums[0])
        stretch = np.floor((ends - bins.sums[0]) * (_MOST_BINS / ends[-1]))
        return self._replace(by_time=bins.pooled(bins.starts[np.searchsorted(stretch, stretch)]))


def no_draws_yet(values: Floats, burn_in: int) -> TimeSums:
    """Return the empty sums with which a run starts.

    Args:
        values: The first rows' values, as (series, rows), from which the frame is taken.
        burn_in: The steps that are dropped from the start of each chain.
    """
    frame = Frame(values[:, 0].copy(), unit_of(np.abs(values).max(axis=1)))
    rows = 1 + len(values) + min(len(values), MOST_SQUARED)
    nothing = BinSums(np.zeros(0, np.int64), np.zeros((rows, 0)))
    return TimeSums(np.zeros(0, np.int64), frame, nothing, nothing, burn_in)


def width_bits(lengths: Ints, series: int) -> int:
    """Return log₂ of the narrowest width, in steps, that fits the run into a few thousand bins.

    Args:
        lengths: The draws in each chain. Each chain may add one more bin.
        series: The number of series. Very many of them get fewer bins.
    """
    most = max(_FEWEST_BINS, min(_MOST_BINS, _MOST_SUMS // series))
    return min(max(0, (int(lengths.sum()) - 1) // most).bit_length(), STEP_BITS)


def binned(
    values: Floats, counts: Ints | None, firsts: Ints, lengths: Ints, frame: Frame, width_bits: int
) -> BinSums:
    """Sum some rows of chains, with a cut wherever a bin by time or by step ends.

    Args:
        values: The rows, as (series, rows). They are stretches of chains, each in time order.
        counts: The draws in each row, or None for one each.
        firsts: The visit at which each stretch starts.
        lengths: The draws in each stretch.
        frame: The centre and the unit of each series.
        width_bits: log₂ of the steps in a bin by time.
    """
    stretch, starts = _cuts(firsts, lengths, width_bits)
    offsets = np.cumsum(lengths) - lengths
    cuts = starts - firsts.take(stretch) + offsets.take(stretch)  # in draws, from the first row
    order = np.argsort(cuts, kind="stable")
    draws = np.diff(cuts.take(order), append=lengths.sum())
    order, draws = order[draws > 0], draws[draws > 0]  # a cut of both kinds stands twice
    total = _summing(counts, cuts.take(order))
    linear: list[Floats] = []
    squares: list[Floats] = []
    with np.errstate(all="ignore"):
        for row, centre, unit in zip(values, *frame, strict=True):
            x = row - centre
            x /= unit
            linear.append(total(x))
            if len(squares) < MOST_SQUARED:
                squares.append(total(np.square(x, out=x)))
    return BinSums(starts.take(order), np.array([draws, *linear, *squares], np.float64))


def _cuts(firsts: Ints, lengths: Ints, width_bits: int) -> tuple[Ints, Ints]:
    """List every visit at which a stretch or a bin starts. Return their stretches, then them."""
    chains, low, high = chain_of(firsts), step_of(firsts), step_of(firsts) + lengths - 1
    by_time, multiples = _ranges((low >> width_bits) + 1, (high >> width_bits) + 1)
    by_step, edges = _ranges(*(np.searchsorted(STEP_EDGES, at, "right") for at in (low, high)))
    stretch = np.concatenate([np.arange(len(firsts)), by_time, by_step])
    steps = np.concatenate([low, multiples << width_bits, STEP_EDGES.take(edges)])
    return stretch, visit(chains.take(stretch), steps)


def _ranges(low: Ints, high: Ints) -> tuple[Ints, Ints]:
    """Join range(low[i], high[i]) over all i. Return each number's i, then the numbers."""
    sizes = high - low
    owner = np.repeat(np.arange(len(low)), sizes)
    return owner, np.arange(len(owner)) + (low - np.cumsum(sizes) + sizes).take(owner)


def _summing(counts: Ints | None, cuts: Ints) -> Callable[[Floats], Floats]:
    """Return the function that sums a row's values over the draws from each cut to the next."""
    if counts is None:
        return lambda x: np.add.reduceat(x, cuts)
    weights, begins = counts.astype(np.float64), np.cumsum(counts) - counts
    rows = np.searchsorted(begins, cuts, "right") - 1
    before, within_a_row = cuts - begins.take(rows), np.diff(rows, append=-1) == 0

    def total(x: Floats) -> Floats:
        # A cut may fall inside a run of repeats, whose first part belongs to the bin before.
        whole = np.where(within_a_row, 0.0, np.add.reduceat(x * weights, rows))
        return np.asarray(whole + np.diff(before * x.take(rows), append=0.0))

    return total

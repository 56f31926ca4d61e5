"""Giving the rows of Markov chains their times.

Only `Clock` must see the batches in order, and it looks at no row. The rest runs on any thread.
"""

from typing import NamedTuple

import numpy as np

from blest.arrays.arrow import to_arrow
from blest.arrays.numeric import Ints
from blest.errors import InputError
from blest.records.hashing import group
from blest.records.rows import Rows
from blest.records.summary import check_total
from blest.stats.chains.time_bins import BinSums, TimeSums, binned, no_draws_yet, width_bits
from blest.stats.chains.visits import MOST_CHAINS, MOST_STEPS, STEP_BITS, visit
from blest.stats.frame import Frame


class Stretches(NamedTuple):
    """A batch's rows, sorted into one stretch for each chain."""

    rows: Rows
    labels: Ints  # in the order in which they appear
    sizes: Ints  # in rows
    draws: Ints
    interleaved: bool = False


def by_chain(rows: Rows) -> Stretches:
    check_total(rows.draws)
    labels, rows = rows.chain, rows._replace(chain=None)
    if labels is None:
        return Stretches(rows, np.zeros(1, np.int64), np.array([rows.size]), np.array([rows.draws]))
    starts = np.append(0, np.flatnonzero(labels[1:] != labels[:-1]) + 1)
    chosen, index = group(to_arrow(labels.take(starts)))
    found, sizes = labels.take(starts), np.diff(starts, append=rows.size)
    if len(chosen) < len(starts):  # interleaved
        appears = np.full(len(chosen), len(starts))
        np.minimum.at(appears, index, np.arange(len(starts)))
        rank = np.argsort(np.argsort(appears)).astype(np.min_scalar_type(len(chosen)))
        of_rows = np.repeat(rank.take(index), sizes)
        rows = rows.take(np.argsort(of_rows, kind="stable"))
        found, sizes = found.take(np.sort(appears)), np.bincount(of_rows).astype(np.int64)
    draws = sizes if rows.counts is None else np.add.reduceat(rows.counts, np.cumsum(sizes) - sizes)
    return Stretches(rows, found, sizes, draws, len(chosen) < len(starts))


class Schedule(NamedTuple):
    """Where each stretch of a batch lies in the run."""

    stretches: Stretches
    chains: Ints
    steps: Ints  # of its first draw: negative within the burn-in
    frame: Frame
    width_bits: int

    def timed(self) -> tuple[Rows, BinSums | None]:
        """The rows after the burn-in with their visits, and their sums over time."""
        rows, _, sizes, draws, _ = self.stretches
        origins = visit(self.chains, np.zeros_like(self.chains))
        start = origins + self.steps - (np.cumsum(draws) - draws)
        visits = np.empty((2, rows.size), np.int64)
        first, last = visits
        last[:] = np.arange(rows.size) if rows.counts is None else np.cumsum(rows.counts) - 1
        last += start[0] if len(sizes) == 1 else np.repeat(start, sizes)
        np.subtract(last, 0 if rows.counts is None else rows.counts - 1, out=first)
        rows = rows._replace(visits=visits)
        if self.steps.min() < 0:
            np.maximum(first, np.repeat(origins, sizes), out=first)
            counts = None if rows.counts is None else last - first + 1
            rows = rows._replace(counts=counts).take(np.flatnonzero(last >= first))
        if not rows.size:
            return rows, None
        lengths = draws + np.minimum(self.steps, 0)
        firsts = (origins + np.maximum(self.steps, 0))[lengths > 0]
        lengths = lengths[lengths > 0]
        return rows, binned(rows.values, rows.counts, firsts, lengths, self.frame, self.width_bits)


class Labelled(NamedTuple):
    """The chains of one input."""

    labels: Ints  # ascending
    chains: Ints  # their numbers
    interleaved: bool
    steps: Ints  # after the burn-in, once the input has ended


class Clock:
    """Numbers the chains of one temperature as they appear, and counts their steps."""

    def __init__(self, burn_in: int) -> None:
        self._burn_in = burn_in
        self._steps = np.zeros(0, np.int64)  # each chain's next
        self._open: dict[object, Labelled] = {}  # for each input that may go on
        self._sums: TimeSums | None = None

    @property
    def sums(self) -> TimeSums | None:
        return self._sums and self._sums._replace(lengths=np.maximum(self._steps, 0))

    def schedule(self, source: object, stretches: Stretches) -> Schedule:
        self._sums = self._sums or no_draws_yet(stretches.rows.values, self._burn_in)
        chains = self._chains(source, stretches)
        steps = self._steps.take(chains)
        if (stretches.draws >= MOST_STEPS - steps).any():
            raise InputError(
                f"A chain has more steps than the limit of {MOST_STEPS:.1e}.\nCheck that --count "
                "names the column of counts, or give its parts as several chains."
            )
        self._steps[chains] += stretches.draws
        return Schedule(stretches, chains, steps, self._sums.frame, self._width_bits())

    def record(self, bins: BinSums, width_bits: int) -> None:
        assert self._sums is not None
        self._sums = self._sums.plus(bins, width_bits)

    def append(self, earlier: TimeSums) -> int:
        """Take in chains that were tallied before. Returns what to add to their visits."""
        offset, own = len(self._steps) << STEP_BITS, self.sums
        self._extend(earlier.lengths)
        self._sums = own.followed_by(earlier) if own else earlier
        return offset

    def finished(self, source: object) -> Labelled | None:
        own = self._open.pop(source, None)
        return own and own._replace(steps=self._steps.take(own.chains))

    def _width_bits(self) -> int:
        assert self._sums is not None
        return width_bits(np.maximum(self._steps, 0), self._sums.series)

    def _chains(self, source: object, stretches: Stretches) -> Ints:
        labels, none = stretches.labels, stretches.labels[:0]
        known, chains, interleaved, _ = self._open.get(source, Labelled(none, none, False, none))
        new = labels[~np.isin(labels, known, assume_unique=True)]
        if len(new):
            known = np.append(known, new)
            chains = np.append(chains, len(self._steps) + np.arange(len(new)))
            order = np.argsort(known)
            known, chains = known.take(order), chains.take(order)
            self._extend(np.full(len(new), -self._burn_in))
        self._open[source] = Labelled(known, chains, interleaved or stretches.interleaved, none)
        return chains.take(np.searchsorted(known, labels))

    def _extend(self, steps: Ints) -> None:
        if len(self._steps) + len(steps) >= MOST_CHAINS:
            raise InputError(
                f"There are more chains than the limit of {MOST_CHAINS - 1:,}.\nCheck that "
                "--chain-column names the chains' labels, and not a counter of steps."
            )
        self._steps = np.append(self._steps, steps)

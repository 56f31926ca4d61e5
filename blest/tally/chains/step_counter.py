"""Give the rows of Markov chains their visits, which say in which chain and at which step they lie.

Only the `StepCounter` must see the batches in order, and it looks at hardly any row. Sorting a
batch into `Stretches` before that, and carrying out its `Schedule` afterwards, run on any thread.
"""

from typing import NamedTuple

import numpy as np

from blest.arrays.arrow import to_arrow
from blest.arrays.numeric import Ints
from blest.errors import InputError
from blest.messages.parts import option, switch
from blest.records.hashing import group
from blest.records.rows import Rows
from blest.records.summary import check_total
from blest.stats.chains.time_bins import BinSums, TimeSums, binned, no_draws_yet, width_bits
from blest.stats.chains.timeline import Timeline
from blest.stats.chains.visits import MOST_CHAINS, MOST_STEPS, STEP_BITS, visit
from blest.stats.frame import Frame

_KNOT_BITS = 4  # A timeline has two knots for every 2^4 bins of time.


class Stretches(NamedTuple):
    """A batch's rows in one ensemble, sorted into one stretch for each chain."""

    rows: Rows
    labels: Ints  # of the chains, in the order in which they appear
    sizes: Ints  # the rows in each stretch
    draws: Ints  # the draws in each stretch
    interleaved: bool = False  # The chains took turns in the batch.
    arrivals: int = 0  # as in `Timeline`


def by_chain(rows: Rows) -> Stretches:
    """Sort rows by their chain, and keep their order within each."""
    check_total(rows.draws)
    labels, rows = rows.chain, rows._replace(chain=None)
    if labels is None:
        return Stretches(rows, np.zeros(1, np.int64), np.array([rows.size]), np.array([rows.draws]))
    starts = np.append(0, np.flatnonzero(labels[1:] != labels[:-1]) + 1)
    labels, sizes = labels.take(starts), np.diff(starts, append=rows.size)
    distinct, index = group(to_arrow(labels))
    interleaved = len(distinct) < len(starts)
    if interleaved:
        first_seen = np.full(len(distinct), len(starts))
        np.minimum.at(first_seen, index, np.arange(len(starts)))
        rank = np.argsort(np.argsort(first_seen)).astype(np.min_scalar_type(len(distinct)))
        chain_of_rows = np.repeat(rank.take(index), sizes)
        rows = rows.take(np.argsort(chain_of_rows, kind="stable"))
        labels = labels.take(np.sort(first_seen))
        sizes = np.bincount(chain_of_rows).astype(np.int64)
    draws = sizes if rows.counts is None else np.add.reduceat(rows.counts, np.cumsum(sizes) - sizes)
    return Stretches(rows, labels, sizes, draws, interleaved)


class Progress(NamedTuple):
    """What is kept of the path that the chains took in one batch."""

    bins: BinSums
    width_bits: int
    timeline: Timeline | None  # only in a scan


class Schedule(NamedTuple):
    """Where each stretch of a batch lies in the run."""

    stretches: Stretches
    chains: Ints  # each stretch's chain, by its number
    steps: Ints  # the step of its first draw, which is negative within the burn-in
    frame: Frame  # in which log p and the observables are summed over time
    width_bits: int  # log₂ of the steps in one bin of those sums
    draws_before: int  # in all ensembles, before the piece of input that this batch is from

    def timed(self) -> tuple[Rows, Progress | None]:
        """Return the rows after the burn-in with their visits, and their progress if any."""
        origins = visit(self.chains, np.zeros_like(self.chains))
        rows = self._with_visits(origins)
        drawn = rows
        if rows.counts is not None and not rows.counts.all():
            drawn = rows.take(np.flatnonzero(rows.counts))
        rows = rows._replace(counter=None, place=None)
        if not drawn.size:
            return rows, None
        lengths = self.stretches.draws + np.minimum(self.steps, 0)
        firsts = (origins + np.maximum(self.steps, 0))[lengths > 0]
        lengths = lengths[lengths > 0]
        bins = binned(drawn.values, drawn.counts, firsts, lengths, self.frame, self.width_bits)
        return rows, Progress(bins, self.width_bits, self._timeline(drawn))

    def _with_visits(self, origins: Ints) -> Rows:
        """Give each row its first and last visit. An evaluated row has the draw's before it."""
        rows, sizes, draws = self.stretches.rows, self.stretches.sizes, self.stretches.draws
        counts, start = rows.counts, origins + self.steps - (np.cumsum(draws) - draws)
        visits = np.empty((2, rows.size), np.int64)
        first, last = visits
        last[:] = np.arange(rows.size) if counts is None else np.cumsum(counts) - 1
        last += start[0] if len(sizes) == 1 else np.repeat(start, sizes)
        np.subtract(last, 0 if counts is None else np.maximum(counts - 1, 0), out=first)
        rows = rows._replace(visits=visits)
        if (first.take(np.cumsum(sizes) - sizes) >= origins).all():
            return rows
        np.maximum(first, np.repeat(origins, sizes), out=first)  # This cuts off the burn-in.
        counts = None if counts is None else np.minimum(counts, last - first + 1)
        return rows._replace(counts=counts).take(np.flatnonzero(last >= first))

    def _timeline(self, drawn: Rows) -> Timeline | None:
        if drawn.place is None or drawn.visits is None:
            return None
        counters = np.full(drawn.size, np.nan) if drawn.counter is None else drawn.counter
        places = drawn.place.astype(np.float64) + self.draws_before
        timeline = Timeline(drawn.visits[0], places, counters, self.stretches.arrivals)
        return timeline.thinned(self.width_bits + _KNOT_BITS)


class InputChains(NamedTuple):
    """The chains that one input has in one ensemble."""

    labels: Ints  # ascending
    chains: Ints  # their numbers
    interleaved: bool
    steps: Ints  # their lengths after the burn-in, once the input has ended


class StepCounter:
    """Numbers the chains of one ensemble as they appear, and counts their steps."""

    def __init__(self, burn_in: int) -> None:
        self._burn_in = burn_in
        self._steps = np.zeros(0, np.int64)  # the next step of each chain
        self._open: dict[object, InputChains] = {}  # for each input that may go on
        self._sums: TimeSums | None = None
        self._timeline: Timeline | None = None
        self._has_merged_chains = False

    @property
    def chains(self) -> int:
        """How many there are so far."""
        return len(self._steps)

    @property
    def sums(self) -> TimeSums | None:
        return self._sums and self._sums._replace(lengths=np.maximum(self._steps, 0))

    @property
    def timeline(self) -> Timeline | None:
        """When the draws were made, if that is known of them all."""
        return None if self._has_merged_chains else self._timeline

    def schedule(self, source: object, stretches: Stretches, draws_before: int) -> Schedule:
        """Place the next stretches of an input, for which `source` stands, in their chains."""
        self._sums = self._sums or no_draws_yet(stretches.rows.values, self._burn_in)
        chains = self._chains(source, stretches)
        steps = self._steps.take(chains)
        _check_stretches(stretches, steps + self._burn_in)
        self._steps[chains] += stretches.draws
        bits = width_bits(np.maximum(self._steps, 0), self._sums.series)
        return Schedule(stretches, chains, steps, self._sums.frame, bits, draws_before)

    def record(self, progress: Progress) -> None:
        """Keep what a schedule has yielded."""
        assert self._sums is not None
        self._sums = self._sums.plus(progress.bins, progress.width_bits)
        if timeline := progress.timeline:
            whole = self._timeline.joined(timeline) if self._timeline else timeline
            self._timeline = whole.thinned(progress.width_bits + _KNOT_BITS)

    def append(self, earlier: TimeSums) -> int:
        """Take in chains that were tallied before, and return what to add to their visits."""
        offset, sums = len(self._steps) << STEP_BITS, self.sums
        self._extend(earlier.lengths)
        self._sums = sums.followed_by(earlier) if sums else earlier
        self._has_merged_chains = True
        return offset

    def finished(self, source: object) -> InputChains | None:
        """End the chains of an input, and return them if it had any in this ensemble."""
        ended = self._open.pop(source, None)
        return ended and ended._replace(steps=self._steps.take(ended.chains))

    def _chains(self, source: object, stretches: Stretches) -> Ints:
        """Return the number of each stretch's chain, and give new labels new numbers."""
        labels, empty = stretches.labels, stretches.labels[:0]
        nothing_yet = InputChains(empty, empty, False, empty)
        known, chains, interleaved, _ = self._open.get(source, nothing_yet)
        new = labels[~np.isin(labels, known, assume_unique=True)]
        if len(new):
            known = np.append(known, new)
            chains = np.append(chains, len(self._steps) + np.arange(len(new)))
            order = np.argsort(known)
            known, chains = known.take(order), chains.take(order)
            self._extend(np.full(len(new), -self._burn_in))
        self._open[source] = InputChains(known, chains, interleaved or stretches.interleaved, empty)
        return chains.take(np.searchsorted(known, labels))

    def _extend(self, steps: Ints) -> None:
        if len(self._steps) + len(steps) >= MOST_CHAINS:
            raise InputError(
                f"There are more chains than the limit of {MOST_CHAINS - 1:,}.\nCheck that "
                f"{option('chain_column')} names the chains' labels, and not a counter of steps."
            )
        self._steps = np.append(self._steps, steps)


def _check_stretches(stretches: Stretches, draws_so_far: Ints) -> None:
    if (stretches.draws >= MOST_STEPS - draws_so_far).any():
        raise InputError(
            f"A chain has more steps than the limit of {MOST_STEPS:.1e}.\nCheck that "
            f"{option('count')} names the column of counts, or give its parts as several chains."
        )
    counts, firsts = stretches.rows.counts, np.cumsum(stretches.sizes) - stretches.sizes
    if counts is not None and ((counts.take(firsts) == 0) & (draws_so_far == 0)).any():
        raise InputError(
            f"A chain starts with a row whose count is 0. With {switch('evaluated')}, such a row "
            "has the time of the draw before it, and this one comes before any draw.\nWrite each "
            "evaluated state after the draw from which it was proposed."
        )

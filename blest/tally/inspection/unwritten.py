"""Find rows that were allocated in advance and never written.

Such rows hold zeros, so they look like one long stay in a state whose log p is exactly 0, at the
end of an input or of a chain. The state's key is not looked at, so every format and --hash are
alike. A real draw can have a log p of 0 too. So the final stays are compared with the other stays
at that log p, and are reported only if chance does not explain them.
"""

import math
from collections.abc import Iterator

import numpy as np

from blest.arrays.numeric import Bools, Floats, Ints
from blest.messages.warning_table import Finding
from blest.messages.wording import counted
from blest.records.hashing import hashes
from blest.records.keys import take_keys
from blest.records.rows import Batch
from blest.records.summary import RowSummary
from blest.records.zero_stays import STAY, ZeroStays, joined, worth_keeping
from blest.stats.chains.visits import chain_of, step_of
from blest.tally.inspection.order import Order

_FALSE_ALARM = 2e-4  # the chance below which final stays are reported
_EXAMINED_ROWS = 2**14  # before the final stay of a batch
_FEWEST_STAYS = 30  # to compare with. A very cold chain makes fewer, at any times.
_FROZEN = 8  # A stay that fills a chain counts if it is this many times as long as any other.


def zero_stays_of(batch: Batch, same: Bools, order: Order, name: str) -> ZeroStays:
    """Collect the stays at log p = 0 in one batch.

    Args:
        batch: Rows of one ensemble.
        same: For each row but the last, whether the next row has the same state.
        order: How the rows are ordered. Where someone has arranged them, no stay is collected.
        name: The name of their input.
    """
    visits, log_p = batch.stored.visits, batch.stored.values[0]
    rows = batch.size if visits is None else 0
    record = ZeroStays(rows=rows, inputs=1, first_input=name, last_input=name)
    if not _may_end_unwritten(batch, same, order):
        return record._replace(arranged_draws=batch.draws)

    first = _first_examined_row(batch, same)
    is_zero = (log_p[first:] if batch.order is None else log_p.take(batch.order[first:])) == 0
    moves = ~same[first:]
    if visits is None:
        starts = np.arange(first, batch.size)
        stops = starts + 1
    else:
        starts, stops = visits[0, first:], visits[1, first:] + 1
        moves |= starts[1:] != stops[:-1]  # There another chain begins.
    record = record._replace(draws=int((stops - starts).sum()), moves=1 + int(moves.sum()))
    if not is_zero.any():
        return record

    first_rows = np.flatnonzero(is_zero & np.append(True, moves))
    starts, stops = starts[first_rows], stops[is_zero & np.append(moves, True)]
    kept = worth_keeping(stops - starts)
    stays = np.zeros(len(kept), STAY)
    stays["start"], stays["stop"] = starts[kept], stops[kept]
    keys = take_keys(batch.stored.keys, batch.stored_at(first + first_rows[kept]))
    stays["state_hash"] = hashes(keys, 0)
    return record._replace(stays=stays, zero_draws=int((stops - starts).sum()))


def _may_end_unwritten(batch: Batch, same: Bools, order: Order) -> bool:
    """Tell whether the rows stand as they were drawn, but perhaps for a run of zeros."""
    if order is Order.GROUPED:  # Where no state repeats, one such run makes the rows look grouped.
        return not batch.for_each_row(batch.stored.values[0] != 0)[1:][same].any()
    return order in (Order.CHAIN, Order.AS_DRAWN)


def _first_examined_row(batch: Batch, same: Bools) -> int:
    """Skip most of a long batch, which has only one end unless it holds several chains."""
    visits = batch.stored.visits
    if batch.size <= _EXAMINED_ROWS or (
        visits is not None and np.ptp(chain_of(visits[0, [0, -1]]))
    ):
        return 0
    final_stay = int(same[::-1].argmin()) if not same.all() else batch.size
    return max(0, batch.size - final_stay - _EXAMINED_ROWS)


def unwritten_rows(summary: RowSummary) -> Iterator[Finding]:
    """Yield a finding if the sample, or any ensemble of it, ends in rows that look unwritten."""
    ensembles = summary.ensembles or {0: summary}
    lengths = []
    for key, ensemble in ensembles.items():
        if len(ensembles) > 1 and not any(summary.parameters.get(key, [1])) and _is_blank(ensemble):
            lengths.append(ensemble.draws)  # The unwritten rows have zeros for parameters too.
        else:
            lengths += _unexplained_stays(ensemble, _FALSE_ALARM / len(ensembles)).tolist()
    if not lengths:
        return
    unit = "chain" if any(ensemble.chains for ensemble in ensembles.values()) else "input"
    where = f"One {unit} ends" if len(lengths) == 1 else f"{counted(len(lengths), unit)} end"
    rows = counted(max(lengths), "row")
    if min(lengths) < max(lengths):
        rows = f"{min(lengths):,} to {rows}"
    yield Finding(
        "unwritten-rows",
        f"{where} in {rows} of one state with a log p of exactly zero, which the other rows do not "
        "explain. An array that was allocated in advance has zeros where it was never written. "
        "They were counted as draws: cut them off. If they are real, the sampler got stuck there.",
    )


def _is_blank(ensemble: RowSummary) -> bool:
    """Tell whether all the draws are of one state at log p = 0."""
    record = ensemble.zero_stays
    one_state = len(set(record.stays["state_hash"].tolist())) == 1
    return one_state and record.zero_draws == ensemble.draws


def _unexplained_stays(summary: RowSummary, false_alarm: float) -> Ints:
    """Return the lengths of the final stays at log p = 0, if they are too many or too long."""
    record, chains = summary.zero_stays, summary.chains
    if not len(record.stays):
        return np.zeros(0, np.int64)
    stays = joined(record.ended().stays)
    lengths = stays["stop"] - stays["start"]
    if chains:
        ends = len(chains.lengths)
        chain_lengths = chains.lengths.take(chain_of(stays["start"]), mode="clip")
        is_final = step_of(stays["stop"]) == chain_lengths
        fills_chain = lengths == chain_lengths
    else:
        ends, is_final, fills_chain = record.inputs, stays["ends_input"], lengths < 0

    other_draws = record.draws - int(lengths[is_final].sum())
    other_stays = record.moves - int(is_final.sum())
    if other_draws <= record.arranged_draws or other_stays < _FEWEST_STAYS:
        return np.zeros(0, np.int64)
    mean_stay = other_draws / other_stays
    longest = max(mean_stay, lengths[~is_final].max(initial=1))
    # A short, cold chain may well never leave its first state.
    frozen = fills_chain & (lengths < _FROZEN * longest)
    longest = max(longest, lengths[frozen].max(initial=1))
    final = np.sort(lengths[is_final & ~frozen])[::-1]

    # An end falls in the k-th longest stay at log p = 0 about k·longest/N of the time. The last
    # factor is a tail that is heavier than a Markov chain's, since the state may be only a part of
    # what the sampler remembers.
    outliers = final[final >= 2 * longest]
    rank = np.arange(1, len(outliers) + 1)
    chances = np.minimum(rank * longest / record.draws, 1) * (longest / outliers) ** 2
    if _are_unlikely(chances, ends, false_alarm):
        return np.asarray(outliers)
    # However short its stay, an end falls at log p = 0 only as often as any other draw does.
    chances = np.full(len(final), record.zero_draws / record.draws)
    return np.asarray(final if _are_unlikely(chances, ends, false_alarm) else final[:0])


def _are_unlikely(chances: Floats, ends: int, false_alarm: float) -> bool:
    """Tell whether, for some k, it is unlikely that k of the ends have the first k chances."""
    k = np.arange(1, len(chances) + 1)
    log_ways = np.log(np.maximum(ends - k + 1, 1) / k)  # These add up to log C(ends, k).
    return bool((np.cumsum(np.log(chances) + log_ways) < math.log(false_alarm)).any())

"""Views of a scan's sample: the draws of each ensemble alone, and those of several together."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Ints
from blest.machine.limits import MIB
from blest.records.ensembles import by_ensemble
from blest.records.rows import Rows, bundled, concat, counts_of
from blest.records.summary import LOG_P
from blest.stats.chains.visits import times
from blest.stats.ensembles.clocks import Clock, count_lags
from blest.tally.reduce import reduce
from blest.tally.sample import Sample
from blest.tally.spill import Spilled
from blest.tally.states import LocalStates, States
from blest.tally.views import ChangedStates, stored_view

_SORTED_TOGETHER = 64 * MIB


class EnsembleSample(NamedTuple):
    """The draws of one ensemble, with its own log p."""

    key: int | None  # None outside a scan
    parameters: dict[str, float]
    sample: Sample


def ensembles_of(sample: Sample) -> list[EnsembleSample]:
    """Split a sample into the ensembles that have draws, ascending in their parameters.

    Outside a scan, the sample is its own one ensemble.
    """
    if sample.entries is None:
        return [EnsembleSample(None, {}, sample)]
    whole, columns = sample.summary, sample.columns
    keys = [key for key, summary in whole.ensembles.items() if summary.draws]
    states, ensembles = _apart(sample.entries, keys), []
    for key in sorted(keys, key=whole.parameters.__getitem__):
        parameters = dict(zip(columns.parameters, whole.parameters[key], strict=True))
        beta = parameters.get("beta") if columns.mass_kind == "energy" else None
        # `gaps` says how far a state's rows differ by rounding. That of −E becomes that of log p.
        gaps = {**whole.gaps, LOG_P: abs(beta or 0.0) * whole.gaps.get(LOG_P, 0.0)}
        alone = sample._replace(
            columns=replace(columns, beta=beta),
            states=states[key],
            summary=whole.ensembles[key]._replace(gaps=gaps, labels=whole.labels),
            entries=None,
        )
        ensembles.append(EnsembleSample(key, parameters, alone))
    return ensembles


def _apart(entries: States, keys: Sequence[int]) -> Mapping[int | None, States]:
    """Sort local states by ensemble once. Those on a cluster stay there, and are sifted in use."""
    if not isinstance(entries, LocalStates):
        return {key: ChangedStates(entries, partial(_only_in, key)) for key in keys}
    keep = entries.keeper()
    parts: dict[int | None, list[Rows | Spilled]] = {key: [] for key in keys}
    # Many stretches are sorted together, or each of a thousand ensembles would get tiny parts.
    # `highs` served only to find a state's rows in conflict, which has been done.
    stretches = entries.map(lambda rows: rows._replace(highs=None))
    for bundle in bundled(stretches, min(entries.resources.held // 4, _SORTED_TOGETHER)):
        for key, rows in by_ensemble(concat(bundle)):
            if key in parts:
                parts[key].append(keep(rows._replace(ensemble=None)))
    return {key: entries._replace(parts=parts[key]) for key in keys}


def _only_in(key: int, rows: Rows) -> Rows:
    return rows.take(np.flatnonzero(rows.ensemble == key))._replace(highs=None, ensemble=None)


def pooled_draws(sample: Sample, members: Sequence[EnsembleSample]) -> Sample:
    """Merge ensembles of independent draws into one row for each state, which has no log p."""
    assert sample.entries is not None
    summary = sample.summary._replace(draws=sum(member.sample.draws for member in members))
    if summary.draws == sample.draws:
        return sample
    pool = partial(_pooled_rows, [member.key or 0 for member in members])
    return sample._replace(states=stored_view(sample.entries, pool), summary=summary)


def _pooled_rows(keys: list[int], rows: Rows) -> Rows:
    assert rows.ensemble is not None
    return _once_each(rows.take(np.flatnonzero(np.isin(rows.ensemble, keys))))


def _once_each(rows: Rows) -> Rows:
    """Add up each state's entries. They are all here, since the tally partitions by state alone."""
    return reduce(rows._replace(ensemble=None), varying=False) if rows.size else rows


class _Timing(NamedTuple):
    """What it takes to bring one ensemble's visits into the common time."""

    position: int  # in the pool
    lengths: Ints  # of its chains
    clock: Clock


def pooled_chains(
    sample: Sample, members: Sequence[EnsembleSample], clocks: Sequence[Clock], once_each: bool
) -> Sample:
    """Return the states of some ensembles of chains, as one chain in their common time.

    That chain is as long as the longest ensemble's run. The states have no log p.

    Args:
        sample: The whole scan.
        members: The ensembles to pool.
        clocks: For each of them, the map from its own time to the common one.
        once_each: If false, a state stands once for each ensemble, with that one's position.
    """
    assert sample.entries is not None
    chains = [sums for member in members if (sums := member.sample.summary.chains)]
    timings = _timings(members, clocks)
    draws = [member.sample.draws for member in members]
    summary = sample.summary._replace(
        draws=sum(draws), chains=chains[0]._replace(lengths=np.array([max(draws)]))
    )
    pool = partial(_in_common_time, timings, max(draws), once_each)
    return sample._replace(states=stored_view(sample.entries, pool), summary=summary)


def _timings(
    members: Sequence[EnsembleSample], clocks: Sequence[Clock]
) -> dict[int | None, _Timing]:
    return {
        member.key: _Timing(position, sums.lengths, clock)
        for position, (member, clock) in enumerate(zip(members, clocks, strict=True))
        if (sums := member.sample.summary.chains)
    }


def _in_common_time(
    timings: Mapping[int | None, _Timing], length: int, once_each: bool, rows: Rows
) -> Rows:
    parts = []
    for key, entries in by_ensemble(rows):
        if (timing := timings.get(key)) and entries.visits is not None:
            own_times = times(entries.visits, timing.lengths)
            visits = timing.clock.common_times(own_times, int(timing.lengths.sum()), length)
            positions = np.full(entries.size, timing.position)
            parts.append(entries._replace(visits=visits, ensemble=positions))
    if not parts:
        return rows.slice(0, 0)
    return _once_each(concat(parts)) if once_each else concat(parts)


def shared_state_lags(
    sample: Sample, members: Sequence[EnsembleSample], clocks: Sequence[Clock], most_draws: float
) -> Ints:
    """Return `count_lags` for the states that some ensembles of chains drew up to so many times.

    The lags are by the `clocks`, which are as in `pooled_chains`.
    """
    assert sample.entries is not None
    ensembles, length = len(members), max(member.sample.draws for member in members)
    timings = _timings(members, clocks)

    def lags_of(rows: Rows) -> Ints:
        entries = _in_common_time(timings, length, False, rows)
        visits = np.zeros((2, 0), np.int64)
        if entries.size and entries.visits is not None and entries.ensemble is not None:
            apart = entries.visits + entries.ensemble.astype(np.int64) * length
            states = _once_each(entries._replace(visits=apart))
            assert states.visits is not None
            visits = states.visits[:, counts_of(states) <= most_draws]
        return count_lags(visits, length, ensembles)

    return sum(sample.entries.map(lags_of), np.zeros((1, 1), np.int64))

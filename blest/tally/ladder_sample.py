"""A scan's tally has a row for each state at each temperature. These are its two views."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from blest.arrays import Ints
from blest.limits import MIB
from blest.records.columns import SampleColumns
from blest.records.rows import Rows, bundled, concat
from blest.records.summary import LOG_P, RowSummary
from blest.stats.chains.visits import times
from blest.tally.reduce import reduce
from blest.tally.sample import Sample, checked_sample
from blest.tally.spill import Spilled
from blest.tally.states import LocalStates, States
from blest.tally.temperatures import by_temperature
from blest.tally.views import ChangedStates


class LadderSample(NamedTuple):
    """`whole` has each state once, and −E for log p."""

    whole: Sample
    entries: States

    @property
    def betas(self) -> list[float]:
        return sorted(beta for beta, own in self.whole.summary.ensembles.items() if own.draws)

    def ensembles(self) -> Iterator[Sample]:
        """The draws at each β, as a sample of their own."""
        whole, apart = self.whole, _apart(self.entries, self.betas)
        for beta in self.betas:
            own, gaps = whole.summary.ensembles[beta], dict(whole.summary.gaps)
            gaps[LOG_P] = abs(beta) * gaps.get(LOG_P, 0.0)
            chains = own.chains and own.chains.with_log_p_times(beta)
            yield whole._replace(
                columns=replace(whole.columns, beta=beta),
                states=apart.pop(beta),
                summary=own._replace(chains=chains, gaps=gaps, labels=whole.summary.labels),
            )

    def pooled(self, betas: Sequence[float]) -> Sample:
        """The states that those neighbouring temperatures drew. Chains get one common time."""
        own = [self.whole.summary.ensembles[beta] for beta in betas]
        lengths = {b: e.chains.lengths for b, e in zip(betas, own, strict=True) if e.chains}
        longest = max(e.draws for e in own)
        chains = own[0].chains and own[0].chains._replace(lengths=np.array([longest]))
        summary = self.whole.summary._replace(draws=sum(e.draws for e in own), chains=chains)
        if len(betas) == len(self.betas) and not lengths:
            return self.whole._replace(summary=summary)
        pool = partial(_pooled, betas[0], betas[-1], lengths, longest)
        return self.whole._replace(states=_kept(self.entries, pool), summary=summary)


def ladder_sample(
    name: str, columns: SampleColumns, entries: States, summary: RowSummary, tolerance: float | None
) -> LadderSample:
    whole = _kept(entries, partial(_pooled, -math.inf, math.inf, {}, 0))
    return LadderSample(checked_sample(name, columns, whole, summary, tolerance), entries)


def _pooled(
    low: float, high: float, lengths: Mapping[float, Ints], longest: int, rows: Rows
) -> Rows:
    """All of a state's rows are in one stretch, since the tally partitions by the state alone."""
    assert rows.beta is not None
    if not (inside := (rows.beta >= low) & (rows.beta <= high)).all():
        rows = rows.take(np.flatnonzero(inside))
    if lengths and rows.size:
        rows = concat(
            [_in_common_time(part, lengths[b or 0.0], longest) for b, part in by_temperature(rows)]
        )
    rows = rows._replace(beta=None, visits=rows.visits if lengths else None)
    return reduce(rows, varying=False) if rows.size else rows


def _in_common_time(rows: Rows, lengths: Ints, longest: int) -> Rows:
    """As a fraction of the ensemble's own run, so that replicas which swap states share it."""
    assert rows.visits is not None
    stretched = (times(rows.visits, lengths) + 0.5) * (longest / lengths.sum())
    return rows._replace(visits=stretched.astype(np.int64))


def _at_own_temperature(rows: Rows) -> Rows:
    assert rows.beta is not None
    values = rows.values.copy()
    values[0] *= rows.beta
    return rows._replace(values=values, highs=None, beta=None)


def _only(beta: float, rows: Rows) -> Rows:
    return _at_own_temperature(rows.take(np.flatnonzero(rows.beta == beta)))


def _apart(entries: States, betas: Sequence[float]) -> dict[float | None, States]:
    """Local states are sorted out once. Those on a cluster stay there, and are sifted when used."""
    if not isinstance(entries, LocalStates):
        return {beta: ChangedStates(entries, partial(_only, beta)) for beta in betas}
    keep, parts = entries.keeper(), defaultdict(list)
    for found in entries.map(
        lambda rows: [(b, _at_own_temperature(r)) for b, r in by_temperature(rows)]
    ):
        for beta, rows in found:
            parts[beta].append(keep(rows))
    return {beta: entries._replace(parts=_joined(own)) for beta, own in parts.items()}


def _joined(parts: Sequence[Rows | Spilled]) -> Sequence[Rows | Spilled]:
    held = [part for part in parts if isinstance(part, Rows)]
    return [*map(concat, bundled(held, 4 * MIB))] if held else parts


def _kept(states: States, change: Callable[[Rows], Rows]) -> States:
    if not isinstance(states, LocalStates):
        return ChangedStates(states, change, needs_whole=True)
    keep = states.keeper()
    return states._replace(parts=[keep(rows) for rows in states.map(change) if rows.size])

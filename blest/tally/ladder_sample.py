"""A scan's tally has a row for each state at each temperature. These are its two views."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Ints
from blest.machine.limits import MIB
from blest.records.columns import SampleColumns
from blest.records.ensembles import by_ensemble
from blest.records.rows import Rows, bundled, concat
from blest.records.summary import LOG_P, RowSummary
from blest.stats.chains.visits import times
from blest.tally.reduce import reduce
from blest.tally.sample import Sample, checked_sample
from blest.tally.spill import Spilled
from blest.tally.states import LocalStates, States
from blest.tally.views import ChangedStates


class LadderSample(NamedTuple):
    """`whole` has each state once, and −E for log p."""

    whole: Sample
    entries: States

    @property
    def keys(self) -> dict[float, int]:
        summary = self.whole.summary
        return {summary.parameters[k][0]: k for k, own in summary.ensembles.items() if own.draws}

    @property
    def betas(self) -> list[float]:
        return sorted(self.keys)

    def ensembles(self) -> Iterator[Sample]:
        """The draws at each β, as a sample of their own."""
        whole, apart = self.whole, _apart(self.entries, [*self.keys.values()])
        for beta, key in sorted(self.keys.items()):
            own, gaps = whole.summary.ensembles[key], dict(whole.summary.gaps)
            gaps[LOG_P] = abs(beta) * gaps.get(LOG_P, 0.0)
            chains = own.chains
            yield whole._replace(
                columns=replace(whole.columns, beta=beta),
                states=apart.pop(key),
                summary=own._replace(chains=chains, gaps=gaps, labels=whole.summary.labels),
            )

    def pooled(self, betas: Sequence[float]) -> Sample:
        """The states that those neighbouring temperatures drew. Chains get one common time."""
        keys = [*map(self.keys.__getitem__, betas)]
        own = [self.whole.summary.ensembles[key] for key in keys]
        lengths = {b: e.chains.lengths for b, e in zip(keys, own, strict=True) if e.chains}
        longest = max(e.draws for e in own)
        chains = own[0].chains and own[0].chains._replace(lengths=np.array([longest]))
        summary = self.whole.summary._replace(draws=sum(e.draws for e in own), chains=chains)
        if len(betas) == len(self.betas) and not lengths:
            return self.whole._replace(summary=summary)
        pool = partial(_pooled, keys, lengths, longest)
        return self.whole._replace(states=_kept(self.entries, pool), summary=summary)


def ladder_sample(
    name: str, columns: SampleColumns, entries: States, summary: RowSummary, tolerance: float | None
) -> LadderSample:
    whole = _kept(entries, partial(_pooled, [*summary.ensembles], {}, 0))
    return LadderSample(checked_sample(name, columns, whole, summary, tolerance), entries)


def _pooled(keys: list[int], lengths: Mapping[int, Ints], longest: int, rows: Rows) -> Rows:
    """All of a state's rows are in one stretch, since the tally partitions by the state alone."""
    assert rows.ensemble is not None
    if not (inside := np.isin(rows.ensemble, keys)).all():
        rows = rows.take(np.flatnonzero(inside))
    if lengths and rows.size:
        rows = concat(
            [_in_common_time(part, lengths[b or 0], longest) for b, part in by_ensemble(rows)]
        )
    values, highs = rows.values.copy(), None if rows.highs is None else rows.highs.copy()
    values[0] = -rows.values[1]
    if highs is not None:
        values[0], highs[0] = -highs[1], -rows.values[1]
    rows = rows._replace(
        values=values, highs=highs, ensemble=None, visits=rows.visits if lengths else None
    )
    return reduce(rows, varying=False) if rows.size else rows


def _in_common_time(rows: Rows, lengths: Ints, longest: int) -> Rows:
    """As a fraction of the ensemble's own run, so that replicas which swap states share it."""
    assert rows.visits is not None
    stretched = (times(rows.visits, lengths) + 0.5) * (longest / lengths.sum())
    return rows._replace(visits=stretched.astype(np.int64))


def _at_own_temperature(rows: Rows) -> Rows:
    return rows._replace(highs=None, ensemble=None)


def _only(beta: int, rows: Rows) -> Rows:
    return _at_own_temperature(rows.take(np.flatnonzero(rows.ensemble == beta)))


def _apart(entries: States, betas: Sequence[int]) -> dict[int | None, States]:
    """Local states are sorted out once. Those on a cluster stay there, and are sifted when used."""
    if not isinstance(entries, LocalStates):
        return {beta: ChangedStates(entries, partial(_only, beta)) for beta in betas}
    keep, parts = entries.keeper(), defaultdict(list)
    for found in entries.map(
        lambda rows: [(b, _at_own_temperature(r)) for b, r in by_ensemble(rows)]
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

"""The chains of all inputs, on their way into the tally."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from blest.errors import InputError
from blest.machine.resources import Resources
from blest.messages.warning_table import Finding
from blest.records.columns import folded_name
from blest.records.ensembles import by_ensemble
from blest.records.rows import Batch, Piece, Rows, RowSource
from blest.stats.chains.time_bins import BinSums, TimeSums
from blest.tally.chains.clock import Clock, Labelled, Schedule, Stretches, by_chain

_CONTINUED = "continued"  # stands for all the sources whose chains go on

Job = tuple[RowSource, Piece]
_Part = tuple[int | None, Stretches | Rows]  # rows that were tallied before need no stretches


class ReplicaLabelsError(InputError):
    """The labels in a scan follow replicas from one temperature to another."""


class Timed(NamedTuple):
    batches: list[Batch]
    sums: list[tuple[Clock, BinSums, int]]  # for `Clock.record`


class ChainTiming:
    def __init__(self, burn_in: int | None) -> None:
        self.clocks: dict[int | None, Clock] = {}
        self.findings: list[Finding] = []
        self._burn_in = burn_in

    def scheduled(
        self, jobs: Iterable[Job], observables: Sequence[str], resources: Resources
    ) -> Iterator[tuple[RowSource, Callable[[], Timed]]]:
        """Read the pieces, and for each give the work that any thread can then finish."""
        read = resources.map(_read, jobs)
        for _, pieces in groupby(read, lambda piece: id(piece[0])):
            offsets: dict[int | None, int] = {}
            for source, notes, parts in pieces:
                ready = [self._placed(source, part, offsets, observables) for part in parts]
                yield source, partial(_timed, notes, ready)
            seen = [clock.finished(id(source)) for clock in self.clocks.values()]
            _refuse_replicas([chains for chains in seen if chains], source)
            if dropped := sum(int((chains.steps <= 0).sum()) for chains in seen if chains):
                self.findings.append(Finding("chain-dropped", f"A chain in {source.name}", dropped))

    def _placed(
        self,
        source: RowSource,
        part: _Part,
        offsets: dict[int | None, int],
        observables: Sequence[str],
    ) -> tuple[Clock, Schedule | Rows]:
        key, rows = part
        clock = self.clocks.setdefault(key, Clock(self._burn_in or 0))
        if isinstance(rows, Stretches):
            return clock, clock.schedule(_CONTINUED if source.continued else id(source), rows)
        if key not in offsets:
            offsets[key] = clock.append(self._earlier(source, observables))
        assert rows.visits is not None
        return clock, rows._replace(visits=rows.visits + offsets[key])

    def _earlier(self, source: RowSource, names: Sequence[str]) -> TimeSums:
        assert source.earlier is not None
        if (sums := source.earlier.chains) is None:
            raise InputError(
                f"{source.name} was merged without --chain, which loses the order of the draws.\n"
                "Give --chain the original files, or merge them again with --chain."
            )
        if (self._burn_in or 0) > sums.burn_in:
            raise InputError(
                f"{source.name} was merged with a burn-in of {sums.burn_in:,}, which cannot be "
                "raised afterwards.\nGive --burn-in to blest merge, with the original files."
            )
        known = {folded_name(name): 1 + i for i, name in enumerate(source.earlier.series)}
        return sums.picked([0, *(known.get(folded_name(name)) for name in names)])


def _refuse_replicas(seen: Sequence[Labelled], source: RowSource) -> None:
    """Replicas that swap temperatures take turns at each, for unequal shares of the time."""
    uneven = [chains.labels for chains in seen if chains.interleaved and np.ptp(chains.steps) > 1]
    if len(uneven) > 1 and len(np.unique(np.concatenate(uneven))) < sum(map(len, uneven)):
        raise ReplicaLabelsError(
            f"The chains' labels in {source.name} follow replicas that swap temperatures. The rows "
            "at one temperature are then one chain.\nGive --chain-column '' to ignore the labels."
        )


def _read(job: Job) -> tuple[RowSource, list[Batch], list[_Part]]:
    """The piece's batches without their rows, and the rows by temperature and chain."""
    source, piece = job
    notes: list[Batch] = []
    parts: list[_Part] = []
    for batch in piece():
        notes.append(batch.with_rows(batch.stored.take(np.zeros(0, np.int64))))
        for key, rows in by_ensemble(batch.rows):
            parts.append((key, rows if source.earlier else by_chain(rows)))
    return source, notes, parts


def _timed(notes: list[Batch], parts: list[tuple[Clock, Schedule | Rows]]) -> Timed:
    found = Timed([*notes], [])
    for clock, part in parts:
        if isinstance(part, Schedule):
            rows, bins = part.timed()
            found.sums.extend([(clock, bins, part.width_bits)] if bins else [])
        else:
            rows = part
        found.batches.append(Batch(rows))
    return found

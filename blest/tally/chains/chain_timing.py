"""Lead the chains of all inputs, in all ensembles, to the step counters that time them."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from itertools import groupby
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import count_distinct
from blest.errors import InputError
from blest.machine.resources import Resources
from blest.messages.parts import option, switch
from blest.messages.warning_table import Finding
from blest.records.columns import folded_name
from blest.records.ensembles import by_ensemble
from blest.records.rows import Batch, Piece, Rows, RowSource, counts_of
from blest.records.summary import RowSummary
from blest.stats.chains.time_bins import TimeSums
from blest.tally.chains.chain_budget import check_room_for_chains
from blest.tally.chains.step_counter import (
    InputChains,
    Progress,
    Schedule,
    StepCounter,
    Stretches,
    by_chain,
)

_CONTINUED = "continued"  # It stands for all the sources whose chains go on from one to the next.

Job = tuple[RowSource, Piece]


class ReplicaLabelsError(InputError):
    """The chains' labels in a scan follow replicas from one ensemble to another."""


class _ReadPiece(NamedTuple):
    source: RowSource
    notes: list[Batch]  # the batches without their rows, for their findings and labels
    # The rows by the key of their ensemble. Those that were tallied before need no stretches.
    parts: list[tuple[int | None, Stretches | Rows]]
    draws: int


class Timed(NamedTuple):
    """The rows of a piece with their visits, and what each step counter is to record of them."""

    batches: list[Batch]
    progress: list[tuple[StepCounter, Progress]]


class ChainTiming:
    """The step counters of a sample: one for each ensemble, under the key None outside a scan."""

    def __init__(self, burn_in: int | None) -> None:
        self._counters: dict[int | None, StepCounter] = {}
        self._findings: list[Finding] = []
        self._burn_in = burn_in or 0
        self._draws_read = 0

    @property
    def summary(self) -> RowSummary:
        """The chains' lengths and their sums over time, to be joined to the rows' own summary."""
        by_key = {
            key: RowSummary(chains=counter.sums, timeline=counter.timeline)
            for key, counter in self._counters.items()
        }
        ensembles = {key: summary for key, summary in by_key.items() if key is not None}
        outside_a_scan = by_key.get(None, RowSummary())
        return outside_a_scan._replace(findings=tuple(self._findings), ensembles=ensembles)

    def scheduled(
        self, jobs: Iterable[Job], observables: Sequence[str], resources: Resources
    ) -> Iterator[tuple[RowSource, Callable[[], Timed]]]:
        """Read the pieces, and yield for each the work that any thread can then finish."""
        for _, pieces in groupby(resources.map(_read, jobs), lambda piece: id(piece.source)):
            offsets: dict[int | None, int] = {}
            for source, notes, parts, draws in pieces:
                placed = [self._placed(source, *part, offsets, observables) for part in parts]
                self._draws_read += draws
                chains = sum(counter.chains for counter in self._counters.values())
                check_room_for_chains(chains, 1 + len(observables), resources)
                yield source, partial(_timed, notes, placed)
            self._finish(source)

    def _placed(
        self,
        source: RowSource,
        key: int | None,
        rows: Stretches | Rows,
        offsets: dict[int | None, int],
        observables: Sequence[str],
    ) -> tuple[StepCounter, Schedule | Rows]:
        """Schedule new rows, or renumber the chains of merged ones by that source's `offsets`."""
        counter = self._counters.setdefault(key, StepCounter(self._burn_in))
        if isinstance(rows, Stretches):
            owner = _CONTINUED if source.continued else id(source)
            return counter, counter.schedule(owner, rows, self._draws_read)
        if key not in offsets:
            offsets[key] = counter.append(self._merged_sums(source, observables))
        assert rows.visits is not None
        return counter, rows._replace(visits=rows.visits + offsets[key], counter=None)

    def _merged_sums(self, source: RowSource, observables: Sequence[str]) -> TimeSums:
        """Return a merged file's sums over time, for the sample's observables."""
        assert source.earlier is not None
        if (sums := source.earlier.chains) is None:
            chain = switch("chain")
            raise InputError(
                f"{source.name} was merged without {chain}, which loses the order of the draws.\n"
                f"Give {chain} the original files, or merge them again with {chain}."
            )
        if self._burn_in > sums.burn_in:
            raise InputError(
                f"{source.name} was merged with a burn-in of {sums.burn_in:,}, which cannot be "
                f"raised afterwards.\nGive {option('burn_in')} to blest merge, with the original "
                "files."
            )
        series = {folded_name(name): 1 + i for i, name in enumerate(source.earlier.series)}
        return sums.picked([0, *(series.get(folded_name(name)) for name in observables)])

    def _finish(self, source: RowSource) -> None:
        ended = (counter.finished(id(source)) for counter in self._counters.values())
        by_ensembles = [chains for chains in ended if chains]
        _refuse_replicas(by_ensembles, source)
        if dropped := sum(int((chains.steps <= 0).sum()) for chains in by_ensembles):
            self._findings.append(Finding("chain-dropped", f"A chain in {source.name}", dropped))


def _refuse_replicas(by_ensembles: Sequence[InputChains], source: RowSource) -> None:
    """Refuse labels that take turns in several ensembles, for unequal shares of the time."""
    uneven = [
        chains.labels for chains in by_ensembles if chains.interleaved and np.ptp(chains.steps) > 1
    ]
    if len(uneven) > 1 and count_distinct(np.concatenate(uneven)) < sum(map(len, uneven)):
        raise ReplicaLabelsError(
            f"The chains' labels in {source.name} follow replicas that swap temperatures. The rows "
            f"at one temperature are then one chain.\nGive {option('chain_column', '')} to ignore "
            "the labels."
        )


def _read(job: Job) -> _ReadPiece:
    source, piece = job
    notes: list[Batch] = []
    parts: list[tuple[int | None, Stretches | Rows]] = []
    draws = 0
    for batch in piece():
        notes.append(batch.with_rows(batch.stored.take(np.zeros(0, np.int64))))
        if source.earlier:
            parts += by_ensemble(batch.rows)
        else:
            parts += _stretches(batch.rows, draws)
            draws += batch.draws
    return _ReadPiece(source, notes, parts, draws)


def _stretches(rows: Rows, draws_before: int) -> Iterator[tuple[int | None, Stretches]]:
    """Sort a batch by ensemble and by chain. In a scan, first note where each row stood."""
    arrivals: dict[int | None, int] = {}
    if (ensemble := rows.ensemble) is not None:
        counts = counts_of(rows)
        rows = rows._replace(place=draws_before + np.cumsum(counts) - counts)
        keys, times = np.unique(ensemble[1:][ensemble[1:] != ensemble[:-1]], return_counts=True)
        arrivals = dict(zip(keys.tolist(), times.tolist(), strict=True))
    for key, in_ensemble in by_ensemble(rows):
        yield key, by_chain(in_ensemble)._replace(arrivals=arrivals.get(key, 0))


def _timed(notes: list[Batch], placed: list[tuple[StepCounter, Schedule | Rows]]) -> Timed:
    timed = Timed([*notes], [])
    for counter, part in placed:
        rows, progress = part.timed() if isinstance(part, Schedule) else (part, None)
        timed.batches.append(Batch(rows))
        if progress:
            timed.progress.append((counter, progress))
    return timed

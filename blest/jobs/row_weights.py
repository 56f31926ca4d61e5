"""A weight for each row of the data, where `--weights` has one for each state."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from blest.analysis.analyse import Analysis, analyse
from blest.analysis.groups.grouped_result import GroupsRecord
from blest.analysis.result import EstimateRecord
from blest.arrays.arrow import to_arrow
from blest.arrays.numeric import Bools, Floats, Ints
from blest.jobs.groups.group_analysis import GroupAnalysis
from blest.jobs.groups.group_reading import read_groups
from blest.jobs.groups.group_samples import GroupSample
from blest.jobs.job import Job, job_of
from blest.jobs.samples import read_sample
from blest.machine.resources import find_resources
from blest.options.stages import Options
from blest.reading.inputs import Inputs, row_source
from blest.reading.schema import Schema
from blest.records.hashing import group
from blest.records.keys import concat_keys
from blest.records.rows import Batch, RowSource, counts_of
from blest.tally.groups.group_keys import Labels
from blest.tally.sample import Sample


class _HeldInput(NamedTuple):
    """One input, read into memory."""

    source: RowSource  # which gives its batches again
    batches: list[Batch]
    shape: tuple[int, ...] | None  # of its rows, if it has one


class _StateWeights(NamedTuple):
    """The weights of some states."""

    labels: Labels  # those of their group, if there are groups
    keys: pa.Array
    weights: Floats


def run_row_weights(
    inputs: Inputs, options: Options
) -> tuple[Floats, EstimateRecord | GroupsRecord]:
    """Return the weight of each row, and the result. The rows are held in memory, as those are.

    Under `by`, the weights of each group's rows give that group's estimate.
    """
    schema, resources = Schema(options.reading), find_resources(options.resources)
    held = []
    for opened in inputs.opened(schema, resources):
        source = row_source(opened.table, opened.layout)
        pieces = list(resources.map(lambda piece: list(piece()), source.pieces))
        source = source._replace(pieces=[partial(iter, batches) for batches in pieces])
        if source.earlier_groups:  # which can be read only while the file is open
            source = source._replace(earlier_groups=partial(iter, [*source.earlier_groups()]))
        batches = [batch for batches in pieces for batch in batches]
        held.append(_HeldInput(source, batches, getattr(opened.table, "shape", None)))
    job = job_of(inputs, options, schema, resources, [one.source for one in held])
    result, of_states = _analysed(job)
    weights = _of_rows(held, of_states, options.tally.burn_in or 0)
    return weights.reshape((len(held) == 1 and held[0].shape) or -1), result


def _analysed(job: Job) -> tuple[EstimateRecord | GroupsRecord, list[_StateWeights]]:
    if not job.by:
        with read_sample(job) as sample:
            analysis = analyse(sample, job.options.analysis)
            return analysis.estimate, list(_state_weights((), sample, analysis))
    with read_groups(job) as groups:
        analysing = GroupAnalysis(groups, job.resources)
        of_states = list(analysing.run(_group_state_weights))
    return analysing.result(), of_states


def _group_state_weights(tallied: GroupSample, analysis: Analysis) -> Iterator[_StateWeights]:
    return _state_weights(tallied.labels, tallied.sample, analysis)


def _state_weights(labels: Labels, sample: Sample, analysis: Analysis) -> Iterator[_StateWeights]:
    weigh = analysis.weights()
    return sample.states.map(lambda rows: _StateWeights(labels, rows.keys, weigh(rows)))


def _of_rows(
    held: Sequence[_HeldInput], of_states: Sequence[_StateWeights], burn_in: int
) -> Floats:
    """Share each state's weight among its draws, or if it has none, among its evaluations."""
    batches = [batch for one in held for batch in one.batches]
    numbers: dict[Labels, int] = {}  # of the groups
    state_groups = [
        np.full(len(part.keys), numbers.setdefault(part.labels, len(numbers))) for part in of_states
    ]
    row_groups = [[_group_numbers(batch, numbers) for batch in one.batches] for one in held]
    keys = [*(part.keys for part in of_states), *(batch.rows.keys for batch in batches)]
    groups = np.concatenate([*state_groups, *(part for parts in row_groups for part in parts)])
    index = _numbered_pairs(group(concat_keys(keys))[1], groups)

    state_weights = np.concatenate([part.weights for part in of_states])
    by_index = np.zeros(index.max() + 1)  # a state that only the burn-in has keeps its 0
    by_index[index[: len(state_weights)]] = state_weights
    row_index = index[len(state_weights) :]
    timed = [
        _after_burn_in(0 if one.source.earlier else burn_in, one.batches, np.concatenate(parts))
        for one, parts in zip(held, row_groups, strict=True)
        if parts
    ]
    draws, is_late = map(np.concatenate, zip(*timed, strict=True))
    is_drawn = np.bincount(row_index, draws).take(row_index) > 0
    shares = np.where(is_drawn, draws, is_late)
    shares = shares / np.maximum(np.bincount(row_index, shares), 1).take(row_index)
    # The reader has dropped the rows that are neither drawn nor evaluated.
    kept = [
        np.ones(batch.size, np.bool_) if batch.kept is None else batch.kept for batch in batches
    ]
    weights = np.zeros(sum(map(len, kept)))
    weights[np.concatenate(kept)] = by_index.take(row_index) * shares
    return weights


def _group_numbers(batch: Batch, numbers: dict[Labels, int]) -> Ints:
    """Return the number of each row's group. A group that `numbers` lacks is added to it."""
    if (positions := batch.rows.group) is None:
        return np.zeros(batch.size, np.int64)
    known = [numbers.setdefault(labels, len(numbers)) for labels in batch.groups]
    return np.array(known, np.int64).take(positions)


def _numbered_pairs(first: Ints, second: Ints) -> Ints:
    """Number the distinct pairs of two numbers, each of which counts from 0."""
    if not second.any():
        return first
    return group(to_arrow(first.astype(np.int64) * (second.max() + 1) + second))[1]


def _after_burn_in(burn_in: int, batches: Sequence[Batch], groups: Ints) -> tuple[Ints, Bools]:
    """Return how many of each row's draws come after the burn-in, and whether its last step does.

    Args:
        burn_in: The draws dropped from each chain.
        batches: All the rows of one input.
        groups: The number of each row's group. Two groups never share a chain.
    """
    rows = [batch.rows for batch in batches]
    counts = np.concatenate([counts_of(part) for part in rows])
    if not burn_in:
        return counts, np.ones(len(counts), np.bool_)
    chain = groups
    if labels := [part.chain for part in rows if part.chain is not None]:
        chain = _numbered_pairs(group(to_arrow(np.concatenate(labels)))[1], groups)
    order = np.argsort(chain, kind="stable")
    ends, firsts = np.cumsum(counts[order]), np.searchsorted(chain[order], chain[order])
    steps = np.empty_like(counts)
    steps[order] = ends - (ends - counts[order])[firsts]
    return np.clip(steps - burn_in, 0, counts), steps > burn_in

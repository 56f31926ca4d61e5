"""A weight for each row of the data, where `--weights` has one for each state."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from blest.analysis.analyse import analyse
from blest.analysis.result import EstimateRecord
from blest.arrays.numeric import Floats, Ints
from blest.jobs.samples import sample_of
from blest.machine.resources import find_resources
from blest.options.stages import Options
from blest.reading.inputs import Inputs, row_source
from blest.reading.schema import Schema
from blest.records.hashing import group
from blest.records.keys import concat_keys
from blest.records.rows import Batch, concat, counts_of
from blest.tally.tally import Tally


def run_row_weights(inputs: Inputs, options: Options) -> tuple[Floats, EstimateRecord]:
    """The rows are held in memory, as their weights must be."""
    schema, resources = Schema(options.reading), find_resources(options.resources)
    sources, read, shapes = [], [], []
    for opened in inputs.opened(schema, resources):
        source = row_source(opened.table, opened.layout)
        pieces = list(resources.map(lambda piece: list(piece()), source.pieces))
        sources.append(source._replace(pieces=[partial(iter, batches) for batches in pieces]))
        read.append([batch for batches in pieces for batch in batches])
        shapes.append(getattr(opened.table, "shape", None))
    tally = Tally(resources, options.tally)
    tally.add(sources, schema.columns)
    sample = sample_of(inputs, options, schema, tally.states(), tally.summary)
    analysis = analyse(sample, options.analysis)

    weigh = analysis.weights()
    keys, per_draw = zip(
        *sample.states.map(lambda rows: (rows.keys, weigh(rows) / counts_of(rows))), strict=True
    )
    batches = [batch for own in read for batch in own]
    _, index = group(concat_keys([*keys, *(batch.rows.keys for batch in batches)]))
    states = analysis.estimate.M
    by_key = np.zeros(index.max() + 1)  # a state that only the burn-in has keeps its 0
    by_key[index[:states]] = np.concatenate(per_draw)
    burn_ins = [0 if source.earlier else options.tally.burn_in or 0 for source in sources]
    draws = np.concatenate([*map(_draws_after, read, burn_ins)])
    # Rows with a count of 0 never left the reader.
    drawn = np.concatenate(
        [np.ones(b.size, np.bool_) if b.kept is None else b.kept for b in batches]
    )
    weights = np.zeros(len(drawn))
    weights[drawn] = by_key.take(index[states:]) * draws
    return weights.reshape((len(shapes) == 1 and shapes[0]) or -1), analysis.estimate


def _draws_after(batches: Sequence[Batch], burn_in: int) -> Ints:
    """How many of each row's draws come after its chain's burn-in."""
    rows = concat([batch.rows for batch in batches])
    counts = counts_of(rows)
    if not burn_in:
        return counts
    chain = np.zeros(rows.size, np.int64) if rows.chain is None else rows.chain
    order = np.argsort(chain, kind="stable")
    ends, firsts = np.cumsum(counts[order]), np.searchsorted(chain[order], chain[order])
    steps = np.empty_like(counts)
    steps[order] = ends - (ends - counts[order])[firsts]
    return np.clip(steps - burn_in, 0, counts)

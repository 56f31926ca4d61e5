"""Find two inputs that spell the same states differently, whatever the two spellings are.

A state's *twin* is a state of another input that has the same log p and observables but another
key. If the heavy states of two inputs are all twins, and none is shared, then one state is being
counted as two. The exception is a symmetric model whose draws were divided along its symmetry.
`key_forms.py` tells those two cases apart by the look of the keys.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from itertools import chain, combinations, islice, pairwise
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Bools, Floats, Ints
from blest.messages.warning_table import Finding
from blest.messages.wording import quote, shorten
from blest.records.hashing import group
from blest.records.input_states import MOST_STATES, InputStates, SeenState, heaviest_seen
from blest.records.keys import as_bytes, take_keys
from blest.records.rows import Batch, counts_of
from blest.records.summary import RowSummary
from blest.tally.inspection.key_forms import are_nested, are_symmetric, use_other_symbols
from blest.tally.inspection.order import Order

_FEWEST_DRAWS = 32  # in a batch that is looked at
_SAMPLED_ROWS = 1024
_COMPARED_VALUES = 8
_WELL_SEEN = 5  # visits, after which a state would hardly be missing from a second run
_MANY_VISITS = 30
_FEWEST_TWINS, _FEWEST_LEVELS = 3, 8  # The levels are distinct values of log p.
_NEARLY_ALL = 0.9

_States = Mapping[bytes, SeenState]


def input_states_of(
    batch: Batch, same: Bools | None, order: Order, name: str
) -> dict[str, InputStates]:
    """Collect the heaviest states of one batch, under the name of its input.

    Args:
        batch: Rows of one ensemble.
        same: For each row but the last, whether the next row has the same state. It is needed only
            if the rows are in the order in which they were drawn.
        order: How the rows are ordered.
        name: The name of their input.
    """
    if batch.draws < _FEWEST_DRAWS:
        return {}
    picked = _promising_rows(batch)
    stored = batch.stored_at(picked)
    if same is not None and len(same) and order in (Order.CHAIN, Order.AS_DRAWN):
        visits = (picked == 0) | ~same.take(picked - 1)
    else:
        visits = counts_of(batch.stored).take(stored)
    keys = take_keys(batch.stored.keys, stored)
    distinct, state_of_row = group(keys)
    times = np.bincount(state_of_row, visits)
    values = batch.stored.values[:_COMPARED_VALUES].take(stored.take(distinct), axis=1)
    heaviest = np.argsort(-values[0], kind="stable")[:MOST_STATES]
    names = as_bytes(take_keys(keys, distinct.take(heaviest))).to_pylist()
    seen = map(
        SeenState, map(tuple, values.T[heaviest].tolist()), map(int, times[heaviest].tolist())
    )
    states = dict(zip(names, seen, strict=True))
    return {name: InputStates(batch.draws, states)}


def unhashed_states_of(batch: Batch, name: str) -> dict[str, InputStates]:
    """Collect the heaviest keys that a batch had before they were hashed, if they were."""
    written = {key: SeenState(tuple(values), 0) for key, values in batch.unhashed.items()}
    return {name: InputStates(0, {}, heaviest_seen(written, {}))} if written else {}


def _promising_rows(batch: Batch) -> Ints:
    """Pick a bounded number of rows among which the heaviest states are likely to be.

    Evenly spaced rows hold the states that are common. The rows of greatest log p hold the rest.
    """
    if batch.size <= 2 * _SAMPLED_ROWS:
        return np.arange(batch.size)
    spaced = np.arange(0, batch.size, batch.size // _SAMPLED_ROWS)
    if batch.order is not None:  # Most rows recur, so the heaviest states are common.
        return spaced
    log_p = batch.stored.values[0]
    floor = np.sort(log_p.take(spaced))[-1 - max(1, _SAMPLED_ROWS**2 // batch.size)]
    heavier = np.flatnonzero(log_p > floor)[: 2 * _SAMPLED_ROWS]
    return np.append(spaced[log_p.take(spaced) <= floor], heavier)


def twin_inputs(summary: RowSummary, varying: bool) -> Iterator[Finding]:
    """Yield a finding if two inputs spell their states in different ways.

    Args:
        summary: The summary of all rows.
        varying: Whether observables may vary within a state, so that only log p is compared.
    """
    ensembles = [
        _inputs_of(ensemble, summary) for ensemble in summary.ensembles.values() or [summary]
    ]
    within = (
        (first, second)
        for inputs in ensembles
        for first, second in combinations(inputs, 2)
        if _are_respelt(first.seen, second.seen, varying)
    )
    leaders = [_without_log_p(inputs[0]) for inputs in ensembles if inputs and len(ensembles) > 1]
    between = (
        (first, second)
        for first, second in pairwise(leaders)
        if first.name != second.name and _are_respelt_between_ensembles(first.seen, second.seen)
    )
    for first, second in islice(chain(within, between), 1):
        pairs = _twins(first.seen.written, second.seen.written, varying)
        examples = [*map(_shown, pairs[0])] if pairs else ["a state", "its twin"]
        yield Finding(
            "state-spelling",
            f"{examples[0]} in {shorten(first.name, 200)} and {examples[1]} in "
            f"{shorten(second.name, 200)}, whose heavy states have the same values",
        )


class _Input(NamedTuple):
    name: str
    seen: InputStates


def _inputs_of(ensemble: RowSummary, whole: RowSummary) -> list[_Input]:
    """List an ensemble's inputs. Their unhashed keys are noted for the whole sample."""
    return [
        _Input(name, seen._replace(unhashed=whole.inputs.get(name, seen).unhashed))
        for name, seen in ensemble.inputs.items()
    ]


def _without_log_p(source: _Input) -> _Input:
    """Keep only the observables, which unlike log p are the same in every ensemble."""
    states, unhashed = (
        {key: state._replace(values=state.values[1:] or (0.0,)) for key, state in part.items()}
        for part in (source.seen.states, source.seen.unhashed)
    )
    return _Input(source.name, InputStates(source.seen.draws, states, unhashed))


def _are_respelt_between_ensembles(first: InputStates, second: InputStates) -> bool:
    """Judge by the look of the keys, since two ensembles need not share their heavy states."""
    keys = [*first.written], [*second.written]
    if use_other_symbols(*keys):
        return len(_twins(first.states, second.states, varying=False)) >= _FEWEST_TWINS
    if not are_nested(*keys) or 2 * first.shared_with(second) > len(first.states):
        return False
    levels = {
        first.states[key].values[0]
        for key, twin in _twins(first.states, second.states, varying=False)
        if min(first.states[key].times, second.states[twin].times) >= _WELL_SEEN
    }
    return len(levels) >= _FEWEST_LEVELS


def are_shards(summary: RowSummary) -> bool:
    """Tell whether the draws of one ensemble seem to have been divided among inputs by their state.

    The sign is two inputs with no heavy state in common, although both would have drawn some.
    """
    for first, second in combinations(summary.inputs.values(), 2):
        if not first.shared_with(second):
            missed = [first.states[key].times for key in _missed_by(second, first)]
            missed += [second.states[key].times for key in _missed_by(first, second)]
            if sum(missed) >= _MANY_VISITS:
                return True
    return False


def _shown(key: bytes) -> str:
    """Quote a key, in hexadecimal if it is a digest or other raw bytes."""
    return quote(key if key.decode(errors="ignore").encode() == key else key.hex())


def _are_respelt(first: InputStates, second: InputStates, varying: bool) -> bool:
    """Judge two inputs of one ensemble, which should have the same heavy states."""
    if 2 * first.shared_with(second) > len(first.states):
        return False
    twins = _twins(first.states, second.states, varying)
    if len(twins) < _FEWEST_TWINS:
        return False
    keys = [*first.written], [*second.written]
    if use_other_symbols(*keys):
        return True

    matched = {key for pair in twins for key in pair}
    levels = set()
    for side, other in ((first, second), (second, first)):
        missed = _missed_by(other, side)
        if not missed or len(matched.intersection(missed)) < _NEARLY_ALL * len(missed):
            return False
        levels |= {f"{side.states[key].values[0]:.5g}" for key in missed}
    if len(levels) < _FEWEST_LEVELS:
        return False
    if are_nested(*keys):
        return True
    # The two halves of one run differ in size by chance. Two runs differ not at all, or by more.
    difference = abs(first.draws - second.draws)
    if 0 < difference < 5 * math.sqrt(first.draws + second.draws):
        return False
    return not are_symmetric(*keys)


def _missed_by(other: InputStates, side: InputStates) -> list[bytes]:
    """List the states of `side` that `other` lacks, although it should have drawn and kept them."""
    floor = -math.inf
    if len(other.states) >= MOST_STATES:
        floor = min(state.values[0] for state in other.states.values()) + 1e-3
    fewest = _WELL_SEEN * max(1, side.draws / max(other.draws, 1))
    return [
        key
        for key, state in side.states.items()
        if key not in other.states and state.times >= fewest and state.values[0] > floor
    ]


def _twins(first: _States, second: _States, varying: bool) -> Sequence[tuple[bytes, bytes]]:
    """Pair off the states that only one side has and whose values agree, the heaviest first."""
    sides = [
        sorted(
            side.keys() - other.keys(),
            key=lambda key: (-side[key].values[0], -side[key].times, key),
        )
        for side, other in ((first, second), (second, first))
    ]
    if not all(sides):
        return []
    width = 1 if varying else min(len(first[sides[0][0]].values), len(second[sides[1][0]].values))
    left, right = (
        np.array([states[key].values[:width] for key in keys[:MOST_STATES]]).T
        for states, keys in zip((first, second), sides, strict=True)
    )
    agree = have_equal_values(left[:, :, None], right[:, None, :])
    pairs = []
    for i in np.flatnonzero(agree.any(axis=1)):
        if agree[i, j := agree[i].argmax()]:
            pairs.append((sides[0][i], sides[1][j]))
            agree[:, j] = False
    return pairs


def have_equal_values(first: Floats, second: Floats) -> Bools:
    """Tell which states agree in log p and every observable, which lie along the first axis.

    Two files may round differently. Log p has an arbitrary offset, so its size excuses little.
    """
    allowed = 1e-5 * np.maximum(np.abs(first), np.abs(second)) + 1e-6
    allowed[0] = np.minimum(allowed[0], 1e-3)
    with np.errstate(over="ignore"):
        return np.asarray((np.abs(first - second) <= allowed).all(axis=0))

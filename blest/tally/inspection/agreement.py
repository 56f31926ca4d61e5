"""Check that the rows of each state agree on its mass and on its observables."""

import functools
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Bools, Floats, Ints
from blest.errors import InputError
from blest.messages.parts import option, switch
from blest.messages.warning_table import Finding
from blest.messages.wording import listing, quote
from blest.options.stages import TOLERANCE
from blest.records.columns import folded_name
from blest.records.keys import as_bytes
from blest.records.rows import Rows, counts_of, highs_of
from blest.records.summary import LOG_P, RowSummary
from blest.stats.blocks import dot
from blest.tally.inspection.conflicts import (
    NOTICEABLE,
    Conflict,
    ConflictContext,
    differing_masses,
    mass_error,
    observable_error,
)
from blest.tally.states import States

# The tolerance is relative to an observable's size. A large offset would make it too lax, so that
# size counts as at most this many times the observable's range.
_MOST_RANGES = 1000
_ROUNDING = 1e-12  # Whatever the range, the default tolerance allows this relative difference.


class _Scale(NamedTuple):
    """The sizes of log p and of each observable, over some states."""

    states: int
    typical: Floats  # the mean of the absolute value
    low: Floats
    high: Floats


def _scale_of(rows: Rows) -> _Scale:
    low, high = rows.values, highs_of(rows)
    typical = (np.abs(low) / rows.size).sum(axis=1)
    return _Scale(rows.size, typical, low.min(axis=1), high.max(axis=1))


def _pooled(a: _Scale, b: _Scale) -> _Scale:
    states = a.states + b.states
    typical = a.typical * (a.states / states) + b.typical * (b.states / states)
    return _Scale(states, typical, np.minimum(a.low, b.low), np.maximum(a.high, b.high))


class _Differences(NamedTuple):
    """How the rows of one state differ. Value 0 is log p, and the observables follow."""

    conflicts: dict[int, Conflict]  # the first beyond the tolerance, for each value that has any
    noticeable: Conflict | None  # one in log p, which may be within the tolerance
    gaps: Floats  # for each value, its range within a state, averaged over the draws


def _differences(scale: _Scale, tolerance: float, draws: int, rows: Rows) -> _Differences:
    low, high = rows.values, highs_of(rows)
    magnitude = np.maximum(np.abs(low), np.abs(high))
    size = np.maximum(magnitude, scale.typical[:, None])
    with np.errstate(over="ignore"):
        gap, ranges = high - low, _MOST_RANGES * (scale.high - scale.low)[:, None]
        allowed = tolerance * np.clip(ranges, _ROUNDING / TOLERANCE * size, size)
        allowed[0] = tolerance * np.maximum(1, magnitude[0])

    def first(value: int, among: Bools) -> Conflict:
        at = int(among.argmax())
        state = as_bytes(rows.keys[at : at + 1])[0].as_py()
        return Conflict(state, float(low[value, at]), float(high[value, at]))

    beyond, noticeable = gap > allowed, gap[0] > NOTICEABLE
    return _Differences(
        {i: first(i, among) for i, among in enumerate(beyond) if among.any()},
        first(0, noticeable) if noticeable.any() else None,
        dot(np.where(beyond, 0, gap), counts_of(rows) / draws),
    )


def _joined(a: _Differences, b: _Differences) -> _Differences:
    return _Differences(b.conflicts | a.conflicts, a.noticeable or b.noticeable, a.gaps + b.gaps)


def check_agreement(
    states: States, context: ConflictContext, tolerance: float | None
) -> tuple[Ints, RowSummary]:
    """Refuse a state whose rows differ in its mass, or in an observable that is insisted on.

    Args:
        states: The tallied states, each with the least and the greatest of its values.
        context: What else is known of the sample.
        tolerance: How far the rows of a state may differ, relatively. None is the default.

    Returns:
        The positions of the observables that are functions of the state, and a summary of the
        differences that were let pass.
    """
    columns, names = context.columns, context.columns.observables
    differences = _Differences({}, None, np.zeros(1 + len(names)))
    if any(list(states.map(lambda rows: rows.highs is not None))):
        scale = functools.reduce(_pooled, states.map(_scale_of))
        relative = TOLERANCE if tolerance is None else tolerance
        of = functools.partial(_differences, scale, relative, context.summary.draws or 1)
        differences = functools.reduce(_joined, states.map(of))
    conflicts = differences.conflicts
    # The mass of a scan is a formula of observables, and those are checked below.
    if 0 in conflicts and context.entries is None:
        raise InputError(mass_error(conflicts[0], context))
    for i in sorted(range(len(names)), key=lambda i: names[i] not in columns.needed):
        _refuse_if_insisted_on(names[i], conflicts.get(1 + i), context)

    stays = [
        1 + i not in conflicts and folded_name(name) not in columns.left_out
        for i, name in enumerate(names)
    ]
    findings = []
    if differences.noticeable and tolerance is None:
        findings.append(Finding("mass-varies", differing_masses(differences.noticeable, columns)))
    if dropped := [name for name, stay in zip(names, stays, strict=True) if not stay]:
        average = f", or average within states with {switch('varying_f')}"
        text = (
            f"Left out {listing(dropped)}, which varies between rows of one state. Choose "
            f"observables with {option('f')}{average if context.can_vary else ''}."
        )
        findings.append(Finding("column-varies", text))
    gaps = zip([LOG_P, *names], differences.gaps.tolist(), strict=True)
    summary = RowSummary(findings=tuple(findings), gaps={name: gap for name, gap in gaps if gap})
    return np.flatnonzero(stays), summary


def _refuse_if_insisted_on(name: str, conflict: Conflict | None, context: ConflictContext) -> None:
    was_left_out = folded_name(name) in context.columns.left_out
    if not (conflict or was_left_out) or not context.columns.insisted_on(name):
        return
    if conflict:
        raise InputError(observable_error(name, conflict, context))
    merge_again = f"Merge the originals again with {switch('varying_f')}."
    raise InputError(
        f"A merged input left out {quote(name)}, because it varies within a state.\n"
        + (merge_again if context.can_vary else "Leave it out.")
    )

"""A state has one mass, and one value of each observable. Do its rows agree on them?"""

import functools
import re
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Bools, Floats, Ints
from blest.errors import InputError
from blest.messages.warning_table import PADDED, Finding
from blest.messages.wording import exponential, listing, quote
from blest.options.stages import TOLERANCE
from blest.records.columns import SampleColumns, folded_name
from blest.records.keys import as_bytes
from blest.records.rows import Rows, counts_of, highs_of
from blest.records.summary import LOG_P, RowSummary
from blest.stats.blocks import dot
from blest.tally.states import States

# However large f's offset, it counts for no more than this many times f's range,
_MOST_RANGES = 1000
_ROUNDING = 1e-12  # unless the default tolerance would then not even allow for this
_NOTICEABLE = 0.01  # in log p
# A large number that ends in zeros, or has an exponent, may have passed through a float.
_ROUNDED = re.compile(rb"-?(?=\d{15})\d+000(\.0+)?|-?\d\.\d{3,}[eE]\+?\d+")


class _Scale(NamedTuple):
    states: int
    typical: Floats  # the mean size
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


class _Conflict(NamedTuple):
    state: bytes
    low: float
    high: float


class _Differences(NamedTuple):
    conflicts: dict[int, _Conflict]  # one for each row of values that has any
    noticeable: _Conflict | None  # in log p, perhaps within the tolerance
    gaps: Floats  # for each row of values, the mean over the draws of their states' ranges


def _differences(scale: _Scale, tolerance: float, draws: int, rows: Rows) -> _Differences:
    low, high = rows.values, highs_of(rows)
    own = np.maximum(np.abs(low), np.abs(high))
    size = np.maximum(own, scale.typical[:, None])
    with np.errstate(over="ignore"):
        gap, reach = high - low, _MOST_RANGES * (scale.high - scale.low)[:, None]
        allowed = tolerance * np.clip(reach, _ROUNDING / TOLERANCE * size, size)
        allowed[0] = tolerance * np.maximum(1, own[0])

    def first(row: int, mask: Bools) -> _Conflict:
        at = int(mask.argmax())
        state = as_bytes(rows.keys[at : at + 1])[0].as_py()
        return _Conflict(state, float(low[row, at]), float(high[row, at]))

    beyond, noticeable = gap > allowed, gap[0] > _NOTICEABLE
    return _Differences(
        {i: first(i, mask) for i, mask in enumerate(beyond) if mask.any()},
        first(0, noticeable) if noticeable.any() else None,
        dot(np.where(beyond, 0, gap), counts_of(rows) / draws),
    )


def _joined(a: _Differences, b: _Differences) -> _Differences:
    return _Differences(b.conflicts | a.conflicts, a.noticeable or b.noticeable, a.gaps + b.gaps)


def check_agreement(
    states: States,
    columns: SampleColumns,
    summary: RowSummary,
    tolerance: float | None,
    can_vary: bool,
) -> tuple[Ints, RowSummary]:
    """Refuse a conflict. Return the positions of the observables that stay, and what was seen."""
    found = _Differences({}, None, np.zeros(1 + len(columns.observables)))
    if any(list(states.map(lambda rows: rows.highs is not None))):
        scale = functools.reduce(_pooled, states.map(_scale_of))
        of = functools.partial(
            _differences, scale, TOLERANCE if tolerance is None else tolerance, summary.draws
        )
        found = functools.reduce(_joined, states.map(of))
    merger = functools.partial(
        _why_states_collided, {finding.code: finding.text for finding in summary.findings}
    )
    if conflict := found.conflicts.get(0):
        why = merger(conflict) or _why_masses_differ(conflict, columns)
        raise InputError(f"{_mass_conflict(conflict, columns)}\n{why}")
    names = columns.observables
    conflicts = [found.conflicts.get(i + 1) for i in range(len(names))]
    stays = [
        _stays(name, conflict, columns, conflict and merger(conflict), can_vary)
        for name, conflict in zip(names, conflicts, strict=True)
    ]
    findings = []
    if found.noticeable and tolerance is None:
        findings.append(Finding("mass-varies", _mass_conflict(found.noticeable, columns)))
    if dropped := [name for name, stay in zip(names, stays, strict=True) if not stay]:
        text = (
            f"Left out {listing(dropped)}, which varies between rows of one state. Choose "
            f"observables with --f{', or average within states with --varying-f' * can_vary}."
        )
        findings.append(Finding("column-varies", text))
    gaps = {
        name: gap for name, gap in zip([LOG_P, *names], found.gaps.tolist(), strict=True) if gap
    }
    return np.flatnonzero(stays), RowSummary(findings=tuple(findings), gaps=gaps)


def _why_states_collided(findings: Mapping[str, str], conflict: _Conflict) -> str | None:
    """What may have made one state of two, if anything did."""
    if PADDED in findings:
        return (
            f"Spaces around a state are trimmed, as in {findings[PADDED]}. If they tell states "
            "apart, pass --keep-padding."
        )
    if "float-state" in findings or _ROUNDED.fullmatch(conflict.state):
        return (
            "The states may have lost digits in a float or a spreadsheet, which merges distinct "
            "ones. Write them again, as integers or as text."
        )
    return None


def _why_masses_differ(conflict: _Conflict, columns: SampleColumns) -> str:
    gap, size = conflict.high - conflict.low, max(1.0, abs(conflict.low))
    if gap < min(0.1, _NOTICEABLE * size):
        return (
            "If it was rounded in different ways, write it with more digits, or raise --tolerance. "
            "Runs at different temperatures cannot be pooled."
        )
    if columns.mass_kind == "energy":
        return "A state has one energy. Check that --state names all of it, and with all digits."
    return (
        "Runs at different temperatures are pooled only by blest scan. Otherwise check that "
        "--state names all of the state, and that it has lost no digits. Variables outside it "
        "must be summed out of p. If this is rounding, raise --tolerance."
    )


def _stays(
    name: str,
    conflict: _Conflict | None,
    columns: SampleColumns,
    merger: str | None,
    can_vary: bool,
) -> bool:
    if conflict is None and folded_name(name) not in columns.left_out:
        return True
    if not columns.insisted_on(name):
        return False
    if conflict is None:
        remedy = "Merge the originals again with --varying-f." if can_vary else "Leave it out."
        raise InputError(
            f"A merged input left out {quote(name)}, because it varies within a state.\n{remedy}"
        )
    remedy = "make it a part of the state, or leave it out"
    if can_vary:
        remedy = (
            "use an Accumulator(varying_f=True)" if columns.from_accumulator else "pass --varying-f"
        )
    raise InputError(
        f"{_says(conflict, name, repr(conflict.low), repr(conflict.high), columns)}\n"
        f"{merger + ' ' if merger else ''}If it is noisy, or varies within a cell, {remedy}. If "
        "this is rounding, raise --tolerance."
    )


def _mass_conflict(conflict: _Conflict, columns: SampleColumns) -> str:
    """In the user's own units, less the rounding of the way to log p and back."""
    values = conflict.low, conflict.high
    if columns.mass_kind == "p":
        low, high = (exponential(value, 14) for value in values)
    elif columns.mass_kind == "energy" and columns.beta:
        low, high = (f"{-value / columns.beta + 0.0:.14g}" for value in values)
    else:
        low, high = map(repr, values)
    return _says(conflict, columns.mass, low, high, columns)


def _says(conflict: _Conflict, column: str, low: str, high: str, columns: SampleColumns) -> str:
    state = quote(conflict.state.hex() if columns.hashed else conflict.state)
    return f"State {state} has {quote(column)} {low} in one row and {high} in another."

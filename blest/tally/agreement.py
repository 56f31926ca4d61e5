"""A state has one mass, and one value of each observable. Do its rows agree on them?"""

import functools
from typing import NamedTuple

import numpy as np

from blest.arrays import Floats, Ints
from blest.errors import InputError
from blest.reading.batch import Remark, Rows
from blest.reading.columns import fold
from blest.reading.roster import Roster
from blest.reading.states import as_bytes
from blest.tally.reduce import highs_of
from blest.tally.states import States
from blest.wording import exponential, listing, quote

# However large f's offset, a disagreement counts from this many tolerances of f's range.
_RANGE_TOLERANCES = 1000
_ROUNDING = 1e-12
_NOTICEABLE = 0.01  # in log p


class _Scale(NamedTuple):
    states: int
    typical: Floats  # the mean size
    low: Floats
    high: Floats


def _scale_of(rows: Rows) -> _Scale:
    low, high = rows.values, highs_of(rows)
    return _Scale(
        rows.size, (np.abs(low) / rows.size).sum(axis=1), low.min(axis=1), high.max(axis=1)
    )


def _pooled(a: _Scale, b: _Scale) -> _Scale:
    states = a.states + b.states
    typical = a.typical * (a.states / states) + b.typical * (b.states / states)
    return _Scale(states, typical, np.minimum(a.low, b.low), np.maximum(a.high, b.high))


class _Conflict(NamedTuple):
    state: bytes
    low: float
    high: float


def _conflicts(scale: _Scale, tolerance: float, rows: Rows) -> dict[int, _Conflict]:
    """A conflict for each row of values that has one. Under -1, a notable one within tolerance."""
    if rows.highs is None:
        return {}
    low, high = rows.values, rows.highs
    size = np.maximum(np.maximum(np.abs(low), np.abs(high)), scale.typical[:, None])
    with np.errstate(over="ignore"):
        gap, reach = high - low, _RANGE_TOLERANCES * (scale.high - scale.low)[:, None]
        allowed = tolerance * np.minimum(size, np.maximum(reach, _ROUNDING / 1e-5 * size))
    allowed[0] = tolerance * np.maximum(1, np.maximum(np.abs(low[0]), np.abs(high[0])))
    masks = dict(enumerate(gap > allowed)) | {-1: gap[0] > _NOTICEABLE}
    found = {}
    for i, mask in masks.items():
        if mask.any():
            at, row = int(mask.argmax()), max(i, 0)
            state = as_bytes(rows.keys[at : at + 1])[0].as_py()
            found[i] = _Conflict(state, float(low[row, at]), float(high[row, at]))
    return found


def check_agreement(states: States, roster: Roster) -> tuple[Ints, list[Remark]]:
    """Refuse a conflict. Return the positions of the observables that stay."""
    found: dict[int, _Conflict] = {}
    if any(list(states.map(lambda rows: rows.highs is not None))):
        scale = functools.reduce(_pooled, states.map(_scale_of))
        for more in states.map(functools.partial(_conflicts, scale, roster.options.slack)):
            found = more | found
    if 0 in found:
        raise InputError(
            f"{_mass_conflict(found[0], roster)}\nRuns at different temperatures cannot be pooled, "
            "and two states cannot share a hash. If this is rounding, raise --tolerance."
        )
    remarks = []
    if -1 in found and roster.options.tolerance is None:
        remarks.append(Remark("mass-varies", _mass_conflict(found[-1], roster)))
    kept, dropped = [], []
    for i, name in enumerate(roster.observables):
        conflict = found.get(i + 1)
        if conflict is None and fold(name) not in roster.left_out:
            kept.append(i)
        elif not roster.insisted_on(name):
            dropped.append(name)
        elif conflict is None:
            raise InputError(
                f"A merged input left out {quote(name)}, because it varies within a state.\n"
                "Merge the originals again with --varying-f."
            )
        else:
            raise InputError(
                f"{_says(conflict, quote(name), f'{conflict.low!r}', f'{conflict.high!r}', roster)}"
                "\nIf it is noisy, or varies within a cell, pass --varying-f. If this is rounding, "
                "raise --tolerance."
            )
    if dropped:
        remarks.append(Remark("column-varies", listing(dropped), len(dropped)))
    return np.array(kept, np.int64), remarks


def _mass_conflict(conflict: _Conflict, roster: Roster) -> str:
    """In the user's own units, less the rounding of the way to log p and back."""
    values = conflict.low, conflict.high
    if roster.mass_kind == "p":
        low, high = (exponential(value, 14) for value in values)
    elif roster.mass_kind == "energy" and roster.beta:
        low, high = (f"{-value / roster.beta + 0.0:.14g}" for value in values)
    else:
        low, high = map(repr, values)
    return _says(conflict, quote(roster.mass), low, high, roster)


def _says(conflict: _Conflict, column: str, low: str, high: str, roster: Roster) -> str:
    state = quote(conflict.state.hex() if roster.hashed else conflict.state)
    return f"State {state} has {column} {low} in one row and {high} in another."

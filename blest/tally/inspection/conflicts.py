"""Word the error for a state whose rows disagree: what was seen, and the likeliest cause."""

import re
from functools import partial
from typing import NamedTuple

import numpy as np

from blest.arrays.arrow import from_bytes, kernel, to_bools
from blest.arrays.numeric import Floats
from blest.messages.parts import command, option, switch
from blest.messages.warning_table import PADDED, SUSPECT_GROUP, SUSPECT_LABEL
from blest.messages.wording import exponential, quote
from blest.records.columns import SampleColumns
from blest.records.keys import as_bytes
from blest.records.rows import Rows, concat, highs_of
from blest.records.summary import RowSummary
from blest.tally.states import States

NOTICEABLE = 0.01  # a difference in log p

# A large number that ends in zeros, or has an exponent, may have passed through a float.
_ROUNDED = re.compile(rb"-?(?=\d{15})\d+000(\.0+)?|-?\d\.\d{3,}[eE]\+?\d+")
_RAISE_TOLERANCE = f"If this is rounding, raise {option('tolerance')}."


class Conflict(NamedTuple):
    """The least and the greatest of one value, among the rows of one state."""

    state: bytes
    low: float
    high: float


class ConflictContext(NamedTuple):
    """What is known of a sample that may explain a conflict. The fields are as in `Sample`."""

    columns: SampleColumns
    summary: RowSummary
    entries: States | None
    can_vary: bool

    def finding(self, code: str) -> str | None:
        return next((seen.text for seen in self.summary.findings if seen.code == code), None)


def differing_masses(conflict: Conflict, columns: SampleColumns) -> str:
    """Say how a state's mass differs, in the user's units and less the rounding through log p."""
    values = conflict.low, conflict.high
    if columns.mass_kind == "p":
        low, high = (exponential(value, 14) for value in values)
    elif columns.mass_kind == "energy":
        low, high = (f"{-value / (columns.beta or 1.0) + 0.0:.14g}" for value in values)
    else:
        low, high = map(repr, values)
    return _differing(conflict, columns.mass, low, high, columns)


def mass_error(conflict: Conflict, context: ConflictContext) -> str:
    """Word a conflict in log p, outside a scan."""
    columns, gap = context.columns, conflict.high - conflict.low
    if gap < min(0.1, NOTICEABLE * max(1.0, abs(conflict.low))):
        remedy = (
            "If it was rounded in different ways, write it with more digits, or raise "
            f"{option('tolerance')}. Runs at different temperatures cannot be pooled."
        )
    elif columns.mass_kind == "energy":
        remedy = _one_value_each("energy")
    else:
        remedy = (
            f"Runs at different temperatures are pooled only by {command('scan')}. Otherwise check "
            f"that {option('state')} names all of the state, and that it has lost no digits. "
            f"Variables outside it must be summed out of p. {_RAISE_TOLERANCE}"
        )
    remedy = _why_states_collided(conflict, context) or remedy
    return _error(differing_masses(conflict, columns), conflict, context, remedy)


def observable_error(name: str, conflict: Conflict, context: ConflictContext) -> str:
    """Word a conflict in an observable that the user insists on, or that a formula reads."""
    columns = context.columns
    is_energy = columns.mass_formula is not None and columns.mass_formula.column == name
    shown = columns.mass if is_energy else name
    seen = _differing(conflict, shown, repr(conflict.low), repr(conflict.high), columns)
    if name in columns.needed:
        remedy = _differs_by_ensemble(name, conflict, context) or _one_value_each(quote(shown))
    else:
        remedy = "make it a part of the state, or leave it out"
        if context.can_vary and columns.from_accumulator:
            remedy = "use an Accumulator(varying_f=True)"
        elif context.can_vary:
            remedy = f"pass {switch('varying_f')}"
        remedy = f"If it is noisy, or varies within a cell, {remedy}. {_RAISE_TOLERANCE}"
    collided = _why_states_collided(conflict, context)
    return _error(seen, conflict, context, f"{collided} {remedy}" if collided else remedy)


def _differing(conflict: Conflict, column: str, low: str, high: str, columns: SampleColumns) -> str:
    state = quote(conflict.state.hex() if columns.hashed else conflict.state)
    return f"State {state} has {quote(column)} {low} in one row and {high} in another."


def _one_value_each(what: str) -> str:
    return (
        f"A state has one {what}. Check that {option('state')} names all of the state, and with "
        f"all its digits. {_RAISE_TOLERANCE}"
    )


def _error(seen: str, conflict: Conflict, context: ConflictContext, remedy: str) -> str:
    """Put the causes that the rows themselves suggest before the general remedy."""
    causes = [context.finding("unwritten-rows")]
    if not causes[0] and 0 in (conflict.low, conflict.high) and not conflict.state.strip(b"0,."):
        causes = ["Rows that were allocated and never written hold zeros: cut any off."]
    labels = (context.finding(SUSPECT_LABEL) or "").splitlines()
    if name := context.finding(SUSPECT_GROUP) or next(iter(labels), None):
        causes.append(
            f"If each {quote(name)} is a sample of its own, pass {option('by', name)}. If it is a "
            f"parameter of one model, give {option('parameter', name)} to {command('scan')}."
        )
    return f"{seen}\n{' '.join(filter(None, [*causes, remedy]))}"


def _why_states_collided(conflict: Conflict, context: ConflictContext) -> str | None:
    """Say what may have made one state of two, if anything did."""
    if (padded := context.finding(PADDED)) is not None:
        return (
            f"Spaces around a state are trimmed, as in {padded}. If they tell states apart, pass "
            f"{switch('keep_padding')}."
        )
    if context.finding("float-state") is not None or _ROUNDED.fullmatch(conflict.state):
        return (
            "The states may have lost digits in a float or a spreadsheet, which merges distinct "
            "ones. Write them again, as integers or as text."
        )
    return None


def _differs_by_ensemble(name: str, conflict: Conflict, context: ConflictContext) -> str | None:
    """Explain a column of the mass that has one value in each ensemble, but not one in all."""
    if context.entries is None:
        return None
    columns = context.columns
    entries = concat(list(context.entries.map(partial(_of_state, conflict.state))))
    row = 1 + columns.observables.index(name)
    values = entries.values[row]
    assert entries.ensemble is not None
    if (highs_of(entries)[row] - values).max() > NOTICEABLE * (conflict.high - conflict.low):
        return None
    settings = np.array([context.summary.parameters[key] for key in entries.ensemble.tolist()])
    if columns.mass_kind == "energy" and _is_proportional(values, settings[:, 0]):
        return (
            "It is proportional to β, so it seems to hold βE. A scan needs the energy itself: "
            "divide that column by β."
        )
    low, high = (
        ", ".join(map("{} = {:.6g}".format, map(quote, columns.parameters), settings[i]))
        for i in (values.argmin(), values.argmax())
    )
    return (
        f"Those rows are from the ensembles with {low} and with {high}. A scan needs the mass of "
        "any state in any ensemble. Give it as a formula of the state's own columns and the "
        f"parameters, as in {option('energy', 'bonds-h*m')} or "
        f"{option('logp', 'logprior-beta*energy')}. If one run has an offset, remove that."
    )


def _of_state(state: bytes, rows: Rows) -> Rows:
    matches = kernel("equal", as_bytes(rows.keys), from_bytes([state])[0])
    return rows.take(np.flatnonzero(to_bools(matches)))


def _is_proportional(values: Floats, betas: Floats) -> bool:
    largest = np.abs(betas).argmax()
    return bool(np.allclose(values * betas[largest], betas * values[largest], rtol=1e-3, atol=0))

"""Tell continuous values that repeat only through rounding from discrete states with decimals.

Rounding cuts a continuum into cells. Two draws fall into neighbouring cells about twice as often as
into one, and log p hardly differs between neighbours. Discrete values have no such neighbours in
their last digit, unless they are a grid whose step is that digit. One or two decimals may well be
such a grid, so they are taken for rounding only with further evidence.
"""

import re

import numpy as np

from blest.arrays.numeric import Bools, Floats
from blest.records.keys import as_bytes
from blest.records.rows import Rows, counts_of
from blest.records.summary import LOG_P, RowSummary
from blest.stats.chains.recurrence import SPANS
from blest.stats.chains.visits import times
from blest.stats.checks.digits import last_places, rounding_steps
from blest.tally.inspection.heaviest import heaviest
from blest.tally.states import States

_STATES = 2**17
_FEWEST_STATES = 30
_LARGEST_GRID = 250  # states, beyond which two decimals are taken for rounding
_MOST_COORDINATES = 16  # With more, rounding makes no repeats.
_CHANCE_REPEATS = 3  # So many repeats may come with no pair of neighbours.
_LOG_P_VARIES = 1e-4  # within a state, so that it was computed before the state was rounded

_SEPARATORS = re.compile(rb"[\s,;]+")
_DECIMAL = re.compile(rb"[+-]?\d*\.\d+([eE][+-]?\d+)?|[+-]?\d+[eE]-\d+")


def rounding_of_states(states: States, summary: RowSummary) -> float | None:
    """Return the step to which the states were rounded, or None if they look discrete.

    Args:
        states: The distinct states of one ensemble, whose keys are not hashed.
        summary: The summary of its rows.
    """
    glimpse = [key for seen in summary.inputs.values() for key in seen.states]
    if summary.inputs and not any(_DECIMAL.fullmatch(f) for key in glimpse for f in _fields(key)):
        return None
    rows = heaviest(states, _STATES)
    repeated = _repeated(rows, summary)
    if rows.size < _FEWEST_STATES or not repeated.any():
        return None
    fields = [_fields(key) for key in as_bytes(rows.keys).to_pylist()]
    if len({*map(len, fields)}) > 1 or not fields[0]:
        return None
    columns = [*map(_numbers, zip(*fields, strict=True))]
    log_p_varies = summary.gaps.get(LOG_P, 0.0) > _LOG_P_VARIES
    coarsest = 0.1 if log_p_varies else 0.01 if rows.size > _LARGEST_GRID else 0.0
    for i, column in enumerate(columns):
        steps = _steps(column, coarsest)
        others = columns[:i] + columns[i + 1 :]
        if steps.any() and _repeats_have_neighbours(column, steps, others, rows, repeated):
            return float(np.median(steps))
    return None


def _fields(key: bytes) -> list[bytes]:
    """Split a key into its coordinates. A key with very many has none."""
    fields = _SEPARATORS.split(key.strip(b"[]() "), _MOST_COORDINATES)
    return fields if len(fields) <= _MOST_COORDINATES else []


def _numbers(fields: tuple[bytes, ...]) -> Floats:
    """Read one coordinate of all states. Labels get whole numbers, which never look rounded."""
    try:
        numbers = np.array([*map(float, fields)])
        if (np.abs(numbers) < 1e15).all():
            return numbers
    except ValueError:
        pass
    return np.unique(fields, return_inverse=True)[1].astype(np.float64)


def _repeated(rows: Rows, summary: RowSummary) -> Bools:
    """Tell which states were drawn again: in a chain, not merely by staying there."""
    if rows.visits is None or summary.chains is None:
        return counts_of(rows) > 1
    first, last = times(rows.visits, summary.chains.lengths)
    return np.asarray(last - first >= max(summary.draws // SPANS, 1))


def _steps(values: Floats, coarsest: float) -> Floats:
    """Return the step to which each value seems rounded, or zeros.

    Args:
        values: One coordinate of all states.
        coarsest: The largest step that is taken for rounding although it may be a grid's.
    """
    distinct, index = np.unique(values, return_inverse=True)
    if (distinct == np.round(distinct)).all():
        return np.zeros(len(values))
    steps = rounding_steps(distinct)
    if steps.any():  # The digits of a 32-bit float, as text, are finer than the float.
        return np.maximum(steps, np.spacing(np.abs(distinct).astype(np.float32))).take(index)
    places = last_places(distinct)
    step = 1.0 if places is None else 10.0 ** places.min()
    return np.full(len(values), step if step <= 1.01 * coarsest else 0.0)


def _repeats_have_neighbours(
    values: Floats, steps: Floats, others: list[Floats], rows: Rows, repeated: Bools
) -> bool:
    """Tell whether states one step apart in a coordinate are about as common as repeated states."""
    order = np.lexsort([values, *others])
    are_neighbours = np.diff(values.take(order)) < 1.5 * steps.take(order[1:])
    for other in others:
        are_neighbours &= np.diff(other.take(order)) == 0
    changes = np.abs(np.diff(rows.values[0].take(order)))[are_neighbours]
    if len(changes) and np.median(changes) > np.ptp(rows.values[0]) / 20:
        return False  # Log p is not smooth, as for codes such as 250.011.
    allowance = min(_CHANCE_REPEATS, rows.size // 100)
    return int(np.count_nonzero(repeated)) <= 3 * len(changes) + allowance

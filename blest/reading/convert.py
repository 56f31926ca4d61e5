"""From cells of any origin to checked rows: the one place where values are judged."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from blest.arrays import Bools, Floats, Ints, to_arrow
from blest.reading import numbers, state_keys
from blest.reading.cells import Cells, Layout
from blest.reading.faults import BadRow, Fault
from blest.reading.numbers import Notation
from blest.records.keys import as_bytes
from blest.records.rows import Batch, Rows
from blest.warning_table import SPELLING, Finding
from blest.wording import quote

LARGEST_LOG_P = 1e300  # so that the difference of two is finite


class Converted(NamedTuple):
    batch: Batch  # the good rows
    faults: list[Fault]  # at positions among the cells
    bad_rows: int


def _matrix(parts: list[tuple[pa.Array, int | None]], notation: Notation) -> Iterator[Floats]:
    """Rows of numbers, one for each component. A list of the wrong length gives NaNs."""
    for array, width in parts:
        if width is None:
            yield numbers.floats(array, notation, booleans=True)[None]
            continue
        whole = numbers.floats(array.value_lengths(), notation) == width
        lists = array if whole.all() else array.take(to_arrow(np.flatnonzero(whole)))
        flat = numbers.floats(lists.flatten(), notation, booleans=True)
        values = flat.reshape(len(lists), width).T
        if not whole.all():
            values, found = np.full((width, len(array)), np.nan), values
            values[:, whole] = found
        yield values


def _observables(
    first: Floats, parts: list[tuple[pa.Array, int | None]], notation: Notation, picks: Ints
) -> Floats:
    """`first` above the sample's observables, in the sample's order."""
    found = [first[None], *_matrix(parts, notation)]
    values = np.empty((sum(map(len, found)), len(first)))
    np.concatenate(found, out=values)
    if np.array_equal(picks, np.arange(len(values) - 1)):
        return values
    return np.vstack([values, np.zeros_like(first)]).take(np.append(0, picks + 1), axis=0)


def _log_p(mass: pa.Array, layout: Layout, notation: Notation) -> Floats:
    if layout.roles.mass_kind == "p":
        return numbers.logs(mass, notation)
    values = numbers.floats(mass, notation)
    if layout.roles.mass_kind == "logp" or layout.beta is None:
        return values
    with np.errstate(over="ignore", invalid="ignore"):
        return -layout.beta * values


def convert(cells: Cells, layout: Layout) -> Converted:
    notation = cells.notation or Notation()
    from_text = cells.notation is not None
    keys = state_keys.keys_of(cells.state, trim=layout.trim and from_text, from_text=from_text)
    if layout.merged and numbers.is_text(cells.state[0].type):
        keys = keys._replace(damaged=None)
    counts = None if cells.counts is None else numbers.counts(cells.counts, notation)
    log_p = _log_p(cells.mass, layout, notation)
    values = _observables(log_p, cells.f, notation, layout.picks)
    sigma = (
        _observables(log_p, cells.spreads, notation, layout.picks)[1:] if cells.spreads else None
    )
    rows = Rows(keys.keys, counts, values, None, sigma)

    faults: list[Fault] = []
    bad = np.zeros(0, np.bool_)
    totals = not layout.merged and _ends_in_totals(rows, layout)
    if totals or not _plainly_good(rows, keys):
        drawn = np.ones(rows.size, np.bool_) if counts is None else counts != 0
        bad = np.zeros_like(drawn)
        for mask, explain in _suspects(rows, keys, totals):
            if (mask := mask & drawn).any():
                faults.append(explain(BadRow(cells, layout, rows, int(mask.argmax()))))
                bad |= mask
        rows = rows.take(np.flatnonzero(drawn & ~bad))
    findings = _findings(cells, rows, layout)
    if layout.digest:
        rows = rows._replace(keys=state_keys.digests(rows.keys))
    return Converted(Batch(rows, findings), faults, int(bad.sum()))


def _plainly_good(rows: Rows, keys: state_keys.Keys) -> bool:
    """A few quick reductions that nearly every batch passes."""
    if not rows.size:
        return True
    return (
        all(mask is None or not mask.any() for mask in (keys.missing, keys.damaged))
        and (rows.counts is None or bool(rows.counts.min() > 0))
        and bool(rows.values.min() >= -LARGEST_LOG_P and rows.values.max() <= LARGEST_LOG_P)
        and (rows.sigma is None or bool(np.isfinite(rows.sigma).all()))
    )


def _ends_in_totals(rows: Rows, layout: Layout) -> bool:
    """Whether the last row is named as a spreadsheet names its sums, and holds them."""
    if rows.size < 3 or not state_keys.names_totals(rows.keys):
        return False
    with np.errstate(all="ignore"):
        mass = np.exp(rows.values[0]) if layout.roles.mass_kind == "p" else rows.values[0]
        column = mass if rows.counts is None else rows.counts.astype(np.float64)
        return bool(np.isclose(column[:-1].sum(), column[-1], rtol=1e-3, atol=0))


def _findings(cells: Cells, rows: Rows, layout: Layout) -> tuple[Finding, ...]:
    findings = []
    name = quote(layout.columns[layout.roles.state[0]].name)
    if len(cells.state) == 1 and pa.types.is_floating(cells.state[0].type):
        findings.append(Finding("float-state", name))
    if not layout.merged and state_keys.names_totals(rows.keys):
        findings.append(Finding("total-row", quote(rows.keys[-1].as_py())))
    if not layout.merged and (spelling := state_keys.spelling(rows.keys)):
        findings.append(Finding(SPELLING + spelling, quote(as_bytes(rows.keys[:1])[0].as_py())))
    counted = rows.counts is not None and rows.counts.max(initial=0) > 1
    if layout.varying and counted and rows.sigma is None and len(rows.values) > 1:
        findings.append(Finding("unknown-spread", name))
    return tuple(findings)


def _suspects(
    rows: Rows, keys: state_keys.Keys, totals: bool
) -> Iterator[tuple[Bools, Callable[[BadRow], Fault]]]:
    if totals:
        yield np.arange(rows.size) == rows.size - 1, BadRow.totals
    if keys.damaged is not None:
        yield keys.damaged, BadRow.damaged_state
    if keys.missing is not None:
        yield keys.missing, BadRow.missing_state
    if rows.counts is not None:
        yield rows.counts < 0, BadRow.bad_count
    yield ~(np.abs(rows.values[0]) <= LARGEST_LOG_P), BadRow.bad_mass
    yield _any_not_finite(rows.values[1:]), BadRow.bad_observable
    if rows.sigma is not None:
        yield _any_not_finite(rows.sigma), BadRow.bad_spread


def _any_not_finite(table: Floats) -> Bools:
    return np.asarray(~np.isfinite(table).all(axis=0))

"""From cells of any origin to checked rows: the one place where values are judged."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from blest.arrays.arrow import to_numpy
from blest.arrays.numeric import Bools, Floats, Ints
from blest.messages.warning_table import COUNTED_SKIPS, PADDED, SKIPPED_DRAWS, SPELLING, Finding
from blest.messages.wording import quote
from blest.reading import numbers, state_keys
from blest.reading.cells import Cells, Layout
from blest.reading.columns.expressions import Cell, Computed, cells_in
from blest.reading.columns.temperature_columns import differ
from blest.reading.faults import BadRow, Fault
from blest.reading.labels import chain_numbers, group_labels, groups_of
from blest.reading.numbers import Notation
from blest.reading.row_values import RowValues
from blest.records.ensembles import ensemble_keys
from blest.records.hashing import group
from blest.records.keys import as_bytes, take_keys
from blest.records.rows import Batch, Rows
from blest.records.sketch import least
from blest.records.summary import MOST_UNHASHED

LARGEST_LOG_P = 1e300  # so that the difference of two is finite
_COMPARED, _LONGEST_NOTED = 8, 1024  # of a hashed state: values, and bytes
_MERGED_SLACK = 1e-4  # relative, between a formula and the log p of a merged file
_MANY_ABOVE = 100  # rows, all of which together no real state outweighs

Suspect = tuple[Bools, Callable[[BadRow], Fault]]  # bad rows, and the words for one


class Converted(NamedTuple):
    batch: Batch  # the good rows
    faults: list[Fault]  # at positions among the cells
    bad_rows: int


def convert(cells: Cells, layout: Layout) -> Converted:
    notation = cells.notation or Notation()
    from_text = cells.notation is not None
    keys = state_keys.keys_of(cells.state, trim=layout.trim and from_text, from_text=from_text)
    if layout.merged and numbers.is_text(cells.state[0].type):
        keys = keys._replace(damaged=None)
    counts = None if cells.counts is None else numbers.counts(cells.counts, notation)
    found = RowValues(cells, layout, None if layout.evaluated else counts)
    rows = Rows(keys.keys, counts, found.values(), sigma=found.sigma())
    rows, misplaced = _placed(rows, found, layout, notation)
    labelled = [group_labels(found.written(column)) for column in layout.parts.by]
    for column, (index, texts) in zip(layout.parts.by, labelled, strict=True):
        if "" in texts:
            misplaced.append(
                (index == texts.index(""), partial(BadRow.missing_group, column=column))
            )
    if layout.scan and layout.merged and isinstance(layout.mass, Computed) and rows.size:
        stored = numbers.floats(cells.mass, notation)
        offsets = rows.values[0] - stored
        misfit = np.abs(offsets - offsets[0]) > _MERGED_SLACK * (1 + np.abs(stored))
        if misfit.any():
            misplaced.append((misfit, BadRow.other_mass))

    faults: list[Fault] = []
    bad, kept = np.zeros(0, np.bool_), None
    totals = not layout.merged and _ends_in_totals(rows, layout)
    doubtful = totals or misplaced or not _plainly_good(rows, keys, layout.evaluated)
    if cells.order is not None and (doubtful or _needs_every_row(rows, cells.order)):
        return convert(cells.in_full(), layout)
    if doubtful:
        drawn = np.ones(rows.size, np.bool_) if counts is None else counts != 0
        if layout.evaluated:  # a proposal with p = 0 says nothing, and is dropped
            drawn |= rows.values[0] != -np.inf
        bad = np.zeros_like(drawn)
        for mask, explain in (*misplaced, *_suspects(rows, keys, totals)):
            if (mask := mask & drawn).any():
                faults.append(explain(BadRow(cells, layout, rows, found, int(mask.argmax()))))
                bad |= mask
        faults += _fatal_formulas(BadRow(cells, layout, rows, found, 0), drawn)
        rows = rows.take(np.flatnonzero(kept := drawn & ~bad))
    rows = rows.without_ones()
    findings = _findings(cells, rows, layout)
    if keys.padded:
        findings += (Finding(PADDED, quote(keys.padded)),)
    if counts is not None and len(bad) and len(lost := counts[bad & (counts > 0)].tolist()):
        findings += (Finding(SKIPPED_DRAWS, "", sum(lost)), Finding(COUNTED_SKIPS, "", len(lost)))
    batch = Batch(rows, findings, found.labels, kept, counted=counts is not None, order=cells.order)
    selected = slice(None) if kept is None else kept
    if layout.scan:
        ensemble, parameters = ensemble_keys(found.parameters()[:, selected])
        batch = batch._replace(stored=rows._replace(ensemble=ensemble), parameters=parameters)
    if labelled:
        index, groups = groups_of([(index[selected], texts) for index, texts in labelled])
        batch = batch._replace(stored=batch.stored._replace(group=index), groups=groups)
    return Converted(_hashed(batch) if layout.digest else batch, faults, int(bad.sum()))


def _needs_every_row(distinct: Rows, order: Ints) -> bool:
    """Only single draws are stored once, and a row of totals is known by its place."""
    ends = distinct.keys, take_keys(distinct.keys, order[-1:])
    return distinct.without_ones().counts is not None or any(map(state_keys.names_totals, ends))


def _hashed(batch: Batch) -> Batch:
    """A few heavy states are noted as written, since digests hide one that is written twice."""
    rows = batch.stored
    distinct = group(rows.keys)[0] if rows.size else np.zeros(0, np.int64)
    heavy = rows.take(distinct.take(least(-rows.values[0].take(distinct), MOST_UNHASHED)))
    states = zip(as_bytes(heavy.keys).to_pylist(), heavy.values[:_COMPARED].T.tolist(), strict=True)
    return batch._replace(
        stored=rows._replace(keys=state_keys.digests(rows.keys)),
        unhashed={key: values for key, values in states if len(key) <= _LONGEST_NOTED},
    )


def _placed(
    rows: Rows, found: RowValues, layout: Layout, notation: Notation
) -> tuple[Rows, list[Suspect]]:
    """The rows with their chains and temperatures, and those for which that fails."""
    suspects: list[tuple[Bools | None, Callable[[BadRow], Fault]]] = []
    if layout.parts.chain:
        chain, missing = chain_numbers([*map(found.written, layout.parts.chain)], notation)
        rows = rows._replace(chain=chain)
        suspects.append((missing, BadRow.missing_chain))
    if layout.visits:
        visits = [found.written(column) for column in layout.visits]
        if all(column.type == pa.int64() and not column.null_count for column in visits):
            rows = rows._replace(visits=np.stack([to_numpy(column) for column in visits]))
        else:
            suspects.append((np.ones(rows.size, np.bool_), BadRow.bad_visits))
    if layout.counter is not None:
        steps = numbers.floats(found.written(layout.counter), notation)
        rows = rows._replace(counter=np.where(np.isfinite(steps), steps, np.nan))
    if isinstance(found.beta, np.ndarray):
        suspects.append((~np.isfinite(found.beta), BadRow.bad_temperature))
    for column in layout.parts.parameters:
        is_bad = ~np.isfinite(found.of(Cell(column, reading="setting")))
        suspects.append((is_bad, partial(BadRow.bad_parameter, column=column)))
    if layout.temperature and layout.temperature.only is not None and found.stated is not None:
        suspects.append((differ(found.stated, layout.temperature.only), BadRow.other_temperature))
    return rows, [(mask, explain) for mask, explain in suspects if mask is not None and mask.any()]


def _fatal_formulas(first: BadRow, drawn: Bools) -> Iterator[Fault]:
    """A formula that fails on good cells fails for certain states, so to skip them would bias."""
    expressions = [first.layout.mass, *first.layout.computed.values()]
    judged = first.rows.values[[0, *(1 + i for i in first.layout.computed)]]
    for expression, values in zip(expressions, judged, strict=True):
        if isinstance(expression, Computed):
            failed = drawn & ~np.isfinite(values)
            for cell in cells_in(expression):
                failed &= np.isfinite(first.found.of(cell))
            if expression is not first.layout.mass:
                failed &= np.isfinite(first.rows.values[0])
            if failed.any():
                yield first._replace(row=int(failed.argmax())).failed_formula(expression)


def _plainly_good(rows: Rows, keys: state_keys.Keys, evaluated: bool) -> bool:
    """A few quick reductions that nearly every batch passes."""
    if not rows.size:
        return True
    return (
        all(mask is None or not mask.any() for mask in (keys.missing, keys.damaged))
        and (rows.counts is None or bool(rows.counts.min() >= (0 if evaluated else 1)))
        and bool(rows.values.min() >= -LARGEST_LOG_P and rows.values.max() <= LARGEST_LOG_P)
        and (rows.sigma is None or bool(np.isfinite(rows.sigma).all()))
    )


def _ends_in_totals(rows: Rows, layout: Layout) -> bool:
    """Whether the last row is named as a spreadsheet names its sums, and holds them."""
    if rows.size < 3 or not state_keys.names_totals(rows.keys):
        return False
    with np.errstate(all="ignore"):
        mass = np.exp(rows.values[0]) if layout.parts.mass_kind == "p" else rows.values[0]
        column = mass if rows.counts is None else rows.counts.astype(np.float64)
        above, last = column[:-1], column[-1]
        # These may be only the last rows of a long file, whose total is then larger than theirs.
        beyond = len(above) >= _MANY_ABOVE and abs(last) > np.abs(above).sum()
        return bool(beyond or np.isclose(above.sum(), last, rtol=1e-3, atol=0))


def _findings(cells: Cells, rows: Rows, layout: Layout) -> tuple[Finding, ...]:
    findings = []
    name = quote(layout.columns[layout.parts.state[0]].name)
    if len(cells.state) == 1 and pa.types.is_floating(cells.state[0].type):
        findings.append(Finding("float-state", name))
    if not layout.merged and state_keys.names_totals(rows.keys):
        findings.append(Finding("total-row", quote(rows.keys[-1].as_py())))
    if layout.digest and not layout.merged and (spelling := state_keys.spelling(rows.keys)):
        findings.append(Finding(SPELLING + spelling, quote(as_bytes(rows.keys[:1])[0].as_py())))
    counted = rows.counts is not None and rows.counts.max(initial=0) > 1
    if layout.varying and counted and rows.sigma is None and len(rows.values) > 1:
        findings.append(Finding("unknown-spread", name))
    return tuple(findings)


def _suspects(rows: Rows, keys: state_keys.Keys, totals: bool) -> Iterator[Suspect]:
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

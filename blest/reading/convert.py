"""From cells of any origin to checked rows. This is the one place where values are judged."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from blest.arrays.arrow import to_numpy
from blest.arrays.numeric import LARGEST_LOG_P, Bools, Floats
from blest.messages.warning_table import COUNTED_SKIPS, PADDED, SKIPPED_DRAWS, SPELLING, Finding
from blest.messages.wording import quote
from blest.reading import numbers, state_keys
from blest.reading.cells import Cells, Layout
from blest.reading.columns.expressions import Computed, cells_in
from blest.reading.columns.temperature_columns import differ
from blest.reading.faults import BadRow, Fault
from blest.reading.labels import Labelled, chain_numbers, group_labels, groups_of
from blest.reading.row_values import RowValues
from blest.reading.totals import TOTAL_ROW, is_word_for_totals, rows_of_totals
from blest.records.ensembles import ensemble_keys
from blest.records.hashing import group
from blest.records.keys import as_bytes
from blest.records.rows import Batch, Rows
from blest.records.sketch import least
from blest.records.summary import MOST_UNHASHED

# Under --hash, a few states are kept as they were written, to find two spellings of one state.
_MOST_VALUES_NOTED, _MOST_BYTES_NOTED = 8, 1024  # for each such state
_MERGED_SLACK = 1e-4  # relative, between a formula and the log p that a merged file holds

# A mask of the rows that have some fault, or None if none has, and the words for one such row.
Check = tuple[Bools | None, Callable[[BadRow], Fault]]


class Converted(NamedTuple):
    """The outcome of converting some cells."""

    batch: Batch  # the good rows
    faults: list[Fault]  # the first row with each kind of fault, by its position among the cells
    bad_rows: int


def convert(cells: Cells, layout: Layout) -> Converted:
    """Turn cells into rows. Leave out the bad rows and those that were not drawn."""
    from_text = cells.notation is not None
    keys = state_keys.keys_of(cells.state, trim=layout.trim and from_text, from_text=from_text)
    if layout.merged and numbers.is_text(cells.state[0].type):
        keys = keys._replace(damaged=None)
    values = RowValues(cells, layout)
    counts = values.counts
    rows = Rows(keys.keys, counts, values.log_p_and_observables(), sigma=values.spreads())
    rows, place_checks = _with_chains_and_times(rows, values, layout)
    labels = [group_labels(values.written(column)) for column in layout.parts.by]
    checks = [
        *place_checks,
        *_setting_checks(rows, values, labels, layout),
        *_state_checks(keys, values, layout),
    ]

    is_clean = _values_are_plainly_good(rows, layout.evaluated)
    is_clean = is_clean and not any(mask is not None and mask.any() for mask, _ in checks)
    # Recurring rows were kept once each. They are all put back if any is bad or has a count.
    if cells.order is not None and not (is_clean and rows.without_ones().counts is None):
        return convert(cells.in_full(), layout)
    faults: list[Fault] = []
    bad, kept = np.zeros(0, np.bool_), None
    if not is_clean:
        wanted = _wanted(rows, layout.evaluated)
        faults, bad = _faults(BadRow(cells, layout, rows, values, 0), checks, wanted)
        kept = wanted & ~bad
        rows = rows.take(np.flatnonzero(kept))

    batch = Batch(rows.without_ones(), (), values.labels, kept, counted=counts is not None)
    batch = _with_ensembles_and_groups(batch._replace(order=cells.order), values, labels, layout)
    findings = list(_findings(cells, batch, layout))
    if keys.padded:
        findings.append(Finding(PADDED, quote(keys.padded)))
    if counts is not None and bad.any() and (lost := counts[bad & (counts > 0)].tolist()):
        findings += [Finding(SKIPPED_DRAWS, "", sum(lost)), Finding(COUNTED_SKIPS, "", len(lost))]
    batch = batch._replace(findings=tuple(findings))
    return Converted(_hashed(batch) if layout.digest else batch, faults, int(bad.sum()))


def _with_chains_and_times(
    rows: Rows, values: RowValues, layout: Layout
) -> tuple[Rows, list[Check]]:
    """Give the rows their chains and their times in them. Also return the checks of those."""
    checks: list[Check] = []
    if layout.parts.chain:
        chain, missing = chain_numbers([values.written(column) for column in layout.parts.chain])
        rows = rows._replace(chain=chain)
        checks.append((missing, BadRow.missing_chain))
    if layout.visits:
        visits = [values.written(column) for column in layout.visits]
        if all(column.type == pa.int64() and not column.null_count for column in visits):
            rows = rows._replace(visits=np.stack([to_numpy(column) for column in visits]))
        else:
            checks.append((np.ones(rows.size, np.bool_), BadRow.bad_visits))
    if layout.counter is not None:
        steps = numbers.floats(values.written(layout.counter), values.notation)
        rows = rows._replace(counter=np.where(np.isfinite(steps), steps, np.nan))
    return rows, checks


def _setting_checks(
    rows: Rows, values: RowValues, labels: list[Labelled], layout: Layout
) -> Iterator[Check]:
    """Yield the checks of the rows' temperatures, parameters and groups."""
    if isinstance(values.beta, np.ndarray):
        yield ~np.isfinite(values.beta), BadRow.bad_temperature
    if (temperature := layout.temperature) and temperature.only is not None:
        yield differ(values.setting(temperature.column), temperature.only), BadRow.other_temperature
    for column in layout.parts.parameters:
        yield ~np.isfinite(values.setting(column)), partial(BadRow.bad_parameter, column=column)
    for column, (index, texts) in zip(layout.parts.by, labels, strict=True):
        if "" in texts:
            yield index == texts.index(""), partial(BadRow.missing_group, column=column)
    if layout.scan and layout.merged and isinstance(layout.mass, Computed) and rows.size:
        stored = values.mass_column()
        offsets = rows.values[0] - stored  # a constant changes nothing but Z
        slack = _MERGED_SLACK * (1 + np.abs(stored))
        yield np.abs(offsets - offsets[0]) > slack, BadRow.other_mass


def _state_checks(keys: state_keys.Keys, values: RowValues, layout: Layout) -> Iterator[Check]:
    if layout.least_total < math.inf and not pa.types.is_integer(keys.keys.type):
        is_counted = layout.roles.count_column is not None and values.counts is not None
        sizes = values.counts if is_counted else values.mass_column()
        assert sizes is not None
        yield rows_of_totals(keys.keys, sizes, layout.least_total), BadRow.totals
    yield keys.damaged, BadRow.damaged_state
    yield keys.missing, BadRow.missing_state


def _values_are_plainly_good(rows: Rows, evaluated: bool) -> bool:
    """Say by a few quick reductions, which nearly every batch passes, that all rows are kept.

    With `evaluated`, a row with the count 0 is kept too.
    """
    if not rows.size:
        return True
    return (
        (rows.counts is None or bool(rows.counts.min() >= (0 if evaluated else 1)))
        and bool(rows.values.min() >= -LARGEST_LOG_P and rows.values.max() <= LARGEST_LOG_P)
        and (rows.sigma is None or bool(np.isfinite(rows.sigma).all()))
    )


def _value_checks(rows: Rows) -> Iterator[Check]:
    if rows.counts is not None:
        yield rows.counts < 0, BadRow.bad_count
    yield ~(np.abs(rows.values[0]) <= LARGEST_LOG_P), BadRow.bad_mass
    yield _any_not_finite(rows.values[1:]), BadRow.bad_observable
    if rows.sigma is not None:
        yield _any_not_finite(rows.sigma), BadRow.bad_spread


def _any_not_finite(table: Floats) -> Bools:
    return np.asarray(~np.isfinite(table).all(axis=0))


def _wanted(rows: Rows, evaluated: bool) -> Bools:
    """Mark the rows that were drawn, and with `evaluated` also the others whose p is not 0."""
    drawn = np.ones(rows.size, np.bool_) if rows.counts is None else rows.counts != 0
    return drawn | (rows.values[0] != -np.inf) if evaluated else drawn


def _faults(row: BadRow, checks: list[Check], wanted: Bools) -> tuple[list[Fault], Bools]:
    """Return the first fault of each kind among the wanted rows, and the mask of all bad ones."""
    faults, bad = [], np.zeros_like(wanted)
    for mask, explain in (*checks, *_value_checks(row.rows)):
        if mask is not None and (failing := mask & wanted).any():
            faults.append(explain(row._replace(row=int(failing.argmax()))))
            bad |= failing
    return [*faults, *_fatal_formulas(row, wanted)], bad


def _fatal_formulas(row: BadRow, wanted: Bools) -> Iterator[Fault]:
    """Yield a fault for each formula that fails on good cells.

    It then fails for certain states, so to skip those rows would bias the result.
    """
    layout, table = row.layout, row.rows.values
    placed = {0: layout.mass} | {1 + i: expression for i, expression in layout.computed.items()}
    for place, expression in placed.items():
        if not isinstance(expression, Computed):
            continue
        failed = wanted & ~np.isfinite(table[place])
        for cell in cells_in(expression):
            failed &= np.isfinite(row.values.of(cell))
        if place:
            failed &= np.isfinite(table[0])
        elif row.values.beta is not None:
            failed &= np.isfinite(row.values.beta)
        if failed.any():
            yield row._replace(row=int(failed.argmax())).failed_formula(expression)


def _with_ensembles_and_groups(
    batch: Batch, values: RowValues, labels: list[Labelled], layout: Layout
) -> Batch:
    """Key the rows that were kept, so that no ensemble or group consists of bad rows alone."""
    kept = slice(None) if batch.kept is None else batch.kept
    if layout.scan:
        keys, parameters = ensemble_keys(values.parameters()[:, kept])
        batch = batch._replace(stored=batch.stored._replace(ensemble=keys), parameters=parameters)
    if labels:
        positions, groups = groups_of([Labelled(index[kept], texts) for index, texts in labels])
        batch = batch._replace(stored=batch.stored._replace(group=positions), groups=groups)
    return batch


def _findings(cells: Cells, batch: Batch, layout: Layout) -> Iterator[Finding]:
    """Yield the doubts about rows that were accepted."""
    rows, name = batch.stored, quote(layout.columns[layout.parts.state[0]].name)
    if len(cells.state) == 1 and pa.types.is_floating(cells.state[0].type):
        yield Finding("float-state", name)
    if not layout.merged and batch.size:
        last_state = rows.keys[-1 if batch.order is None else int(batch.order[-1])].as_py()
        if is_word_for_totals(last_state):
            yield Finding(TOTAL_ROW, quote(last_state))
    if layout.digest and not layout.merged and (spelling := state_keys.spelling(rows.keys)):
        yield Finding(SPELLING + spelling, quote(as_bytes(rows.keys[:1])[0].as_py()))
    has_repeats = rows.counts is not None and rows.counts.max(initial=0) > 1
    if layout.varying and has_repeats and rows.sigma is None and len(rows.values) > 1:
        yield Finding("unknown-spread", name)


def _hashed(batch: Batch) -> Batch:
    """Replace the states by their digests.

    The heaviest few are also noted as written, since digests hide a state that has two spellings.
    """
    rows = batch.stored
    distinct = group(rows.keys)[0] if rows.size else np.zeros(0, np.int64)
    heavy = rows.take(distinct.take(least(-rows.values[0].take(distinct), MOST_UNHASHED)))
    values = heavy.values[:_MOST_VALUES_NOTED].T.tolist()
    states = zip(as_bytes(heavy.keys).to_pylist(), values, strict=True)
    return batch._replace(
        stored=rows._replace(keys=state_keys.digests(rows.keys)),
        unhashed={key: noted for key, noted in states if len(key) <= _MOST_BYTES_NOTED},
    )

"""From a plan to the layout that readers and `convert` go by."""

import math
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from blest.errors import InputError
from blest.merged.metadata import Metadata
from blest.messages.wording import listing, quote
from blest.options.stages import ReadOptions
from blest.reading.cells import Layout
from blest.reading.column_names import ColumnNames
from blest.reading.columns.expressions import Cell, Expression, TemperatureColumn, cells_in
from blest.reading.columns.plan import Plan
from blest.reading.columns.temperature_columns import (
    OneTemperature,
    StatedTemperature,
    beta_of_file,
    stated_in,
)
from blest.reading.roles import Column
from blest.records.columns import SampleColumns


def lay_out(
    columns: Sequence[Column],
    header: ColumnNames,
    plan: Plan,
    observables: Sequence[Expression | None],
    metadata: Metadata | None,
    options: ReadOptions,
    sample: SampleColumns,
) -> Layout:
    """`observables` are the sample's, in its order, with None for those that this input lacks."""
    names, in_file = header.names, header.in_file
    expressions = filter(None, (plan.mass, *observables))
    cells = [
        cell for expression in expressions for cell in cells_in(expression) if cell.column < in_file
    ]
    f = sorted({cell.column for cell in cells if cell.reading == "number"})
    *starts, end = accumulate((columns[i].width or 1 for i in f), initial=0)
    start = dict(zip(f, starts, strict=True))
    picks = [
        start[one.column] + one.component
        if isinstance(one, Cell) and one.reading == "number" and one.column in start
        else end
        for one in observables
    ]
    spreads = (metadata and metadata.spreads) or {}
    if spreads and (bare := [names[i] for i in f if names[i] not in spreads]):
        raise InputError(f"{header.source} has no spread for {listing(bare)}. Choose with --f.")
    visits = [names.index(name) for name in (metadata.visit_columns if metadata else ())]
    verbatim = {*plan.roles.chain, *plan.roles.parameters, *plan.roles.by, *visits}
    verbatim.update(cell.column for cell in cells if cell.reading != "number")
    if plan.step_counter is not None:
        verbatim.add(plan.step_counter)
    for i in (*plan.roles.parameters, *plan.roles.by):
        if columns[i].width is not None:
            raise InputError(
                f"{header.source}, column {quote(names[i])}: it holds lists, so it cannot tell "
                "ensembles or groups apart.\nWrite one value in a row."
            )
    return Layout(
        columns=[column._replace(first_cells=tuple) for column in columns],
        constants=dict.fromkeys(range(in_file, len(columns)), ""),
        roles=plan.roles.within(in_file),
        f=f,
        spreads=[names.index(spreads[names[i]]) for i in f] if spreads else [],
        verbatim=sorted(i for i in verbatim if i < in_file),
        parts=plan.roles,
        mass=plan.mass,
        starts=start,
        picks=np.array(picks, np.int64),
        computed={i: one for i, one in enumerate(observables) if one and picks[i] == end},
        visits=visits,
        beta=metadata.beta if metadata and metadata.beta is not None else options.beta,
        temperature=None,
        scan=options.scan,
        counter=plan.step_counter,
        evaluated=options.evaluated,
        digest=options.hash and not (metadata and metadata.hashed),
        varying=sample.varying,
        trim=not options.keep_padding,
        merged=metadata is not None,
        skip_bad_rows=None if sample.from_accumulator else options.skip_bad_rows,
    )


def held_to_one_temperature(
    layout: Layout,
    candidates: Sequence[TemperatureColumn],
    columns: Sequence[Column],
    source: str,
    guard: OneTemperature,
    kb: float | None,
) -> Layout:
    """Outside a scan, all rows of all inputs must state the same one, if they state any."""
    in_file, formula = len(columns) - len(layout.constants), layout.parts.formula
    scales_mass = layout.parts.mass_kind == "energy" or (formula and formula.uses_beta)
    if key := next((one for one in candidates if one.column in layout.parts.by), None):
        if layout.beta is None:  # each group has the β of its key
            return _checking(layout, key, in_file)
        if not scales_mass:
            return layout
    in_kelvin = next((one for one in candidates if kb and not one.is_beta), None)
    if in_kelvin and layout.beta is None:
        stated = stated_in(in_kelvin, columns, in_file, source)
        layout = layout._replace(beta=beta_of_file(guard.known(False) or stated, None, source))
    for one in candidates:
        if one.column >= in_file or not guard.known(one.is_beta):
            stated = stated_in(one, columns, in_file, source)
            guard.admit(stated, layout.beta if scales_mass else None)
    column = next((one for one in candidates if one.column < in_file), None)
    first = column and guard.known(column.is_beta)
    return (
        _checking(layout, column._replace(only=first.value), in_file)
        if column and first
        else layout
    )


def with_scanned_beta(
    layout: Layout,
    candidates: Sequence[TemperatureColumn],
    columns: Sequence[Column],
    source: str,
    metadata: Metadata | None,
    given: float | None,
    needs_beta: bool,
) -> Layout:
    """In a scan, the rows get their β from the user, a merged file, a column or a folder."""
    if metadata and metadata.beta is not None:
        merged = StatedTemperature(float(metadata.beta), True, "beta", f"the merged file {source}")
        return layout._replace(beta=beta_of_file(merged, given, source))
    in_file = len(columns) - len(layout.constants)
    column = next((one for one in candidates if one.column < in_file), None)
    if column and given is None:
        return _checking(layout._replace(beta=None), column, in_file)
    if not (needs_beta or candidates) and given is None:
        return layout
    stated = stated_in(candidates[0], columns, in_file, source) if candidates else None
    layout = layout._replace(beta=beta_of_file(stated, given, source))
    if column and stated and not math.isnan(stated.value):
        return _checking(layout, column._replace(only=stated.value), in_file)
    return layout


def _checking(layout: Layout, temperature: TemperatureColumn, in_file: int) -> Layout:
    verbatim = {*layout.verbatim, temperature.column}
    verbatim_in_file = sorted(i for i in verbatim if i < in_file)
    return layout._replace(temperature=temperature, verbatim=verbatim_in_file)

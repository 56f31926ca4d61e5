"""From a plan to the layout that the readers and `convert` go by."""

import math
from collections.abc import Sequence
from itertools import accumulate

import numpy as np

from blest.errors import InputError
from blest.messages.parts import option
from blest.messages.wording import listing, quote
from blest.options.stages import ReadOptions
from blest.reading.cells import Layout
from blest.reading.columns.expressions import (
    Cell,
    Expression,
    TemperatureColumn,
    cells_in,
    uses_beta,
)
from blest.reading.columns.plan import Heading, Plan
from blest.reading.columns.temperature_columns import (
    OneTemperature,
    StatedTemperature,
    beta_of_file,
    gives_beta,
    stated_in,
)
from blest.reading.roles import Column
from blest.records.columns import SampleColumns


def lay_out(
    heading: Heading,
    plan: Plan,
    observables: Sequence[Expression | None],
    options: ReadOptions,
    sample: SampleColumns,
) -> Layout:
    """Return the layout of an input, as yet without its folders' values and its temperature.

    `observables` has the expression for each of the sample's observables, in the sample's order,
    with None for those that are not read from this input.
    """
    columns, header, _, metadata = heading
    names, in_file, roles = header.names, header.in_file, plan.roles
    expressions = filter(None, (plan.mass, *observables))
    cells = [cell for expression in expressions for cell in cells_in(expression)]
    numeric = sorted({c.column for c in cells if c.reading == "number" and c.column < in_file})
    *offsets, components = accumulate((columns[i].width or 1 for i in numeric), initial=0)
    starts = dict(zip(numeric, offsets, strict=True))
    picks, computed = np.full(len(observables), components, np.int64), {}
    for i, observable in enumerate(observables):
        is_number = isinstance(observable, Cell) and observable.reading == "number"
        if isinstance(observable, Cell) and is_number and observable.column in starts:
            picks[i] = starts[observable.column] + observable.component
        elif observable:
            computed[i] = observable

    spreads = (metadata and metadata.spreads) or {}
    if spreads and (bare := [names[i] for i in numeric if names[i] not in spreads]):
        raise InputError(
            f"{header.source} has no spread for {listing(bare)}. Choose with {option('f')}."
        )
    for column in (*roles.parameters, *roles.by):
        if columns[column].width is not None:
            raise InputError(
                f"{header.source}, column {quote(names[column])}: it holds lists, so it cannot "
                "tell ensembles or groups apart.\nWrite one value in a row."
            )
    visits = [names.index(name) for name in (metadata.visit_columns if metadata else ())]
    verbatim = {*roles.chain, *roles.parameters, *roles.by, *visits, plan.clock}
    verbatim.update(cell.column for cell in cells if cell.reading != "number")
    return Layout(
        columns=[column._replace(first_cells=tuple) for column in columns],
        constants=dict.fromkeys(range(in_file, len(columns)), ""),
        roles=roles.within(in_file),
        f=numeric,
        spreads=[names.index(spreads[names[i]]) for i in numeric] if spreads else [],
        verbatim=sorted(i for i in verbatim if i is not None and i < in_file),
        parts=roles,
        mass=plan.mass,
        starts=starts,
        picks=picks,
        computed=computed,
        visits=visits,
        beta=metadata.beta if metadata and metadata.beta is not None else options.beta,
        temperature=None,
        scan=options.scan,
        counter=plan.clock,
        evaluated=options.evaluated or bool(metadata and metadata.evaluated),
        least_total=math.inf,
        digest=options.hash and not (metadata and metadata.hashed),
        varying=sample.varying,
        trim=not options.keep_padding,
        merged=metadata is not None,
        skip_bad_rows=None if sample.from_accumulator else options.skip_bad_rows,
    )


def held_to_one_temperature(
    layout: Layout,
    temperatures: Sequence[TemperatureColumn],
    columns: Sequence[Column],
    source: str,
    guard: OneTemperature,
) -> Layout:
    """Outside a scan, hold all rows of all inputs to one temperature, if they state any.

    The exception is a temperature that labels the groups, each of which then has its own β.
    """
    roles, in_file = layout.parts, layout.in_file
    scales_mass = roles.mass_kind == "energy" or bool(roles.formula and roles.formula.uses_beta)
    keys = [stated for stated in temperatures if stated.column in roles.by]
    if keys and layout.beta is None:
        needs_beta = scales_mass or any(map(uses_beta, layout.computed.values()))
        has_units = gives_beta(keys[0], columns[keys[0].column].name)
        return _reading_temperature(layout, keys[0]) if needs_beta and has_units else layout
    if keys and not scales_mass:
        return layout

    in_kelvin = [stated for stated in temperatures if stated.is_in_kelvin]
    if in_kelvin and layout.beta is None:
        kelvin = guard.known(is_beta=False) or stated_in(in_kelvin[0], columns, in_file, source)
        layout = layout._replace(beta=beta_of_file(kelvin, None, source))
    checked_in_rows = [t for t in temperatures if t.column < in_file and not t.in_doubt][:1]
    for temperature in temperatures:
        if temperature not in checked_in_rows or not guard.known(temperature.is_beta):
            stated = stated_in(temperature, columns, in_file, source)
            guard.admit(stated, layout.beta if scales_mass else None)
    for temperature in checked_in_rows:
        if known := guard.known(temperature.is_beta):
            layout = _reading_temperature(layout, temperature._replace(only=known.value))
    return layout


def with_scanned_beta(
    layout: Layout,
    temperatures: Sequence[TemperatureColumn],
    columns: Sequence[Column],
    source: str,
    given: float | None,
    needs_beta: bool,
) -> Layout:
    """In a scan, give the rows their β: from a merged file, the user, a column or a folder."""
    if layout.merged and layout.beta is not None:
        merged = StatedTemperature(float(layout.beta), True, "beta", f"the merged file {source}")
        return layout._replace(beta=beta_of_file(merged, given, source))
    if not temperatures:
        has_beta = needs_beta or given is not None
        return layout._replace(beta=beta_of_file(None, given, source) if has_beta else None)
    temperature = temperatures[0]
    is_column = temperature.column < layout.in_file
    if is_column and given is None:
        return _reading_temperature(layout._replace(beta=None), temperature)
    stated = stated_in(temperature, columns, layout.in_file, source)
    layout = layout._replace(beta=beta_of_file(stated, given, source))
    if is_column and not math.isnan(stated.value):
        return _reading_temperature(layout, temperature._replace(only=stated.value))
    return layout


def _reading_temperature(layout: Layout, temperature: TemperatureColumn) -> Layout:
    verbatim = sorted(i for i in {*layout.verbatim, temperature.column} if i < layout.in_file)
    return layout._replace(temperature=temperature, verbatim=verbatim)

"""Choose the observables to report, in a sample that is already tallied."""

from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase

import numpy as np

from blest.analysis.request.distributions import Model
from blest.analysis.request.state_names import refuse_not_finite, refuse_text
from blest.errors import UsageError
from blest.formulas import Formula, parse_formula, split_definition
from blest.messages.parts import option
from blest.reading.columns.known_names import is_temperature_name
from blest.records.columns import split_component
from blest.records.rows import Rows
from blest.stats.frame import find_extent
from blest.tally.sample import Sample
from blest.tally.views import ChangedStates


def as_reported(sample: Sample) -> Sample:
    """Return the sample with the observables that only formulas read after all the others.

    A column named like a temperature that turns out to be constant is a setting of the run, and
    joins those.
    """
    columns, names = sample.columns, sample.observables
    if settings := [n for n in names if is_temperature_name(n) and not columns.insisted_on(n)]:
        extent = find_extent(sample.blocks)
        constant = {
            n for n, low, high in zip(names, extent.low, extent.high, strict=True) if low == high
        }
        settings = [name for name in settings if name in constant]
        hidden, ignored = {*columns.hidden, *settings}, [*columns.ignored, *settings]
        columns = replace(columns, hidden=hidden, ignored=ignored)
    order = np.argsort([name in columns.hidden for name in names], kind="stable")
    return sample._replace(columns=columns, kept=sample.kept[order])


def with_observables(sample: Sample, wanted: Sequence[str], beta: float | None) -> Sample:
    """Choose and compute observables as --f does, for an accumulator. The others stay hidden.

    Args:
        sample: A sample of one ensemble.
        wanted: Names, globs or definitions NAME=FORMULA. If there are none, all are reported.
        beta: The value of `beta` in those formulas.
    """
    if not wanted or not sample.draws:
        return sample
    chosen, formulas = _chosen(sample, wanted)
    names = Model(sample, beta, None).drawn({}).names
    for formula in formulas.values():
        refuse_text(sample, names, formula)
    refuse_not_finite(sample, names, list(formulas.values()))
    read, known = sample.blocks.reader(), len(sample.columns.observables)

    def extended(rows: Rows) -> Rows:
        block = read(rows)
        computed = [names.evaluate(formula, block) for formula in formulas.values()]
        return rows._replace(values=np.vstack([rows.values, *computed]), highs=None)

    observables = [*sample.columns.observables, *formulas]
    hidden, chains = set(sample.observables) - chosen, sample.summary.chains
    return Sample(
        sample.name,
        replace(sample.columns, observables=observables, hidden=hidden),
        ChangedStates(sample.states, extended, needs_whole=True) if formulas else sample.states,
        np.append(sample.kept, np.arange(known, len(observables))),
        sample.summary._replace(
            chains=chains and chains.picked([*range(1 + known), *[None] * len(formulas)])
        ),
    )


def _chosen(sample: Sample, wanted: Sequence[str]) -> tuple[set[str], dict[str, Formula]]:
    """Return the observables that are wanted as they are, and the formulas by their names."""
    chosen: set[str] = set()
    formulas = {}
    for text in wanted:
        new_name, definition = split_definition(text)
        matches = [
            name
            for name in sample.observables
            if text in (name, split_component(name)[0]) or fnmatchcase(name, text)
        ]
        if matches:
            chosen.update(matches)
        elif new_name in sample.observables:
            raise UsageError(f"{option('f', text)} cannot be computed, since its name is taken.")
        elif sample.columns.varying:
            raise UsageError(
                f"{option('f', text)} cannot be computed, since f varies within a state."
            )
        else:
            formulas[new_name or text] = parse_formula(definition, option("f"))
    return chosen, formulas

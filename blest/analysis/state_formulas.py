"""Formulas of a row, evaluated on the tallied states."""

from collections.abc import Sequence
from dataclasses import replace
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats
from blest.errors import InputError, UsageError
from blest.formulas import Formula, column_formula, parse_formula, split_definition
from blest.messages.wording import listing, quote
from blest.records.columns import SampleColumns, folded_name, split_component
from blest.records.keys import as_bytes
from blest.records.rows import Rows
from blest.tally.sample import Sample
from blest.tally.views import ChangedStates

_LOG_P = ("logp", "log_p")


class Namespace(NamedTuple):
    """What the names in a formula mean for a block of states."""

    observables: Sequence[str]  # the block's f
    columns: SampleColumns
    beta: float | None
    log_p_scale: float = 1.0  # in a scan, whose blocks have −E for log p

    @property
    def names(self) -> list[str]:
        mass = [self.columns.mass] if self.columns.mass_kind != "energy" else []
        return [*self.observables, *mass]

    def position(self, name: str) -> int | None:
        """Among the block's f. None for the mass, which follows from log p."""
        for spelling in (str, folded_name):
            spelt = list(map(spelling, self.observables))
            if spelling(name) in spelt:
                return spelt.index(spelling(name))
        if folded_name(name) in (*_LOG_P, "p", *map(folded_name, self.names)):
            return None
        raise InputError(
            f"There is no column {quote(name)} that is a function of the state. Formulas can use "
            f"{listing([*self.observables, 'logp', 'p'], 12)}.\nCheck its spelling, "
            "and that it does not vary within a state."
        )

    def is_text(self, formula: Formula) -> bool:
        at = None if formula.column is None else self.position(formula.column)
        return at is not None and self.observables[at] in self.columns.textual

    def check(self, formula: Formula) -> None:
        if text := [name for name in formula.columns if self.is_text(column_formula(name))]:
            raise InputError(
                f"{quote(formula.text)} needs numbers, and {quote(text[0])} holds text.\n"
                "Only --histogram takes a column of text."
            )
        self.evaluate(formula, np.zeros(0), np.zeros((len(self.observables), 0)))

    def evaluate(self, formula: Formula, log_p: Floats, f: Floats) -> Floats:
        def column(name: str) -> Floats:
            if (at := self.position(name)) is not None:
                return np.asarray(f[at])
            is_p = folded_name(name) == "p" or (
                folded_name(name) not in _LOG_P and self.columns.mass_kind == "p"
            )
            with np.errstate(over="ignore"):
                return np.exp(self.log_p_scale * log_p) if is_p else self.log_p_scale * log_p

        return formula.evaluate(column, self.beta, len(log_p))

    def depends_on_beta(self, formula: Formula) -> bool:
        return formula.uses_beta or any(self.position(name) is None for name in formula.columns)


def refuse_not_finite(sample: Sample, namespace: Namespace, formulas: Sequence[Formula]) -> None:
    """Name a state for which a formula is not finite, if there is one."""
    read, hashed = sample.blocks.reader(), sample.columns.hashed

    def first_fault(rows: Rows) -> str | None:
        block = read(rows)
        for formula in formulas:
            values = namespace.evaluate(formula, block.log_p, block.f)
            for at in np.flatnonzero(~np.isfinite(values))[:1].tolist():
                key = as_bytes(rows.keys[at : at + 1])[0].as_py()
                state = quote(key.hex() if hashed else key)
                return f"The formula {quote(formula.text)} is {values[at]} for the state {state}."
        return None

    if faults := [fault for fault in sample.states.map(first_fault) if fault]:
        raise InputError(f"{faults[0]}\nIt must be a finite number for every state.")


def with_observables(sample: Sample, wanted: Sequence[str], beta: float | None) -> Sample:
    """Choose and compute observables as --f does, for a sample that is already tallied."""
    if not wanted or not sample.draws:
        return sample
    names, chosen, formulas = sample.observables, set(), {}
    namespace = Namespace(names, sample.columns, beta)
    for text in wanted:
        name, definition = split_definition(text)
        if matches := [
            n for n in names if text in (n, split_component(n)[0]) or fnmatchcase(n, text)
        ]:
            chosen.update(matches)
        elif sample.columns.varying or name in names:
            why = "its name is taken" if name in names else "f varies within a state"
            raise UsageError(f"--f {quote(text)} cannot be computed, since {why}.")
        else:
            formulas[name or text] = parse_formula(definition, "--f")
            namespace.check(formulas[name or text])
    refuse_not_finite(sample, namespace, list(formulas.values()))
    read, known = sample.blocks.reader(), len(sample.columns.observables)

    def extended(rows: Rows) -> Rows:
        block = read(rows)
        more = [namespace.evaluate(formula, block.log_p, block.f) for formula in formulas.values()]
        return rows._replace(values=np.vstack([rows.values, *more]), highs=None)

    observables = [*sample.columns.observables, *formulas]
    chains = sample.summary.chains
    return Sample(
        sample.name,
        replace(sample.columns, observables=observables, hidden=set(names) - chosen),
        ChangedStates(sample.states, extended, needs_whole=True) if formulas else sample.states,
        np.append(sample.kept, np.arange(known, len(observables))),
        sample.summary._replace(
            chains=chains and chains.picked([*range(1 + known), *[None] * len(formulas)])
        ),
    )

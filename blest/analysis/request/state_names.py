"""What the names in a formula mean for the tallied states, and the formula's values on them."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Floats
from blest.errors import InputError
from blest.formulas import Formula
from blest.formulas.namespace import Namespace
from blest.messages.parts import option
from blest.messages.wording import listing, quote
from blest.records.keys import as_bytes
from blest.records.rows import Rows
from blest.stats.blocks import Block
from blest.stats.targets import LogMass
from blest.tally.sample import Sample

# A name for the log p that is reported on. No column hides it, as one named `logp` would.
REPORTED_LOG_P = "log p of the point"


class Meaning(NamedTuple):
    """What one name stands for."""

    values: Callable[[Block], Floats]
    parameters: frozenset[str] = frozenset()  # those of the point that the values depend on
    row: int | None = None  # if it is simply one of the block's f
    constant: float | None = None  # if it is the same for every state


Layer = Mapping[str, Meaning]


def _observable(row: int, block: Block) -> Floats:
    return np.asarray(block.f[row])


def drawn_log_p(block: Block) -> Floats:
    return block.log_p


def _exponential(log_mass: LogMass, block: Block) -> Floats:
    with np.errstate(over="ignore"):
        return np.exp(log_mass(block))


def _constant(value: float | Floats, _: Block) -> Floats:
    return np.asarray(value, np.float64)


def column_layer(sample: Sample) -> Layer:
    """Return the sample's own columns: its observables and, outside a scan, its mass."""
    columns = sample.columns
    layer = {
        name: Meaning(partial(_observable, row), row=row)
        for row, name in enumerate(sample.observables)
    }
    if not sample.is_scan and columns.mass_kind != "energy":
        is_p = columns.mass_kind == "p"
        mass = Meaning(partial(_exponential, drawn_log_p) if is_p else drawn_log_p)
        layer.setdefault(columns.mass, mass)
    return layer


def parameter_layer(parameters: Mapping[str, float | Floats], keys: Mapping[str, float]) -> Layer:
    """Return the parameters, and the keys of the sample's group.

    A parameter may be a column of the shape (ensembles, 1), for a formula's values in them all.
    """
    layer = {name: Meaning(partial(_constant, key), constant=key) for name, key in keys.items()}
    for name, value in parameters.items():
        constant = value if isinstance(value, float) else None
        layer[name] = Meaning(partial(_constant, value), frozenset([name]), constant=constant)
    return layer


def mass_layer(log_mass: LogMass, parameters: frozenset[str]) -> Layer:
    """Return the built-in names of a mass that depends on those parameters."""
    log_p = Meaning(log_mass, parameters)
    p = Meaning(partial(_exponential, log_mass), parameters)
    return {"logp": log_p, "log_p": log_p, "p": p, REPORTED_LOG_P: log_p}


class StateNames:
    """Evaluates formulas on blocks of states. It holds no states, so it can be sent to a worker.

    Args:
        layers: The names, as in `Namespace`: an earlier layer hides a later one.
        beta: The value of `beta`, or None if it has none.
    """

    def __init__(self, layers: Sequence[Layer], beta: float | Floats | None) -> None:
        self.layers, self.beta = layers, beta
        self.namespace = Namespace(*layers)

    def meaning(self, name: str) -> Meaning:
        if (meaning := self.namespace.find(name)) is None:
            known = [known for known in self.namespace.names if known != REPORTED_LOG_P]
            raise InputError(
                f"There is no column {quote(name)} that is a function of the state. Formulas can "
                f"use {listing(known, 12)}.\nCheck its spelling, and that it does not vary within "
                "a state."
            )
        return meaning

    def constant(self, name: str) -> float | None:
        """Return the value of a parameter or of a group's key, or None for any other name."""
        meaning = self.namespace.find(name)
        return meaning.constant if meaning else None

    def row(self, formula: Formula) -> int | None:
        """Return a formula's position among a block's f, if it is simply one of them."""
        return None if formula.column is None else self.meaning(formula.column).row

    def parameters_of(self, formula: Formula) -> frozenset[str]:
        """Return the parameters on which a formula depends. It refuses an unknown name."""
        through_names = (self.meaning(name).parameters for name in formula.columns)
        return frozenset(["beta"] if formula.uses_beta else []).union(*through_names)

    def evaluate(self, formula: Formula, block: Block) -> Floats:
        """Return the formula's value for each state, finite or not. It may be the block's array."""
        size = len(block.c)
        values = formula.evaluate(lambda name: self.meaning(name).values(block), self.beta, size)
        return values if values.shape[-1] == size else np.repeat(values, size, axis=-1)


def refuse_text(sample: Sample, names: StateNames, formula: Formula) -> None:
    """Refuse a formula that reads an unknown name, or a column of text."""
    for name in formula.columns:
        row = names.meaning(name).row
        if row is not None and sample.observables[row] in sample.columns.textual:
            raise InputError(
                f"{quote(formula.text)} needs numbers, and {quote(name)} holds text.\n"
                f"Only {option('histogram')} takes a column of text."
            )


def refuse_not_finite(sample: Sample, names: StateNames, formulas: Sequence[Formula]) -> None:
    """Refuse formulas that are not finite for some state, and name that state."""
    read, hashed = sample.blocks.reader(), sample.columns.hashed

    def first_fault(rows: Rows) -> str | None:
        block = read(rows)
        for formula in formulas:
            values = names.evaluate(formula, block)
            for at in np.flatnonzero(~np.isfinite(values))[:1].tolist():
                key = as_bytes(rows.keys[at : at + 1])[0].as_py()
                state = quote(key.hex() if hashed else key)
                return f"The formula {quote(formula.text)} is {values[at]} for the state {state}."
        return None

    if faults := [fault for fault in sample.states.map(first_fault) if fault]:
        raise InputError(f"{faults[0]}\nIt must be a finite number for every state.")

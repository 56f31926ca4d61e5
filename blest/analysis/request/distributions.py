"""The model that gives any state its mass: in each ensemble, and at each point to report on.

This is the only place in the analysis that knows of e^(−βE).
"""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from blest.analysis.request.state_names import (
    Layer,
    Meaning,
    StateNames,
    column_layer,
    drawn_log_p,
    mass_layer,
    parameter_layer,
    refuse_text,
)
from blest.arrays.numeric import LARGEST_LOG_P, Floats
from blest.errors import InputError
from blest.formulas import Formula, resolve
from blest.messages.parts import option
from blest.messages.wording import quote
from blest.stats.blocks import Block
from blest.stats.ensembles.pooling import LogMasses
from blest.stats.targets import LogMass
from blest.tally.sample import Sample

ENERGY = "energy"

Setting = Mapping[str, float]  # the values of some parameters, by their names

_NO_MASS = -1e29  # Reading stores a column's −∞ as a finite number below this.


class Distribution(NamedTuple):
    """A distribution on the states, such as an ensemble or a target."""

    parameters: Setting
    log_mass: LogMass
    names: StateNames  # for the formulas of quantities, in which `logp` is this distribution's


class Model:
    """Makes the distributions of a sample.

    Args:
        sample: The sample, for its columns.
        beta: Outside a scan, the β that the user gave for formulas.
        target: The formula of --target, if there is one.
    """

    def __init__(self, sample: Sample, beta: float | None, target: str | None) -> None:
        self._columns, self._layer = sample.columns, column_layer(sample)
        self._beta = sample.columns.beta if beta is None else beta
        self.target: Formula | None = None
        # The parameters that the drawn mass reads, and those that the target reads.
        self.mass_parameters: frozenset[str] = frozenset()
        self.target_parameters: frozenset[str] = frozenset()
        # The parameters that the energy reads, or None if the mass is not given as an energy.
        self.energy_parameters: frozenset[str] | None = None

        anywhere = dict.fromkeys(self._columns.parameters, 0.0)
        if (mass := self._columns.mass_formula) is not None:
            self.mass_parameters = self._plain_names(anywhere).parameters_of(mass)
            if self._columns.mass_kind == "energy":
                self.energy_parameters = self.mass_parameters
                self.mass_parameters |= {"beta"}
        if target is not None:
            names = self.drawn(anywhere).names
            self.target = resolve(target, list(self._layer), option("target"))
            refuse_text(sample, names, self.target)
            self.target_parameters = names.parameters_of(self.target)

    @property
    def is_energy_a_column(self) -> bool:
        """Whether the mass is e^(−βE), with an energy that is the sample's first observable."""
        mass = self._columns.mass_formula
        return self.energy_parameters is not None and mass is not None and mass.column == ENERGY

    @property
    def target_may_be_a_condition(self) -> bool:
        """Whether the target could equal the drawn mass in the sample and differ outside it."""
        if self.target is None:
            return False
        masses = {"logp", ENERGY, self._columns.mass}
        return not (self.target.is_arithmetic and masses.issuperset(self.target.columns))

    def drawn(self, parameters: Setting) -> Distribution:
        """Return the mass that was drawn, at these values of all its parameters."""
        log_mass = self._drawn_mass(parameters)
        built_in = mass_layer(partial(_zero_where_impossible, log_mass), self.mass_parameters)
        return Distribution(parameters, log_mass, self._names(parameters, built_in))

    def _drawn_mass(self, parameters: Setting) -> LogMass:
        if self._columns.mass_formula is None:
            return drawn_log_p
        return self._scanned_mass(self._plain_names(parameters))

    def reported(self, parameters: Setting) -> Distribution:
        """Return the distribution to report on at a point: the target, or else the drawn mass."""
        if self.target is None:
            return self.drawn(parameters)
        # In a target, the drawn `logp` keeps its −∞.
        drawn = mass_layer(self._drawn_mass(parameters), self.mass_parameters)
        log_mass = partial(_target_log_mass, self.target, self._names(parameters, drawn))
        built_in = mass_layer(partial(_zero_where_impossible, log_mass), self.target_parameters)
        return Distribution(parameters, log_mass, self._names(parameters, built_in))

    def log_masses(self, ensembles: Sequence[Setting]) -> LogMasses:
        """Return the function from a block to its states' log p in each of those ensembles."""
        parameters = {
            name: np.array([[ensemble[name]] for ensemble in ensembles])
            for name in self._columns.parameters
        }
        return self._scanned_mass(self._plain_names(parameters))

    def has_energy_at(self, parameters: Setting) -> bool:
        """Tell whether the mass is an energy, all of whose parameters have a value here."""
        return self.energy_parameters is not None and self.energy_parameters <= parameters.keys()

    def _scanned_mass(self, names: StateNames) -> LogMass:
        assert self._columns.mass_formula is not None
        factor = None if self.energy_parameters is None or names.beta is None else -names.beta
        return partial(_log_mass, self._columns.mass_formula, names, factor)

    def _plain_names(self, parameters: Mapping[str, float | Floats]) -> StateNames:
        """Return the names that the formula of the drawn mass may read."""
        layers = parameter_layer(parameters, self._columns.constants), self._layer
        return StateNames(layers, parameters.get("beta", self._beta))

    def _names(self, parameters: Setting, built_in: Layer) -> StateNames:
        """Return the names that other formulas may read, among them an energy with parameters."""
        plain, mass, energy = self._plain_names(parameters), self._columns.mass_formula, {}
        if mass and not self.is_energy_a_column and self.has_energy_at(parameters):
            values = partial(plain.evaluate, mass)
            energy[ENERGY] = Meaning(values, self.energy_parameters or frozenset())
        return StateNames([energy, *plain.layers, built_in], plain.beta)


def _log_mass(
    formula: Formula, names: StateNames, factor: float | Floats | None, block: Block
) -> Floats:
    """Evaluate a log p, or with the factor −β an energy, as a new array. It may be −∞."""
    values = names.evaluate(formula, block)
    with np.errstate(over="ignore", invalid="ignore"):
        log_mass = values + 0.0 if factor is None else values * factor
    greatest = log_mass.max()
    if abs(greatest) <= LARGEST_LOG_P:
        return log_mass
    if factor is not None and np.isfinite(values).all():
        # β is absurdly large. This keeps the order of the energies, and the point is extrapolated.
        return np.asarray(np.sign(factor) * values / np.abs(values).max() * LARGEST_LOG_P)
    if greatest < 0:
        return log_mass
    *ensemble, state = np.unravel_index(
        np.nan_to_num(log_mass, nan=np.inf).argmax(), log_mass.shape
    )
    inputs = (
        (name, np.broadcast_to(names.meaning(name).values(block), log_mass.shape)[*ensemble, state])
        for name in formula.columns
    )
    where = ", ".join(f"{quote(name)} is {value:.6g}" for name, value in inputs)
    raise InputError(
        f"The formula {quote(formula.text)} gives the log p {log_mass[*ensemble, state]:.3g} for "
        f"a sampled state{f' whose {where}' if where else ''}.\nIt must give a finite number for "
        "every state, or −inf for one that has no mass."
    )


def _target_log_mass(formula: Formula, names: StateNames, block: Block) -> Floats:
    log_mass = _log_mass(formula, names, None, block)
    log_mass[log_mass <= _NO_MASS] = -np.inf
    return log_mass


def _zero_where_impossible(log_mass: LogMass, block: Block) -> Floats:
    """Return log p for use in a mean. A state without mass has no weight, so any number serves."""
    return np.nan_to_num(log_mass(block), neginf=0.0)

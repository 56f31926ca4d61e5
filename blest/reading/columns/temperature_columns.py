"""Each row's temperature in a scan, and the guard against several of them in any other sample."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Bools, Floats, Ints
from blest.errors import InputError
from blest.messages.wording import quote
from blest.options.stages import ReadOptions
from blest.reading.column_names import ColumnNames
from blest.reading.columns.count_patterns import is_function_of, repeats
from blest.reading.columns.expressions import TemperatureColumn
from blest.reading.columns.first_rows import FirstRows, number_in
from blest.reading.roles import Column, Roles
from blest.records.columns import folded_name

BETA_NAMES = ("beta", "β", "inverse_temperature", "inv_temp")
TEMPERATURE_NAMES = ("temperature", "temp")
_FOLDER_NAMES = ("T", "kT")  # in unknown units, and as columns more often something else

_SAME = 1e-6  # a float32's rounding
_MOST_ROUNDING = 0.005
# Boltzmann's constant for each kelvin, in J, J/mol, kJ/mol, kcal/mol, eV, meV, Ry and hartree.
_BOLTZMANN = (1.381e-23, 8.314, 8.314e-3, 1.987e-3, 8.617e-5, 0.08617, 6.334e-6, 3.167e-6)


def differ(values: Floats | float, other: float) -> Bools:
    return np.asarray(np.abs(values - other) > _SAME * abs(other))


def pool_them(name: str) -> str:
    return (
        "Runs at different temperatures are no one sample: pool them with blest scan. "
        f"If {quote(name)} is no temperature, name it with --f."
    )


def find_temperature_columns(
    header: ColumnNames,
    roles: Roles,
    options: ReadOptions,
    first: FirstRows,
    merged: bool,
    given_beta: float | None,
) -> list[TemperatureColumn]:
    """Return the columns that state the temperature, and then the folders that do."""
    boltzmann = options.kb or 1.0
    named = options.beta_column or options.temperature_column
    if options.scan and named is not None and not (merged and header.find(named) is None):
        flag = "--beta-column" if options.beta_column else "--temperature-column"
        column = header.require(named, flag)
        return [TemperatureColumn(column, bool(options.beta_column), boltzmann=boltzmann)]
    claimed = {folded_name(name) for name in options.f if not options.scan}
    taken = roles.taken - {*roles.by}
    short_names = _FOLDER_NAMES if not options.scan else ("T",) if options.kb else ()
    found = []
    for name in (*BETA_NAMES, *TEMPERATURE_NAMES, *short_names):
        match header.positions.get(folded_name(name)):
            case [i] if i not in taken and folded_name(name) not in claimed:
                is_label = i >= header.in_file or (name == "T" and bool(options.kb))
                if name not in _FOLDER_NAMES or (is_label and header.names[i] == name):
                    found.append(TemperatureColumn(i, name in BETA_NAMES, boltzmann=boltzmann))
    has_energy = roles.mass_kind == "energy" or "energy" in header.positions

    def is_set(one: TemperatureColumn) -> bool:
        if one.column >= header.in_file or one.column in roles.by:
            return True
        if options.scan and one.is_beta:
            return True
        return not merged and _is_a_setting(one, first, roles, has_energy or options.scan)

    settings = list(filter(is_set, found))
    # A scan with no other source of β takes a column of many temperatures at its word.
    if settings or not options.scan or given_beta is not None:
        found = settings
    return sorted(found, key=lambda one: one.column >= header.in_file)


def gives_beta(
    temperatures: Sequence[TemperatureColumn], roles: Roles, options: ReadOptions
) -> bool:
    """Say whether the inputs themselves give β outside a scan: in kelvin, or as a group's key."""
    in_kelvin = bool(options.kb) and any(not one.is_beta for one in temperatures)
    return in_kelvin or any(one.column in roles.by for one in temperatures)


def beta_of_group(key: Mapping[str, float], kb: float | None) -> float | None:
    """Return the β that a group's key states, as that of `by="beta"` does, or else None."""
    for name, value in key.items():
        if folded_name(name) in BETA_NAMES:
            return value + 0.0
    for name, value in key.items():
        if value and (folded_name(name) in TEMPERATURE_NAMES or (kb and name == "T")):
            return 1 / ((kb or 1.0) * value)
    return None


def _is_a_setting(one: TemperatureColumn, first: FirstRows, roles: Roles, has_energy: bool) -> bool:
    """And not a coefficient or a measurement, by its first rows."""
    values = np.array([number_in(cell) for cell in first.cells(one.column)], np.float64)
    stated = values[~np.isnan(values)]
    distinct = len(np.unique(stated))
    if has_energy:
        few = distinct > 0 and (one.is_beta or distinct <= max(10, len(stated) / 2))
    else:
        few = 0 < distinct <= max(1, len(stated) / 4) and bool(stated.min() > 0)
    in_blocks = np.count_nonzero(np.diff(stated)) < distinct
    if not few or in_blocks or np.array_equal(stated[distinct:], stated[:-distinct]):
        return few  # one run after another, or a ladder of them in turn
    if (states := first.states(roles)) is None or len(states) != len(stated):
        return True
    if not repeats(states):  # the check of a table's counts would show several temperatures
        return has_energy or roles.count_column is None
    return not _goes_with_the_state(stated, states)


def _goes_with_the_state(values: Floats, states: Ints) -> bool:
    """Beyond chance, and not just at the coldest of several temperatures, where states recur."""
    distinct, recurs = len(np.unique(values)), np.bincount(states)[states] > 1
    moves = np.diff(states) != 0
    chance = max(1 / distinct, np.sum(np.diff(values)[moves] == 0) / max(moves.sum(), 1))
    telling = chance ** repeats(states) < 1e-3 and 2 * len(np.unique(values[recurs])) > distinct
    return bool(telling) and is_function_of(values, states)


class StatedTemperature(NamedTuple):
    """What a column's first number, or a folder, says."""

    value: float
    is_beta: bool
    name: str
    place: str  # in words
    boltzmann: float = 1.0

    @property
    def beta(self) -> float:
        if self.is_beta:
            return self.value + 0.0
        return 1 / (self.boltzmann * self.value) + 0.0 if self.value else math.inf

    def contradicts(self, beta: float) -> bool:
        """By more than the digits that were written: T = 2.27 may be β = 0.4407."""
        has_units = self.boltzmann != 1
        if (self.name in _FOLDER_NAMES and not has_units) or math.isnan(self.value):
            return False
        last = Decimal(repr(self.value)).as_tuple().exponent
        rounding = 0.5 * 10.0**last / abs(self.value) if isinstance(last, int) and self.value else 0
        slack = max(_SAME, min(rounding, _MOST_ROUNDING))
        units = () if self.is_beta or has_units else _BOLTZMANN
        in_kelvin = any(math.isclose(self.beta / k, beta, rel_tol=0.01) for k in units)
        return not (math.isclose(self.beta, beta, rel_tol=slack) or in_kelvin)


def stated_in(
    one: TemperatureColumn, columns: Sequence[Column], in_file: int, source: str
) -> StatedTemperature:
    column = columns[one.column]
    cells = column.first_cells()
    value = next((value for value in map(number_in, cells) if not math.isnan(value)), math.nan)
    place = f"the column {quote(column.name)} of {source}"
    if one.column >= in_file:
        place = f"the folder {quote(f'{column.name}={cells[0]}')} of {source}"
    return StatedTemperature(value, one.is_beta, column.name, place, one.boltzmann)


class OneTemperature:
    """Holds all inputs of a sample to the first temperature that any of them states."""

    def __init__(self) -> None:
        self._first: dict[bool, StatedTemperature] = {}  # of β, and of T, whose units may differ

    def known(self, is_beta: bool) -> StatedTemperature | None:
        return self._first.get(is_beta)

    def admit(self, stated: StatedTemperature, given: float | None) -> None:
        if math.isnan(stated.value):
            return
        first = self._first.setdefault(stated.is_beta, stated)
        if stated.value != first.value and differ(stated.value, first.value):
            raise InputError(
                f"There are several temperatures: {first.place} says {first.value:.7g}, and "
                f"{stated.place} says {stated.value:.7g}.\n{pool_them(stated.name)}"
            )
        if given is not None and stated.contradicts(given):
            raise InputError(
                f"{_contradiction(stated, given)}\nMend --beta, or pool several temperatures with "
                "blest scan. If the units differ, give the mass as --logp '-B*energy'."
            )


def _contradiction(stated: StatedTemperature, given: float) -> str:
    return (
        f"The temperatures disagree: --beta is {given:.7g}, but {stated.place} says "
        f"β = {stated.beta:.7g}."
    )


def beta_of_file(stated: StatedTemperature | None, given: float | None, source: str) -> float:
    """In a scan, for an input with one temperature."""
    if given is not None:
        if stated and stated.contradicts(given):
            raise InputError(f"{_contradiction(stated, given)}\nMend --beta, or leave it out.")
        return given + 0.0
    if stated is None:
        raise InputError(
            f"{source} does not say at which temperature it was drawn.\nGive --beta, once or for "
            "each input; or a column or folder named beta or temperature, such as beta=0.44/; "
            "or name another with --beta-column or --temperature-column."
        )
    if not math.isfinite(stated.beta):
        raise InputError(f"There is no finite β in {stated.place}. Mend it, or give --beta.")
    return stated.beta

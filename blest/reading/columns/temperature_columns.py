"""The columns and folders that state a temperature, and what they must agree with."""

import math
from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Bools, Floats, count_distinct
from blest.errors import InputError
from blest.messages.parts import command, option
from blest.messages.wording import quote
from blest.options.stages import BOLTZMANN, ReadOptions
from blest.reading.column_names import ColumnNames
from blest.reading.columns.expressions import TemperatureColumn
from blest.reading.columns.first_rows import FirstRows, comes_in_blocks, repeats
from blest.reading.columns.known_names import BETA_NAMES, SHORT_TEMPERATURE_NAMES, TEMPERATURE_NAMES
from blest.reading.numbers import number_in
from blest.reading.roles import Column
from blest.records.columns import folded_name

_SAME = 1e-6  # a float32's rounding
_MOST_ROUNDING = 0.005
# Boltzmann's constant per kelvin in the units that have a name, and in J/mol, meV and rydberg.
_USUAL_BOLTZMANN = (*BOLTZMANN.values(), 8.314, 0.08617, 6.334e-6)


def find_temperature_columns(
    header: ColumnNames, first: FirstRows, options: ReadOptions, merged: bool, has_beta: bool
) -> list[TemperatureColumn]:
    """Return the columns that state the temperature, and then the folders that do.

    Args:
        header: The input's column names.
        first: Its first rows, which tell a temperature from an observable of that name.
        options: The options, which may name the column.
        merged: The input is a merged file, whose columns are observables.
        has_beta: The user gave β for this input.
    """
    for keyword in ("beta_column", "temperature_column") if options.scan else ():
        name = getattr(options, keyword)
        if name is not None and not (merged and header.find(name) is None):
            column = header.require(name, keyword)
            return [TemperatureColumn(column, keyword == "beta_column", options.kb)]
    has_energy = first.roles.mass_kind == "energy" or "energy" in header.positions
    is_thermal = has_energy or has_beta or options.scan or options.kb is not None
    named = _named_like_temperatures(header, first, options)
    settings = []
    for candidate in named:
        column, is_beta = candidate.column, candidate.is_beta
        if column >= header.in_file or column in first.roles.by or (options.scan and is_beta):
            settings.append(candidate)
        elif not merged:
            verdict = _is_a_setting(candidate, first, is_thermal, options.chain)
            if verdict is not False:
                settings.append(candidate._replace(in_doubt=verdict is None))
    if options.scan and not has_beta and not settings:
        settings = named  # with no other source of β, even many values are a ladder
    return sorted(settings, key=lambda setting: setting.column >= header.in_file)


def _named_like_temperatures(
    header: ColumnNames, first: FirstRows, options: ReadOptions
) -> list[TemperatureColumn]:
    observables = set() if options.scan else set(map(folded_name, options.f))
    taken = first.roles.taken - {*first.roles.by}
    candidates = []
    for name in (*BETA_NAMES, *TEMPERATURE_NAMES, *SHORT_TEMPERATURE_NAMES):
        columns = header.positions.get(folded_name(name), [])
        if len(columns) != 1 or columns[0] in taken or folded_name(name) in observables:
            continue
        if name in SHORT_TEMPERATURE_NAMES:
            is_in_kelvin = name == "T" and options.kb is not None
            is_only_checked = columns[0] >= header.in_file and not options.scan
            if header.names[columns[0]] != name or not (is_in_kelvin or is_only_checked):
                continue
        boltzmann = None if name == "kT" else options.kb
        candidates.append(TemperatureColumn(columns[0], name in BETA_NAMES, boltzmann))
    return candidates


def _is_a_setting(
    candidate: TemperatureColumn, first: FirstRows, is_thermal: bool, is_chain: bool
) -> bool | None:
    """Say whether a column is a setting of the run, and not a measurement or a coefficient.

    Return None if it is constant so far, but may be an observable by which the rows were sorted.
    `is_thermal` says that there is an energy or a β, which makes a setting likely.
    """
    values = first.numbers(candidate.column)
    stated = values[~np.isnan(values)]
    distinct = count_distinct(stated)
    if is_thermal:
        has_few_values = candidate.is_beta or distinct <= max(10, len(stated) / 2)
    else:
        has_few_values = distinct <= max(1, len(stated) / 4) and bool((stated > 0).all())
    if not distinct or not has_few_values:
        return False
    in_blocks = comes_in_blocks(stated)
    in_turn = distinct > 1 and np.array_equal(stated[distinct:], stated[:-distinct])
    follows_state = first.follows_state(candidate.column)
    if follows_state is False or ((is_thermal or is_chain) and (in_blocks or in_turn)):
        return True
    if first.states is None or follows_state is None:
        # No state repeats. In a table of counts, their check would show several temperatures.
        if is_thermal or first.roles.count_column is None:
            return True
    elif in_turn or not (in_blocks or _follows_state_beyond_chance(values, first)):
        return True
    return None if distinct == 1 else False


def _follows_state_beyond_chance(values: Floats, first: FirstRows) -> bool:
    """Say whether states recur at most values, and not just at the coldest of several runs."""
    states, distinct = first.states, count_distinct(values)
    assert states is not None
    recurs, moves = np.bincount(states)[states] > 1, np.diff(states) != 0
    chance_to_stay = max(1 / distinct, np.sum(np.diff(values)[moves] == 0) / max(moves.sum(), 1))
    is_unlikely = chance_to_stay ** repeats(states) < 1e-3
    return bool(is_unlikely and 2 * count_distinct(values[recurs]) > distinct)


def gives_beta(temperature: TemperatureColumn, name: str) -> bool:
    """Say whether β follows from a column of this name. The units of a bare `T` are unknown."""
    return temperature.is_in_kelvin or name not in SHORT_TEMPERATURE_NAMES


def beta_of_group(key: Mapping[str, float], kb: float | None) -> float | None:
    """Return the β that a group's key states, as that of `by="beta"` does, or else None."""
    for name, value in key.items():
        if folded_name(name) in BETA_NAMES:
            return value + 0.0
    for name, value in key.items():
        if value and (folded_name(name) in TEMPERATURE_NAMES or (kb and name == "T")):
            return 1 / ((kb or 1.0) * value)
    return None


class StatedTemperature(NamedTuple):
    """The temperature or the β that a folder, or a column's first number, states."""

    value: float
    is_beta: bool
    name: str
    place: str  # where it stands, in words
    boltzmann: float | None = None

    @property
    def beta(self) -> float:
        """The β that follows from it. Adding 0.0 turns −0.0 into 0.0."""
        if self.is_beta:
            return self.value + 0.0
        return 1 / ((self.boltzmann or 1.0) * self.value) + 0.0 if self.value else math.inf

    def contradicts(self, beta: float) -> bool:
        """Say whether β differs by more than the digits written: T = 2.27 may be β = 0.4407."""
        has_units = self.is_beta or self.boltzmann is not None
        if math.isnan(self.value) or (self.name in SHORT_TEMPERATURE_NAMES and not has_units):
            return False
        rounding = 0.0
        if math.isfinite(self.value) and self.value:
            last_place = int(Decimal(repr(self.value)).as_tuple().exponent)
            rounding = 0.5 * 10.0**last_place / abs(self.value)
        if math.isclose(self.beta, beta, rel_tol=max(_SAME, min(rounding, _MOST_ROUNDING))):
            return False
        in_kelvin = any(math.isclose(self.beta / k, beta, rel_tol=0.01) for k in _USUAL_BOLTZMANN)
        return has_units or not in_kelvin


def stated_in(
    temperature: TemperatureColumn, columns: Sequence[Column], in_file: int, source: str
) -> StatedTemperature:
    """Read the first number in a column of temperatures. The columns from `in_file` are folders."""
    column = columns[temperature.column]
    cells = column.first_cells()
    value = next((value for value in map(number_in, cells) if not math.isnan(value)), math.nan)
    place = f"the column {quote(column.name)} of {source}"
    if temperature.column >= in_file:
        place = f"the folder {quote(f'{column.name}={cells[0]}')} of {source}"
    return StatedTemperature(value, temperature.is_beta, column.name, place, temperature.boltzmann)


def differ(values: Floats | float, other: float) -> Bools:
    """Say which values differ from another by more than a float32's rounding."""
    return np.asarray(np.abs(values - other) > _SAME * abs(other))


def advice_on_temperatures(name: str) -> str:
    """Return the remedy for a column or a folder that holds several temperatures."""
    return (
        f"Runs at different temperatures are no one sample: pool them with {command('scan')}, or "
        f"keep them apart with {option('by', name)}. If {quote(name)} is no temperature, name it "
        f"with {option('f')}."
    )


class OneTemperature:
    """Holds all inputs of a sample to the first temperature that any of them states."""

    def __init__(self) -> None:
        self._first: dict[bool, StatedTemperature] = {}  # of β, and of T, whose units may differ

    def known(self, is_beta: bool) -> StatedTemperature | None:
        """Return the first β, or the first temperature, that an input has stated."""
        return self._first.get(is_beta)

    def admit(self, stated: StatedTemperature, beta: float | None) -> None:
        """Refuse a temperature that differs from the first, or from the `beta` of the mass."""
        if math.isnan(stated.value):
            return
        first = self._first.setdefault(stated.is_beta, stated)
        if stated.value != first.value and differ(stated.value, first.value):
            raise InputError(
                f"There are several temperatures: {first.place} says {first.value:.7g}, and "
                f"{stated.place} says {stated.value:.7g}.\n{advice_on_temperatures(stated.name)}"
            )
        if beta is not None and stated.contradicts(beta):
            raise InputError(
                f"{_contradiction(stated, beta)}\nMend {option('beta')}, or pool several "
                f"temperatures with {command('scan')}. If the units differ, give {option('kb')}, "
                f"or give the mass as {option('logp', '-B*energy')}."
            )


def beta_of_file(stated: StatedTemperature | None, given: float | None, source: str) -> float:
    """Return the β of an input with one temperature: the `given` one, or else the `stated` one."""
    if given is not None:
        if stated and stated.contradicts(given):
            raise InputError(
                f"{_contradiction(stated, given)}\nMend {option('beta')}, or leave it out."
            )
        return given + 0.0
    if stated is None:
        raise InputError(
            f"{source} does not say at which temperature it was drawn.\nGive {option('beta')}, "
            "once or for each input; or a column or folder named beta or temperature, such as "
            f"beta=0.44/; or name another with {option('beta_column')} or "
            f"{option('temperature_column')}. If the draws have no temperature, name their mass "
            f"with {option('logp')}."
        )
    if not math.isfinite(stated.beta):
        raise InputError(
            f"There is no finite β in {stated.place}. Mend it, or give {option('beta')}."
        )
    return stated.beta


def _contradiction(stated: StatedTemperature, given: float) -> str:
    return (
        f"The temperatures disagree: {option('beta')} is {given:.7g}, but {stated.place} says "
        f"β = {stated.beta:.7g}."
    )

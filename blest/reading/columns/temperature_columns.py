"""Each row's temperature in a scan, and the guard against several of them in any other sample."""

import math
from collections.abc import Sequence
from decimal import Decimal
from typing import NamedTuple

import numpy as np

from blest.arrays import Bools, Floats
from blest.errors import InputError
from blest.options import ReadOptions
from blest.reading.column_names import ColumnNames
from blest.reading.columns.expressions import TemperatureColumn
from blest.reading.columns.first_rows import FirstRows, number_in
from blest.reading.roles import Column, Roles
from blest.records.columns import fold
from blest.wording import quote

BETA_NAMES = ("beta", "β", "inverse_temperature", "inv_temp")
TEMPERATURE_NAMES = ("temperature", "temp")
_FOLDER_NAMES = ("T", "kT")  # in unknown units, and as columns more often something else

_SAME = 1e-6  # a float32's rounding
_MOST_ROUNDING = 0.005


def differ(values: Floats | float, other: float) -> Bools:
    return np.asarray(np.abs(values - other) > _SAME * abs(other))


def pool_them(name: str) -> str:
    return (
        "Runs at different temperatures are no one sample: pool them with blest scan. "
        f"If {quote(name)} is no temperature, name it with --f."
    )


def find_temperature_columns(
    header: ColumnNames, roles: Roles, options: ReadOptions, first: FirstRows, merged: bool
) -> list[TemperatureColumn]:
    """The file's own before its folders. In a scan, the first is the one to go by."""
    named = options.beta_column or options.temperature_column
    if options.scan and named is not None and not (merged and header.find(named) is None):
        flag = "--beta-column" if options.beta_column else "--temperature-column"
        return [TemperatureColumn(header.require(named, flag), bool(options.beta_column))]
    claimed = {fold(name) for name in options.f if not options.scan}
    found = [
        TemperatureColumn(i, name in BETA_NAMES)
        for name in (*BETA_NAMES, *TEMPERATURE_NAMES, *(() if options.scan else _FOLDER_NAMES))
        if (
            i := header.first_of([name]) if len(header.positions.get(fold(name), ())) == 1 else None
        )
        is not None
        and i not in roles.taken
        and fold(name) not in claimed
        and (name not in _FOLDER_NAMES or (i >= header.in_file and header.names[i] == name))
    ]
    if not options.scan:
        has_energy = roles.mass_kind == "energy" or "energy" in header.positions
        found = [
            one
            for one in found
            if one.column >= header.in_file
            or (not merged and _is_set(first.numbers(one.column), one.is_beta, has_energy))
        ]
    return sorted(found, key=lambda one: one.column >= header.in_file)


def _is_set(values: Floats, is_beta: bool, has_energy: bool) -> bool:
    """Whether a column looks like a setting, and not like a coefficient or a measurement."""
    values = values[~np.isnan(values)]
    distinct = len(np.unique(values))
    if has_energy:
        return distinct > 0 and (is_beta or distinct <= max(10, len(values) / 2))
    return 0 < distinct <= max(1, len(values) / 4) and bool(values.min() > 0)


class StatedTemperature(NamedTuple):
    """What a column's first number, or a folder, says."""

    value: float
    is_beta: bool
    name: str
    place: str  # in words

    @property
    def beta(self) -> float:
        if self.is_beta:
            return self.value + 0.0
        return 1 / self.value + 0.0 if self.value else math.inf

    def contradicts(self, beta: float) -> bool:
        """By more than the digits that were written: T = 2.27 may be β = 0.4407."""
        if self.name in _FOLDER_NAMES or math.isnan(self.value):
            return False
        last = Decimal(repr(self.value)).as_tuple().exponent
        rounding = 0.5 * 10.0**last / abs(self.value) if isinstance(last, int) and self.value else 0
        slack = max(_SAME, min(rounding, _MOST_ROUNDING))
        return not math.isclose(self.beta, beta, rel_tol=slack)


def stated_in(
    one: TemperatureColumn, columns: Sequence[Column], in_file: int, source: str
) -> StatedTemperature:
    column = columns[one.column]
    cells = column.first_cells()
    value = next((value for value in map(number_in, cells) if not math.isnan(value)), math.nan)
    place = f"the column {quote(column.name)} of {source}"
    if one.column >= in_file:
        place = f"the folder {quote(f'{column.name}={cells[0]}')} of {source}"
    return StatedTemperature(value, one.is_beta, column.name, place)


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

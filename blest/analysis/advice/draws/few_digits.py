"""Warn of rounding: of the mass, which the estimate takes as exact, and of the states."""

import math

import numpy as np

from blest.analysis.advice.draws.evidence import Evidence
from blest.arrays.numeric import Floats
from blest.messages.parts import option, switch
from blest.messages.wording import quote
from blest.records.columns import SampleColumns
from blest.records.rows import counts_of
from blest.stats.checks.digits import is_single, last_places, rounding_steps
from blest.tally.inspection.decimal_states import rounding_of_states
from blest.tally.inspection.heaviest import heaviest

_STATES = 2048
_NEGLIGIBLE = 1e-6  # in log p, even where the error bar is 0


def rounded_states(evidence: Evidence) -> str | None:
    """Warn if Z rests on continuous values that repeat only because they were rounded."""
    result, sample = evidence.result, evidence.sample
    if result.log_z is None or result.log_z_stderr is None or sample.columns.hashed:
        return None
    # A user who averages within cells, or whose p adds up to 1, has given the mass of each cell.
    if sample.columns.varying or abs(result.log_z) < min(4 * result.log_z_stderr, 2) + 1e-3:
        return None
    if (step := rounding_of_states(sample.states, sample.summary)) is None:
        return None
    return (
        f"The states look like continuous values that were rounded to about {step:.1g}, and repeat "
        "only for that reason. A density is no mass, so Z depends on the rounding: log Z is too "
        f"large by about {-math.log(step):.2g} for each such value. Use the sample mean, or cut "
        f"the space into cells and give the mass of each, with {switch('varying_f')}. If the "
        "states are a grid, write them as integers."
    )


def few_digits(evidence: Evidence) -> str | None:
    """Warn if the mass looks rounded by enough to move a result by half its error bar."""
    result, sample = evidence.result, evidence.sample
    greatest = _as_written(np.array([evidence.weighing.census.log_p_max]), sample.columns)
    if result.log_z is None or evidence.options.tolerance is not None or greatest is None:
        return None
    if last_places(greatest) is None and not is_single(greatest):
        return None
    rows = heaviest(sample.states, _STATES, keys=False)
    levels, level = np.unique(rows.values[0], return_inverse=True)
    if (written := _as_written(levels, sample.columns)) is None:
        return None
    steps = rounding_steps(written)
    if sample.columns.mass_kind == "energy":  # An energy that is a whole number is exact.
        steps = steps * (steps != 1) * abs(sample.columns.beta or 1.0)
    elif sample.columns.mass_kind == "p":
        steps = steps / written

    # A state seen once weighs 1/N whatever its p. States with one log p share one error.
    share = np.exp(rows.values[0] - result.log_z) * (counts_of(rows) > 1)

    def moved(deviation: Floats) -> float:
        """Return the standard deviation of Σ π · deviation under uniform errors of rounding."""
        return math.hypot(*np.bincount(level, share * deviation) * steps) / math.sqrt(12)

    if (of_z := moved(np.ones(rows.size))) < _NEGLIGIBLE:
        return None
    effects = {"log Z": (of_z, result.log_z_stderr)}
    for name, i in zip(sample.observables, sample.kept, strict=True):
        if (e := result.estimates.get(name)) and e.value is not None and e.blue_stderr:
            effects[quote(name)] = moved(rows.values[1 + i] - e.value), e.stderr
    for name, (effect, stderr) in effects.items():
        if stderr is not None and effect > stderr / 2:
            return (
                f"{quote(sample.columns.mass)} looks rounded, to {steps[-1]:.2g} in log p. That "
                f"moves {name} by about {effect:.2g}, and its error bar is {stderr:.2g}. Write it "
                f"with more digits. If it is exact, say so with {option('tolerance', 0)}."
            )
    return None


def _as_written(log_p: Floats, columns: SampleColumns) -> Floats | None:
    """Convert log p back to the column that was given. Return None if p would overflow."""
    if columns.mass_kind == "p":
        return np.exp(log_p) if np.abs(log_p).max() < 600 else None
    return log_p / -columns.beta if columns.mass_kind == "energy" and columns.beta else log_p

"""The estimate takes p at its word. Has p the digits for the error bar?"""

import math

import numpy as np

from blest.analysis.advice.evidence import Evidence
from blest.arrays.numeric import Floats
from blest.messages.wording import quote
from blest.records.columns import SampleColumns
from blest.records.rows import counts_of
from blest.stats.digits import is_single, last_places, rounding_steps
from blest.tally.inspection.heaviest import heaviest

_STATES = 2048
_NEGLIGIBLE = 1e-6  # in log p, even where the error bar is 0


def few_digits(evidence: Evidence) -> str | None:
    result, sample = evidence.result, evidence.sample
    top = _as_written(np.array([evidence.weighing.census.log_p_max]), sample.columns)
    if result.log_z is None or evidence.options.tolerance is not None or top is None:
        return None
    if last_places(top) is None and not is_single(top):
        return None
    rows = heaviest(sample.states, _STATES, keys=False)
    levels, level = np.unique(rows.values[0], return_inverse=True)
    if (written := _as_written(levels, sample.columns)) is None:
        return None
    steps = rounding_steps(written)
    if sample.columns.mass_kind == "energy":  # which is often a whole number
        steps = steps * (steps != 1) * abs(sample.columns.beta or 1.0)
    elif sample.columns.mass_kind == "p":
        steps = steps / written

    # A state seen once weighs 1/N whatever its p. Those with one value may have one error.
    share = np.exp(rows.values[0] - result.log_z) * (counts_of(rows) > 1)

    def moved(deviation: Floats) -> float:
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
                "with more digits. If it is exact, say so with --tolerance 0."
            )
    return None


def _as_written(log_p: Floats, columns: SampleColumns) -> Floats | None:
    if columns.mass_kind == "p":
        return np.exp(log_p) if np.abs(log_p).max() < 600 else None
    return log_p / -columns.beta if columns.mass_kind == "energy" and columns.beta else log_p

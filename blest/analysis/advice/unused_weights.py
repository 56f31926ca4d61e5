"""Judge a column whose name says that it holds weights of the rows, and that nothing uses."""

import math
import re
from collections.abc import Sequence

import numpy as np

from blest.analysis.ensemble import Ensemble
from blest.arrays.numeric import Floats
from blest.formulas.namespace import Namespace, folded_name
from blest.messages.parts import option
from blest.messages.warning_table import Finding
from blest.messages.wording import quote
from blest.records.columns import SampleColumns
from blest.stats.blocks import Block
from blest.stats.checks.tilt import take_tilt

_SHARP = 0.05  # an error of the fitted power of p, below which unused weights would have shown
_SURE = 4.0  # standard errors


def unused_weights(name: str, ensembles: Sequence[Ensemble]) -> Finding | None:
    """Return the warning for such a column, unless the counts show that it is no weight."""
    sample = ensembles[0].source.sample
    columns = sample.columns
    row = Namespace({observable: i for i, observable in enumerate(sample.observables)}).find(name)
    if row is not None and columns.insisted_on(sample.observables[row]):
        return None
    if row is None:
        if any(map(_tests_p_sharply, ensembles)):
            return None
    elif _is_ruled_out(ensembles, row, name):
        return None

    seen = f"The column {quote(name)} looks like weights of the rows, and the counts do not rule "
    seen += "that out."
    if row is None and name in columns.observables:
        return Finding(
            "weights-unused",
            f"{seen} It is no function of the state, so blest cannot use it. Write what it is on "
            "average in each state, such as 1/rate for a waiting time, and use that with "
            f"{option('target')}. If it is no weight, remove the column.",
        )
    return Finding(
        "weights-unused",
        f"{seen} {_how_to_use(name, columns)} If it is an observable, name it with {option('f')}.",
    )


def _is_logarithm(name: str) -> bool:
    return bool(re.search("log|^ln|^lp|^lq|^lw", folded_name(name)))


def _is_proposal(name: str) -> bool:
    """Tell whether a name is that of a proposal's whole mass, and not of a factor on p."""
    return bool(re.search("q$|prop", folded_name(name)))


def _tests_p_sharply(ensemble: Ensemble) -> bool:
    error = ensemble.record.checks.fitted_power_stderr
    return not ensemble.warnings and error is not None and error < _SHARP


def _is_ruled_out(ensembles: Sequence[Ensemble], row: int, name: str) -> bool:
    """Tell whether the counts follow p, and plainly not p times or over the weight."""
    is_logarithm, is_proposal = _is_logarithm(name), _is_proposal(name)
    low, high = (
        np.array([getattr(e.quantities.extent, end)[row] for e in ensembles])
        for end in ("low", "high")
    )
    if (low == high).all() or (not is_logarithm and low.min() < 0):
        return True  # It is constant, or it is no weight.
    if not is_logarithm and low.min() == 0:
        return any(map(_tests_p_sharply, ensembles))

    def log_weight(block: Block) -> Floats:
        logs = block.f[row] if is_logarithm else np.log(block.f[row])
        return np.asarray(logs - block.log_p if is_proposal else logs)

    total = information = 0.0
    for ensemble in ensembles:
        weighing, tau = ensemble.weighing, ensemble.measurement.state_tau
        if weighing.law.is_finite:
            tilt = take_tilt(weighing.blocks, weighing.weighting.reach, log_weight)
            total, information = total + tilt.score / tau, information + tilt.information / tau
    return information > 0 and abs(total) / information + _SURE / math.sqrt(information) < 0.75


def _how_to_use(name: str, columns: SampleColumns) -> str:
    """Show the options that would use the column, by what its name suggests."""
    column = name if name.isidentifier() else f"`{name}`"
    mass = columns.mass if columns.mass.isidentifier() else f"({columns.mass})"
    mass = {"logp": mass, "p": f"log({mass})", "energy": f"-beta*{mass}"}[columns.mass_kind]
    log_weight = column if _is_logarithm(name) else f"log({column})"
    if "prior" in folded_name(name):
        return (
            f"If the draws also follow that prior, give {option('logp', f'{mass}+{log_weight}')}."
        )
    drawn = log_weight if _is_proposal(name) else f"{mass}-{log_weight}"
    return (
        f"If the draws are from another mass, which it corrects, give {option('logp', drawn)} with "
        f"{option('target', mass)}."
    )

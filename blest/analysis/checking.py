"""Run the checks that apply to a sample, and say which of them fail."""

import math
from collections.abc import Sequence

import numpy as np

from blest.analysis.result import Checks, finite
from blest.analysis.weighing import Weighing
from blest.options import AnalysisOptions
from blest.records.summary import RowOrder
from blest.stats.estimator import Form
from blest.stats.frame import Frame
from blest.stats.independent import count_checks as checks
from blest.stats.independent.fitted_power import fitted_power
from blest.stats.independent.solver import regime
from blest.stats.tails import student_score


def run_checks(
    weighing: Weighing,
    names: Sequence[str],
    order: RowOrder,
    beta: float | None,
    options: AnalysisOptions,
) -> Checks:
    """`names` are those of the observables in the blocks."""
    fit = weighing.fit
    scores = _count_scores(weighing, len(names))
    power = math.nan
    if exceeds(scores.mass):
        power = fitted_power(weighing.blocks, fit.census)
    known = fit.form is not Form.SOLVED
    return Checks(
        mass=finite(scores.mass),
        singletons=finite(scores.singletons),
        pearson=finite(scores.pearson),
        adjacency=finite(checks.adjacency_score(weighing.census, *order)),
        given_z=finite(_z_score(weighing, options.slack)) if known else None,
        between_chains=weighing.time and finite(weighing.time.between),
        observables=dict(zip(names, map(finite, scores.observables), strict=True)),
        solved_log_z=finite(weighing.log_z(weighing.solution.model)) if known else None,
        fitted_power=finite(power),
        fitted_beta=None if beta is None else finite(power * beta),
    )


def exceeds(score: float | None, tests: int = 1, *, two_sided: bool = True) -> bool:
    return score is not None and (abs(score) if two_sided else score) > checks.threshold(tests)


def _count_scores(weighing: Weighing, observables: int) -> checks.Scores:
    fit, solved = weighing.fit, weighing.solution.model
    if regime(fit.census) != "regular":
        return checks.Scores(math.nan, np.full(observables, math.nan))
    frame = Frame(*(part[:observables] for part in fit.frame))
    scores = checks.count_scores(weighing.blocks, fit.census, frame, solved)
    if weighing.time is None:
        return scores
    # Strands share their fluctuations, so a score counts only as far as blocks of time confirm it.
    independent = np.append(scores.mass, scores.observables)
    blocked = weighing.time.blocking.scores(frame, solved)
    both = np.where(np.abs(blocked) < np.abs(independent), blocked, independent)
    return checks.Scores(both[0], both[1:])


def _z_score(weighing: Weighing, slack: float) -> float:
    fit, solved = weighing.fit, weighing.solution.model
    if fit.census.N < 2:
        return math.nan
    score = checks.z_score(weighing.blocks, fit.census, fit.model, slack)
    if weighing.time and regime(fit.census) == "regular":
        blocking = weighing.time.blocking
        t = (fit.model.y - solved.y) / math.sqrt(blocking.log_z_variance(solved))
        return min(score, float(student_score(np.array(t), blocking.blocks - 1)), key=abs)
    return score

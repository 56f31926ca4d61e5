"""Take the scores by which the draws of one ensemble are checked."""

import math
from typing import NamedTuple

import numpy as np

from blest.analysis.request.quantities import Quantities
from blest.analysis.result import Checks, finite
from blest.analysis.weighing.one_ensemble import Weighing
from blest.options.stages import AnalysisOptions
from blest.stats.chains.chain_counts import chain_count_scores, fit_chain_counts
from blest.stats.chains.equilibrium import Drift, disagreement, find_drift
from blest.stats.checks.scores import Scores, exceeds
from blest.stats.frame import Frame
from blest.stats.independent import count_checks
from blest.stats.independent.fitted_power import fit_counts
from blest.stats.independent.serial import likeness
from blest.stats.reach import Form
from blest.tally.sample import Sample


class Checked(NamedTuple):
    """The scores as the result has them, and the details of a chain's drift for its warning."""

    checks: Checks
    drift: Drift


def run_checks(
    sample: Sample, quantities: Quantities, weighing: Weighing, options: AnalysisOptions
) -> Checked:
    """Return the scores that apply to a sample. Rows that are distinct by design have none."""
    if options.without_replacement:
        return Checked(Checks(observables=dict.fromkeys(quantities.observables)), Drift())
    names, chains, beta = quantities.observables, weighing.chains, sample.columns.beta
    scores = _count_scores(weighing, quantities)
    power = scores.power
    if exceeds(scores.mass) and chains:
        power = fit_chain_counts(weighing.blocks, chains.run, weighing.census.log_p_max, power)
    elif exceeds(scores.mass):
        power = fit_counts(weighing.blocks, weighing.census)
    known = weighing.weighting.form is not Form.SOLVED
    drift = find_drift(chains.mixing) if chains else Drift()
    order = sample.summary.order
    adjacency = count_checks.adjacency_score(weighing.census, order.neighbours, order.repeats)
    checks = Checks(
        mass=finite(scores.mass),
        singletons=finite(scores.singletons),
        pearson=finite(scores.pearson),
        adjacency=None if chains else finite(adjacency),
        serial=_serial_score(sample),
        given_z=finite(weighing.score_of_z(slack=options.slack)) if known else None,
        between_chains=finite(disagreement(chains.mixing)) if chains else None,
        drift=finite(drift.score),
        observables=dict(zip(names, map(finite, scores.observables), strict=False)),
        solved_log_z=finite(weighing.solution.law.log_z) if known else None,
        fitted_power=finite(power.value),
        fitted_power_stderr=finite(power.stderr),
        fitted_beta=None if beta is None else finite(power.value * beta),
    )
    return Checked(checks, drift)


def _serial_score(sample: Sample) -> float | None:
    """Score the rank correlation of log p in successive rows, if their order is known."""
    if not sample.summary.neighbours.rows or not sample.summary.order.neighbours:
        return None
    pairs = sample.summary.neighbours.marks().data.T
    return finite(likeness(pairs[:1], pairs[1:2]).score[0])


def _count_scores(weighing: Weighing, quantities: Quantities) -> Scores:
    """Score the counts against p. Without a solved Z there is nothing to compare them with."""
    solved, observables = weighing.solution.law, len(weighing.blocks.kept)
    if weighing.solved_regime != "regular":
        return Scores(math.nan, np.full(observables, math.nan))
    if chains := weighing.chains:
        return chain_count_scores(chains.series, chains.mixing, chains.run, solved)
    frame = Frame(*(part[:observables] for part in quantities.extent.frame))
    return count_checks.count_scores(weighing.blocks, weighing.census, frame, solved)

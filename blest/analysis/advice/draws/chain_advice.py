"""The warnings about Markov chains. Each function returns a warning's text, or None."""

import numpy as np

from blest.analysis.advice.draws.evidence import Evidence
from blest.messages.parts import option
from blest.messages.wording import counted, listing, quote
from blest.stats.chains.equilibrium import disagreements
from blest.stats.chains.mixing import FEWEST_TAUS

# The weights rest on the τ of log p. Only an observable's error bar rests on its τ.
_FEWEST_TAUS_OF_F = 20
_RECIPE = 'see "Symmetric states as one" in docs/recipes.md'


def not_equilibrated(evidence: Evidence) -> str | None:
    """Warn if the chains' first steps differ from the later ones, and name a burn-in."""
    drift, chain = evidence.drift, evidence.result.chain
    if chain is None or not evidence.fails(drift.score, drift.tests):
        return None
    burn_in, remedy = chain.burn_in + drift.burn_in, "Drop that start with"
    if drift.too_short:
        remedy = "They drift for most of their length. Run them longer, with at least"
    return (
        f"{_series_name(evidence, drift.series)} is not the same in the first "
        f"{counted(drift.steps, 'step')} of the chains as later (score {drift.score:.1f}), so they "
        f"did not start in equilibrium. {remedy} {option('burn_in', burn_in)}."
    )


def chains_disagree(evidence: Evidence) -> str | None:
    """Warn if the chains' means differ, and say if a symmetry would explain it."""
    score = evidence.result.checks.between_chains
    if not _is_beyond_chance(evidence, score):
        return None
    if names := _relabelled(evidence):
        return (
            f"The chains agree in log p, but their means of {listing(names, 4)} differ by more "
            f"than chance (score {score:.1f}). They may differ only by a symmetry, such as a "
            "relabelling of a mixture's components or a flip of all spins. Then count symmetric "
            f"states as one, and use observables that have the symmetry: {_RECIPE}. Otherwise run "
            "the chains longer."
        )
    return (
        f"The chains' means differ by more than chance (score {score:.1f}), so they have not all "
        f"reached equilibrium. Raise {option('burn_in')}, or run them longer."
    )


def _is_beyond_chance(evidence: Evidence, score: float | None) -> bool:
    return evidence.fails(score, 1 + len(evidence.result.checks.observables), two_sided=False)


def _relabelled(evidence: Evidence) -> list[str]:
    """List the observables in which the chains disagree, provided that they agree in log p."""
    if (chains := evidence.weighing.chains) is None:
        return []
    of_log_p, *scores = disagreements(chains.mixing).tolist()
    is_unknown = np.isnan(of_log_p) and chains.mixing.variance[0] > 0
    if is_unknown or _is_beyond_chance(evidence, of_log_p):
        return []
    named = zip(evidence.sample.observables, scores, strict=True)
    return [name for name, score in named if _is_beyond_chance(evidence, score)]


def chain_too_short(evidence: Evidence) -> str | None:
    """Warn if all chains together are too short for the τ of log p or of an observable."""
    if (chains := evidence.weighing.chains) is None:
        return None
    N = evidence.result.N
    run = f"The run of {counted(N, 'draw')}"
    remedy = f"Run longer, or drop a start that is out of equilibrium with {option('burn_in')}."
    if evidence.result.M == 1:
        return f"{run} never moved. {remedy}"
    taus = np.nan_to_num(chains.mixing.tau, nan=1.0)
    needed = np.where(taus == chains.mixing.state_tau, FEWEST_TAUS, _FEWEST_TAUS_OF_F)
    worst = int((needed * taus).argmax())
    if needed[worst] * taus[worst] <= N:
        return None
    if needed[worst] < FEWEST_TAUS:
        if worst and evidence.sample.observables[worst - 1] in _relabelled(evidence):
            return None  # Its τ is long because the chains disagree, which has its own warning.
        remedy = f"Run longer, or leave that observable out with {option('f')}."
        if len(chains.mixing.sums.lengths) > 1:
            remedy += f" If the chains differ by a relabelling or another symmetry, {_RECIPE}."
    return (
        f"{run} is {N / taus[worst]:.3g} times the τ of {_series_name(evidence, worst)}, which is "
        f"{taus[worst]:.3g}. τ and the error bars need {needed[worst]} times τ. {remedy}"
    )


def _series_name(evidence: Evidence, series: int) -> str:
    return quote(evidence.sample.observables[series - 1]) if series else "log p"

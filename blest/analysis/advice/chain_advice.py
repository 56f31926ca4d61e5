"""What to say of Markov chains. Each function gives a warning's text, or None."""

import numpy as np

from blest.analysis.advice.evidence import Evidence
from blest.messages.wording import counted, quote
from blest.stats.chains.mixing import FEWEST_TAUS

_FEWEST_TAUS_OF_F = 20  # the weights rest on log p's τ, and only its own error bar on an f's


def not_equilibrated(evidence: Evidence) -> str | None:
    drift, chain = evidence.drift, evidence.result.chain
    if chain is None or not evidence.fails(drift.score, drift.tests):
        return None
    remedy = "They drift for most of their length. Run them longer, with at least"
    remedy = remedy if drift.too_short else "Drop that start with"
    return (
        f"{_series_name(evidence, drift.series)} is not the same in the first "
        f"{counted(drift.steps, 'step')} of the chains as later (score {drift.score:.1f}), so they "
        f"did not start in equilibrium. {remedy} --burn-in {chain.burn_in + drift.burn_in}."
    )


def chains_disagree(evidence: Evidence) -> str | None:
    checks = evidence.result.checks
    if not evidence.fails(checks.between_chains, 1 + len(checks.observables), two_sided=False):
        return None
    return (
        f"The chains' means differ by more than chance (score {checks.between_chains:.1f}), so "
        "they have not all reached equilibrium. Raise --burn-in, or run them longer."
    )


def chain_too_short(evidence: Evidence) -> str | None:
    if (chains := evidence.weighing.chains) is None:
        return None
    run = f"The run of {counted(N := evidence.result.N, 'draw')}"
    remedy = "Run longer, or drop a start that is out of equilibrium with --burn-in."
    if evidence.result.M == 1:
        return f"{run} never moved. {remedy}"
    taus = np.nan_to_num(chains.mixing.tau, nan=1.0)
    needed = np.where(taus == chains.mixing.state_tau, FEWEST_TAUS, _FEWEST_TAUS_OF_F)
    worst = int((needed * taus).argmax())
    if needed[worst] * taus[worst] <= N:
        return None
    if needed[worst] < FEWEST_TAUS:
        remedy = "Run longer, or leave that observable out with --f."
    return (
        f"{run} is {N / taus[worst]:.3g} times the τ of {_series_name(evidence, worst)}, which is "
        f"{taus[worst]:.3g}. τ and the error bars need {needed[worst]} times τ. {remedy}"
    )


def _series_name(evidence: Evidence, series: int) -> str:
    return quote(evidence.sample.observables[series - 1]) if series else "log p"

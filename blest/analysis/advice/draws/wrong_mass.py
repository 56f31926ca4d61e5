"""The warnings for counts that do not follow p, with the slip that would explain them."""

import math

import numpy as np

from blest.analysis.advice.draws.evidence import Evidence
from blest.analysis.advice.draws.row_order import COPIES_BY_DESIGN
from blest.analysis.result import Checks, Columns
from blest.arrays.numeric import count_distinct
from blest.messages.parts import command, option, switch
from blest.messages.wording import listing, quote
from blest.records.columns import folded_name
from blest.tally.inspection.heaviest import heaviest

_LOG_10, _LOG_2 = math.log(10), math.log(2)
_SIGN = "has the wrong sign"
# The power of p that the counts then follow, the slip, and the formula for log p from x.
_SLIPS = (
    (-1.0, _SIGN, "-{}"),
    (_LOG_10, "is a base-10 logarithm (log10)", "{}*log(10)"),
    (_LOG_2, "is a base-2 logarithm", "{}*log(2)"),
    (-_LOG_10, f"{_SIGN}, and is a base-10 logarithm (log10)", "-{}*log(10)"),
    (-_LOG_2, f"{_SIGN}, and is in bits", "-{}*log(2)"),
    (2.0, "is of an amplitude, whose square is p", "2*{}"),
    (0.5, "is of the square of p", "{}/2"),
    (-0.5, f"{_SIGN} and lacks a half, as χ² does", "-{}/2"),
)
_NEAR = 0.03  # A power this close to a slip's, relatively, always fits it.
_VAGUE = 0.25  # A power with this relative error names no slip.
_MANY_REPEATS = 10  # of the row before, that independent draws would have
_STATES = 2048  # whose log p is set against their energy
_ROUNDING = 1e-3  # how far those may stray from a line, relatively


def counts_disagree(evidence: Evidence) -> str | None:
    """Warn if any score of the counts fails, and name the slip if the fitted power shows one."""
    if not (symptoms := _symptoms(evidence)):
        return None
    checks = evidence.result.checks
    text = f"The counts are not those of draws from p: {'; '.join(symptoms)}."
    if checks.fitted_power is not None and evidence.fails(checks.mass):
        beta = "" if checks.fitted_beta is None else f"; β would be {checks.fitted_beta:.3g}"
        text += f" They best follow p^{checks.fitted_power:.3g}{beta}."
        slip = _slip(checks, evidence.result.columns)
        if slip and not rejections_missing(evidence):  # which mimics a power below 1
            return f"{text} Do not use the estimate or Z. {slip}"
    if (count := evidence.result.columns.count) in ("c", "C"):
        text += f" If {quote(count)} is an observable and no count, pass {option('count', '')}."
    if evidence.result.chain:
        rest = f"{option('burn_in')} is long enough."
    else:
        rest = f"the rows are no Markov chain ({switch('chain')}) and hold no copies."
        if not evidence.fails(checks.mass):
            rest += f" {COPIES_BY_DESIGN}"
    return (
        f"{text} Do not use the estimate or Z. Check that p (or β) is the sampler's, that there "
        f"are not several temperatures, and that {rest}"
    )


def rejections_missing(evidence: Evidence) -> str | None:
    """Warn if no draw repeats the last and the counts disagree. Never rejecting is no fault."""
    summary, result = evidence.sample.summary, evidence.result
    if result.chain:
        steps, stays = result.N, result.N - summary.windows.rows
    else:
        steps, stays = summary.order.neighbours, summary.order.repeats
    if result.N < 2 or steps * evidence.weighing.census.collision < _MANY_REPEATS:
        return None
    # One chain may start where another ended.
    if stays >= (result.chain.chains if result.chain else 1) or not _symptoms(evidence):
        return None
    # Heavy states reject most, so without rejections the counts are flatter than p.
    if evidence.fails(result.checks.mass) and not 0 <= (result.checks.fitted_power or 0) < 1:
        return None
    return (
        "No draw repeats the one before, although states recur, and the counts do not follow p. "
        "If rejected steps were left out, the sample mean is wrong too. Write a row for every "
        f"step, or with {option('count')} how many steps each state was held."
    )


def beta_disagrees(evidence: Evidence) -> str | None:
    """Warn if the β of the formulas is not the slope of log p against an energy.

    With log p given, β reaches only the formulas, so the counts cannot show it wrong.
    """
    sample, beta = evidence.sample, evidence.options.beta
    names = zip(sample.observables, sample.kept, strict=True)
    energy = next((i for name, i in names if folded_name(name) in ("energy", "e")), None)
    if beta is None or energy is None or sample.columns.mass_kind == "energy":
        return None
    if not any(derived.uses_beta for derived in evidence.request.derived):
        return None
    log_p, E = heaviest(sample.states, _STATES, keys=False).values[[0, 1 + energy]]
    if count_distinct(E) < 3 or not np.ptp(log_p):
        return None
    implied = float(log_p[E.argmin()] - log_p[E.argmax()]) / float(np.ptp(E))
    if np.ptp(log_p + implied * (E - E.min())) > _ROUNDING * np.ptp(log_p):
        return None
    sites = round(implied / beta) if beta and abs(implied) < 1e9 * abs(beta) else 0
    if (sites == 1 or sites >= 4) and math.isclose(implied, sites * beta, rel_tol=_ROUNDING):
        return None  # The column may hold the energy per site.
    slope = f"−{implied:.6g}" if implied > 0 else f"{-implied:.6g}"
    return (
        f"{option('beta')} is {beta:g}, but log p is {slope} times the energy. The draws are not "
        "reweighted, so a formula with `beta` is wrong. Give the β that was sampled, or reach "
        f"another with {command('scan')} and {option('at')}."
    )


def _symptoms(evidence: Evidence) -> list[str]:
    """Describe each score of the counts that fails."""
    checks = evidence.result.checks
    tests = len(checks.observables)
    differing = [name for name, score in checks.observables.items() if evidence.fails(score, tests)]
    failed = {
        "they do not grow in step with p": evidence.fails(checks.mass),
        "the number of states seen once is off": evidence.fails(checks.singletons),
        "they scatter too widely": evidence.fails(checks.pearson, two_sided=False),
        f"BLUE is too far from the estimate of {listing(differing, 3)}": bool(differing),
    }
    return [symptom for symptom in failed if failed[symptom]]


def _slip(checks: Checks, columns: Columns) -> str | None:
    """Name the common slip that the fitted power points to, and the option that mends it."""
    power, error = checks.fitted_power or 0.0, checks.fitted_power_stderr or 0.0

    def fits(wanted: float) -> bool:
        close = abs(power - wanted) <= max(3 * error, _NEAR * abs(wanted))
        return close and error < _VAGUE * abs(wanted)

    name, beta = quote(columns.mass), columns.beta
    if columns.mass_kind == "energy":
        if power < 0:
            remedy = f"p is exp(−βE): if it is log p, use {option('logp')}."
            return f"It looks as if {name} {_SIGN}. {remedy}"
        if beta and fits(beta**-2):
            return f"If {beta:g} is the temperature, give {option('beta', 1 / beta)}."
        return None
    x = columns.mass if columns.mass.isidentifier() else f"({columns.mass})"
    x = f"log({x})" if columns.mass_kind == "p" else x
    # A logarithm's base is no slip where p itself was given.
    slips = [s for s in _SLIPS if columns.mass_kind == "logp" or "log(" not in s[2]]
    wanted, slip, formula = min(slips, key=lambda s: abs(power - s[0]))
    if columns.mass_kind == "logp" and power < 0 and (fits(-1) or not fits(wanted)):
        beta = 1 if fits(-1) else -power
        flags = f"{option('energy', columns.mass)} and {option('beta', float(f'{beta:.3g}'))}"
        return f"It looks as if {name} {_SIGN}. If it is an energy, give {flags}."
    if fits(wanted):
        return f"It looks as if {name} {slip}. If so, give {option('logp', formula.format(x))}."
    return None

"""What to say when the counts do not follow p: which slip would explain it."""

import math

import numpy as np

from blest.analysis.advice.evidence import Evidence
from blest.analysis.result import Checks, Columns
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
_NEAR, _VAGUE = 0.03, 0.25  # relative: always near enough; an error too large to name a slip
_MANY_REPEATS = 10  # that independent draws would have
_STATES, _ROUNDING = 2048, 1e-3  # that are set against β, and how far they may stray from a line


def counts_disagree(evidence: Evidence) -> str | None:
    if not (seen := _seen(evidence)):
        return None
    checks = evidence.result.checks
    text = f"The counts are not those of draws from p: {'; '.join(seen)}."
    if checks.fitted_power is not None and evidence.fails(checks.mass):
        beta = "" if checks.fitted_beta is None else f"; β would be {checks.fitted_beta:.3g}"
        text += f" They best follow p^{checks.fitted_power:.3g}{beta}."
        slip = _slip(checks, evidence.result.columns)
        if slip and not rejections_missing(evidence):  # which mimics a power below 1
            return f"{text} Do not use the estimate or Z. {slip}"
    if (count := evidence.result.columns.count) in ("c", "C"):
        text += f" If {quote(count)} is an observable and no count, pass --count ''."
    last = "the rows are no Markov chain (--chain) and hold no copies"
    return (
        f"{text} Do not use the estimate or Z. Check that p (or β) is the sampler's, that there "
        f"are not several temperatures, and that "
        f"{'--burn-in is long enough' if evidence.result.chain else last}."
    )


def rejections_missing(evidence: Evidence) -> str | None:
    """A sampler that never rejects is valid, so this takes counts that disagree as well."""
    summary, result = evidence.sample.summary, evidence.result
    if result.chain:
        steps, stays = result.N, result.N - summary.windows.rows
    else:
        steps, stays = summary.order.neighbours, summary.order.repeats
    if result.N < 2 or steps * evidence.weighing.census.collision < _MANY_REPEATS:
        return None
    # One chain may start where another ended.
    if stays >= (result.chain.chains if result.chain else 1) or not _seen(evidence):
        return None
    # Heavy states reject most, so without rejections the counts are flatter than p.
    if evidence.fails(result.checks.mass) and not 0 <= (result.checks.fitted_power or 0) < 1:
        return None
    return (
        "No draw repeats the one before, although states recur, and the counts do not follow p. "
        "If rejected steps were left out, the sample mean is wrong too. Write a row for every "
        "step, or with --count how many steps each state was held."
    )


def beta_disagrees(evidence: Evidence) -> str | None:
    """With log p given, `--beta` reaches only the formulas. An energy may still show it wrong."""
    sample, beta = evidence.sample, evidence.options.beta
    names = zip(sample.observables, sample.kept, strict=True)
    energy = next((i for name, i in names if folded_name(name) in ("energy", "e")), None)
    if beta is None or energy is None or sample.columns.mass_kind == "energy":
        return None
    if not any(derived.uses_beta for derived in evidence.request.derived):
        return None
    log_p, E = heaviest(sample.states, _STATES, keys=False).values[[0, 1 + energy]]
    if len(np.unique(E)) < 3 or not np.ptp(log_p):
        return None
    implied = float(log_p[E.argmin()] - log_p[E.argmax()]) / float(np.ptp(E))
    if np.ptp(log_p + implied * (E - E.min())) > _ROUNDING * np.ptp(log_p):
        return None
    sites = round(implied / beta) if beta and abs(implied) < 1e9 * abs(beta) else 0
    if (sites == 1 or sites >= 4) and math.isclose(implied, sites * beta, rel_tol=_ROUNDING):
        return None  # the energy may be that of one site
    return (
        f"--beta is {beta:g}, but log p is −{implied:.6g} times the energy. The draws are not "
        "reweighted, so a formula with `beta` is wrong. Give the β that was sampled, or reach "
        "another with blest scan --at."
    ).replace("−-", "")


def _seen(evidence: Evidence) -> list[str]:
    checks = evidence.result.checks
    tests = len(checks.observables)
    differing = [name for name, score in checks.observables.items() if evidence.fails(score, tests)]
    seen = {
        "they do not grow in step with p": evidence.fails(checks.mass),
        "the number of states seen once is off": evidence.fails(checks.singletons),
        "they scatter too widely": evidence.fails(checks.pearson, two_sided=False),
        f"BLUE is too far from the estimate of {listing(differing, 3)}": bool(differing),
    }
    return [*filter(seen.get, seen)]


def _slip(checks: Checks, columns: Columns) -> str | None:
    power, error = checks.fitted_power or 0.0, checks.fitted_power_stderr or 0.0

    def fits(wanted: float) -> bool:
        close = abs(power - wanted) <= max(3 * error, _NEAR * abs(wanted))
        return close and error < _VAGUE * abs(wanted)

    name, beta = quote(columns.mass), columns.beta
    if columns.mass_kind == "energy":
        if power < 0:
            return f"It looks as if {name} {_SIGN}. p is exp(−βE): if it is log p, use --logp."
        if beta and fits(beta**-2):
            return f"If {beta:g} is the temperature, give --beta {1 / beta:.10g}."
        return None
    x = columns.mass if columns.mass.isidentifier() else f"({columns.mass})"
    x = f"log({x})" if columns.mass_kind == "p" else x
    # A logarithm's base is no slip where p itself was given.
    slips = [s for s in _SLIPS if columns.mass_kind == "logp" or "log(" not in s[2]]
    wanted, slip, formula = min(slips, key=lambda s: abs(power - s[0]))
    if columns.mass_kind == "logp" and power < 0 and (fits(-1) or not fits(wanted)):
        beta = 1 if fits(-1) else -power
        flags = f"--energy {name} --beta {beta:.3g}"
        return f"It looks as if {name} {_SIGN}. If it is an energy, give {flags}."
    if fits(wanted):
        return f"It looks as if {name} {slip}. If so, give --logp {quote(formula.format(x))}."
    return None

"""Warnings about the statistics: what was seen, and what to do given the flags already passed."""

from collections.abc import Callable, Iterator

from blest.analysis.advice.chain_advice import chain_too_short, chains_disagree, not_equilibrated
from blest.analysis.estimates import rests_on_few
from blest.analysis.evidence import Evidence
from blest.analysis.result import ZRecord
from blest.records.summary import LOG_P
from blest.stats.independent.forecast import FURTHEST
from blest.warning_table import Finding
from blest.wording import counted, listing, quote

# After these, neither the estimate nor its error bar means anything.

_ROUNDING = 1e-13
# An estimated gain is noisy. Only equation 1 with a given Z can be systematically worse than BLUE.
_POOR_GAIN, _POOR_GAIN_OF_OTHERS = 0.8, 0.4


def is_equation_1(result: ZRecord) -> bool:
    """Whether the weights were left as a given Z makes them, whatever their sum."""
    return result.regime == "known-z" and result.method == "paper"


def _correlated(evidence: Evidence) -> str | None:
    if not evidence.fails(evidence.result.checks.adjacency, two_sided=False):
        return None
    neighbours, repeats = evidence.sample.summary.order
    expected = neighbours * evidence.weighing.census.collision
    return (
        f"{repeats:,} draws repeat the one before, where independent draws would give "
        f"{expected:,.0f}. The estimate and both error bars are then wrong. If the rows are a "
        "Markov chain in time order, use --chain."
    )


def _counts_disagree(evidence: Evidence) -> str | None:
    checks = evidence.result.checks
    tests = len(checks.observables)
    differing = [name for name, score in checks.observables.items() if evidence.fails(score, tests)]
    seen = {
        "they do not grow in step with p": evidence.fails(checks.mass),
        "the number of states seen once is off": evidence.fails(checks.singletons),
        "they scatter too widely": evidence.fails(checks.pearson, two_sided=False),
        f"BLUE is too far from the estimate of {listing(differing, 3)}": bool(differing),
    }
    if not any(seen.values()):
        return None
    fitted = ""
    if checks.fitted_power is not None and evidence.fails(checks.mass):
        beta = "" if checks.fitted_beta is None else f"; β would be {checks.fitted_beta:.3g}"
        fitted = f" They best follow p^{checks.fitted_power:.3g}{beta}."
    chain = (
        "raise --burn-in"
        if evidence.result.chain
        else "use --chain if the draws are a Markov chain"
    )
    return (
        f"The counts are not those of draws from p: {'; '.join(filter(seen.get, seen))}.{fitted} "
        f"Do not use the estimate or Z. Check p (or β), {chain}, or rely on BLUE."
    )


def _z_disagrees(evidence: Evidence) -> str | None:
    checks = evidence.result.checks
    if not evidence.fails(checks.given_z):
        return None
    solved = "no finite Z" if checks.solved_log_z is None else f"{checks.solved_log_z:.8g}"
    return (
        f"The given log Z is {evidence.result.log_z:.8g}, but the repeats imply {solved} "
        f"(score {checks.given_z:.1f}). Check Z and the scale of p, or leave Z out."
    )


def _rounding_matters(evidence: Evidence) -> str | None:
    """Of a state's differing values the least is used, which can be off by up to their gap."""
    result = evidence.result
    errors = {LOG_P: (result.log_z, result.log_z_stderr)}
    errors |= {name: (e.value, e.stderr) for name, e in result.estimates.items()}
    for name, (value, stderr) in errors.items():
        gap = evidence.sample.summary.gaps.get(name, 0.0)
        if stderr and gap > max(stderr, _ROUNDING * max(abs(value or 0.0), name == LOG_P)):
            own = "log p" if name == LOG_P else quote(name)
            remedy = "" if name == LOG_P else ", or average it with --varying-f"
            return (
                f"Rows of one state differ in {own} by {gap:.2g} on average. That is within the "
                f"tolerance, but above the error bar, {stderr:.2g}. Write it more exactly{remedy}."
            )
    return None


def _worse_than_blue(evidence: Evidence) -> str | None:
    result = evidence.result
    plain = is_equation_1(result)
    gains = {
        name: estimate.gain
        for name, estimate in result.estimates.items()
        if estimate.gain is not None and (plain or not rests_on_few(estimate.effective_states))
    }
    poor = [name for name in gains if gains[name] < (_POOR_GAIN if plain else _POOR_GAIN_OF_OTHERS)]
    if not poor:
        return None
    remedy = "With Z given, a mean far from 0 costs precision. Use --method ratio, or rely"
    return (
        f"BLUE has the smaller error bar for {listing(poor)} (gain {min(gains.values()):.2g}). "
        f"{remedy if plain else 'Rely'} on BLUE."
    )


def _no_repeats(evidence: Evidence) -> str | None:
    result = evidence.result
    if result.regime not in ("no-repeats", "single-draw"):
        return None
    where = f", {result.chain.gap:,} or more steps apart" if result.chain else ""
    counts = "" if result.columns.count else " If a column holds counts, name it with --count."
    chain = "" if result.chain else " If the rows are a Markov chain, its error bar needs --chain."
    return (
        f"No state was drawn twice{where}, so Z has no finite estimate, and the estimate is BLUE. "
        f"The method gains only when states repeat: draw more.{counts}{chain}"
    )


def _few_states(evidence: Evidence) -> str | None:
    result = evidence.result
    if not evidence.measured.has_spread:
        return "Only one state was seen, so there is no error bar. Draw more."
    estimates = result.estimates.items()
    flat = [
        name
        for name, estimate in estimates
        if estimate.blue_stderr == 0 and estimate.stderr is not None
    ]
    few = [
        n
        for n, e in estimates
        if rests_on_few(e.effective_states) and e.stderr and e.blue_stderr != 0
    ]
    what = [listing(few, 4)] if few else []
    if result.log_z_stderr is not None and rests_on_few(
        evidence.measured.log_z["effective_states"]
    ):
        what.append("log Z")
    for name, entries in result.histograms.items():
        if rare := sum(rests_on_few(entry.effective_states) for entry in entries):
            what.append(f"{rare:,} of the {counted(len(entries), 'value')} of {quote(name)}")
    sentences = []
    if what:
        sentences.append(
            f"The error bar of {' and of '.join(what)} rests on few states, and may be too small. "
            "The interval is widened for that: quote it, or draw more."
        )
    if flat:
        sentences.append(
            f"Every sampled state has the same {listing(flat, 4)}. An error bar of 0 says nothing "
            "of states not seen: draw more, or choose other observables with --f."
        )
    return " ".join(sentences) or None


def _nonlinear(evidence: Evidence) -> str | None:
    return listing(evidence.measured.nonlinear) or None


def _no_forecast(evidence: Evidence) -> str | None:
    result = evidence.result
    unknown = [name for name, e in result.estimates.items() if e.draws_needed is None]
    if result.precision is None or not unknown:
        return None
    if result.chain:
        return "--precision is not available for chains. Their error falls at least as 1/√N."
    return (
        f"This sample cannot tell how many draws {listing(unknown, 4)} would need: it has no error "
        f"bar, or needs over {FURTHEST:,} times as many. Draw more, and ask again."
    )


# The code in blest.warning_table, and the function that gives its text or None.
_CHECKS: dict[str, Callable[[Evidence], str | None]] = {
    "correlated": _correlated,
    "not-equilibrated": not_equilibrated,
    "counts-disagree": _counts_disagree,
    "z-disagrees": _z_disagrees,
    "chains-disagree": chains_disagree,
    "chain-too-short": chain_too_short,
    "rounding-matters": _rounding_matters,
    "worse-than-blue": _worse_than_blue,
    "no-repeats": _no_repeats,
    "few-states": _few_states,
    "nonlinear": _nonlinear,
    "no-forecast": _no_forecast,
}


def advise(evidence: Evidence) -> Iterator[Finding]:
    """What the statistics show, and those of the readers' findings that still stand."""
    for code, check in _CHECKS.items():
        if text := check(evidence):
            yield Finding(code, text)
    uses_beta = any(derived.uses_beta for derived in evidence.request.derived)
    burn_in = evidence.result.chain.burn_in if evidence.result.chain else 0
    for finding in evidence.sample.summary.findings:
        answered = {"beta-unused": uses_beta, "not-equilibrated": burn_in >= finding.times}
        if not answered.get(finding.code):
            yield finding

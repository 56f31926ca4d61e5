"""Warnings about the statistics: what was seen, and what to do given the flags already passed."""

from collections.abc import Callable

from blest.analysis.advice.chain_advice import chain_too_short, chains_disagree, not_equilibrated
from blest.analysis.advice.copies import copied_draws
from blest.analysis.advice.evidence import Evidence
from blest.analysis.advice.few_digits import few_digits
from blest.analysis.advice.row_order import correlated, sorted_table, warm_up
from blest.analysis.advice.standing import standing
from blest.analysis.advice.wrong_mass import beta_disagrees, counts_disagree, rejections_missing
from blest.analysis.estimates import rests_on_few
from blest.analysis.result import ZRecord
from blest.messages.warning_table import Finding, blue_survives, invalidating, worded
from blest.messages.wording import counted, listing, quote
from blest.records.summary import LOG_P
from blest.stats.independent.forecast import FURTHEST

_ROUNDING = 1e-13
# An estimated gain is noisy. Only equation 1 with a given Z can be systematically worse than BLUE.
_POOR_GAIN, _POOR_GAIN_OF_OTHERS = 0.8, 0.4


def is_equation_1(result: ZRecord) -> bool:
    """Whether the weights were left as a given Z makes them, whatever their sum."""
    return result.regime == "known-z" and result.method == "paper"


def _copied(evidence: Evidence) -> str | None:
    """The steps of a chain that was not declared one may recur by chance."""
    if evidence.fails(evidence.result.checks.adjacency, two_sided=False):
        return None
    pairs = evidence.weighing.census.pairs / 2
    return copied_draws(evidence.sample.summary, pairs, evidence.samples)


def _not_equilibrated(evidence: Evidence) -> str | None:
    """The start of a chain that was not declared one differs from the rest by chance."""
    if evidence.result.chain:
        return not_equilibrated(evidence)
    return (
        None
        if evidence.fails(evidence.result.checks.adjacency, two_sided=False)
        else warm_up(evidence)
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
            can_vary = name != LOG_P and evidence.sample.can_vary
            remedy = ", or average it with --varying-f" * can_vary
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
        if name in result.columns.observables  # a formula's two error bars are taken at two points
        and estimate.gain is not None
        and (plain or not rests_on_few(estimate.effective_states))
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
    seen = "No state was drawn twice"
    if chains := evidence.weighing.chains:
        seen += f", {chains.gap:,} or more steps apart"
        if chains.run.gap != chains.gap:
            seen = "The states that recur mostly lingered, or are where several chains started"
    counts = "" if result.columns.count else " If a column holds counts, name it with --count."
    chain = "" if result.chain else " If the rows are a Markov chain, its error bar needs --chain."
    return (
        f"{seen}, so Z has no finite estimate, and the estimate is BLUE. "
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
    if more := [
        n for n, own in result.histograms.items() if any(e.states_may_be_more for e in own)
    ]:
        sentences.append(
            f"Some values of {listing(more, 4)} have states too light to be drawn. Their number of "
            "states is a lower limit, whatever its error bar."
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


def _no_observables(evidence: Evidence) -> str | None:
    result = evidence.result
    return None if result.estimates or result.histograms else evidence.sample.name


# The code in blest.messages.warning_table, and the function that gives its text or None.
_CHECKS: dict[str, Callable[[Evidence], str | None]] = {
    "copied-draws": _copied,
    "table-of-states": sorted_table,
    "correlated": correlated,
    "not-equilibrated": _not_equilibrated,
    "rejections-missing": rejections_missing,
    "counts-disagree": counts_disagree,
    "beta-disagrees": beta_disagrees,
    "z-disagrees": _z_disagrees,
    "chains-disagree": chains_disagree,
    "chain-too-short": chain_too_short,
    "rounding-matters": _rounding_matters,
    "few-digits": few_digits,
    "worse-than-blue": _worse_than_blue,
    "no-repeats": _no_repeats,
    "few-states": _few_states,
    "nonlinear": _nonlinear,
    "no-forecast": _no_forecast,
    "no-observables": _no_observables,
}


def advise(evidence: Evidence) -> list[Finding]:
    """What the statistics show, and those of the readers' findings that still stand."""
    uses_beta = any(derived.uses_beta for derived in evidence.request.derived)
    found = [Finding(code, text) for code, check in _CHECKS.items() if (text := check(evidence))]
    found += standing(evidence.sample.summary.findings, [evidence.result], uses_beta)
    # Where the draws or the counts are in doubt, so is the comparison with BLUE, and BLUE itself.
    doubted = not blue_survives(invalidating(worded(found)), p_is_at_fault=False)
    return [finding for finding in found if not (doubted and finding.code == "worse-than-blue")]

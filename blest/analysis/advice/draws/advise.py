"""Warnings about the draws of one ensemble: what was seen, and what to do about it."""

from collections.abc import Callable

from blest.analysis.advice.draws.chain_advice import (
    chain_too_short,
    chains_disagree,
    not_equilibrated,
)
from blest.analysis.advice.draws.copies import copied_draws
from blest.analysis.advice.draws.evidence import Evidence
from blest.analysis.advice.draws.few_digits import few_digits, rounded_states
from blest.analysis.advice.draws.row_order import (
    DISTINCT_BY_DESIGN,
    SampleOrder,
    classify_sample,
    order_findings,
)
from blest.analysis.advice.draws.wrong_mass import (
    beta_disagrees,
    counts_disagree,
    rejections_missing,
)
from blest.messages.parts import switch
from blest.messages.warning_table import Finding
from blest.messages.wording import quote
from blest.records.summary import LOG_P

_ROUNDING = 1e-13


def _z_disagrees(evidence: Evidence) -> str | None:
    """Warn if the repeats are too many or too few for the Z that was given."""
    result, checks = evidence.result, evidence.result.checks
    if not evidence.fails(checks.given_z):
        return None
    solved = "no finite Z" if checks.solved_log_z is None else f"{checks.solved_log_z:.8g}"
    text = (
        f"The given log Z is {result.log_z:.8g}, but the repeats imply {solved} "
        f"(score {checks.given_z:.1f}). Check Z and the scale of p, or leave Z out."
    )
    return f"{text} {DISTINCT_BY_DESIGN}" if result.M == result.N and not result.chain else text


def _rounding_matters(evidence: Evidence) -> str | None:
    """Judge the differences within a state. Its least value is used, so they are a bias."""
    result = evidence.result
    errors = {LOG_P: (result.log_z, result.log_z_stderr)}
    errors |= {name: (e.value, e.stderr) for name, e in result.estimates.items()}
    for name, (value, stderr) in errors.items():
        gap = evidence.sample.summary.gaps.get(name, 0.0)
        if stderr and gap > max(stderr, _ROUNDING * max(abs(value or 0.0), name == LOG_P)):
            what = "log p" if name == LOG_P else quote(name)
            can_vary = name != LOG_P and evidence.sample.can_vary
            remedy = f", or average it with {switch('varying_f')}" if can_vary else ""
            return (
                f"Rows of one state differ in {what} by {gap:.2g} on average. That is within the "
                f"tolerance, but above the error bar, {stderr:.2g}. Write it more exactly{remedy}."
            )
    return None


# Each code in the table of warnings, and the function that gives its text or None.
_CHECKS: dict[str, Callable[[Evidence], str | None]] = {
    "not-equilibrated": not_equilibrated,
    "rejections-missing": rejections_missing,
    "counts-disagree": counts_disagree,
    "beta-disagrees": beta_disagrees,
    "z-disagrees": _z_disagrees,
    "chains-disagree": chains_disagree,
    "chain-too-short": chain_too_short,
    "rounding-matters": _rounding_matters,
    "rounded-states": rounded_states,
    "few-digits": few_digits,
}


def advise_on_draws(evidence: Evidence) -> list[Finding]:
    """Return what the checks show to be wrong with an ensemble's draws."""
    order = classify_sample(evidence)
    findings = [*order_findings(evidence, order)]
    # Runs of draws recur by chance in an undeclared chain, and by design in resampled rows.
    if order not in (SampleOrder.REPEATING, SampleOrder.DESIGNED):
        pairs = evidence.weighing.census.pairs / 2
        if copies := copied_draws(evidence.sample.summary, pairs, evidence.samples):
            findings.append(Finding("copied-draws", copies))
    texts = {code: check(evidence) for code, check in _CHECKS.items()}
    return findings + [Finding(code, text) for code, text in texts.items() if text]

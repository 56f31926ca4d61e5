"""Warnings about the draws of one ensemble: what was seen, and what to do about it."""

from collections.abc import Callable

from blest.analysis.advice.chain_advice import chain_too_short, chains_disagree, not_equilibrated
from blest.analysis.advice.copies import copied_draws
from blest.analysis.advice.evidence import Evidence
from blest.analysis.advice.few_digits import few_digits
from blest.analysis.advice.row_order import correlated, sorted_table, warm_up
from blest.analysis.advice.wrong_mass import beta_disagrees, counts_disagree, rejections_missing
from blest.messages.parts import switch
from blest.messages.warning_table import Finding
from blest.messages.wording import quote
from blest.records.summary import LOG_P

DISTINCT_BY_DESIGN = (
    "If the rows are distinct by design, as from stochastic beam search, give Z and "
    f"{switch('without_replacement')}."
)

_ROUNDING = 1e-13


def _is_an_undeclared_chain(evidence: Evidence) -> bool:
    return evidence.fails(evidence.result.checks.adjacency, two_sided=False)


def _copied(evidence: Evidence) -> str | None:
    if _is_an_undeclared_chain(evidence):  # Its steps may recur by chance.
        return None
    pairs = evidence.weighing.census.pairs / 2
    return copied_draws(evidence.sample.summary, pairs, evidence.samples)


def _not_equilibrated(evidence: Evidence) -> str | None:
    if evidence.result.chain:
        return not_equilibrated(evidence)
    # The start of an undeclared chain differs from the rest by chance.
    return None if _is_an_undeclared_chain(evidence) else warm_up(evidence)


def _z_disagrees(evidence: Evidence) -> str | None:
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
}
# These test that the rows are independent draws. Rows that are said not to be are spared them.
_OF_INDEPENDENCE = ("copied-draws", "table-of-states", "correlated", "not-equilibrated")


def advise_on_draws(evidence: Evidence) -> list[Finding]:
    """Return what the checks show to be wrong with an ensemble's draws."""
    options = evidence.options
    is_spared = (options.without_replacement or options.resampled) and not evidence.result.chain
    texts = {
        code: check(evidence)
        for code, check in _CHECKS.items()
        if not (is_spared and code in _OF_INDEPENDENCE)
    }
    return [Finding(code, text) for code, text in texts.items() if text]

"""Warnings about the statistics: what was seen, and what to do given the flags already passed."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from blest.analysis.checking import exceeds
from blest.analysis.estimates import rests_on_few
from blest.analysis.result import Result
from blest.analysis.weighing import Weighing
from blest.records.summary import LOG_P, RowSummary
from blest.warning_table import Finding
from blest.wording import listing, quote

# After these, neither the estimate nor its error bar means anything.

_FEWEST_TAUS = 50
_ROUNDING = 1e-13
# An estimated gain is noisy. Only equation 1 with a given Z can be systematically worse than BLUE.
_POOR_GAIN, _POOR_GAIN_OF_OTHERS = 0.8, 0.4


class Case(NamedTuple):
    result: Result  # still without its warnings
    weighing: Weighing
    summary: RowSummary


def is_equation_1(result: Result) -> bool:
    """Whether the weights were left as a given Z makes them, whatever their sum."""
    return result.regime == "known-z" and result.method == "paper"


def _correlated(case: Case) -> str | None:
    result, time = case.result, case.weighing.time
    if time and time.lingers and result.chain:
        return (
            f"Draws {result.chain.stride:,} apart still repeat more often than p explains. "
            "Leave out --stride or raise it, run the chain longer, or rely on BLUE."
        )
    if not exceeds(result.checks.adjacency, two_sided=False):
        return None
    neighbours, repeats = case.summary.order
    expected = neighbours * case.weighing.census.collision
    return (
        f"{repeats:,} draws repeat the one before, where independent draws would give "
        f"{expected:,.0f}. The estimate and both error bars are then wrong. If the rows are a "
        "Markov chain in time order, use --chain."
    )


def _counts_disagree(case: Case) -> str | None:
    checks = case.result.checks
    tests = len(checks.observables)
    differing = [name for name, score in checks.observables.items() if exceeds(score, tests)]
    seen = {
        "they do not grow in step with p": exceeds(checks.mass),
        "the number of states seen once is off": exceeds(checks.singletons),
        "they scatter too widely": exceeds(checks.pearson, two_sided=False),
        f"BLUE is too far from the estimate of {listing(differing, 3)}": bool(differing),
    }
    if not any(seen.values()):
        return None
    fitted = ""
    if checks.fitted_power is not None:
        beta = "" if checks.fitted_beta is None else f"; β would be {checks.fitted_beta:.3g}"
        fitted = f" They best follow p^{checks.fitted_power:.3g}{beta}."
    chain = (
        "raise --burn-in" if case.result.chain else "use --chain if the draws are a Markov chain"
    )
    return (
        f"The counts are not those of draws from p: {'; '.join(filter(seen.get, seen))}.{fitted} "
        f"Do not use the estimate or Z. Check p (or β), {chain}, or rely on BLUE."
    )


def _z_disagrees(case: Case) -> str | None:
    checks = case.result.checks
    if not exceeds(checks.given_z):
        return None
    solved = "no finite Z" if checks.solved_log_z is None else f"{checks.solved_log_z:.8g}"
    return (
        f"The given log Z is {case.result.log_z:.8g}, but the repeats imply {solved} "
        f"(score {checks.given_z:.1f}). Check Z and the scale of p, or leave Z out."
    )


def _chains_disagree(case: Case) -> str | None:
    checks = case.result.checks
    if not exceeds(checks.between_chains, 1 + len(checks.observables), two_sided=False):
        return None
    return (
        f"The chains' means differ by more than chance (score {checks.between_chains:.1f}), so "
        "they have not all reached equilibrium. Raise --burn-in, or run them longer."
    )


def _chain_too_short(case: Case) -> str | None:
    chain = case.result.chain
    if chain is None:
        return None
    length = case.result.N * chain.thinning / chain.chains
    if case.result.M > 1 and length >= _FEWEST_TAUS * chain.tau:
        return None
    seen = (
        f"is {length / chain.tau:.3g} times τ = {chain.tau:.3g}"
        if case.result.M > 1
        else "never moved"
    )
    return (
        f"A chain of {length:,.0f} draws {seen}. τ and the error bars need {_FEWEST_TAUS} times τ. "
        "Run longer, or drop a start that is out of equilibrium with --burn-in."
    )


def _rounding_matters(case: Case) -> str | None:
    """Of a state's differing values the least is used, which can be off by up to their gap."""
    result = case.result
    errors = {LOG_P: (result.log_z, result.log_z_stderr)}
    errors |= {name: (e.value, e.stderr) for name, e in result.estimates.items()}
    for name, (value, stderr) in errors.items():
        gap = case.summary.gaps.get(name, 0.0)
        if stderr and gap > max(stderr, _ROUNDING * max(abs(value or 0.0), name == LOG_P)):
            own = "log p" if name == LOG_P else quote(name)
            remedy = "" if name == LOG_P else ", or average it with --varying-f"
            return (
                f"Rows of one state differ in {own} by {gap:.2g} on average. That is within the "
                f"tolerance, but above the error bar, {stderr:.2g}. Write it more exactly{remedy}."
            )
    return None


def _worse_than_blue(case: Case) -> str | None:
    result = case.result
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


def _no_repeats(case: Case) -> str | None:
    result, weighed = case.result, case.weighing.fit.census
    if weighed.M < weighed.N or result.regime == "known-z":
        return None
    where = " within a strand" if result.M < result.N else ""
    counts = "" if result.columns.count else " If a column holds counts, name it with --count."
    chain = "" if result.chain else " If the rows are a Markov chain, its error bar needs --chain."
    return (
        f"No state was drawn twice{where}, so Z has no finite estimate, and the estimate is BLUE. "
        f"The method gains only when states repeat: draw more.{counts}{chain}"
    )


def _few_states(case: Case) -> str | None:
    result, errors = case.result, case.weighing.errors
    if errors is None:
        return "Only one state was seen, so there is no error bar. Draw more."
    estimates = result.estimates.items()
    flat = [name for name, estimate in estimates if estimate.blue_stderr == 0]
    few = [
        n for n, e in estimates if rests_on_few(e.effective_states) and e.stderr and e.blue_stderr
    ]
    what = [listing(few, 4)] if few else []
    if result.log_z_stderr is not None and rests_on_few(errors.log_z_nu):
        what.append("log Z")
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


def _chain_thinned(case: Case) -> str | None:
    chain = case.result.chain
    if chain is None or chain.thinning == 1:
        return None
    return (
        f"The chains are too long to hold, so one draw in {chain.thinning:,} was used. N counts "
        "only those. Little is lost while that is below τ. Otherwise raise --memory."
    )


_WARNINGS: dict[str, Callable[[Case], str | None]] = {
    "correlated": _correlated,
    "counts-disagree": _counts_disagree,
    "z-disagrees": _z_disagrees,
    "chains-disagree": _chains_disagree,
    "chain-too-short": _chain_too_short,
    "rounding-matters": _rounding_matters,
    "worse-than-blue": _worse_than_blue,
    "no-repeats": _no_repeats,
    "few-states": _few_states,
    "chain-thinned": _chain_thinned,
}


def advise(case: Case) -> Iterator[Finding]:
    for code, warning in _WARNINGS.items():
        if message := warning(case):
            yield Finding(code, message)

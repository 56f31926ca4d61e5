"""The labelled lines below the tables: the verdict, and the facts about the sample."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from blest.analysis.result import Columns, EstimateRecord, Solver, Target, ZRecord
from blest.analysis.scan_result import ScanRecord
from blest.messages.parts import Wording, option, switch
from blest.messages.warning_table import WarningMessage
from blest.messages.wording import counted, exponential, listing, quote
from blest.report.places import AnyRecord, Place, are_distinct_by_design, are_repeats_set_aside
from blest.report.terminal.page import (
    ALARM,
    CAUTION,
    Line,
    Page,
    Span,
    heading,
    paragraph,
    table,
)
from blest.report.terminal.rounding import ratio, share, with_error
from blest.report.terminal.table_parts import figure
from blest.report.terminal.verdict import Tone, verdict

_STYLES = {Tone.ALARM: ALARM, Tone.CAUTION: CAUTION, Tone.GOOD: "green"}
_NO_Z = {
    "single-draw": "undetermined by a single draw",
    "no-repeats": "infinite: no state repeats",
    "no-draws": "0: there are no draws",
}
_LINEAR_ERROR = 0.3  # of log Z, below which Z itself has a meaningful symmetric error
_TELLING_ERROR = 0.1  # of log Z, below which a Z near 1 is unlikely to be a coincidence
_LONGEST_FORMULA = 140


class ReportParts(NamedTuple):
    """What each kind of result lays out in its own way."""

    tables: Page  # above the verdict
    facts: Page  # below it
    appendix: Page  # after the warnings
    hint: str | None = None  # from `better_method`


def verdict_lines(result: AnyRecord, wording: Wording) -> Iterator[Line]:
    """Say whether the result can be used."""
    text, tone = verdict(result)
    return paragraph("verdict", wording(text), _STYLES[tone])


def better_method(result: ZRecord | ScanRecord) -> str | None:
    """Suggest calibrated weights, if Z is known or seems to be 1, and they could be used.

    The sentence still has its options as parts.
    """
    if not isinstance(result, EstimateRecord) or not result.trusted:
        return None
    has_sample_mean = any(estimate.blue is not None for estimate in result.estimates.values())
    has_sample_mean |= any(e.blue is not None for h in result.histograms.values() for e in h)
    if result.chain or result.method == "calibrated" or not has_sample_mean:
        return None
    if result.regime == "known-z":
        return f"Since Z is known, {option('method', 'calibrated')} would do better."
    log_z, error = result.log_z, result.log_z_stderr
    if result.target:
        log_z, error = result.target.drawn_log_z, result.target.drawn_log_z_stderr
    if log_z is None or not error or error > _TELLING_ERROR or abs(log_z) > 3 * error:
        return None
    name = "The drawn Z" if result.target else "Z"
    return f"{name} agrees with 1. If p is normalized, {switch('normalized')} would do better."


def hint_lines(hint: str | None, wording: Wording) -> Iterator[Line]:
    """Give the hint of `better_method`, if there is one."""
    if hint:
        yield from paragraph("hint", wording(hint))


def z_lines(result: ZRecord, holds: bool) -> Iterator[Line]:
    """Give Z and its logarithm. With a target, they are the target's."""
    return paragraph("Z", _z_text(result, holds))


def _z_text(result: ZRecord, holds: bool) -> str:
    log_z, error = result.log_z, result.log_z_stderr
    if are_repeats_set_aside(result):
        return "unknown: the repeats were set aside"
    if log_z is None:
        return _NO_Z.get(result.regime, "unknown")
    if result.regime == "known-z" and not result.target:
        return f"{exponential(log_z, 10)} (given), log Z = {log_z:.10g}"
    if not holds or not error:
        text = f"{exponential(log_z, 6)}, log Z = {log_z:.8g}"
        return text if holds else f"{text} UNRELIABLE"
    if result.z is not None and error < _LINEAR_ERROR and 0 < result.z * error < math.inf:
        z_text = with_error(result.z, result.z * error)
    else:
        z_text = exponential(log_z, max(2, 2 - math.floor(math.log10(error))))
    return f"{z_text}, log Z = {with_error(log_z, error)}"


def target_lines(target: Target | None, holds: bool) -> Iterator[Line]:
    """Name the target, and say how it relates to the mass that was drawn."""
    if target is None:
        return
    draws = target.effective_draws
    covered = "" if draws is None else f", with {ratio(draws)} effective draws"
    yield from paragraph("target", quote(target.formula, _LONGEST_FORMULA) + covered)
    if target.log_z_difference is not None or target.drawn_log_z is not None:
        difference = figure(target.log_z_difference, target.log_z_difference_stderr, holds).text
        yield from paragraph(
            "drawn", f"{_drawn_log_z(target, holds)}; target − drawn = {difference}"
        )


def shared_target_lines(places: Sequence[Place]) -> Iterator[Line]:
    """Name the target of several places, whose own figures stand in their table."""
    targets = [place.target for place in places if place.target]
    if not targets:
        return
    yield from paragraph("target", quote(targets[0].formula, _LONGEST_FORMULA))
    drawn = {target.drawn_log_z for target in targets}
    if len(drawn) == 1 and None not in drawn:
        holds = any(place.trust.estimate for place in places)
        yield from paragraph("drawn", _drawn_log_z(targets[0], holds))


def _drawn_log_z(target: Target, holds: bool) -> str:
    if target.drawn_log_z is None:
        return "log Z is unknown"
    return f"log Z = {figure(target.drawn_log_z, target.drawn_log_z_stderr or None, holds).text}"


def sample_lines(result: ZRecord | ScanRecord) -> Iterator[Line]:
    """Give the numbers of draws, of distinct states, and of states that were seen once."""
    draws, states = counted(result.N, "draw"), counted(result.M, "state")
    return paragraph("sample", f"N = {draws}, M = {states}, M′ = {result.M_prime:,} seen once")


def method_lines(result: ZRecord) -> Iterator[Line]:
    """Describe the chains, the mass that was sampled, and the estimator."""
    mass, method = f"P(S)/Z = {share(result.sampled_mass)} sampled", result.method
    if chain := result.chain:
        settings = f"gap {chain.gap:,}, burn-in {chain.burn_in:,}"
        text = f"{chain.chains:,}, with τ = {chain.tau:,.1f} draws, {settings}"
        yield from paragraph("chains", text)
        method += ", extended to chains"
    elif not are_distinct_by_design(result):
        mass += f", against Good–Turing's {share(result.good_turing_mass)}"
    if not are_repeats_set_aside(result):
        yield from paragraph("mass", mass)
    yield from paragraph("method", f"{method}, regime {result.regime}")


def solver_lines(solver: Solver) -> Iterator[Line]:
    """Say how the equation for Z converged, if it had to be solved."""
    if solver.residual is None:
        return
    parts = [
        solver.name,
        counted(solver.iterations, "iteration"),
        f"residual {solver.residual:.1g}",
    ]
    if solver.contraction is not None:
        parts.append(f"contraction rate {share(solver.contraction)}")
    yield from paragraph("solver", ", ".join(parts))


def columns_lines(columns: Columns) -> Iterator[Line]:
    """Say which column was taken for what."""
    at_beta = "" if columns.beta is None else f" at β = {columns.beta:g}"
    parts = [
        f"state {listing(columns.state, 3)}",
        f"count {quote(columns.count)}" if columns.count else "a draw per row",
        f"{columns.mass_kind} {quote(columns.mass)}{at_beta}",
    ]
    if columns.unused:
        parts.append(f"unused {listing(columns.unused, 4)}")
    return paragraph("columns", "; ".join(parts))


def warning_lines(
    warnings: Sequence[WarningMessage], in_full: bool, wording: Wording
) -> Iterator[Line]:
    """List the codes of the warnings, or give each with its message."""
    if in_full:
        for warning in warnings:
            yield from paragraph("warning", f"{warning.code}: {wording(warning.message)}", CAUTION)
    elif warnings:
        yield from paragraph("warnings", ", ".join(warning.code for warning in warnings), CAUTION)


def trace_table(solver: Solver) -> Page:
    """Lay out the solver's steps, if they were asked for."""
    if not solver.trace:
        return []
    rows = [
        [Span(str(i)), Span(f"{step.log_z: .16g}"), Span(f"{step.residual: .2e}")]
        for i, step in enumerate(solver.trace)
    ]
    return [*table([heading("iteration", " log Z", " residual"), *rows])]

"""The report that a person reads."""

import math
from collections.abc import Iterator

from blest.analysis.result import Estimate, EstimateRecord, ZRecord
from blest.report.page import Line, Span, paragraph, table
from blest.report.rounding import NONE, interval, ratio, with_error
from blest.report.verdict import Tone, blue_holds, verdict
from blest.warning_table import invalidating
from blest.wording import counted, exponential, listing, shorten

_ALARM, _CAUTION, _GOOD = "bold red", "yellow", "green"
_STYLES = {Tone.ALARM: _ALARM, Tone.CAUTION: _CAUTION, Tone.GOOD: _GOOD}

_NO_Z = {
    "single-draw": "undetermined by a single draw",
    "no-repeats": "infinite: no state repeats",
    "no-draws": "0: there are no draws",
}


def report(result: ZRecord, messages: bool) -> list[Line]:
    """With `messages`, the warnings stand in full, for a reader who does not get stderr."""
    failed = invalidating(result.warnings)
    full = result if isinstance(result, EstimateRecord) else None
    lines = [*(_estimates(full, failed) if full else []), *_verdict(result), []]
    for label, text in _facts(result, bool(failed)):
        lines += paragraph(label, text)
    if messages:
        for warning in result.warnings:
            lines += paragraph("warning", f"{warning.code}: {warning.message}", _CAUTION)
    elif result.warnings:
        lines += paragraph("warnings", ", ".join(n.code for n in result.warnings), _CAUTION)
    return [*lines, *(_covariance(full) if full else []), *trace(result)]


def _heading(*titles: str) -> list[Span]:
    return [Span(title, "dim") for title in titles]


def _estimates(result: EstimateRecord, failed: list[str]) -> list[Line]:
    def row(name: str, e: Estimate) -> list[Span]:
        blue = Span(with_error(e.blue, e.blue_stderr))
        if failed:
            value, mean = (NONE if x is None else f"{x:.6g}" for x in (e.value, e.blue))
            blue = blue if blue_holds(result) else Span(f"{mean} ± ?")
            return [Span(name), Span(f"{value} UNRELIABLE", _ALARM), blue]
        worse = not result.trusted and e.gain is not None and e.gain < 1
        estimate = Span(with_error(e.value, e.stderr), _CAUTION if worse else "bold")
        gain = Span(ratio(e.gain) + " WORSE" * worse, _ALARM if worse else "")
        return [Span(name), estimate, blue, gain, Span(interval(e.low, e.high, e.stderr))]

    if not result.estimates:
        return []
    level = f"{100 * result.level:.12g}% interval"
    titles = ("estimate", "BLUE") if failed else ("estimate", "BLUE", "gain", level)
    rows = [row(name, estimate) for name, estimate in result.estimates.items()]
    return [*table([_heading("observable", *titles), *rows]), []]


def _verdict(result: ZRecord) -> list[Line]:
    text, tone = verdict(result)
    return paragraph("verdict", text, _STYLES[tone])


def _z(result: ZRecord, failed: bool) -> str:
    log_z, error = result.log_z, result.log_z_stderr
    if log_z is None:
        return _NO_Z[result.regime]
    if result.regime == "known-z":
        return f"{exponential(log_z, 10)} (given), log Z = {log_z:.10g}"
    if failed or error is None:
        return f"{exponential(log_z, 6)}, log Z = {log_z:.8g}" + " UNRELIABLE" * failed
    digits = max(2, 2 - math.floor(math.log10(error)))
    linear = result.z is not None and error < 0.3 and 0 < result.z * error < math.inf
    z = with_error(result.z, error * (result.z or 0)) if linear else exponential(log_z, digits)
    return f"{z}, log Z = {with_error(log_z, error)}"


def _share(value: float | None) -> str:
    """Near 1, enough digits to show what is missing."""
    if value is None:
        return NONE
    digits = min(15, 2 - math.floor(math.log10(1 - value))) if 0 < value < 1 else 3
    return f"{value:.{digits}g}"


def _facts(result: ZRecord, failed: bool) -> Iterator[tuple[str, str]]:
    solver, columns = result.solver, result.columns
    yield "Z", _z(result, failed)
    draws, states = counted(result.N, "draw"), counted(result.M, "state")
    yield "sample", f"N = {draws}, M = {states}, M′ = {result.M_prime:,} seen once"
    if chain := result.chain:
        settings = f"gap {chain.gap:,}, burn-in {chain.burn_in:,}"
        yield "chains", f"{chain.chains:,}, with τ = {chain.tau:,.1f} draws, {settings}"
    independent = "" if chain else f", against Good–Turing's {_share(result.good_turing_mass)}"
    yield "mass", f"P(S)/Z = {_share(result.sampled_mass)} sampled{independent}"
    yield "method", f"{result.method}, regime {result.regime}"
    if solver.residual is not None:
        end = f"residual {solver.residual:.1g}, contraction rate {_share(solver.contraction)}"
        yield "solver", f"{solver.name}, {counted(solver.iterations, 'iteration')}, {end}"
    beta = "" if columns.beta is None else f" at β = {columns.beta:g}"
    parts = [
        f"state {listing(columns.state, 3)}",
        f"count {listing([columns.count])}" if columns.count else "a draw per row",
        f"{columns.mass_kind} {listing([columns.mass])}{beta}",
        *([f"unused {listing(columns.unused, 4)}"] if columns.unused else []),
    ]
    yield "columns", "; ".join(parts)


def _covariance(result: EstimateRecord) -> list[Line]:
    if not result.covariance:
        return []
    rows = [
        [Span(name), *(Span(NONE if item is None else f"{item: .3e}") for item in row.values())]
        for name, row in result.covariance.items()
    ]
    titles = (" " + shorten(name, 18) for name in result.covariance)
    return [[], *table([_heading("covariance", *titles), *rows])]


def trace(result: ZRecord) -> list[Line]:
    if not result.solver.trace:
        return []
    rows = [
        [Span(str(i)), Span(f"{step.log_z: .16g}"), Span(f"{step.residual: .2e}")]
        for i, step in enumerate(result.solver.trace)
    ]
    return [[], *table([_heading("iteration", " log Z", " residual"), *rows])]

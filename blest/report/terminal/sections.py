"""The cells and the lines that the reports of an estimate and of a scan share."""

from collections.abc import Iterator, Sequence

from blest.analysis.result import Columns, Estimate, HistogramEntry, Solver, ZRecord
from blest.analysis.scan.scan_result import ScanRecord
from blest.messages.warning_table import WarningMessage
from blest.messages.wording import counted, listing
from blest.report.terminal.page import Line, Span, heading, paragraph, table
from blest.report.terminal.rounding import NONE, interval, ratio, share, with_error
from blest.report.terminal.verdict import Tone, Verdict

ALARM, CAUTION = "bold red", "yellow"
_STYLES = {Tone.ALARM: ALARM, Tone.CAUTION: CAUTION, Tone.GOOD: "green"}


def figure(value: float | None, stderr: float | None, holds: bool, style: str = "") -> Span:
    """A number that a failed check has put in doubt loses its error bar."""
    if holds or value is None:
        return Span(with_error(value, stderr), style)
    return Span(f"{value:.6g} ± ?", "red")


def titles_beside_blue(title: str, level: float, failed: bool) -> list[str]:
    return [title, "BLUE", *([] if failed else ["gain", f"{100 * level:.12g}% interval"])]


def beside_blue(
    e: Estimate | HistogramEntry, failed: bool, blue_holds: bool, trusted: bool
) -> list[Span]:
    blue = figure(e.blue, e.blue_stderr, blue_holds or not failed)
    if failed:
        return [Span(NONE if e.value is None else f"{e.value:.6g} UNRELIABLE", ALARM), blue]
    worse = not trusted and e.gain is not None and e.gain < 1
    return [
        Span(with_error(e.value, e.stderr), CAUTION if worse else "bold"),
        blue,
        Span(ratio(e.gain) + " WORSE" * worse, ALARM if worse else ""),
        Span(interval(e.low, e.high, e.stderr)),
    ]


def verdict_lines(verdict: Verdict) -> Iterator[Line]:
    return paragraph("verdict", verdict.text, _STYLES[verdict.tone])


def sample_lines(result: ZRecord | ScanRecord) -> Iterator[Line]:
    draws, states = counted(result.N, "draw"), counted(result.M, "state")
    return paragraph("sample", f"N = {draws}, M = {states}, M′ = {result.M_prime:,} seen once")


def solver_lines(solver: Solver) -> Iterator[Line]:
    if solver.residual is not None:
        text = f"{solver.name}, {counted(solver.iterations, 'iteration')}"
        rate = (
            "" if solver.contraction is None else f", contraction rate {share(solver.contraction)}"
        )
        yield from paragraph("solver", f"{text}, residual {solver.residual:.1g}{rate}")


def columns_lines(columns: Columns) -> Iterator[Line]:
    beta = "" if columns.beta is None else f" at β = {columns.beta:g}"
    parts = [
        f"state {listing(columns.state, 3)}",
        f"count {listing([columns.count])}" if columns.count else "a draw per row",
        f"{columns.mass_kind} {listing([columns.mass])}{beta}",
        *([f"unused {listing(columns.unused, 4)}"] if columns.unused else []),
    ]
    return paragraph("columns", "; ".join(parts))


def warning_lines(warnings: Sequence[WarningMessage], messages: bool) -> Iterator[Line]:
    """With `messages`, they stand in full, for a reader who does not get stderr."""
    if messages:
        for warning in warnings:
            yield from paragraph("warning", f"{warning.code}: {warning.message}", CAUTION)
    elif warnings:
        yield from paragraph("warnings", ", ".join(own.code for own in warnings), CAUTION)


def trace_table(solver: Solver) -> list[Line]:
    if not solver.trace:
        return []
    rows = [
        [Span(str(i)), Span(f"{step.log_z: .16g}"), Span(f"{step.residual: .2e}")]
        for i, step in enumerate(solver.trace)
    ]
    return [[], *table([heading("iteration", " log Z", " residual"), *rows])]

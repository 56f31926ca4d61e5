"""The report of an estimate, or of Z alone, that a person reads."""

import math
from collections.abc import Iterator

from blest.analysis.advice.advise import is_equation_1
from blest.analysis.result import Estimate, EstimateRecord, HistogramEntry, ZRecord
from blest.messages.warning_table import invalidating
from blest.messages.wording import exponential, shorten
from blest.report.terminal import sections
from blest.report.terminal.histogram_table import (
    Entries,
    histogram_table,
    outside_lines,
    states_column,
)
from blest.report.terminal.page import Line, Page, Span, heading, paragraph, table
from blest.report.terminal.rounding import NONE, share, with_error
from blest.report.terminal.verdict import blue_holds, verdict

_MOST_COVARIANCES = 100  # quantities, beyond which only a program would read them
_NO_Z = {
    "single-draw": "undetermined by a single draw",
    "no-repeats": "infinite: no state repeats",
    "no-draws": "0: there are no draws",
}


def report(result: ZRecord, messages: bool) -> Page:
    """With `messages`, the warnings stand in full, for a reader who does not get stderr."""
    failed = bool(invalidating(result.warnings))
    full = result if isinstance(result, EstimateRecord) else None
    return [
        *(_quantities(full, failed) if full else []),
        *sections.verdict_lines(verdict(result)),
        [],
        *_facts(result, failed),
        *sections.warning_lines(result.warnings, messages),
        *(_covariance(full) if full else []),
        *trace(result),
    ]


def trace(result: ZRecord) -> Page:
    return sections.trace_table(result.solver)


def _quantities(result: EstimateRecord, failed: bool) -> Iterator[Line]:
    if result.estimates:
        titles = sections.titles_beside_blue("estimate", result.level, failed)
        rows = [[Span(name), *_cells(result, e, failed)] for name, e in result.estimates.items()]
        yield from [*table([heading("observable", *titles), *rows]), []]
    if not failed and any(e.draws_needed for e in result.estimates.values()):
        yield from [*_draws_needed(result), []]
    for name, entries in result.histograms.items():
        yield from [*_histogram(result, name, entries, failed), []]


def _cells(result: ZRecord, e: Estimate | HistogramEntry, failed: bool) -> list[Span]:
    return sections.beside_blue(e, failed, blue_holds(result), result.trusted)


def _draws_needed(result: EstimateRecord) -> Iterator[Line]:
    def cells(draws: int | None) -> list[Span]:
        if draws is None:
            return [Span(NONE), Span("")]
        more = draws - result.N
        return [Span(_draws(draws)), Span(_draws(more) if more > 0 else "none: reached")]

    titles = heading("observable", f"draws for ± {result.precision:g}", "further draws")
    rows = [[Span(name), *cells(e.draws_needed)] for name, e in result.estimates.items()]
    return table([titles, *rows])


def _draws(number: int) -> str:
    return f"{number:,}" if number < 10**12 else f"{number:.1e}"


def _histogram(result: ZRecord, name: str, entries: Entries, failed: bool) -> Iterator[Line]:
    titles = heading(*sections.titles_beside_blue("probability", result.level, failed))
    columns = [*map(list, zip(titles, *(_cells(result, e, failed) for e in entries), strict=True))]
    states = states_column(entries, not failed)
    yield from histogram_table(name, [entries], [*columns, *([states] if states else [])])
    noise = " With Z given, that includes what the weights lack of 1." * is_equation_1(result)
    yield from outside_lines([entries], noise)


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


def _facts(result: ZRecord, failed: bool) -> Iterator[Line]:
    yield from paragraph("Z", _z(result, failed))
    yield from sections.sample_lines(result)
    if chain := result.chain:
        settings = f"gap {chain.gap:,}, burn-in {chain.burn_in:,}"
        yield from paragraph(
            "chains", f"{chain.chains:,}, with τ = {chain.tau:,.1f} draws, {settings}"
        )
    independent = "" if chain else f", against Good–Turing's {share(result.good_turing_mass)}"
    yield from paragraph("mass", f"P(S)/Z = {share(result.sampled_mass)} sampled{independent}")
    extended = ", extended to chains" if result.chain else ""
    yield from paragraph("method", f"{result.method}{extended}, regime {result.regime}")
    yield from sections.solver_lines(result.solver)
    yield from sections.columns_lines(result.columns)


def _covariance(result: EstimateRecord) -> list[Line]:
    if not result.covariance:
        return []
    if len(result.covariance) > _MOST_COVARIANCES:
        text = "The covariance matrix is too large for a table. JSON and CSV have it."
        return [[], *paragraph("", text, sections.CAUTION, 0)]
    rows = [
        [Span(name), *(Span(NONE if item is None else f"{item: .3e}") for item in row.values())]
        for name, row in result.covariance.items()
    ]
    titles = (" " + shorten(name, 18) for name in result.covariance)
    return [[], *table([heading("covariance", *titles), *rows])]

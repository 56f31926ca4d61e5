"""The layout of the result of one sample: its estimates, or its Z alone."""

from collections.abc import Iterator, Sequence

from blest.analysis.result import EstimateRecord, TopState, ZRecord, is_equation_1
from blest.messages.wording import counted, shorten
from blest.report.places import Place, Reported, place_of_sample
from blest.report.terminal import sections, table_parts
from blest.report.terminal.histogram_table import histogram_at_place
from blest.report.terminal.page import CAUTION, Line, Page, Span, heading, note, stacked, table
from blest.report.terminal.rounding import NONE, share
from blest.report.terminal.table_parts import Column

_MOST_COVARIANCES = 100  # quantities, beyond which only a program would read them
_MOST_TOP_STATES = 100


def estimate_parts(result: ZRecord) -> sections.ReportParts:
    """Lay out the result of `estimate` or `solve-z`."""
    place = place_of_sample(result)
    tables: Page = []
    covariance: Page = []
    if isinstance(result, EstimateRecord):
        tables, covariance = _tables(result, place), [*_covariance(result)]
    facts = [
        *sections.z_lines(result, place.trust.estimate),
        *sections.target_lines(result.target, place.trust.estimate),
        *sections.sample_lines(result),
        *sections.method_lines(result),
        *sections.solver_lines(result.solver),
        *sections.columns_lines(result.columns),
    ]
    appendix = stacked(covariance, sections.trace_table(result.solver))
    return sections.ReportParts(tables, facts, appendix, sections.better_method(result))


def _tables(result: EstimateRecord, place: Place) -> Page:
    estimates = [(q.name, number) for q, number in place.numbers.items() if not q.built_in]
    remark = ""
    if is_equation_1(result):
        remark = "With Z given, that includes what the weights lack of 1."
    return stacked(
        table_parts.quantity_table("observable", estimates, place, result.level),
        _draws_needed(result) if place.trust.estimate else [],
        *(histogram_at_place(name, place, result.level, remark) for name in result.histograms),
        _top_states(result.top or (), place, result.level),
    )


def _draws_needed(result: EstimateRecord) -> Iterator[Line]:
    if not any(estimate.draws_needed for estimate in result.estimates.values()):
        return
    rows = [heading("observable", f"draws for ± {result.precision:g}", "further draws")]
    for name, estimate in result.estimates.items():
        if estimate.draws_needed is None:
            total, further = NONE, ""
        else:
            total, missing = _draws(estimate.draws_needed), estimate.draws_needed - result.N
            further = _draws(missing) if missing > 0 else "none: reached"
        rows.append([Span(name), Span(total), Span(further)])
    yield from table(rows)


def _draws(number: int) -> str:
    return f"{number:,}" if number < 10**12 else f"{number:.1e}"


def _top_states(states: Sequence[TopState], place: Place, level: float) -> Iterator[Line]:
    """Lay out the most probable states, with the likeliest first."""
    if not states:
        return
    shown = states[:_MOST_TOP_STATES]
    numbers = [Reported(place.trust, s.value, s.stderr, s.low, s.high) for s in shown]
    columns: list[Column] = [
        *table_parts.beside_blue("probability", numbers, place, level),
        table_parts.column("cumulative", [share(state.cumulative) for state in shown]),
        table_parts.column("count", [f"{state.count:,}" for state in shown]),
        table_parts.column("log p", [f"{state.logp:.5g}" for state in shown]),
    ]
    # With Z given a probability is exact and has no interval, and without Z there is none.
    columns = [column for column in columns if any(cell.text != NONE for cell in column[1:])]
    names = table_parts.column("top state", [table_parts.visible(state.state) for state in shown])
    yield from table_parts.table_of([names], [[column] for column in columns])
    if hidden := len(states) - len(shown):
        yield from note(f"Not shown: {counted(hidden, 'rarer state')}. JSON and CSV have all.")


def _covariance(result: EstimateRecord) -> Iterator[Line]:
    if not result.covariance:
        return
    if len(result.covariance) > _MOST_COVARIANCES:
        text = "The covariance matrix is too large for a table. JSON and CSV have it."
        yield from note(text, CAUTION)
        return
    rows = [
        [Span(name), *(Span(NONE if item is None else f"{item: .3e}") for item in row.values())]
        for name, row in result.covariance.items()
    ]
    titles = (" " + shorten(name, 18) for name in result.covariance)
    yield from table([heading("covariance", *titles), *rows])

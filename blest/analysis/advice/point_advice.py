"""Warnings about what was measured at one point. Each function gives a warning's text or None."""

from collections.abc import Callable, Iterator

from blest.analysis.advice.coverage import doubts_of_coverage
from blest.analysis.advice.draws.row_order import DISTINCT_BY_DESIGN
from blest.analysis.measuring.estimates import rests_on_few
from blest.analysis.measuring.measurement import Measurement
from blest.analysis.result import is_equation_1
from blest.analysis.survey import Point, Survey
from blest.messages.parts import option, switch
from blest.messages.warning_table import Finding
from blest.messages.wording import counted, listing, quote
from blest.stats.independent.forecast import FURTHEST

# An estimated gain is noisy. Only equation 1 with a given Z can be systematically worse than BLUE.
_POOR_GAIN_OF_EQUATION_1, _POOR_GAIN = 0.8, 0.4


def _worse_than_blue(survey: Survey, point: Point) -> str | None:
    if survey.pools.pools[point.pool].design.alone is None:
        return None
    record = point.nearest.record
    is_plain = is_equation_1(record) and not survey.model.target
    gains = {
        name: estimate.gain
        for name, estimate in point.measurement.estimates.items()
        # A formula's two error bars are taken at two points, and cannot be compared.
        if name in record.columns.observables
        and estimate.gain is not None
        and (is_plain or (estimate.blue_stderr and not rests_on_few(estimate.effective_states)))
    }
    limit = _POOR_GAIN_OF_EQUATION_1 if is_plain else _POOR_GAIN
    if not (poor := [name for name, gain in gains.items() if gain < limit]):
        return None
    remedy = "Rely on BLUE."
    if is_plain:
        remedy = (
            f"With Z given, a mean far from 0 costs precision. Use {option('method', 'ratio')}, or "
            "rely on BLUE."
        )
    worst = min(gains.values())
    return f"BLUE has the smaller error bar for {listing(poor)} (gain {worst:.2g}). {remedy}"


def _no_repeats(survey: Survey, point: Point) -> str | None:
    design, record = survey.pools.pools[point.pool].design, point.nearest.record
    if design.absolute or survey.options.resampled:
        return None
    if design.alone is None:
        return (
            "No state repeats, so log Z and the entropy are unknown, and the rest is MBAR's. "
            "Differences of log Z stand. A colder or narrower ensemble would fix Z."
        )
    seen = "No state was drawn twice"
    if chains := design.alone.chains:
        seen += f", {chains.gap:,} or more steps apart"
        if chains.run.gap != chains.gap:
            seen = "The states that recur mostly lingered, or are where several chains started"
    sentences = [
        f"{seen}, so Z has no finite estimate, and the estimate is BLUE. The method gains only "
        "when states repeat: draw more."
    ]
    if not record.columns.count:
        sentences.append(f"If a column holds counts, name it with {option('count')}.")
    if not chains:
        sentences.append(f"If the rows are a Markov chain, its error bar needs {switch('chain')}.")
        sentences.append(DISTINCT_BY_DESIGN)
    return " ".join(sentences)


def _few_states(survey: Survey, point: Point) -> str | None:
    measurement = point.measurement
    if not measurement.has_spread:
        return "Only one state was seen, so there is no error bar. Draw more."
    sentences, constant = [], _constant_in(survey, point)
    if few := _resting_on_few(measurement, constant):
        sentences.append(
            f"The error bar of {' and of '.join(few)} rests on few states, and may be too small. "
            "The interval is widened for that: quote it, or draw more."
        )
    open_ended = [
        name
        for name, entries in measurement.histograms.items()
        if any(entry.states_may_be_more for entry in entries)
    ]
    if open_ended:
        sentences.append(
            f"Some values of {listing(open_ended, 4)} have states too light to be drawn. Their "
            "number of states is a lower limit, whatever its error bar."
        )
    if constant:
        sentences.append(
            f"Every sampled state has the same {listing(constant, 4)}. That says nothing of states "
            f"not seen: draw more, or choose other observables with {option('f')}."
        )
    return " ".join(sentences) or None


def _constant_in(survey: Survey, point: Point) -> list[str]:
    """Name the estimates that have one value for all the sampled states that carry the point."""
    quantities, constant = point.aim.quantities, []
    is_alone = survey.pools.pools[point.pool].design.alone is not None
    for i, (name, estimate) in enumerate(point.measurement.estimates.items()):
        if is_alone and estimate.blue_stderr is not None:
            is_constant = estimate.blue_stderr == 0
        elif i < len(quantities.observables):
            is_constant = quantities.extent.low[i] == quantities.extent.high[i]
        else:
            is_constant = estimate.stderr == 0
        if is_constant and estimate.stderr is not None:
            constant.append(name)
    return constant


def _resting_on_few(measurement: Measurement, constant: list[str]) -> list[str]:
    """Name, for a message, the quantities whose error bars rest on few states."""
    estimates = [
        name
        for name, estimate in measurement.estimates.items()
        if estimate.stderr and rests_on_few(estimate.effective_states) and name not in constant
    ]
    named = [listing(estimates, 4)] if estimates else []
    log_z = measurement.log_z
    if log_z["stderr"] is not None and rests_on_few(log_z["effective_states"]):
        named.append("log Z")
    for name, entries in measurement.histograms.items():
        if rare := sum(rests_on_few(entry.effective_states) for entry in entries):
            named.append(f"{rare:,} of the {counted(len(entries), 'value')} of {quote(name)}")
    return named


def _nonlinear(_: Survey, point: Point) -> str | None:
    return listing(point.measurement.nonlinear) or None


def _no_forecast(survey: Survey, point: Point) -> str | None:
    options, estimates = survey.options, point.measurement.estimates
    if options.precision is None:
        return None
    if not (unknown := [name for name in estimates if estimates[name].draws_needed is None]):
        return None
    if point.nearest.weighing.chains or options.without_replacement or options.resampled:
        return (
            f"{option('precision')} is available only for independent draws. The error of these "
            "falls at least as 1/√N."
        )
    return (
        f"This sample cannot tell how many draws {listing(unknown, 4)} would need: it has no error "
        f"bar, or needs over {FURTHEST:,} times as many. Draw more, and ask again."
    )


def _no_observables(_: Survey, point: Point) -> str | None:
    measurement = point.measurement
    return (
        None
        if measurement.estimates or measurement.histograms
        else point.nearest.source.sample.name
    )


# Each code in the table of warnings, and the function that gives its text.
_CHECKS: dict[str, Callable[[Survey, Point], str | None]] = {
    "worse-than-blue": _worse_than_blue,
    "no-repeats": _no_repeats,
    "few-states": _few_states,
    "nonlinear": _nonlinear,
    "no-forecast": _no_forecast,
    "no-observables": _no_observables,
}


def advise_on_point(survey: Survey, point: Point) -> Iterator[Finding]:
    """Yield the findings about one point's numbers, whatever is wrong with the draws themselves."""
    yield from doubts_of_coverage(survey, point)
    for code, check in _CHECKS.items():
        if text := check(survey, point):
            yield Finding(code, text)

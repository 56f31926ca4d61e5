"""Gather every warning of an analysis, and say which of its points each one concerns."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from blest.analysis.advice.coverage import apart_in_words, weak_links
from blest.analysis.advice.point_advice import advise_on_point
from blest.analysis.advice.pool_advice import IMPOSSIBLE, advise_on_pool, left_out
from blest.analysis.advice.reader_findings import surviving_findings
from blest.analysis.ensemble import Ensemble
from blest.analysis.request.distributions import Setting
from blest.analysis.request.scan_points import in_words
from blest.analysis.survey import Point, Survey
from blest.messages.parts import Message, command, option, parts_of
from blest.messages.warning_table import (
    SUSPECT_LABEL,
    WARNINGS,
    Finding,
    WarningMessage,
    invalidating,
    without_silenced,
    worded,
)
from blest.messages.wording import counted, quote
from blest.tally.sample import Sample

# The checks that a forgotten parameter, or a wrong unit of temperature, can fail.
_CHECKS_OF_THE_MASS = (
    "counts-disagree",
    "correlated",
    "not-equilibrated",
    "chains-disagree",
    "shared-states",
    "state-spelling",
)


class Doubt(NamedTuple):
    warning: WarningMessage
    points: Collection[int]  # the positions of the points that it concerns


class Verdicts(NamedTuple):
    """The warnings of a whole analysis, one for each code, and the codes of each point's."""

    warnings: tuple[WarningMessage, ...]
    by_point: list[tuple[WarningMessage, ...]]


def judge(
    sample: Sample,
    survey: Survey,
    points: Sequence[Point],
    samples: int,
    further: Sequence[Finding],
) -> Verdicts:
    """Judge the rows, each ensemble, each pool and each point.

    Args:
        sample: The whole sample.
        survey: Its ensembles and pools.
        points: What was measured.
        samples: How many ensembles, in all groups, are checked together.
        further: Findings of the caller's, which concern every point.
    """
    findings = [*further, *surviving_findings(sample, survey)]
    doubts = [Doubt(warning, range(len(points))) for warning in worded(findings)]
    doubts += _of_pools(survey, points, samples)
    doubts += _of_points(survey, points)
    doubts += _of_gaps(survey, points)

    by_code = defaultdict(list)
    for doubt in doubts:
        by_code[doubt.warning.code].append(doubt)
    warnings = without_silenced([_joined(by_code[code]) for code in WARNINGS if code in by_code])
    concerned = {code: {i for doubt in by_code[code] for i in doubt.points} for code in by_code}
    by_point = [tuple(w for w in warnings if i in concerned[w.code]) for i in range(len(points))]
    return Verdicts(_with_hints(warnings, sample, survey), by_point)


def _doubt(finding: Finding, points: Collection[int]) -> Doubt:
    (warning,) = worded([finding])
    return Doubt(warning, points)


def _extended(warning: WarningMessage, before: str = "", after: str = "") -> WarningMessage:
    return replace(warning, message=Message(f"{before}{parts_of(warning.message)}{after}"))


def _joined(doubts: Sequence[Doubt]) -> WarningMessage:
    others = len({doubt.warning.message for doubt in doubts}) - 1
    after = f" The same holds in {counted(others, 'more place')}." if others else ""
    return _extended(doubts[0].warning, after=after)


def _placed(warning: WarningMessage, settings: Sequence[Setting], among: int) -> WarningMessage:
    """Say where a warning arose, if there is more than one ensemble or point."""
    if among == 1:
        return warning
    more = f" (and {len(settings) - 1:,} more)" if len(settings) > 1 else ""
    return _extended(warning, before=f"At {in_words(settings[0])}{more}: ")


def _of_pools(survey: Survey, points: Sequence[Point], samples: int) -> Iterator[Doubt]:
    """Yield the doubts about the draws. A fault in one ensemble spoils all of its pool's points."""
    pools = survey.pools
    for position, (pool, misfit) in enumerate(zip(pools.pools, pools.misfits, strict=True)):
        spoilt = [i for i, point in enumerate(points) if point.pool == position]
        for warning in _of_members(pool.members, len(survey.ensembles)):
            yield Doubt(warning, spoilt)
        for warning in worded(advise_on_pool(pool, misfit, samples)):
            yield Doubt(warning, spoilt)
    if pools.impossible and not any(ensemble.warnings for ensemble in survey.ensembles):
        yield _doubt(IMPOSSIBLE, range(len(points)))
    if odd := pools.left_out:
        # Two ensembles that agree do not yet show that the third is the one at fault.
        spoilt = [
            i
            for i, point in enumerate(points)
            if len(survey.ensembles) < 4
            or survey.distance(point.parameters, odd)
            <= survey.distance(point.parameters, point.nearest)
        ]
        yield _doubt(left_out(odd), spoilt)


def _of_members(members: Sequence[Ensemble], ensembles: int) -> Iterator[WarningMessage]:
    """Yield each code that a member has, in the words of the member whose counts fit p worst."""
    failing = defaultdict(list)
    for member in sorted(members, key=lambda member: -abs(member.record.checks.mass or 0.0)):
        for warning in member.warnings:
            failing[warning.code].append((member.parameters, warning))
    for cases in failing.values():
        yield _placed(cases[0][1], [parameters for parameters, _ in cases], ensembles)


def _of_points(survey: Survey, points: Sequence[Point]) -> Iterator[Doubt]:
    cases = defaultdict(list)
    for i, point in enumerate(points):
        for warning in worded(advise_on_point(survey, point)):
            cases[warning.code].append((i, warning))
    for of_code in cases.values():
        positions = [i for i, _ in of_code]
        settings = [points[i].parameters for i in positions]
        yield Doubt(_placed(of_code[0][1], settings, len(points)), positions)


def _of_gaps(survey: Survey, points: Sequence[Point]) -> Iterator[Doubt]:
    """Yield the gaps that have points on both sides and none inside.

    They spoil no point, but they do spoil the differences of log Z across them.
    """
    if not all(survey.is_on_ladder(point.parameters) for point in points):
        if len({point.pool for point in points}) > 1:
            yield _doubt(Finding("poor-overlap", apart_in_words(survey)), ())
        return
    betas = [point.parameters["beta"] for point in points]
    for low, high, finding in weak_links(survey):
        if betas[0] <= low and high <= betas[-1] and not any(low < beta < high for beta in betas):
            yield _doubt(finding, ())


def _with_hints(
    warnings: tuple[WarningMessage, ...], sample: Sample, survey: Survey
) -> tuple[WarningMessage, ...]:
    """Add to the first failed check of the mass what the inputs suggest as its cause."""
    failed = [code for code in invalidating(warnings) if code in _CHECKS_OF_THE_MASS]
    hints = []
    labels = [seen.text for seen in sample.summary.findings if seen.code == SUSPECT_LABEL]
    for label in "\n".join(labels).splitlines()[:2]:
        hints.append(
            f"The label {quote(label)} varies between the inputs. If the mass depends on it, give "
            f"{option('parameter', label)} to {command('scan')}, with a formula that reads it. If "
            f"each value is a sample of its own, pass {option('by', label)}."
        )
    if sample.columns.in_temperatures and survey.options.kb is None:
        hints.append(f"If the temperatures are in kelvin, give k, as in {option('kb', 'eV')}.")
    if not (failed and hints):
        return warnings
    after = " " + " ".join(hints)
    return tuple(_extended(w, after=after) if w.code == failed[0] else w for w in warnings)

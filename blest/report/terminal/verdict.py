"""The few sentences that say whether a result can be used, for every kind of result."""

from enum import Enum
from typing import NamedTuple

from blest.analysis.groups.grouped_result import GroupsRecord
from blest.analysis.result import Checks, ZRecord, is_equation_1
from blest.analysis.scan_result import ScanRecord
from blest.messages.parts import option
from blest.messages.warning_table import WARNINGS, invalidating, unexplained
from blest.report.places import AnyRecord, are_distinct_by_design, are_repeats_set_aside
from blest.report.terminal.rounding import with_error
from blest.stats.checks.scores import exceeds

Tone = Enum("Tone", ["GOOD", "CAUTION", "ALARM"])

_SHARP_POWER = 0.1  # an error of the fitted power below which a slip in p would have shown
_SET_ASIDE = (
    "were set aside as copies, so Z is unknown. Large families of copies would make the "
    "error bars too small."
)
_CAVEATS = {
    "no-repeats": "Z is unknown where no state repeats.",
    "few-states": "An error bar rests on few states.",
}


class Verdict(NamedTuple):
    """The text of a verdict, with its options still as parts, and how it should be coloured."""

    text: str
    tone: Tone


def verdict(result: AnyRecord) -> Verdict:
    """Say which parts of a result can be used, and what would mend the others."""
    if failed := unexplained(invalidating(result.warnings)):
        sentences = [_what_to_avoid(result), *(WARNINGS[code].verdict for code in failed)]
        if isinstance(result, ZRecord) and "counts-disagree" in failed:
            sentences.append(_what_the_counts_suggest(result.checks))
        return Verdict(" ".join(filter(None, sentences)), Tone.ALARM)
    if not result.trusted:
        return Verdict(_worse_than_blue(result), Tone.ALARM)
    codes = [warning.code for warning in result.warnings]
    is_resampled = isinstance(result, ScanRecord) and result.resampled
    is_resampled |= isinstance(result, ZRecord) and are_repeats_set_aside(result)
    if is_resampled or "false-repeats" in codes:
        subject = "Some groups' repeats" if isinstance(result, GroupsRecord) else "The repeats"
        return Verdict(f"{subject} {_SET_ASIDE}", Tone.CAUTION)
    text, tone = _what_passed(result)
    for code in codes:
        if code in _CAVEATS:
            text, tone = f"{text} {_CAVEATS[code]}", Tone.CAUTION
    return Verdict(text, tone)


def _what_to_avoid(result: AnyRecord) -> str:
    """Name the part of an untrusted result that must not be used."""
    parts = (
        (group.result for group in result.groups) if isinstance(result, GroupsRecord) else [result]
    )
    plural, are_trusted = "groups", []
    for part in parts:
        if isinstance(part, ScanRecord):  # One without draws has no points, and counts as one.
            plural = "points"
            are_trusted += [point.trusted for point in part.points] or [False]
        else:
            are_trusted.append(part.trusted)
    untrusted = are_trusted.count(False)
    if 0 < untrusted < len(are_trusted):
        return f"DO NOT USE the {plural} marked !: {untrusted:,} of {len(are_trusted):,}."
    if not untrusted and plural == "points":
        return "Each point stands alone, but do not use what lies between them."
    return "DO NOT USE these estimates."


def _worse_than_blue(result: AnyRecord) -> str:
    if not isinstance(result, ZRecord):
        return "Worse than BLUE in the rows marked !: rely on BLUE there."
    if is_equation_1(result):
        return f"Worse than BLUE: use {option('method', 'ratio')}, or rely on BLUE."
    return "Worse than BLUE: rely on BLUE."


def _what_the_counts_suggest(checks: Checks) -> str:
    if not exceeds(checks.mass):
        return ""
    if checks.fitted_beta is not None:
        return f"The counts suggest β = {checks.fitted_beta:.3g}."
    return "" if checks.fitted_power is None else f"The counts fit {_power(checks)}."


def _what_passed(result: AnyRecord) -> Verdict:
    """Claim no more for a trusted result than its checks could test."""
    if isinstance(result, GroupsRecord):
        return Verdict("The checks pass in every group.", Tone.GOOD)
    if isinstance(result, ScanRecord):
        where = " at every point" if len(result.points) > 1 else ""
        return Verdict(f"The checks pass{where}.", Tone.GOOD)
    if are_distinct_by_design(result):
        return Verdict("The states are distinct by design, so nothing tests p or Z.", Tone.CAUTION)
    checks, tone = result.checks, Tone.CAUTION
    scores = checks.mass, checks.singletons, checks.given_z, *checks.observables.values()
    if all(score is None for score in scores):
        text = "This sample cannot test the counts against p."
    elif checks.fitted_power is None or checks.fitted_power_stderr is None:
        text = "The checks pass, but cannot tell p from a power of p."
    elif checks.fitted_power_stderr > _SHARP_POWER:
        text = f"The checks pass, but test p only weakly: the counts fit {_power(checks)}."
    else:
        text, tone = f"The checks pass: the counts fit {_power(checks)}.", Tone.GOOD
    if not result.chain and checks.adjacency is None and checks.serial is None:
        text += " The order of the draws was not tested."
    return Verdict(text, tone)


def _power(checks: Checks) -> str:
    return f"p^({with_error(checks.fitted_power, checks.fitted_power_stderr)})"

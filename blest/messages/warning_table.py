"""Every warning: how grave it is, whether it outlasts a merge, and its words.

Any stage may report a `Finding`. This table turns it into the message that the user reads, and
docs/output.md is held to it by a test.
"""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from blest.messages.parts import Message


class Gravity(Enum):
    NOTE = "the result stands"
    WORSE = "untrusted: the sample mean is the better number"
    ESTIMATE = "untrusted: the estimate and Z are wrong, but the sample mean may hold"
    ALL = "untrusted: the sample mean or its error bar is wrong too"


class WarningKind(NamedTuple):
    gravity: Gravity
    # {text} is what was seen first, {times} how often, {s} a plural, {more} the number of others.
    message: str = "{text}"
    verdict: str = ""  # the remedy in a few words, for a grave warning
    lasting: bool = False  # it casts doubt on the rows themselves, so a merged file remembers it
    strict: bool = True  # it fails a run under --strict


_NOTE, _WORSE, _ESTIMATE, _ALL = Gravity

# In the order in which they are reported: a cause before its effects.
WARNINGS = {
    "state-spelling": WarningKind(
        _ESTIMATE,
        "States are written in different ways, such as {text}. One state written in two ways "
        "counts as two, which makes Z and the estimates wrong. Write them all in one way.",
        "States are written in more than one way: write them alike.",
        lasting=True,
    ),
    "column-role": WarningKind(
        _ALL, verdict="A column may be in the wrong role: name it.", lasting=True
    ),
    "copied-draws": WarningKind(
        _ALL,
        "The same run of draws stands {text}, which chance does not explain. A copy counts as a "
        "repeat, which makes Z too small and every error bar too narrow. Look for jobs with one "
        "seed, a restart that overlaps, or a file beside its copy or its merged form.",
        "Some draws are copies of others: remove them.",
    ),
    "table-of-states": WarningKind(
        _ALL, verdict="The rows look like a table of states, not draws."
    ),
    "draws-dropped": WarningKind(
        _ALL, verdict="Too much was skipped for the error bar: mend the bad rows."
    ),
    "correlated": WarningKind(_ALL, verdict="The draws are correlated: use --chain."),
    "not-equilibrated": WarningKind(
        _ALL, verdict="The start is out of equilibrium: use --burn-in.", lasting=True
    ),
    "rejections-missing": WarningKind(
        _ALL, verdict="Rejected steps seem to be left out: write every step."
    ),
    "counts-disagree": WarningKind(_ESTIMATE, verdict="The counts do not follow p: check p or β."),
    "beta-disagrees": WarningKind(_ALL, verdict="The formulas' β is not the sample's."),
    "z-disagrees": WarningKind(
        _ESTIMATE, verdict="The given Z does not fit the sample: check it, or leave it out."
    ),
    "chains-disagree": WarningKind(
        _ALL, verdict="The chains disagree: raise --burn-in, or run them longer."
    ),
    "chain-too-short": WarningKind(_ALL, verdict="The run is too short for its τ: run it longer."),
    "shared-states": WarningKind(_ALL, verdict="The temperatures do not repeat states by chance."),
    "poor-overlap": WarningKind(_ESTIMATE, verdict="The temperatures are too far apart: add some."),
    "extrapolated": WarningKind(
        _ESTIMATE, verdict="A point is too far from those sampled: sample it."
    ),
    "rounding-matters": WarningKind(
        _ALL, verdict="Rows of one state differ by more than the error bar."
    ),
    "few-digits": WarningKind(_ESTIMATE, verdict="The mass has too few digits: write more."),
    "worse-than-blue": WarningKind(_WORSE),
    "no-repeats": WarningKind(_NOTE),
    "few-states": WarningKind(_NOTE),
    "nonlinear": WarningKind(
        _NOTE,
        "The formula of {text} is not finite, or not nearly linear, within the errors of its "
        "means, as when a denominator is near 0 or large terms cancel. Do not quote its interval: "
        "check the formula, write a variance as var(x), or draw more.",
    ),
    "no-forecast": WarningKind(_NOTE),
    "rows-skipped": WarningKind(
        _NOTE,
        "Skipped {times:,} bad row{s}. The first: {text} If the damage depends on the state, the "
        "result is biased: mend the rows instead.",
        lasting=True,
    ),
    "unterminated-line": WarningKind(
        _NOTE,
        "{text}{more} lacks its newline, so its last number may be cut short, as 1.5e-10 to "
        "1.5e-1. Check the line, and end it with a newline.",
        lasting=True,
    ),
    "duplicate-input": WarningKind(
        _NOTE, "{text}{more} was named twice, and read once. Name each file once."
    ),
    "column-varies": WarningKind(_NOTE),
    "mass-varies": WarningKind(
        _NOTE,
        "{text} That is within the default tolerance, but changes p by over 1%. Write the mass "
        "with more digits, or accept it by giving --tolerance.",
        lasting=True,
    ),
    "commented-rows": WarningKind(
        _NOTE,
        "{text}{more} starts with # but looks like a row, and was skipped. If states start with "
        "#, pass --no-comments.",
        lasting=True,
    ),
    "total-row": WarningKind(
        _NOTE,
        "The last row's state is {text}, and it was counted like any other. If it is a row of "
        "totals, remove it.",
        lasting=True,
    ),
    "encoding-guessed": WarningKind(
        _NOTE,
        "{text}{more} is not UTF-8, and was read as Windows-1252. If that is wrong, name the "
        "encoding with --encoding.",
    ),
    "column-ignored": WarningKind(
        _NOTE,
        "{text}{more} was left out. If it is an observable, name it with --f to be shown the bad "
        "cells.",
    ),
    "no-observables": WarningKind(
        _NOTE,
        "There is no observable in {text}, so only Z is estimated. Name one with --f.",
        strict=False,
    ),
    "beta-unused": WarningKind(_NOTE, "--beta was not used: {text}."),
    "chain-dropped": WarningKind(
        _NOTE,
        "{text}{more} is no longer than the burn-in, and was left out. Lower --burn-in, or run it "
        "longer.",
        lasting=True,
    ),
    "float-state": WarningKind(
        _NOTE,
        "The state column {text} holds floats, which may have lost digits and merged distinct "
        "states. Write the states as integers or as text.",
        lasting=True,
    ),
    "unknown-spread": WarningKind(
        _NOTE,
        "Some rows have a count above 1 and one value of f, which is taken for all those draws. "
        "If f varied among them, the error bar is too small: write a row per draw.",
        lasting=True,
    ),
}

# Not warnings: the draws in skipped rows whose counts could be read, and the number of those rows.
SKIPPED_DRAWS, COUNTED_SKIPS = "skipped:draws", "skipped:counted"
PADDED = "padded"  # not a warning: a state that was trimmed, which may explain a conflict
SUSPECT_COUNT = "suspect:count"  # not a warning by itself: a column that may hold the counts
# Not a warning by itself: one way in which hashed states were written. Two are `state-spelling`.
SPELLING = "spelling:"


class Finding(NamedTuple):
    """What a stage saw. `times` adds up over findings with the same code."""

    code: str
    text: str
    times: int = 1


@dataclass(frozen=True, kw_only=True)
class WarningMessage:
    code: str
    message: str


def pool_findings(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """One finding for each code, with the text of the first."""
    pooled: dict[str, Finding] = {}
    for new in findings:
        first = pooled.get(new.code)
        if first and new.code == "not-equilibrated":  # its `times` is a burn-in, for every chain
            new = max(first, new, key=lambda finding: finding.times)
        elif first:
            new = first._replace(times=first.times + new.times)
        pooled[new.code] = new
    return tuple(pooled.values())


def is_lasting(code: str) -> bool:
    return code.startswith((SPELLING, "skipped:", "suspect:")) or (
        code in WARNINGS and WARNINGS[code].lasting
    )


def worded(findings: Iterable[Finding]) -> tuple[WarningMessage, ...]:
    found = {finding.code: finding for finding in pool_findings(findings)}
    spellings = [found[code].text for code in found if code.startswith(SPELLING)]
    if len(spellings) > 1 and "state-spelling" not in found:
        found["state-spelling"] = Finding("state-spelling", " and ".join(spellings[:2]))

    def message(code: str, text: str, times: int) -> str:
        more, s = (f" (and {times - 1:,} more)", "s") if times > 1 else ("", "")
        return Message(WARNINGS[code].message.format(text=text, times=times, more=more, s=s))

    return tuple(
        WarningMessage(code=code, message=message(*found[code]))
        for code in WARNINGS
        if code in found
    )


def invalidating(warnings: Iterable[WarningMessage]) -> list[str]:
    """The codes after which neither the estimate nor its error bar means anything."""
    return [one.code for one in warnings if WARNINGS[one.code].gravity in (_ESTIMATE, _ALL)]


def blue_survives(codes: Collection[str], p_is_at_fault: bool) -> bool:
    """BLUE needs neither p nor Z, but it needs sound draws.

    Counts that follow another power of p are those of a sampler with another p. Counts that
    only scatter are those of a chain, or of copies, and then BLUE's error bar is wrong too.
    """
    if any(WARNINGS[code].gravity is Gravity.ALL for code in codes):
        return False
    return p_is_at_fault or "counts-disagree" not in codes


def failing_strict(
    warnings: Iterable[WarningMessage], allowed: Collection[str] = ()
) -> list[WarningMessage]:
    return [one for one in warnings if WARNINGS[one.code].strict and one.code not in allowed]


def are_harmless(warnings: Iterable[WarningMessage]) -> bool:
    return all(WARNINGS[warning.code].gravity is Gravity.NOTE for warning in warnings)

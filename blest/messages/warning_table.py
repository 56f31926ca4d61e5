"""The table of all warnings: how grave each is, which others it explains, and its words.

Any stage may report a `Finding`, which this table turns into the message that users read. A test
holds docs/output.md to it.
"""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from blest.messages.parts import Message, option, switch


class Gravity(Enum):
    NOTE = "the result stands"
    WORSE = "untrusted: the sample mean is the better number"
    ESTIMATE = "untrusted: the estimate and Z are wrong, but the sample mean may hold"
    ALL = "untrusted: the sample mean or its error bar is wrong too"


class WarningKind(NamedTuple):
    """One row of the table.

    Attributes:
        gravity: What the warning does to the result.
        message: A template. {text} is what was seen first, {times} is how often it was seen, {s}
            makes a plural, and {more} says how many others there were.
        verdict: The remedy in a few words, which the report shows for a grave warning.
        explains: The warnings that this one can cause. A verdict leaves those out beside it.
        silenced_by_doubt: It compares the estimate with the sample mean, and so is dropped
            wherever another warning casts doubt on that mean.
        lasting: It casts doubt on the rows themselves, so a merged file remembers it.
        strict: It fails a run under --strict.
    """

    gravity: Gravity
    message: str = "{text}"
    verdict: str = ""
    explains: Collection[str] = ()
    silenced_by_doubt: bool = False
    lasting: bool = False
    strict: bool = True


_NOTE, _WORSE, _ESTIMATE, _ALL = Gravity

# Whatever makes repeats too many or too few also upsets the checks of the counts and of Z.
_WRONG_COUNTS = ("counts-disagree", "z-disagrees", "shared-states")
_WRONG_ORDER = ("correlated", "rejections-missing", *_WRONG_COUNTS)

# They are reported in this order, which has a cause before its effects.
WARNINGS = {
    "state-spelling": WarningKind(
        _ESTIMATE,
        "States are written in different ways, such as {text}. One state written in two ways "
        "counts as two, which makes Z and the estimates wrong. Write them all in one way.",
        "States are written in more than one way: write them alike.",
        explains=("copied-draws", "table-of-states", *_WRONG_ORDER),
        lasting=True,
    ),
    "column-role": WarningKind(
        _ALL,
        verdict="A column may be in the wrong role: name it.",
        explains=("rounded-states",),
        lasting=True,
    ),
    "weights-unused": WarningKind(
        _ALL, verdict=f"The rows seem to carry weights: use them, or name them with {option('f')}."
    ),
    "unwritten-rows": WarningKind(
        _ALL,
        verdict="Rows of zeros seem never to have been written: cut them off.",
        explains=(
            "copied-draws",
            "not-equilibrated",
            "chains-disagree",
            "chain-too-short",
            *_WRONG_ORDER,
        ),
        lasting=True,
    ),
    "copied-draws": WarningKind(
        _ALL,
        "The same run of draws stands {text}, which chance does not explain. A copy counts as a "
        "repeat, which makes Z too small and every error bar too narrow. Look for jobs with one "
        "seed, a restart that overlaps, or a file beside its copy or its merged form.",
        "Some draws are copies of others: remove them.",
        explains=("table-of-states", *_WRONG_ORDER),
    ),
    "table-of-states": WarningKind(
        _ALL, verdict="The rows look like a table of states, not draws.", explains=_WRONG_ORDER
    ),
    "draws-dropped": WarningKind(
        _ALL, verdict="Too much was skipped for the error bar: mend the bad rows."
    ),
    "correlated": WarningKind(
        _ALL,
        verdict=f"The draws are correlated: use {switch('chain')}.",
        explains=("rejections-missing", *_WRONG_COUNTS),
    ),
    "not-equilibrated": WarningKind(
        _ALL, verdict=f"The start is out of equilibrium: use {option('burn_in')}.", lasting=True
    ),
    "rejections-missing": WarningKind(
        _ALL,
        verdict="Rejected steps seem to be left out: write every step.",
        explains=_WRONG_COUNTS,
    ),
    "counts-disagree": WarningKind(_ESTIMATE, verdict="The counts do not follow p: check p or β."),
    "beta-disagrees": WarningKind(_ALL, verdict="The formulas' β is not the sample's."),
    "z-disagrees": WarningKind(
        _ESTIMATE, verdict="The given Z does not fit the sample: check it, or leave it out."
    ),
    "chains-disagree": WarningKind(
        _ALL, verdict="The chains disagree: see the warning for the likely cause."
    ),
    "chain-too-short": WarningKind(_ALL, verdict="The run is too short for its τ: run it longer."),
    "shared-states": WarningKind(_ALL, verdict="The ensembles do not repeat states by chance."),
    "poor-overlap": WarningKind(
        _ESTIMATE, verdict="The draws do not cover a point: sample closer to it."
    ),
    "extrapolated": WarningKind(
        _ESTIMATE, verdict="A point is too far from those sampled: sample it."
    ),
    "rounding-matters": WarningKind(
        _ALL, verdict="Rows of one state differ by more than the error bar."
    ),
    "rounded-states": WarningKind(
        _ESTIMATE, verdict="The states look like rounded continuous values: do not use Z."
    ),
    "empty-group": WarningKind(
        _ALL, verdict="A group has no draws left: lower the burn-in, or leave the group out."
    ),
    "few-digits": WarningKind(_ESTIMATE, verdict="The mass has too few digits: write more."),
    "worse-than-blue": WarningKind(_WORSE, silenced_by_doubt=True),
    "false-repeats": WarningKind(_NOTE),
    "no-repeats": WarningKind(_NOTE),
    "few-states": WarningKind(_NOTE),
    "nonlinear": WarningKind(
        _NOTE,
        "The formula of {text} is not finite, or not nearly linear, within the errors of its "
        "means, as when a denominator is near 0 or large terms cancel. Do not quote its interval: "
        "check the formula, write a variance as var(x), or draw more.",
    ),
    "no-forecast": WarningKind(_NOTE),
    "no-peak": WarningKind(_NOTE),
    "no-crossing": WarningKind(_NOTE),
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
    "unclosed-stream": WarningKind(
        _NOTE,
        "{text}{more} lacks the marker that ends an Arrow stream, so its writer may not have "
        "finished. Check that all draws are there, and close the writer.",
        lasting=True,
    ),
    "duplicate-input": WarningKind(
        _NOTE, "{text}{more} was named twice, and read once. Name each file once."
    ),
    "column-varies": WarningKind(_NOTE),
    "mass-varies": WarningKind(
        _NOTE,
        "{text} That is within the default tolerance, but changes p by over 1%. Write the mass "
        f"with more digits, or accept it by giving {option('tolerance')}.",
        lasting=True,
    ),
    "commented-rows": WarningKind(
        _NOTE,
        "{text}{more} starts with # but looks like a row, and was skipped. If states start with "
        f"#, pass {switch('no_comments')}.",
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
        f"encoding with {option('encoding')}.",
    ),
    "column-ignored": WarningKind(
        _NOTE,
        "{text}{more} was left out. If it is an observable, name it with "
        f"{option('f')} to be shown the bad cells.",
    ),
    "no-observables": WarningKind(
        _NOTE,
        f"There is no observable in {{text}}, so only Z is estimated. Name one with {option('f')}.",
        strict=False,
    ),
    "beta-unused": WarningKind(_NOTE, option("beta") + " was not used: {text}."),
    "chain-dropped": WarningKind(
        _NOTE,
        "{text}{more} is no longer than the burn-in, and was left out. Lower "
        f"{option('burn_in')}, or run it longer.",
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

# The codes below are no warnings. They are hints, which a later stage may word or act on.
SKIPPED_DRAWS = "skipped:draws"  # the draws in skipped rows whose counts could be read
COUNTED_SKIPS = "skipped:counted"  # the number of those rows
PADDED = "padded"  # a state that was trimmed, which may explain a conflict
SUSPECT_COUNT = "suspect:count"  # a column that may hold the counts
SUSPECT_WEIGHT = "suspect:weight"  # a column that may hold weights of the rows
SUSPECT_LABEL = "suspect:label"  # folders' labels that vary between the inputs, one on each line
SUSPECT_GROUP = "suspect:group"  # a column that may tell several samples apart
SPELLING = "spelling:"  # begins the code for one way in which hashed states were written

_LASTING_HINTS = (SKIPPED_DRAWS, COUNTED_SKIPS, SUSPECT_COUNT, SUSPECT_WEIGHT, SPELLING)


class Finding(NamedTuple):
    """What a stage saw. `times` adds up over the findings that have the same code."""

    code: str
    text: str
    times: int = 1


@dataclass(frozen=True, kw_only=True)
class WarningMessage:
    code: str
    message: str


def pool_findings(findings: Iterable[Finding]) -> tuple[Finding, ...]:
    """Return one finding for each code, with the text of the first."""
    pooled: dict[str, Finding] = {}
    for new in findings:
        first = pooled.get(new.code)
        if first and new.code == "not-equilibrated":
            # Its `times` is a burn-in, and the longest one serves every chain.
            new = max(first, new, key=lambda finding: finding.times)
        elif first:
            new = first._replace(times=first.times + new.times)
        pooled[new.code] = new
    return tuple(pooled.values())


def is_lasting(code: str) -> bool:
    """Tell whether a merged file must remember the findings that have this code."""
    return code.startswith(_LASTING_HINTS) or (code in WARNINGS and WARNINGS[code].lasting)


def worded(findings: Iterable[Finding]) -> tuple[WarningMessage, ...]:
    """Turn findings into one message for each warning, in the order of the table."""
    by_code = {finding.code: finding for finding in pool_findings(findings)}
    spellings = [by_code[code].text for code in by_code if code.startswith(SPELLING)]
    if len(spellings) > 1 and "state-spelling" not in by_code:
        by_code["state-spelling"] = Finding("state-spelling", " and ".join(spellings[:2]))

    def message(code: str, text: str, times: int) -> str:
        more, s = (f" (and {times - 1:,} more)", "s") if times > 1 else ("", "")
        return Message(WARNINGS[code].message.format(text=text, times=times, more=more, s=s))

    return tuple(
        WarningMessage(code=code, message=message(*by_code[code]))
        for code in WARNINGS
        if code in by_code
    )


def invalidating(warnings: Iterable[WarningMessage]) -> list[str]:
    """Return the codes of the warnings after which an estimate and its error bar mean nothing."""
    codes = (warning.code for warning in warnings)
    return [code for code in codes if WARNINGS[code].gravity in (_ESTIMATE, _ALL)]


def unexplained(codes: Collection[str]) -> list[str]:
    """Return those of the codes that none of the others explains."""
    explained = {effect for code in codes for effect in WARNINGS[code].explains}
    return [code for code in codes if code not in explained]


def blue_survives(codes: Collection[str], p_is_at_fault: bool) -> bool:
    """Tell whether the sample mean and its error bar still hold after these grave warnings.

    The sample mean needs neither p nor Z, but it needs sound draws. Counts that follow another
    power of p come from a sampler with another p, whose draws are sound. Counts that only scatter
    come from a chain or from copies, and then the sample mean's error bar is wrong too.
    """
    if any(WARNINGS[code].gravity is Gravity.ALL for code in codes):
        return False
    return p_is_at_fault or "counts-disagree" not in codes


def without_silenced(warnings: Sequence[WarningMessage]) -> tuple[WarningMessage, ...]:
    """Drop the warnings that rest on the sample mean, if another one casts doubt on that."""
    if blue_survives(invalidating(warnings), p_is_at_fault=False):
        return tuple(warnings)
    return tuple(warning for warning in warnings if not WARNINGS[warning.code].silenced_by_doubt)


def failing_strict(
    warnings: Iterable[WarningMessage], allowed: Collection[str] = ()
) -> list[WarningMessage]:
    """Return the warnings that fail a run under --strict, given the codes that are allowed."""
    return [w for w in warnings if WARNINGS[w.code].strict and w.code not in allowed]


def are_harmless(warnings: Iterable[WarningMessage]) -> bool:
    """Tell whether a result with these warnings can be trusted."""
    return all(WARNINGS[warning.code].gravity is Gravity.NOTE for warning in warnings)

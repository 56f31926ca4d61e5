"""The one sentence that says whether a result can be used."""

from enum import Enum
from typing import NamedTuple

from blest.analysis.advice.advise import is_equation_1
from blest.analysis.result import Checks, ZRecord
from blest.messages.warning_table import WARNINGS, blue_survives, invalidating
from blest.report.terminal.rounding import with_error
from blest.stats.scores import exceeds

Tone = Enum("Tone", ["GOOD", "CAUTION", "ALARM"])

_SHARP = 0.1  # an error of the fitted power below which a slip in p would have shown
# The first of these causes explains the others, and those effects.
_CAUSES = ("state-spelling", "copied-draws", "table-of-states", "correlated", "rejections-missing")
_EFFECTS = (*_CAUSES, "counts-disagree", "z-disagrees")


class Verdict(NamedTuple):
    text: str
    tone: Tone


def blue_holds(result: ZRecord) -> bool:
    return blue_survives(invalidating(result.warnings), exceeds(result.checks.mass))


def verdict(result: ZRecord) -> Verdict:
    if failed := invalidating(result.warnings):
        return Verdict(_what_failed(result, failed), Tone.ALARM)
    if not result.trusted:
        ratio = "use --method ratio, or " * is_equation_1(result)
        return Verdict(f"Worse than BLUE: {ratio}rely on BLUE.", Tone.ALARM)
    checks, tone = result.checks, Tone.CAUTION
    error = checks.fitted_power_stderr
    scores = checks.mass, checks.singletons, checks.given_z, *checks.observables.values()
    if all(score is None for score in scores):
        text = "This sample cannot test the counts against p."
    elif checks.fitted_power is None or error is None:
        text = "The checks pass, but cannot tell p from a power of p."
    elif error > _SHARP:
        text = f"The checks pass, but test p only weakly: the counts fit {_power(checks)}."
    else:
        text, tone = f"The checks pass: the counts fit {_power(checks)}.", Tone.GOOD
    if not result.chain and checks.adjacency is None and checks.serial is None:
        text += " The order of the draws was not tested."
    if any(warning.code == "few-states" for warning in result.warnings):
        text, tone = f"{text} An error bar rests on few states.", Tone.CAUTION
    return Verdict(text, tone)


def _power(checks: Checks) -> str:
    return f"p^({with_error(checks.fitted_power, checks.fitted_power_stderr)})"


def _what_failed(result: ZRecord, failed: list[str]) -> str:
    causes = [code for code in failed if code in _CAUSES][:1]
    shown = [code for code in failed if code in causes or not causes or code not in _EFFECTS]
    text = " ".join(["DO NOT USE these estimates.", *(WARNINGS[code].verdict for code in shown)])
    checks = result.checks
    if "counts-disagree" in shown and exceeds(checks.mass):
        if checks.fitted_beta is not None:
            text += f" The counts suggest β = {checks.fitted_beta:.3g}."
        elif checks.fitted_power is not None:
            text += f" The counts fit {_power(checks)}."
    return text

"""The one sentence that says whether a result can be used."""

from enum import Enum
from typing import NamedTuple

from blest.analysis.advice.advise import is_equation_1
from blest.analysis.result import ZRecord
from blest.warning_table import WARNINGS, invalidating

Tone = Enum("Tone", ["GOOD", "CAUTION", "ALARM"])


class Verdict(NamedTuple):
    text: str
    tone: Tone


def blue_holds(result: ZRecord) -> bool:
    """BLUE needs neither p nor Z, but its error bar too needs the correlation allowed for."""
    harmless = {"counts-disagree", "z-disagrees", "state-spelling"}
    failed = set(invalidating(result.warnings))
    return failed <= (harmless | {"correlated"} if result.chain else harmless)


def verdict(result: ZRecord) -> Verdict:
    codes, checks = {warning.code for warning in result.warnings}, result.checks
    if failed := invalidating(result.warnings):
        if "correlated" in failed:  # which also explains any other failure
            failed = ["correlated"]
        text = " ".join(["DO NOT USE these estimates.", *(WARNINGS[c].verdict for c in failed)])
        if "counts-disagree" in failed and checks.fitted_beta is not None:
            text += f" The counts suggest β = {checks.fitted_beta:.3g}."
        return Verdict(text, Tone.ALARM)
    if not result.trusted:
        ratio = "use --method ratio, or " * is_equation_1(result)
        return Verdict(f"Worse than BLUE: {ratio}rely on BLUE.", Tone.ALARM)
    scores = checks.mass, checks.singletons, checks.given_z, *checks.observables.values()
    if all(score is None for score in scores):
        return Verdict("This sample cannot test the counts against p.", Tone.CAUTION)
    if "few-states" in codes:
        return Verdict("The checks pass, but an error bar rests on few states.", Tone.CAUTION)
    return Verdict("The checks pass: the counts fit draws from p.", Tone.GOOD)

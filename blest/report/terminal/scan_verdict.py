"""Which parts of a scan can be used."""

from itertools import pairwise

from blest.analysis.scan.doubts import LEAST_OVERLAP
from blest.analysis.scan.scan_result import ScanPoint, ScanRecord
from blest.messages.warning_table import WARNINGS, Gravity, blue_survives, invalidating
from blest.report.terminal.verdict import Tone, Verdict


def faults_of(point: ScanPoint) -> list[str]:
    """The codes that make it untrusted."""
    return [code for code in point.warnings if WARNINGS[code].gravity is not Gravity.NOTE]


def blue_holds_at(point: ScanPoint) -> bool:
    """A point does not say why its counts disagree, so the draws may be to blame."""
    return blue_survives(point.warnings, p_is_at_fault=False)


def weak_links(result: ScanRecord) -> list[tuple[float, float]]:
    """Neighbouring β that overlap too little. In a dense ladder, that raises no warning."""
    if all(warning.code != "poor-overlap" for warning in result.warnings):
        return []
    pairs = pairwise(result.ensembles)
    return [(a.beta, b.beta) for a, b in pairs if (a.overlap or 0.0) < LEAST_OVERLAP]


def sound_differences(result: ScanRecord) -> list[bool]:
    """A difference in log Z from the first point rests on both, and on every link between."""
    first, weak = result.points[0], weak_links(result)
    return [
        first.trusted
        and point.trusted
        and not any(first.beta < high and point.beta > low for low, high in weak)
        for point in result.points
    ]


def scan_verdict(result: ScanRecord) -> Verdict:
    points, codes = result.points, {warning.code for warning in result.warnings}
    if not result.trusted:
        untrusted = sum(not point.trusted for point in points)
        if untrusted == len(points):
            text = "DO NOT USE these estimates."
        elif untrusted:
            text = f"DO NOT USE the points marked !: {untrusted:,} of {len(points):,}."
        else:
            text = "Each point stands alone, but do not use what lies between them."
        failed = invalidating(result.warnings)
        if "correlated" in failed:  # which also explains any other failure
            failed = ["correlated"]
        return Verdict(" ".join([text, *(WARNINGS[code].verdict for code in failed)]), Tone.ALARM)
    if "no-repeats" in codes:
        return Verdict("No check fails, but log Z is unknown where no state repeats.", Tone.CAUTION)
    if "few-states" in codes:
        return Verdict("The checks pass, but an error bar rests on few states.", Tone.CAUTION)
    return Verdict("The checks pass at every point.", Tone.GOOD)

"""Some of the readers' findings are answered by options that the readers do not see."""

from collections.abc import Iterable, Iterator

from blest.warning_table import Finding


def standing(findings: Iterable[Finding], burn_in: int, uses_beta: bool) -> Iterator[Finding]:
    for finding in findings:
        answered = {"beta-unused": uses_beta, "not-equilibrated": burn_in >= finding.times}
        if not answered.get(finding.code):
            yield finding

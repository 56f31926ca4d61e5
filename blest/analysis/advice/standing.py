"""The readers' findings, as they stand once the whole sample and all the options are known."""

from collections.abc import Iterable, Iterator, Sequence

from blest.analysis.estimates import finest_share
from blest.analysis.result import EstimateRecord
from blest.messages.warning_table import COUNTED_SKIPS, SKIPPED_DRAWS, SUSPECT_COUNT, Finding
from blest.messages.wording import quote

_HARMLESS = 2  # draws, whatever the error bar


def standing(
    findings: Iterable[Finding], results: Sequence[EstimateRecord], uses_beta: bool
) -> Iterator[Finding]:
    """`results` has that of the sample, or in a scan that of each temperature."""
    burn_in = min(result.chain.burn_in if result.chain else 0 for result in results)
    found = {finding.code: finding for finding in findings}
    for code, finding in found.items():
        answered = {"beta-unused": uses_beta, "not-equilibrated": burn_in >= finding.times}
        if not answered.get(code):
            yield finding
    if dropped := _dropped({code: finding.times for code, finding in found.items()}, results):
        yield Finding("draws-dropped", dropped)
    suspect, varies = found.get(SUSPECT_COUNT), "column-varies" in found
    if suspect and (role := _counts(suspect.text, varies, results)):
        yield Finding("column-role", role)


def _counts(column: str, some_vary: bool, results: Sequence[EstimateRecord]) -> str | None:
    """Of a column that looked like counts in the first rows."""
    name = quote(column)
    if all(result.M == result.N for result in results):
        seen = f"No state repeats, and the column {name} could hold counts"
    elif some_vary and column in results[0].columns.unused:
        seen = f"The column {name} is no function of the state, and could hold counts"
    else:
        return None
    return (
        f"{seen}. If it holds how often each state was drawn, pass --count {name}. If not, pass "
        "--count ''."
    )


def _dropped(times: dict[str, int], results: Sequence[EstimateRecord]) -> str | None:
    """Damage may depend on the state, and then the bias is as large as the share that is gone."""
    N, M = (sum(sizes) for sizes in zip(*((r.N, r.M) for r in results), strict=True))
    unknown = times.get("rows-skipped", 0) - times.get(COUNTED_SKIPS, 0)
    # A row whose count is lost is taken to be like the others, unless it is the one cut line.
    each = N / M if results[0].columns.count and unknown > 1 else 1
    draws = times.get(SKIPPED_DRAWS, 0) + unknown * each
    share, error = draws / (N + draws), min(map(finest_share, results))
    if draws <= _HARMLESS or share <= error:
        return None
    return (
        f"--skip-bad-rows dropped {'about ' * (each > 1)}{100 * share:.2g}% of the draws, and the "
        f"error bars allow for {100 * error:.2g}%. If the damage depends on the state, the result "
        "is off by more than they say. Mend the rows instead."
    )

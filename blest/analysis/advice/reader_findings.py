"""Settle the readers' findings, now that the whole sample and all the options are known."""

from collections.abc import Iterator, Mapping, Sequence

from blest.analysis.advice.draws.copies import with_copies
from blest.analysis.advice.unused_weights import unused_weights
from blest.analysis.measuring.estimates import finest_share
from blest.analysis.result import EstimateRecord
from blest.analysis.survey import Survey
from blest.messages.parts import option, switch
from blest.messages.warning_table import (
    COUNTED_SKIPS,
    SKIPPED_DRAWS,
    SUSPECT_COUNT,
    SUSPECT_WEIGHT,
    Finding,
)
from blest.messages.wording import quote
from blest.tally.sample import Sample

_HARMLESS_LOSS = 2  # draws, whatever the error bar


def surviving_findings(sample: Sample, survey: Survey) -> Iterator[Finding]:
    """Yield the readers' findings that still stand, and the warnings that their hints lead to."""
    records = [ensemble.record for ensemble in survey.ensembles]
    # What a scan's merged files remember of their order belongs to no one ensemble.
    findings = with_copies(sample.summary) if sample.is_scan else sample.summary.findings
    by_code = {finding.code: finding for finding in findings}

    burn_in = min(record.chain.burn_in if record.chain else 0 for record in records)
    uses_beta = "beta" in survey.model.target_parameters or any(
        derived.uses_beta for derived in survey.request.derived
    )
    for code, finding in by_code.items():
        # The `times` of a reader's `not-equilibrated` is the burn-in that would answer it.
        is_answered = {"beta-unused": uses_beta, "not-equilibrated": burn_in >= finding.times}
        if not is_answered.get(code):
            yield finding

    if dropped := _draws_dropped(by_code, records):
        yield Finding("draws-dropped", dropped)
    suspect = None if survey.options.without_replacement else by_code.get(SUSPECT_COUNT)
    if suspect and (role := _unused_counts(suspect.text, "column-varies" in by_code, records)):
        yield Finding("column-role", role)
    if suspect := by_code.get(SUSPECT_WEIGHT):
        yield from filter(None, [unused_weights(suspect.text, survey.ensembles)])


def _unused_counts(column: str, some_vary: bool, records: Sequence[EstimateRecord]) -> str | None:
    """Judge a column that looked like counts in the first rows, given each ensemble's record."""
    if all(record.M == record.N for record in records):
        seen = f"No state repeats, and the column {quote(column)} could hold counts"
    elif some_vary and column in records[0].columns.unused:
        seen = f"The column {quote(column)} is no function of the state, and could hold counts"
    else:
        return None
    return (
        f"{seen}. If it holds how often each state was drawn, pass {option('count', column)}. If "
        f"not, pass {option('count', '')}."
    )


def _draws_dropped(by_code: Mapping[str, Finding], records: Sequence[EstimateRecord]) -> str | None:
    """Judge the skipped rows. If damage depends on the state, their share is a bias."""
    if "rows-skipped" not in by_code:
        return None
    times = {code: finding.times for code, finding in by_code.items()}
    N, M = sum(record.N for record in records), sum(record.M for record in records)
    uncounted = times["rows-skipped"] - times.get(COUNTED_SKIPS, 0)
    # A row whose count is lost is taken to be like the others, unless it is the one cut line.
    draws_each = N / M if records[0].columns.count and uncounted > 1 else 1
    draws = times.get(SKIPPED_DRAWS, 0) + uncounted * draws_each
    share, allowed = draws / (N + draws), min(map(finest_share, records))
    if draws <= _HARMLESS_LOSS or share <= allowed:
        return None
    about = "about " if draws_each > 1 else ""
    return (
        f"{switch('skip_bad_rows')} dropped {about}{100 * share:.2g}% of the draws, and the error "
        f"bars allow for {100 * allowed:.2g}%. If the damage depends on the state, the result is "
        "off by more than they say. Mend the rows instead."
    )

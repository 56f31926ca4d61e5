"""The faults in the rows that show only once the summaries of all batches have been joined."""

from blest.messages.warning_table import Finding
from blest.records.summary import RowSummary
from blest.tally.inspection.twins import twin_inputs
from blest.tally.inspection.unwritten import unwritten_rows


def findings_of(summary: RowSummary, varying: bool) -> tuple[Finding, ...]:
    """Report rows that were never written, and inputs that spell their states differently.

    Args:
        summary: The summary of all rows of a sample, in all its ensembles.
        varying: Whether observables may vary within a state.
    """
    return (*unwritten_rows(summary), *twin_inputs(summary, varying))

"""The report of any result: its tables, the verdict, the facts, and the warnings."""

from blest.analysis.groups.grouped_result import GroupsRecord
from blest.analysis.scan_result import ScanRecord
from blest.messages.parts import Wording, as_flags
from blest.report.places import AnyRecord
from blest.report.terminal import sections
from blest.report.terminal.estimate_table import estimate_parts
from blest.report.terminal.groups_table import groups_parts
from blest.report.terminal.page import Page, stacked
from blest.report.terminal.scan_table import scan_parts


def report(result: AnyRecord, *, messages: bool, wording: Wording = as_flags) -> Page:
    """Lay out the report that a person reads.

    Args:
        result: The record of `estimate`, `solve-z` or `scan`, with or without groups.
        messages: Give the warnings in full, for a reader who does not get stderr.
        wording: Names the options as flags or as keywords.
    """
    if isinstance(result, GroupsRecord):
        parts = groups_parts(result)
    elif isinstance(result, ScanRecord):
        parts = scan_parts(result, wording)
    else:
        parts = estimate_parts(result)
    return stacked(
        parts.tables,
        [*sections.verdict_lines(result, wording), *sections.hint_lines(parts.hint, wording)],
        [*parts.facts, *sections.warning_lines(result.warnings, messages, wording)],
        parts.appendix,
    )

"""The analysis of one group, which goes on where that of a whole sample would have to stop."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

from blest.analysis.analyse import Analysis, analyse
from blest.analysis.ensemble import blank_record
from blest.analysis.features import TracedCurve
from blest.analysis.groups.grouped_result import Group, GroupKey
from blest.analysis.result import EstimateRecord, without_estimates
from blest.analysis.scan_result import ScanRecord
from blest.errors import InputError, UncoveredTargetError
from blest.messages.warning_table import Finding, worded
from blest.options.stages import AnalysisOptions
from blest.tally.sample import Sample


class AnalysedGroup(NamedTuple):
    """What is kept of one group's analysis."""

    group: Group
    curves: Mapping[str, TracedCurve]  # of the quantities that --cross names
    failure: InputError | None = None  # why its result is blank, if it is

    def only_z(self) -> "AnalysedGroup":
        """Return it with the result of solve-z."""
        assert isinstance(self.group.result, EstimateRecord)
        return self._replace(group=Group(self.group.key, without_estimates(self.group.result)))


def analyse_group(
    key: GroupKey, sample: Sample, options: AnalysisOptions, groups: int
) -> tuple[AnalysedGroup, Analysis | None]:
    """Analyse one group. If it has no draws, or none in the target, it gets a blank result.

    Args:
        key: The group's key.
        sample: Its tallied rows.
        options: What to report.
        groups: How many groups are judged together.

    Returns:
        What is kept of the analysis, and the whole of it unless the result is blank.
    """
    try:
        analysis = analyse(sample, options, samples=groups)
    except InputError as error:
        if sample.draws and not isinstance(error, UncoveredTargetError):
            raise
        return AnalysedGroup(Group(key, _blank(sample, options, error)), {}, error), None
    curves = {name: analysis.curves[name] for name in options.cross}
    return AnalysedGroup(Group(key, analysis.result), curves), analysis


def _blank(
    sample: Sample, options: AnalysisOptions, cause: InputError
) -> EstimateRecord | ScanRecord:
    findings = [*sample.summary.findings, Finding("empty-group", cause.args[0].replace("\n", " "))]
    record = replace(blank_record(sample, options), warnings=worded(findings))
    if not sample.is_scan:
        return record
    return ScanRecord(
        N=0,
        M=0,
        M_prime=0,
        trusted=False,
        level=record.level,
        solver=record.solver,
        columns=record.columns,
        ensembles=(),
        points=(),
        warnings=record.warnings,
    )

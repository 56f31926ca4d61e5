"""What the library returns: a result's record, which can also show and convert itself."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, overload

from blest.analysis.groups.grouped_result import Group, GroupsRecord
from blest.analysis.result import EstimateRecord, ZRecord
from blest.analysis.scan_result import ScanRecord
from blest.errors import StrictError
from blest.messages.parts import as_keywords
from blest.messages.warning_table import failing_strict
from blest.options.stages import OutputOptions
from blest.report.frames import as_frame
from blest.report.json_record import as_record, group_record
from blest.report.places import AnyRecord
from blest.report.terminal.layout import report
from blest.report.terminal.page import as_text
from blest.tally.groups.group_keys import described

if TYPE_CHECKING:
    import pandas as pd


class _Shown:
    """What every result adds to its record."""

    def to_dict(self: Any) -> dict[str, Any]:
        """Return the record that the command line prints as JSON."""
        return as_record(self)

    def to_frame(self: Any) -> "pd.DataFrame":
        """Return a pandas frame with a row for each quantity, and for each point and group.

        Every row has the verdict and the codes of any warnings. The keys of groups are columns.
        """
        return as_frame(self)

    def __repr__(self: Any) -> str:
        return as_text(report(self, messages=True, wording=as_keywords)).rstrip()

    def _repr_html_(self) -> str:
        import html

        return f"<pre>{html.escape(repr(self))}</pre>"


@dataclass(frozen=True, kw_only=True, repr=False)
class ZResult(_Shown, ZRecord):
    """What a sample says of Z. Its fields are the keys of the JSON, and it prints as the report."""


@dataclass(frozen=True, kw_only=True, repr=False)
class Result(ZResult, EstimateRecord):
    """A `ZResult` with the `estimates` and `histograms`, by name."""


@dataclass(frozen=True, kw_only=True, repr=False)
class ScanResult(_Shown, ScanRecord):
    """The `ensembles` of a scan and its `points`. It prints as the report."""


@dataclass(frozen=True, kw_only=True, repr=False)
class GroupsResult(_Shown, GroupsRecord):
    """The result under `by`: the `groups`, their `average`, and in a scan their `crossings`.

    Each of the groups has its `key`, and all the attributes of the result that it gives alone.
    """


class _GroupResult(Group):
    """One of the groups of a `GroupsResult`."""

    def to_dict(self) -> dict[str, Any]:
        """Return this group's part of the JSON."""
        return group_record(self)

    def __repr__(self) -> str:
        if not self.result.N:
            return "\n".join([described(self.key), *(item.message for item in self.warnings)])
        return f"{described(self.key)}\n{self.result!r}"


@dataclass(frozen=True, repr=False)
class _GroupResults(Sequence[Group]):
    """The groups as the library's results. Each is converted when it is read."""

    records: Sequence[Group]

    def __len__(self) -> int:
        return len(self.records)

    @overload
    def __getitem__(self, index: int) -> Group: ...

    @overload
    def __getitem__(self, index: slice) -> Sequence[Group]: ...

    def __getitem__(self, index: int | slice) -> Group | Sequence[Group]:
        if isinstance(index, slice):
            return tuple(map(_group_result, self.records[index]))
        return _group_result(self.records[index])

    def __iter__(self) -> Iterator[Group]:
        return map(_group_result, self.records)

    def __repr__(self) -> str:
        return f"<{len(self):,} groups>"


_RESULT_TYPES: dict[type, type] = {
    ZRecord: ZResult,
    EstimateRecord: Result,
    ScanRecord: ScanResult,
    GroupsRecord: GroupsResult,
}


def _group_result(group: Group) -> Group:
    return _GroupResult(group.key, _as_result(group.result))


def _as_result(record: AnyRecord) -> Any:
    warnings = (replace(item, message=as_keywords(item.message)) for item in record.warnings)
    fields = vars(record) | {"warnings": tuple(warnings)}
    if isinstance(record, GroupsRecord):
        fields["groups"] = _GroupResults(record.groups)
    return _RESULT_TYPES[type(record)](**fields)


def handed_over(record: AnyRecord, options: OutputOptions) -> Any:
    """Return a record as the library's result of that kind, whose warnings name keywords.

    Raises:
        StrictError: `strict` was asked for, and there is a warning that is not allowed.
    """
    result = _as_result(record)
    if options.strict and (failing := failing_strict(result.warnings, options.allow)):
        raise StrictError("\n".join(f"{warning.code}: {warning.message}" for warning in failing))
    return result

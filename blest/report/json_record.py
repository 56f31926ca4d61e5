"""A result as the dicts and lists of JSON. What was not asked for is left out."""

from dataclasses import replace
from typing import Any

from blest.analysis.groups.grouped_result import Group, GroupsRecord
from blest.analysis.result import plain
from blest.report.places import AnyRecord

_ONLY_ON_REQUEST = ("precision", "target", "top", "peaks")
_ONLY_FOR_THE_REPORT = ("in_temperatures", "resampled", "clock")


def as_record(result: AnyRecord) -> dict[str, Any]:
    """Return the record that JSON holds. The warnings of a sample or a scan come last."""
    if isinstance(result, GroupsRecord):
        return without_groups(result) | {"groups": [*map(group_record, result.groups)]}
    record: dict[str, Any] = plain(result)
    for part in (record, *record.get("points", ())):
        if record.get("precision") is None:
            for estimate in part.get("estimates", {}).values():
                del estimate["draws_needed"]
        for key in _ONLY_ON_REQUEST:
            if key in part and part[key] in (None, {}):
                del part[key]
    for key in _ONLY_FOR_THE_REPORT:
        record.pop(key, None)
    # The axis serves the layout too, but it is also the unit of a peak's place.
    if "peaks" not in record:
        record.pop("axis", None)
    record["warnings"] = record.pop("warnings")
    return record


def group_record(group: Group) -> dict[str, Any]:
    """Return a group's key, followed by the record that the group gives alone."""
    return {"key": dict(group.key), **as_record(group.result)}


def without_groups(result: GroupsRecord) -> dict[str, Any]:
    """Return the record of a result with groups, with an empty list in place of these."""
    record: dict[str, Any] = plain(replace(result, groups=()))
    if not result.crossings:
        del record["crossings"]
    return record

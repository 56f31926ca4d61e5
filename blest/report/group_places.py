"""The groups of a result, and their average, as places for tables and plots.

There may be very many groups, so only those that will be shown are ever held.
"""

from typing import NamedTuple

from blest.analysis.groups.grouped_result import Average, Group, GroupMean, GroupsRecord
from blest.analysis.scan_result import ScanRecord
from blest.messages.warning_table import invalidating
from blest.report.places import (
    LOG_Z,
    Coordinates,
    Place,
    Quantity,
    Reported,
    Trust,
    coordinates_of,
    place_of_sample,
    places_of_scan,
)


class AveragePlace(NamedTuple):
    """The average over the groups, with each of its two kinds of error."""

    total: Place  # with the errors from the spread between the groups
    sampling: Place  # with the errors that the groups' own errors alone would give


def places_of_group(group: Group) -> list[Place]:
    """View a group as one place, or as one for each point, with its key among the coordinates."""
    result = group.result
    places = places_of_scan(result) if isinstance(result, ScanRecord) else [place_of_sample(result)]
    return [place._replace(coordinates={**group.key, **place.coordinates}) for place in places]


def chosen_groups(result: GroupsRecord, most: int) -> list[Group]:
    """Return the first `most` groups, but give up to half of the room to untrusted ones."""
    if result.trusted or len(result.groups) <= most:
        return list(result.groups[:most])
    untrusted: list[int] = []
    for i, group in enumerate(result.groups):
        if len(untrusted) == most // 2:
            break
        if not group.result.trusted:
            untrusted.append(i)
    others = [i for i in range(most) if i not in untrusted][: most - len(untrusted)]
    return [result.groups[i] for i in sorted([*untrusted, *others])]


def places_of_average(result: GroupsRecord) -> list[AveragePlace]:
    """View the average as one place, or as one for each point that all groups have."""
    average = result.average
    if isinstance(average, Average):
        return [_average_place(average, {}, holds=not invalidating(result.warnings))]
    scan = next((group.result for group in result.groups if group.result.N), None)
    if not isinstance(scan, ScanRecord):
        return []
    return [
        _average_place(point, coordinates_of(point, scan), point.trusted)
        for point in average.points
    ]


def _average_place(average: Average, coordinates: Coordinates, holds: bool) -> AveragePlace:
    trust = Trust(holds, blue=False)
    means: dict[Quantity, GroupMean] = {LOG_Z: average.log_z}
    means |= {Quantity(name): mean for name, mean in average.estimates.items()}
    total = {q: Reported(trust, m.value, m.stderr, m.low, m.high) for q, m in means.items()}
    sampling = {q: Reported(trust, m.value, m.sampling_stderr) for q, m in means.items()}
    place = Place(coordinates, holds, trust, faults=(), numbers=total, histograms={})
    return AveragePlace(place, place._replace(numbers=sampling))

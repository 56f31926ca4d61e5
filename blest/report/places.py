"""One view of every kind of result, which the tables and the plots share.

A *place* is somewhere that a result has numbers for: a whole sample, a point of a scan, a group,
or the average over groups. Each number of a place says whether its error bar holds, so that no
table or plot has to work that out again.
"""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

from blest.analysis.groups.grouped_result import AveragePoint, GroupsRecord
from blest.analysis.result import (
    LEAST_OVERLAP,
    Estimate,
    EstimateRecord,
    HistogramEntry,
    Target,
    ZRecord,
)
from blest.analysis.scan_result import Ensemble, ScanPoint, ScanRecord
from blest.messages.warning_table import WARNINGS, Gravity, blue_survives, invalidating
from blest.stats.checks.scores import exceeds
from blest.stats.tails import quantile

AnyRecord = ZRecord | ScanRecord | GroupsRecord
Coordinates = Mapping[str, float | str]  # the values of parameters and of groups' keys, by name

_SYMBOLS = {"beta": "β", "temperature": "T"}


class Quantity(NamedTuple):
    """The name of a reported number. `built_in` keeps ours apart from users' names."""

    name: str
    built_in: bool = False

    @property
    def key(self) -> str:
        """The name under which a peak or a crossing of this quantity is recorded."""
        return "log_z" if self == LOG_Z else self.name


LOG_Z = Quantity("log Z", built_in=True)
LOG_Z_FROM_FIRST = Quantity("Δ log Z", built_in=True)
LOG_Z_FROM_DRAWN = Quantity("log Z − drawn", built_in=True)


class Trust(NamedTuple):
    """Which error bars of a place hold."""

    estimate: bool
    blue: bool


class Reported(NamedTuple):
    """A number with its standard error and its interval, beside the sample mean (BLUE)."""

    trust: Trust
    value: float | None = None
    stderr: float | None = None
    low: float | None = None
    high: float | None = None
    blue: float | None = None
    blue_stderr: float | None = None
    gain: float | None = None


class Place(NamedTuple):
    """All that a result reports for one sample, point or group.

    Attributes:
        coordinates: Where it is. A scan that was given in temperatures has those in place of β.
        trusted: No grave warning concerns it.
        trust: Which of its error bars hold. They may all hold although it is not trusted, if the
            only fault is that the sample mean is the better number.
        faults: The codes of the warnings that make it untrusted.
        numbers: log Z, its differences and the estimates.
        histograms: The histograms, by name.
        target: How its target relates to the mass that was drawn.
        stretch: The index of its part of the scan. Each poor overlap starts a new part.
    """

    coordinates: Coordinates
    trusted: bool
    trust: Trust
    faults: Sequence[str]
    numbers: Mapping[Quantity, Reported]
    histograms: Mapping[str, Sequence[HistogramEntry]]
    target: Target | None = None
    stretch: int = 0

    def number(self, quantity: Quantity) -> Reported:
        """Return one number, which is blank if this place lacks it."""
        return self.numbers.get(quantity) or Reported(self.trust)


def symbol(name: str) -> str:
    """Return how a coordinate is headed in a table or on an axis."""
    return _SYMBOLS.get(name, name)


def varying(all_coordinates: Sequence[Coordinates]) -> list[str]:
    """Return the names of the coordinates that take more than one value."""
    first = all_coordinates[0] if all_coordinates else {}
    return [
        name for name in first if any(other.get(name) != first[name] for other in all_coordinates)
    ]


def ascending(places: Iterable[Place]) -> list[Place]:
    """Sort the points of a scan by their coordinates. In temperatures, that reverses them."""
    return sorted(places, key=lambda place: tuple(place.coordinates.values()))


def quantities_in(places: Iterable[Place]) -> list[Quantity]:
    """Return the quantities that have a value at any of the places, with ours first."""
    known = dict.fromkeys(
        quantity
        for place in places
        for quantity, number in place.numbers.items()
        if number.value is not None
    )
    return sorted(known, key=lambda quantity: not quantity.built_in)


def spread_out(places: Sequence[Place], most: int) -> list[Place]:
    """Choose at most `most` places from end to end, and trusted ones if there is a choice."""
    if len(places) > most:
        places = [place for place in places if place.trusted] or places
    indices = {round(i * (len(places) - 1) / (most - 1)) for i in range(most)}
    return [places[i] for i in sorted(indices)]


def reported(estimate: Estimate | HistogramEntry, trust: Trust) -> Reported:
    """Pair an estimate, or one probability of a histogram, with the trust of its place."""
    return Reported(
        trust,
        estimate.value,
        estimate.stderr,
        estimate.low,
        estimate.high,
        estimate.blue,
        estimate.blue_stderr,
        estimate.gain,
    )


def trust_in(result: ZRecord) -> Trust:
    """Tell which error bars of a single sample's result hold."""
    failed = invalidating(result.warnings)
    return Trust(not failed, blue_survives(failed, p_is_at_fault=exceeds(result.checks.mass)))


def are_distinct_by_design(result: ZRecord) -> bool:
    """Tell whether a sample was drawn without replacement, so that its counts mean nothing.

    Only such a sample has a given Z that its repeats were not tested against.
    """
    is_untested = result.regime == "known-z" and result.checks.given_z is None
    return is_untested and result.N == result.M > 1


def are_repeats_set_aside(result: ZRecord) -> bool:
    """Tell whether independent draws have repeats that were taken for copies, and not used."""
    return result.regime == "no-repeats" and result.M < result.N and not result.chain


def place_of_sample(result: ZRecord) -> Place:
    """View the result of `estimate` or `solve-z` as a place without coordinates."""
    trust = trust_in(result)
    estimates = result.estimates if isinstance(result, EstimateRecord) else {}
    histograms = result.histograms if isinstance(result, EstimateRecord) else {}
    return Place(
        coordinates={},
        trusted=result.trusted,
        trust=trust,
        faults=_grave(warning.code for warning in result.warnings),
        numbers=_numbers(result, estimates, trust, result.level),
        histograms=histograms,
        target=result.target,
    )


def places_of_scan(result: ScanRecord) -> list[Place]:
    """View each point of a scan as a place, in the order of the record."""
    links = weak_links(result)
    places = [_place_of_point(point, result, links) for point in result.points]
    if len(places) == 1 or all(point.log_z is not None for point in result.points):
        return places
    # Where log Z is unknown, its difference from the first point stands in for it. That rests on
    # both points, and on every overlap between them.
    first = places[0]
    for i, (point, place) in enumerate(zip(result.points, places, strict=True)):
        holds = first.trusted and place.trusted and place.stretch == first.stretch
        difference = _with_normal_interval(
            point.log_z_difference, point.log_z_difference_stderr, holds, result.level
        )
        places[i] = place._replace(numbers={**place.numbers, LOG_Z_FROM_FIRST: difference})
    return places


def coordinates_of(
    where: ScanPoint | AveragePoint | Ensemble, result: ScanRecord
) -> dict[str, float]:
    """Return the parameters of a point or an ensemble, with T for β if the user thinks in T."""
    others = {name: value for name, value in where.parameters.items() if name != "beta"}
    if where.beta is None:
        return others
    if not result.in_temperatures:
        return {"beta": where.beta, **others}
    temperature = getattr(where, "temperature", None) or _temperature(where.beta, result)
    return {"temperature": temperature, **others}


def ladder_axis(result: ScanRecord) -> str | None:
    """Return the one coordinate along which the ensembles lie, if they form such a ladder."""
    names = varying([coordinates_of(ensemble, result) for ensemble in result.ensembles])
    return names[0] if len(names) == 1 else None


class Link(NamedTuple):
    """Two neighbouring ensembles of a ladder, by their values of the coordinate `axis`."""

    axis: str
    low: float
    high: float
    overlap: float
    is_weak: bool


def links_of(result: ScanRecord) -> list[Link]:
    """Return the links between neighbouring ensembles, or none if these form no ladder."""
    axis = ladder_axis(result)
    if axis is None:
        return []
    # In a dense ladder each pair overlaps little. That is no fault, and raises no warning.
    warned = any(warning.code == "poor-overlap" for warning in result.warnings)
    links = []
    for pair in pairwise(result.ensembles):
        low, high = sorted(coordinates_of(ensemble, result)[axis] for ensemble in pair)
        overlap = pair[0].overlap or 0.0
        links.append(Link(axis, low, high, overlap, warned and overlap < LEAST_OVERLAP))
    return links


def weak_links(result: ScanRecord) -> list[Link]:
    """Return the links of a ladder whose overlap is too small for reweighting."""
    return [link for link in links_of(result) if link.is_weak]


def _temperature(beta: float, result: ScanRecord) -> float:
    """Return 1/(k β). Boltzmann's constant k follows from any point that has a temperature."""
    if not beta:
        return math.inf
    for point in result.points:
        if point.beta and point.temperature:
            return point.temperature * point.beta / beta
    return 1 / beta


def _place_of_point(point: ScanPoint, result: ScanRecord, weak: Sequence[Link]) -> Place:
    # A point does not record whether p or the sampler is at fault, so assume the sampler.
    trust = Trust(point.trusted, blue_survives(point.warnings, p_is_at_fault=False))
    coordinates = coordinates_of(point, result)
    return Place(
        coordinates=coordinates,
        trusted=point.trusted,
        trust=trust,
        faults=_grave(point.warnings),
        numbers=_numbers(point, point.estimates, trust, result.level),
        histograms=point.histograms,
        target=point.target,
        stretch=sum(
            coordinates.get(link.axis, -math.inf) > (link.low + link.high) / 2 for link in weak
        ),
    )


def _grave(codes: Iterable[str]) -> list[str]:
    return [code for code in codes if WARNINGS[code].gravity is not Gravity.NOTE]


def _numbers(
    record: ZRecord | ScanPoint, estimates: Mapping[str, Estimate], trust: Trust, level: float
) -> dict[Quantity, Reported]:
    log_z = Reported(trust, record.log_z, record.log_z_stderr, record.log_z_low, record.log_z_high)
    numbers = {LOG_Z: log_z}
    if target := record.target:
        numbers[LOG_Z_FROM_DRAWN] = _with_normal_interval(
            target.log_z_difference, target.log_z_difference_stderr, trust.estimate, level
        )
    for name, estimate in estimates.items():
        numbers[Quantity(name)] = reported(estimate, trust)
    return numbers


def _with_normal_interval(
    value: float | None, stderr: float | None, holds: bool, level: float
) -> Reported:
    """Give an interval to a difference of log Z, for which the record has only an error."""
    trust = Trust(holds, blue=False)
    if value is None or stderr is None:
        return Reported(trust, value)
    half_width = normal_half_width(stderr, level)
    return Reported(trust, value, stderr, value - half_width, value + half_width)


def normal_half_width(stderr: float, level: float) -> float:
    """Return half the width of a normal interval at a confidence level."""
    return stderr * quantile(1 - level, None)

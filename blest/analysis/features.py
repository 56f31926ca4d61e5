"""Peaks and crossings, which lie between the points of a scan."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blest.analysis.advice.coverage import is_covered
from blest.analysis.measuring.estimates import Intervals
from blest.analysis.request.distributions import Setting
from blest.analysis.request.scan_points import TEMPERATURE, temperature_of, varying_in
from blest.analysis.result import Feature, Interval, finite
from blest.analysis.survey import Point, Survey
from blest.arrays.numeric import Floats
from blest.errors import UsageError
from blest.messages.parts import option
from blest.messages.warning_table import Finding
from blest.messages.wording import listing, quote
from blest.stats.contributions import Dense
from blest.stats.curves import Curve, find_crossing, find_peak
from blest.stats.variance import Group, ReachedBlock, take_sums, variance_of

_TOLERANCE = 0.01  # of its error bar: how well a curve is interpolated between its nodes
_MOST_HALVINGS = 8  # of an interval between two points
_STEP = 1e-3  # of the spacing of the nodes, for the derivatives at a peak


class Axis(NamedTuple):
    """The one parameter along which the points of a scan vary."""

    parameter: str
    in_temperatures: bool  # The parameter is β, and places along it are given as temperatures.
    boltzmann: float | None

    @property
    def name(self) -> str:
        return TEMPERATURE if self.in_temperatures else self.parameter

    def interval(self, value: float, stderr: float, half_width: float) -> Interval:
        """Return a place along the axis, in the user's unit."""
        if self.in_temperatures:
            temperature = temperature_of(value, self.boltzmann) or math.nan
            scale = abs(temperature / (value or math.nan))
            value, stderr, half_width = temperature, stderr * scale, half_width * scale
        return _interval(value, stderr, half_width)


def _interval(value: float, stderr: float, half_width: float) -> Interval:
    low, high = finite(value - half_width), finite(value + half_width)
    return Interval(value=finite(value), stderr=finite(stderr), low=low, high=high)


class TracedCurve(NamedTuple):
    """One quantity along the axis of a scan. It is small, and can be pickled."""

    curve: Curve
    axis: Axis
    level: float  # of its intervals


def axis_of(
    points: Sequence[Setting], in_temperatures: bool, boltzmann: float | None
) -> Axis | None:
    """Return the axis of some points, or None unless exactly one of their parameters varies."""
    varying = varying_in(points)
    if len(varying) != 1:
        return None
    return Axis(varying[0], in_temperatures and varying[0] == "beta", boltzmann)


def trace_curves(
    survey: Survey, points: Sequence[Point], axis: Axis | None
) -> dict[str, TracedCurve]:
    """Trace the quantities of --peak and --cross, by halving intervals until they are smooth."""
    options = survey.options
    names = list(dict.fromkeys([*options.peak, *options.cross]))
    if not names:
        return {}
    axis = _checked(axis, names, points[0], option("peak" if options.peak else "cross"))
    curves = _curves(survey, points, axis, names)
    nodes = curves[names[0]].x
    middles, half_widths = (nodes[1:] + nodes[:-1]) / 2, np.diff(nodes) / 2
    for _ in range(_MOST_HALVINGS):
        between = _curves(survey, _measured_at(survey, points[0], axis, middles), axis, names)
        misses = np.any([curves[name].misses(between[name], _TOLERANCE) for name in names], axis=0)
        curves = {name: curves[name].joined(between[name]) for name in names}
        if not misses.any():
            break
        middles, quarters = middles[misses], half_widths[misses] / 2
        middles, half_widths = (
            np.append(middles - quarters, middles + quarters),
            np.tile(quarters, 2),
        )
    return {name: TracedCurve(curve, axis, options.level) for name, curve in curves.items()}


def _checked(axis: Axis | None, names: Sequence[str], point: Point, asked_by: str) -> Axis:
    estimates = list(point.measurement.estimates)
    if unknown := [name for name in names if name not in estimates]:
        raise UsageError(
            f"{quote(unknown[0])} is no quantity of this scan, which has {listing(estimates)}.\n"
            f"Give {asked_by} one of those, or define it with {option('derive')}."
        )
    if axis is None:
        raise UsageError(
            f"{asked_by} needs two or more points that differ in one parameter only.\nGive them "
            f"as in {option('at', '0.3:0.6:7')} or {option('at', 'beta=0.4,h=-1:1:9')}."
        )
    return axis


def _measured_at(survey: Survey, like: Point, axis: Axis, places: Floats) -> list[Point]:
    """Measure points that differ from another only along the axis, without the histograms."""
    request = survey.request._replace(histograms=())
    options = replace(survey.options, histogram=())
    lighter = Survey(survey.model, survey.ensembles, survey.pools, request, options)
    return lighter.measure([{**like.parameters, axis.parameter: x} for x in places.tolist()])


def _curves(
    survey: Survey, points: Sequence[Point], axis: Axis, names: Sequence[str]
) -> dict[str, Curve]:
    x = np.array([point.parameters[axis.parameter] for point in points])
    covered = np.where([is_covered(survey, point) for point in points], 1.0, np.nan)
    intervals = Intervals(survey.options.level, survey.pools.pools[0].design.weighting.spans)
    curves = {}
    for name in names:
        estimates = (point.measurement.estimates[name] for point in points)
        figures = [
            (e.value, e.stderr, intervals.freedom(e.effective_states or 0)) for e in estimates
        ]
        value, stderr, freedom = np.array(figures, np.float64).T
        curves[name] = Curve(x, value * covered, stderr * covered, freedom)
    return curves


def peaks_of(survey: Survey, like: Point, curves: Mapping[str, TracedCurve]) -> dict[str, Feature]:
    """Find the peaks that --peak asks for. One that is not inside the trusted range is blank."""
    return {name: _peak(survey, like, name, curves[name]) for name in survey.options.peak}


def doubts_of_peaks(
    peaks: Mapping[str, Feature], curves: Mapping[str, TracedCurve]
) -> list[Finding]:
    """Name the peaks that were not found, and those that may as well lie outside the points."""
    missing = [name for name, peak in peaks.items() if peak.at.value is None]
    unsure = [name for name, peak in peaks.items() if _reaches_an_end(peak.at, curves[name])]
    sentences = []
    if missing:
        sentences.append(
            f"There is no peak of {listing(missing)} inside the range that the draws cover: it is "
            f"greatest at an end. Widen {option('at')}, and sample beyond that end."
        )
    if unsure:
        sentences.append(
            f"The peak of {listing(unsure)} may be only noise, since the interval of its place "
            f"reaches beyond the points. Widen {option('at')}, or draw more."
        )
    return [Finding("no-peak", " ".join(sentences))] if sentences else []


def _reaches_an_end(place: Interval, traced: TracedCurve) -> bool:
    if place.low is None or place.high is None:
        return False
    ends = [traced.axis.interval(x, 0, 0).value for x in traced.curve.x[[0, -1]].tolist()]
    return any(end is not None and place.low < end < place.high for end in ends)


def _peak(survey: Survey, like: Point, name: str, traced: TracedCurve) -> Feature:
    """Take one step of Newton's method from the interpolated peak, and use δx = −δF′/F″."""
    curve, axis, level = traced
    if (place := find_peak(curve)) is None:
        return Feature()
    step = _STEP * float(np.diff(curve.x)[np.searchsorted(curve.x, place) - 1])
    before, at, after = _measured_at(survey, like, axis, place + step * np.arange(-1, 2))
    estimates = [point.measurement.estimates[name] for point in (before, at, after)]
    low, middle, high = np.array([estimate.value for estimate in estimates], np.float64)
    slope, curvature = (high - low) / (2 * step), (high - 2 * middle + low) / step**2
    if not curvature < 0 or before.pool != after.pool:
        return Feature()

    difference, nu = _error_of_difference(survey, before, after, name)
    intervals = Intervals(level, survey.pools.pools[at.pool].design.weighting.spans)
    stderr = difference / (2 * step) / -curvature
    half_width = intervals.half_width(stderr, intervals.freedom(nu))
    height = estimates[1]
    return Feature(
        at=axis.interval(place - slope / curvature, stderr, half_width),
        height=Interval(value=height.value, stderr=height.stderr, low=height.low, high=height.high),
    )


def _error_of_difference(
    survey: Survey, first: Point, second: Point, name: str
) -> tuple[float, float]:
    """Return the error of one quantity's difference between two points of a pool, and its ν."""
    design = survey.pools.pools[first.pool].design
    position = list(first.measurement.estimates).index(name)
    groups = [point.measurement.main_group for point in (first, second)]
    units = [float(point.measurement.units[position]) for point in (first, second)]
    factors = [-1.0, units[1] / units[0]]

    def contributions(states: ReachedBlock, share: Floats) -> Dense:
        a = np.zeros((1, len(share)))
        for group, factor in zip(groups, factors, strict=True):
            written_out = group.contributions(states, states.share_of(group.share))
            assert isinstance(written_out, Dense)
            a += factor * written_out.a[position]
        return Dense(a, share)

    difference = Group(groups[0].share, contributions, np.zeros(1))
    (sums,) = take_sums(design.blocks, design.weighting, {name: difference}).values()
    tau = np.array([first.measurement.tau.get(name, first.measurement.state_tau)])
    variance = variance_of(sums, difference, design.weighting, 1.0, tau)
    return math.sqrt(variance.total[0]) * units[0], float(variance.nu[0])


def crossing_of(first: TracedCurve, second: TracedCurve) -> Feature:
    """Return where the curves of two independent samples cross. It is blank if they do not."""
    crossing = find_crossing(first.curve, second.curve)
    if crossing is None or first.axis.parameter != second.axis.parameter:
        return Feature()
    factor = Intervals(first.level, 0).half_width(1.0, crossing.freedom)
    return Feature(
        at=first.axis.interval(crossing.x, crossing.x_stderr, factor * crossing.x_stderr),
        height=_interval(crossing.height, crossing.height_stderr, factor * crossing.height_stderr),
    )

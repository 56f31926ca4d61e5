"""Records of every shape, with round numbers that a test can look for."""

from dataclasses import replace
from itertools import product

from rich.cells import cell_len

import blest
from blest.analysis.groups.grouped_result import (
    Average,
    AveragePoint,
    Crossing,
    Group,
    GroupMean,
    GroupsRecord,
    ScanAverage,
)
from blest.analysis.result import Feature, Interval, Target
from blest.messages.parts import as_flags
from blest.messages.warning_table import Finding, worded
from blest.report.terminal.layout import report
from blest.report.terminal.page import as_text
from tests.report.ladders import repeating
from tests.support import Domain

SAMPLE = blest.estimate(Domain(100).rows(3000))
SCAN = blest.scan(repeating([0.2, 0.4]), at=[0.2, 0.3, 0.4])
TARGET = Target(
    formula="-0.44*energy",
    drawn_log_z=1.5,
    drawn_log_z_stderr=0.02,
    log_z_difference=2.25,
    log_z_difference_stderr=0.05,
    effective_draws=1234.0,
)


def words(result, wording=as_flags):
    """Return the report with single spaces, once it has been seen to fit a terminal."""
    text = as_text(report(result, messages=True, wording=wording))
    assert all(cell_len(line) <= 80 and line == line.rstrip() for line in text.splitlines())
    assert text.replace("\n", "").isprintable()
    return " ".join(text.split())


def interval(value, stderr=0.01):
    return Interval(value=value, stderr=stderr, low=value - 2 * stderr, high=value + 2 * stderr)


def feature(at, height):
    return Feature(at=interval(at), height=interval(height))


def failing(result, code):
    return replace(result, trusted=False, warnings=worded([Finding(code, "Something is amiss.")]))


def grid(**axes):
    """Return a scan whose estimate `m` is the sum of the parameters. It fails where that is 3."""
    points = []
    for values in product(*axes.values()):
        parameters, first = dict(zip(axes, values, strict=True)), SCAN.points[0]
        m = replace(first.estimates["m"], **vars(interval(sum(values))), blue=None)
        is_trusted = sum(values) != 3
        point = replace(first, parameters=parameters, beta=parameters.get("beta"), temperature=None)
        warnings = () if is_trusted else ("poor-overlap",)
        points.append(replace(point, estimates={"m": m}, trusted=is_trusted, warnings=warnings))
    ensembles = [replace(SCAN.ensembles[0], beta=p.beta, parameters=p.parameters) for p in points]
    scan = replace(SCAN, points=tuple(points), ensembles=tuple(ensembles[:4]), warnings=())
    return scan if all(point.trusted for point in points) else failing(scan, "poor-overlap")


def mean(value):
    return GroupMean(**vars(interval(value, 0.5)), sampling_stderr=0.1, groups=2)


def grouped(name, results):
    """Return a record whose groups are `results`, by their value of the key `name`."""
    groups = [Group({name: key}, result) for key, result in results.items()]
    average = Average(log_z=mean(7.0), estimates={"f": mean(8.0)})
    record = GroupsRecord(by=(name,), trusted=True, warnings=(), groups=groups, average=average)
    faults = [group.warnings[0].code for group in groups if not group.trusted]
    return failing(record, faults[0]) if faults else record


def sizes():
    """Return scans at three sizes, with a peak in each and a crossing between the first two."""
    scans = {
        size: replace(SCAN, axis="beta", peaks={"m": feature(0.3 + size / 100, 5.0)})
        for size in (4, 6, 8)
    }
    points = tuple(
        AveragePoint(
            log_z=mean(7.0),
            estimates={"m": mean(8.0)},
            **{
                key: getattr(point, key) for key in ("beta", "temperature", "parameters", "trusted")
            },
        )
        for point in SCAN.points
    )
    crossings = (
        Crossing(**vars(feature(0.25, 6.0)), between=({"L": 4}, {"L": 6})),
        Crossing(between=({"L": 6}, {"L": 8})),
    )
    return replace(
        grouped("L", scans), average=ScanAverage(points=points), crossings={"m": crossings}
    )

"""Peaks and crossings of smooth curves that are known at some nodes. This is not in the paper."""

from typing import NamedTuple

import numpy as np

from blest.arrays.numeric import Bools, Floats

_STEPS = 64  # into which each interval is cut, to search it
_SIGNIFICANT = 1.0  # standard errors by which two curves must differ on either side of a crossing


class Curve(NamedTuple):
    """An estimate as a function of one parameter. Each array has an element for each node."""

    x: Floats  # ascending
    value: Floats  # NaN at a node that cannot be trusted
    stderr: Floats
    freedom: Floats  # the degrees of freedom of the error, or infinity

    def at(self, x: Floats) -> Floats:
        """Interpolate by the cubic through the four nearest nodes. It is NaN beside a gap."""
        order = min(4, len(self.x))
        first = np.clip(np.searchsorted(self.x, x) - 2, 0, len(self.x) - order)
        nodes, values = (part[first + np.arange(order)[:, None]] for part in (self.x, self.value))
        total = np.zeros(len(x))
        for i in range(order):
            others = np.delete(nodes, i, axis=0)
            total += values[i] * ((x - others) / (nodes[i] - others)).prod(axis=0)
        return np.where((x >= self.x[0]) & (x <= self.x[-1]), total, np.nan)

    def stderr_at(self, x: Floats) -> Floats:
        return np.asarray(np.interp(x, self.x, self.stderr))

    def joined(self, other: "Curve") -> "Curve":
        """Return the curve through the nodes of both."""
        order = np.argsort(np.append(self.x, other.x))
        return Curve._make(np.append(a, b)[order] for a, b in zip(self, other, strict=True))

    def misses(self, other: "Curve", tolerance: float) -> Bools:
        """Tell at which of the other's nodes this curve is off by over `tolerance` errors.

        A trusted node beside a gap counts too, so that refining narrows the gap.
        """
        allowed = tolerance * other.stderr + 1e-12 * np.abs(other.value)
        return np.asarray(~(np.abs(self.at(other.x) - other.value) <= allowed) & (allowed >= 0))


def _search_grid(nodes: Floats) -> Floats:
    steps = np.arange((len(nodes) - 1) * _STEPS + 1) / _STEPS
    return np.asarray(np.interp(steps, np.arange(len(nodes)), nodes))


def find_peak(curve: Curve) -> float | None:
    """Return where a curve is greatest, or None if that is at an end or beside a gap."""
    x = _search_grid(curve.x)
    values = np.pad(curve.at(x), 1, constant_values=np.nan)
    if np.isnan(values).all():
        return None
    greatest = int(np.nanargmax(values))
    is_inside = (values[[greatest - 1, greatest + 1]] < values[greatest]).all()
    return float(x[greatest - 1]) if is_inside else None


class Crossing(NamedTuple):
    x: float
    x_stderr: float
    height: float
    height_stderr: float
    freedom: float


def find_crossing(first: Curve, second: Curve) -> Crossing | None:
    """Find where two independent curves cross, or None if they do not.

    Curves that run together cross by chance. So of several crossings, this is the one on both
    sides of which they differ most significantly. With the slopes F₁′ and F₂′, its error follows
    from δx = (δF₁ − δF₂)/(F₂′ − F₁′).
    """
    x = _search_grid(np.union1d(first.x, second.x))
    gap = first.at(x) - second.at(x)
    errors = np.hypot(first.stderr_at(x), second.stderr_at(x)) + 1e-14 * np.abs(first.at(x))
    scores = np.nan_to_num(np.abs(gap) / np.maximum(errors, 1e-300))
    changes = np.flatnonzero((gap[:-1] * gap[1:] <= 0) & (gap[:-1] != 0))
    if not len(changes):
        return None
    clearest = np.maximum.reduceat(scores, np.append(0, changes + 1))
    significance = np.minimum(clearest[:-1], clearest[1:])
    if significance.max() < _SIGNIFICANT:
        return None

    i = changes[significance.argmax()]
    ends = x[i : i + 2]
    place = np.array([ends[0] + (ends[1] - ends[0]) * gap[i] / (gap[i] - gap[i + 1])])
    slopes = np.array([np.diff(curve.at(ends))[0] for curve in (first, second)]) / np.diff(ends)
    stderrs = np.array([curve.stderr_at(place)[0] for curve in (first, second)])
    parting = abs(slopes[1] - slopes[0])
    return Crossing(
        x=float(place[0]),
        x_stderr=float(np.hypot(*stderrs) / parting),
        height=float(first.at(place)[0]),
        height_stderr=float(np.hypot(*(slopes[::-1] * stderrs)) / parting),
        freedom=min(float(c.freedom[np.abs(c.x - place).argmin()]) for c in (first, second)),
    )

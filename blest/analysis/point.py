"""All quantities under one distribution: their values, and the sums that their errors need.

`blest estimate` has one such point, and a scan has one for each temperature.
"""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from blest.analysis.quantities import Quantities
from blest.arrays.numeric import Floats
from blest.stats.blocks import Block
from blest.stats.contributions import Dense, Indicators, Linear
from blest.stats.frame import unit_of
from blest.stats.means import Means
from blest.stats.reach import Form, Reach, Share
from blest.stats.variance import Group, ReachedBlock, Variance

# Groups of sums. That of a histogram has its number, and so does that of its labels' sizes.
MAIN, PROBE, DOMAIN = "main", "probe", "domain {}"
Key = str | int

_ROUNDING = 2.0**-51
_PROBES = 400
_MOST_BENDING = 0.3  # of the error bar, as with a denominator five errors from 0


class Figures(NamedTuple):
    value: Floats
    stderr: Floats
    nu: Floats  # the number of states that the error bar rests on


class Point:
    """The main group has the observables, the derived quantities, and last log Z."""

    def __init__(
        self,
        quantities: Quantities,
        means: Means,
        share: Share,
        form: Form,
        log_z: float,
        beta: float | None,
    ) -> None:
        self.means, self._quantities, self._beta = means, quantities, beta
        frame, pairs = quantities.extent.frame, quantities.pairs
        direct = len(quantities.observables)
        # Equation 1 leaves the weights as a known Z makes them, whatever their sum.
        total = means.total if form is Form.KNOWN else 1.0
        with np.errstate(all="ignore"):
            # What formulas read: the means, then the covariances, and last log Z.
            self._input_units = np.concatenate([frame.unit, frame.unit[pairs].prod(axis=0), [1.0]])
            covariances = means.covariances * self._input_units[len(frame.unit) : -1]
            self._inputs = np.concatenate([frame.f(means.x) * total, covariances, [log_z]])
            values, gradients = self._linearized(log_z_varies=form is Form.SOLVED)
        self._defined = np.append(np.ones(direct, bool), np.isfinite(gradients).all(axis=1))
        gradients = np.where(self._defined[direct:, None], gradients, 0.0)
        self._rounding = np.concatenate([np.zeros(direct), self._kept_rounding(gradients), [0.0]])
        scales = unit_of(np.abs(gradients).max(axis=1))
        self.values = np.append(self._inputs[:direct], values)
        self.units = np.append(frame.unit[:direct], scales)
        self.probabilities = [p * total for p in means.histograms]

        linear = Linear(means, pairs, direct, gradients / scales[:, None])
        self.groups = self._estimated(linear, share, known_z=form is Form.KNOWN)
        self._curved = [i for i in range(len(quantities.derived)) if self._is_curved(i)]
        if self._curved:
            self._probed = np.unique(np.concatenate([quantities.inputs[i] for i in self._curved]))
            self.groups[PROBE] = self._probe(share, log_z_varies=form is Form.SOLVED)

    def _kept_rounding(self, gradients: Floats) -> Floats:
        """A formula that cancels, such as mean(x**2) − mean(x)**2, keeps its inputs' rounding."""
        with np.errstate(all="ignore"):
            sizes = np.nan_to_num(np.abs(self._inputs / self._input_units), posinf=0.0)
            return np.asarray(_ROUNDING * np.abs(gradients[:-1]) @ sizes)

    def _estimated(self, linear: Linear, share: Share, known_z: bool) -> dict[Key, Group]:
        """The main group, and one for each histogram."""
        frame = self._quantities.extent.frame
        level = frame.centre / frame.unit + self.means.x
        levels = np.append(level[: linear.direct], linear.gradients[:, : len(level)] @ level)
        groups: dict[Key, Group] = {MAIN: linear_group(linear, share, levels if known_z else None)}
        for i, p in enumerate(self.means.histograms):
            groups[i] = Group(share, partial(_labelled, i, -p), 0 * p, p if known_z else None)
        return groups

    def _probe(self, share: Share, log_z_varies: bool) -> Group:
        """The inputs of the curved quantities themselves, for their covariances."""
        each = np.zeros((len(self._probed), len(self._inputs)))
        each[np.arange(len(each)), self._probed] = 1
        each[:, -1] *= log_z_varies
        return linear_group(Linear(self.means, self._quantities.pairs, 0, each), share, matrix=True)

    def _linearized(self, log_z_varies: bool) -> tuple[Floats, Floats]:
        """The values of the derived quantities and of log Z, and their gradients in the frame."""
        derived, inputs = self._quantities.derived, self._inputs
        values = np.full(len(derived) + 1, inputs[-1])
        gradients = np.zeros((len(values), len(inputs)))
        gradients[-1, -1] = 1
        for i, (quantity, own) in enumerate(zip(derived, self._quantities.inputs, strict=True)):
            lacks_z = quantity.uses_log_z and not math.isfinite(inputs[-1])
            values[i] = math.nan if lacks_z else quantity.value(inputs[own], self._beta)
            slopes = quantity.gradient(inputs[own], self._beta) * self._input_units[own]
            np.add.at(gradients[i], own, slopes)
        gradients[:, -1] *= log_z_varies
        return values, np.where(np.isfinite(values)[:, None], gradients, np.nan)

    def _is_curved(self, i: int) -> bool:
        """Whether a derived quantity is anything but linear, as one look far away shows."""
        quantity, own = self._quantities.derived[i], self._quantities.inputs[i]
        at = np.nan_to_num(self._inputs[own], posinf=0.0)
        with np.errstate(all="ignore"):
            steps = (np.abs(at) + self._input_units[own])[:, None] * [1.37, -2.91]
            straight = quantity.value(at, self._beta) + quantity.gradient(at, self._beta) @ steps
            return not np.allclose(
                quantity.value(at[:, None] + steps, self._beta), straight, 1e-9, 0
            )

    def figures(self, key: Key, variance: Variance | None) -> Figures:
        """Without a variance, the sample shows no spread to measure."""
        value, unit = (
            (self.probabilities[key], 1.0) if isinstance(key, int) else (self.values, self.units)
        )
        if variance is None:
            return Figures(value, value * math.nan, value * math.nan)
        with np.errstate(all="ignore"):
            stderr = np.sqrt(variance.total) * unit
        return Figures(
            value,
            np.where(self._defined, np.hypot(stderr, self._rounding), np.nan)
            if key == MAIN
            else stderr,
            variance.nu,
        )

    def nonlinear(self, probe: Variance | None) -> list[str]:
        """The derived quantities that bend too much within the errors of their inputs."""
        if probe is None or not np.isfinite(covariance := probe.total).all():
            return []
        size = np.sqrt(np.abs(np.diag(covariance))) + 1e-150
        variances, axes = np.linalg.eigh(covariance / size / size[:, None])
        draws = np.random.default_rng(0).standard_normal((len(size), _PROBES))
        steps = np.zeros((len(self._inputs), _PROBES))
        steps[self._probed] = size[:, None] * (axes * np.sqrt(np.maximum(variances, 0))) @ draws
        steps *= self._input_units[:, None]
        return [self._quantities.derived[i].name for i in self._curved if self._bends(i, steps)]

    def _bends(self, i: int, steps: Floats) -> bool:
        quantity, own = self._quantities.derived[i], self._quantities.inputs[i]
        at, steps = self._inputs[own], steps[own]
        if quantity.uses_log_z and not math.isfinite(at[-1]):
            return False
        with np.errstate(all="ignore"):
            value, straight = (
                quantity.value(at, self._beta),
                quantity.gradient(at, self._beta) @ steps,
            )
            bending = quantity.value(at[:, None] + steps, self._beta) - value - straight
            allowed = _MOST_BENDING * np.linalg.norm(straight) + 1e-12 * np.abs(value)
            return not np.linalg.norm(bending) <= allowed


def linear_group(
    linear: Linear, share: Share, level: Floats | None = None, matrix: bool = False
) -> Group:
    def contributions(states: ReachedBlock, share: Floats) -> Dense:
        rows = linear.rows(states.x)
        rows *= share
        return Dense(rows, share, matrix)

    return Group(
        share, contributions, np.append(np.zeros(linear.direct), linear.gradients[:, -1]), level
    )


def as_matrix(group: Group) -> Group:
    """The same quantities, with the covariances between them."""

    def contributions(states: ReachedBlock, share: Floats) -> Dense:
        rows = group.contributions(states, share)
        assert isinstance(rows, Dense)
        return Dense(rows.a, share, matrix=True)

    return group._replace(contributions=contributions)


def domain_size_group(histogram: int, log_sizes: Floats) -> Group:
    """The number of states with each label, relative to its estimate: a is the indicator."""

    def share(block: Block, reach: Reach) -> Floats:
        assert block.labels is not None
        return np.asarray(np.exp(-reach.log_t - log_sizes.take(block.labels[histogram])))

    zero = np.zeros(len(log_sizes))
    return Group(share, partial(_labelled, histogram, zero), zero)


def _labelled(histogram: int, offset: Floats, states: ReachedBlock, share: Floats) -> Indicators:
    assert states.block.labels is not None
    return Indicators(states.block.labels[histogram], share, offset)
